"""Keyframes: one reading of each link, from about one moment. A bounded set spans the walk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high
from typing import NamedTuple

import numpy as np

from tracker.estimators.base import Estimate
from tracker.models.parameters import Propagation
from tracker.models.radio.observations import SILENT, Observations
from tracker.numeric import Floats, kernel

MOST_KEYFRAMES = 250
"""This bounds the memory, and the time of a refit."""

_SHORTEST, _LONGEST = 0.5, 2.0
"""Seconds that a keyframe gathers readings for. It ends early once the links have repeated."""
_FEWEST_LINKS, _MOST_LINKS = 3, 24
"""Fewer say nothing that the position does not absorb. More would slow the refits."""
_LARGEST = 1e6
"""A larger reading is a kit's error code, and would overflow single precision."""
_SPACING = 0.2
"""Metres. A keyframe this near to another, or nearer than its own uncertainty, adds nothing."""
_STALE = 600.0
"""Seconds of tracking after which a keyframe gives way to a new one from the same place."""


@dataclass
class TagOffset:
    """What a tag adds to its observations. All its keyframes share it, so they follow a refit."""

    value: float = 0.0


class Keyframe(NamedTuple):
    """Readings, and where a tracker took them to be."""

    rows: Observations
    """All its TDOA arrivals are one round. RSS has a row for each silent anchor too."""
    position: Floats
    variance: float
    """Square metres, on each axis."""
    floor: int
    seconds: float
    offset: TagOffset = TagOffset()

    @property
    def time(self) -> float:
        """When it was made."""
        return self.rows.time.item(0)


class Places(NamedTuple):
    """A Gaussian for each of k keyframes."""

    mean: Floats
    """(k, 2)."""
    covariance: Floats
    """(k, 2, 2)."""


def tracked_places(keyframes: Sequence[Keyframe]) -> Places:
    """Where the tracker took them to be."""
    variances = np.array([keyframe.variance + _SPACING**2 for keyframe in keyframes])
    return Places(np.array([k.position for k in keyframes]), variances[:, None, None] * np.eye(2))


class KeyframeWindow:
    """Gathers one tag's observations of one sensor, and cuts them into keyframes.

    `places` is (floors, anchors, 3): the anchors as each floor sees them.
    """

    def __init__(self, model: Propagation, floors: Mapping[str | None, int], places: Floats):
        self._model, self._floors, self._places = model, floors, places
        self._epochs: list[tuple[Observations, Estimate]] = []
        self._heard: list[int] = []

    def add(self, heard: Observations | None, estimate: Estimate) -> Keyframe | None:
        """Take in an epoch's observations and estimate. Gives the keyframe that they complete."""
        done, span = None, estimate.time - self._epochs[0][1].time if self._epochs else 0.0
        if span >= _SHORTEST:
            links = len(set(self._heard))
            if span >= _LONGEST or (links > _FEWEST_LINKS and len(self._heard) >= 2 * links):
                done, self._epochs, self._heard = self._keyframe(min(span, _LONGEST)), [], []
        if heard is not None:
            self._epochs.append((heard, estimate))
            self._heard += heard.anchor.tolist()
        return done

    def _keyframe(self, seconds: float) -> Keyframe | None:
        at = self._epochs[len(self._epochs) // 2][1]
        groups: dict[tuple[int, int], dict[int, float]] = {}
        nearest = sorted(self._epochs, key=lambda epoch: abs(epoch[1].time - at.time))
        for epoch, (heard, _) in enumerate(nearest):
            columns = heard.round.tolist(), heard.anchor.tolist(), heard.value.tolist()
            for number, anchor, value in zip(*columns, strict=True):
                groups.setdefault((epoch, number), {})[anchor] = value
        timed = 2 * sum(number >= 0 for _, number in groups) > len(groups)
        links: dict[int, float] = {}
        for (_, number), values in groups.items():
            # A TDOA round is set to the clock of the earlier ones, by the links that they share.
            shifts = [links[anchor] - values[anchor] for anchor in links.keys() & values if timed]
            if timed == (number >= 0) and (shifts or not (timed and links)):
                clock = median_high(shifts) if shifts else 0.0
                links = {anchor: value + clock for anchor, value in values.items()} | links
        rows = [(anchor, z, timed - 1, 1.0) for anchor, z in links.items() if abs(z) < _LARGEST]
        places = self._places[self._floors[at.floor]]
        if self._model.sensor == "rss" and rows:
            rows += [
                (anchor, 0.0, SILENT, 1.0) for anchor in range(len(places)) if anchor not in links
            ]
        if len(rows) < _FEWEST_LINKS + timed:
            return None
        if len(rows) > _MOST_LINKS:  # By distance, since a choice by value would bias the fit.
            apart = ((places - (at.x, at.y, 0)) ** 2).sum(axis=1).tolist()
            rows = sorted(rows, key=lambda row: apart[row[0]])[:_MOST_LINKS]
            if all(number == SILENT for _, _, number, _ in rows):
                return None
        heard, variance = (
            Observations.of(self._model.sensor, at.time, rows),
            (at.var_x + at.var_y) / 2,
        )
        return Keyframe(heard, np.array([at.x, at.y]), variance, self._floors[at.floor], seconds)


class KeyframeStore:
    """At most `MOST_KEYFRAMES`, spread over the places visited. A tag at rest adds next to none."""

    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self.places = Places(np.empty((0, 2)), np.empty((0, 2, 2)))
        """Where the keyframes were last taken to be."""
        self._floors, self._born = np.empty((2, MOST_KEYFRAMES))
        self._clock = 0.0

    def offer(self, keyframe: Keyframe) -> bool:
        """Keep the keyframe if it tells something new, and say whether it does."""
        self._clock += keyframe.seconds
        if (slot := self._slot_for(keyframe)) is None:
            return False
        self.keyframes[slot : slot + 1] = [keyframe]
        self.places = Places(
            *(np.resize(p, (len(self.keyframes), *p.shape[1:])) for p in self.places)
        )
        (self.places.mean[slot],), (self.places.covariance[slot],) = tracked_places([keyframe])
        self._floors[slot], self._born[slot] = keyframe.floor, self._clock
        return True

    def _slot_for(self, keyframe: Keyframe) -> int | None:
        """That of a stale neighbour, a new one, or else that of the older of the closest pair."""
        count = len(self.keyframes)
        floors = self._floors[:count]
        apart = ((self.places.mean - keyframe.position) ** 2).sum(axis=1)
        apart[floors != keyframe.floor] = np.inf
        if count and apart.min() < _SPACING**2 + min(keyframe.variance, 1.0) / 4:
            nearest = int(apart.argmin())
            return nearest if self._clock - self._born[nearest] > _STALE else None
        if count < MOST_KEYFRAMES:
            return count
        pair = np.array(_closest_pair(self.places.mean, floors))
        return int(pair[self._born[pair].argmin()])


@kernel
def _closest_pair(points: Floats, floors: Floats) -> tuple[int, int]:
    least, pair = np.inf, (0, 0)
    for i in range(len(points)):
        for j in range(i):
            squared = (points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2
            if squared < least and floors[i] == floors[j]:
                least, pair = squared, (i, j)
    return pair
