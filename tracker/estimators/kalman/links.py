"""The EKF's measurement step: the link model with no walls, and an NLOS detector in their place."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from tracker.models.kinds.law import Legs
from tracker.models.parameters import UnawareModel
from tracker.models.radio.field import FieldTables, field_tables
from tracker.models.radio.link_model import Links, mode_gradient, predict
from tracker.models.radio.nlos import NlosMixture
from tracker.models.radio.observations import Observations
from tracker.models.readings import Sensor
from tracker.numeric import Floats, Ints, kernel

_GATE = 3.0
"""Innovations beyond this many deviations lose weight in proportion."""
_CLOCKS_SEARCHED = 2
"""The earliest arrivals of a TDOA round that a search tries as the clear one, to save time."""


class Detector(Protocol):
    """Says how likely links are to be NLOS."""

    def detect(
        self, time: float, sensor: Sensor, anchors: Sequence[str], log_ratios: Floats
    ) -> Floats:
        """(m,) chances of NLOS, one for each anchor.

        `log_ratios` say how much better NLOS explains each link's innovation than LOS does.
        """


class InnovationDetector:
    """A two-state Markov chain for each link, updated with the filter's innovations.

    It works from the readings alone. Its memory matters: a link that was blocked a moment ago
    is not believed again on the strength of one short reading.
    """

    def __init__(self, models: Mapping[Sensor, UnawareModel]):
        self._models = models
        self._last: dict[tuple[Sensor, str], tuple[float, float]] = {}

    def detect(
        self, time: float, sensor: Sensor, anchors: Sequence[str], log_ratios: Floats
    ) -> Floats:
        """See `Detector`."""
        model = self._models[sensor]
        chances, share, memory = [], model.nlos_share, model.nlos_memory
        for name, log_ratio in zip(anchors, log_ratios.tolist(), strict=True):
            then, chance = self._last.get((sensor, name), (-math.inf, 0.0))
            prior = share + 0.999 * math.exp((then - time) / memory) * (chance - share)
            chances.append(prior / (prior + (1 - prior) * math.exp(-log_ratio)))
            self._last[sensor, name] = time, chances[-1]
        return np.array(chances)


class UnawareLinks(Links[UnawareModel]):
    """One sensor's links as the EKF and the MLE see them."""

    def log_likelihood(self, points: Floats, heard: Observations, variance: float) -> Floats:
        """(n,): how well (n, 2) points explain readings, if each has that `variance` on an axis."""
        residual, noise, gradient, mixture = self._compare(points, heard)
        noise += variance * np.einsum("amn,amn->mn", gradient, gradient)
        found = mixture.without_clock_offset(residual, 1 / noise, heard.round, _CLOCKS_SEARCHED)
        return found[1].sum(axis=0)

    def add_information(
        self, total: Floats, time: float, heard: Observations, belief: Floats, detector: Detector
    ) -> list[float]:
        """Add what readings say of the position to `total`, and give each one's misfit in nats.

        `belief` is (2, 3): the covariance, and then the position. So is `total`: the information
        matrix, and then the information vector of the innovation.
        """
        residual, noise, gradient, mixture = self._compare(belief[None, :, 2], heard)
        noise, spread = _variances(noise, self.variances, heard.anchor, gradient, belief)
        precision = 1 / (noise + spread)
        if heard.round[-1] >= 0:
            residual = mixture.without_clock_offset(residual, precision, heard.round)[0]
        names = [self.names[number] for number in heard.anchor.tolist()]
        log_odds = mixture.log_odds(residual, precision)
        chances = detector.detect(time, heard.sensor, names, log_odds[:, 0])
        links = residual, noise, spread, mixture.bias_mean, mixture.bias_sd, gradient
        return _add_information(total, *links, chances, heard.weight, heard.round).tolist()

    def expected(
        self, anchor: Ints, points: Floats, legs: Legs
    ) -> tuple[Floats, Floats, Floats, NlosMixture]:
        """The modes, the variances if LOS, the modes' gradients, and the noise model.

        They are for (m, p) anchors at (p, n, 2) points, and have the shape of those `legs`. A
        correction field moves the mode and its gradient, and scales the whole mixture.
        """
        model, shape = self.model, legs.distance.shape
        offset = self.offsets.take(anchor).reshape(*shape[:-1], 1)
        gradient, gain = mode_gradient(model, legs), 1.0
        if self._fields is not None:
            local = self._fields.at(anchor, points).reshape(4, *shape)
            gain, offset = local[0], offset + local[1]
            gradient[:2] += local[2:]
        mode, noise, _ = predict(model, legs, None, offset, gain)
        return mode, noise, gradient, NlosMixture(model, legs.distance, gain)

    @cached_property
    def _fields(self) -> FieldTables | None:
        return field_tables(self.model, self.site.anchors)

    def _compare(
        self, points: Floats, heard: Observations
    ) -> tuple[Floats, Floats, Floats, NlosMixture]:
        """As `expected` at (n, 2) points, with the (m, n) residuals in the place of the modes."""
        legs = self.legs(heard.anchor, points)
        mode, noise, gradient, mixture = self.expected(heard.anchor[:, None], points[None], legs)
        return self.model.observe(heard.value)[:, None] - mode, noise, gradient, mixture


@kernel
def _variances(
    noise: Floats, uncertain: Floats, anchor: Ints, gradient: Floats, belief: Floats
) -> tuple[Floats, Floats]:
    """(m, 1): each link's own variance, and what the uncertain position adds to it."""
    own, spread = np.empty_like(noise), np.empty_like(noise)
    for i in range(len(anchor)):
        x, y = gradient[0, i, 0], gradient[1, i, 0]
        own[i, 0] = noise[i, 0] + uncertain[anchor[i]]
        spread[i, 0] = max(
            x * x * belief[0, 0] + 2 * x * y * belief[0, 1] + y * y * belief[1, 1], 0
        )
    return own, spread


@kernel
def _add_information(
    total: Floats, residual: Floats, noise: Floats, spread: Floats, bias: Floats, bias_sd: Floats,
    gradient: Floats, chances: Floats, weights: Floats, rounds: Ints,
) -> Floats:  # fmt: skip
    """Blend each link's two models by its chance of NLOS. Returns the (m,) misfits."""
    misfits, design, sums = np.empty(len(rounds)), np.ones(4), np.zeros((4, 4))
    for i in range(len(rounds)):
        as_blocked = chances[i] / (noise[i, 0] + bias_sd[i, 0] ** 2)
        variance = 1 / ((1 - chances[i]) / noise[i, 0] + as_blocked)
        innovation = min(max(residual[i, 0] - variance * as_blocked * bias[i, 0], -1e12), 1e12)
        misfits[i] = innovation**2 / (variance + spread[i, 0]) / 2
        precision = weights[i] / (variance * max(2 * misfits[i] / _GATE**2, 1))
        design[0], design[1], design[2] = gradient[0, i, 0], gradient[1, i, 0], innovation
        for j, k in np.ndindex(4, 4):
            sums[j, k] += precision * design[j] * design[k]
        if i + 1 == len(rounds) or rounds[i + 1] != rounds[i]:
            for j, k in np.ndindex(2, 3):  # A round's clock offset leaves by a Schur complement.
                total[j, k] += sums[j, k] - (rounds[i] >= 0) * sums[j, 3] * sums[3, k] / sums[3, 3]
            sums[:] = 0
    return misfits


@kernel
def as_measurement(total: Floats) -> tuple[Floats, Floats]:
    """The (2,) innovation and (2, 2) gradient, of unit noise, that hold the same information."""
    least = 1e-9 * (total[0, 0] + total[1, 1]) + 1e-12
    root = np.zeros((2, 2))
    root[0, 0] = math.sqrt(max(total[0, 0], 0.0) + least)
    root[0, 1] = total[0, 1] / root[0, 0]
    root[1, 1] = math.sqrt(max(total[1, 1] - root[0, 1] ** 2, 0.0) + least)
    innovation = np.empty(2)
    innovation[0] = total[0, 2] / root[0, 0]
    innovation[1] = (total[1, 2] - root[0, 1] * innovation[0]) / root[1, 1]
    return innovation, root
