"""The parts of a floor that walls shut off from the rest."""

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.plan import FloorPlan

SMALLEST_ROOM = 4.0
"""Square metres. A pocket smaller than this is a duct, a cupboard or a desk."""

NARROWEST_ROOM = 1.5
"""Metres. A pocket narrower than this everywhere is a cavity, or furniture."""


def sealed_rooms(plan: FloorPlan) -> list[Geometry]:
    """The room-sized areas of the support that its largest area has no way into, largest first."""
    parts = shapely.get_parts(plan.support)
    shapes = np.array([wall.geometry for wall in plan.walls if not wall.permeable], dtype=object)
    lines = shapes[shapely.get_dimensions(shapes) == 1]
    if len(lines):
        linework = shapely.union_all([*lines, plan.support.boundary], grid_size=1e-4)
        parts = shapely.get_parts(shapely.polygonize([linework]))
        parts = parts[plan.contains(shapely.get_coordinates(shapely.point_on_surface(parts)))]
    parts = parts[np.argsort(-shapely.area(parts), kind="stable")][1:]
    parts = parts[shapely.area(parts) >= SMALLEST_ROOM]
    radii = shapely.length(shapely.maximum_inscribed_circle(parts, 0.1))
    return list(parts[2 * radii >= NARROWEST_ROOM])
