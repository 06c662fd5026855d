"""What a robot knows of its own motion."""

import cmath
import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.models.steps import ImuSample, Step
from tracker.numeric import Floats


class OdometryPose(NamedTuple):
    """One row of `Odometry`."""

    time: float
    x: float
    y: float
    heading: float


class Twist(NamedTuple):
    """Metres forward and radians to the left, a second, which have held since the last input."""

    time: float
    speed: float
    yaw_rate: float

    def after(self, last: OdometryPose) -> OdometryPose:
        """The pose to which it leads, along an arc."""
        seconds = self.time - last.time
        metres, half = self.speed * seconds, self.yaw_rate * seconds / 2
        chord = cmath.rect(metres * (math.sin(half) / half if half else 1), last.heading + half)
        x, y = last.x + chord.real, last.y + chord.imag
        return OdometryPose(self.time, x, y, last.heading + 2 * half)


MotionInput: TypeAlias = OdometryPose | Twist | ImuSample | Step
Movement: TypeAlias = OdometryPose | Step
"""What an estimator is told of the agent's own motion."""


@dataclass(frozen=True)
class Odometry:
    """(n, 3) dead-reckoned poses at (n,) strictly rising times in seconds.

    A pose is x and y in metres and a heading in radians, counter-clockwise, in a frame of the
    robot's own. Only the change from one pose to the next means anything.
    """

    time: Floats
    pose: Floats

    @classmethod
    def of_rates(cls, time: Floats, speed: Floats, yaw_rate: Floats) -> "Odometry":
        """Integrate (n,) metres and radians a second. Each holds over the step that it ends.

        It goes step by step, so that the poses are those of a live run to the last bit.
        """
        twists = map(Twist, time.tolist(), speed.tolist(), yaw_rate.tolist())
        poses = [OdometryPose(first.time, 0.0, 0.0, 0.0) for first in islice(twists, 1)]
        for twist in twists:
            poses.append(twist.after(poses[-1]))
        return cls(time, np.array(poses).reshape(-1, 4)[:, 1:])

    def between(self, after: float, until: float) -> tuple[OdometryPose, ...]:
        """The poses later than `after`, up to and including `until`."""
        rows = slice(*self.time.searchsorted((after, until), side="right"))
        pairs = zip(self.time[rows].tolist(), self.pose[rows].tolist(), strict=True)
        return tuple(OdometryPose(time, *pose) for time, pose in pairs)
