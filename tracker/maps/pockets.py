"""The parts of a floor that walls shut off from the rest."""

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.enclosure import NARROWEST_ROOM, SMALLEST_ROOM
from tracker.maps.plan import FloorPlan


def sealed_rooms(plan: FloorPlan) -> list[Geometry]:
    """The room-sized areas of the support with no way in, largest first."""
    parts = pockets(plan)
    parts = parts[shapely.area(parts) >= SMALLEST_ROOM]
    radii = shapely.length(shapely.maximum_inscribed_circle(parts, 0.1))
    return list(parts[2 * radii >= NARROWEST_ROOM])


def pockets(plan: FloorPlan) -> np.ndarray:
    """The areas that the largest one of their building has no way into, largest first."""
    parts = shapely.get_parts(plan.support)
    shapes = np.array([wall.geometry for wall in plan.walls if not wall.permeable], dtype=object)
    lines = shapes[shapely.get_dimensions(shapes) == 1]
    if len(lines):
        linework = shapely.union_all([*lines, plan.support.boundary], grid_size=1e-4)
        parts = shapely.get_parts(shapely.polygonize([linework]))
        parts = parts[plan.contains(shapely.get_coordinates(shapely.point_on_surface(parts)))]
    parts = parts[np.argsort(-shapely.area(parts), kind="stable")]
    # No door could join two parts of the outline.
    buildings = shapely.get_parts(plan.outline)
    building, part = shapely.STRtree(shapely.point_on_surface(parts)).query(buildings, "intersects")
    largest = np.full(len(buildings), len(parts))
    np.minimum.at(largest, building, part)
    return np.delete(parts, largest[largest < len(parts)])
