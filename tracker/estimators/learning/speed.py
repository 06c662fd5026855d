"""The agent's speed, from the time that its track takes to get clearly away from where it was.

A rest, however long, is one slow passage, so it does not leave a filter unready to move.
"""

import math
from collections import deque
from dataclasses import replace

from tracker.estimators.base import Estimate
from tracker.models.parameters import Motion

_LEAST_RADIUS, _DEVIATIONS = 1.0, 2.5
_FEWEST, _REMEMBERED = 3, 24
_MARGIN = 1.3
"""A filter does better with more than the true speed, since turns come all at once."""
_SLOWEST, _FASTEST = 0.2, 3.0
"""Factors on the prior's speed."""


class SpeedLearner:
    """Follows one tag's estimates. `motion` starts as the prior."""

    def __init__(self, prior: Motion):
        self.motion = self._prior = prior
        self._from: Estimate | None = None
        self._speeds: deque[float] = deque(maxlen=_REMEMBERED)

    def interrupt(self) -> None:
        """The track is about to jump."""
        self._from = None

    def add(self, estimate: Estimate) -> bool:
        """Take in an estimate. Returns whether `motion` has changed."""
        last = self._from
        if last is None or estimate.status != "tracking":
            self._from = estimate if estimate.status == "tracking" else None
            return False
        variance = (last.var_x + last.var_y + estimate.var_x + estimate.var_y) / 2
        metres, seconds = (
            math.hypot(estimate.x - last.x, estimate.y - last.y),
            estimate.time - last.time,
        )
        if seconds <= 0 or metres < max(_LEAST_RADIUS, _DEVIATIONS * math.sqrt(variance)):
            return False
        self._from = estimate
        self._speeds.append(metres / seconds)
        if len(self._speeds) < _FEWEST:
            return False
        usual = sorted(self._speeds)[int(0.6 * len(self._speeds))]
        lately = min(self._speeds[-1], self._speeds[-2])
        prior = self._prior.speed
        speed = min(max(_MARGIN * max(usual, lately), _SLOWEST * prior), _FASTEST * prior)
        self.motion = replace(
            self._prior,
            speed=speed,
            persistence=self._prior.persistence * (prior / speed) ** 0,
        )
        return True
