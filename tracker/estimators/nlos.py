"""Telling links in line of sight (LOS) from blocked ones (NLOS), with no plan."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from scipy.special import expit, log_ndtr

from tracker.models.parameters import NEAREST, Sensor, UnawareModel
from tracker.numeric import Floats

LOG_OUTLIER = math.log(1e-4)
"""The floor under either state's density: no single reading is ever proof."""


def bias_moments(model: UnawareModel, distance: Floats) -> tuple[Floats, Floats]:
    """The mean and the deviation of the NLOS bias."""
    growth = np.maximum(distance, NEAREST) ** model.bias_exponent
    mean = model.bias_mean * growth
    return mean, mean if model.bias == "exponential" else model.bias_sd * growth


def state_log_densities(
    model: UnawareModel, residual: Floats, distance: Floats, doubt: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Log-densities of a residual if the link is LOS, and if it is NLOS.

    `doubt` is the variance that the uncertain position adds to the residual.
    """
    variance = model.noise_sd(distance) ** 2 + doubt
    mean, sd = bias_moments(model, distance)
    if model.bias == "gaussian":
        blocked = _log_normal(residual - mean, variance + sd**2)
    else:
        noise = np.sqrt(variance)
        mean = np.maximum(mean, 1e-3 * noise)
        ratio = noise / mean
        blocked = ratio**2 / 2 - residual / mean + log_ndtr(residual / noise - ratio) - np.log(mean)
    return (
        np.logaddexp(_log_normal(residual, variance), LOG_OUTLIER),
        np.logaddexp(blocked, LOG_OUTLIER),
    )


def mixture_log_density(
    model: UnawareModel, residual: Floats, distance: Floats, doubt: Floats | float = 0.0
) -> Floats:
    """As `state_log_densities`, for a link whose state is not known."""
    clear, blocked = state_log_densities(model, residual, distance, doubt)
    share = model.nlos_share
    return np.logaddexp(clear + math.log(1 - share), blocked + math.log(share))


def _log_normal(residual: Floats, variance: Floats) -> Floats:
    return -0.5 * (residual**2 / variance + np.log(2 * math.pi * variance))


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
        chances = np.empty(len(anchors))
        for i, name in enumerate(anchors):
            then, chance = self._last.get((sensor, name), (-math.inf, 0.0))
            kept = 0.999 * math.exp((then - time) / model.nlos_memory)
            prior = kept * chance + (1 - kept) * model.nlos_share
            chances[i] = expit(math.log(prior / (1 - prior)) + log_ratios[i])
            self._last[sensor, name] = time, float(chances[i])
        return chances
