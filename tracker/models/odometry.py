"""What a robot knows of its own motion."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.numeric import Floats


class OdometryPose(NamedTuple):
    """One row of `Odometry`."""

    time: float
    x: float
    y: float
    heading: float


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
        """Integrate (n,) metres and radians a second. Each holds over the step that it ends."""
        seconds = np.diff(time, prepend=time[:1])
        turn = yaw_rate * seconds
        heading = np.cumsum(turn)
        chord = speed * seconds * np.sinc(turn / (2 * np.pi)) * np.exp(1j * (heading - turn / 2))
        place = np.cumsum(chord)
        return cls(time, np.column_stack([place.real, place.imag, heading]))

    def between(self, after: float, until: float) -> tuple[OdometryPose, ...]:
        """The poses later than `after`, up to and including `until`."""
        rows = slice(*self.time.searchsorted((after, until), side="right"))
        pairs = zip(self.time[rows].tolist(), self.pose[rows].tolist(), strict=True)
        return tuple(OdometryPose(time, *pose) for time, pose in pairs)
