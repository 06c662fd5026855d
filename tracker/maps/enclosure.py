"""The floor of a plan that has no outline: what its outer walls enclose."""

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.features import simple_parts

WIDEST_GAP = 6.0
"""Metres of missing outer wall, such as a garage door, that still count as closed."""

LEAST_ENCLOSED = 0.5
"""Walls that enclose less than this share of their convex hull are not outer walls."""


def enclosed_floor(walls: list[Geometry]) -> Geometry:
    """What the outer walls enclose, or else the walls' bounding box."""
    parts, _ = simple_parts(walls)
    solid = shapely.get_dimensions(parts) == 2
    linework = shapely.union_all(np.where(solid, shapely.boundary(parts), parts))
    least_area = LEAST_ENCLOSED * linework.convex_hull.area

    floor = shapely.union_all(shapely.get_parts(shapely.polygonize([linework])))
    walled_in = floor.area - shapely.area(parts).sum()
    if walled_in > least_area and floor.buffer(1e-6).covers(linework):
        return floor

    # Thicken the walls until the gaps shut, fill the inside, and thin them again.
    reach = WIDEST_GAP / 2
    thick = shapely.union_all(shapely.buffer(parts, reach, cap_style="square", join_style="mitre"))
    filled = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(thick)))
    )
    floor = filled.buffer(-reach, join_style="mitre")
    return floor if floor.area > least_area else shapely.box(*linework.bounds)
