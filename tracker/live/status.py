"""What the live page shows, gathered as `status.json`."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from tracker.formats.scenario import Setup
from tracker.live.anchors import AnchorHealth
from tracker.live.diagnosis import Diagnosis
from tracker.live.follower import MOST_TAGS, Follower
from tracker.live.loop import Tally
from tracker.live.messages import STREAM_VERSION
from tracker.live.mqtt.options import MqttOptions
from tracker.live.roster import RESIDENT, Roster, Sighting
from tracker.live.routes import Routes
from tracker.live.suspects import Suspects

_OF_ESTIMATE = "time", "var_x", "var_y", "cov_xy", "heading", "room_probability"


class LiveStatus:
    """The loop tells its `listeners`, and a server's thread may take a `snapshot` at any time."""

    def __init__(
        self, setup: Setup, mqtt: MqttOptions | None, follower: Follower, roster: Roster,
        tally: Tally, clock: Callable[[], float] = monotonic, suspects: Suspects | None = None,
    ):  # fmt: skip
        self._roster, self._tally, self._suspects = roster, tally, suspects
        self._anchors = AnchorHealth(setup.site.anchors, lambda: follower.learner, clock)
        self._diagnosis, self.routes = Diagnosis(setup, mqtt, tally, clock), Routes()
        self.listeners = self._anchors, self._diagnosis, self.routes

    def snapshot(self) -> dict[str, Any]:
        """Plain values for JSON. An `age` is the seconds since something was last heard."""
        tally, seen = self._tally, self._roster.sightings.copy().values()
        return {
            "version": STREAM_VERSION,
            "tags": [self._tag(each) for each in sorted(seen, key=self._rank)[:MOST_TAGS]],
            "anchors": self._anchors.snapshot(),
            "connected": tally.connected,
            "live": self._diagnosis.is_live and tally.connected is not False,
            "problems": self._diagnosis.problems()
            + (self._suspects.sentences if self._suspects else []),
            "suspect_anchors": sorted(self._suspects.findings.faults) if self._suspects else [],
            "messages": tally.messages,
            "dropped": tally.dropped,
            "unsent": tally.unsent,
            "warnings": tally.warnings,
            "last_warning": tally.last_warning,
        }

    def _rank(self, seen: Sighting) -> tuple[bool, bool, float]:
        present = self._roster.rooms.is_present(seen.tag)
        return not present, seen.lasted < RESIDENT, -(seen.heard or 0)

    def _tag(self, seen: Sighting) -> dict[str, Any]:
        estimate, age = self._roster.estimates.get(seen.tag), self._roster.age(seen)
        now = estimate if self._roster.rooms.is_present(seen.tag) else None
        at = now or seen
        return {
            "tag": seen.tag, "number": seen.number, "age": age and round(age, 2),
            "status": now.status if now else "away",
            "x": at.x and round(at.x, 3), "y": at.y and round(at.y, 3),
            "room": at.room, "floor": at.floor,
            **{name: getattr(estimate, name, None) for name in _OF_ESTIMATE},
        }  # fmt: skip
