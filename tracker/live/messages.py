"""What comes in, and the JSON that goes out: a line of standard output, or an MQTT payload."""

import json
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from tracker.estimators.base import Estimate

STREAM_VERSION = 1
BATCH = 256
"""The most messages that are read at once. That is far cheaper than one by one."""
NAMELESS = "agent"
"""Stands for the tag of readings that name none."""


class Message(NamedTuple):
    """A line, or a payload and its topic, with the Unix time at which it came."""

    text: str
    topic: str
    received: float


class Pause(NamedTuple):
    """Seconds of waiting on an input that can fail. Only those `listened` are a tag's silence."""

    seconds: float
    listened: float


Source: TypeAlias = Iterable[list[Message] | Pause | float]
"""An input: messages that came together and, between them, the seconds that it has waited."""


class RoomEvent(NamedTuple):
    """A tag is in a new room, or has gone away. `time` is that of its latest estimate."""

    event: Literal["room", "away"]
    time: float
    tag: str | None
    room: str | None = None
    previous_room: str | None = None
    room_probability: float | None = None
    floor: str | None = None


def estimate_line(estimate: Estimate, tag: str | None) -> str:
    """One JSON object, with the columns of track.csv as its keys, rounded as they are."""
    e = estimate
    spreads = {"var_x": e.var_x, "var_y": e.var_y, "cov_xy": e.cov_xy}
    content: dict[str, object] = {"time": round(e.time, 9), "x": round(e.x, 4), "y": round(e.y, 4)}
    content |= {name: float(f"{value:.6g}") for name, value in spreads.items()}
    content |= {"status": e.status, "room": e.room}
    if e.heading is not None:
        content |= {"heading": round(e.heading, 5), "var_heading": float(f"{e.var_heading:.6g}")}
    if tag is not None:
        content["tag"] = tag
    content["version"] = STREAM_VERSION
    if e.room_probability is not None:
        content["room_probability"] = round(e.room_probability, 3)
    if e.floor is not None:
        content["floor"] = e.floor
    return json.dumps(content)


def event_line(event: RoomEvent) -> str:
    """One JSON object, with the event's fields as its keys."""
    return json.dumps(event._asdict() | {"version": STREAM_VERSION})


def is_estimate(payload: bytes | bytearray) -> bool:
    """Whether a payload is an `estimate_line`, of this process or of another."""
    return b'"cov_xy": ' in payload and payload.startswith(b'{"time": ')
