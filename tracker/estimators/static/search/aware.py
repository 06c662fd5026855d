"""The map-aware likelihood as a `Surface`.

A coarse square's promise is the likelihood when each link takes the mode and the scale that suit
its reading best, within their precomputed spans over that square.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from tracker.estimators.static.search.batch import Batch, batches_of
from tracker.estimators.static.search.beam import (
    COARSE_LEVELS,
    MOST_SQUARES,
    SearchOptions,
    Squares,
    cover,
)
from tracker.estimators.static.search.shafts import shaft_points
from tracker.models.radio.grid import ArrayCache
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.link_model import student_of
from tracker.models.radio.observations import Observations
from tracker.models.readings import Sensor
from tracker.numeric import Bools, Floats, Ints

_BUDGET = 256 << 20
"""Bytes of tables, at under 300 for each anchor and square."""
_SQUARES_IN_ALL, _FEWEST_SQUARES = 330_000, 6_600
"""Over all anchors, and for one. With many anchors the squares grow, so that tables build fast."""
_SHAFT_POINTS = 8
"""Kept for each square and anchor: enough for one shaft, of which either edge may serve."""

_SHARP = SearchOptions((400, 400, 300, 64, 24, 10, 4), margin=0.05)
"""For exact wall counts. `tests/benchmarks/study.py search` measures what a narrower beam loses."""
_BLURRED = SearchOptions((400, 400, 100, 48, 32, 16, 8), margin=1.0)
"""For precomputed links. Each cell of their table has a small peak, which no promise foresees."""


class PredictionGrid:
    """The coarse squares that touch a site's support, and what each anchor predicts in them."""

    def __init__(self, likelihood: Likelihood):
        self.likelihood, plan = likelihood, likelihood.site.plan
        most = min(_SQUARES_IN_ALL // max(len(likelihood.site.anchors), 1), MOST_SQUARES)
        self.side, roots = cover(plan.bounds, plan.support.area, max(most, _FEWEST_SQUARES))
        boxes = shapely.box(*(roots - self.side / 2).T, *(roots + self.side / 2).T)
        self.roots = roots[shapely.intersects(plan.support, boxes)]
        squares = Squares.roots(self.side, self.roots)
        for _ in range(COARSE_LEVELS - 1):
            squares = squares.take(np.arange(squares.number.size)).split()
        squares = squares.take(np.arange(squares.number.size))
        self._centres, self._corners = squares.centres, squares.corners()
        self.inside = plan.contains(self._corners.reshape(-1, 2)).reshape(-1, 16)
        """(squares, 16): whether each of the `corners` is in the support."""
        self.sharp = likelihood.resolution == 0
        """Whether any link counts its walls exactly."""
        self._tables = ArrayCache(_BUDGET)

    def rows(self, squares: Squares) -> Ints:
        """(p, n): where some squares stand in `spans`, after all those of the coarser levels."""
        return squares.number + len(self.roots) * (9**squares.level - 1) // 8

    def predict(self, sensor: Sensor, name: str, points: Floats) -> Floats:
        """(..., 2): an anchor's mode and scale at (..., 2) points."""
        moments = self.likelihood.links[sensor].moments(name, points.reshape(-1, 2))
        return np.stack(moments, axis=-1).reshape(points.shape)

    def corners(self, sensor: Sensor, name: str) -> Floats:
        """(squares, 16, 2): `predict` at the `corners` of the last coarse level."""
        return self._tables.get(
            (sensor, name, "corners"),
            lambda: self.predict(sensor, name, self._corners).astype(np.float32),
        )

    def shafts(self, name: str) -> Floats:
        """(squares, k, 2): points in an anchor's shafts, or NaN, on the last coarse level."""
        return self._tables.get(name, lambda: self._shafts(name))

    def spans(self, sensor: Sensor, name: str) -> Floats:
        """(rows, 6): the mode and the scale at the centre, at their least, and at their greatest.

        The last four are NaN in a square that has no corner in the support.
        """
        return self._tables.get((sensor, name), lambda: self._spans(sensor, name))

    def _shafts(self, name: str) -> Floats:
        site, centres = self.likelihood.site, self._centres[:, 0]
        points = shaft_points(site.plan, site.anchors[name], self.side / 3**COARSE_LEVELS)
        points = np.random.default_rng(0).permutation(points)
        square, left = KDTree(centres).query(points)[1], np.arange(len(points))
        table = np.full((len(centres), _SHAFT_POINTS, 2), np.nan)
        for column in range(_SHAFT_POINTS):
            rows, first = np.unique(square[left], return_index=True)
            table[rows, column], left = points[left[first]], np.delete(left, first)
        return table

    def _spans(self, sensor: Sensor, name: str) -> Floats:
        centre = self.predict(sensor, name, self._centres)[:, 0]
        low = high = np.where(self.inside[..., None], self.corners(sensor, name), np.nan)
        if self.sharp:
            shafts = self.shafts(name).copy()
            known = np.isfinite(shafts[..., 0])
            shafts[known] = self.predict(sensor, name, shafts[known])
            low = high = np.concatenate([low, shafts], axis=1)
        levels: list[Floats] = []
        for _ in range(COARSE_LEVELS):
            low, high = (
                pick.reduce(np.ascontiguousarray(own.swapaxes(0, 1)))
                for pick, own in ((np.fmin, low), (np.fmax, high))
            )
            levels.insert(0, np.hstack([centre, low, high], dtype=np.float32))
            if len(levels) < COARSE_LEVELS:
                centre, low, high = centre[4::9], low.reshape(-1, 9, 2), high.reshape(-1, 9, 2)
        return np.concatenate(levels)


class AwareSurface:
    """The likelihood of each list of tables, over the support."""

    def __init__(self, grid: PredictionGrid, cases: Sequence[Sequence[Observations]]):
        self._grid, self._likelihood, self._cases = grid, grid.likelihood, cases
        self._batches = batches_of(cases, grid.likelihood.site.anchors, grid.likelihood.models)
        self.roots = Squares.roots(grid.side, grid.roots, len(cases))
        self.options = _SHARP if grid.sharp else _BLURRED

    def at(self, case: Ints, points: Floats) -> Floats:
        """See `Surface`."""
        if self._grid.sharp:
            return self._terms_at(case, points).sum(axis=0)
        total = self._prior(points)  # The compiled lookup takes one case at a time.
        firsts = np.searchsorted(case, np.arange(len(self._cases) + 1)).tolist()
        for factors, rows in zip(self._cases, pairwise(firsts), strict=True):
            own = points[slice(*rows)]
            found = self._likelihood.log_likelihood(own.reshape(-1, 2), factors)
            total[slice(*rows)] += found.reshape(own.shape[:2])
        return total

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """See `Surface`."""
        case, rows = squares.case, self._grid.rows(squares)
        values = (
            self._prior(squares.centres) if self._grid.sharp else self.at(case, squares.centres)
        )
        promises = np.zeros(rows.shape)
        for batch in self._batches:
            mode, scale, low, narrow, high, wide = batch.fill(
                np.empty((len(batch.round), *rows.shape, 6), np.float32), case,
                lambda sensor, name, row: self._grid.spans(sensor, name).take(rows[row], axis=0),
            )  # fmt: skip
            observed = batch.observed.astype(np.float32)[:, case, None]
            if self._grid.sharp:
                values += self._terms(batch, observed - mode, scale).sum(axis=0)
                batch.rule_out(values, case, squares.centres)
            # The middle of each span, and then as near to the reading as the span allows.
            residual, slack = observed - (low + high) / 2, (high - low) / 2
            if batch.round[-1] >= 0:
                noise = student_of(self._likelihood.models[batch.sensor])
                flat = _flat(residual), 1 / _flat(wide**2 + slack**2)
                residual -= noise.clock_offset(*flat, batch.round).reshape(residual.shape)
            residual -= np.minimum(np.maximum(residual, -slack), slack)
            scale = np.minimum(np.maximum(np.abs(residual), narrow), wide)
            promises += self._terms(batch, residual, scale).sum(axis=0)
            batch.rule_out(promises, case, squares.centres, squares.side / math.sqrt(2))
        return values, np.fmax(values, promises)

    def at_corners(self, squares: Squares) -> Floats:
        """See `Surface`. Each link has its own term, unless blur has smoothed the edges away."""
        if not self._grid.sharp:
            return self.at(squares.case, squares.corners())[None]
        stored = squares.number[:, 0] if squares.level == COARSE_LEVELS - 1 else None
        return self._terms_at(squares.case, squares.corners(), stored)

    def start_points(self, squares: Squares) -> tuple[Ints, Floats]:
        """Those in the shafts of the anchors that were heard."""
        found = [np.empty((len(squares.case), 0, 2))]
        for batch in self._batches * self._grid.sharp:
            x_and_y = batch.fill(
                np.empty((len(batch.round), len(squares.case), _SHAFT_POINTS, 2)), squares.case,
                lambda _, name, row: self._grid.shafts(name)[squares.number[row, 0]],
            )  # fmt: skip
            found += list(np.moveaxis(x_and_y, 0, -1))
        points = np.concatenate(found, axis=1)
        row, column = np.nonzero(np.isfinite(points[..., 0]))
        return squares.case[row], points[row, column, None]

    def _terms_at(self, case: Ints, points: Floats, stored: Ints | None = None) -> Floats:
        """(1 + m, p, n): the prior and each link's term. `stored` squares have these corners."""
        kind = float if stored is None else np.float32
        prior = self._prior(points) if stored is None else _log(self._grid.inside[stored])
        terms = [prior[None]]

        def look_up(sensor: Sensor, name: str, row: Ints) -> Floats:
            if stored is None:
                return self._grid.predict(sensor, name, points.take(row, axis=0))
            return self._grid.corners(sensor, name).take(stored[row], axis=0)

        for batch in self._batches:
            out = np.empty((len(batch.round), *points.shape), kind)
            mode, scale = batch.fill(out, case, look_up)
            residual = batch.observed.astype(kind)[:, case, None] - mode
            terms.append(self._terms(batch, residual, scale))
            batch.rule_out(prior, case, points)
        return np.concatenate(terms, dtype=kind)

    def _prior(self, points: Floats) -> Floats:
        """(p, n): 0 in the support, and −inf outside it."""
        inside = self._likelihood.site.plan.contains(points.reshape(-1, 2))
        return _log(inside).reshape(points.shape[:2])

    def _terms(self, batch: Batch, residual: Floats, scale: Floats) -> Floats:
        """(m, p, n): each link's weighted log-density."""
        noise = student_of(self._likelihood.models[batch.sensor])
        terms = noise.without_clock_offset(_flat(residual), 1 / _flat(scale**2), batch.round)[1]
        terms *= batch.weight[:, None].astype(terms.dtype)
        return terms.reshape(residual.shape)


def _flat(values: Floats) -> Floats:
    """(m, p, n) as (m, p·n), which a noise model takes."""
    return values.reshape(len(values), -1)


def _log(inside: Bools) -> Floats:
    return np.where(inside, 0.0, -np.inf)
