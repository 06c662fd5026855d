"""Whether an estimate deserves trust."""

import math
from collections.abc import Sequence

from tracker.estimators.base import Status
from tracker.numeric import Floats

FIX_RADIUS = 2.5
"""Metres of root-mean-square spread within which a belief is a fix."""

_LOST_RADIUS = 4.0
"""Metres at which a fix is lost. It is wider than `FIX_RADIUS`, so the status does not flicker."""
_SURPRISING = 3.0
"""Nats below the density's peak. About one reading in twenty is, at the true position."""
_READINGS_REMEMBERED = 12
"""Enough that a few outliers in a row do not lose a fix."""


def spread_of(covariance: Floats) -> float:
    """The root-mean-square radius of a (2, 2) covariance."""
    return math.sqrt(covariance[0, 0] + covariance[1, 1])


class Health:
    """Lost means that the belief has spread out again, or that half the readings contradict it."""

    def __init__(self, fix_radius: float = FIX_RADIUS):
        self._scale = FIX_RADIUS / fix_radius
        self._status: Status = "searching"
        self._contradicted = 0.0

    def assess(self, variance: float, misfits: Sequence[float]) -> Status:
        """The status, given the belief's total variance and each new reading's misfit in nats."""
        share = self._contradicted
        for misfit in misfits:
            share += ((misfit > _SURPRISING) - share) / _READINGS_REMEMBERED
        self._contradicted, spread = share, math.sqrt(variance) * self._scale
        if self._status == "tracking":
            if spread > _LOST_RADIUS or self._contradicted > 0.5:
                self._status = "lost"
        elif spread < FIX_RADIUS and self._contradicted < 0.35:
            self._status = "tracking"
        return self._status
