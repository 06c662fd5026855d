"""What all estimators have in common."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from tracker.errors import InputError
from tracker.models.readings import Epoch
from tracker.numeric import Floats

Status: TypeAlias = Literal["searching", "tracking", "lost"]


@dataclass(frozen=True, slots=True)
class Estimate:
    """A position in metres at a time in seconds, with its covariance in square metres."""

    time: float
    x: float
    y: float
    var_x: float
    var_y: float
    cov_xy: float
    status: Status = "tracking"
    """`searching` before the first fix; `lost` while the estimate should not be trusted."""
    room: str | None = None
    """The name of the room, from a map-aware estimator on a plan with named rooms."""


def estimate_of(
    time: float, position: Floats, covariance: Floats, status: Status, room: str | None = None
) -> Estimate:
    """An estimate from a (2,) position and a (2, 2) covariance."""
    (var_x, cov_xy), (_, var_y) = covariance.tolist()
    x, y = position.tolist()
    return Estimate(time, x, y, var_x, var_y, cov_xy, status, room)


class Estimator(Protocol):
    """An online estimator: it sees each epoch once, in order, and nothing of the future."""

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""


def elapsed(previous: float | None, time: float) -> float:
    """Seconds from one epoch to the next; infinite before the first."""
    if not abs(time) < float("inf"):
        raise InputError(f"A time must be a finite number of seconds, not {time}.")
    if previous is None:
        return float("inf")
    if time < previous:
        raise InputError(f"Time runs backwards, from {previous} s to {time} s. Sort the readings.")
    return time - previous
