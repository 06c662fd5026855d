"""How much of a belief lies in a room."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely

from tracker.maps.plan import FloorPlan
from tracker.numeric import Bools, Floats, kernel

_CELLS = 128
"""Along each side of a room's bounding box."""
_MOST_POINTS = 1000

_Box = tuple[float, float, float, float]
_MASKS: WeakKeyDictionary[FloorPlan, dict[str, tuple[_Box, Bools]]] = WeakKeyDictionary()


def room_probability(plan: FloorPlan, name: str, points: Floats, weights: Floats) -> float:
    """The share of (n,) weights whose (n, 2) points `room_at` would put in that room."""
    masks = _MASKS.setdefault(plan, {})
    if name not in masks:
        masks[name] = _mask(plan, name)
    return _share(points, weights, *masks[name])


def _mask(plan: FloorPlan, name: str) -> tuple[_Box, Bools]:
    box = shapely.union_all([room.geometry for room in plan.rooms if room.name == name]).envelope
    left, bottom, right, top = box.bounds
    along = (np.arange(_CELLS) + 0.5) / _CELLS
    x, y = np.meshgrid(left + along * (right - left), bottom + along * (top - bottom))
    mask = np.zeros(x.shape, bool)
    for room in sorted(plan.rooms, key=lambda room: -room.geometry.area):
        if room.geometry.intersects(box):
            mask[shapely.intersects_xy(room.geometry, x, y)] = room.name == name
    return (left, bottom, right, top), mask


@kernel
def _share(points: Floats, weights: Floats, box: _Box, mask: Bools) -> float:
    left, bottom, right, top = box
    across, along, inside, total = _CELLS / (right - left), _CELLS / (top - bottom), 0.0, 1e-300
    for p in range(0, len(weights), 1 + len(weights) // _MOST_POINTS):
        column, row = (points[p, 0] - left) * across, (points[p, 1] - bottom) * along
        total += weights[p]
        if 0 <= column < _CELLS and 0 <= row < _CELLS:
            inside += weights[p] * mask[int(row), int(column)]
    return inside / total
