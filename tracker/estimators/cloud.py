"""A weighted set of particles.

Weights are kept as logarithms and are not normalised: their sum is the cloud's *mass*, which
lets two clouds stand for two hypotheses and be weighed against each other.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.numeric import Floats, Ints, kernel

_MEDIAN_ROUNDS = 3


@dataclass(frozen=True)
class Cloud:
    """(n, 2) positions, (n, k) further states for the motion model, and (n,) log-weights."""

    positions: Floats
    states: Floats
    log_weights: Floats

    def __len__(self) -> int:
        return len(self.positions)

    def weigh(self) -> tuple[Floats, float]:
        """(n,) weights that sum to 1, and the log of the mass. With no mass, weights are even."""
        peak = self.log_weights.max()
        if peak == -np.inf:
            return np.full(len(self), 1 / len(self)), -np.inf
        weights = np.exp(self.log_weights - peak)
        total = weights.sum()
        return weights / total, peak + math.log(total)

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
        weights, log_mass = self.weigh()
        chosen = _systematic(weights, count, rng.random())
        return Cloud(
            self.positions.take(chosen, axis=0),
            self.states.take(chosen, axis=0),
            np.full(count, log_mass - math.log(count)),
        )

    def effective_size(self) -> float:
        """How many particles of equal weight the cloud is worth."""
        weights, _ = self.weigh()
        return 1 / float(weights @ weights)

    def summary(self, plan: FloorPlan) -> tuple[Floats, Floats]:
        """A (2,) position in the support, and the (2, 2) covariance about it.

        The position is near the spatial median. For one compact cloud that is the mean; for a
        split one it lies with the heavier part, where the mean would fall between the rooms.
        Should it still miss the support, the nearest particle that has weight stands in.
        """
        weights, _ = self.weigh()
        centre = _spatial_median(self.positions, weights)
        if not plan.contains(centre)[0]:
            distance = ((self.positions - centre) ** 2).sum(axis=1)
            distance[weights < 0.01 / len(self)] = np.inf
            centre = self.positions[distance.argmin()].copy()
        return centre, _covariance_about(self.positions, weights, centre)


@kernel
def _systematic(weights: Floats, count: int, phase: float) -> Ints:
    chosen = np.empty(count, np.int64)
    last = len(weights) - 1
    while weights[last] == 0:
        last -= 1
    source, reached = 0, weights[0]
    for i in range(count):
        while reached <= (i + phase) / count and source < last:
            source += 1
            reached += weights[source]
        chosen[i] = source
    return chosen


@kernel
def _spatial_median(positions: Floats, weights: Floats) -> Floats:
    """The mean, then a few rounds of Weiszfeld's iteration, softened at short distances."""
    centre = np.zeros(2)
    for attempt in range(1 + _MEDIAN_ROUNDS):
        x = y = total = 0.0
        for p in range(len(weights)):
            across, along = positions[p, 0] - centre[0], positions[p, 1] - centre[1]
            pull = weights[p]
            if attempt > 0:
                pull /= np.sqrt(across * across + along * along + 0.04)
            x, y, total = x + pull * across, y + pull * along, total + pull
        centre[0] += x / total
        centre[1] += y / total
    return centre


@kernel
def _covariance_about(positions: Floats, weights: Floats, centre: Floats) -> Floats:
    xx, xy, yy = 1e-6, 0.0, 1e-6
    for p in range(len(weights)):
        across, along = positions[p, 0] - centre[0], positions[p, 1] - centre[1]
        xx += weights[p] * across * across
        xy += weights[p] * across * along
        yy += weights[p] * along * along
    covariance = np.empty((2, 2))
    covariance[0, 0], covariance[0, 1], covariance[1, 0], covariance[1, 1] = xx, xy, xy, yy
    return covariance
