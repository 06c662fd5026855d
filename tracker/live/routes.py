"""Where each tag has been in its last minutes, for the live page."""

import math
import time
from collections import OrderedDict, deque
from typing import Any, NamedTuple

from tracker.estimators.base import Estimate
from tracker.live.follower import MOST_TAGS
from tracker.live.loop import Listener
from tracker.live.messages import RoomEvent

_SECONDS = 300
"""How far a route goes back. It has a point each second at most."""
_STRIDE = 0.3
"""Metres that a tag must move for a new point."""
_MOST_EVENTS = 8


class _Point(NamedTuple):
    time: float
    x: float
    y: float
    floor: str | None
    joined: bool
    """Whether the tag was tracked all the way from the point before."""


class _Route:
    def __init__(self) -> None:
        self.points: deque[_Point] = deque(maxlen=_SECONDS)
        self.events: deque[tuple[float, RoomEvent]] = deque(maxlen=_MOST_EVENTS)
        self.time, self.unbroken = -math.inf, False


class Routes(Listener):
    """The loop writes, and a server's thread may take a `snapshot` at any time without a lock."""

    def __init__(self) -> None:
        self._routes: OrderedDict[str | None, _Route] = OrderedDict()

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        route, e = self._routes.get(tag) or self._routes.setdefault(tag, _Route()), estimate
        self._routes.move_to_end(tag)
        if len(self._routes) > MOST_TAGS:
            self._routes.popitem(last=False)
        if e.time < route.time:  # Its clock was set back.
            route.points.clear()
        route.time, last = e.time, route.points[-1] if route.points else None
        if e.status != "tracking":
            route.unbroken = False
        elif last is None or (
            e.time - last.time >= 1 and math.hypot(e.x - last.x, e.y - last.y) >= _STRIDE
        ):
            route.points.append(_Point(e.time, e.x, e.y, e.floor, route.unbroken))
            route.unbroken = True

    def on_event(self, event: RoomEvent) -> None:
        if route := self._routes.get(event.tag):
            route.events.append((time.monotonic(), event))
            route.unbroken &= event.event != "away"

    def snapshot(self, tag: str | None) -> dict[str, Any]:
        """Plain values for JSON: the points in order, and the latest events with their ages."""
        route, now = self._routes.get(tag) or _Route(), time.monotonic()
        return {
            "points": [
                {"x": round(p.x, 2), "y": round(p.y, 2), "floor": p.floor, "joined": p.joined}
                for p in list(route.points)
                if route.time - p.time <= _SECONDS
            ],
            "events": [e._asdict() | {"age": round(now - at, 1)} for at, e in list(route.events)],
        }
