"""The agent's speed, from the time that its track takes to get clearly away from where it was.

A rest, however long, is one slow passage, so it teaches nothing of the speed. While it lasts, a
vague track is slowed, so that it averages for longer. A sharp one stays ready to move.
"""

import math
from collections import deque
from dataclasses import replace

from tracker.estimators.base import Estimate
from tracker.models.parameters import Motion

_LEAST_RADIUS, _DEVIATIONS = 1.0, 2.5
"""A passage ends this many metres away, or this many of the estimates' deviations."""
_FEWEST, _REMEMBERED, _QUANTILE = 3, 24, 0.6
_MARGIN = 1.5
"""A filter does better with more than the true speed, since turns come all at once."""
_SLOWEST, _FASTEST = 0.2, 3.0
"""Factors on the prior's speed."""
_LEAST_CHANGE = 0.15
_REST, _VAGUE, _RESTING_SPEED = 45.0, 0.5, 0.3
"""After so many seconds in one place, a track with this variance has this share of its speed."""


class SpeedLearner:
    """Follows one tag's estimates. `motion` starts as the prior."""

    def __init__(self, prior: Motion):
        self.motion = self.moving = self._prior = prior
        """For now, and for when the agent moves."""
        self.resting = False
        self._from: Estimate | None = None
        self._speeds: deque[float] = deque(maxlen=_REMEMBERED)

    def interrupt(self) -> None:
        """The track is about to jump."""
        self._from, self.resting, self.motion = None, False, self.moving

    def add(self, estimate: Estimate) -> bool:
        """Take in an estimate. Returns whether `motion` has changed."""
        last, before = self._from, self.motion
        if last is None or estimate.status != "tracking":
            self.interrupt()
            self._from = estimate if estimate.status == "tracking" else None
            return self.motion is not before
        variance = (last.var_x + last.var_y + estimate.var_x + estimate.var_y) / 2
        metres = math.hypot(estimate.x - last.x, estimate.y - last.y)
        seconds = estimate.time - last.time
        if seconds > 0 and metres >= max(_LEAST_RADIUS, _DEVIATIONS * math.sqrt(variance)):
            self._pass(metres / seconds)
            self._from, self.resting, self.motion = estimate, False, self.moving
        elif seconds > _REST and not self.resting:
            self.resting = True
            if variance > _VAGUE:
                slowed = min(self.moving.speed, _RESTING_SPEED * self._prior.speed)
                self.motion = replace(self.moving, speed=slowed)
        return self.motion is not before

    def _pass(self, speed: float) -> None:
        self._speeds.append(speed)
        if len(self._speeds) < _FEWEST:
            return
        usual = sorted(self._speeds)[int(_QUANTILE * len(self._speeds))]
        lately, prior = min(self._speeds[-1], self._speeds[-2]), self._prior.speed
        speed = min(max(_MARGIN * max(usual, lately), _SLOWEST * prior), _FASTEST * prior)
        if abs(speed - self.moving.speed) > _LEAST_CHANGE * speed:
            # An agent holds its course for so many metres, whatever its speed.
            persistence = self._prior.persistence * max(prior / speed, 1)
            self.moving = replace(self._prior, speed=speed, persistence=persistence)
