"""Shafts: strips between two edges of an anchor's shadows, so narrow that a grid misses them.

A door that an anchor sees at a grazing angle makes one. Its wall count differs from that on both
sides, so it may hold the peak. Points are complex numbers here.
"""

import numpy as np
import shapely

from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor
from tracker.numeric import Floats, Ints

_BESIDE = 2e-4
"""Metres from an edge. A point stays on its side when it is rounded to 0.1 mm."""
_MOST_SAMPLES = 200_000
"""Along all the edges. It bounds the time for which a new anchor holds up a cluttered plan."""


def shaft_points(plan: FloorPlan, anchor: Anchor, width: float) -> Floats:
    """(n, 2) points of the support, `width/2` apart, in the shafts that are under `width` wide."""
    origin, (left, bottom, right, top) = complex(anchor.x, anchor.y), plan.bounds

    def pairs(points: np.ndarray) -> Floats:
        return np.c_[points.real, points.imag]

    def walls(points: np.ndarray) -> Ints:
        return plan.count_walls(pairs(points), (anchor.x, anchor.y))

    # An edge runs straight away from the anchor, from a corner to the plan's bounds.
    shapes = [plan.outline, *(wall.geometry for wall in plan.walls)]
    corners = np.setdiff1d(shapely.get_coordinates(shapes) @ (1, 1j), origin)
    rays = (corners - origin) / np.abs(corners - origin)
    ahead = np.where(pairs(rays) > 0, (right, top), (left, bottom)) - pairs(corners)
    lengths = (np.abs(ahead) / np.maximum(np.abs(pairs(rays)), 1e-9)).min(axis=1)
    probes, aside = corners + rays * lengths * [[0.5], [0.99]], 1j * _BESIDE * rays
    lengths *= np.any([walls(own + aside) != walls(own - aside) for own in probes], axis=0)

    stride = max(width / 2, lengths.sum() / _MOST_SAMPLES)
    counts = np.ceil(lengths / stride).astype(int)
    ray = np.repeat(np.arange(len(rays)), counts)
    steps = np.arange(len(ray)) - (counts.cumsum() - counts)[ray] + 0.1
    edges, sides = corners[ray] + rays[ray] * steps * stride, rays[ray] * [[1j], [-1j]]
    near, far = ((edges + sides * metres).ravel() for metres in (_BESIDE, width))
    inside = plan.contains(pairs(near))
    near, far = near[inside], far[inside]
    return pairs(near[(walls(near) != walls(far)) | ~plan.contains(pairs(far))])
