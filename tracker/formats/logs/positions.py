"""Tables of positions: the anchors, and the truth."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import PositionsSpec
from tracker.formats.load_report import LoadReport, listed
from tracker.formats.logs.columns import AnchorIds
from tracker.formats.plans.projection import Projection, degrees_of
from tracker.formats.tables.cells import NO_VALUE, Labels, coded, label
from tracker.formats.tables.header import TAG, TIME, ColumnLayout
from tracker.formats.tables.series import read_series, repeats
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table
from tracker.formats.units import PER_METRE
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor
from tracker.models.recording import Trajectory
from tracker.numeric import Floats, Ints

_X = "x posx positionx xpos truex east easting lon lng long longitude"
_Y = "y posy positiony ypos truey north northing lat latitude"

_FLOOR = "floor floorname floorid level storey story"

_SUMMARIES = ("total", "totals", "sum", "average", "mean")

_ANCHORS = ColumnLayout(
    {
        "id": "id anchor anchorid anchorname name beacon beaconid ap apid bssid mac label",
        "x": f"anchorx {_X}",
        "y": f"anchory {_Y}",
    },
    {"z": "anchorz z posz positionz zpos height", "max_range": "maxrange"},
    bare={3: ("id", "x", "y"), 4: ("id", "x", "y", "z")},
)
_TRUTH = ColumnLayout(
    {"time": TIME, "x": f"{_X} tx", "y": f"{_Y} ty"},
    {"tag": TAG},
    bare={3: ("time", "x", "y"), 8: ("time", "x", "y")},  # Eight columns are TUM's.
)


class UnplacedAnchor(NamedTuple):
    """An anchor whose x and y are still to be found, and what is known of it, in metres."""

    z: float | None = None
    max_range: float = math.inf
    floor: str | None = None


def read_anchors(
    spec: PositionsSpec,
    projection: Projection | None,
    report: LoadReport,
    plan: FloorPlan | None = None,
) -> dict[str, Anchor]:
    """The anchors by id, in metres. Each must have a position."""
    placed, unplaced = read_anchor_table(spec, projection, report, plan)
    if unplaced:
        raise InputError(
            f"{spec.file}: x and y are blank for the {listed('anchor', list(unplaced))}. "
            "Fill them in, or run `tracker calibrate` to find them."
        )
    return placed


def read_anchor_table(
    spec: PositionsSpec,
    projection: Projection | None,
    report: LoadReport,
    plan: FloorPlan | None = None,
) -> tuple[dict[str, Anchor], dict[str, UnplacedAnchor]]:
    """The anchors with a position, and those whose x and y are blank.

    An id may come again, as in a log, at the same position. In a building `plan`, each has a floor.
    """
    table = Table(spec, _with_floor(_ANCHORS, plan), report, strict=True)
    found: dict[str, tuple[Anchor | UnplacedAnchor, int]] = {}
    for block in table.blocks():
        ids = block.columns[table.positions["id"]]
        points = _points(table, block, spec, projection)
        heights, reaches = (_optional(table, block, role, spec) for role in ("z", "max_range"))
        blank = np.isnan(points[:, 0]) & np.isnan(points[:, 1])
        for row in np.flatnonzero(blank).tolist():
            written = {block.columns[table.positions[axis]][row].strip().lower() for axis in "xy"}
            blank[row] = written <= {*NO_VALUE, "?", *spec.missing}
        faulty = np.isnan(points).any(axis=1) & ~blank
        table.skip(block.places[faulty], "whose x or y is not a number")
        points[blank] = 0
        floors, heights = _anchor_floors(table, block, plan, heights)
        columns = (
            Labels().codes(ids),
            *points.T,
            1.0 * blank + 2 * floors,
            *np.nan_to_num([heights, reaches]),
        )
        for row in np.flatnonzero(~repeats(*columns)).tolist():
            name, place = label(ids[row]), int(block.places[row])
            z = None if np.isnan(heights[row]) else float(heights[row])
            reach = math.inf if np.isnan(reaches[row]) else float(reaches[row])
            if not name and blank[row]:  # Such as dashes, in the place of units.
                report.skip(table.path, "with no id and no position", [place], "line")
                continue
            if name.lower() in _SUMMARIES:
                report.note(table.path, f"its row {name!r} was passed over, as no anchor.")
                continue
            if not name:
                raise InputError(f"{table.at(place)}: the anchor has no id. Give it one.")
            floor = None
            if isinstance(plan, Building):
                if floors[row] < 0:
                    raise InputError(
                        f"{table.at(place)}: the anchor {name!r} has no floor. Give it one."
                    )
                floor = plan.names[floors[row]]
            try:
                placed = Anchor(float(points[row, 0]), float(points[row, 1]), z, reach, floor)
            except InputError as error:
                raise InputError(f"{table.at(place)}: {error}") from None
            anchor = UnplacedAnchor(z, reach, floor) if blank[row] else placed
            earlier, earlier_place = found.setdefault(name, (anchor, place))
            if earlier != anchor:
                raise InputError(
                    f"{table.at(place)}: the anchor {name!r} differs from the one of that id at "
                    f"{table.listed(np.array([earlier_place]))}. Keep one, or rename one."
                )
    table.require_usable(len(found), "anchors")
    return (
        {name: anchor for name, (anchor, _) in found.items() if isinstance(anchor, Anchor)},
        {name: anchor for name, (anchor, _) in found.items() if not isinstance(anchor, Anchor)},
    )


def read_truth(
    spec: PositionsSpec,
    projection: Projection | None,
    report: LoadReport,
    plan: FloorPlan | None = None,
) -> dict[str | None, Trajectory]:
    """The true path of each tag. The key is None if the table names no tags."""
    table = Table(spec, _with_floor(_TRUTH, plan), report)

    def places(block: Block) -> Floats:
        points = _points(table, block, spec, projection)
        if not isinstance(plan, Building):
            return points
        floors = _floors(table, block, plan)
        return np.column_stack([points, np.where(floors < 0, np.nan, floors)])

    series = read_series(table, places, "true position", sparse=True)
    if not isinstance(plan, Building):
        return {tag: Trajectory(*columns) for tag, columns in series.items()}
    return {
        tag: Trajectory(time, rows[:, :2].copy(), [plan.names[int(f)] for f in rows[:, 2].tolist()])
        for tag, (time, rows) in series.items()
    }


def _with_floor(layout: ColumnLayout, plan: FloorPlan | None) -> ColumnLayout:
    if not isinstance(plan, Building):
        return layout
    return replace(layout, optional={**layout.optional, "floor": _FLOOR})


def _floors(table: Table, block: Block, building: Building) -> Ints:
    """(n,) numbers of floors, or -1 for an empty cell."""
    if "floor" not in table.positions:
        raise InputError(
            f"{table.path}: in a building it needs a `floor` column, with the names "
            f"{', '.join(building.names):.200}. Add it, or name it with `columns`."
        )
    cells, names = block.columns[table.positions["floor"]], AnchorIds(building.names)

    def number(name: str) -> int:
        if (found := names.index(name)) is None and name.lower() not in NO_VALUE:
            place = next(
                p for p, cell in zip(block.places, cells, strict=True) if label(cell) == name
            )
            hint = suggestion(name[:100], building.names)
            raise InputError(f"{table.at(place)}: the floor {name!r:.60} is unknown. {hint}")
        return -1 if found is None else found

    return coded(cells, number)


def _anchor_floors(
    table: Table, block: Block, plan: FloorPlan | None, heights: Floats
) -> tuple[Ints, Floats]:
    """Floors, and heights above them. With no `floor` column, z is an elevation that tells both."""
    if not isinstance(plan, Building):
        return np.zeros(len(heights), int), heights
    elevations = np.array([floor.elevation for floor in plan.floors])
    floors = np.maximum(elevations.searchsorted(heights, side="right") - 1, 0)
    if "floor" in table.positions or np.isnan(heights).any() or len(set(floors.tolist())) < 2:
        return _floors(table, block, plan), heights
    table.report.note(table.path, "it has no `floor` column, so each z was taken as an elevation.")
    return floors, heights - elevations[floors]


def _optional(table: Table, block: Block, role: str, spec: PositionsSpec) -> Floats:
    if role not in table.positions:
        return np.full(len(block.places), np.nan)
    lengths = table.lengths(block, role, spec.unit)
    garbled = table.garbled(block, table.positions[role], lengths)
    table.skip(block.places[garbled], f"whose {role} is not a number")
    return lengths


def _points(
    table: Table, block: Block, spec: PositionsSpec, projection: Projection | None
) -> Floats:
    """(n, 2) metres. On a plan in degrees they are in degrees too, unless they have a unit."""
    points = np.column_stack([table.lengths(block, axis, spec.unit) for axis in "xy"])
    position = table.positions["x"]
    if projection is None:
        if table.names and table.names[position].strip().lower().startswith(("lon", "lng")):
            raise InputError(
                f"{table.path}: it gives longitude and latitude, but the plan is in metres. "
                "Give x and y in the plan's frame."
            )
        return points
    if spec.unit or table.unit_at(position) in PER_METRE:
        return points
    origin = projection.longitude, projection.latitude
    degrees = degrees_of(points, projection.grid)
    far = (np.abs((degrees.clip(-1e9, 1e9) - origin + 180) % 360 - 180) > 0.5).any(axis=1)
    if far.any():
        x, y = points[far][0]
        own = (
            f"x and y in {projection.grid}" if projection.grid else "x as longitude, y as latitude"
        )
        raise InputError(
            f"{table.at(block.places[far][0])}: ({x:g}, {y:g}) is far from the plan, which is at "
            f"longitude {origin[0]:.4f}, latitude {origin[1]:.4f}. Give {own}, "
            "or set `unit: m` for metres east and north of the plan's corner."
        )
    return projection.to_metres(degrees)
