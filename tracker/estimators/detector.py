"""NLOS detectors, which the map-unaware estimators have in the place of a plan."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from tracker.models.parameters import Sensor, UnawareModel
from tracker.numeric import Floats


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
