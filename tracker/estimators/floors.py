"""A building, for the estimators that know one floor: one runs on each, and the best speaks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate, OnlineEstimator, Start, elapsed
from tracker.models.odometry import Movement
from tracker.models.radio.observations import ObservationBuilder, Observations
from tracker.models.readings import Epoch
from tracker.numeric import Floats

_MEMORY = 1.5
"""Seconds over which the floors' scores fade."""
_WORST = -20.0
"""The most that one epoch can set a floor back, in nats."""


FloorScore: TypeAlias = Callable[[Floats, Sequence[Observations]], Floats]


class FloorHypothesis(NamedTuple):
    """An estimator for one floor, and how well (n, 2) points of that floor explain readings."""

    estimator: OnlineEstimator
    log_likelihood: FloorScore


class BestFloor:
    """Answers for the floor whose estimates have lately explained the readings best."""

    _time: float | None
    _scores: Floats

    def __init__(
        self, floors: Mapping[str, FloorHypothesis], new_builder: Callable[[], ObservationBuilder]
    ):
        self._names, self._floors = list(floors), list(floors.values())
        self._new_builder = new_builder
        self.reset()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        seconds = elapsed(self._time, epoch.time)
        factors = self._builder.factors(epoch.readings, epoch.time)
        estimates = [floor.estimator.update(epoch) for floor in self._floors]
        if factors:
            pairs = zip(self._floors, estimates, strict=True)
            fit = np.array([f.log_likelihood(np.array([[e.x, e.y]]), factors)[0] for f, e in pairs])
            fit = np.nan_to_num(fit, neginf=-1e9)
            self._scores *= math.exp(-seconds / _MEMORY) if self._time is not None else 1
            self._scores += np.maximum(fit - fit.max(), _WORST)
        self._time = epoch.time
        best = int(self._scores.argmax())
        return replace(estimates[best], floor=self._names[best])

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`."""
        best = int(self._scores.argmax())
        estimate = self._floors[best].estimator.predict(time, odometry)
        return replace(estimate, floor=self._names[best])

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`."""
        if start is not None and start.floor not in self._names:
            hint = suggestion(str(start.floor), self._names)
            raise InputError(f"A start in a building needs its floor, not {start.floor!r}. {hint}")
        self._builder = self._new_builder()
        self._time = None
        self._scores = np.array([_WORST * bool(start and start.floor != n) for n in self._names])
        for floor in self._floors:
            floor.estimator.reset(start and replace(start, floor=None))
