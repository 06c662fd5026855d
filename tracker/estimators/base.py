"""What all estimators have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol, TypeAlias

import numpy as np

from tracker.errors import InputError
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.models.motion.base import Heading
from tracker.models.odometry import Movement
from tracker.models.readings import Epoch
from tracker.numeric import Floats

Status: TypeAlias = Literal["searching", "tracking", "lost"]


@dataclass(frozen=True, slots=True)
class Estimate:
    """The tag's position in metres at a time in seconds, with its covariance in square metres."""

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
    heading: float | None = None
    """Radians counter-clockwise from the x axis, from −π to π. None without odometry or steps."""
    var_heading: float | None = None
    """Square radians. It is π²/3 while the heading is unknown."""
    room_probability: float | None = None
    """The share of the particles' weight in `room`. None from the other estimators."""
    floor: str | None = None
    """The name of the floor, in a building."""


@dataclass(frozen=True)
class Start:
    """Where the tag is said to be, give or take `sd` metres on each axis."""

    x: float
    y: float
    heading: float | None = None
    sd: float = 0.5
    heading_sd: float = 0.25
    floor: str | None = None

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.x, self.y, self.heading or 0.0))):
            raise InputError(f"A pose must be finite, not {self.x, self.y, self.heading}.")
        if not (0 <= self.sd < 1e6 and 0 <= self.heading_sd < 1e6):
            raise InputError(
                f"A pose's deviations must be from 0 to a million, not {self.sd, self.heading_sd}."
            )

    @property
    def facing(self) -> Heading | None:
        """The heading with its variance, if one is given."""
        return None if self.heading is None else (self.heading, self.heading_sd**2)


def estimate_of(
    time: float, position: Floats, covariance: Floats, status: Status,
    room: tuple[str | None, float | None] = (None, None), heading: Heading | None = None,
) -> Estimate:  # fmt: skip
    """An estimate from a (2,) position, a (2, 2) covariance, and a room with its probability."""
    (var_x, cov_xy), (_, var_y) = covariance.tolist()
    x, y = position.tolist()
    (name, chance), (angle, variance) = room, heading or (None, None)
    return Estimate(time, x, y, var_x, var_y, cov_xy, status, name, angle, variance, chance)


def on_its_floor(estimate: Estimate, plan: FloorPlan) -> Estimate:
    """An estimate on a building's sheet, as a place on a floor. On a lone floor it stays."""
    if not isinstance(plan, Building):
        return estimate
    points, (floor,) = plan.from_sheet(np.array([[estimate.x, estimate.y]]))
    x, y = points[0].tolist()
    return replace(estimate, x=x, y=y, floor=plan.names[floor])


class Estimator(Protocol):
    """An online estimator: it sees each epoch once, in order, and nothing of the future."""

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""


class OnlineEstimator(Estimator, Protocol):
    """An estimator that can serve as a localiser."""

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """Estimate the position at the last epoch's time or later. This changes nothing."""

    def reset(self, start: Start | None = None) -> None:
        """Forget the past and its clock. At the next epoch the agent is at `start`, or anywhere."""


def elapsed(previous: float | None, time: float) -> float:
    """Seconds from one epoch to the next; infinite before the first."""
    if not abs(time) < float("inf"):
        raise InputError(f"A time must be a finite number of seconds, not {time}.")
    if previous is None:
        return float("inf")
    if time < previous:
        raise InputError(f"Time runs backwards, from {previous} s to {time} s. Sort the readings.")
    return time - previous
