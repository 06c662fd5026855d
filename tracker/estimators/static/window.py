"""The last moments of readings, which a static estimator takes as made in one place."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import elapsed
from tracker.models.radio.observations import ObservationBuilder, Observations
from tracker.models.readings import Epoch, Sensor

REACH_BACK = 5.0
"""Seconds by which a window may stretch to find enough anchors for a fix."""

ENOUGH_LINKS = 3
"""Ranges or differences that fix a point in the plane."""


class Window:
    """The epochs of the trailing `seconds`. With 0 seconds, each epoch stands alone."""

    def __init__(self, new_builder: Callable[[], ObservationBuilder], seconds: float):
        if not 0 <= seconds < math.inf:
            raise InputError(f"The window must be 0 s or more, not {seconds}.")
        self._new_builder, self._seconds = new_builder, seconds
        self._reach = seconds + REACH_BACK if seconds else 0.0
        self._epochs: deque[Epoch] = deque()
        self.taken_at = math.nan
        """The mean time of the readings in the last window that had any."""

    def advance(self, epoch: Epoch) -> list[Observations]:
        """Take in an epoch, and give the observations of the window that it ends."""
        elapsed(self._epochs[-1].time if self._epochs else None, epoch.time)
        self._new_builder().factors(epoch.readings)  # A bad reading raises before it is stored.
        while self._epochs and epoch.time - self._epochs[0].time >= self._reach:
            self._epochs.popleft()
        self._epochs.append(epoch)

        # Newest first, so that the discount for repeats falls on the older readings.
        builder, factors = self._new_builder(), list[Observations]()
        for past in reversed(self._epochs):
            if (
                epoch.time - past.time > self._seconds - 1e-6
                and independent(factors) >= ENOUGH_LINKS
            ):
                break
            factors += builder.factors(past.readings, past.time)
        if factors:
            self.taken_at = float(np.concatenate([heard.time for heard in factors]).mean())
        sensors = dict.fromkeys(heard.sensor for heard in factors)
        return [_pooled(s, [h for h in factors if h.sensor == s], self.taken_at) for s in sensors]


def independent(factors: Sequence[Observations]) -> int:
    """The number of anchors heard, less one if all of them share an unknown clock."""
    anchors = {anchor for heard in factors for anchor in heard.anchor.tolist()}
    return len(anchors) - (bool(factors) and all(heard.round[0] >= 0 for heard in factors))


def _pooled(sensor: Sensor, tables: Sequence[Observations], time: float) -> Observations:
    """Three or more readings of the same links become one, so that a fast log costs no more."""
    repeats: dict[tuple[int, ...], list[tuple[list[float], float]]] = {}
    for heard in tables:
        anchors, values, weights = (
            heard.anchor.tolist(),
            heard.value.tolist(),
            heard.weight.tolist(),
        )
        for rows in heard.frames():
            repeats.setdefault(tuple(anchors[rows]), []).append((values[rows], weights[rows.start]))
    pooled: list[tuple[int, float, int, float]] = []
    for links, same in repeats.items():
        if len(same) >= 3:
            middles = list(map(_midmean, zip(*(values for values, _ in same), strict=True)))
            same = [(middles, sum(weight for _, weight in same))]
        for values, weight in same:
            number = len(pooled) if len(links) > 1 else -1
            pooled += [(*link, number, weight) for link in zip(links, values, strict=True)]
    return Observations.of(sensor, time, sorted(pooled, key=lambda row: row[2]))


def _midmean(values: tuple[float, ...]) -> float:
    """The mean of the middle half, which an outlier cannot move."""
    cut = (len(values) + 1) // 4
    middle = sorted(values)[cut : len(values) - cut]
    return sum(middle) / len(middle)
