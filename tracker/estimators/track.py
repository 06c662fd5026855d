"""A run of estimates, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tracker.estimators.base import Estimate, Status
from tracker.models.recording import Trajectory
from tracker.numeric import Floats

ELLIPSE_95 = 5.991464547107979
"""The squared Mahalanobis distance that holds 95% of a Gaussian in the plane."""


@dataclass(frozen=True)
class Track:
    """n estimates, with the fields of `Estimate`."""

    time: Floats
    position: Floats
    """(n, 2)."""
    covariance: Floats
    """(n, 3): var_x, var_y, cov_xy."""
    status: tuple[Status, ...]
    room: tuple[str | None, ...]
    heading: Floats | None = None
    """(n,) radians, with NaN where odometry was silent. None if there was no odometry at all."""

    @classmethod
    def of(cls, estimates: Iterable[Estimate]) -> "Track":
        """Collect estimates."""
        held = list(estimates)
        rows = np.array([(e.time, e.x, e.y, e.var_x, e.var_y, e.cov_xy) for e in held], dtype=float)
        rows = rows.reshape(-1, 6)
        status, room = tuple(e.status for e in held), tuple(e.room for e in held)
        heading = np.array([e.heading for e in held], dtype=float)
        known = None if np.isnan(heading).all() else heading
        return cls(rows[:, 0], rows[:, 1:3], rows[:, 3:], status, room, known)

    def __len__(self) -> int:
        return len(self.time)

    def errors(self, truth: Trajectory) -> tuple[Floats, Floats]:
        """(n,) metres from the truth, and squared Mahalanobis distances. NaN without truth."""
        dx, dy = (self.position - truth.at(self.time)).T
        var_x, var_y, cov_xy = self.covariance.T
        determinant = np.maximum(var_x * var_y - cov_xy**2, 1e-300)
        return np.hypot(dx, dy), (
            dx**2 * var_y + dy**2 * var_x - 2 * dx * dy * cov_xy
        ) / determinant
