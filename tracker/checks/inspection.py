"""What was understood of a scenario, in words: the content of `tracker check`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import shapely

from tracker.checks.faults import diagnose, fault_warnings
from tracker.checks.floors import building_facts
from tracker.checks.warnings import plan_warnings, site_warnings, warnings_for
from tracker.formats.load_report import counted
from tracker.formats.scenario import Scenario, Setup, load_as_far_as_given
from tracker.maps.building import Building, to_sheet
from tracker.maps.plan import FloorPlan
from tracker.models.readings import KINDS, Anchor
from tracker.models.recording import Recording, Site, Trajectory
from tracker.numeric import Floats

_MOST_TAGS = 5


@dataclass(frozen=True)
class Inspection:
    """A scenario, or as much of one as was given."""

    name: str
    plan: FloorPlan
    facts: list[tuple[str, str]]
    """Labels, and what is known under each."""
    notes: tuple[str, ...]
    warnings: list[str]
    inputs: tuple[Path, ...]
    anchors: Mapping[str, Anchor] = field(default_factory=dict)
    truths: tuple[Trajectory, ...] = ()
    readings: tuple[tuple[str, ...], ...] = ()
    """A header, and a row for each anchor and kind of reading."""


def inspect(path: Path, map_keys: Mapping[str, object] | None = None) -> Inspection:
    """Read a scenario, one that has no logs or no anchors yet, or a plan by itself."""
    found, report = load_as_far_as_given(path, map_keys)
    if not isinstance(found, Setup):
        facts, inputs = list(_plan_facts(found)), tuple(report.inputs)
        return Inspection(path.name, found, facts, report.notes, plan_warnings(found), inputs)
    site = found.site
    name = found.name + (" (simulated)" if found.simulated else "")
    facts = [("scenario", name), *_plan_facts(site.plan), *_site_facts(found)]
    if not isinstance(found, Scenario):
        warnings = site_warnings(site)
        return Inspection(name, site.plan, facts, found.notes, warnings, found.inputs, _drawn(site))
    recordings = found.recordings
    for tag, recording in list(recordings.items())[:_MOST_TAGS]:
        facts += [("tag", tag)] if tag is not None else []
        facts += _recording_facts(recording)
    if len(recordings) > _MOST_TAGS:
        facts.append(("tags", f"{len(recordings) - _MOST_TAGS:,} more"))
    if found.skipped:
        facts.append(("skipped", counted(found.skipped, "row")))
    truths = tuple(
        Trajectory(
            truth.time,
            to_sheet(
                site.plan, truth.position, None if floor is None else [floor] * len(truth.time)
            ),
        )
        for each in recordings.values()
        if each.truth is not None
        for floor, truth in each.truth.stays()
    )
    warnings = warnings_for(found) + fault_warnings(diagnose(found), site.anchors)
    return Inspection(
        name, site.plan, facts, found.notes, warnings, found.inputs,
        _drawn(site), truths, tuple(_readings(found)),
    )  # fmt: skip


def _drawn(site: Site) -> dict[str, Anchor]:
    """The anchors, where a picture of the plan has them."""
    points = np.reshape([(anchor.x, anchor.y) for anchor in site.anchors.values()], (-1, 2))
    points = to_sheet(site.plan, points, [anchor.floor for anchor in site.anchors.values()])
    pairs = zip(site.anchors.items(), points.tolist(), strict=True)
    return {name: replace(anchor, x=x, y=y) for (name, anchor), (x, y) in pairs}


def _plan_facts(plan: FloorPlan) -> Iterator[tuple[str, str]]:
    if isinstance(plan, Building):
        for floor in plan.floors:
            yield "level", f"{floor.name}, at an elevation of {floor.elevation:g} m"
            yield from _plan_facts(floor.plan)
        yield from building_facts(plan)
        return
    left, bottom, right, top = plan.bounds
    corners = f"x from {left:z.2f} to {right:z.2f}, y from {bottom:z.2f} to {top:z.2f}"
    yield "extent", f"{right - left:,.2f} m by {top - bottom:,.2f} m: {corners}"
    parts = [counted(len(plan.doors), "door"), counted(len(plan.rooms), "named room")]
    yield "floor", f"{plan.support.area:,.1f} m2, {', '.join(parts)}"
    shapes = np.array([wall.geometry for wall in plan.walls], dtype=object)
    solids = int((shapely.get_dimensions(shapes) == 2).sum())
    walls = f"{counted(len(shapes) - solids, 'line')} and {counted(solids, 'solid')}"
    materials = ", ".join(sorted({wall.material for wall in plan.walls if wall.material}))
    yield "walls", f"{walls}; {materials:.200}" if materials else walls


def _site_facts(setup: Setup) -> Iterator[tuple[str, str]]:
    site = setup.site
    heights = [anchor.z for anchor in site.anchors.values() if anchor.z is not None]
    levels = " to ".join(dict.fromkeys(f"{pick(heights):.2f}" for pick in (min, max) if heights))
    if setup.transmitters is not None:
        mapped = f"maps of {counted(len(setup.transmitters), 'transmitter')} at unknown places"
        yield (
            "radio",
            mapped if setup.transmitters else "no maps yet: `tracker calibrate` learns them",
        )
    yield "anchors", f"{len(site.anchors):,}" + (f", at a height of {levels} m" if heights else "")
    if site.agent_height is not None:
        yield "agent", f"at a height of {site.agent_height:.2f} m"
    yield "model", setup.model_name


def _recording_facts(recording: Recording) -> Iterator[tuple[str, str]]:
    log = recording.log
    yield "log", f"{counted(len(log), 'reading')} of {' and '.join(log.kinds)}, {_period(log.time)}"
    steps = np.diff(log.time)
    if steps.any():
        # Readings come in bursts, so a gap is judged against one anchor's interval.
        own = np.diff(np.unique(log.time[log.anchor == np.bincount(log.anchor).argmax()]))
        usual = np.median(own) if len(own) else steps.max()
        rate = f"{len(steps) / steps.sum():,.3g} readings a second"
        yield "rate", f"{rate}; the anchor heard most comes every {usual:.3g} s"
        long = max(3 * usual, 1.0)
        worst = f"the longest is {steps.max():,.1f} s, after {steps[: steps.argmax()].sum():,.1f} s"
        count = int((steps > long).sum())
        yield (
            "gaps",
            f"{count:,} over {long:.1f} s; {worst}" if count else f"none over {long:.1f} s",
        )
    if recording.truth is not None:
        share = 1 - np.isnan(recording.truth.at(log.time)[:, 0]).mean()
        positions = counted(len(recording.truth.time), "position")
        yield (
            "truth",
            f"{positions}, {_period(recording.truth.time)}; covers {share:.0%} of the log",
        )
    if recording.steps:
        lengths = [step.length for step in recording.steps if step.length]
        period = _period(np.array([step.time for step in recording.steps]))
        yield (
            "imu",
            f"{counted(len(lengths), 'step')}, {period}; about {sum(lengths):,.0f} m walked",
        )
    if (odometry := recording.odometry) is not None:
        driven = np.hypot(*np.diff(odometry.pose[:, :2], axis=0).T).sum()
        poses = counted(len(odometry.time), "pose")
        yield "odometry", f"{poses}, {_period(odometry.time)}; {driven:,.1f} m driven"


def _period(time: Floats) -> str:
    start = f"{time[0]:z.1f} s"
    if 9e8 < time[0] < 4.2e9:
        start = f"{datetime.fromtimestamp(time[0], UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{time[-1] - time[0]:,.1f} s from {start}"


def _readings(scenario: Scenario) -> Iterator[tuple[str, ...]]:
    if not scenario.site.anchors:
        return
    logs = [recording.log for recording in scenario.recordings.values()]
    anchor, kind, value = (
        np.concatenate([getattr(log, column) for log in logs])
        for column in ("anchor", "kind", "value")
    )
    kinds = np.flatnonzero(np.bincount(kind))
    link = anchor * len(KINDS) + kind
    order = np.argsort(link, kind="stable")
    starts = np.searchsorted(link[order], np.arange(len(scenario.site.anchors) * len(KINDS) + 1))
    yield "anchor", "x", "y", "kind", "readings", "least", "median", "most"
    for index, (name, place) in enumerate(scenario.site.anchors.items()):
        for code in kinds:
            at = index * len(KINDS) + code
            own = value[order[starts[at] : starts[at + 1]]]
            spread = [f"{v:z.2f}" for v in np.percentile(own, (0, 50, 100))] if len(own) else "---"
            what = f"{KINDS[code]} ({'dBm' if KINDS[code] == 'rss' else 'm'})"
            yield name, f"{place.x:z.2f}", f"{place.y:z.2f}", what, f"{len(own):,}", *spread
