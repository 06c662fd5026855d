"""An online estimator fed as a robot feeds it: odometry and readings, each at its own pace."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import Estimate, OnlineEstimator, Start, elapsed
from tracker.estimators.learning.learner import LearningEstimator
from tracker.estimators.particle.filter import ParticleFilter
from tracker.models.odometry import MotionInput, Movement, OdometryPose, Twist
from tracker.models.readings import Epoch, Reading
from tracker.models.steps import ImuSample, Step, StepDetector

_BACKLOG, _BACKLOG_KEPT = 60.0, 5.0
"""Seconds. Once 60 of odometry wait for a reading, all but 5 are applied, to bound the memory."""


class Localiser:
    """Holds odometry until a reading's time reaches it, so the epochs are those of a replay."""

    _newest: Movement | None
    _placed: bool
    """Whether a start waits for the first odometry."""
    _asked: float | None
    _reached: float
    """The estimator's time. Odometry may have taken it a little past the last one asked."""

    def __init__(self, estimator: OnlineEstimator):
        self.estimator = estimator
        self._forget(placed=False)

    @property
    def particle_filter(self) -> ParticleFilter | None:
        """The estimator, if it is a particle filter, whether it learns or not."""
        inner = self.estimator
        inner = inner.estimator if isinstance(inner, LearningEstimator) else inner
        return inner if isinstance(inner, ParticleFilter) else None

    def reset(self, start: Start | None = None, time: float | None = None) -> None:
        """Forget the past. `start` holds at `time`, or else at the next reading or odometry."""
        if time is not None:
            elapsed(None, time)
        self.estimator.reset(start)
        self._forget(placed=start is not None)
        if time is not None:
            self.update(time, ())

    def add_motion(self, given: MotionInput) -> None:
        """Take in odometry, a step or a phone's sample. One with the last's time adds nothing."""
        if isinstance(given, ImuSample):
            for step in self._steps_in(given):
                self.add_motion(step)
            return
        if not all(map(math.isfinite, given)):
            raise InputError(f"Odometry must be finite, not {tuple(given)}.")
        last = self._newest
        if not isinstance(last, OdometryPose):
            last = OdometryPose(given.time, 0.0, 0.0, 0.0)
        pose = given.after(last) if isinstance(given, Twist) else given
        if elapsed(self._newest.time if self._newest else None, pose.time) == 0:
            return
        self._newest = pose
        self._waiting.append(pose)
        if self._placed:  # Whatever the robot does from now on moves it from its start.
            self._catch_up(pose.time)
        elif pose.time - self._waiting[0].time > _BACKLOG:
            self._catch_up(pose.time - _BACKLOG_KEPT)

    def update(self, time: float, readings: Sequence[Reading]) -> Estimate:
        """Take in readings made at `time`, and estimate the pose then."""
        elapsed(self._asked, time)
        estimate = self._apply(time, readings)
        self._asked, self._placed = time, self._placed and not readings
        return estimate if estimate.time == time else replace(estimate, time=time)

    def predict(self, time: float) -> Estimate:
        """Estimate the pose at the last update's time or later. This changes nothing."""
        elapsed(self._asked, time)
        reached = max(time, self._reached)
        estimate = self.estimator.predict(reached, self._waiting[: self._due(reached)])
        return replace(estimate, time=time)

    def _steps_in(self, sample: ImuSample) -> list[Step]:
        if not all(map(math.isfinite, sample[:4])) or any(map(math.isinf, sample)):
            raise InputError(f"A phone's sample must be finite, not {tuple(sample)}.")
        return self._detector.steps(np.array([sample]))

    def _forget(self, placed: bool) -> None:
        self._waiting: list[Movement] = []
        self._detector = StepDetector()
        self._newest, self._placed, self._asked, self._reached = None, placed, None, -math.inf

    def _catch_up(self, time: float) -> None:
        self._apply(time, ())
        self._placed = False

    def _apply(self, time: float, readings: Sequence[Reading]) -> Estimate:
        time = max(time, self._reached)
        due = self._due(time)
        estimate = self.estimator.update(Epoch(time, tuple(readings), tuple(self._waiting[:due])))
        self._reached = time
        del self._waiting[:due]
        return estimate

    def _due(self, time: float) -> int:
        return bisect_right(self._waiting, time, key=lambda pose: pose.time)
