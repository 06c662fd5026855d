"""The density of a residual: Gaussian in the paper, and a two-piece Student-t in the robust form.

With `u = residual/scale`, divided by `skew` when positive and multiplied by it when negative,

    f = 2/(skew + 1/skew) · t_dof(u) / scale.

A row that is `SILENT` is censored: its residual is that of the threshold, and in the place of `f`
it has the probability of not being heard.

Residuals are (m, n): m links, each seen from n positions. A precision is `1/scale²`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np

from tracker.models.radio.observations import SILENT
from tracker.numeric import Floats, Ints, summing_kernel

CLOCK_ITERATIONS = 5
"""Of reweighted least squares for a round's clock offset. One is exact for a Gaussian."""
LEAST_DOF = 3.0
"""Heavier tails have a huge variance or none, so their moments are taken as at this."""

_LOGISTIC = 1.6
"""The logistic function of this times `u` stands in for the distribution function of `t`."""
_TYPICAL_TRUST = 0.7
"""About the mean of `trust` over readings that follow the model."""

Scores: TypeAlias = dict[str, Floats]
"""Derivatives of a log-density: by the `mode`, the `log_scale` and the noise's own parameters."""


class NoiseModel(Protocol):
    """How observations scatter about their mode: `SkewStudent`, or `NlosMixture` with no plan."""

    def log_density(self, residual: Floats, precision: Floats) -> Floats:
        """That of each residual."""

    def without_clock_offset(
        self, residual: Floats, precision: Floats, rounds: Ints
    ) -> tuple[Floats, Floats]:
        """The residuals less their round's clock offset, and their log-densities.

        `rounds` is a column of `Observations`. Over a round's rows, the log-densities add up to
        that of the round with its clock offset integrated out.
        """

    def linearised(
        self, residual: Floats, precision: Floats, rounds: Ints, mean: Callable[[Floats], Floats]
    ) -> tuple[Scores, list[Scores]]:
        """The (m, n) scores, and the (m,) rows of a square root of each link's information.

        `mean` averages over the positions. Only the first row may involve the mode.
        """


@dataclass(frozen=True)
class SkewStudent:
    """A `NoiseModel`. It is Gaussian with an infinite `dof` and a `skew` of 1."""

    dof: float = math.inf
    skew: float = 1.0
    floor: float = 0.0
    """The least density, so that a gross error pulls no way."""
    miss_rate: float = 0.0

    @property
    def log_peak(self) -> float:
        """The log-density at the mode, for a scale of 1."""
        dof, pieces = self.dof, math.log(2 / (self.skew + 1 / self.skew))
        if dof == math.inf:
            return pieces - math.log(2 * math.pi) / 2
        gammas = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2)
        return pieces + gammas - math.log(dof * math.pi) / 2

    @property
    def log_floor(self) -> float:
        """The least log-density."""
        return math.log(self.floor) if self.floor else -math.inf

    def surprise(self, residual: Floats, precision: Floats) -> Floats:
        """The nats by which each log-density lies below its peak."""
        squared = residual * residual * self._sided(residual, precision)
        if self.dof == math.inf:
            return squared / 2
        return (self.dof + 1) / 2 * np.log(1 + squared / self.dof)

    def log_density(self, residual: Floats, precision: Floats) -> Floats:
        """See `NoiseModel`."""
        found = self.log_peak + np.log(precision) / 2 - self.surprise(residual, precision)
        return np.maximum(found, self.log_floor) if self.floor else found

    def silence(self, residual: Floats, precision: Floats) -> Floats:
        """The chance of hearing nothing, where a reading at the threshold has this residual."""
        log_odds = 2 * math.log(self.skew) - _LOGISTIC * residual * np.sqrt(precision)
        return self.miss_rate + (1 - self.miss_rate) * (1 + np.tanh(log_odds / 2)) / 2

    def trust(self, residual: Floats, precision: Floats) -> Floats:
        """`1/(1 + u²/dof)`: 1 at the mode, and near 0 for an outlier."""
        return 1 / (1 + residual * residual * self._sided(residual, precision) / self.dof)

    def robust_weight(self, residual: Floats, precision: Floats) -> Floats:
        """The weights of the least-squares problem whose solution raises the density."""
        sided = self._sided(residual, precision)
        return (1 + 1 / self.dof) * sided / (1 + residual * residual * sided / self.dof)

    def clock_offset(self, residual: Floats, precision: Floats, rounds: Ints) -> Floats:
        """The most likely offset of each row's round, and 0 for a lone reading."""
        weight, offset = precision, np.zeros_like(residual)
        for iteration in range(1 if self.dof == math.inf and self.skew == 1 else CLOCK_ITERATIONS):
            weight = self.robust_weight(residual - offset, precision) if iteration else weight
            offset = round_sums(weight * residual, rounds) / round_sums(weight, rounds)
        return offset * (rounds >= 0)[:, None]

    def without_clock_offset(
        self, residual: Floats, precision: Floats, rounds: Ints
    ) -> tuple[Floats, Floats]:
        """See `NoiseModel`. The integral is Laplace's approximation.

        For Gaussians that is exact, and equals the density of the differences under their full
        covariance.
        """
        if (silent := rounds == SILENT).any():
            found = self.log_density(residual, precision) + math.log1p(-self.miss_rate)
            found[silent] = np.log(self.silence(residual[silent], precision[silent]))
            return residual, found
        if rounds.max(initial=-1) < 0:
            return residual, self.log_density(residual, precision)
        residual = residual - self.clock_offset(residual, precision, rounds)
        share = leverage(precision, rounds)
        width = np.log(2 * math.pi * share / precision + (share == 0)) / 2
        return residual, self.log_density(residual, precision) + share * width

    def linearised(
        self, residual: Floats, precision: Floats, rounds: Ints, mean: Callable[[Floats], Floats]
    ) -> tuple[Scores, list[Scores]]:
        """See `NoiseModel`. The information is Fisher's."""
        scores, trust = self._scores(residual, precision)
        if rounds.max(initial=-1) >= 0:  # The clock offset has taken up a part of each error.
            scores["log_scale"] += leverage(precision, rounds)
        if self.floor:
            above = self.log_density(residual, precision) > self.log_floor
            scores, trust = {name: own * above for name, own in scores.items()}, trust * above
        # An outlier holds the mode loosely, so an anchor that is metres off can take long steps.
        by_mode = np.sqrt(np.minimum(mean(trust) / _TYPICAL_TRUST, 1) * mean(precision))
        root = _root_information(round(min(self.dof, 1e3), 1) or 0.1, round(self.skew, 1) or 0.1)
        rows = [dict(zip(list(scores)[i:], row[i:], strict=True)) for i, row in enumerate(root)]
        rows[0]["mode"] = rows[0]["mode"] * by_mode
        if not (silent := rounds == SILENT).any():
            return scores, rows

        miss, curvature = self.miss_rate, np.zeros_like(residual)
        residual, precision = residual[silent], precision[silent]
        chance, steepness = self.silence(residual, precision), _LOGISTIC * np.sqrt(precision)
        faint = np.maximum(chance - miss, 0) / (1 - miss)
        by_mode = (chance - miss) / chance * (1 - faint) * steepness
        censored = {"mode": by_mode, "log_scale": by_mode * residual}
        censored["miss_log_odds"] = miss * (1 - chance) / chance
        scores["miss_log_odds"] = np.full_like(curvature, -miss)
        for name, own in scores.items():
            own[silent] = censored.get(name, 0)
        curvature[silent] = np.abs(by_mode) * faint * steepness
        rows = [{name: own * ~silent for name, own in row.items()} for row in rows]
        rows[0]["mode"] += np.sqrt(mean(curvature))
        return scores, [*rows, {"miss_log_odds": np.sqrt(miss * (1 - miss) * ~silent)}]

    def moments(self) -> tuple[float, float]:
        """The mean, measured from the mode, and the variance, at a scale of 1."""
        first, second = math.sqrt(2 / math.pi), 1.0
        if self.dof < math.inf:
            dof = max(self.dof, LEAST_DOF)
            gammas = math.exp(math.lgamma((dof - 1) / 2) - math.lgamma(dof / 2))
            first, second = math.sqrt(dof / math.pi) * gammas, dof / (dof - 2)
        mean = first * (self.skew - 1 / self.skew)
        return mean, second * (self.skew**2 - 1 + self.skew**-2) - mean**2

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Independent residuals, at a scale of 1."""
        gaussian = self.dof == math.inf
        size = abs(rng.standard_normal(shape) if gaussian else rng.standard_t(self.dof, shape))
        below = rng.random(shape) < 1 / (1 + self.skew**2)
        return np.where(below, -size / self.skew, size * self.skew)

    def _sided(self, residual: Floats, precision: Floats) -> Floats:
        """The precision of the piece in which each residual lies."""
        above, below = precision.dtype.type(self.skew**-2), precision.dtype.type(self.skew**2)
        return (
            precision if self.skew == 1 else precision * ((residual > 0) * (above - below) + below)
        )

    def _scores(self, residual: Floats, precision: Floats) -> tuple[Scores, Floats]:
        """With `tails = 1/dof`. Also gives the `trust`."""
        dof, sided = min(self.dof, 1e3), self._sided(residual, precision)
        trust = dof / (dof + residual * residual * sided)
        by_mode = (1 + 1 / dof) * trust * sided * residual
        stretched = by_mode * residual
        peaks = [SkewStudent(1 / (1 / dof + nudge)).log_peak for nudge in (0, 1e-5)]
        return {
            "mode": by_mode,
            "log_scale": stretched - 1,
            "log_skew": by_mode * np.abs(residual) - math.tanh(math.log(self.skew)),
            "tails": (peaks[1] - peaks[0]) / 1e-5 - dof / 2 * (dof * np.log(trust) + stretched),
        }, trust


@lru_cache(maxsize=256)
def _root_information(dof: float, skew: float) -> list[list[Floats]]:
    """The upper Cholesky factor of one reading's Fisher information, by quadrature."""
    noise, along = SkewStudent(dof, skew), np.linspace(-7, 7, 400)
    residual, unit = np.sinh(along), np.ones(1)
    weight = np.exp(noise.log_density(residual, unit)) * np.cosh(along)
    scores = list(noise._scores(residual, unit)[0].values())
    return np.linalg.cholesky(np.cov(scores, aweights=weight, ddof=0)).T.tolist()


def leverage(precision: Floats, rounds: Ints) -> Floats:
    """Each row's share of its round's total precision, and 0 for a lone reading."""
    return precision / round_sums(precision, rounds) * (rounds >= 0)[:, None]


@summing_kernel
def round_sums(values: Floats, rounds: Ints) -> Floats:
    """(m, n): for each row, the sum over the adjacent rows that have the same number."""
    sums = values.copy()
    for row in range(1, len(rounds)):
        for p in range(sums.shape[1] if rounds[row] == rounds[row - 1] else 0):
            sums[row, p] += sums[row - 1, p]
    for row in range(len(rounds) - 1, 0, -1):
        for p in range(sums.shape[1] if rounds[row] == rounds[row - 1] else 0):
            sums[row - 1, p] = sums[row, p]
    return sums
