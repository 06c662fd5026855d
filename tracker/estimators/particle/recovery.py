"""Recovery particles, without which hard walls would hold a filter in a wrong room for good.

They stand for the hypothesis that the belief has gone wrong, and are born every few seconds, near
the belief and all over the plan, with that hypothesis's tiny weight. The filter resamples them
among themselves, so they live long enough to gather evidence. At the next birth they merge into the
belief, with whatever weight they have earned.
"""

import math

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.models.motion.noise import normal_noise
from tracker.models.parameters import FilterSettings
from tracker.numeric import Floats

_SHARE, _ENOUGH, _AREA = 0.2, 400, 5.0
"""They are this share of the particles, but no more than 400 or one to each 5 m² of floor."""
_NEAR, _FAR = 2, 10
"""For each one that lives on, so many are born near the belief, and so many anywhere."""
_SECONDS, _EPOCHS = 4.0, 3
_SLIP = 1.5
"""Metres, on each axis, between the belief and the particles born near it."""


class RecoveryParticles:
    """When and where they are born. `anywhere` is (n, 2) positions all over the support."""

    def __init__(self, plan: FloorPlan, anywhere: Floats, settings: FilterSettings, particles: int):
        self._plan, self._anywhere, self._settings = plan, anywhere, settings
        self.count = math.ceil(min(_SHARE * particles, max(_ENOUGH, plan.support.area / _AREA)))
        """How many live on after resampling."""
        self.reset()

    def reset(self) -> None:
        """Wait a whole period from now."""
        self._seconds, self._epochs = 0.0, 0

    def due(self, seconds: float) -> bool:
        """Count an epoch of `seconds`, and say whether it is time for a birth."""
        self._seconds += seconds
        self._epochs += 1
        if self._seconds < _SECONDS or self._epochs < _EPOCHS:
            return False
        self.reset()
        return self._settings.kidnap_rate + self._settings.slip_rate > 0

    def births(self, belief: Floats, rng: np.random.Generator) -> list[tuple[Floats, float]]:
        """For a belief of (n, 2) even particles: sets of positions, each with its odds."""
        near = belief.take(rng.integers(len(belief), size=_NEAR * self.count), 0)
        near += _SLIP * normal_noise(near.size, rng).reshape(-1, 2)
        far = self._anywhere.take(rng.integers(len(self._anywhere), size=_FAR * self.count), 0)
        return [
            (near.compress(self._plan.contains(near), 0), self._settings.slip_rate * _SECONDS),
            (far, self._settings.kidnap_rate * _SECONDS),
        ]
