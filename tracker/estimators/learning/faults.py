"""Fault detection and exclusion with no truth, as a satellite receiver does it.

A *hypothesis* is a set of anchors' faults. It is fitted to the latest keyframes by the same search
as the sound site, and scored by

    log p(keyframes | faults, θ) + log p(θ) − a penalty for each fault.

| Cause            | What the hypothesis changes                              |
| ---------------- | -------------------------------------------------------- |
| swapped          | Two anchors change places.                               |
| misplaced, moved | The anchor's x and y are free. Walls count from there.   |
| wild, frozen     | The anchor's readings do not depend on the position.     |

A heavy wall that the plan lacks also makes one anchor's readings long. So an anchor is blamed only
if that beats the hypothesis that it is merely *shadowed*, with a delay and a wide error on the long side.

The best one then stands in the link model, until one without that fault does as well again. Those
fits are slow, so two cheap tests choose which to try: a score test on each anchor's position, and
each anchor's misfit under the prior. The second still works when a fault has spoilt the fit.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.estimators.learning.keyframes import Keyframe, tracked_places
from tracker.estimators.learning.search import KeyframeSearch, LinkGeometry, Solution
from tracker.estimators.prior import Block, Prior
from tracker.estimators.solver import Fit, Problem
from tracker.models.kinds.law import Legs
from tracker.models.parameters import AwareModel, Fault
from tracker.models.radio import link_model
from tracker.models.radio.observations import SILENT
from tracker.numeric import Floats, Ints

Faults: TypeAlias = Mapping[str, Fault]

_WINDOW, _FEWEST = 60, 20
"""Keyframes that are examined, and that must be new. They span about a minute's walk."""
_APART, _WAIT = 0.8, 3.0
"""A keyframe joins the window this many metres from the last, or else this many seconds later."""
_PENALTY, _STANDING_PENALTY = 20.0, -5.0
"""Nats, for a new fault and for one that stands. Unequal walls seldom gain the first."""
_LEAST_MOVE, _LEAST_RSS_MOVE = 1.5, 5.0
"""Metres. Walls and reflections can mimic a smaller move."""
_SAME_PLACE = 0.4
"""Metres. A smaller correction of a found place is not worth new tables."""
_ANYWHERE = 3.0
"""Metres: the prior deviation of an anchor's x and y about the start of their fit."""
_SUSPICIOUS_SCORE, _SUSPICIOUS_MISFIT, _SUSPICIOUS_SWAP = -1.5, 1.9, 2.0
"""Nats at which each cheap test calls for a full fit. Sound anchors seldom reach them."""
_SPOILT = 1.3
"""Nats of misfit, or times the expected scatter, past which more pairs are tried."""
_FIRST_EXAMINATIONS = 3
"""These are thorough, since most faults are there from the start."""
_FROZEN = 12
"""Equal readings in a row. Whole decibels do not repeat so often by chance."""
_DISAGREEING = 3.5
"""Times the scatter that the prior expects."""
LOG = []


class _Hypothesis(NamedTuple):
    faults: Faults
    search: KeyframeSearch
    found: Solution
    bonus: float = 0.0
    """Nats that its score gains."""


class FaultDetector:
    """Examines one sensor's latest keyframes now and then. `geometry` is the site as stated."""

    def __init__(self, geometry: LinkGeometry, prior: Prior):
        self._geometry, self._prior, self._names = geometry, prior, list(geometry.anchors)
        self.faults: Faults = geometry.model.faults(geometry.anchors)
        self.disagreeing = False
        """Whether the readings fit no hypothesis."""
        self.window: deque[Keyframe] = deque(maxlen=_WINDOW)
        self._new, self._examined, self._count = 0, -math.inf, 0
        self._acquitted = np.full(
            (2, len(self._names)), [[_SUSPICIOUS_SCORE], [_SUSPICIOUS_MISFIT]]
        )
        """For each cheap test, what an anchor must exceed. Each full fit raises it for a while."""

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

    def examine(self, values: Floats, spread: float, older: Sequence[Keyframe]) -> bool:
        """From the learner's solution. Returns whether an anchor's fault has come, or gone."""
        self._new, self._examined, before = 0, self.window[-1].time, self.faults
        search, self._count = self._search(before, self.window), self._count + 1
        best = _Hypothesis(
            before, search, search.refine(values, spread, tracked_places(self.window), 3)
        )
        if rivals := list(self._rivals(best)):
            spoilt = _excess_scatter(best) > _SPOILT
            found = search.challenge(best.found) if spoilt else best.found
            # As many steps as its rivals have had.
            best = best._replace(
                found=search.refine(found.fit.values, found.spread, found.places, 6)
            )
            weights = best.found.weights
            LOG.append(
                (
                    self._examined,
                    [
                        (h.faults, self._score(h, weights) - self._score(best, weights))
                        for h in rivals
                    ],
                )
            )
            best = max([best, *rivals], key=lambda own: self._score(own, weights))
        self.disagreeing = _excess_scatter(best) > _DISAGREEING
        LOG.append((self._examined, _excess_scatter(best)))
        self.faults = self._dated(best, [k for k in older if k.time < self.window[0].time])
        return self.faults != before

    def _rivals(self, held: _Hypothesis) -> Iterator[_Hypothesis]:
        faults, names = held.faults, self._names
        for name, fault in faults.items():
            if name < (fault.other or "") or not fault.other:
                yield self._fitted(
                    {n: f for n, f in faults.items() if n not in (name, fault.other)}, held
                )
        for name in sorted(_frozen(self.window, names) - faults.keys()):
            yield self._fitted({**faults, name: Fault("frozen")}, held)
        if self._count < _FIRST_EXAMINATIONS or _excess_scatter(held) > _SPOILT:
            yield from self._likeliest_swap(held)

        free = _freed(held.search, held.found, None, 1).fit
        columns = [free.problem.prior.columns[name].start for name in ("anchor_x", "anchor_y")]
        factor = np.array([_ANYWHERE / free.problem.prior.sd[-1]])
        tests = np.array([np.full(len(names), -np.inf), _misfits(held.found)])
        for anchor in np.unique(free.problem.observations.anchor):
            tests[0, anchor] = free.prior_evidence(columns + anchor, factor, 2.0).item()
        suspects = {names.index(n) for n, own in faults.items() if own.place}
        for test, least, margin in zip(tests, self._acquitted, (1.0, 0.5), strict=True):
            if test[worst := int(test.argmax())] > least[worst]:
                suspects.add(worst)
                if self._count > _FIRST_EXAMINATIONS:
                    least[worst] = test[worst] + margin
        for anchor in sorted(suspects):
            yield from self._blaming(anchor, held)

    def _likeliest_swap(self, held: _Hypothesis) -> Iterator[_Hypothesis]:
        """A fault that spoils the fit can make sound anchors look the worst. More are tried then."""
        some = list(self.window)[:: math.ceil(len(self.window) / _FEWEST)]
        search = KeyframeSearch(held.search.geometry, self._prior, some)
        misfits = _misfits(rough := search.rough())
        spoilt = max(misfits.max(), _excess_scatter(held)) > _SPOILT
        pairs = list(combinations(np.argsort(-misfits)[: 7 if spoilt else 3].tolist(), 2))
        gains = [rough.shortfall(search.swapped(*pair).rough()) for pair in pairs]
        if max(gains) > _SUSPICIOUS_SWAP:
            yield self._swapped(held.faults, *pairs[np.argmax(gains)])

    def _blaming(self, anchor: int, held: _Hypothesis) -> Iterator[_Hypothesis]:
        """The anchor is left out. Then it is put where the others' fixes say that it hangs."""
        faults, name, stated = held.faults, self._names[anchor], self._geometry.places[0, :, :2]
        other, frozen = (
            (faults[name].other, faults[name].cause == "frozen")
            if name in faults
            else (None, False)
        )
        rest = self._fitted({**faults, name: Fault("frozen" if frozen else "wild")}, held)
        sound = rest._replace(faults={n: f for n, f in faults.items() if n != name})
        sound = sound._replace(
            bonus=_shadowed_evidence(rest, anchor, weights := held.found.weights)
        )
        handicap = 0.0
        if name not in faults:
            handicap = max(self._score(sound, weights) - self._score(held, weights), 0)
        elif other is None:
            yield sound
        yield rest._replace(bonus=-handicap)
        place, found = _likeliest_place(rest, anchor), rest.found
        for width in (rest.search.grain, 0.0):
            search = self._search({**faults, name: Fault("misplaced", tuple(place))}, self.window)
            found = _freed(search, found, anchor, 4, width)
            place = place + [found.fit.block(block)[anchor] for block in ("anchor_x", "anchor_y")]
        apart, known = np.hypot(*(stated - place).T), [anchor, self._names.index(other or name)]
        if apart[known].min() > (_LEAST_RSS_MOVE if found.fit.model.path_loss else _LEAST_MOVE):
            there = Fault("misplaced", tuple(place.round(2).tolist()))
            yield _Hypothesis({**faults, name: there}, search, found, -handicap)
        if apart.argmin() not in known and apart.min() < apart[anchor] / 2:
            yield self._swapped(faults, anchor, int(apart.argmin()))

    def _swapped(self, faults: Faults, *pair: int) -> _Hypothesis:
        """Swaps add up, so that several of them can sort out a longer cycle of ids."""
        names = [self._names[number] for number in pair]
        held = [faults[n].other or n if n in faults else n for n in names]
        swapped = {n: Fault("swapped", other=o) for n, o in zip(names, held[::-1], strict=True)}
        return self._fitted({n: own for n, own in {**faults, **swapped}.items() if own.other != n})

    def _fitted(self, faults: Faults, near: _Hypothesis | None = None) -> _Hypothesis:
        """By a fresh search, unless it can go on from a hypothesis that fits well."""
        search = self._search(faults, self.window)
        if near is None or _excess_scatter(near) > _SPOILT:
            return _Hypothesis(faults, search, search.solved())
        found = near.found
        return _Hypothesis(
            faults, search, search.refine(found.fit.values, found.spread, found.places, 5)
        )

    def _search(self, faults: Faults, keyframes: Sequence[Keyframe]) -> KeyframeSearch:
        geometry = self._geometry
        model = geometry.model.with_faults(faults, geometry.anchors)
        return KeyframeSearch(geometry.under(model), self._prior, list(keyframes))

    def _score(self, own: _Hypothesis, weights: Floats) -> float:
        score = own.bonus + own.found.fit.log_prior + weights @ own.found.fit.log_evidence
        for name, fault in own.faults.items():
            was = self.faults.get(name)
            standing = was and (was.ignored, was.other) == (fault.ignored, fault.other)
            score -= (_STANDING_PENALTY if standing else _PENALTY) / (2 if fault.other else 1)
            score += _wild_evidence(own, self._names.index(name), weights) if fault.ignored else 0
        return float(score)

    def _dated(self, best: _Hypothesis, older: Sequence[Keyframe]) -> Faults:
        """A misplaced anchor has moved if the keyframes before the window fit its stated place."""
        faults, values = dict(best.faults), best.found.fit.values[: len(self._prior.sd)]
        for name, fault in best.faults.items():
            if fault.place and (was := self.faults.get(name)) and was.place:
                near = math.dist(was.place, fault.place) < _SAME_PLACE
                faults[name] = was if near else replace(was, place=fault.place)
            elif fault.place and len(older) >= _FEWEST:
                here, there = (
                    self._search(own, older).refine(
                        values, best.found.spread, tracked_places(older), 3
                    )
                    for own in (self.faults, best.faults)
                )
                faults[name] = replace(fault, cause="moved") if here.shortfall(there) < 0 else fault
        return faults


def _freed(
    search: KeyframeSearch, found: Solution, anchor: int | None, steps: int, width: float = 0.0
) -> Solution:
    """Go on with the anchors' x and y among the parameters. Only those of `anchor` can change."""
    sd = _ANYWHERE * (np.arange(len(search.geometry.anchors)) == anchor)

    def amend(problem: Problem[AwareModel]) -> Problem[AwareModel]:
        prior = problem.prior.extended("anchor_x", Block(0.0, sd))
        return replace(problem, prior=prior.extended("anchor_y", Block(0.0, sd)))

    values = np.r_[found.fit.values[: len(search.prior.sd)], 0 * sd, 0 * sd]
    for _ in range(steps):
        found = search.step(values, found.spread, found.places, width, amend=amend)
        values = found.fit.values
    return found


class _LeftOut(NamedTuple):
    """The m rows of an anchor that a fit ignores."""

    rows: Ints
    frame: Ints
    rounds: Ints
    """-1 or `SILENT`, since any clock offset is out already."""
    observed: Floats
    log_density: Floats
    """What each row has added to the fit's evidence, wherever it was made."""

    @classmethod
    def of(cls, fit: Fit[AwareModel], anchor: int) -> "_LeftOut":
        rows = np.flatnonzero(fit.problem.observations.anchor == anchor)
        frame, rounds = (
            fit.problem.nodes.frame[rows],
            fit.problem.observations.round[rows].clip(max=-1),
        )
        residual, precision = fit.residual[rows], fit.precision[rows]
        flat = link_model.student_of(fit.model).without_clock_offset(residual, precision, rounds)[1]
        observed = ((residual + fit.mode[rows]) * fit.chance[frame]).sum(axis=1)
        return cls(rows, frame, rounds, observed, flat[:, 0])


def _wild_evidence(own: _Hypothesis, anchor: int, weights: Floats) -> float:
    """What an ignored anchor adds, if it is heard by chance and its readings are one Gaussian."""
    left = _LeftOut.of(own.found.fit, anchor)
    if not (heard := left.rounds != SILENT).any():
        return 0.0
    width = math.sqrt(math.tau * math.e) * max(
        left.observed[heard].std(), own.found.fit.model.noise
    )
    density = np.where(heard, heard.mean() / width, 1 - heard.mean())
    return float(weights[left.frame] @ (np.log(density) - left.log_density))


def _shadowed_evidence(own: _Hypothesis, anchor: int, weights: Floats) -> float:
    """What an ignored anchor adds at its stated place, with any delay and a wider long side."""
    fit, nodes, left = (
        own.found.fit,
        own.found.fit.problem.nodes,
        _LeftOut.of(own.found.fit, anchor),
    )
    noise, chance = link_model.student_of(fit.model), fit.chance[left.frame]
    if not (heard := left.rounds != SILENT).any():
        return 0.0
    variance = link_model.predict(fit.model, nodes.legs, nodes.walls).variance[left.rows]
    residual, scale, scores = fit.residual[left.rows], np.median(variance) ** 0.5, []
    levels = np.percentile((residual * chance).sum(axis=1)[heard], (10, 30, 50, 70))
    for level, factor in product([0, *levels], 2.0 ** np.arange(6)):
        wider = replace(noise, skew=noise.skew * math.sqrt(factor))
        density = wider.without_clock_offset(
            residual - level, 1 / (factor * variance), left.rounds
        )[1]
        gains = np.log((np.exp(density) * chance).sum(axis=1) + 1e-30) - left.log_density
        scores.append(weights[left.frame] @ gains - 2 * math.log1p((level / scale) ** 2))
    return float(max(scores))


def _likeliest_place(rest: _Hypothesis, anchor: int) -> Floats:
    """(2,): the node of the lattice from which the distances follow an anchor's observations."""
    fit, geometry = rest.found.fit, rest.search.geometry
    left = _LeftOut.of(fit, anchor)
    if not (heard := left.rounds != SILENT).any():
        return geometry.places[0, anchor, :2]
    observed = left.observed[heard]
    points = geometry.lattice.centres()
    x, y = np.moveaxis(rest.found.places.mean[left.frame[heard]] - points[:, None], 2, 0)
    residual = observed - fit.model.line_of_sight(
        Legs.of(x, y, 0 * x - geometry.places[0, anchor, 2])
    )
    level, scale = np.median(residual, axis=1), np.median(fit.precision) ** -0.5 + rest.search.grain
    own = rest.search.prior.sd[rest.search.prior.columns["anchor_offset"]][anchor]
    cost = np.log1p(((residual - level[:, None]) / scale) ** 2).sum(axis=1)
    return points[np.argmin(cost + 3 * np.log1p((level / (scale + own)) ** 2))]


def _misfits(found: Solution) -> Floats:
    """(anchors,): the mean nats by which each one's readings lie below the density's peak."""
    fit, rows = found.fit, found.fit.problem.observations
    surprise = link_model.student_of(fit.model).surprise(fit.residual, fit.precision)
    surprise = (surprise * fit.chance[fit.problem.nodes.frame]).sum(axis=1)
    heard, count = rows.round != SILENT, len(fit.block("anchor_offset"))
    total, number = (np.bincount(rows.anchor, own, count) for own in (surprise * heard, heard))
    return total / (number + 3)  # So that a few readings cannot single an anchor out.


def _frozen(keyframes: Sequence[Keyframe], names: Sequence[str]) -> set[str]:
    """The anchors whose last readings are all the same, though the agent has moved."""
    if np.ptp([keyframe.position for keyframe in keyframes][-_FROZEN:], axis=0).max() < 3:
        return set()
    readings: dict[str, list[float]] = {}
    for rows in (keyframe.rows for keyframe in keyframes):
        for anchor, value in zip(
            *(own[rows.round == -1].tolist() for own in (rows.anchor, rows.value)), strict=True
        ):
            readings.setdefault(names[anchor], []).append(value)
    return {n for n, own in readings.items() if own[-_FROZEN:] == [own[-1]] * _FROZEN}


def _excess_scatter(own: _Hypothesis) -> float:
    """How many times wider a usual link is than under the prior."""
    fit, nodes = own.found.fit, own.found.fit.problem.nodes
    expected = link_model.predict(own.search.geometry.model, nodes.legs, nodes.walls).variance
    return float(np.median(expected * fit.precision) ** -0.5)
