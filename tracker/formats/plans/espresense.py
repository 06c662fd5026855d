"""The configuration of ESPresense's companion: its rooms as a plan, and its nodes as anchors."""

import re
from pathlib import Path
from typing import Annotated

import shapely

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.sections import Coordinate, Point, Texts
from tracker.formats.config.yaml_file import parse_yaml
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.plans.drawing import Drawing, blamed_on
from tracker.formats.plans.levels import Level, choose_level
from tracker.formats.plans.properties import ForeignSection, first
from tracker.formats.text import read_text
from tracker.maps.enclosure import enclosed_floor
from tracker.maps.features import Room, area_of
from tracker.maps.linework import floor_of_rooms
from tracker.models.readings import Anchor

_Place = tuple[Coordinate, Coordinate, Coordinate] | Point


class _Named(ForeignSection):
    id: str | None = None
    name: str | None = None

    @property
    def key(self) -> str:
        """The id, which is by default the name in lower snake case."""
        return self.id or re.sub(r"[\W_]+", "_", self.name or "").strip("_").lower()


class _EspRoom(_Named):
    points: tuple[Annotated[Point, first(2)], ...] = ()


class _EspFloor(_Named):
    bounds: tuple[_Place, _Place] | None = None
    rooms: tuple[_EspRoom, ...] = ()

    @property
    def elevation(self) -> float | None:
        return min((z for corner in self.bounds or () for z in corner[2:]), default=None)


class _Node(_Named):
    point: _Place | None = None
    floors: Texts | None = None
    enabled: bool = True
    stationary: bool = True


class _Configuration(ForeignSection):
    floors: tuple[_EspFloor, ...]
    nodes: tuple[_Node, ...] = ()


def espresense_levels(path: Path, report: LoadReport) -> list[Level]:
    """The floors, lowest first."""
    return list(_floors(_read(path, report)))


def read_espresense(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """One floor's rooms. Halls are seldom drawn, so the space between the rooms is floor too."""
    floors = _floors(_read(path, report))
    with blamed_on(spec):
        level = choose_level(list(floors), spec.level)
        floor = floors[level]
        rooms = [
            Room(room.name or room.key, area)
            for room in floor.rooms
            if len(room.points) > 2 and (area := area_of(shapely.Polygon(room.points))).area
        ]
        if flat := len(floor.rooms) - len(rooms):
            report.note(path, f"passed over {counted(flat, 'room')} whose points span no area.")
        if not rooms:
            if floor.bounds is None:
                raise InputError(f"the floor {level.name} has no `rooms` or `bounds`. Add them.")
            report.note(path, f"{level.name} has no rooms, so its bounds are the floor.")
            return Drawing(outline=shapely.box(*floor.bounds[0][:2], *floor.bounds[1][:2]))
        drawn, between = floor_of_rooms([room.geometry for room in rooms])
        edges = [room.geometry.boundary for room in rooms]
        whole = drawn.geom_type == "Polygon"
        outline = shapely.Polygon(drawn.exterior) if whole else drawn.union(enclosed_floor(edges))
        return Drawing(
            rooms=[room for room in rooms if room.name],
            outline=outline if outline.geom_type == "Polygon" else outline.convex_hull,
            room_edges=[*edges, *between],
            doors_optional=True,
        )


def espresense_anchors(
    path: Path, spec: MapSpec, report: LoadReport, own: bool
) -> dict[str, Anchor]:
    """The fixed nodes that serve a floor, or only its `own`, with their heights above it."""
    configuration = _read(path, report)
    floors = _floors(configuration)
    anchors, unfit, sunken = {}, [], []
    with blamed_on(spec):
        level = choose_level(list(floors), spec.level)
        for node in configuration.nodes:
            listing = {name.casefold() for name in node.floors or ()}
            served = [each for each in floors if not listing or each.id.casefold() in listing]
            if not (node.enabled and node.stationary and node.point and node.key and served):
                unfit.append(node.key or "with no name")
                continue
            x, y, *z = node.point
            below = [each for each in served if z and (each.elevation or 0) <= z[0]]
            if level in ((below or served[:1])[-1:] if own else served):
                if node.key in anchors:
                    raise InputError(f"two nodes have the id {node.key!r}. Rename one.")
                anchors[node.key] = Anchor(x, y, z[0] - (level.elevation or 0) if z else None)
                sunken += [node.key] * bool(z and not below)
    if sunken:
        report.warn(
            path,
            f"the z of the {listed('node', sunken)} is below the `bounds` of {level.name}, which "
            f"start at {level.elevation or 0:g} m. A `point` is in the frame of the whole home. If "
            f"z is a height above the floor, add {level.elevation or 0:g} to it.",
        )
    if unfit:
        why = "disabled, moving, or with no point or known floor"
        report.note(path, f"passed over the {listed('node', unfit)}: {why}.")
    return anchors


def _floors(configuration: _Configuration) -> dict[Level, _EspFloor]:
    rising = sorted(configuration.floors, key=lambda floor: floor.elevation or 0)
    return {
        Level(
            floor.key or str(rank), floor.name or floor.key or str(rank), rank, floor.elevation
        ): floor
        for rank, floor in enumerate(rising)
    }


def _read(path: Path, report: LoadReport) -> _Configuration:
    """Other sections are blanked unparsed, so that no error can quote the broker's password."""
    lines, wanted = [], False
    for line in read_text(path, report, limits.YAML_BYTES).split("\n"):
        if key := re.match(r"""["']?(\w+)["']?\s*:""", line):
            wanted = key[1] in _Configuration.model_fields
        secret = re.match(r"\s*(password|username)\s*:", line)
        lines.append(line if wanted and not secret else "")
    return parse_yaml("\n".join(lines), path).validated(_Configuration)
