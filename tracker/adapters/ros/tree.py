"""The newest transforms of a TF tree, from which the robot's pose in the odometry frame is read."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tracker.models.odometry import OdometryPose

_MOST_FRAMES = 10_000


class Transform(NamedTuple):
    """The pose of a child frame in its parent."""

    time: float | None
    """Seconds, or None if it is static."""
    parent: str
    child: str
    translation: tuple[float, float, float]
    quaternion: tuple[float, float, float, float]
    """x, y, z and w."""


class TransformTree:
    """Chains are composed in three dimensions, since a link on the way may be tilted or flipped."""

    def __init__(self) -> None:
        self._by_child: dict[str, Transform] = {}

    def add(self, transform: Transform) -> bool:
        """Keep a transform in the place of its child's last one, unless it is no transform."""
        valid = math.isfinite(sum(transform.translation))
        valid &= 0.9 < math.hypot(*transform.quaternion) < 1.1
        if valid:
            if len(self._by_child) >= _MOST_FRAMES:  # Some detectors name a frame for each object.
                self._by_child = {c: t for c, t in self._by_child.items() if t.time is None}
            self._by_child[transform.child] = transform
        return valid

    def chain(self, outer: str, inner: str) -> list[Transform]:
        """The transforms that lead down from one frame to another. Empty if none do."""
        chain: list[Transform] = []
        while inner != outer:
            link = self._by_child.get(inner)
            if link is None or len(chain) > len(self._by_child):
                return []
            chain.insert(0, link)
            inner = link.parent
        return chain


def planar_pose(time: float, chain: list[Transform]) -> OdometryPose:
    """Where a chain ends, seen from above."""
    place, turn = np.zeros(3), np.eye(3)
    for link in chain:
        place += turn @ link.translation
        turn = turn @ Rotation.from_quat(link.quaternion).as_matrix()
    return OdometryPose(time, float(place[0]), float(place[1]), math.atan2(turn[1, 0], turn[0, 0]))
