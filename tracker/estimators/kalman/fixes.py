"""The EKF for transmitters at unknown places: it filters the fixes of nearest neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.estimators.base import Estimate, Start
from tracker.estimators.kalman.ekf import Ekf
from tracker.estimators.static.knn import Fingerprints, NearestNeighbours
from tracker.models.parameters import Model
from tracker.models.radio.observations import Observations
from tracker.models.readings import Epoch
from tracker.models.recording import AnchorLayout

_GATE = 3.0
"""Fixes beyond this many deviations lose weight in proportion."""
_MOST_GATED = 3
"""After so many such fixes in a row, the filter restarts at the last."""
_VOTE_KEPT = 0.6
"""The share of the floors' votes that outlives each fix."""


class FixEkf(Ekf):
    """Tracks one phone, with its steps if epochs bring them. Recent fixes vote on the floor."""

    def __init__(self, layout: AnchorLayout, model: Model, fingerprints: Fingerprints):
        self._fingerprints, self._knn = fingerprints, fingerprints.model.knn
        super().__init__(layout, model.unaware, odometry=model.odometry, steps=model.steps)

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`."""
        super().reset(start)
        self._neighbours, self._gated = NearestNeighbours(self._fingerprints), 0
        self._votes = {start.floor: 2.0} if start else {self._fingerprints.middle(0.0).floor: 0.0}

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        self._fix = self._neighbours.fix(epoch)
        estimate = super().update(epoch._replace(readings=()))
        status = "lost" if self._gated > 1 else "tracking" if self._started else "searching"
        floor = max(self._votes, key=self._votes.__getitem__)
        return replace(estimate, status=status, floor=floor)  # type: ignore[arg-type]

    def _measure(self, time: float, factors: Sequence[Observations]) -> list[float]:
        fix, kalman = self._fix, self._kalman
        if fix is None:
            if not self._started:
                self._begin(self._box.mean(axis=0), np.diag(np.ptp(self._box, axis=0) ** 2 / 12))
            return []
        self._votes = {floor: _VOTE_KEPT * votes for floor, votes in self._votes.items()}
        self._votes[fix.floor] = self._votes.get(fix.floor, 0.0) + 1
        place, noise = np.array([fix.x, fix.y]), self._knn.ekf_sd**2 * np.eye(2)
        if self._started:
            sensed = self._sensed(self._neighbours.age)
            innovation = place - sensed @ kalman.x
            spread = sensed @ kalman.P @ sensed.T + self._knn.sd**2 * np.eye(2)
            excess = innovation @ np.linalg.solve(spread, innovation) / _GATE**2
            self._gated = self._gated + 1 if excess > 1 else 0
            kalman.update(innovation, lambda _: sensed, lambda _: 0.0, R=noise * max(excess, 1))
        if not self._started or self._gated >= _MOST_GATED:
            self._begin(place, noise)
            self._started, self._gated = True, 0
        return []
