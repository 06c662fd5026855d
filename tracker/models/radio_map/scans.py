"""Readings of transmitters at unknown places, taken once each.

A phone lists a transmitter in scan after scan, long after it last heard it. A reading's `age`
tells a repeat from news. Where there is none, a phone that caches is found out by a value that
has not changed.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.readings import Reading
from tracker.numeric import Floats, Ints

_SAME_MOMENT = 0.3
"""Seconds. Ages are rounded, so one reading seems to have been made at slightly different times."""


class Scan(NamedTuple):
    """m new readings: (m,) numbers of transmitters, values in dBm and ages in seconds."""

    transmitters: Ints
    values: Floats
    ages: Floats


class FreshReadings:
    """Remembers what one phone last said of each transmitter."""

    def __init__(self, oldest: float = RadioMapModel.oldest, cached: bool = False):
        self._oldest, self._cached = oldest, cached
        self._last: dict[tuple[str, str], tuple[float, float]] = {}

    def __deepcopy__(self, memo: object) -> "FreshReadings":
        twin = FreshReadings.__new__(FreshReadings)
        vars(twin).update(vars(self), _last=dict(self._last))
        return twin

    def among(self, readings: Iterable[Reading], time: float) -> list[Reading]:
        """Those that are finite, recent and not repeats."""
        fresh, last = [], self._last
        for reading in readings:
            name, value, age = (reading.anchor, reading.kind), reading.value, reading.age
            made, before = time - (age or 0.0), last.get(name)
            if not math.isfinite(value) or (age or 0.0) > self._oldest:
                continue
            same = before is not None and before[1] == value
            if same and (self._cached if age is None else abs(made - last[name][0]) < _SAME_MOMENT):
                continue
            last[name] = made, value
            fresh.append(reading)
        return fresh


class ScanWindow:
    """Gathers one phone's scans into a fingerprint: the latest reading of each transmitter."""

    def __init__(self, transmitters: int, seconds: float):
        self._seconds = seconds
        self._made, self._values = np.full(transmitters, -math.inf), np.zeros(transmitters)

    def advance(self, scan: Scan, time: float) -> Scan:
        """Take in the scan that came at `time`. Gives it with the window's other readings."""
        self._made[scan.transmitters] = time - scan.ages
        self._values[scan.transmitters] = scan.values
        within = self._made >= time - self._seconds
        within[scan.transmitters] = True
        recent = np.flatnonzero(within)
        return Scan(recent, self._values[recent], time - self._made[recent])


def scan_of(readings: Iterable[Reading], numbers: Mapping[str, int]) -> Scan:
    """The readings of the transmitters that have `numbers`. Others are new, and tell nothing."""
    rows = [(numbers[r.anchor], r.value, r.age or 0.0) for r in readings if r.anchor in numbers]
    transmitters, values, ages = np.array(rows, dtype=float).reshape(-1, 3).T.copy()
    return Scan(transmitters.astype(np.int64), values, ages)
