"""The node: ranges, odometry and `initialpose` in; pose, particles and `map → odom` out."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from importlib import import_module
from time import monotonic
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tracker.adapters.ros import messages
from tracker.adapters.ros.frames import OdometryFrame, Pose, robot_pose, start_at
from tracker.adapters.ros.topics import RosOptions, odometry_topic, range_sources
from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.estimators.particle.filter import ParticleFilter
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.events import Event, MessageReader
from tracker.formats.scenario import Setup
from tracker.live.follower import Follower, LiveOptions, Tagged
from tracker.models.odometry import OdometryPose

_TICK, _DISCOVERY, _CLOUD_PERIOD = 0.05, 0.5, 0.5
_TOLERANCE = 0.5
"""Seconds by which the transform is dated ahead, so that Nav2 never has to extrapolate it."""
_KNOWN_HEADING = 0.35**2
"""The variance below which a heading is good enough to steer by."""
_SHOWN_PARTICLES = 200
_LAST_STAMP = 2**31 - 2

# A best-effort subscriber hears reliable publishers too.
_SENSOR = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def run_node(
    setup: Setup, live: LiveOptions, options: RosOptions, arguments: Sequence[str]
) -> None:
    """Run until ROS shuts down. `arguments` are ROS's own, from `--ros-args` on."""
    if arguments and arguments[0] != "--ros-args":
        raise InputError(
            f"Unexpected argument {arguments[0]!r}. Put ROS's own after `-- --ros-args`."
        )
    try:
        rclpy.init(args=["tracker", *arguments])
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {error}. Check what follows `--ros-args`.") from None
    try:
        node = rclpy.create_node("tracker")
        RosLocaliser(node, setup, live, options)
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


class RosLocaliser:
    """Makes an rclpy node the localiser of one robot."""

    def __init__(self, node: Any, setup: Setup, live: LiveOptions, options: RosOptions):
        self._node, self._setup, self._options = node, setup, options
        self._follower = Follower(replace(setup, tag=None), live, self._warn)
        self._sources, self._tag = range_sources(setup, options), setup.tag
        self._readers: dict[str, MessageReader | None] = {}
        self._offset = complex(*setup.site.tag_offset)
        self._odometry, self._odometry_frame = OdometryFrame(), "odom"
        self._correction: Pose | None = None
        self._status = ""
        self._ticked, self._cloud_shown = monotonic(), -math.inf

        self._poses = node.create_publisher(PoseWithCovarianceStamped, "~/pose", _LATCHED)
        self._clouds = node.create_publisher(PoseArray, "~/particles", 1)
        self._transforms = node.create_publisher(TransformStamped, "~/transform", 10)
        self._tf_type = _message_type("tf2_msgs/msg/TFMessage") if options.broadcast else None
        self._tf = self._tf_type and node.create_publisher(self._tf_type, "/tf", 100)
        if options.broadcast and not self._tf:
            node.get_logger().error("tf2_msgs is not installed, so nothing is sent to /tf.")
        node.create_subscription(
            Odometry, odometry_topic(setup, options), self._on_odometry, _SENSOR
        )
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_pose, 10)
        node.create_timer(_TICK, self._tick)
        node.create_timer(_DISCOVERY, self._discover)
        topics = ", ".join(self._full_name(name) for log in self._sources for name in log.topic)
        node.get_logger().info(f"Waiting for readings on {topics}.")

    def _discover(self) -> None:
        """Subscribe to each topic of readings once it appears: only then is its type known."""
        for topic, (type_name, *_) in self._node.get_topic_names_and_types():
            source = next((source for source in self._sources if self._wants(source, topic)), None)
            if source is None or topic in self._readers:
                continue
            message_type = _message_type(type_name)
            if message_type is None:
                raise InputError(
                    f"{topic} carries {type_name}, which is not installed. Source its workspace."
                )
            self._readers[topic] = None
            on_message = partial(self._on_readings, source, topic, type_name)
            self._node.create_subscription(message_type, topic, on_message, _SENSOR)
            self._node.get_logger().info(f"Reading {type_name} from {topic}.")

    def _wants(self, source: MeasurementSpec, topic: str) -> bool:
        return any(fnmatchcase(topic, self._full_name(name)) for name in source.topic)

    def _full_name(self, name: str) -> str:
        """A topic with ROS's remapping applied, or a pattern within the node's namespace."""
        if set(name) & set("*?["):
            return name if name[0] == "/" else f"{self._node.get_namespace().rstrip('/')}/{name}"
        try:
            return self._node.resolve_topic_name(name)
        except RuntimeError:
            raise InputError(f"{name!r} is not a valid ROS topic name.") from None

    def _on_readings(
        self, source: MeasurementSpec, topic: str, type_name: str, message: Any
    ) -> None:
        reader = self._readers[topic]
        if reader is None:
            try:
                reader = MessageReader(source, type_name, message, tuple(self._setup.site.anchors))
            except InputError as error:
                raise InputError(f"{topic}: {error}") from None
            self._readers[topic] = reader
        for event in reader.read(message, topic, self._now(), self._warn):
            self._tag = self._tag or event.tag
            if not 0 <= event.time < _LAST_STAMP:
                self._warn(f"its time, {event.time}, is not a ROS time.")
            elif event.tag in (None, self._tag):
                self._publish(self._follower.add(event._replace(tag=None)))
            elif self._setup.tag is None:
                self._warn(f"it is of a second tag, {event.tag}. Choose one with `agent.tag`.")

    def _on_odometry(self, message: Any) -> None:
        stamp, (place, heading) = message.header.stamp, messages.pose_in(message.pose.pose)
        time = stamp.sec + stamp.nanosec / 1e9 or self._now()
        pose = OdometryPose(time, place.real, place.imag, heading)
        if not all(map(math.isfinite, pose)):
            self._warn("its odometry is not finite.")
            return
        self._odometry_frame = message.header.frame_id.lstrip("/") or self._odometry_frame
        self._odometry.add(pose)
        self._publish(self._follower.add(Event(time, None, pose)))

    def _on_pose(self, message: Any) -> None:
        frame, robot = message.header.frame_id.lstrip("/"), messages.pose_in(message.pose.pose)
        try:
            if frame not in ("", self._options.map_frame):
                raise InputError(f"It is in the frame {frame}, not {self._options.map_frame}.")
            covariance = np.reshape(message.pose.covariance, (6, 6))
            self._follower.tag(None).reset(start_at(robot, covariance, self._offset))
        except InputError as error:
            self._node.get_logger().warning(f"Ignored the initial pose. {error}")
            return
        self._node.get_logger().info("Reset to the initial pose.")
        self._correction = self._odometry.correction(robot)

    def _tick(self) -> None:
        before, self._ticked = self._ticked, monotonic()
        self._publish(self._follower.idle(min(self._ticked - before, _TICK)))
        if self._correction is not None:
            head = messages.header(self._options.map_frame, self._now() + _TOLERANCE)
            transform = messages.transform(head, self._odometry_frame, self._correction)
            self._transforms.publish(transform)
            if self._tf_type and self._tf:
                self._tf.publish(self._tf_type(transforms=[transform]))

    def _publish(self, estimates: Tagged) -> None:
        for _, estimate in estimates:
            head = messages.header(self._options.map_frame, estimate.time)
            robot, covariance = robot_pose(estimate, self._offset)
            self._poses.publish(messages.pose_with_covariance(head, robot, covariance))
            self._show_cloud(head)
            steerable = covariance[2, 2] < _KNOWN_HEADING
            if steerable and estimate.status == "tracking":
                then = estimate.time + self._setup.model.odometry.latency
                self._correction = self._odometry.correction(robot, then) or self._correction
            self._report(estimate, steerable)

    def _show_cloud(self, head: Any) -> None:
        shown = self._follower.tag(None).localiser.estimator
        due = monotonic() - self._cloud_shown >= _CLOUD_PERIOD
        if due and isinstance(shown, ParticleFilter) and self._clouds.get_subscription_count():
            self._cloud_shown = monotonic()
            cloud = shown.cloud.resampled(_SHOWN_PARTICLES, np.random.default_rng(0))
            # Without odometry the states are velocities, and the arrows show the way of travel.
            places, headings = cloud.positions @ (1, 1j), np.angle(cloud.states @ (1, 1j))
            places -= self._offset * np.exp(1j * headings) * shown.driven
            poses = list(map(Pose, places.tolist(), headings.tolist()))
            self._clouds.publish(messages.pose_array(head, poses))

    def _report(self, estimate: Estimate, steerable: bool) -> None:
        status = f"{estimate.status.capitalize()}."
        if estimate.heading is None:
            status += " No odometry matches the readings' times, so the transform is not updated."
        elif not steerable:
            status += " The heading is unknown: drive a metre, or publish an initial pose."
        if status != self._status:
            self._status = status
            self._node.get_logger().info(status)

    def _warn(self, reason: str) -> None:
        self._node.get_logger().warning(f"Skipped a message: {reason}", throttle_duration_sec=5.0)

    def _now(self) -> float:
        return self._node.get_clock().now().nanoseconds / 1e9


def _message_type(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Range`, or None if it is not installed."""
    package, _, kind = name.rpartition("/")
    try:
        return getattr(import_module(package.replace("/", ".")), kind)
    except (ImportError, AttributeError):
        return None
