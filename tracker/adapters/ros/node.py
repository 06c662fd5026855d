"""The node: ranges, odometry, TF and `initialpose` in; pose, particles and `map → odom` out."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile

from tracker.adapters.ros import messages
from tracker.adapters.ros.frames import Pose, robot_pose
from tracker.adapters.ros.options import PARAMETERS, RosOptions, unused_parameters
from tracker.adapters.ros.readings import SENSOR_QOS, ReadingTopics
from tracker.adapters.ros.robot import KNOWN_HEADING, PARAMETER_COVARIANCE, RobotLocaliser
from tracker.adapters.ros.topics import odometry_topic
from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.formats.scenario import Setup
from tracker.live.follower import LiveOptions
from tracker.live.loop import Listener
from tracker.live.state import SavedState, StateFile
from tracker.models.odometry import OdometryPose
from tracker.numeric import Floats

_TICK, _CLOUD_PERIOD = 0.05, 0.5
_SHOWN_PARTICLES = 200
_TICKS_WITHOUT_TF = 40
"""After so many transforms that rest on the odometry topic, the user is warned."""

_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def run_node(
    setup: Setup, live: LiveOptions, options: RosOptions, arguments: Sequence[str]
) -> None:
    """Run until ROS shuts down. `arguments` are ROS's own, from `--ros-args` on."""
    if arguments and arguments[0] != "--ros-args":
        raise InputError(f"Unexpected argument {arguments[0]!r}. Put ROS's own after `--ros-args`.")
    try:
        rclpy.init(args=["tracker", *arguments])
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {error}. Check what follows `--ros-args`.") from None
    try:
        node = rclpy.create_node("tracker", automatically_declare_parameters_from_overrides=True)
        with closing(LocaliserNode(node, setup, live, _with_parameters(options, node))):
            rclpy.spin(node)
    except InvalidTopicNameException as error:
        raise InputError(str(error)) from None
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except RuntimeError:
        if rclpy.ok():  # Otherwise a signal closed the context under a call in progress.
            raise
    finally:
        with suppress(RuntimeError):
            rclpy.try_shutdown()


def _with_parameters(options: RosOptions, node: Any) -> RosOptions:
    """Read the parameters once. A later change is refused, rather than ignored."""
    given = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    if unused := unused_parameters(given):
        node.get_logger().warning(f"These parameters have no effect: {', '.join(unused)}.")
    node.add_on_set_parameters_callback(
        lambda changed: SetParametersResult(
            successful=not any(each.name in PARAMETERS for each in changed),
            reason="It is read at the start only.",
        )
    )
    return options.with_parameters(given)


class LocaliserNode:
    """Joins an rclpy node's topics to a `RobotLocaliser`."""

    def __init__(self, node: Any, setup: Setup, live: LiveOptions, options: RosOptions):
        self._node, self._log, self._options = node, node.get_logger(), options
        saved = SavedState.load(options.state, setup, self._remark) if options.state else None
        learned = saved.resumed(setup, live.learn) if saved else setup
        self._robot = robot = RobotLocaliser(learned, live, options, self._warn)
        self._state = Listener()
        if options.state and saved:
            self._state = StateFile(options.state, saved, robot.follower, None, self._remark)
        self._status, self._ticks_without_tf = "", 0
        self._ticked, self._cloud_shown = monotonic(), -math.inf

        self._poses = node.create_publisher(PoseWithCovarianceStamped, "~/pose", _LATCHED)
        self._clouds = node.create_publisher(PoseArray, "~/particles", 1)
        self._transforms = node.create_publisher(TransformStamped, "~/transform", 10)
        self._tf_type, self._tf = messages.message_type("tf2_msgs/msg/TFMessage"), None
        if self._tf_type is None:
            self._log.error("tf2_msgs is not installed, so /tf is neither read nor written.")
        else:
            node.create_subscription(self._tf_type, "/tf", partial(self._on_tf, False), SENSOR_QOS)
            node.create_subscription(
                self._tf_type, "/tf_static", partial(self._on_tf, True), _LATCHED
            )
            if options.tf_broadcast:
                self._tf = node.create_publisher(self._tf_type, "/tf", 100)
        if options.initial_pose is not None:
            self._set_pose(options.initial_pose, PARAMETER_COVARIANCE)
        topic = odometry_topic(setup, options)
        node.create_subscription(Odometry, topic, self._on_odometry, SENSOR_QOS)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_pose, 10)
        node.create_service(GetState, "~/get_state", _answer_active)
        node.create_timer(_TICK, self._tick)
        ReadingTopics(
            node, setup, options, lambda event: self._publish(robot.add_reading(event)), self._warn
        )

    def close(self) -> None:
        """Save the state, if there is a file for it."""
        self._state.close()

    def _on_odometry(self, message: Any) -> None:
        place, heading = messages.pose_in(message.pose.pose)
        time = messages.time_in(message.header) or self._now()
        frames = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        pose = OdometryPose(time, place.real, place.imag, heading)
        self._publish(self._robot.add_odometry(pose, *frames))

    def _on_tf(self, static: bool, message: Any) -> None:
        for transform in message.transforms:
            self._publish(self._robot.add_transform(messages.transform_in(transform, static)))

    def _on_pose(self, message: Any) -> None:
        frame, robot = message.header.frame_id.lstrip("/"), messages.pose_in(message.pose.pose)
        try:
            if frame not in ("", self._options.global_frame_id):
                raise InputError(f"Its frame is {frame}, not {self._options.global_frame_id}.")
            self._set_pose(robot, np.reshape(message.pose.covariance, (6, 6)))
        except InputError as error:
            self._log.warning(f"Ignored the initial pose. {error}")

    def _set_pose(self, robot: Pose, covariance: Floats) -> None:
        self._robot.set_pose(robot, covariance)
        self._log.info("Reset to the initial pose.")

    def _tick(self) -> None:
        robot, options = self._robot, self._options
        before, self._ticked = self._ticked, monotonic()
        self._publish(robot.idle(min(self._ticked - before, _TICK)))
        self._state.on_tick()
        if robot.correction is None:
            return
        head = messages.header(options.global_frame_id, self._now() + options.transform_tolerance)
        transform = messages.transform(head, robot.odom_frame, robot.correction)
        self._transforms.publish(transform)
        if self._tf is not None:
            self._tf.publish(self._tf_type(transforms=[transform]))
        self._ticks_without_tf += not robot.has_tf
        if self._ticks_without_tf == _TICKS_WITHOUT_TF and not robot.has_tf:
            self._log.warning(
                f"TF has no transform from {robot.odom_frame} to the robot's base, so the odometry "
                "topic stands in for it. Check odom_frame_id and base_frame_id."
            )

    def _publish(self, estimates: list[Estimate]) -> None:
        for estimate in estimates:
            head = messages.header(self._options.global_frame_id, estimate.time)
            robot, covariance = robot_pose(estimate, self._robot.offset)
            self._poses.publish(messages.pose_with_covariance(head, robot, covariance))
            self._report(estimate, steerable=covariance[2, 2] < KNOWN_HEADING)
            due = monotonic() - self._cloud_shown >= _CLOUD_PERIOD
            if due and self._clouds.get_subscription_count():
                self._cloud_shown = monotonic()
                if poses := self._robot.particles(_SHOWN_PARTICLES):
                    self._clouds.publish(messages.pose_array(head, poses))

    def _report(self, estimate: Estimate, steerable: bool) -> None:
        status = f"{estimate.status.capitalize()}."
        if estimate.heading is None:
            status += " No odometry matches the readings' times, so the transform is not updated."
        elif not steerable:
            status += " The heading is unknown: drive a metre, or publish an initial pose."
        if status != self._status:
            self._status = status
            self._log.info(status)

    def _remark(self, label: str, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            if label == "warning":  # rclpy refuses two severities from one line of source.
                self._log.warning(sentence)
            else:
                self._log.info(sentence)

    def _warn(self, reason: str) -> None:
        self._log.warning(f"Skipped a message: {reason}", throttle_duration_sec=5.0)

    def _now(self) -> float:
        return self._node.get_clock().now().nanoseconds / 1e9


def _answer_active(request: Any, response: Any) -> Any:
    """Nav2's `waitUntilNav2Active` asks a localiser this, as if it were a lifecycle node."""
    response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    return response
