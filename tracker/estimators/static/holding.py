"""Prediction and reset for a static estimator, which has no motion of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from tracker.estimators.base import Estimate, Estimator, Start, elapsed
from tracker.models.motion.random_velocity import transition
from tracker.models.odometry import Movement
from tracker.models.parameters import Motion
from tracker.models.readings import Epoch


class StaticEstimator(Estimator, Protocol):
    """An estimator whose fix tells where the agent was when its readings were taken."""

    taken_at: float | None


class HeldFix:
    """Holds the last fix, and widens it by how far the agent may have wandered since.

    That counts from when the fix's readings were taken, which is already some way back.
    """

    def __init__(self, new_estimator: Callable[[], StaticEstimator], motion: Motion):
        self._new_estimator, self._motion = new_estimator, motion
        self._start: Start | None
        self._last: Estimate | None
        self.reset()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        if self._start is not None and not epoch.readings:
            self._last = self.predict(epoch.time)
            return self._last
        self._last, self._start = self._estimator.update(epoch), None
        return self.predict(epoch.time)

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`."""
        last, start = self._last, self._start
        seconds = elapsed(None if last is None else last.time, time)
        if last is None:
            if start is None:
                return self._new_estimator().update(Epoch(time, ()))
            return Estimate(
                time, start.x, start.y, start.sd**2, start.sd**2, 0.0, floor=start.floor
            )
        if self._estimator.taken_at is not None:
            seconds = abs(time - self._estimator.taken_at + self._motion.latency)
        step = transition(self._motion, seconds)
        grown = step.position_variance + (step.carry * self._motion.speed / math.sqrt(2)) ** 2
        return replace(last, time=time, var_x=last.var_x + grown, var_y=last.var_y + grown)

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`. The start holds only until the next reading."""
        self._estimator, self._start, self._last = self._new_estimator(), start, None
