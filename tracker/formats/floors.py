"""A scenario's `map` or `floors`, as one plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.spec import FloorSpec, PlanOnlySpec
from tracker.formats.load_report import LoadReport, listed
from tracker.formats.plans import plan_anchors, plan_levels, read_plan
from tracker.formats.plans.levels import choose_level
from tracker.formats.plans.projection import Projection
from tracker.maps.building import Building, Floor
from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor

STOREY_HEIGHT = 3.5
"""Metres from floor to floor, where nothing says."""


class _Entry(NamedTuple):
    name: str
    spec: MapSpec
    elevation: float | None
    ordinal: float | None


def read_floors(spec: PlanOnlySpec, report: LoadReport) -> tuple[FloorPlan, Projection | None]:
    """One floor's plan, or a `Building`; and the projection, if it was drawn in degrees."""
    if spec.map is not None:
        return read_plan(spec.map, report)
    entries, plans, shared = list(_entries(spec.floors)), [], None
    for entry in entries:
        plan, projection = read_plan(entry.spec, report if shared is None else LoadReport())
        if shared is not None:  # Each file would otherwise count its metres from its own corner.
            origin = (shared.longitude, shared.latitude) if projection else entry.spec.origin
            plan = read_plan(entry.spec.model_copy(update={"origin": origin}), report)[0]
        plans.append(plan)
        shared = shared or projection
    if len(plans) == 1:
        return plans[0], shared
    heights = _elevations(entries, report)
    return Building(map(Floor, (entry.name for entry in entries), plans, heights)), shared


def anchors_in_plans(
    spec: PlanOnlySpec, report: LoadReport, source: MapSpec | None = None
) -> dict[str, Anchor]:
    """The anchors that the plan files give, or that a `source` gives for their levels."""
    entries = [_Entry("", spec.map, None, None)] if spec.map else list(_entries(spec.floors))
    several, anchors = len(entries) > 1, {}
    for entry in entries:
        nodes = source.model_copy(update={"level": entry.spec.level}) if source else entry.spec
        for name, anchor in plan_anchors(nodes, report, own=several).items():
            anchors[name] = replace(anchor, floor=entry.name) if several else anchor
    return anchors


def _entries(floors: Sequence[FloorSpec]) -> Iterator[_Entry]:
    """A file that has levels, with neither a `name` nor a `level`, stands for all of them."""
    for floor in floors:
        levels = plan_levels(floor.file) if floor.file else []
        if floor.name is None and floor.level is None and len(levels) > 1:
            if floor.elevation is not None:
                raise InputError(
                    f"{floor.file}: one `elevation` cannot serve all its levels. List each under "
                    "`floors` with its `level`, or leave `elevation` out."
                )
            names = [level.name for level in levels]
            for level in levels:
                name = level.name if names.count(level.name) == 1 else level.id
                own = floor.model_copy(update={"level": level.id})
                yield _Entry(name, own, level.elevation, level.ordinal)
        elif floor.level is not None and levels:
            try:
                level = choose_level(levels, floor.level)
            except InputError as error:
                raise InputError(f"{floor.file}: {error}") from None
            elevation = level.elevation if floor.elevation is None else floor.elevation
            yield _Entry(floor.name or level.name, floor, elevation, level.ordinal)
        elif own_name := floor.name or (floor.file.stem if floor.file else None):
            yield _Entry(own_name, floor, floor.elevation, None)
        else:
            raise InputError("A floor with no `file` needs a `name`.")


def _elevations(entries: Sequence[_Entry], report: LoadReport) -> list[float]:
    given = [entry.elevation for entry in entries if entry.elevation is not None]
    if len(given) == len(entries):
        return given
    if given:
        lacking = [entry.name for entry in entries if entry.elevation is None]
        raise InputError(f"Give the {listed('floor', lacking)} an `elevation`, as the others have.")
    ordinals = [entry.ordinal for entry in entries if entry.ordinal is not None]
    ordered = len(set(ordinals)) == len(entries)
    if path := entries[0].spec.file:
        how = "" if ordered else ", lowest first"
        report.note(path, f"no floor has an `elevation`, so they are {STOREY_HEIGHT} m apart{how}.")
    return [STOREY_HEIGHT * place for place in (ordinals if ordered else range(len(entries)))]
