"""The floor of a plan that has no outline: what its outer walls enclose."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.features import area_of, simple_parts

WIDEST_GAP = 6.0
"""Metres of missing outer wall, such as a garage door, that still count as closed."""

LEAST_ENCLOSED = 0.5
"""Walls that enclose less than this share of their convex hull are not outer walls."""

SMALLEST_ROOM = 4.0
"""Square metres. A space smaller than this is a duct, a cupboard or a desk."""

NARROWEST_ROOM = 1.5
"""Metres. A space narrower than this everywhere is a cavity, or furniture."""

UNENCLOSED = (
    "The walls do not enclose a floor, so their bounding box stands in. Give the `outline` under "
    "`map`, or add the outer walls and windows that are missing."
)

_FRAMED = (
    "The outermost wall is an unbroken rectangle, and a building stands free inside it. If it is "
    "the frame of the sheet, or if it is right, give the `outline` under `map`."
)
_LEAST_HELD = 0.8
"""The share of the walls' length that lies in or around the rooms of a sound drawing."""
_DETAILED = 5000
"""Corners in a plan that is smoothed before its gaps are shut."""
_APART = (1.5, 0.3)
"""Metres between two drawings on one sheet at the least, and between two that are staggered."""


class Enclosure(NamedTuple):
    floor: Geometry
    warnings: tuple[str, ...] = ()


def enclosed_floor(walls: list[Geometry]) -> Geometry:
    """What the outer walls enclose, or else the walls' bounding box."""
    return enclose(walls).floor


def enclose(walls: list[Geometry], *, sheet: bool = False) -> Enclosure:
    """As `enclosed_floor`, with the doubts about it.

    A `sheet` is a drawing of a whole building, so it has outer walls, and perhaps stray lines.
    """
    parts, _ = simple_parts(walls)
    solid = shapely.get_dimensions(parts) == 2
    linework = shapely.union_all(np.where(solid, shapely.boundary(parts), parts))
    least_area = LEAST_ENCLOSED * linework.convex_hull.area

    floor = shapely.union_all(shapely.get_parts(shapely.polygonize([linework])))
    walled_in = floor.area - shapely.area(parts).sum()
    if walled_in > least_area and floor.buffer(1e-6).covers(linework):
        framed = (_FRAMED,) if sheet and _is_frame(floor, parts) else ()
        return Enclosure(floor, several_drawings(separate_parts(floor)) + framed)

    # Mitred corners overshoot where walls meet at a slant.
    box = shapely.box(*linework.bounds)
    floor = area_of(_shut(parts, WIDEST_GAP).intersection(box))
    if floor.area:
        floor = area_of(floor.intersection(linework.oriented_envelope.buffer(1e-6, 1)))
    rooms = floor.buffer(-NARROWEST_ROOM / 2).buffer(NARROWEST_ROOM, join_style="mitre")
    held = linework.intersection(rooms).length / max(linework.length, 1e-9)
    if floor.area <= least_area:
        if not sheet or held < _LEAST_HELD:
            return Enclosure(box, (UNENCLOSED,))
        floor = area_of(floor.intersection(rooms))
    warnings = several_drawings(drawings := _drawings(parts, floor))
    if sheet and len(drawings) == 2 and len(separate_parts(floor)) == 1 and _staggered(*drawings):
        floor = area_of(floor.intersection(shapely.union_all(drawings)))
    if held < _LEAST_HELD and rooms.area:
        warnings += (
            f"{1 - held:.0%} of the walls stand outside the floor that the others enclose. If "
            "the outer wall has a long gap, give the `outline` under `map`.",
        )
    return Enclosure(floor, warnings)


def separate_parts(floor: Geometry) -> list[Geometry]:
    """The polygons of `floor` that are as large as a room."""
    parts = shapely.get_parts(area_of(floor))
    parts = parts[shapely.area(parts) >= SMALLEST_ROOM]
    radii = shapely.length(shapely.maximum_inscribed_circle(parts, 0.1))
    return list(parts[2 * radii >= NARROWEST_ROOM])


def several_drawings(drawings: list[Geometry]) -> tuple[str, ...]:
    """A warning, if there is more than one."""
    if len(drawings) < 2:
        return ()
    largest = sorted(drawings, key=lambda drawing: -drawing.area)[:6]
    extents = "; ".join(
        f"x {left:z.1f} to {right:z.1f}, y {bottom:z.1f} to {top:z.1f}"
        for left, bottom, right, top in sorted(drawing.bounds for drawing in largest)
    )
    return (
        f"The plan holds {len(drawings)} drawings that lie apart, perhaps of different floors: "
        f"{extents}. Choose one by giving its `outline` under `map`.",
    )


def _shut(parts: np.ndarray, gap: float) -> Geometry:
    """Thicken the walls until the gaps shut, fill the inside, and thin them again."""
    grown = lost = 0.0
    if (corners := shapely.get_num_coordinates(parts)).sum() > _DETAILED or corners.max() > 500:
        # Thickening fine detail by metres takes minutes, so it is smoothed away first.
        grown, lost = 0.25, 0.03
        smooth = shapely.buffer(
            shapely.simplify(parts, lost),
            grown,
            cap_style="square",
            join_style="mitre",
            mitre_limit=1.5,
        )
        parts = shapely.simplify(shapely.get_parts(_filled(smooth)), lost)
    thick = shapely.buffer(parts, gap / 2 - grown, cap_style="square", join_style="mitre")
    return _filled(thick).buffer(-gap / 2 - lost, join_style="mitre")


def _filled(areas: np.ndarray) -> Geometry:
    shells = shapely.get_exterior_ring(shapely.get_parts(shapely.union_all(areas)))
    return shapely.union_all(shapely.polygons(shells))


def _drawings(parts: np.ndarray, floor: Geometry) -> list[Geometry]:
    """The separate floors. Shutting the gaps in their walls may have joined near ones."""
    if len(found := separate_parts(floor)) != 1:
        return found
    # What an empty lane across the whole sheet divides, if each side has outer walls of its own.
    bounds = shapely.bounds(parts)
    for axis in (0, 1):
        order = np.argsort(bounds[:, axis])
        lanes = bounds[order[1:], axis] - np.maximum.accumulate(bounds[order, axis + 2])[:-1]
        for width in (
            _APART if (lanes > _APART[1]).sum() > (lanes > _APART[0]).sum() else _APART[:1]
        ):
            groups = np.split(parts[order], np.flatnonzero(lanes > width) + 1)
            if 1 < len(groups) < 20:
                floors = [_shut(group, WIDEST_GAP) for group in groups]
                large = [each for each in floors if each.area > 0.15 * floor.area]
                apart = len(large) > 1 and (width == _APART[0] or _staggered(*large[:2]))
                if apart and all(map(_is_walled_round, large, [parts] * len(large))):
                    return large
    return found


def _is_frame(floor: Geometry, parts: np.ndarray) -> bool:
    """Whether `floor` is a rectangle whose edge stands clear of a walled building within."""
    within = shapely.contains(floor.envelope.buffer(-_APART[0] / 3), parts)
    if floor.area < 0.999 * floor.envelope.area or not within.any():
        return False
    hull = shapely.GeometryCollection(list(parts[within])).convex_hull
    if shapely.dwithin(hull, parts[~within], _APART[1]).any():
        return False
    inner = _shut(parts[within], WIDEST_GAP)
    rooms = inner.area - shapely.area(parts[within]).sum()
    return rooms > 0.1 * floor.area and _is_walled_round(inner, parts[within])


def _staggered(one: Geometry, other: Geometry) -> bool:
    """Whether no sides are in line, as the outer walls are at each end of an open corridor."""
    return bool((np.abs(np.subtract(one.bounds, other.bounds)) > _APART[0]).all())


def _is_walled_round(floor: Geometry, parts: np.ndarray) -> bool:
    edge = shapely.segmentize(floor.boundary, floor.length / 500)
    points = shapely.points(shapely.get_coordinates(edge))
    near = np.unique(shapely.STRtree(parts).query(points, "dwithin", 0.3)[0])
    return len(near) > 0.6 * len(points)
