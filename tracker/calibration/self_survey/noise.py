"""The errors of a self-survey's readings: their density, and how they repeat over the floor."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from tracker.numeric import Floats

_DOF, _PEAK = 4.0, 0.375
"""The Student-t's degrees of freedom, and its density at 0."""
_LEAST_SCALE = 0.01
_MOST_SKEW = 4.0
_LENGTH, _WIDENING = 1.0, 0.4
"""Errors repeat over this many metres beside an anchor, and this share of the distance from it."""
_LEAST_SHARE = 0.2


class ErrorDensity(NamedTuple):
    """Two-piece Student-t densities about 0, with the scales `low` below it and `high` above.

    With the chance `lost` only an echo is heard, which may be any amount up to `longest` too long.
    """

    low: Floats
    high: Floats
    lost: Floats
    longest: float

    @property
    def information(self) -> Floats:
        """About the Fisher information on the mode."""
        return (1 - self.lost) * (_DOF + 1) / (_DOF + 3) / (self.low * self.high)

    def cost(self, residual: Floats) -> Floats:
        """Minus the log density."""
        direct, echo, _ = self._parts(residual)
        return -np.log(direct + echo)

    def weight(self, residual: Floats) -> Floats:
        """The weights of the least squares problem whose solution lowers the cost."""
        direct, echo, weight = self._parts(residual)
        return weight * direct / (direct + echo)

    def _parts(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        above = residual > 0
        spread = _DOF * np.where(above, self.high, self.low) ** 2
        fall = spread / (spread + residual**2)
        direct = (1 - self.lost) * 2 * _PEAK / (self.low + self.high) * fall ** ((_DOF + 1) / 2)
        return direct, above * self.lost / self.longest, (_DOF + 1) * fall / spread


@dataclass(frozen=True)
class LinkNoise:
    """A short, clear link errs either way. What distance and walls add is mostly too long."""

    base: float
    per_metre: float = 0.0
    per_wall: float = 0.0
    skew: float = 1.5
    loss_rate: float = 0.0
    """The chance, for each metre, that the direct path is lost."""
    longest: float = 1.0

    def at(self, distance: Floats, walls: Floats, extra: Floats | float = 0.0) -> ErrorDensity:
        """The density of each link's error, with an `extra` variance."""
        even = self.base**2 + _LEAST_SCALE**2 + extra
        uneven = (self.per_metre * distance) ** 2 + self.per_wall**2 * walls
        low, high = np.sqrt(even + uneven / self.skew**2), np.sqrt(even + uneven * self.skew**2)
        odds = self.loss_rate * distance
        return ErrorDensity(low, high, odds / (1 + odds), self.longest)

    def refitted(self, residual: Floats, distance: Floats, walls: Floats) -> "LinkNoise":
        """The likeliest noise for these residuals."""
        typical, large = np.percentile(np.abs(residual), (50, 99)) + _LEAST_SCALE

        def noise(logs: Floats) -> LinkNoise:
            return replace(LinkNoise(*np.exp(logs).tolist()), longest=max(large, 10 * typical))

        def cost(logs: Floats) -> float:
            return float(noise(logs).at(distance, walls).cost(residual).mean())

        size = np.log(typical)
        start = [size - 0.5, size - 3, size - 1, np.log(self.skew), -5.0]
        sizes = [(size - 2, size + 2), *[(size - 7, size + 2)] * 2]
        bounds = [*sizes, (0, np.log(_MOST_SKEW)), (-9, -3)]
        return noise(optimize.minimize(cost, start, bounds=bounds, tol=1e-5).x)


def independent_shares(
    points: list[Floats], distances: list[Floats], scores: list[Floats]
) -> list[Floats]:
    """What each reading of each anchor is worth, in independent readings.

    Multipath and furniture repeat their error wherever the tag comes back, and shadows widen with
    the distance from the anchor. The scores' correlation is fitted as `share·exp(−gap/length)`, and
    a reading counts as one over the sum of its correlations. A fit hides part of its own error, so
    the share is doubled, and has a floor.
    """
    product = squares = 1e-12
    sums = []
    for own, distance, score in zip(points, distances, scores, strict=True):
        root = np.sqrt(np.hypot(_LENGTH, _WIDENING * distance))
        kernel = np.exp(-cdist(own, own) / np.outer(root, root)) - np.eye(len(own))
        standard = (score - score.mean()) / (score.std() + 1e-12)
        product, squares = product + standard @ kernel @ standard, squares + (kernel**2).sum()
        sums.append(kernel.sum(axis=1))
    share = np.clip(2 * product / squares, _LEAST_SHARE, 1)
    return [1 / (1 + share * others) for others in sums]
