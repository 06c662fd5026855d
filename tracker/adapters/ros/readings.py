"""The subscriptions to readings, made as their topics appear: only then are their types known."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from tracker.adapters.ros.messages import message_type
from tracker.adapters.ros.options import RosOptions
from tracker.adapters.ros.topics import range_sources
from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.events import Event, MessageReader
from tracker.formats.scenario import Setup

SENSOR_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A best-effort subscriber hears reliable publishers too."""

_DISCOVERY = 0.5
_LAST_STAMP = 2**31 - 2


class ReadingTopics:
    """Hands each reading of one tag to `take`: the scenario's `agent.tag`, or the first heard."""

    def __init__(
        self, node: Any, setup: Setup, options: RosOptions,
        take: Callable[[Event], None], warn: Callable[[str], None],
    ):  # fmt: skip
        self._node, self._setup, self._take, self._warn = node, setup, take, warn
        self._tag = setup.tag
        self._sources = [
            (self._full_name(name), source)
            for source in range_sources(setup, options)
            for name in source.topic
        ]
        self._names = [name for name, _ in self._sources]
        self._seen: set[str] = set()
        self._readers: dict[str, MessageReader | None] = {}
        """None for a topic that is skipped."""
        node.create_timer(_DISCOVERY, self._discover)
        node.get_logger().info(f"Waiting for readings on {', '.join(self._names)}.")

    def _discover(self) -> None:
        for topic, (type_name, *_) in self._node.get_topic_names_and_types():
            source = next((log for name, log in self._sources if fnmatchcase(topic, name)), None)
            if source is None or topic in self._seen:
                continue
            self._seen.add(topic)
            if (kind := message_type(type_name)) is None:
                self._skip(topic, f"{type_name} is not installed. Source its workspace.")
                continue
            on_message = partial(self._on_message, source, topic, type_name)
            self._node.create_subscription(kind, topic, on_message, SENSOR_QOS)

    def _full_name(self, name: str) -> str:
        """A topic with ROS's remapping applied, or a pattern within the node's namespace."""
        if set(name) & set("*?["):
            return name if name[0] == "/" else f"{self._node.get_namespace().rstrip('/')}/{name}"
        try:
            return self._node.resolve_topic_name(name)
        except RuntimeError:
            raise InputError(f"{name!r} is not a valid ROS topic name.") from None

    def _skip(self, topic: str, reason: str) -> None:
        """A pattern may catch topics of any type. A lone topic that is of no use ends the run."""
        if self._names == [topic]:
            raise InputError(f"{topic}: {reason}")
        self._readers[topic] = None
        self._node.get_logger().warning(f"Skipping {topic}: {reason}")

    def _on_message(
        self, source: MeasurementSpec, topic: str, type_name: str, message: Any
    ) -> None:
        if topic not in self._readers:
            anchors = tuple(self._setup.site.anchors)
            try:
                self._readers[topic] = MessageReader(source, type_name, message, anchors)
                self._node.get_logger().info(f"Reading {type_name} from {topic}.")
            except InputError as error:
                self._skip(topic, str(error))
        reader, now = self._readers[topic], self._node.get_clock().now().nanoseconds / 1e9
        for event in reader.read(message, topic, now, self._warn) if reader else ():
            self._tag = self._tag or event.tag
            if not 0 <= event.time < _LAST_STAMP:
                self._warn(f"its time, {event.time}, is not a ROS time.")
            elif event.tag in (None, self._tag):
                self._take(event)
            elif self._setup.tag is None:
                self._warn(f"it is of a second tag, {event.tag}. Choose one with `agent.tag`.")
