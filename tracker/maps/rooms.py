"""Which room holds an estimate, and how much of the belief lies in it."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely

from tracker.maps.plan import FloorPlan
from tracker.numeric import Floats, Ints, kernel

_CELLS = 128
"""Along each side of a room's bounding box."""
_MOST_POINTS = 500
_WELL_INSIDE = 2
"""A mask is 0 outside its room, 1 near any room's edge, and this elsewhere."""

_Mask = tuple[Ints, float, float, float, float]
"""The cells, their least x and y, and how many there are to the metre along each axis."""
_MASKS: WeakKeyDictionary[FloorPlan, dict[str, _Mask]] = WeakKeyDictionary()


class RoomFinder:
    """Answers as `FloorPlan.room_at` does, and quickly while a track stays in one room."""

    def __init__(self, plan: FloorPlan):
        self._plan, self._masks = plan, _MASKS.setdefault(plan, {})
        self._last: str | None = None

    def __deepcopy__(self, memo: object) -> "RoomFinder":
        return self

    def at(
        self, x: float, y: float, points: Floats, weights: Floats
    ) -> tuple[str | None, float | None]:
        """The room at x and y, if any, and the share of (n,) weights whose points are in it."""
        if (name := self._last) is not None:
            sure, share = _share(x, y, points, weights, *self._masks[name])
            if sure:
                return name, share
        if (name := self._plan.room_at((x, y))) is None:
            return None, None
        if name not in self._masks:
            self._masks[name] = _mask(self._plan, name)
        if name != self._last:
            self._last, share = name, _share(x, y, points, weights, *self._masks[name])[1]
        return name, share


def _mask(plan: FloorPlan, name: str) -> _Mask:
    own = [room.geometry for room in plan.rooms if room.name == name]
    left, bottom, right, top = shapely.total_bounds(own).tolist()
    width, height = (max(extent, 1e-6) / _CELLS for extent in (right - left, top - bottom))
    centres = np.arange(_CELLS) + 0.5
    x, y = np.meshgrid(left + centres * width, bottom + centres * height)
    box, mask = shapely.box(left, bottom, right, top), np.zeros(x.shape, np.uint8)
    near = [room for room in plan.rooms if room.geometry.intersects(box)]
    for room in sorted(near, key=lambda room: -room.geometry.area):
        mask[shapely.intersects_xy(room.geometry, x, y)] = _WELL_INSIDE * (room.name == name)
    edges = shapely.intersection(shapely.boundary([room.geometry for room in near]), box)
    edges = shapely.transform(edges, lambda points: (points - (left, bottom)) / (width, height))
    cells = np.floor(shapely.get_coordinates(shapely.segmentize(edges, 1.0)))
    for step in np.ndindex(3, 3):
        column, row = (cells + step - 1).clip(0, _CELLS - 1).astype(int).T
        mask[row, column] = np.minimum(mask[row, column], 1)
    return mask, left, bottom, 1 / width, 1 / height


@kernel
def _share(
    x: float, y: float, points: Floats, weights: Floats,
    mask: Ints, left: float, bottom: float, across: float, along: float,
) -> tuple[bool, float]:  # fmt: skip
    def mark(x: float, y: float) -> int:
        column, row = (x - left) * across, (y - bottom) * along
        if 0 <= column < _CELLS and 0 <= row < _CELLS:
            return int(mask[np.uint32(row), np.uint32(column)])
        return 0

    inside, total = 0.0, 1e-300
    for p in range(0, len(weights), 1 + len(weights) // _MOST_POINTS):
        total += weights[p]
        inside += weights[p] * (mark(points[p, 0], points[p, 1]) > 0)
    return mark(x, y) == _WELL_INSIDE, inside / total
