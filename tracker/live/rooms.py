"""From each tag's estimates to events: one for a change of room, and one for going away.

A tag in a doorway is put in either room by turns. So a new room must be reported without a break
for a while, and the less probable it is the longer.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tracker.estimators.base import Estimate
from tracker.live.messages import RoomEvent

_SURE = 0.8
_SECONDS_IF_SURE, _SECONDS_IN_DOUBT = 0.6, 3.0
_MOST_REMEMBERED = 2000


@dataclass
class _Presence:
    heard: float | None = None
    """The time of the last estimate. None for a tag that is known from before a restart."""
    candidate: tuple[str | None, str | None] | None = None
    """A floor and a room other than the announced ones, which every estimate gave `since`."""
    since: float = 0.0


class RoomEvents:
    """A tag is away after `away` seconds of silence. `announced` is what an earlier run said."""

    def __init__(self, away: float, announced: Iterable[RoomEvent] = ()):
        self._away = away
        self.latest = {event.tag: event for event in announced}
        """Each tag's last event, with the oldest first."""
        self._present = {tag: _Presence() for tag, e in self.latest.items() if e.event == "room"}

    def update(self, tag: str | None, estimate: Estimate) -> list[RoomEvent]:
        """The events that an estimate brings about."""
        presence, events = self._present.get(tag), []
        if presence and presence.heard is not None and estimate.time - presence.heard > self._away:
            presence, events = None, self._leave(tag)
        if presence is None:
            presence = self._present[tag] = _Presence()
        presence.heard, place = estimate.time, (estimate.floor, estimate.room)
        last = self.latest.get(tag)
        arriving = last is None or last.event == "away"
        if last is not None and not arriving and place == (last.floor, last.room):
            presence.candidate = None
            return events
        if place != presence.candidate or estimate.time < presence.since:
            presence.candidate, presence.since = place, estimate.time
        chance = estimate.room_probability
        if chance is None:
            needed = _SECONDS_IF_SURE
        elif chance >= _SURE:
            needed = 0.0 if arriving else _SECONDS_IF_SURE
        else:
            needed = _SECONDS_IF_SURE if arriving else _SECONDS_IN_DOUBT
        if estimate.time - presence.since < needed - 1e-6:
            return events
        presence.candidate, chance = None, chance and round(chance, 3)
        previous = last and last.room
        event = RoomEvent("room", estimate.time, tag, estimate.room, previous, chance, place[0])
        return [*events, self._announce(event)]

    def departures(self, silence_of: Callable[[str | None], float]) -> list[RoomEvent]:
        """The events of the tags that have now been silent too long."""
        gone = [tag for tag in self._present if silence_of(tag) > self._away]
        return [event for tag in gone for event in self._leave(tag)]

    def _leave(self, tag: str | None) -> list[RoomEvent]:
        heard, last = self._present.pop(tag).heard, self.latest.get(tag)
        if last is None or last.event == "away":
            return []
        time = last.time if heard is None else heard
        return [self._announce(RoomEvent("away", time, tag, previous_room=last.room))]

    def _announce(self, event: RoomEvent) -> RoomEvent:
        self.latest.pop(event.tag, None)
        self.latest[event.tag] = event
        if len(self.latest) > _MOST_REMEMBERED:
            absent = (tag for tag in self.latest if tag not in self._present)
            del self.latest[next(absent, next(iter(self.latest)))]
        return event
