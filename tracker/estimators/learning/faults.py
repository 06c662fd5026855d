"""Fault detection and exclusion with no truth, as a satellite receiver does it.

A *hypothesis* is a set of anchors' faults. It is fitted to the latest keyframes by the same search
as the sound site, and scored by

    log p(keyframes | faults, θ) + log p(θ) − a penalty for each fault.

| Cause            | What the hypothesis changes                              |
| ---------------- | -------------------------------------------------------- |
| swapped          | Two anchors change places.                               |
| misplaced, moved | The anchor's x and y are free. Walls count from there.   |
| wild, frozen     | The anchor's readings do not depend on the position.     |

A heavy wall that the plan lacks also makes one anchor's readings long. So a fault must also beat
the hypothesis that the anchor is merely *shadowed*: delayed, with wide errors on the long side.

The best one then stands in the link model, until one without that fault does as well again. Those
fits are slow, so two cheap tests choose which to try: a score test on each anchor's position, and
each anchor's misfit under the prior. The second still works when a fault has spoilt the fit.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, compress

import numpy as np

from tracker.estimators.learning.hypotheses import (
    Faults,
    Hypothesis,
    excess_scatter,
    freed,
    frozen_anchors,
    likeliest_place,
    mean_misfits,
    position_scores,
    shadowed_evidence,
    wild_evidence,
)
from tracker.estimators.learning.keyframes import Keyframe, tracked_places
from tracker.estimators.learning.search import KeyframeSearch, LinkGeometry, Solution
from tracker.estimators.prior import Prior
from tracker.models.parameters import Fault
from tracker.numeric import Floats

_WINDOW, _FEWEST = 60, 20
"""Keyframes that are examined, and that must be new. They span about a minute's walk."""
_APART, _WAIT = 0.8, 3.0
"""A keyframe joins the window this many metres from the last, or else this many seconds later."""
_PENALTY, _STANDING_PENALTY = 20.0, -5.0
"""Nats, for a new fault and for one that stands. Unequal walls seldom gain the first."""
_PENALTY_WITHOUT_WALLS = 50.0
"""For the EKF, to which every wall looks like a fault."""
_LEAST_MOVE, _LEAST_RSS_MOVE = 1.5, 5.0
"""Metres. Walls and reflections can mimic a smaller move."""
_SAME_PLACE = 0.15
"""Metres. A smaller correction of a found place is not worth a new table."""
_SUSPICIOUS, _SUSPICIOUS_SWAP = np.array([[-1.5], [1.9]]), 2.0
"""Nats at which each cheap test calls for a full fit. Sound anchors seldom reach them."""
_MARGINS, _FORGOTTEN = (1.0, 0.5), 0.1
"""After a full fit, an anchor must look this much worse for another. Each examination forgets a
share of that. So an anchor behind a heavy wall does not cost a full fit every time."""
_SPOILT = 1.3
"""Nats of misfit, or times the expected scatter, past which more pairs are tried."""
_FIRST_EXAMINATIONS = 3
"""These are thorough, since most faults are there from the start."""
_CLOSE = 0.8
"""The share of the best hypothesis's gain at which another is about as good."""
_DISAGREEING = 3.5
"""Times the scatter that the prior expects."""


class FaultDetector:
    """Examines one sensor's latest keyframes now and then."""

    def __init__(self, geometry: LinkGeometry, prior: Prior):
        self._geometry = geometry.under(geometry.model.with_faults({}, geometry.anchors))
        """The site as it is stated, even if the model comes with faults."""
        self._prior, self._names = prior, list(geometry.anchors)
        self.faults: Faults = geometry.model.faults(geometry.anchors)
        self.disagreeing = False
        """Whether the readings fit no hypothesis."""
        self.window: deque[Keyframe] = deque(maxlen=_WINDOW)
        self._new, self._examined, self._count = 0, -math.inf, 0
        self._bars = np.tile(_SUSPICIOUS, len(self._names))
        """(2, anchors): what each must exceed in the two cheap tests."""

    def offer(self, keyframe: Keyframe) -> None:
        """Keep a keyframe if the agent has moved on, or some time has passed."""
        last = self.window[-1] if self.window else None
        if (
            last is None
            or math.dist(last.position, keyframe.position) > _APART
            or abs(keyframe.time - last.time) > _WAIT
        ):
            self.window.append(keyframe)
            self._new += 1

    @property
    def due(self) -> bool:
        """Many tags fill the window at once, so there is a least wait too."""
        return self._new >= _FEWEST and abs(self.window[-1].time - self._examined) >= _FEWEST / 2

    @property
    def worthwhile(self) -> bool:
        """Whether a last examination, at the end of a log, would have anything new to go on."""
        return self._new >= _FEWEST // 3

    def examine(self, values: Floats, spread: float, older: Sequence[Keyframe]) -> bool:
        """From the learner's solution. Returns whether `faults` has changed."""
        self._new, self._examined, before = 0, self.window[-1].time, self.faults
        search, self._count = self._search(before, self.window), self._count + 1
        best = Hypothesis(
            before, search, search.refine(values, spread, tracked_places(self.window), 3)
        )
        rivals, undecided = list(self._rivals(best)), False
        if rivals:
            best, undecided = self._verdict(best, rivals)
        self.disagreeing = undecided or excess_scatter(best) > _DISAGREEING
        self.faults = self._dated(best, [k for k in older if k.time < self.window[0].time])
        return self.faults != before

    def relocate(self, search: KeyframeSearch, found: Solution) -> bool:
        """Fit each found place to all of the learner's keyframes. Returns whether one has moved."""
        before, self.faults = self.faults, dict(self.faults)
        for name, fault in before.items():
            if fault.place:
                fit = freed(search, found, anchor := self._names.index(name), 4).fit
                step = [fit.block(block)[anchor] for block in ("anchor_x", "anchor_y")]
                place = np.add(fault.place, step).round(2).tolist()
                if math.dist(place, self._geometry.places[0, anchor, :2]) < _LEAST_MOVE / 2:
                    del self.faults[name]
                elif math.hypot(*step) > _SAME_PLACE:
                    self.faults[name] = replace(fault, place=tuple(place))
        return self.faults != before

    def _verdict(self, held: Hypothesis, rivals: list[Hypothesis]) -> tuple[Hypothesis, bool]:
        """The best, unless one that blames other anchors is about as good. That gives True."""
        search, found = held.search, held.found
        found = search.challenge(found) if excess_scatter(held) > _SPOILT else found
        # It gets as many steps as its rivals have had.
        held = held._replace(found=search.refine(found.fit.values, found.spread, found.places, 6))
        least = self._score(held, weights := held.found.weights)
        gains = np.array([self._score(own, weights) - least for own in rivals])
        if gains.max() <= 0:
            return held, False
        best = rivals[gains.argmax()]
        blamed = best.faults.keys() - held.faults.keys()
        close = compress(rivals, gains > _CLOSE * gains.max())
        others = (own.faults.keys() - held.faults.keys() for own in close)
        undecided = bool(blamed) and any(own and not own & blamed for own in others)
        return held if undecided else best, undecided

    def _rivals(self, held: Hypothesis) -> Iterator[Hypothesis]:
        faults, names = held.faults, self._names
        for name, fault in faults.items():
            if name < (fault.other or "") or not fault.other:
                yield self._fitted(
                    {n: f for n, f in faults.items() if n not in (name, fault.other)}, held
                )
        for name in sorted(frozen_anchors(self.window, names) - faults.keys()):
            yield self._fitted({**faults, name: Fault("frozen")}, held)
        if self._count < _FIRST_EXAMINATIONS or excess_scatter(held) > _SPOILT:
            yield from self._likeliest_swaps(held)

        tests = position_scores(held), mean_misfits(held.found)
        self._bars += (_SUSPICIOUS - self._bars) * _FORGOTTEN
        suspects = set()
        for test, least, margin in zip(tests, self._bars, _MARGINS, strict=True):
            if test[worst := int(test.argmax())] > least[worst]:
                suspects.add(worst)
                if self._count > _FIRST_EXAMINATIONS:
                    least[worst] = test[worst] + margin
        for anchor in sorted(suspects):
            yield from self._blaming(anchor, held)

    def _likeliest_swaps(self, held: Hypothesis) -> Iterator[Hypothesis]:
        """A fault that spoils the fit can make sound anchors look the worst, so more are tried."""
        some = list(self.window)[:: math.ceil(len(self.window) / _FEWEST)]
        search = KeyframeSearch(held.search.geometry, self._prior, some)
        misfits = mean_misfits(rough := search.rough())
        spoilt = max(misfits.max(), excess_scatter(held)) > _SPOILT
        pairs = list(combinations(np.argsort(-misfits)[: 7 if spoilt else 3].tolist(), 2))
        gains = [rough.shortfall(search.swapped(*pair).rough()) for pair in pairs]
        for rank in np.argsort(gains)[-2:]:
            if gains[rank] > max(_SUSPICIOUS_SWAP, max(gains) / 2):
                yield self._swapped(held.faults, *pairs[rank])

    def _blaming(self, anchor: int, held: Hypothesis) -> Iterator[Hypothesis]:
        """The anchor is left out. Then it is put where the others' fixes say that it hangs."""
        faults, name, stated = held.faults, self._names[anchor], self._geometry.places[0, :, :2]
        was = faults.get(name, Fault("wild"))
        other, left_out = was.other, was if was.ignored else Fault("wild")
        rest = self._fitted({**faults, name: left_out}, held)
        weights, handicap = held.found.weights, 0.0
        sound = rest._replace(faults={n: f for n, f in faults.items() if n != name})
        sound = sound._replace(bonus=shadowed_evidence(rest, anchor, weights))
        if name not in faults:
            handicap = max(self._score(sound, weights) - self._score(held, weights), 0)
        elif other is None:
            yield sound
        yield rest._replace(bonus=-handicap)
        place, found = likeliest_place(rest, anchor), rest.found
        for width in (rest.search.grain, 0.0):
            search = self._search({**faults, name: Fault("misplaced", tuple(place))}, self.window)
            found = freed(search, found, anchor, 4, width)
            place = place + [found.fit.block(block)[anchor] for block in ("anchor_x", "anchor_y")]
        apart, known = np.hypot(*(stated - place).T), [anchor, self._names.index(other or name)]
        if apart[known].min() > (_LEAST_RSS_MOVE if found.fit.model.path_loss else _LEAST_MOVE):
            there = Fault("misplaced", tuple(place.round(2).tolist()))
            yield Hypothesis({**faults, name: there}, search, found, -handicap)
        if apart.argmin() not in known and apart.min() < apart[anchor] / 2:
            yield self._swapped(faults, anchor, int(apart.argmin()))

    def _swapped(self, faults: Faults, *pair: int) -> Hypothesis:
        """Swaps add up, so that several of them can sort out a longer cycle of ids."""
        names = [self._names[number] for number in pair]
        held = [faults[n].other or n if n in faults else n for n in names]
        swapped = {n: Fault("swapped", other=o) for n, o in zip(names, held[::-1], strict=True)}
        return self._fitted({n: own for n, own in {**faults, **swapped}.items() if own.other != n})

    def _fitted(self, faults: Faults, near: Hypothesis | None = None) -> Hypothesis:
        """By a fresh search, unless it can go on from a hypothesis that fits well."""
        search = self._search(faults, self.window)
        if near is None or excess_scatter(near) > _SPOILT:
            return Hypothesis(faults, search, search.solved())
        found = near.found
        return Hypothesis(
            faults, search, search.refine(found.fit.values, found.spread, found.places, 5)
        )

    def _search(self, faults: Faults, keyframes: Sequence[Keyframe]) -> KeyframeSearch:
        geometry = self._geometry
        model = geometry.model.with_faults(faults, geometry.anchors)
        return KeyframeSearch(geometry.under(model), self._prior, list(keyframes))

    def _score(self, own: Hypothesis, weights: Floats) -> float:
        score = own.bonus + own.found.fit.log_prior + weights @ own.found.fit.log_evidence
        penalty = _PENALTY if self._geometry.tables else _PENALTY_WITHOUT_WALLS
        for name, fault in own.faults.items():
            was = self.faults.get(name)
            standing = was and (was.ignored, was.other) == (fault.ignored, fault.other)
            score -= (_STANDING_PENALTY if standing else penalty) / (2 if fault.other else 1)
            score += wild_evidence(own, self._names.index(name), weights) if fault.ignored else 0
        return float(score)

    def _dated(self, best: Hypothesis, older: Sequence[Keyframe]) -> Faults:
        """A misplaced anchor has moved if the keyframes before the window fit its stated place."""
        faults, values = dict(best.faults), best.found.fit.values[: len(self._prior.sd)]
        for name, fault in best.faults.items():
            if fault.place and fault != self.faults.get(name) and len(older) >= _FEWEST:
                here, there = (
                    self._search(own, older).refine(
                        values, best.found.spread, tracked_places(older), 3
                    )
                    for own in (self.faults, best.faults)
                )
                faults[name] = replace(fault, cause="moved") if here.shortfall(there) < 0 else fault
        return faults
