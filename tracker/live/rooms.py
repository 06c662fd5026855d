"""From each tag's estimates to events: one for a change of room, and one for going away.

A tag in a doorway is put in either room by turns. So a new room must be reported without a break
for a while, and the less probable it is the longer. Only a tag that is `tracking` reports one.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from tracker.estimators.base import Estimate
from tracker.live.follower import MOST_REMEMBERED as _MOST_REMEMBERED
from tracker.live.messages import RoomEvent
from tracker.live.pace import Pace

_SURE = 0.8
_SECONDS_IF_SURE, _SECONDS_IN_DOUBT = 0.6, 3.0


@dataclass
class _Presence:
    pace: Pace
    heard: float | None = None
    """The time of the last estimate. None for a tag that is known from before a restart."""
    candidate: tuple[str | None, str | None] | None = None
    """A floor and a room other than the announced ones, which every estimate gave `since`."""
    since: float = 0.0


class RoomEvents:
    """A tag is away after `away` seconds of silence, or more if it is seldom heard.

    `announced` is what an earlier run said, and `gaps` has the tags' usual gaps in it. An input
    in real time may fail, so there gaps are measured in the seconds `listened`, not the tag's own.
    """

    def __init__(
        self, away: float, announced: Iterable[RoomEvent] = (),
        gaps: Mapping[str | None, float] | None = None, listened: Callable[[], float] | None = None,
    ):  # fmt: skip
        self._away, self._listened = away, listened
        self.latest: dict[str | None, RoomEvent] = {}
        """Each tag's last event, with the oldest first."""
        self._present: dict[str | None, _Presence] = {}
        self._absent = {tag: Pace(gap) for tag, gap in (gaps or {}).items()}
        for event in announced:
            self.recall(event)

    def recall(self, event: RoomEvent) -> None:
        """Take an earlier run's last event of a tag, unless there is a newer one."""
        if event.tag not in self.latest:
            self._announce(event)
            if event.event == "room" and event.tag not in self._present:
                self._arrive(event.tag)

    def is_present(self, tag: str | None) -> bool:
        """Whether a tag has been heard, and has not gone away since."""
        return tag in self._present

    def usual_gap(self, tag: str | None) -> float:
        """Seconds between a tag's estimates, or 0 if that is not known."""
        return self._pace(tag).usual

    def is_overdue(self, tag: str | None, silence: float) -> bool:
        """Whether so many seconds of silence mean that a tag has gone away."""
        return self._pace(tag).is_overdue(silence, self._away)

    def update(self, tag: str | None, estimate: Estimate) -> list[RoomEvent]:
        """The events that an estimate brings about."""
        presence, events = self._present.get(tag) or self._arrive(tag), []
        gap = 0.0 if presence.heard is None or self._listened else estimate.time - presence.heard
        if self.is_overdue(tag, gap):
            events, presence = self._leave(tag), self._arrive(tag)
        presence.pace.hear(self._listened() if self._listened else estimate.time)
        presence.heard, place = estimate.time, (estimate.floor, estimate.room)
        last = self.latest.get(tag)
        arriving = last is None or last.event == "away"
        stays = last is not None and not arriving and place == (last.floor, last.room)
        if stays or estimate.status != "tracking":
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
        gone = [tag for tag in self._present if self.is_overdue(tag, silence_of(tag))]
        return [event for tag in gone for event in self._leave(tag)]

    def _pace(self, tag: str | None) -> Pace:
        return self._present[tag].pace if tag in self._present else self._absent.get(tag) or Pace()

    def _arrive(self, tag: str | None) -> _Presence:
        presence = self._present[tag] = _Presence(self._absent.pop(tag, Pace()))
        return presence

    def _leave(self, tag: str | None) -> list[RoomEvent]:
        presence, last = self._present.pop(tag), self.latest.get(tag)
        self._absent[tag], heard = presence.pace, presence.heard
        if len(self._absent) > _MOST_REMEMBERED:
            del self._absent[next(iter(self._absent))]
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
