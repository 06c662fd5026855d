"""From the tag's estimate to the robot's pose, and on to the `map → odom` transform.

REP 105 has odometry publish `odom → base_link`, and a localiser publish the correction
`map → odom` that makes the chain end at the robot's pose.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from tracker.estimators.base import Estimate, Start
from tracker.models.motion.dead_reckoning import UNKNOWN_HEADING
from tracker.models.odometry import OdometryPose
from tracker.numeric import Floats

_HISTORY = 2000
"""Samples of odometry kept, to look back to the time of a reading."""
_FARTHEST = 1.0
"""Seconds by which the nearest odometry may miss that time."""


class Pose(NamedTuple):
    """A place as x + iy metres, and a heading."""

    place: complex
    heading: float

    def then(self, other: "Pose") -> "Pose":
        """`other`, which is given in this pose's own frame, in the frame that this is given in."""
        heading = math.remainder(self.heading + other.heading, math.tau)
        return Pose(self.place + other.place * cmath.rect(1, self.heading), heading)

    def inverse(self) -> "Pose":
        """The outer frame's origin, in this pose's own frame."""
        return Pose(-self.place * cmath.rect(1, -self.heading), -self.heading)


def robot_pose(estimate: Estimate, tag_offset: complex) -> tuple[Pose, Floats]:
    """The robot's pose, and the (3, 3) covariance of its x, y and heading.

    The less the heading is known, the less of the offset is taken off, and the more it widens.
    """
    heading = estimate.heading or 0.0
    variance = UNKNOWN_HEADING if estimate.var_heading is None else estimate.var_heading
    kept = math.exp(-variance / 2) if variance < UNKNOWN_HEADING else 0.0
    arm = tag_offset * cmath.rect(kept, heading)
    covariance = np.diag([estimate.var_x, estimate.var_y, 0.0])
    covariance[0, 1] = covariance[1, 0] = estimate.cov_xy
    swing = np.array([arm.imag, -arm.real, 1.0])
    covariance += variance * np.outer(swing, swing)
    covariance[:2, :2] += (abs(tag_offset) * (1 - kept**2)) ** 2 / 2 * np.eye(2)
    return Pose(complex(estimate.x, estimate.y) - arm, heading), covariance


def start_at(robot: Pose, covariance: Floats, tag_offset: complex) -> Start:
    """The tag's start for a robot's pose, with a (6, 6) covariance as ROS orders it."""
    tag = robot.then(Pose(tag_offset, 0.0)).place
    # Scripts often leave the covariance at zero, and do not mean that the pose is exact.
    sd = math.sqrt(max(covariance[0, 0], covariance[1, 1], 0.1**2))
    return Start(tag.real, tag.imag, robot.heading, sd, math.sqrt(max(covariance[5, 5], 0.05**2)))


class OdometryFrame:
    """The robot's recent poses in the `odom` frame."""

    def __init__(self) -> None:
        self._poses: deque[OdometryPose] = deque(maxlen=_HISTORY)

    def add(self, pose: OdometryPose) -> None:
        """Remember a pose. One from before the newest ends the history that it contradicts."""
        while self._poses and self._poses[-1].time >= pose.time:
            self._poses.pop()
        self._poses.append(pose)

    @property
    def newest(self) -> Pose | None:
        """The last pose, if there is any."""
        return self._at(self._poses[-1].time) if self._poses else None

    def correction(self, robot: Pose, time: float | None = None) -> Pose | None:
        """`map → odom` for the robot's pose at `time`, or now. None without odometry near then."""
        odometry = self._at(time) if self._poses and time is not None else self.newest
        return None if odometry is None else robot.then(odometry.inverse())

    def _at(self, time: float) -> Pose | None:
        later = self._poses[-1]
        for earlier in reversed(self._poses):
            if earlier.time <= time:
                break
            later = earlier
        if min(abs(time - earlier.time), abs(time - later.time)) > _FARTHEST:
            return None
        share = (time - earlier.time) / (later.time - earlier.time) if later is not earlier else 0
        start, end = complex(earlier.x, earlier.y), complex(later.x, later.y)
        turn = math.remainder(later.heading - earlier.heading, math.tau)
        return Pose(start + share * (end - start), earlier.heading + share * turn)
