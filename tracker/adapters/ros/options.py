"""The node's settings: from the command line, and from ROS parameters that have AMCL's names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from tracker.adapters.ros.frames import Pose
from tracker.errors import InputError

PARAMETERS: dict[str, type] = {
    "global_frame_id": str,
    "odom_frame_id": str,
    "base_frame_id": str,
    "transform_tolerance": float,
    "tf_broadcast": bool,
    "set_initial_pose": bool,
    **{f"initial_pose.{axis}": float for axis in ("x", "y", "z", "yaw")},
}
_WANTED = {str: "a name", float: "a finite number", bool: "true or false"}


@dataclass(frozen=True)
class RosOptions:
    """The node's topics and frames."""

    ranges: Sequence[str] = ()
    """Topics or patterns, in the place of the scenario's."""
    odometry: str | None = None
    global_frame_id: str = "map"
    tf_broadcast: bool = True
    odom_frame_id: str | None = None
    """None is `odom` or, where TF has no such frame, the one that the odometry topic names."""
    base_frame_id: str | None = None
    """None is the first that TF has of `base_footprint`, the topic's child and `base_link`."""
    transform_tolerance: float = 1.0
    """Seconds by which the transform is dated ahead, so that Nav2 never has to extrapolate it."""
    initial_pose: Pose | None = None
    state: Path | None = None
    """The file that keeps what is learned."""

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        """These options, overridden by those of a node's parameters that are in `PARAMETERS`."""
        given = {n: _checked(n, value) for n, value in parameters.items() if n in PARAMETERS}
        if not 0 <= given.get("transform_tolerance", 0) <= 3600:
            raise InputError("The parameter transform_tolerance must be from 0 to 3600 seconds.")
        x, y, _, yaw = (given.pop(name, 0.0) for name in PARAMETERS if "." in name)
        if given.pop("set_initial_pose", False):
            given["initial_pose"] = Pose(complex(x, y), yaw)
        return replace(self, **given)


def unused_parameters(parameters: Mapping[str, Any]) -> list[str]:
    """The names that have no effect, apart from those that every ROS node has."""
    placed = parameters.get("set_initial_pose")
    return [
        name
        for name in parameters
        if (name not in PARAMETERS or (name.startswith("initial_pose.") and not placed))
        and not name.startswith(("use_sim_time", "start_type_description", "qos_overrides."))
    ]


def _checked(name: str, value: Any) -> Any:
    kind = PARAMETERS[name]
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if kind is str and isinstance(value, str) and value.lstrip("/"):
        return value.lstrip("/")
    if kind is bool and isinstance(value, bool):
        return value
    raise InputError(f"The parameter {name} must be {_WANTED[kind]}, not {value!r}.")
