"""The static estimators for a radio map, whose likelihood is already a table of cells."""

import math
from dataclasses import replace

import numpy as np

from tracker.estimators.base import Estimate, elapsed, estimate_of, on_its_floor
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio_map.likelihood import ScanFactor
from tracker.models.readings import Epoch
from tracker.numeric import Floats

_MEMORY = 1.0
"""Seconds over which a scan fades. Any longer, and the fix would trail a walker by metres."""


class CellSearch:
    """The likeliest of (n, 2) `points`, or with `mean` the posterior mean on the likeliest floor.

    `prior` is their (n,) log-weights. The parts of a scan that come within a second or so add up.
    """

    def __init__(self, likelihood: Likelihood, points: Floats, prior: Floats, mean: bool = False):
        assert likelihood.radio_map is not None
        self._plan: FloorPlan = likelihood.site.plan
        self._map, self._builder = likelihood.radio_map, likelihood.new_builder()
        self._points, self._prior, self._mean = points, prior, mean
        self._cells, self._scores = self._map.cells.locate(points), np.zeros(len(points))
        self._last: Estimate | None = None
        self.taken_at: float | None = None
        """When the readings behind the last fix were made."""

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        elapsed(self._last.time if self._last else None, epoch.time)
        scans = [
            f for f in self._builder.factors(epoch.readings, epoch.time) if type(f) is ScanFactor
        ]
        for scan in scans:
            made = epoch.time - scan.age
            seconds = math.inf if self.taken_at is None else abs(made - self.taken_at)
            self._scores *= math.exp(-seconds / _MEMORY)
            self._scores += scan.alone * scan.scores[self._cells]
            self.taken_at = made
        found = self._last if self._last and not scans else self._estimate()
        self._last = replace(found, time=epoch.time)
        return self._last

    def _estimate(self) -> Estimate:
        scores, plan = self._scores + self._prior, self._plan
        likely = np.flatnonzero(scores > scores.max() - 12)
        points, weights = self._points[likely], np.exp(scores[likely] - scores.max())
        if isinstance(plan, Building):
            floor = plan.floor_of(points)
            weights *= floor == np.bincount(floor, weights).argmax()
        position = points[weights.argmax()]
        if self._mean:
            position = np.average(points, 0, weights)
            if not plan.contains(position)[0]:
                position = points[((points - position) ** 2).sum(axis=1).argmin()]
        away = points - position
        covariance = (away.T * weights) @ away / weights.sum() + self._map.cell**2 / 12 * np.eye(2)
        found = estimate_of(0.0, position, covariance, "tracking", (plan.room_at(position), None))
        found = replace(found, status="searching") if self.taken_at is None else found
        return on_its_floor(found, plan)
