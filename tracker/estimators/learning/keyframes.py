"""Keyframes: one reading of each link, from about one moment. A bounded set spans the walk."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tracker.estimators.base import Estimate
from tracker.models.radio.evidence import Term
from tracker.numeric import Bools, Floats, Ints

MOST_KEYFRAMES = 300

_SHORTEST, _LONGEST = 0.5, 2.0
"""Seconds that a keyframe gathers readings for. It ends early once the links have repeated."""
_FEWEST_LINKS, _MOST_LINKS = 3, 12
_SPACING = 0.3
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
    seconds: float


class KeyframeWindow:
    """Gathers one tag's terms of one sensor, and cuts them into keyframes."""

    def __init__(self, anchors: Iterable[str]):
        self._index = {name: index for index, name in enumerate(anchors)}
        self._terms: list[tuple[float, Term]] = []
        self._places: list[tuple[float, float, float, float]] = []
        self._heard: set[str] = set()
        self._count = 0

    def add(self, terms: Sequence[Term], estimate: Estimate) -> Keyframe | None:
        """Take in an epoch's terms and its estimate. Gives the keyframe that they complete."""
        done, time = None, estimate.time
        if self._terms:
            span = time - self._terms[0][0]
            if span >= _LONGEST or (span >= _SHORTEST and self._count >= 2 * len(self._heard) > 7):
                done = self._keyframe(min(span, _LONGEST))
                self._terms, self._places, self._heard, self._count = [], [], set(), 0
        for term in terms:
            self._terms.append((time, term))
            self._heard.update(term.anchors)
            self._count += len(term.anchors)
        if terms:
            self._places.append(
                (time, estimate.x, estimate.y, (estimate.var_x + estimate.var_y) / 2)
            )
        return done

    def _keyframe(self, seconds: float) -> Keyframe | None:
        middle, x, y, variance = self._places[len(self._places) // 2]
        nearest = sorted(self._terms, key=lambda timed: abs(timed[0] - middle))
        rounds = [timed for timed in nearest if len(timed[1].anchors) > 1]
        differenced = 2 * len(rounds) > len(nearest)
        links: dict[str, Link] = {}
        for time, (_, names, observations, _) in rounds if differenced else nearest:
            if differenced != (len(names) > 1):
                continue
            heard = dict(zip(names, observations, strict=True))
            shared = [links[name].observed - z for name, z in heard.items() if name in links]
            if differenced and links and not shared:
                continue
            clock = sorted(shared)[len(shared) // 2] if differenced and shared else 0.0
            for name, z in heard.items():
                if name not in links:
                    links[name] = Link(self._index[name], z + clock, time - middle, math.nan)
                elif math.isnan(links[name].change) and len(shared) > 2 * differenced:
                    links[name] = links[name]._replace(change=z + clock - links[name].observed)
        usable = sorted((v for v in links.values() if abs(v.observed) < 1e6), key=lambda v: v[1])
        if len(usable) < _FEWEST_LINKS + differenced:
            return None
        return Keyframe(usable[:_MOST_LINKS], differenced, np.array([x, y]), variance, seconds)


class KeyframeArrays(NamedTuple):
    """k keyframes of up to m links. The fields of `Link` are (k, m), padded where not `heard`."""

    anchor: Ints
    observed: Floats
    lag: Floats
    change: Floats
    heard: Bools
    differenced: Bools
    """(k,)."""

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
        return cls(anchor.astype(int), observed, lag, change, heard, differenced)


class KeyframeStore:
    """At most `MOST_KEYFRAMES`, spread over the places visited. A tag at rest adds next to none."""

    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self._places = np.empty((MOST_KEYFRAMES, 2))
        self._born = np.empty(MOST_KEYFRAMES)
        self._clock = 0.0

    def offer(self, keyframe: Keyframe) -> int | None:
        """Keep the keyframe if it tells something new. Gives its index, if so."""
        self._clock += keyframe.seconds
        slot = count = len(self.keyframes)
        if count:
            apart = ((self._places[:count] - keyframe.position) ** 2).sum(axis=1)
            nearest = int(apart.argmin())
            if apart[nearest] < _SPACING**2 + min(keyframe.variance, 1.0) / 4:
                if self._clock - self._born[nearest] < _STALE:
                    return None
                slot = nearest
            elif count == MOST_KEYFRAMES:
                slot = self._most_crowded()
        self.keyframes[slot : slot + 1] = [keyframe]
        self._places[slot], self._born[slot] = keyframe.position, self._clock
        return slot

    def _most_crowded(self) -> int:
        """The older of the two keyframes that lie nearest to each other."""
        distances, pairs = KDTree(self._places).query(self._places, 2)
        pair = pairs[distances[:, 1].argmin()]
        return int(pair[self._born[pair].argmin()])
