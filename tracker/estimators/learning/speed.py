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
_SLOWEST, _FASTEST = 0.2, 6.0
"""Factors on the prior's speed."""
_LEAST_CHANGE = 0.15
_REST, _VAGUE, _RESTING_SPEED, _STILLEST = 45.0, 0.5, 0.3, 0.12
"""After so many seconds in one place, a track with this variance has this share of its speed.
The share goes on falling, to the last."""


class SpeedLearner:
    """Follows one tag's estimates. `motion` starts as the prior."""

    def __init__(self, prior: Motion):
        self.motion = self.moving = self._prior = prior
        """For now, and for when the agent moves."""
        self.resting = False
        self._from: Estimate | None = None
        self._still: Estimate | None = None
        self._time = -math.inf
        self._speeds: deque[float] = deque(maxlen=_REMEMBERED)

    def interrupt(self) -> None:
        """The track is about to jump."""
        self._from = self._still = None
        self.resting, self.motion = False, self.moving

    def add(self, estimate: Estimate, noise_share: float) -> bool:
        """Take in an estimate. Returns whether `motion` has changed.

        Only `noise_share` of its variance makes it wander. The rest is from unsure parameters.
        """
        start, still, before = self._from, self._still, self.motion
        silence, self._time = estimate.time - self._time, estimate.time
        if start is None or still is None or estimate.status != "tracking" or silence > _REST:
            self.interrupt()
            self._from = self._still = estimate if estimate.status == "tracking" else None
            return self.motion is not before
        if estimate.time > start.time and (metres := _clearly_apart(start, estimate, 1.0)):
            self._pass(metres / (estimate.time - start.time))
            self._from = estimate
            self.motion = self.motion if self.resting else self.moving
        if _clearly_apart(still, estimate, noise_share):
            self._still, self.resting, self.motion = estimate, False, self.moving
        elif (rests := (estimate.time - still.time) / _REST) > 1:
            self.resting = True
            slowed = max(_RESTING_SPEED / math.sqrt(rests), _STILLEST) * self._prior.speed
            vague = noise_share * _variance(still, estimate) > _VAGUE
            if vague and slowed < (1 - _LEAST_CHANGE) * self.motion.speed:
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


def _variance(one: Estimate, other: Estimate) -> float:
    return (one.var_x + one.var_y + other.var_x + other.var_y) / 2


def _clearly_apart(one: Estimate, other: Estimate, share: float) -> float:
    """The metres between them, or 0 if that much of their variance may explain those."""
    metres = math.hypot(one.x - other.x, one.y - other.y)
    least = max(_LEAST_RADIUS, _DEVIATIONS * math.sqrt(share * _variance(one, other)))
    return metres if metres >= least else 0.0
