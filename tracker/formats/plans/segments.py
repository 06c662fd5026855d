"""Plans in tables: a wall a row (`x1,y1,x2,y2`), or a corner of the outline a row (`x,y`)."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.drawing import Drawing, require_drawable
from tracker.formats.plans.properties import OBSTACLE_TYPES, is_yes, word
from tracker.formats.tables.cells import label
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table
from tracker.maps.features import Wall
from tracker.numeric import Floats

_WALLS = ColumnLayout(
    {
        "x1": "x1 startx xstart",
        "y1": "y1 starty ystart",
        "x2": "x2 endx xend",
        "y2": "y2 endy yend",
    },
    {
        "thickness": "thickness",
        "permittivity": "permittivity",
        "material": "material",
        "obstacle": "obstacle motiononly low",
        "type": "type kind",
    },
    bare={4: ("x1", "y1", "x2", "y2")},
)
_WALLS_FROM_ZERO = ColumnLayout({"x1": "x0", "y1": "y0", "x2": "x1", "y2": "y1"}, _WALLS.optional)
_OUTLINE = ColumnLayout({"x": "x", "y": "y"}, bare={2: ("x", "y")})


def read_segments(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """The walls or the outline in a table."""
    table = _open(path, report)
    drawing, corners = Drawing(), []
    for block in table.blocks():
        axes = ("x", "y") if "x" in table.positions else _WALLS.required
        points = np.column_stack([table.lengths(block, axis, spec.unit) for axis in axes])
        table.skip(
            block.places[np.isnan(points).any(axis=1)], "with a coordinate that is no number"
        )
        require_drawable(points, path)
        corners.append(points)
        rows = sum(map(len, corners))
        limits.require_at_most(rows, limits.SEGMENTS, "segments", path, "Keep only the walls.")
        if "x1" in table.positions:
            walls = _walls(table, block, points, spec.unit)
            for wall, is_low in zip(walls, _obstacle_rows(table, block), strict=True):
                (drawing.obstacles if is_low else drawing.walls).append(wall)
    if "x" in table.positions:
        if sum(map(len, corners)) < 3:
            raise InputError(f"{path}: an outline needs three corners or more, a row each.")
        drawing.outline = shapely.Polygon(np.concatenate(corners))
    return drawing


def _open(path: Path, report: LoadReport) -> Table:
    try:
        return Table(TableSpec(file=path), _WALLS, report, strict=True)
    except InputError as error:
        for layout in (_OUTLINE, _WALLS_FROM_ZERO):
            with suppress(InputError):
                return Table(TableSpec(file=path), layout, report, strict=True)
        cause, columns, _ = str(error).partition("`columns")
        if not columns:
            raise
        raise InputError(
            f"{cause.rpartition('. ')[0]}. A plan has the columns x1,y1,x2,y2 for walls, "
            "or x,y for an outline."
        ) from None


def _obstacle_rows(table: Table, block: Block) -> list[bool]:
    """Which rows block motion alone, by a column of yes and no or by their type."""
    flags, kinds = (
        block.columns[table.positions[role]]
        if role in table.positions
        else [""] * len(block.places)
        for role in ("obstacle", "type")
    )
    found = []
    for place, flag, kind in zip(block.places, flags, kinds, strict=True):
        try:
            found.append(is_yes(flag, "obstacle") or word(kind) in OBSTACLE_TYPES)
        except InputError as error:
            raise InputError(f"{table.at(place)}: {error}") from None
    return found


def _walls(table: Table, block: Block, ends: Floats, unit: str | None) -> list[Wall]:
    described: dict[str, list[float | None]] = {}
    for role in ("thickness", "permittivity"):
        values = np.full(len(ends), np.nan)
        if role in table.positions:
            values = table.lengths(block, role, unit if role == "thickness" else "m")
            garbled = table.garbled(block, table.positions[role], values)
            table.skip(block.places[garbled], f"whose {role} is not a number")
        described[role] = [None if np.isnan(value) else value for value in values.tolist()]
    materials: Sequence[str] = [""] * len(ends)
    if "material" in table.positions:
        materials = block.columns[table.positions["material"]]
    walls = []
    for row, line in enumerate(shapely.linestrings(ends.reshape(-1, 2, 2))):
        thickness, permittivity = described["thickness"][row], described["permittivity"][row]
        try:
            walls.append(Wall(line, thickness, permittivity, label(materials[row]) or None))
        except InputError as error:
            raise InputError(f"{table.at(block.places[row])}: {error}") from None
    return walls
