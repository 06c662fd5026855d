"""A weighted set of particles.

Weights are kept as logarithms and are not normalised: their sum is the cloud's *mass*, which
lets two clouds stand for two hypotheses and be weighed against each other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.maps.rooms import room_probability
from tracker.numeric import Floats, Ints, summing_kernel

_FLOOR = -300.0
"""The least log-weight below the peak. Its square stays clear of the slow subnormal numbers."""
_POWER_SERIES = (1.0, 0.69312105, 0.24022349, 0.05592198, 0.00966637)
"""`2^t` from −½ to ½ by Chebyshev interpolation, to 4 parts in a million."""
_MEDIAN_ROUNDS = 3
_SOFTENING = 0.04
"""Square metres within which the spatial median acts as the mean."""


class Share(NamedTuple):
    """A run of a cloud's particles, and how many should stand for it after resampling."""

    start: int
    stop: int
    redrawn: int | None = None
    """None leaves the run as it is."""


class Cloud:
    """(n, 2) positions, (n, k) further states for the motion model, and (n,) log-weights.

    The arrays are never changed, so clouds can share them.
    """

    __slots__ = ("_log_mass", "_weights", "log_weights", "positions", "states")

    def __init__(self, positions: Floats, states: Floats, log_weights: Floats):
        self.positions, self.states, self.log_weights = positions, states, log_weights
        self._weights: Floats | None = None
        self._log_mass = math.nan

    def __len__(self) -> int:
        return len(self.log_weights)

    @property
    def weights(self) -> Floats:
        """(n,) weights that sum to 1. With no mass they are even."""
        if self._weights is None:
            self._weights, peak = np.empty(len(self)), self.log_weights.max()
            self._log_mass = peak + _normalise(self.log_weights, peak, self._weights)
        return self._weights

    @property
    def log_mass(self) -> float:
        """The logarithm of the weights' sum."""
        _ = self.weights
        return self._log_mass

    @classmethod
    def pooled(cls, clouds: Sequence["Cloud"]) -> "Cloud":
        """The particles of all the clouds."""
        return cls(
            np.concatenate([cloud.positions for cloud in clouds]),
            np.concatenate([cloud.states for cloud in clouds]),
            np.concatenate([cloud.log_weights for cloud in clouds]),
        )

    def is_uneven(self, start: int, stop: int) -> bool:
        """Whether a run of particles is worth less than half as many of equal weight."""
        return _effective_size(self.weights, start, stop) < (stop - start) / 2

    def resampled(self, count: int, rng: np.random.Generator) -> "Cloud":
        """`count` particles of equal weight and the same mass, by systematic resampling."""
        return self.resampled_in([Share(0, len(self), count)], rng)

    def resampled_in(self, shares: Sequence[Share], rng: np.random.Generator) -> "Cloud":
        """The runs end to end, each resampled on its own, so that each keeps its mass."""
        sizes = [stop - start if count is None else count for start, stop, count in shares]
        chosen, log_weights = np.empty(sum(sizes) + 1, np.int64), np.empty(sum(sizes))
        at = 0
        for (start, stop, count), size in zip(shares, sizes, strict=True):
            if count is None:
                chosen[at : at + size] = np.arange(start, stop)
                log_weights[at : at + size] = self.log_weights[start:stop]
            else:
                mass = _systematic(self.weights, start, stop, rng.random(), chosen[at:], size)
                log_weights[at : at + size] = self.log_mass + math.log(mass / size)
            at += size
        positions, states = (rows.take(chosen[:-1], 0) for rows in (self.positions, self.states))
        return Cloud(positions, states, log_weights)

    def area(self, start: int, stop: int) -> int:
        """The square metres of floor in which 256 draws from a run of particles fall."""
        chosen = np.empty(257, np.int64)
        _systematic(self.weights, start, stop, 0.5, chosen, 256)
        squares = np.floor(self.positions.take(chosen[:-1], 0)).view(complex).ravel()
        return len(set(squares.tolist()))

    def summary(self, plan: FloorPlan) -> tuple[Floats, Floats]:
        """A (2,) position in the support, and the (2, 2) covariance about it.

        The position is near the spatial median. For one compact cloud that is the mean; for a
        split one it lies with the heavier part, where the mean would fall between the rooms.
        Should it still miss the support, the nearest particle that has weight stands in.
        In a building, only the particles on the heaviest floor count.
        """
        if isinstance(plan, Building):
            floor = plan.floor_of(self.positions)
            own = np.flatnonzero(floor == np.bincount(floor, self.weights).argmax())
            return Cloud(self.positions.take(own, 0), self.states, self.log_weights[own])._about(
                plan
            )
        return self._about(plan)

    def _about(self, plan: FloorPlan) -> tuple[Floats, Floats]:
        weights = self.weights
        mean_x, mean_y, xx, xy, yy, *centre = _statistics(self.positions, weights)
        position = np.array(centre)
        if not plan.contains(position)[0]:
            distance = ((self.positions - position) ** 2).sum(axis=1)
            distance[weights < 0.01 / len(self)] = np.inf
            position = self.positions[distance.argmin()].copy()
            centre = position.tolist()
        dx, dy = centre[0] - mean_x, centre[1] - mean_y
        xx, xy, yy = xx + dx * dx + 1e-6, xy + dx * dy, yy + dy * dy + 1e-6
        return position, np.array((xx, xy, xy, yy)).reshape(2, 2)

    def room(self, plan: FloorPlan, position: Floats) -> tuple[str | None, float | None]:
        """The room that holds a (2,) position, if any does, and the weight in it."""
        name = plan.room_at(position)
        if name is None:
            return None, None
        return name, room_probability(plan, name, self.positions, self.weights)


@summing_kernel
def _normalise(log_weights: Floats, peak: float, weights: Floats) -> float:
    """Fill in `weights`, and return the logarithm of their sum before it was made 1.

    The exponential is a power of two, set in the number's own bits, times a polynomial.
    """
    total, series = 0.0, _POWER_SERIES
    for p in range(len(weights)):
        below = log_weights[p] - peak
        twos = (below if below > _FLOOR else _FLOOR) * (1 / math.log(2))
        whole = np.int32(twos - 0.5)
        t = twos - whole
        rest = series[0] + t * (series[1] + t * (series[2] + t * (series[3] + t * series[4])))
        weights[p] = rest * np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
        total += weights[p]
    factor = 1 / total
    for p in range(len(weights)):
        weights[p] *= factor
    return math.log(total)


@summing_kernel
def _effective_size(weights: Floats, start: int, stop: int) -> float:
    run, total, squares = weights[start:stop], 0.0, 0.0
    for p in range(len(run)):
        total += run[p]
        squares += run[p] * run[p]
    return total * total / squares


@summing_kernel
def _systematic(
    weights: Floats, start: int, stop: int, phase: float, chosen: Ints, count: int
) -> float:
    """Draw `count` of a run into `chosen`, which has a place to spare. Returns the run's mass.

    Each particle marks where its copies begin, and a running maximum fills in the rest. Unlike
    the usual nested loop, this has no branch that depends on the weights.
    """
    run, mass = weights[start:stop], 0.0
    for p in range(len(run)):
        mass += run[p]
    for i in range(count):
        chosen[i] = start
    # Fixed point, since integers add up several times faster.
    per_weight, reached = count * 2.0**32 / mass, np.int64(phase * 2.0**32)
    for p in range(len(run)):
        chosen[np.uint64(min(int(reached >> 32), count))] = start + p
        reached += np.int64(run[p] * per_weight)
    latest = start
    for i in range(count):
        chosen[i] = latest = max(chosen[i], latest)
    return mass


@summing_kernel
def _statistics(positions: Floats, weights: Floats) -> tuple[float, ...]:
    """The mean, the covariance about it, and a few rounds of Weiszfeld's iteration from there."""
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
    return mean_x, mean_y, xx, xy, yy, from_x, from_y
