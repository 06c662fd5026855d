"""Rows from messages, with fields named by path: `range`, `header.stamp`, `nodes[].id`.

A message is any object with attributes, or a dict, so one mapping serves bags, a live ROS node
and JSON. `[]` makes a row of each item of a list, and `[2]` picks one item. Two names stand for
what a message does not hold itself: `topic`, and `received`, the time of its arrival.
`topic[1]` is one of the parts between a topic's slashes.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.tables.header import ColumnLayout

_ABSENT = object()
_EACH = -1
_PATH = re.compile(r"[^.\[\]]+(\[\d{0,6}\])*(\.[^.\[\]]+(\[\d{0,6}\])*)*")


def _pose(position: str, orientation: str) -> dict[str, str]:
    turn = {f"q{axis}": f"{orientation}.{axis}" for axis in "xyzw"}
    return {"x": f"{position}.x", "y": f"{position}.y", **turn}


_POSE_WITH_COVARIANCE = _pose("pose.pose.position", "pose.pose.orientation")
_KNOWN: dict[str, dict[str, str]] = {
    "gtec_msgs/Ranging": {"anchor": "anchorId anchor_id", "tag": "tagId tag_id", "value": "range"},
    "nlink_parser/LinktrackNodeframe2": {"anchor": "nodes[].id", "value": "nodes[].dis"},
    "mrpt_msgs/ObservationRangeBeacon": {
        "anchor": "sensed_data[].id",
        "value": "sensed_data[].range",
    },
    "cf_msgs/Tdoa": {"anchor": "idB id_b", "reference": "idA id_a", "value": "data"},
    "sensor_msgs/Range": {"anchor": "header.frame_id topic", "value": "range"},
    "nav_msgs/Odometry": _POSE_WITH_COVARIANCE,
    "geometry_msgs/PoseWithCovarianceStamped": _POSE_WITH_COVARIANCE,
    "geometry_msgs/PoseStamped": _pose("pose.position", "pose.orientation"),
    "geometry_msgs/TransformStamped": _pose("transform.translation", "transform.rotation"),
    "geometry_msgs/PointStamped": {"x": "point.x", "y": "point.y"},
    "tf2_msgs/TFMessage": {
        "time": "transforms[].header.stamp",
        **_pose("transforms[].transform.translation", "transforms[].transform.rotation"),
    },
}
"""The path of each role. Of several, the first that the message fills is taken."""
_UNITS = {"gtec_msgs/Ranging": "mm", "cf_msgs/Tdoa": "m"}


@dataclass(frozen=True)
class FieldMap:
    """The path of each role, such as `anchor` or `value`, in one type of message."""

    paths: Mapping[str, str]
    unit: str | None = None
    """The unit of `value`, if the type fixes it."""

    @classmethod
    def of(
        cls, type_name: str, message: object, layout: ColumnLayout, columns: Mapping[str, str]
    ) -> "FieldMap":
        """The user's `columns`, filled in with what is known of the type of a first `message`.

        The time is the header's, or else the time of arrival.
        """
        type_name = type_name.replace("/msg/", "/")
        known = {"time": "header.stamp received"} | _KNOWN.get(type_name, {})
        paths = {
            role: _first_filled(message, options.split())
            for role, options in known.items()
            if role in layout.roles
        }
        usual = paths.get("value")
        paths |= columns
        for path in paths.values():
            require_field(message, path, type_name)
        if lacking := [role for role in layout.required if role not in paths]:
            raise InputError(
                f"{type_name} is not a known type. Name its fields, as in "
                f"`columns: {{{lacking[0]}: ...}}`. It has {', '.join(fields_of(message)):.600}."
            )
        return cls(paths, _UNITS.get(type_name) if paths.get("value") == usual else None)

    def rows(self, message: object, topic: str = "", received: float = 0.0) -> list[dict[str, Any]]:
        """The values by role: a row for each item of a list, or else one. None where absent.

        Stamps come as seconds. One that was never set, and so is zero, becomes `received`.
        """
        outside = {"topic": topic, "received": received}
        columns = {}
        for role, path in self.paths.items():
            values = list(_follow(message, _steps(path)))
            if _steps(path)[0] in outside and values and values[0] is _ABSENT:
                values = list(_follow(outside, _steps(path)))
            columns[role] = [_plain(value, received) for value in values]
        lists = {role for role, path in self.paths.items() if "[]" in path}
        counts = {len(columns[role]) for role in lists} or {1}
        if len(counts) > 1:
            raise InputError("the lists in the message differ in length.")
        return [
            {role: values[row if role in lists else 0] for role, values in columns.items()}
            for row in range(counts.pop())
        ]


def require_field(message: object, path: str, type_name: str) -> None:
    """Refuse a `path` that does not lead to a value in `message`."""
    if _steps(path)[0] in ("topic", "received"):
        return
    for value in _follow(message, _steps(path)):
        if value is _ABSENT or _plain(value, 0.0) is None:
            hint = suggestion(path, fields_of(message))
            raise InputError(f"{type_name} has no field {path!r}. {hint}")


def fields_of(message: object, prefix: str = "") -> dict[str, None]:
    """The paths of the values in `message`, as the keys of a dict."""
    if prefix.count(".") + prefix.count("[]") > limits.NESTING:
        return {}
    if _is_list(message):
        items = message[:32] if isinstance(message, list) else message[:1]  # type: ignore[index]
        if not len(items):
            return {f"{prefix}[]": None}
        inner = [(f"{prefix}[]", item) for item in items]
    elif message is None or _plain(message, 0.0) is not None:
        return {prefix: None}
    else:
        # rclpy's messages list their fields, and rosbags' are dataclasses.
        listed = getattr(message, "get_fields_and_field_types", None)
        names = message if isinstance(message, dict) else getattr(message, "__dict__", ())
        inner = [
            (f"{prefix}.{name}" if prefix else name, _field(message, name))
            for name in (listed() if listed else names)
            if not name.startswith("__")
        ]
    return {path: None for name, value in inner for path in fields_of(value, name)}


@lru_cache(maxsize=1024)
def _steps(path: str) -> tuple[str | int, ...]:
    if not _PATH.fullmatch(path):
        return (path,)  # Such as the JSON key "range [m]".
    found = re.findall(r"([^.\[\]]+)|\[(\d*)\]", path)
    return tuple(name or (int(index) if index else _EACH) for name, index in found)


def _follow(value: Any, steps: tuple[str | int, ...]) -> Iterator[Any]:
    for done, step in enumerate(steps, start=1):
        if isinstance(step, str):
            value = _field(value, step)
            if step == "topic" and isinstance(value, str) and done < len(steps):
                value = value.strip("/").split("/")
        elif not _is_list(value) or step >= len(value):
            value = _ABSENT
        elif step == _EACH:
            for item in value:
                yield from _follow(item, steps[done:])
            return
        else:
            value = value[step]
    yield value


def _field(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        return value.get(name, _ABSENT)
    return _ABSENT if name.startswith("_") else getattr(value, name, _ABSENT)


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | dict)


def _plain(value: Any, received: float) -> Any:
    """A number or text, or None for anything else."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    for whole, part in (("sec", "nanosec"), ("secs", "nsecs")):
        seconds, nanoseconds = _field(value, whole), _field(value, part)
        if isinstance(seconds, int) and isinstance(nanoseconds, int) and abs(seconds) < 2**63:
            return seconds + nanoseconds % 2**32 / 1e9 or received
    return None


def _first_filled(message: object, options: list[str]) -> str:
    for path in options[:-1]:
        if _plain(next(_follow(message, _steps(path)), None), 0.0) not in (None, ""):
            return path
    return options[-1]
