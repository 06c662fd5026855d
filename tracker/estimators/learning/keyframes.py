"""Keyframes: one reading of each link, from about one moment. A bounded set spans the walk."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tracker.estimators.base import Estimate
from tracker.models.radio.evidence import Term
from tracker.numeric import Bools, Floats, Ints, kernel

MOST_KEYFRAMES = 250

_SHORTEST, _LONGEST = 0.5, 2.0
"""Seconds that a keyframe gathers readings for. It ends early once the links have repeated."""
_FEWEST_LINKS, _MOST_LINKS = 3, 12
_SPACING = 0.2
"""Metres. A keyframe this near to another, or nearer than its own uncertainty, adds nothing."""
_STALE = 600.0
"""Seconds of tracking after which a keyframe gives way to a new one from the same place."""


class Link(NamedTuple):
    """One anchor's part in a keyframe."""

    anchor: int
    observed: float
    lag: float
    """Seconds between the reading and the keyframe's moment."""
    change: float
    """The difference from the link's neighbouring reading. NaN if there is none."""


@dataclass
class Keyframe:
    """Links, and where a tracker took them to be. If `differenced`, they share a clock offset."""

    links: list[Link]
    differenced: bool
    position: Floats
    variance: float
    """Square metres, on each axis."""
    floor: int
    seconds: float


class Places(NamedTuple):
    """A Gaussian for each of k keyframes."""

    mean: Floats
    """(k, 2)."""
    covariance: Floats
    """(k, 2, 2)."""


class KeyframeWindow:
    """Gathers one tag's terms of one sensor, and cuts them into keyframes."""

    def __init__(self, anchors: Iterable[str], floors: Mapping[str | None, int]):
        self._floors = floors
        self._index = {name: index for index, name in enumerate(anchors)}
        self._terms: list[tuple[float, Term]] = []
        self._estimates: list[Estimate] = []
        self._heard: set[str] = set()
        self._count = 0

    def add(self, terms: Sequence[Term], estimate: Estimate) -> Keyframe | None:
        """Take in an epoch's terms and its estimate. Gives the keyframe that they complete."""
        done, time = None, estimate.time
        if self._terms:
            span = time - self._terms[0][0]
            if span >= _LONGEST or (span >= _SHORTEST and self._count >= 2 * len(self._heard) > 7):
                done = self._keyframe(min(span, _LONGEST))
                self._terms, self._estimates, self._heard, self._count = [], [], set(), 0
        for term in terms:
            self._terms.append((time, term))
            self._heard.update(term.anchors)
            self._count += len(term.anchors)
        if terms:
            self._estimates.append(estimate)
        return done

    def _keyframe(self, seconds: float) -> Keyframe | None:
        at = self._estimates[len(self._estimates) // 2]
        nearest = sorted(self._terms, key=lambda timed: abs(timed[0] - at.time))
        rounds = [timed for timed in nearest if len(timed[1].anchors) > 1]
        differenced = 2 * len(rounds) > len(nearest)
        heard = _across_rounds(rounds) if differenced else _one_by_one(nearest)
        links = (Link(self._index[name], z, t - at.time, c) for name, (z, t, c) in heard.items())
        usable = sorted((link for link in links if abs(link.observed) < 1e6), key=itemgetter(1))
        if len(usable) < _FEWEST_LINKS + differenced:
            return None
        return Keyframe(
            usable[:_MOST_LINKS], differenced, np.array([at.x, at.y]), (at.var_x + at.var_y) / 2,
            self._floors[at.floor], seconds,
        )  # fmt: skip


def _one_by_one(terms: Sequence[tuple[float, Term]]) -> dict[str, list[float]]:
    """Each anchor's first lone observation, its time, and the change to its second."""
    heard: dict[str, list[float]] = {}
    for time, (_, names, observations, _) in terms:
        if len(names) > 1:
            continue
        if (first := heard.get(names[0])) is None:
            heard[names[0]] = [observations[0], time, math.nan]
        elif math.isnan(first[2]):
            first[2] = observations[0] - first[0]
    return heard


def _across_rounds(rounds: Sequence[tuple[float, Term]]) -> dict[str, list[float]]:
    """The same for TDOA, with each round set to the first one's clock by the links they share."""
    heard: dict[str, list[float]] = {}
    for time, (_, names, observations, _) in rounds:
        own = dict(zip(names, observations, strict=True))
        shared = sorted(heard[name][0] - z for name, z in own.items() if name in heard)
        if heard and not shared:
            continue
        clock = shared[len(shared) // 2] if shared else 0.0
        for name, z in own.items():
            if (first := heard.get(name)) is None:
                heard[name] = [z + clock, time, math.nan]
            elif math.isnan(first[2]) and len(shared) > 2:
                first[2] = z + clock - first[0]
    return heard


class KeyframeArrays(NamedTuple):
    """k keyframes of up to m links. The fields of `Link` are (k, m), padded where not `heard`."""

    anchor: Ints
    observed: Floats
    lag: Floats
    change: Floats
    heard: Bools
    differenced: Bools
    floor: Ints
    """This and `differenced` are (k,)."""

    @classmethod
    def of(cls, keyframes: Sequence[Keyframe]) -> "KeyframeArrays":
        """Stack keyframes."""
        sizes = np.array([len(keyframe.links) for keyframe in keyframes])
        heard = np.arange(sizes.max()) < sizes[:, None]
        links = np.array([link for keyframe in keyframes for link in keyframe.links])
        first = (sizes.cumsum() - sizes)[:, None]
        anchor, *rest = np.moveaxis(links[first + heard * np.arange(sizes.max())], -1, 0)
        observed, lag, change = (values.astype(np.float32) for values in rest)
        differenced = np.array([keyframe.differenced for keyframe in keyframes])
        floor = np.array([keyframe.floor for keyframe in keyframes])
        return cls(anchor.astype(int), observed, lag, change, heard, differenced, floor)


class KeyframeStore:
    """At most `MOST_KEYFRAMES`, spread over the places visited. A tag at rest adds next to none."""

    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self._means: Floats = np.empty((0, 2))
        self._covariances: Floats = np.empty((0, 2, 2))
        self._floors, self._born = np.empty((2, MOST_KEYFRAMES))
        self._clock = 0.0

    @property
    def places(self) -> Places:
        """Where the keyframes were last taken to be."""
        return Places(self._means, self._covariances)

    def relocate(self, places: Places) -> None:
        """Take better places for all the keyframes."""
        self._means, self._covariances = places.mean.copy(), places.covariance.copy()

    def offer(self, keyframe: Keyframe) -> bool:
        """Keep the keyframe if it tells something new, and say whether it does."""
        self._clock += keyframe.seconds
        slot = self._slot_for(keyframe)
        if slot is None:
            return False
        if slot == len(self.keyframes):
            self.keyframes.append(keyframe)
            self._means = np.resize(self._means, (slot + 1, 2))
            self._covariances = np.resize(self._covariances, (slot + 1, 2, 2))
        self.keyframes[slot], self._means[slot] = keyframe, keyframe.position
        self._covariances[slot] = (keyframe.variance + _SPACING**2) * np.eye(2)
        self._floors[slot], self._born[slot] = keyframe.floor, self._clock
        return True

    def _slot_for(self, keyframe: Keyframe) -> int | None:
        """That of a stale neighbour, a new one, or else that of the older of the closest pair."""
        count = len(self.keyframes)
        floors = self._floors[:count]
        apart = ((self._means - keyframe.position) ** 2).sum(axis=1)
        apart[floors != keyframe.floor] = np.inf
        if count and apart.min() < _SPACING**2 + min(keyframe.variance, 1.0) / 4:
            nearest = int(apart.argmin())
            return nearest if self._clock - self._born[nearest] > _STALE else None
        if count < MOST_KEYFRAMES:
            return count
        pair = np.array(_closest_pair(self._means, floors))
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
