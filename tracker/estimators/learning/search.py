"""The parameters that explain the keyframes best, wherever each was made.

The solver integrates each keyframe's position out over nodes, with the support as its only prior.
No motion ties one keyframe to the next, so a track that went wrong under old parameters leaves no
trace. Offsets of metres make many peaks, so a search begins with vague links and sharpens them.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracker.estimators import solver
from tracker.estimators.learning.keyframes import Keyframe, Places
from tracker.estimators.prior import Prior
from tracker.estimators.solver import Fit, Nodes, Problem
from tracker.models.kinds.law import Legs
from tracker.models.outdoors import LOG_ODDS, outdoors_at
from tracker.models.parameters import AwareModel
from tracker.models.radio.grid import Grid
from tracker.models.radio.observations import SILENT, Observations, threshold_of, weights_by_place
from tracker.models.radio.tables import LinkTables, TabledWalls
from tracker.models.recording import AnchorLayout, Site, anchor_places
from tracker.numeric import Floats, Ints

_LATTICE_CELLS, _NODES = 300, 32
"""Nodes over a whole floor, and about a keyframe's last place. A step's time grows with them."""
_WIDENING = 1.3
"""Nodes spread this much wider than the last posterior, so that they can follow it as it moves."""
_OFF_SUPPORT = -6.0
"""The log-prior of a node off the support. Plans are a little off."""
_REACH, _REACH_IN_VARIANCES = 0.2, 0.6
"""Keyframes repeat each other's errors within these metres, and within their own spread."""
_LEAST_CORRELATION = 0.2
"""Walls repeat an error at a place, even for a kit whose noise does not last."""
_SEARCHED, _LEVELS, _COARSE_LEVELS = 40, 6, 3
"""A search takes so many keyframes, and halves the links' vagueness in so many steps. The first
few look over the whole floor."""
_SHAPE = ("log_noise", "noise_exponent", "log_wall_sd", "log_skew", "tails")
"""Vague links say nothing of these, so a search holds them."""
_SPREADS, _LOG_SPREAD_SD, _LOG_CLOCK_SPREAD_SD = np.geomspace(0.02, 3, 16), 0.6, 1.5
"""Factors on the anchors' prior deviation, and their own log-normal prior. That of TDOA is wide,
since its clocks may agree to centimetres or differ by metres."""
_WIDE_ERRORS, _WIDE_ERRORS_WITHOUT_WALLS = 4.0, 10.0
"""Errors also last across rooms. So for how sure a fit is, keyframes count this much less."""


def _spiral() -> tuple[Floats, Floats]:
    """(j, 2) evenly spread draws from a standard normal, in opposite pairs, and their areas."""
    rank = np.arange(_NODES // 2)
    squared = -2 * np.log(1 - (rank + 0.5) / len(rank))
    half = np.sqrt(squared) * np.exp(1j * np.pi * (math.sqrt(5) - 1) / 2 * rank)
    log_area = np.tile(squared, 2) / 2 + math.log(2 * math.pi / _NODES)
    return np.r_[half, -half].view(float).reshape(-1, 2), log_area


_SPIRAL, _SPIRAL_LOG_AREA = _spiral()


class LinkGeometry:
    """The anchors of one sensor as each floor sees them. With no `tables` there are no walls."""

    def __init__(
        self, floors: Mapping[str | None, Site | AnchorLayout], model: AwareModel,
        tables: Sequence[LinkTables] = (),
    ):  # fmt: skip
        self.model, self.tables, self._stated = model, tables, floors
        self.floors = {name: number for number, name in enumerate(floors)}
        self.anchors = next(iter(floors.values())).anchors
        self.sites = [
            replace(site, anchors=model.as_found(site.anchors)) for site in floors.values()
        ]
        """With the anchors where they seem to hang."""
        self.places = np.array([anchor_places(site) for site in self.sites])
        """(floors, anchors, 3)."""
        boxes = [(site.plan if isinstance(site, Site) else site).bounds for site in self.sites]
        self._low, self._high = np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]
        self.lattice = Grid.over((*self._low, *self._high), 0.1, _LATTICE_CELLS)
        self.discount = _WIDE_ERRORS if tables else _WIDE_ERRORS_WITHOUT_WALLS
        self._has_gain = any(known.log_scale for known in model.anchors.values())

    def nodes(self, anchor: Ints, frame: Ints, floor: Ints, points: Floats) -> Nodes:
        """For (n,) links in k frames on (k,) floors, at (k, j, 2) points of an even prior."""
        places = self.places[floor[frame], anchor] - (*self._low, 0)
        source = places.astype(np.float32).T[..., None]
        x, y = ((points[..., i] - self._low[i]).astype(np.float32).take(frame, 0) for i in (0, 1))
        legs, even = Legs.of(x - source[0], y - source[1], -source[2]), np.zeros(points.shape[:2])
        if not self.tables:
            return Nodes(legs, None, frame, even)
        layers = np.empty((4, *x.shape), np.float32)
        for number, tables in enumerate(self.tables):
            tables.fill(layers, np.flatnonzero(floor[frame] == number), anchor, frame, points)
        shaped = self.tables[0].model
        gain = layers[2] / shaped.noise_sd(legs.distance) if self._has_gain else 1.0
        return Nodes(legs, TabledWalls(shaped, layers[0], layers[1], layers[3]), frame, even, gain)

    def under(self, model: AwareModel) -> "LinkGeometry":
        """For a model with other `losses` or faults. `wall_sd` and `per_wall` shape new tables."""
        tables = [own.under(model) for own in self.tables]
        return LinkGeometry(self._stated, model, tables)

    def log_prior(self, floor: Ints, points: Floats) -> Floats:
        """(k, j): that of the agent being at (k, j, 2) points on (k,) floors."""
        found = np.empty(points.shape[:2])
        for number, site in enumerate(self.sites):
            own = points[floor == number].reshape(-1, 2)
            if isinstance(site, Site):
                prior = _OFF_SUPPORT * ~site.plan.contains(own)
                prior += LOG_ODDS * outdoors_at(site.plan, own) if site.plan.outdoors else 0
            else:
                prior = _OFF_SUPPORT * np.any((own < self._low) | (own > self._high), axis=1)
            found[floor == number] = prior.reshape(-1, points.shape[1])
        return found


class Solution(NamedTuple):
    """A fit, with where it puts the keyframes."""

    fit: Fit[AwareModel]
    places: Places
    weights: Floats
    """(k,): what each keyframe is worth, given its neighbours."""
    spread: float
    """The factor on the anchors' prior deviation. Kits differ in how much their anchors do."""

    def shortfall(self, other: "Solution") -> float:
        """The nats by which another solution for the same keyframes is more probable."""
        gains = other.fit.log_evidence - self.fit.log_evidence
        gain = (other.weights + self.weights) @ gains / 2
        return float(gain + other.fit.log_prior - self.fit.log_prior)


class KeyframeSearch:
    """Fits one set of keyframes."""

    def __init__(self, geometry: LinkGeometry, prior: Prior, keyframes: Sequence[Keyframe]):
        self.geometry, self.prior, self._keyframes = geometry, prior, keyframes
        self._correlation = max(geometry.model.correlation, _LEAST_CORRELATION)
        self._model = replace(geometry.model, outlier_density=0.0)
        self._rows = rows = Observations.joined([keyframe.rows for keyframe in keyframes])
        if (silent := rows.round == SILENT).any() and not silent.all():
            threshold = threshold_of(rows.value[~silent])
            rows.value[silent], self._model = threshold, replace(self._model, threshold=threshold)
        self.frame = np.repeat(range(len(keyframes)), [len(each.rows) for each in keyframes])
        if any(keyframe.offset.value for keyframe in keyframes):
            own = np.array([keyframe.offset.value for keyframe in keyframes])[self.frame]
            rows.value[:] = self._model.reading(self._model.observe(rows.value) - own)
        self._floor = np.array([keyframe.floor for keyframe in keyframes])
        self._ignored = geometry.model.ignored(geometry.anchors)[rows.anchor, None]
        widest = (prior.sd[prior.columns[name]].max() for name in ("offset", "anchor_offset"))
        self._vague = math.hypot(*widest)
        # A law in metres changes by so much between the lattice's nodes. Decibels hardly do.
        self.grain = (geometry.model.law.radial or (0, 0))[0] * geometry.lattice.cell / 2

    def links(self) -> Iterator[tuple[Site, str, Ints]]:
        """Each anchor of each floor that has a plan, with its rows."""
        names = list(self.geometry.anchors)
        link = self._floor[self.frame] * len(names) + self._rows.anchor
        for key in np.unique(link).tolist():
            if isinstance(site := self.geometry.sites[key // len(names)], Site):
                yield site, names[key % len(names)], np.flatnonzero(link == key)

    def swapped(self, one: int, other: int) -> "KeyframeSearch":
        """With the ids of two anchors exchanged in the keyframes."""
        twin, numbers = copy(self), np.arange(len(self.geometry.anchors))
        numbers[[one, other]] = other, one
        twin._rows = replace(self._rows, anchor=numbers[self._rows.anchor])
        return twin

    def rough(self) -> Solution:
        """The first step of a search: the prior, with vague links, over the whole floor."""
        return self.step(self._levelled(), 1.0, None, math.hypot(self._vague, self.grain), True)

    def solved(self) -> Solution:
        """A search, taken to its end."""
        fresh = self.search()
        return self.refine(fresh.fit.values, fresh.spread, fresh.places, 3)

    def search(self) -> Solution:
        """Fit from the prior, with no idea of the positions, sharpening the links by steps."""
        values, places = self._levelled(), None
        for level in range(_LEVELS):
            width = math.hypot(self._vague * 0.5**level, self.grain * 0.4 ** max(level - 2, 0))
            found = self.step(values, 1.0, places, width, level < _COARSE_LEVELS)
            values, places = found.fit.values, found.places
        return found

    def refine(self, values: Floats, spread: float, places: Places, steps: int) -> Solution:
        """Go on from an earlier solution."""
        for _ in range(steps):
            found = self.step(values, spread, places)
            values, spread, places = found.fit.values, found.spread, found.places
        return found

    def challenge(self, held: Solution) -> Solution:
        """`held`, unless a fresh search explains a sample of the keyframes clearly better."""
        rows = np.unique(np.linspace(0, len(self._keyframes) - 1, _SEARCHED).astype(int))
        some = [self._keyframes[row] for row in rows]
        sample = KeyframeSearch(self.geometry, self.prior, some)
        ours = sample.refine(
            held.fit.values, held.spread, Places(*(p[rows] for p in held.places)), 2
        )
        fresh = sample.solved()
        if ours.shortfall(fresh) < 1:
            return held
        located = self.step(fresh.fit.values, fresh.spread, held.places, self.grain, True)
        return self.refine(fresh.fit.values, fresh.spread, located.places, 4)

    def step(
        self, values: Floats, spread: float, last: Places | None, width: float = 0.0,
        anywhere: bool = False,
        amend: Callable[[Problem[AwareModel]], Problem[AwareModel]] | None = None,
    ) -> Solution:  # fmt: skip
        """One of the solver's, about the `last` places or `anywhere`, with links `width` vaguer."""
        points, log_area, grain = self._points(None if anywhere else last)
        nodes = self.geometry.nodes(self._rows.anchor, self.frame, self._floor, points)
        log_area = log_area + self.geometry.log_prior(self._floor, points)
        weights = self._weights(last)
        problem = Problem(
            self._model, self._widened(values, spread),
            replace(self._rows, weight=weights[self.frame]), nodes._replace(log_prior=log_area),
            width**2 + self._ignored, held=_SHAPE if width else (),
        )  # fmt: skip
        fit = solver.fit(amend(problem) if amend else problem, values, steps=1)
        mean = (fit.chance[:, None] @ points)[:, 0]
        away = points - mean[:, None]
        covariance = (away * fit.chance[..., None]).swapaxes(1, 2) @ away + grain
        places = Places(mean + fit.moves, covariance)
        return Solution(
            fit,
            places,
            weights,
            spread if width or amend else _likeliest_spread(fit, spread, self.geometry.discount),
        )

    def _points(self, around: Places | None) -> tuple[Floats, Floats, Floats]:
        """(k, j, 2) nodes, the logarithms of their areas, and the covariance within one's area."""
        if around is None:
            centres, area = self.geometry.lattice.centres(), self.geometry.lattice.cell**2
            points = np.broadcast_to(centres, (len(self._floor), *centres.shape))
            return points, np.log(area), area / 6 * np.eye(2)
        root = _WIDENING * np.linalg.cholesky(around.covariance + 1e-5 * np.eye(2))
        log_area = _SPIRAL_LOG_AREA + np.log(root[:, :1, 0] * root[:, 1:, 1])
        points = around.mean[:, None] + _SPIRAL @ root.swapaxes(1, 2)
        return points, log_area, around.covariance / 12

    def _weights(self, places: Places | None) -> Floats:
        """(k,): keyframes that cannot be told apart in place share their errors."""
        count = len(self._floor)
        if places is None:
            return weights_by_place(np.zeros((count, 2)), np.ones(count), self._correlation)
        spread = np.trace(places.covariance, axis1=1, axis2=2)
        reach = np.sqrt(_REACH**2 + 2 * _REACH_IN_VARIANCES * spread)
        return weights_by_place(places.mean + 1e3 * self._floor[:, None], reach, self._correlation)

    def _widened(self, values: Floats, spread: float) -> Prior:
        """The prior for a kit of that `spread`. The offset's and the stretch's have heavy tails."""
        prior, sd = self.prior, self.prior.sd.copy()
        sd[prior.columns["anchor_offset"]] *= spread
        for own in (prior.columns["offset"], prior.columns["stretch"]):
            sd[own] = np.hypot(sd[own], (values[own] - prior.mean[own]) / 2)
        return replace(prior, sd=sd)

    def _levelled(self) -> Floats:
        """The prior's mean, with the common offset moved to where the floor can explain it."""
        rows, model, values = self._rows, self._model, self.prior.mean.copy()
        if rows.round.max() < 0:
            first, lattice = self.frame == 0, self.geometry.lattice.centres()[None]
            nodes = self.geometry.nodes(rows.anchor[first], self.frame[first], self._floor, lattice)
            expected, common = model.line_of_sight(nodes.legs), self.prior.columns["offset"]
            typical = np.median(model.observe(rows.value[rows.round != SILENT]))
            if not expected.min() <= typical <= expected.max() + 3 * self.prior.sd[common]:
                values[common] += typical - np.median(expected)
        return values


def _likeliest_spread(fit: Fit[AwareModel], spread: float, discount: float) -> float:
    """By the posterior mean of its logarithm. So anchors that agree get no offsets from walls."""
    logs, timed = np.log(_SPREADS), fit.problem.observations.round.max() >= 0
    odds = fit.prior_evidence(
        fit.problem.prior.columns["anchor_offset"], _SPREADS / spread, discount
    )
    odds -= (logs / (_LOG_CLOCK_SPREAD_SD if timed else _LOG_SPREAD_SD)) ** 2 / 2
    return math.exp(np.average(logs, weights=np.exp(odds - odds.max())))
