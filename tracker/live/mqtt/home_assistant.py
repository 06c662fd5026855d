"""A tag's room as a sensor that Home Assistant finds by MQTT discovery.

The broker retains each sensor's description and last event. They outlast this process, so a new
run reads them back, and goes on from there.
"""

import json
import re
from collections.abc import Callable, Sequence
from time import monotonic
from typing import TYPE_CHECKING, Any, Literal

from pydantic import TypeAdapter

from tracker import __version__
from tracker.estimators.base import Estimate
from tracker.formats.logs.columns import names_any
from tracker.formats.logs.kits.espresense import is_impersonal
from tracker.live.loop import Listener, Tally
from tracker.live.messages import NAMELESS, RoomEvent, event_line
from tracker.live.mqtt.topics import DISCOVERY_PREFIX, digest, topic_level
from tracker.live.roster import RESIDENT, Roster

if TYPE_CHECKING:
    from tracker.live.mqtt.connection import BrokerConnection

_STATE = "{{ 'away' if value_json.event == 'away' else value_json.room or 'home' }}"
_LASTING = 4.0
"""Seconds for which a tag must be present to get a sensor, unless it is chosen."""
_RESIDENTS_KEPT = 30 * 86_400.0
_REVIEW_PERIOD = 1.0
_EVENT = TypeAdapter(RoomEvent)


class HomeAssistant(Listener):
    """Keeps a sensor for each `chosen` tag or, if none is chosen, for each that lasts.

    A visitor's is withdrawn after `forget` seconds away, and a resident's after a month.
    """

    def __init__(
        self, connection: "BrokerConnection", prefix: str, roster: Roster, chosen: Sequence[str],
        forget: float, tally: Tally, clock: Callable[[], float] = monotonic,
    ):  # fmt: skip
        self._connection, self._prefix, self._roster = connection, prefix, roster
        self._chosen, self._forget, self._tally, self._clock = chosen, forget, tally, clock
        self._shown: dict[str | None, RoomEvent] = {}
        """What the broker retains for each sensor."""
        self._started = self._reviewed = clock()
        self._explained = bool(chosen)
        connection.filters.append(f"{prefix}/rooms/+")
        connection.on_connect, connection.on_retained = self._announce_again, self._recall

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        if tag not in self._shown and tag in self._roster.rooms.latest:
            self._review(tag)

    def on_event(self, event: RoomEvent) -> None:
        self._review(event.tag)

    def on_tick(self) -> None:
        if self._clock() - self._reviewed >= _REVIEW_PERIOD:
            self._reviewed = self._clock()
            for tag in {*self._shown, *self._roster.sightings}:
                self._review(tag)

    def _review(self, tag: str | None) -> None:
        """Bring what the broker retains of a tag up to date."""
        shown = self._shown.get(tag)
        state = self._state(tag) if self._is_wanted(tag) else None
        if state is None and shown is not None:
            del self._shown[tag]
            for topic in (self._discovery(tag)[0], self._topic(tag)):
                self._connection.deliver(topic, "", retain=True)
        elif state is not None and state != shown:
            self._show(state, describe=shown is None)

    def _is_wanted(self, tag: str | None) -> bool:
        if self._chosen:
            return names_any(tag or NAMELESS, self._chosen)
        if (seen := self._roster.sightings.get(tag)) is None:
            return False
        if is_impersonal(tag or ""):
            if not self._explained:
                self._explained = True
                sentence = f"ids such as {tag:.60} get no sensor, unless --announce names them."
                self._tally.remark("note", [sentence])
            return False
        if self._roster.rooms.is_present(tag):
            return seen.lasted >= _LASTING or tag in self._shown
        age = self._clock() - self._started if seen.heard is None else self._roster.age(seen) or 0
        kept = _RESIDENTS_KEPT if seen.lasted >= RESIDENT else self._forget
        return seen.lasted >= _LASTING and age <= kept

    def _state(self, tag: str | None) -> RoomEvent | None:
        """The last event. But a known tag that is heard is at home, even before it has a fix."""
        rooms, estimate = self._roster.rooms, self._roster.estimates.get(tag)
        last, shown = rooms.latest.get(tag), self._shown.get(tag)
        if last is None and not self._chosen:
            return None
        kind: Literal["room", "away"] = "room" if rooms.is_present(tag) else "away"
        if estimate is None or (last is not None and last.event == kind):
            return last
        return shown if shown and shown.event == kind else RoomEvent(kind, estimate.time, tag)

    def _show(self, event: RoomEvent, describe: bool) -> None:
        self._shown[event.tag] = event
        if describe:
            self._connection.deliver(*self._discovery(event.tag), retain=True)
        self._connection.deliver(self._topic(event.tag), event_line(event), retain=True)

    def _announce_again(self) -> None:
        """A broker that has restarted may have lost what it retained."""
        for event in self._shown.values():
            self._show(event, describe=True)

    def _recall(self, message: Any) -> None:
        if not message.topic.startswith(f"{self._prefix}/rooms/"):
            return
        try:
            content = json.loads(message.payload)
            event = _EVENT.validate_python([content.get(name) for name in RoomEvent._fields])
        except (ValueError, AttributeError, RecursionError):
            event = None
        if event is None or message.topic != self._topic(event.tag):
            self._tally.warn("what is retained there is no event of this tag.", message.topic)
        elif event.tag not in self._shown:
            self._roster.recall(event)
            self._shown[event.tag] = event
            if self._is_wanted(event.tag):  # An earlier release described it otherwise.
                self._connection.deliver(*self._discovery(event.tag), retain=True)

    def _topic(self, tag: str | None) -> str:
        return f"{self._prefix}/rooms/{topic_level(tag)}"

    def _discovery(self, tag: str | None) -> tuple[str, str]:
        return discovery_message(tag, self._prefix, self._topic(tag), self._connection.status_topic)


def discovery_message(
    tag: str | None, prefix: str, room_topic: str, status_topic: str
) -> tuple[str, str]:
    """The topic and payload that describe the sensor. `room_topic` holds the tag's last event."""
    node, name = _identifier(prefix), _identifier(tag or NAMELESS)
    config = {
        "name": "Room",
        "unique_id": f"{node}_{name}_room",
        "icon": "mdi:floor-plan",
        "state_topic": room_topic,
        "value_template": _STATE,
        "json_attributes_topic": room_topic,
        "availability_topic": status_topic,
        "device": {"identifiers": [f"{node}_{name}"], "name": tag or NAMELESS},
        "origin": {"name": "mapaware-tracker", "sw_version": __version__},
    }
    return f"{DISCOVERY_PREFIX}/sensor/{node}/{name}/config", json.dumps(config)


def _identifier(name: str) -> str:
    """Discovery allows only letters, digits, `_` and `-`. Different names stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    return name if plain == name else f"{plain}_{digest(name)}"
