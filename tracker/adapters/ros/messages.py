"""Poses to and from geometry_msgs."""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg
from std_msgs.msg import Header

from tracker.adapters.ros.frames import Pose
from tracker.formats.logs.odometry import yaw_of
from tracker.numeric import Floats

_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])


def header(frame: str, time: float) -> Any:
    """A `std_msgs/Header` for a time in seconds."""
    seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Header(frame_id=frame, stamp=Time(sec=seconds, nanosec=nanoseconds))


def pose_in(message: Any) -> Pose:
    """The pose in a `geometry_msgs/Pose`."""
    turn = message.orientation
    heading = yaw_of(*np.array([[turn.x], [turn.y], [turn.z], [turn.w]])).item()
    return Pose(complex(message.position.x, message.position.y), heading)


def pose_with_covariance(head: Any, pose: Pose, covariance: Floats) -> Any:
    """A `PoseWithCovarianceStamped`, from the (3, 3) covariance of x, y and heading."""
    full = np.zeros((6, 6))
    full[_PLANAR] = covariance
    content = msg.PoseWithCovariance(pose=_pose(pose), covariance=full.ravel())
    return msg.PoseWithCovarianceStamped(header=head, pose=content)


def pose_array(head: Any, poses: list[Pose]) -> Any:
    """A `PoseArray`, which RViz draws as arrows."""
    return msg.PoseArray(header=head, poses=[_pose(pose) for pose in poses])


def transform(head: Any, child_frame: str, pose: Pose) -> Any:
    """A `TransformStamped` from the header's frame to `child_frame`."""
    shift = msg.Vector3(x=pose.place.real, y=pose.place.imag)
    content = msg.Transform(translation=shift, rotation=_quaternion(pose.heading))
    return msg.TransformStamped(header=head, child_frame_id=child_frame, transform=content)


def _pose(pose: Pose) -> Any:
    position = msg.Point(x=pose.place.real, y=pose.place.imag)
    return msg.Pose(position=position, orientation=_quaternion(pose.heading))


def _quaternion(heading: float) -> Any:
    return msg.Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))
