"""How long a tag, an anchor or a warning usually stays silent, and so when it is overdue."""

import math
from collections import deque
from collections.abc import Callable

_SPACING = 2.0
"""Seconds between two samples, so that a burst of readings cannot push out the gap before it."""
_LONGEST = 600.0
"""Seconds beyond which a gap is always an absence."""
_OVERDUE = 3.5
"""Usual gaps. Two blinks in a row may be missed."""


class Pace:
    """The usual gap is the second longest of the last `samples`: one long gap is an absence."""

    def __init__(self, usual: float = 0.0, samples: int = 8):
        self.usual = usual
        self.last: float | None = None
        """When it was last heard."""
        self._gaps = deque([usual] * 2 if usual else (), samples)
        self._sampled = 0.0

    def hear(self, time: float) -> None:
        """Note a sign of life, on any clock of seconds."""
        if self.last is None or not 0 <= time - self.last <= _LONGEST:
            self._sampled = time
        elif time - self._sampled >= _SPACING:
            self._gaps.append(time - self.last)
            self._sampled, self.usual = time, sorted(self._gaps)[-2:][0]
        self.last = time

    def is_overdue(self, silence: float, least: float) -> bool:
        """Whether a silence is longer than `least` seconds, and much longer than usual."""
        return silence > least and silence > _OVERDUE * self.usual


class BusyClock:
    """Seconds in which input came. A pause adds at most one, so an outage makes nothing overdue."""

    def __init__(self, clock: Callable[[], float]):
        self.seconds, self._clock, self._last = 0.0, clock, math.inf

    def advance(self) -> float:
        """Note that input has come, and give the `seconds`."""
        now = self._clock()
        self.seconds += min(max(now - self._last, 0.0), 1.0)
        self._last = now
        return self.seconds
