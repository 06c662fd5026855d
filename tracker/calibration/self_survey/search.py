"""Searching the whole floor for an anchor, since a local fit finds only the nearest optimum."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from tracker.calibration.self_survey.adjustment import OFFSET, RISE, Adjustment
from tracker.models.radio.grid import Grid
from tracker.numeric import Bools, Floats

_MARGIN = 2.0
"""Metres beyond the plan that are searched."""
_OFF_PLAN = 0.5
"""The deviation of the prior on how many metres outside the outline an anchor hangs."""
_CELLS, _MINIMA = 1200, 4
_SKETCH = 150
"""The readings that serve for the coarse grid."""
_QUANTILE = 0.3
_PATTERN = np.mgrid[-1:2, -1:2].reshape(2, -1).T[[4, 1, 0, 3, 2, 5, 6, 7, 8]]
"""A point and its eight neighbours. Every other one is a corner."""


class Candidate(NamedTuple):
    """A (2,) place, the offset that suits it, and minus the log posterior there."""

    cost: float
    place: Floats
    offset: float


def place_all(fit: Adjustment) -> None:
    """Give every anchor a first place and offset, without the help of the walls."""
    placed = np.array([station.position is not None for station in fit.stations])
    if fit.kind != "tdoa":
        for anchor in np.flatnonzero(~placed).tolist():
            fit.own[anchor, :2] = AnchorSearch(fit, anchor, placed).minima()[0]
        for anchor in range(len(placed)):
            fit.move(anchor, fit.own[anchor, :2])
        residual = fit.residuals()
        fit.shared[0] = np.median(residual)
        fit.own[:, OFFSET] = [np.median(residual[rows]) - fit.shared[0] for rows in fit.rows]
        return
    # Clock offsets are relative, so anchors join one at a time, the best connected first.
    joined = np.zeros(len(placed), bool)
    first = int(placed.argmax()) if placed.any() else _place_a_pair(fit)
    joined[first] = True
    fit.move(first, fit.own[first, :2])
    while not joined.all():
        shared = np.bincount(fit.round, joined[fit.seen.anchor])[fit.round] > 0
        links = np.bincount(fit.seen.anchor, shared) * (1 + 9 * placed)
        anchor = int(np.where(joined, -1, links).argmax())
        search = AnchorSearch(fit, anchor, joined)
        fit.move(anchor, fit.own[anchor, :2] if placed[anchor] else search.minima()[0])
        fit.own[anchor, OFFSET] = search.at(fit.own[anchor, :2]).offset
        joined[anchor] = True


def _place_a_pair(fit: Adjustment) -> int:
    """Place one of the two anchors most often heard together, by trying all pairs of cells."""

    def common(pair: tuple[int, int]) -> tuple[Floats, ...]:
        one, other = (fit.rows[anchor] for anchor in pair)
        _, ours, theirs = np.intersect1d(fit.round[one], fit.round[other], return_indices=True)
        return fit.seen.point[one[ours]], fit.observed[one[ours]] - fit.observed[other[theirs]]

    busiest = np.argsort([-len(rows) for rows in fit.rows])[:12].tolist()
    pair = max(combinations(busiest, 2), key=lambda pair: len(common(pair)[1]))
    points, difference = common(pair)
    if len(points):
        cells = _grid(fit, pair[0]).centres()
        distance = np.hypot(np.linalg.norm(cells[:, None] - points, axis=2), 1.0)
        distance -= distance.mean(axis=1, keepdims=True)
        left = difference.clip(*np.percentile(difference, (2, 98))) - distance
        left -= left.mean(axis=1, keepdims=True)
        squares = (left**2).sum(axis=1)[:, None] + (distance**2).sum(axis=1) + 2 * left @ distance.T
        fit.own[pair[0], :2] = cells[squares.min(axis=1).argmin()]
    return pair[0]


def _grid(fit: Adjustment, anchor: int) -> Grid:
    """Cells over the plan, as far as it is near enough to the walk for the anchor to be heard."""
    points = fit.seen.point[fit.rows[anchor]]
    reach = max(float(np.ptp(points, axis=0).max()), 30.0)
    low, high = np.reshape(fit.stations[anchor].plan.outline.bounds, (2, 2))
    left, bottom = np.clip(points.min(axis=0) - reach, low, high) - _MARGIN
    right, top = np.clip(points.max(axis=0) + reach, low, high) + _MARGIN
    return Grid.over((left, bottom, right, top), 0.2, _CELLS)


def _mirrored(place: Floats, points: Floats) -> Floats:
    """A (2,) place's image in the line that best fits (n, 2) points."""
    across = np.linalg.eigh(np.cov(points.T))[1][:, 0]
    return place - 2 * across * ((place - points.mean(axis=0)) @ across)


class AnchorSearch:
    """One anchor's cost at any place, with the rest of `fit` held. `others` give TDOA's clocks."""

    def __init__(self, fit: Adjustment, anchor: int, others: Bools):
        self._fit, self._anchor, self._grid = fit, anchor, _grid(fit, anchor)
        rows = fit.rows[anchor]
        self._points, self._observed = fit.seen.point[rows], fit.observed[rows]
        self._share = fit.share[rows]
        self._extra: Floats = np.zeros(len(rows))
        if fit.kind == "tdoa":
            used = 1.0 * (others[fit.seen.anchor] & (fit.seen.anchor != anchor))
            clock, variance = fit.clocks(used)
            self._observed = self._observed - clock[rows]
            self._share = self._share * (np.bincount(fit.round, used)[fit.round[rows]] > 0)
            self._extra = variance[rows]
        self._usable = np.flatnonzero(self._share) if self._share.any() else np.arange(len(rows))

    def minima(self) -> Floats:
        """(m, 2): the best local minima of a loss that needs neither walls nor the noise's size.

        It is the loss of a low quantile, which forgives the long readings of blocked links.
        """
        rows = self._usable[:: math.ceil(len(self._usable) / _SKETCH)]
        cells, no_walls = self._grid.centres(), np.zeros((2, len(rows)))
        excess = self._observed[rows] - self._fit.expected(self._distances(cells, rows), no_walls)
        excess -= np.quantile(excess, _QUANTILE, axis=1, keepdims=True)
        loss = (excess * (_QUANTILE - (excess < 0))).mean(axis=1)
        lowest = ndimage.minimum_filter(loss.reshape(self._grid.shape), 3, mode="nearest")
        found = np.flatnonzero(loss == lowest.ravel())
        return cells[found[np.argsort(loss[found])[:_MINIMA]]]

    def candidates(self, far: bool) -> list[Candidate]:
        """Local optima, the best first: around the present place, and if `far` all over the floor.

        Those around it may lie on the other side of a wall, where all the counts differ.
        """
        here = self._fit.own[self._anchor, :2]
        found = [self._descend(here + 0.4 * step, 0.2) for step in _PATTERN[:: 2 if far else 1]]
        if far:
            nearest = self._points[np.argsort(self._distances(here[None])[0])]
            mirrored = [_mirrored(here, nearest[: len(nearest) // part]) for part in (1, 2, 5)]
            found += [
                self._descend(start, self._grid.cell) for start in (*mirrored, *self.minima())
            ]
        return sorted(found, key=lambda candidate: candidate.cost)

    def at(self, place: Floats) -> Candidate:
        """A (2,) place, with the walls counted from there."""
        costs, offsets = self._costs(place[None], self._fit.walls_from(self._anchor, place))
        return Candidate(float(costs[0]), place.copy(), float(offsets[0]))

    def _descend(self, start: Floats, step: float) -> Candidate:
        """A pattern search under its start's walls. It stays there if the new walls fit worse."""
        walls, place = self._fit.walls_from(self._anchor, start), start
        costs, offsets = self._costs(start[None], walls)
        stay = Candidate(float(costs[0]), start, float(offsets[0]))
        for _ in range(12):
            best = self._costs(place + step * _PATTERN, walls)[0].argmin()
            place, step = place + step * _PATTERN[best], step if best else step / 2
            if step < 0.04:
                break
        return min(stay, self.at(place), key=lambda candidate: candidate.cost)

    def _distances(self, places: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        x, y = self._points[rows].T
        rise = self._fit.own[self._anchor, RISE]
        return np.sqrt((places[:, :1] - x) ** 2 + (places[:, 1:] - y) ** 2 + rise**2)

    def _costs(self, places: Floats, walls: Floats) -> tuple[Floats, Floats]:
        """The (m,) costs of (m, 2) places under one set of `walls`, and the best offsets."""
        fit, distance = self._fit, self._distances(places)
        excess = self._observed - fit.expected(distance, walls)
        density = fit.noise.at(distance, walls[1], self._extra)
        offset = np.quantile(excess[:, self._usable], _QUANTILE, axis=1)
        for _ in range(4):
            weight = self._share * density.weight(excess - offset[:, None])
            offset = (weight * excess).sum(axis=1) / (weight.sum(axis=1) + fit.offset_sd**-2)
        outside = shapely.distance(fit.stations[self._anchor].plan.outline, shapely.points(places))
        prior = ((offset / fit.offset_sd) ** 2 + (outside / _OFF_PLAN) ** 2) / 2
        return density.cost(excess - offset[:, None]) @ self._share + prior, offset
