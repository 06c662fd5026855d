"""From a cloud to an `Estimate`: a position, its covariance, a status and a room."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tracker.estimators.base import Estimate, on_its_floor
from tracker.estimators.health import Health
from tracker.estimators.particle.cloud import Cloud
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan, in_support
from tracker.maps.rooms import RoomFinder
from tracker.models.motion.base import Heading
from tracker.numeric import Floats, summing_kernel

_MEDIAN_ROUNDS = 3
"""Each costs a pass over the cloud, and the point need only reach the heavier part."""
_SOFTENING = 0.04
"""Square metres within which the spatial median acts as the mean."""


class Summariser:
    """Makes one track's estimates, in order."""

    def __init__(self, plan: FloorPlan, fix_radius: float):
        self._plan, self._health, self._rooms = plan, Health(fix_radius), RoomFinder(plan)
        self.variance = math.inf
        """The last cloud's own, summed over both axes."""

    def estimate(
        self, time: float, cloud: Cloud, heading: Heading | None,
        misfits: Callable[[Floats], Sequence[float]], scale: float = 1.0, added: float = 0.0,
    ) -> Estimate:  # fmt: skip
        """`misfits` judges the readings at a (1, 2) point. Variances gain `added`, then `scale`."""
        point, (var_x, var_y, cov_xy) = centre_of(cloud, self._plan)
        self.variance = var_x + var_y
        var_x, var_y, cov_xy = scale * (var_x + added), scale * (var_y + added), scale * cov_xy
        status = self._health.assess(var_x + var_y, misfits(point))
        ((x, y),) = point.tolist()
        room, chance = self._rooms.at(x, y, cloud.positions, cloud.weights)
        angle, variance = heading or (None, None)
        found = Estimate(time, x, y, var_x, var_y, cov_xy, status, room, angle, variance, chance)
        return on_its_floor(found, self._plan)


def centre_of(cloud: Cloud, plan: FloorPlan) -> tuple[Floats, tuple[float, float, float]]:
    """A (1, 2) point in the support, and var_x, var_y and cov_xy about it.

    The point is near the spatial median. For one compact cloud that is the mean; for a split one
    it lies with the heavier part, where the mean would fall between the rooms. Should it still
    miss the support, the nearest particle that has weight stands in.
    In a building, only the particles on the heaviest floor count.
    """
    positions, weights, point = cloud.positions, cloud.weights, np.empty((1, 2))
    if isinstance(plan, Building):
        floor = plan.floor_of(positions)
        masses = np.bincount(floor, weights)
        own = np.flatnonzero(floor == masses.argmax())
        positions, weights = positions.take(own, 0), weights.take(own) / masses.max()
    mean_x, mean_y, xx, xy, yy = _statistics(positions, weights, point)
    if not in_support(plan, point):
        distance = ((positions - point) ** 2).sum(axis=1)
        distance[weights < 0.01 / len(weights)] = np.inf
        point[0] = positions[distance.argmin()]
    dx, dy = point.item(0) - mean_x, point.item(1) - mean_y
    return point, (xx + dx * dx + 1e-6, yy + dy * dy + 1e-6, xy + dx * dy)


@summing_kernel
def _statistics(positions: Floats, weights: Floats, median: Floats) -> tuple[float, ...]:
    """The mean and the covariance. A few rounds of Weiszfeld's iteration fill in `median`."""
    flat, from_x, from_y = positions.ravel(), positions[0, 0], positions[0, 1]
    x = y = xx = xy = yy = 0.0
    for p in range(len(weights)):
        across, along = flat[2 * p] - from_x, flat[2 * p + 1] - from_y
        pull_x, pull_y = weights[p] * across, weights[p] * along
        x, y = x + pull_x, y + pull_y
        xx, xy, yy = xx + pull_x * across, xy + pull_x * along, yy + pull_y * along
    xx, xy, yy = max(xx - x * x, 0.0), xy - x * y, max(yy - y * y, 0.0)
    mean_x, mean_y = from_x + x, from_y + y

    from_x, from_y = mean_x, mean_y
    for _ in range(min(int((xx + yy) / (2 * _SOFTENING)), _MEDIAN_ROUNDS)):
        x = y = total = 0.0
        for p in range(len(weights)):
            across, along = flat[2 * p] - from_x, flat[2 * p + 1] - from_y
            squared = np.float32(across * across + along * along + _SOFTENING)
            pull = weights[p] * (np.float32(1) / np.sqrt(squared))
            x, y, total = x + pull * across, y + pull * along, total + pull
        from_x, from_y = from_x + x / total, from_y + y / total
        if x * x + y * y < (0.01 * total) ** 2:
            break
    median[0, 0], median[0, 1] = from_x, from_y
    return mean_x, mean_y, xx, xy, yy
