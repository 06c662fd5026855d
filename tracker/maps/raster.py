"""Floor plans from pixels."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage
from shapely import Geometry

from tracker.errors import InputError
from tracker.maps.enclosure import LEAST_ENCLOSED, UNENCLOSED, separate_parts, several_drawings
from tracker.maps.plan import FloorPlan, traced_plan
from tracker.maps.tracing import trace
from tracker.numeric import Bools

HAIRLINE = 0.04
"""Gaps in a wall narrower than this many metres are the grain of a scan, and are filled."""

WIDEST_GAP = 3.0
"""Metres of missing outer wall that still count as closed. Pictures show their doors."""

SPECK = 0.1
"""Marks in a drawing that fit in a square of this many metres are dirt or dither, not walls."""

_LEAST_OUTDOORS = 0.1
"""The share of a robot's map that must lie outside its outer walls. Less is a stray margin."""


def plan_from_pixels(
    occupied: Bools,
    free: Bools | None,
    resolution: float,
    origin: Sequence[float],
    *,
    outline: Geometry | None = None,
) -> FloorPlan:
    """A plan from (rows, columns) masks whose first row is the far edge, as in an image.

    `origin` is the lower-left corner's (x, y) or (x, y, yaw), and `resolution` is metres a pixel.

    A robot's map says which pixels are `free`; the rest of those not occupied are unknown. Unknown
    space that adjoins a wall is the inside of that wall, or the outdoors, and is solid. Unknown
    specks in the open stop the agent but not the radio. Free space beyond the outer walls is
    the plan's `outdoors`.

    A drawing has `free=None`. Its floor is `outline`, or else what its outer walls enclose.
    """
    yaw = origin[2] if len(origin) > 2 else 0.0
    rotation = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])

    def polygons(mask: Bools) -> np.ndarray:
        return trace(mask[::-1], resolution * rotation, np.array(origin[:2], dtype=float))

    if free is None:
        solid = _fill_hairlines(_without_specks(occupied, resolution), resolution)
        (floor, boxed), unknown = _enclosed(solid, resolution), np.zeros_like(solid)
    else:
        regions, count = ndimage.label(~free, np.ones((3, 3)))
        walled = np.zeros(count + 1, bool)
        walled[regions[occupied & ~free]] = True
        solid = _fill_hairlines(walled[regions], resolution)
        floor, boxed, unknown = np.ones_like(free), False, ~free & ~solid

    walkable = floor & ~solid & ~unknown
    if outline is None and not walkable.any():
        raise InputError("The plan has no free space. Check that its image is not inverted.")
    if outline is not None:
        return FloorPlan(polygons(solid), outline=outline, keep_out=polygons(unknown))
    outline = shapely.multipolygons(polygons(floor))
    plan = traced_plan(polygons(solid), outline, shapely.multipolygons(polygons(walkable)))
    plan.warnings = (UNENCLOSED,) if boxed else several_drawings(separate_parts(outline))
    if free is not None:
        indoors, boxed = _enclosed(solid, resolution)
        outdoors = walkable & ~indoors
        if not boxed and outdoors.sum() > _LEAST_OUTDOORS * walkable.sum():
            plan.outdoors = tuple(polygons(outdoors))
    return plan


def _without_specks(walls: Bools, resolution: float) -> Bools:
    marks, _ = ndimage.label(walls, np.ones((3, 3)))
    extents = [max(r.stop - r.start, c.stop - c.start) for r, c in ndimage.find_objects(marks)]
    return (np.array([0, *extents]) * resolution >= SPECK - 1e-9)[marks]


def _fill_hairlines(walls: Bools, resolution: float) -> Bools:
    width = int(HAIRLINE / resolution)
    if not 0 < width < min(walls.shape):
        return walls
    return ~_any_within(~_any_within(np.pad(walls, width, "edge"), width + 1), width + 1)


def _any_within(mask: Bools, size: int) -> Bools:
    """Whether each square of `size` pixels that fits in `mask` holds a True, by doubling."""
    covered = 1
    while step := min(covered, size - covered):
        mask = mask[step:] | mask[:-step]
        mask = mask[:, step:] | mask[:, :-step]
        covered += step
    return mask


def _enclosed(walls: Bools, resolution: float) -> tuple[Bools, bool]:
    """`enclosed_floor` on pixels, and whether that is the bounding box. A blank is all floor."""
    rows = np.flatnonzero(walls.any(axis=1))
    if len(rows) == 0:
        return np.ones_like(walls), False
    first = walls[rows].argmax(axis=1)
    last = walls.shape[1] - 1 - walls[rows, ::-1].argmax(axis=1)
    box = np.s_[rows[0] : rows[-1] + 1, first.min() : last.max() + 1]
    hull = shapely.multipoints(np.c_[np.r_[first, last], np.r_[rows, rows]]).convex_hull

    reach = min(math.ceil(WIDEST_GAP / 2 / resolution), max(walls.shape))
    thick = _any_within(np.pad(walls[box], 2 * reach + 1), 2 * reach + 1)
    regions, _ = ndimage.label(~thick)
    inside = ~_any_within(regions == regions[0, 0], 2 * reach + 1)[1:-1, 1:-1]
    floor = np.zeros_like(walls)
    boxed = bool(inside.sum() <= LEAST_ENCLOSED * hull.area)
    floor[box] = boxed or inside
    return floor, boxed
