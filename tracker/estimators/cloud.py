"""A weighted set of particles.

Weights are kept as logarithms and are not normalised: their sum is the cloud's *mass*, which
lets two clouds stand for two hypotheses and be weighed against each other.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.numeric import Floats, Ints, kernel, summing_kernel

_MEDIAN_ROUNDS = 3


@dataclass(frozen=True)
class Cloud:
    """(n, 2) positions, (n, k) further states for the motion model, and (n,) log-weights."""

    positions: Floats
    states: Floats
    log_weights: Floats

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, part: slice) -> "Cloud":
        return Cloud(self.positions[part], self.states[part], self.log_weights[part])

    @cached_property
    def _weighed(self) -> tuple[Floats, float]:
        peak = float(self.log_weights.max())
        if peak == -np.inf:
            return np.full(len(self), 1 / len(self)), peak
        # The floor keeps clear of subnormal numbers, on which arithmetic crawls.
        weights = np.exp(np.maximum(self.log_weights - peak, -600))
        total = weights.sum()
        weights *= 1 / total
        return weights, peak + math.log(total)

    @property
    def weights(self) -> Floats:
        """(n,) weights that sum to 1. With no mass they are even."""
        return self._weighed[0]

    @property
    def log_mass(self) -> float:
        """The logarithm of the weights' sum."""
        return self._weighed[1]

    def times(self, log_factors: Floats | float) -> "Cloud":
        """The cloud with its weights multiplied."""
        return Cloud(self.positions, self.states, self.log_weights + log_factors)

    def joined(self, other: "Cloud") -> "Cloud":
        """The particles of both clouds."""
        return Cloud(
            np.concatenate([self.positions, other.positions]),
            np.concatenate([self.states, other.states]),
            np.concatenate([self.log_weights, other.log_weights]),
        )

    def resampled(self, count: int, rng: np.random.Generator) -> "Cloud":
        """`count` particles of equal weight and the same mass, by systematic resampling."""
        chosen = _systematic(self.weights, count, rng.random())
        return Cloud(
            self.positions.take(chosen, axis=0),
            self.states.take(chosen, axis=0),
            np.full(count, self.log_mass - math.log(count)),
        )

    def is_uneven(self) -> bool:
        """Whether the cloud is worth less than half as many particles of equal weight."""
        return bool(np.einsum("i,i", self.weights, self.weights) * len(self) > 2)

    def summary(self, plan: FloorPlan) -> tuple[Floats, Floats]:
        """A (2,) position in the support, and the (2, 2) covariance about it.

        The position is near the spatial median. For one compact cloud that is the mean; for a
        split one it lies with the heavier part, where the mean would fall between the rooms.
        Should it still miss the support, the nearest particle that has weight stands in.
        """
        weights = self.weights
        centre = _spatial_median(self.positions, weights)
        if not plan.contains(centre)[0]:
            distance = ((self.positions - centre) ** 2).sum(axis=1)
            distance[weights < 0.01 / len(self)] = np.inf
            centre = self.positions[distance.argmin()].copy()
        return centre, np.array(_second_moments(self.positions, weights, *centre)).reshape(2, 2)


@kernel
def _systematic(weights: Floats, count: int, phase: float) -> Ints:
    """Each particle marks where its copies begin, and a running maximum fills in the rest.

    Unlike the usual nested loop, this has no branch that depends on the weights.
    """
    chosen = np.zeros(count + 1, np.int64)
    reached = 0.0
    for source in range(len(weights)):
        chosen[min(int(reached * count + phase), count)] = source
        reached += weights[source]
    for i in range(1, count):
        chosen[i] = max(chosen[i], chosen[i - 1])
    return chosen[:count]


@summing_kernel
def _spatial_median(positions: Floats, weights: Floats) -> Floats:
    """The mean, then a few rounds of Weiszfeld's iteration, softened at short distances."""
    flat, centre = positions.ravel(), np.zeros(2)
    for attempt in range(1 + _MEDIAN_ROUNDS):
        from_x, from_y = centre[0], centre[1]
        x = y = total = 0.0
        for p in range(len(weights)):
            across, along = flat[2 * p] - from_x, flat[2 * p + 1] - from_y
            pull = weights[p]
            if attempt > 0:
                pull *= np.float32(1) / np.sqrt(np.float32(across * across + along * along + 0.04))
            x += pull * across
            y += pull * along
            total += pull
        centre[0], centre[1] = from_x + x / total, from_y + y / total
    return centre


@summing_kernel
def _second_moments(positions: Floats, weights: Floats, x: float, y: float) -> tuple[float, ...]:
    flat = positions.ravel()
    xx, xy, yy = 1e-6, 0.0, 1e-6
    for p in range(len(weights)):
        across, along = flat[2 * p] - x, flat[2 * p + 1] - y
        xx += weights[p] * across * across
        xy += weights[p] * across * along
        yy += weights[p] * along * along
    return xx, xy, xy, yy
