"""Learning that does not hold up tracking.

A refit can take most of a second, and every tag would wait for it. So in real time a twin of the
learner is fitted on a thread, and the learner takes up each result when it is next offered a
keyframe. What is learned then depends on timing, as it does not in a replay.
"""

import os
import sys
from collections import deque
from contextlib import suppress
from threading import Thread
from time import sleep, thread_time

import numpy as np
import shapely

from tracker.estimators.learning.belief import LinkBelief
from tracker.estimators.learning.keyframes import MOST_KEYFRAMES, Keyframe
from tracker.estimators.learning.learner import Learner
from tracker.models.parameters import Model, Motion
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Sensor
from tracker.models.recording import AnchorLayout

_SHARE_OF_TIME, _NICENESS = 0.1, 10
_SHORTEST_REST, _LONGEST_REST = 0.05, 30.0
"""Seconds between refits. Every tag must take up each result, so once the keyframes are complete,
the rest doubles each time."""


class BackgroundLearner(Learner):
    """Spends a tenth of the time at most. If keyframes come faster, it takes the newest."""

    def __init__(self, known: Likelihood | AnchorLayout, model: Model):
        super().__init__(known, model)
        self._twin = Learner(known, model)
        self._offered: deque[tuple[Sensor, Keyframe]] = deque(maxlen=MOST_KEYFRAMES)
        self._results: dict[Sensor, LinkBelief] = {}
        self._worker: Thread | None = None
        self._rest = 1.0
        if isinstance(known, Likelihood):
            # GEOS indexes a shape at its first queries, and two threads must not both do that.
            support = known.site.plan.support
            shapely.intersects_xy(support, np.repeat(support.point_on_surface().coords, 3, 0))

    def begin(self, sensor: Sensor, timed: bool) -> None:
        """See `Learner`."""
        super().begin(sensor, timed)
        self._twin.begin(sensor, timed)

    def add(self, sensor: Sensor, keyframe: Keyframe, motion: Motion) -> None:
        """See `Learner`."""
        self.motion = motion
        self._offered.append((sensor, keyframe))
        if (result := self._results.pop(sensor, None)) is not None:
            self.sensors[sensor].belief = result
            self.version += 1
        if self._worker is None or not self._worker.is_alive():
            self._worker = Thread(target=self._fit, daemon=True)
            self._worker.start()

    def _fit(self) -> None:
        if sys.platform == "linux":  # Only there has a thread a priority of its own.
            with suppress(OSError):
                os.nice(_NICENESS)
        while self._offered:
            started, rest = thread_time(), _SHORTEST_REST
            for _ in range(len(self._offered)):
                sensor, keyframe = self._offered.popleft()
                self._twin.sensors[sensor].offer(keyframe)
            for sensor, learner in list(self._twin.sensors.items()):
                if learner.refit_if_due():
                    self._results[sensor] = learner.belief
                    if learner.is_full:
                        rest = self._rest = min(2 * self._rest, _LONGEST_REST)
            sleep(max((thread_time() - started) * (1 / _SHARE_OF_TIME - 1), rest))
