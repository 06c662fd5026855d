"""How particles change floor: straight up or down, and only onto the other floor's support.

Where stairs or lifts are marked on either of two neighbouring floors, those are the only ways
between them. A lift also reaches every floor that has a lift in the same place. Between floors
with no marks, a particle may change anywhere, at a small rate. So that some always try, more of
them change than that rate says, and each carries less weight.
"""

import math
from itertools import permutations

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.building import Building
from tracker.numeric import Floats

_MARKED_RATE = 0.3
"""The chance, in a second, that an agent on stairs or in a lift arrives on another floor."""
_TRIED_RATE, _MOST_TRIED = 0.03, 0.1
"""The share of particles that try an unmarked change in a second, and at most in one epoch."""


class FloorChanges:
    """The ways between a building's floors. `rate` is the chance a second of an unmarked change."""

    def __init__(self, building: Building, rate: float):
        self._building, self._rate = building, rate
        self._ways: list[tuple[int, int, Geometry | None]] = []
        for (a, first), (b, second) in permutations(enumerate(building.floors), 2):
            one, other = first.plan, second.plan
            if abs(a - b) == 1:
                area = shapely.union_all([*one.stairs, *one.lifts, *other.stairs, *other.lifts])
            else:
                area = shapely.union_all(one.lifts).intersection(shapely.union_all(other.lifts))
            shapely.prepare(area)
            if not area.is_empty or (abs(a - b) == 1 and rate > 0):
                self._ways.append((a, b, None if area.is_empty else area))

    def __deepcopy__(self, memo: object) -> "FloorChanges":
        return self

    def move(
        self, positions: Floats, log_weights: Floats, seconds: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) points of the sheet and (n,) log-weights, after `seconds`."""
        building, positions, log_weights = self._building, positions.copy(), log_weights.copy()
        floor = building.floor_of(positions)
        counts = np.bincount(floor, minlength=len(building.floors))
        members = {a: np.flatnonzero(floor == a) for a in np.flatnonzero(counts).tolist()}
        for a, b, area in self._ways:
            if a not in members:
                continue
            if area is None:
                share = min(_TRIED_RATE * seconds, _MOST_TRIED)
                chance = min(self._rate * seconds, share)
            else:
                share = chance = -math.expm1(-_MARKED_RATE * seconds) / 2
            tried = members[a][rng.integers(counts[a], size=rng.binomial(counts[a], share))]
            tried = np.unique(tried[floor[tried] == a])
            places = positions[tried] - building.offsets[a]
            possible = building.floors[b].plan.contains(places)
            if area is not None:
                possible &= shapely.intersects_xy(area, *places.T)
            changed = tried[possible]
            if len(changed):
                positions[changed], floor[changed] = places[possible] + building.offsets[b], b
                log_weights[changed] += math.log(chance / share)
        return positions, log_weights
