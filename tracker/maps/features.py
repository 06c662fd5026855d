"""What a plan is drawn with: walls, doors and rooms, as shapely geometries in metres."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.numeric import Floats, Ints

DOOR_WIDTH = 0.9
"""Metres opened by a door that is marked with a point."""

DOOR_REACH = 0.3
"""Metres that a door marked with a line cuts to either side, enough to pierce a thick wall."""

PARTITION = 0.05
"""Metres of floor taken by an obstacle that is drawn as a line."""


@dataclass(frozen=True)
class Wall:
    """A wall drawn as a line, or a solid one drawn as a polygon.

    `thickness` (metres) and `permittivity` (relative) set how much the wall lengthens a range;
    the model's values stand in for those left out. A line with a thickness also takes that width
    from the support. Calibration fits one loss for each `material`.

    A `permeable` wall has a door somewhere that the plan does not show. It counts on a link, but
    takes nothing from the support, and the agent may pass through it at a cost.
    """

    geometry: Geometry
    thickness: float | None = None
    permittivity: float | None = None
    material: str | None = None
    permeable: bool = False

    def __post_init__(self) -> None:
        if self.thickness is not None and not 0 < self.thickness < math.inf:
            raise InputError(f"A wall's thickness must be above 0 m, not {self.thickness}.")
        if self.permittivity is not None and not 1 <= self.permittivity < math.inf:
            raise InputError(f"A wall's permittivity must be 1 or more, not {self.permittivity}.")


@dataclass(frozen=True)
class Room:
    """A named area."""

    name: str
    geometry: Geometry


def opening(door: Geometry) -> Geometry:
    """The area that a door clears of walls, whether it is a point, a line or a polygon."""
    dimension = shapely.get_dimensions(door)
    if dimension == 0:
        return door.buffer(DOOR_WIDTH / 2)
    if dimension == 1:
        return door.buffer(DOOR_REACH, cap_style="flat")
    # A leaf drawn flush with its wall would otherwise leave a film of wall on either face.
    return door.buffer(0.02, join_style="mitre")


def pierced(walls: Sequence[Wall], doors: Sequence[Geometry]) -> tuple[Wall, ...]:
    """The walls with the doors cut out, as one valid line or polygon each."""
    shapes = shapely.make_valid(
        np.array([wall.geometry for wall in walls], dtype=object), method="structure"
    )
    if doors:
        openings = shapely.union_all([opening(door) for door in doors])
        shapely.prepare(openings)
        cut = shapely.intersects(openings, shapes)
        shapes[cut] = shapely.difference(shapes[cut], openings)
    parts, source = simple_parts(shapes)
    return tuple(
        replace(walls[index], geometry=part)
        for part, index in zip(parts, source, strict=True)
        if part.length > 0
    )


def footprint(wall: Wall, thickness: float | None = None) -> Geometry | None:
    """The area that a wall stands on. `thickness` serves for a line that has none."""
    if wall.geometry.area > 0:
        return wall.geometry
    if (thickness := wall.thickness or thickness) is None:
        return None
    return wall.geometry.buffer(thickness / 2, cap_style="flat", join_style="mitre")


def simple_parts(geometries: Iterable[Geometry]) -> tuple[np.ndarray, Ints]:
    """Every non-empty point, line and polygon in `geometries`, and the index of its source."""
    parts = np.array(list(geometries), dtype=object)
    source = np.arange(len(parts))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        source = source[index]
    keep = ~shapely.is_empty(parts)
    return parts[keep], source[keep]


def area_of(geometry: Geometry) -> Geometry:
    """The polygons of `geometry`, repaired where they cross themselves."""
    if not geometry.is_valid:
        geometry = shapely.make_valid(geometry, method="structure")
    parts, _ = simple_parts([geometry])
    polygons = parts[shapely.get_dimensions(parts) == 2]
    if geometry.geom_type == "GeometryCollection":
        return shapely.union_all(polygons)
    return shapely.MultiPolygon(list(polygons))


def segments_of(lines: np.ndarray) -> tuple[Floats, Ints]:
    """The (s, 4) segments `x1, y1, x2, y2` of simple lines, and the line that each is from."""
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    joined = (line[1:] == line[:-1]) & (vertices[1:] != vertices[:-1]).any(axis=1)
    return np.hstack([vertices[:-1], vertices[1:]])[joined], line[1:][joined]


def faces_of(polygons: np.ndarray) -> tuple[Floats, Ints]:
    """As `segments_of`, for polygons. Each segment has its polygon's inside on the left."""
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    segments, ring = segments_of(rings)
    return segments, polygon[ring]
