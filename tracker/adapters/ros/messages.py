"""Poses to and from geometry_msgs."""

import math
from importlib import import_module
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg
from std_msgs.msg import Header

from tracker.adapters.ros.frames import Pose
from tracker.adapters.ros.tree import Transform
from tracker.formats.logs.odometry import yaw_of
from tracker.numeric import Floats

_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])


def message_type(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Range`, or None if it is not installed."""
    package, _, kind = name.rpartition("/")
    try:
        return getattr(import_module(package.replace("/", ".")), kind)
    except (ImportError, AttributeError):
        return None


def time_in(head: Any) -> float:
    """The seconds in a `std_msgs/Header`."""
    return head.stamp.sec + head.stamp.nanosec / 1e9


def header(frame: str, time: float) -> Any:
    """A `std_msgs/Header` for a time in seconds."""
    seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Header(frame_id=frame, stamp=Time(sec=seconds, nanosec=nanoseconds))


def pose_in(message: Any) -> Pose:
    """The pose in a `geometry_msgs/Pose`."""
    turn = message.orientation
    heading = yaw_of(*np.array([[turn.x], [turn.y], [turn.z], [turn.w]])).item()
    return Pose(complex(message.position.x, message.position.y), heading)


def transform_in(message: Any, static: bool) -> Transform:
    """The content of a `TransformStamped`."""
    shift, turn = message.transform.translation, message.transform.rotation
    return Transform(
        None if static else time_in(message.header),
        message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/"),
        (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w),
    )  # fmt: skip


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
