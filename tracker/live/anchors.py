"""Each anchor's health, for the live page: its rate, its silence and its learned offset."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from time import monotonic
from typing import Any

from tracker.estimators.learning.learner import Learner
from tracker.formats.logs.events import Event
from tracker.live.loop import Listener
from tracker.live.pace import BusyClock, Pace
from tracker.models.readings import Reading

_PERIOD, _PERIODS_IN_RATE = 0.5, 20
"""Readings are counted so often, and a rate is taken over so many counts."""
_OFFSET_PERIOD = 2.0
_SILENT = 3.0
"""The least seconds for which other anchors must be heard without it."""
_GAPS_REMEMBERED = 150
"""About five minutes. An anchor that tags keep walking away from has long gaps."""


class AnchorHealth(Listener):
    """The loop writes, and a server's thread may take a `snapshot` at any time without a lock."""

    def __init__(
        self, names: Iterable[str], learner: Callable[[], Learner | None],
        clock: Callable[[], float] = monotonic,
    ):  # fmt: skip
        self._learner, self._clock, self._busy = learner, clock, BusyClock(clock)
        self._paces = {name: Pace(samples=_GAPS_REMEMBERED) for name in names}
        self._counts: Counter[str] = Counter()
        self._history = deque([(clock(), self._counts.copy())], _PERIODS_IN_RATE + 1)
        self._rates: dict[str, float] = {}
        self._heard: dict[str, float] = {}
        self._offsets: dict[str, dict[str, float]] = {}
        self._offsets_due, self._watched = 0.0, True

    def on_input(self, events: Sequence[Event]) -> None:
        readings = (event.content for event in events if isinstance(event.content, Reading))
        heard = [name for r in readings for name in (r.anchor, r.reference) if name in self._paces]
        if heard:
            now, busy = self._clock(), self._busy.advance()
            self._counts.update(heard)
            for name in set(heard):
                self._heard[name] = now
                self._paces[name].hear(busy)

    def on_tick(self) -> None:
        now = self._clock()
        if now - self._history[-1][0] < _PERIOD:
            return
        self._history.append((now, self._counts.copy()))
        then, before = self._history[0]
        self._rates = {name: (n - before[name]) / (now - then) for name, n in self._counts.items()}
        if self._watched and now >= self._offsets_due:
            self._offsets_due, self._watched = now + _OFFSET_PERIOD, False
            self._offsets = _learned_offsets(self._learner())

    def snapshot(self) -> list[dict[str, Any]]:
        """Plain values for JSON. An anchor is `silent` if its pace is broken while others go on."""
        self._watched, now = True, self._clock()
        return [
            {
                "anchor": name,
                "rate": round(self._rates.get(name, 0.0), 2),
                "age": round(max(now - self._heard[name], 0), 1) if name in self._heard else None,
                "offsets": self._offsets.get(name, {}),
                "silent": pace.is_overdue(self._busy.seconds - (pace.last or 0.0), _SILENT),
            }
            for name, pace in self._paces.items()
        ]


def _learned_offsets(learner: Learner | None) -> dict[str, dict[str, float]]:
    """By anchor and sensor: the metres or dB that it adds, with what all the anchors add."""
    offsets: dict[str, dict[str, float]] = {}
    for sensor, own in learner.sensors.items() if learner else ():
        part = own.belief.learned
        for name, known in part.anchors.items():
            added = part.reading(part.offset + known.offset) - part.reading(0.0)
            offsets.setdefault(name, {})[sensor] = round(float(added), 3)
    return offsets
