"""What the live page shows: each tag's latest estimate, and each anchor's health."""

from collections import Counter, deque
from collections.abc import Sequence
from time import monotonic
from typing import Any

from tracker.estimators.base import Estimate
from tracker.estimators.learning.learner import Learner
from tracker.formats.logs.events import Event
from tracker.live.follower import MOST_TAGS, Follower
from tracker.live.loop import Listener, Tally
from tracker.live.messages import STREAM_VERSION
from tracker.models.readings import Reading
from tracker.models.recording import Site

_PERIOD, _PERIODS_IN_RATE = 0.5, 20
"""Anchors' readings are counted so often, and a rate is taken over so many counts."""
_OFFSET_PERIOD = 2.0


class LiveStatus(Listener):
    """The loop writes, and a server's thread may take a `snapshot` at any time without a lock."""

    def __init__(self, site: Site, follower: Follower, tally: Tally, away: float, forget: float):
        self._site, self._follower, self._tally = site, follower, tally
        self._away, self._forget = away, forget
        self._tags: dict[str | None, tuple[float, Estimate]] = {}
        self._counts: Counter[str] = Counter()
        self._history = deque([(monotonic(), self._counts.copy())], _PERIODS_IN_RATE + 1)
        self._rates: dict[str, float] = {}
        self._heard: dict[str, float] = {}
        self._offsets: dict[str, dict[str, float]] = {}
        self._offsets_due, self._watched = 0.0, True

    def on_input(self, events: Sequence[Event]) -> None:
        now = monotonic()
        for _, _, content in events:
            if isinstance(content, Reading):
                for name in self._site.anchors.keys() & (content.anchor, content.reference):
                    self._counts[name] += 1
                    self._heard[name] = now

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        self._tags[tag] = monotonic(), estimate

    def on_tick(self) -> None:
        now = monotonic()
        if now - self._history[-1][0] < _PERIOD:
            return
        self._history.append((now, self._counts.copy()))
        then, before = self._history[0]
        self._rates = {name: (n - before[name]) / (now - then) for name, n in self._counts.items()}
        newest = sorted(self._tags.items(), key=lambda item: -item[1][0])[:MOST_TAGS]
        self._tags = {tag: seen for tag, seen in newest if now - seen[0] <= self._forget}
        if self._watched and now >= self._offsets_due:
            self._offsets_due, self._watched = now + _OFFSET_PERIOD, False
            self._offsets = _learned_offsets(self._follower.learner)

    def snapshot(self) -> dict[str, Any]:
        """Plain values for JSON. An `age` is the seconds since something was last heard."""
        self._watched = True
        tags, now, tally = self._tags.copy(), monotonic(), self._tally
        return {
            "version": STREAM_VERSION,
            "tags": [self._tag(tag, now - at, estimate) for tag, (at, estimate) in tags.items()],
            "anchors": [self._anchor(name, now) for name in self._site.anchors],
            "connected": tally.connected,
            "messages": tally.messages,
            "dropped": tally.dropped,
            "unsent": tally.unsent,
            "warnings": tally.warnings,
            "last_warning": tally.last_warning,
        }

    def _tag(self, tag: str | None, age: float, e: Estimate) -> dict[str, Any]:
        return {
            "tag": tag, "age": round(age, 2), "status": "away" if age > self._away else e.status,
            "time": e.time, "x": round(e.x, 3), "y": round(e.y, 3),
            "var_x": e.var_x, "var_y": e.var_y, "cov_xy": e.cov_xy, "heading": e.heading,
            "room": e.room, "room_probability": e.room_probability, "floor": e.floor,
        }  # fmt: skip

    def _anchor(self, name: str, now: float) -> dict[str, Any]:
        heard = self._heard.get(name)
        return {
            "anchor": name,
            "rate": round(self._rates.get(name, 0.0), 2),
            "age": None if heard is None else round(max(now - heard, 0), 1),
            "offsets": self._offsets.get(name, {}),
        }


def _learned_offsets(learner: Learner | None) -> dict[str, dict[str, float]]:
    """By anchor and sensor: the metres or dB that it adds, with what all the anchors add."""
    offsets: dict[str, dict[str, float]] = {}
    for sensor, own in learner.sensors.items() if learner else ():
        part = own.belief.learned
        for name, known in part.anchors.items():
            added = part.reading(part.offset + known.offset) - part.reading(0.0)
            offsets.setdefault(name, {})[sensor] = round(float(added), 3)
    return offsets
