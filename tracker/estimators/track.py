"""A run of estimates, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tracker.estimators.base import Estimate, Status
from tracker.models.recording import Trajectory
from tracker.numeric import Floats, Ints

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
    floor: tuple[str, ...] | None = None
    """(n,) names, in a building."""

    @classmethod
    def of(cls, estimates: Iterable[Estimate]) -> "Track":
        """Collect estimates."""
        held = list(estimates)
        rows = np.array([(e.time, e.x, e.y, e.var_x, e.var_y, e.cov_xy) for e in held], dtype=float)
        rows = rows.reshape(-1, 6)
        status, room = tuple(e.status for e in held), tuple(e.room for e in held)
        heading = np.array([e.heading for e in held], dtype=float)
        known = None if np.isnan(heading).all() else heading
        floor = tuple(e.floor for e in held if e.floor is not None) or None
        return cls(rows[:, 0], rows[:, 1:3], rows[:, 3:], status, room, known, floor)

    def __len__(self) -> int:
        return len(self.time)

    def errors(self, truth: Trajectory) -> tuple[Floats, Floats]:
        """(n,) metres from the truth, and squared Mahalanobis distances. NaN without truth."""
        return self.errors_at(slice(None), truth.at(self.time))

    def errors_at(self, rows: Ints | slice, points: Floats) -> tuple[Floats, Floats]:
        """As `errors`, for m chosen estimates and (m, 2) true positions. Floors do not count."""
        dx, dy = (self.position[rows] - points).T
        var_x, var_y, cov_xy = self.covariance[rows].T
        determinant = np.maximum(var_x * var_y - cov_xy**2, 1e-300)
        return np.hypot(dx, dy), (
            dx**2 * var_y + dy**2 * var_x - 2 * dx * dy * cov_xy
        ) / determinant
