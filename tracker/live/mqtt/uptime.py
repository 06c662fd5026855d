"""The seconds in which a tag could have been heard. Only those count as its silence."""

import math

PROBE_AFTER = 0.5
"""Seconds without a packet after which the broker is asked for one."""
_LONGEST_STEP = 2 * PROBE_AFTER
"""Beyond this, the broker or this process has stalled, and readings may still be on their way."""
_LONGEST_BACK_OFF = 120.0


class Uptime:
    """A clock that runs only between packets from the broker, which prove that it was there.

    Kits reconnect with a back-off, which may last as long as the outage did. So after an outage
    the clock waits that long again, or until the first reading.
    """

    def __init__(self, now: float):
        self.seconds = 0.0
        self.heard = now
        """When the last packet came."""
        self._stopped_until, self._out = -math.inf, False

    def interrupt(self) -> None:
        """The broker is gone, or does not answer."""
        self._out = True

    def hear(self, now: float, reading: bool = False) -> None:
        """A packet has come."""
        gap, self.heard = now - self.heard, now
        if self._out:
            self._stopped_until, self._out = now + min(gap, _LONGEST_BACK_OFF), False
        if now <= self._stopped_until:
            self._stopped_until = now if reading else self._stopped_until
        elif gap <= _LONGEST_STEP:
            self.seconds += gap
