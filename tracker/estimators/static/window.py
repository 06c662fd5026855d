"""The last moments of readings, which a static estimator takes as made in one place."""

import math
from collections import deque
from collections.abc import Callable

from tracker.errors import InputError
from tracker.estimators.base import elapsed
from tracker.models.radio.evidence import Evidence, Term
from tracker.models.readings import Epoch

REACH_BACK = 5.0
"""Seconds by which a window may stretch to find enough anchors for a fix."""

ENOUGH_LINKS = 3
"""Ranges or differences that fix a point in the plane."""


class Window:
    """The epochs of the trailing `seconds`. With 0 seconds, each epoch stands alone."""

    def __init__(self, new_evidence: Callable[[], Evidence], seconds: float):
        if not 0 <= seconds < math.inf:
            raise InputError(f"The window must be 0 s or more, not {seconds}.")
        self._new_evidence, self._seconds = new_evidence, seconds
        self._reach = seconds + REACH_BACK if seconds else 0.0
        self._epochs: deque[Epoch] = deque()
        self.taken_at = math.nan
        """The mean time of the readings in the last window that had any."""

    def advance(self, epoch: Epoch) -> list[Term]:
        """Take in an epoch, and give the terms of the window that it ends."""
        elapsed(self._epochs[-1].time if self._epochs else None, epoch.time)
        self._new_evidence().terms(epoch.readings)  # A bad reading raises before it is stored.
        while self._epochs and epoch.time - self._epochs[0].time >= self._reach:
            self._epochs.popleft()
        self._epochs.append(epoch)

        # Newest first, so that the discount for repeats falls on the older readings.
        evidence = self._new_evidence()
        terms: list[Term] = []
        ages = 0.0
        for past in reversed(self._epochs):
            if epoch.time - past.time > self._seconds - 1e-6 and independent(terms) >= ENOUGH_LINKS:
                break
            older = evidence.terms(past.readings, past.time)
            terms += older
            ages += len(older) * (epoch.time - past.time)
        if terms:
            self.taken_at = epoch.time - ages / len(terms)
        return _pooled(terms)


def independent(terms: list[Term]) -> int:
    """The number of anchors heard, less one if all of them share an unknown clock."""
    heard = {name for term in terms for name in term.anchors}
    return len(heard) - (bool(terms) and all(len(term.anchors) > 1 for term in terms))


def _pooled(terms: list[Term]) -> list[Term]:
    """Three or more terms of the same links become one, so that a fast log costs no more."""
    repeats: dict[tuple[str, tuple[str, ...]], list[Term]] = {}
    for term in terms:
        repeats.setdefault((term.sensor, term.anchors), []).append(term)
    pooled = []
    for same in repeats.values():
        if len(same) < 3:
            pooled += same
            continue
        middles = tuple(map(_midmean, zip(*(term.observations for term in same), strict=True)))
        weight = sum(term.weight for term in same)
        pooled.append(same[0]._replace(observations=middles, weight=weight))
    return pooled


def _midmean(values: tuple[float, ...]) -> float:
    """The mean of the middle half, which an outlier cannot move."""
    cut = (len(values) + 1) // 4
    middle = sorted(values)[cut : len(values) - cut]
    return sum(middle) / len(middle)
