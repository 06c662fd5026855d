"""Every tag that has been heard, with when and where it was last seen."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from tracker.estimators.base import Estimate
from tracker.live.follower import MOST_REMEMBERED
from tracker.live.loop import Listener
from tracker.live.messages import RoomEvent
from tracker.live.rooms import RoomEvents

RESIDENT = 3600.0
"""Seconds of presence that make a tag no visitor. A phone's random address lasts for less."""


class Sighting(NamedTuple):
    """What is kept of a tag, with the place of its last fix. An event alone gives only a room."""

    tag: str | None
    number: int
    """Tags are numbered as they are first heard."""
    lasted: float
    """The seconds for which it has been present, in all."""
    heard: float | None = None
    """Unix time."""
    x: float | None = None
    y: float | None = None
    floor: str | None = None
    room: str | None = None


class Roster(Listener):
    """When it is full, the visitor that has been silent longest makes way."""

    def __init__(
        self, rooms: RoomEvents, saved: Iterable[Sighting] = (),
        clock: Callable[[], float] = time.time,
    ):  # fmt: skip
        self.rooms, self._clock = rooms, clock
        self.sightings = {sighting.tag: sighting for sighting in saved}
        self.estimates: dict[str | None, Estimate] = {}
        """The latest, of the tags that were heard in this run."""
        self._count = max((each.number + 1 for each in self.sightings.values()), default=0)
        for event in list(rooms.latest.values()):
            self.recall(event)

    def recall(self, event: RoomEvent) -> None:
        """Take an earlier run's last event. A tag of which no more is known may be a resident."""
        self.rooms.recall(event)
        if event.tag not in self.sightings:
            room = event.room if event.event == "room" else event.previous_room
            self._keep(Sighting(event.tag, self._count, RESIDENT, floor=event.floor, room=room))

    def age(self, sighting: Sighting) -> float | None:
        """Seconds since the tag was heard, if that is known."""
        return None if sighting.heard is None else max(self._clock() - sighting.heard, 0.0)

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        known, before, e = self.sightings.get(tag), self.estimates.get(tag), estimate
        number, lasted = (known.number, known.lasted) if known else (self._count, 0.0)
        if before is not None and not self.rooms.is_overdue(tag, gap := e.time - before.time):
            lasted += max(gap, 0.0)
        self.estimates[tag] = e
        place = known[4:] if known and e.status != "tracking" else (e.x, e.y, e.floor, e.room)
        self._keep(Sighting(tag, number, lasted, self._clock(), *place))

    def _keep(self, sighting: Sighting) -> None:
        self._count = max(self._count, sighting.number + 1)
        self.sightings[sighting.tag] = sighting
        if len(self.sightings) > MOST_REMEMBERED:
            others = (each for each in self.sightings.values() if each is not sighting)
            least = min(others, key=lambda each: (each.lasted >= RESIDENT, each.heard or 0.0))
            del self.sightings[least.tag]
            self.estimates.pop(least.tag, None)
