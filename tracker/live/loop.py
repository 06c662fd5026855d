"""The loop that all live tracking runs: messages in, and all that follows from them out."""

import math
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import TypeAlias

from tracker.estimators.base import Estimate
from tracker.formats.logs.events import Event
from tracker.formats.logs.stream import LineReader
from tracker.live.follower import Follower, Tagged
from tracker.live.messages import Message, Pause, RoomEvent, Source
from tracker.live.rooms import RoomEvents

Remark: TypeAlias = Callable[[str, Iterable[str]], None]
"""Shows sentences to the user, each after a label such as `note` or `warning`."""

_WARNINGS_IN_FULL, _WARNING_PERIOD = 20, 60.0
_TICK = 0.02
_DEPARTURE_PERIOD = 0.25
_GRACE = 0.25
"""Seconds for which the input is still read after a signal, for what is on its way."""


class Listener:
    """Is told what happens, on the loop's thread. It must not keep the loop waiting."""

    def on_input(self, events: Sequence[Event]) -> None:
        """The readings and the motion in some messages, before they are put in order."""

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        """A tag's new estimate."""

    def on_event(self, event: RoomEvent) -> None:
        """A change of room, or a tag going away."""

    def on_tick(self) -> None:
        """Time has passed: about a fiftieth of a second."""

    def close(self) -> None:
        """Nothing more will come."""


class Tally:
    """Counts messages, estimates and losses, and shows warnings."""

    def __init__(self, remark: Remark):
        self.remark = remark
        self.messages = self.estimates = self.warnings = 0
        self.dropped = self.unsent = self.retained = 0
        """Of a broker's messages: lost to overload, not published, and ignored as stale."""
        self.connected: bool | None = None
        """Whether the broker answers. None without one."""
        self.trouble = ""
        """Why it does not, in words that follow its name."""
        self.denied: list[str] = []
        """The subscriptions that it has refused."""
        self.place: Callable[[], str] = lambda: "the input"
        """Names the message at hand, by its topic or its line."""
        self.last_warning = ""
        self.on_warning: Callable[[str, str], None] = lambda reason, text: None
        self._shown = -math.inf

    def warn(self, reason: str, place: str = "") -> None:
        """After the first few, warnings thin out, so that a faulty kit cannot fill the disk."""
        self.warnings += 1
        text = self.last_warning = f"{place or self.place():.200}: {reason}"
        self.on_warning(reason, text)
        if self.warnings > _WARNINGS_IN_FULL:
            if self.warnings.bit_count() > 1 and monotonic() - self._shown < _WARNING_PERIOD:
                return
            text += f" ({self.warnings:,} warnings so far)"
        self._shown = monotonic()
        self.remark("warning", [text])


class Loop:
    """Reads an input, tracks its tags and tells the listeners."""

    def __init__(
        self, reader: LineReader, follower: Follower, rooms: RoomEvents,
        listeners: Sequence[Listener], tally: Tally,
    ):  # fmt: skip
        self._reader, self._follower, self._rooms = reader, follower, rooms
        self._listeners, self._tally = listeners, tally
        self._ticked = self._departures_checked = 0.0
        self._deadline = math.inf

    def run(self, source: Source) -> bool:
        """Go on until the input ends, which gives True, or until SIGTERM or SIGINT."""
        with self._stopped_by_signals():
            for item in source:
                if isinstance(item, list):
                    self._read(item)
                elif isinstance(item, Pause):
                    self._tell(self._follower.idle(*item))
                else:
                    self._tell(self._follower.idle(item))
                now = monotonic()
                if now - self._ticked >= _TICK:
                    self._ticked = now
                    for listener in self._listeners:
                        listener.on_tick()
                if now > self._deadline:
                    break
            self._tell(self._follower.flush())
        return self._deadline == math.inf

    def _read(self, batch: list[Message]) -> None:
        tally, reader, first = self._tally, self._reader, self._tally.messages + 1
        tally.messages += len(batch)
        tally.place = lambda: batch[reader.current].topic or f"line {first + reader.current}"
        events = reader.read_many(batch)
        for listener in self._listeners:
            listener.on_input(events)
        for event, origin in zip(events, reader.origins, strict=True):
            reader.current = origin
            if estimates := self._follower.add(event):
                self._tell(estimates)

    def _tell(self, estimates: Tagged) -> None:
        for tag, estimate in estimates:
            self._tally.estimates += 1
            for listener in self._listeners:
                listener.on_estimate(tag, estimate)
            self._announce(self._rooms.update(tag, estimate))
        if self._follower.elapsed - self._departures_checked >= _DEPARTURE_PERIOD:
            self._departures_checked = self._follower.elapsed
            self._announce(self._rooms.departures(self._follower.silence))

    def _announce(self, events: list[RoomEvent]) -> None:
        for event in events:
            for listener in self._listeners:
                listener.on_event(event)

    @contextmanager
    def _stopped_by_signals(self) -> Iterator[None]:
        """The first signal ends the loop between two messages, and a second acts as usual."""
        usual = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def stop(*_: object) -> None:
            self._deadline = monotonic() + _GRACE
            restore()

        for number in usual:
            signal.signal(number, stop)
        try:
            yield
        finally:
            restore()
