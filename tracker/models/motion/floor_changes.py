"""How particles change floor: straight up or down, and only onto the other floor's support.

Where stairs or lifts are marked on either of two neighbouring floors, those are the only ways
between them. A lift also reaches every floor that has a lift in the same place. Between floors
with no marks, a particle may change anywhere, at a small rate. So that some always try, more of
them change than that rate says, and each carries less weight.
"""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.building import Building
from tracker.numeric import Floats

_MARKED_RATE = 0.3
"""The chance a second of changing floor on stairs or in a lift, where an agent stays briefly."""
_TRIED_RATE, _MOST_TRIED = 0.03, 0.1
"""The share of particles that try an unmarked change in a second, and at most in one epoch."""


def ways_of(building: Building) -> Iterator[tuple[int, int, Geometry | None]]:
    """The numbers of two floors, and the area in which one leads to the other, or None for any."""
    for (a, first), (b, second) in permutations(enumerate(building.floors), 2):
        one, other = first.plan, second.plan
        if abs(a - b) == 1:
            area = shapely.union_all([*one.stairs, *one.lifts, *other.stairs, *other.lifts])
        else:
            area = shapely.union_all(one.lifts).intersection(shapely.union_all(other.lifts))
        shapely.prepare(area)
        if abs(a - b) == 1 or not area.is_empty:
            yield a, b, None if area.is_empty else area


class FloorChanges:
    """The ways between a building's floors. `rate` is the chance a second of an unmarked change."""

    def __init__(self, building: Building, rate: float):
        self._building, self._rate = building, rate
        self._ways = [way for way in ways_of(building) if way[2] is not None or rate > 0]

    def __deepcopy__(self, memo: object) -> "FloorChanges":
        return self

    def move(
        self, positions: Floats, weights: Floats, seconds: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) points of the sheet and (n,) weights, after `seconds`."""
        if not seconds > 0:
            return positions, weights.copy()
        building, count = self._building, len(positions)
        moved, weighed = positions.copy(), weights.copy()
        for a, b, area in self._ways:
            share = chance = -math.expm1(-_MARKED_RATE * seconds) / 2
            if area is None:
                share = min(_TRIED_RATE * seconds, _MOST_TRIED)
                chance = min(self._rate * seconds, share)
            rows = rng.integers(count, size=round(share * count + rng.random() - 0.5))
            rows = rows[building.floor_of(positions.take(rows, 0)) == a]
            if not len(rows):
                continue
            places = positions.take(rows, 0) - building.offsets[a]
            possible = building.floors[b].plan.contains(places)
            if area is not None:
                possible &= shapely.intersects_xy(area, *places.T)
            rows = rows[possible]
            moved[rows] = places[possible] + building.offsets[b]
            weighed[rows] = weights[rows] * (chance / share)
        return moved, weighed
