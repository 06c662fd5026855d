"""The map-aware likelihood as a `Surface`.

A square's ceiling is the likelihood with, for each link, the mean and the scale in the atlas's
boxes that suit its reading best.
"""

import math
from collections.abc import Sequence

import numpy as np

from tracker.estimators.static.search.atlas import PredictionGrid
from tracker.estimators.static.search.cases import Cases, Factor, Terrain
from tracker.estimators.static.search.shadows import crossings
from tracker.estimators.static.search.squares import Squares, as_complex, as_pairs
from tracker.models.radio.noise import SkewStudent
from tracker.models.radio.observations import Observations
from tracker.models.radio.obstruction import table_grid
from tracker.numeric import Floats, Ints, kernel

_OFFSET_ROUNDS = 8
_CORNERS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / 2
_ARMS = np.array([0, 0.5, 0.5j])
"""A cell's corner, and the middles of two of its sides."""


class AwareSurface:
    """The likelihood of each list of tables, over the support."""

    beam = 400

    def __init__(self, atlas: PredictionGrid, cases: Sequence[Sequence[Observations]]):
        self._atlas, self._likelihood, self._factors = atlas, atlas.likelihood, cases[0]
        self.cases = Cases.of(cases, self._likelihood.site.anchors, self._likelihood.models)
        self.roots, self.walls_near = atlas.roots, atlas.walls_near
        sharp = any(self._likelihood.links[f.sensor].model.blur == 0 for f in self.cases.factors)
        if not sharp:  # Each cell of a table has a small peak of its own.
            self.terrain = Terrain(False, self.cases.bounded, 0.3, 1e-3, (10, 8, 4, 2, 1))
        elif atlas.cluttered:
            self.terrain = Terrain(True, self.cases.bounded, 0.5, 1e-4, (10, 6, 3, 2, 1))
        else:
            self.terrain = Terrain(True, self.cases.bounded, apart=1.5, finest=1e-4)

    def at(self, case: Ints, points: Floats) -> Floats:
        """See `Surface`."""
        flat = points.reshape(-1, 2)
        total = np.where(self._likelihood.site.plan.contains(flat), 0.0, -np.inf)
        if len(self.cases) == 1:
            total += self._likelihood.log_likelihood(flat, self._factors)
            return total.reshape(points.shape[:2])
        for factor in self.cases.factors:
            observed = self.cases.observed[factor.links].take(case, axis=1)
            excess, scale = np.empty((2, len(observed), *points.shape[:2]))
            for name, link, row in self.cases.by_anchor(factor, case):
                links = self._likelihood.links[factor.sensor]
                moments = links.moments(name, points.take(row, axis=0).reshape(-1, 2))
                excess[link, row], scale[link, row] = (m.reshape(len(row), -1) for m in moments)
            self._add(total, factor, excess - observed[..., None], scale)
        total = total.reshape(points.shape[:2])
        if (beyond := self.cases.beyond_reach(case, points)) is not None:
            total[beyond > 0] = -np.inf
        return total

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """See `Surface`."""
        rows = squares.number + self._atlas.first_rows[squares.level]
        total = self._atlas.prior.take(rows, axis=1)
        for factor in self.cases.factors:
            links = self._likelihood.links[factor.sensor]
            tails = links.model.tails
            observed = self.cases.observed[factor.links].take(squares.case, axis=1)
            excess, scale = np.empty((2, len(observed), *total.shape))
            tables = np.empty((len(observed) * factor.differenced, *rows.shape, 10), np.float32)
            for name, link, row in self.cases.by_anchor(factor, squares.case):
                table = self._atlas.table(factor.sensor, name)
                if factor.differenced:
                    tables[link, row] = table.take(rows[row], axis=0)
                else:
                    _best_case(table, rows, link, row, observed, *tails, excess, scale)
            if factor.differenced:
                _best_case_of_differences(tables, observed, *tails, excess, scale)
            self._add(total.ravel(), factor, excess, scale)
        values, ceilings = total
        if (beyond := self.cases.beyond_reach(squares.case, squares.centres)) is not None:
            values[beyond > 0] = -np.inf
            ceilings[beyond > squares.side / math.sqrt(2)] = -np.inf
        return values, np.maximum(values, ceilings)

    def footholds(self, leaves: Squares) -> tuple[Ints, Floats]:
        """Each leaf's centre, the best side of each edge in it, and where those edges cross.

        A blurred model has no such edges, but its tables step from cell to cell.
        """
        case, centres = leaves.case, as_complex(leaves.centres)[:, 0]
        best = np.full((len(self.cases.observed), len(case)), np.nan, complex)
        found = []
        for factor in self.cases.factors:
            if (blur := self._likelihood.links[factor.sensor].model.blur) > 0:
                grid = table_grid(self._likelihood.site.plan, blur)
                origin = complex(grid.left, grid.bottom)
                nearest = origin + ((centres - origin) / grid.cell).round() * grid.cell
                around = (_ARMS[:, None] * grid.cell + 6e-4 * _CORNERS).ravel()
                found = [(case.repeat(len(around)), (nearest[:, None] + around).ravel())]
                continue
            observed = self.cases.observed[factor.links].take(case, axis=1)
            if factor.differenced:
                observed -= self._clock_offsets(factor, leaves, observed)
            for name, link, row in self.cases.by_anchor(factor, case):
                witnesses = self._atlas.witnesses(factor.sensor, name)
                _best_witness(witnesses, leaves.number, link, row, observed, best[factor.links])
        best += centres
        link, row = np.nonzero(np.isfinite(best))
        column, crossing = crossings(as_complex(self.cases.places())[:, case], best)
        near = np.abs(crossing - centres[column]) < leaves.side
        cut = self._atlas.prior[0, leaves.number[:, 0] + self._atlas.first_rows[leaves.level]] < 0
        if (beyond := self.cases.beyond_reach(case, leaves.centres)) is not None:
            cut |= beyond[:, 0] > 0
        corners = centres[cut, None] + leaves.side * _CORNERS
        found += [(case[~cut], centres[~cut]), (case[cut].repeat(4), corners.ravel())]
        found += [(case[row], best[link, row]), (case[column[near]], crossing[near])]
        cases, points = map(np.concatenate, zip(*found, strict=True))
        return cases, as_pairs(points)

    def _clock_offsets(self, factor: Factor, leaves: Squares, observed: Floats) -> Floats:
        """(p,): the offset that explains (m, p) arrivals best at the centre of each leaf."""
        rows = leaves.number[:, 0] + self._atlas.first_rows[leaves.level]
        mean, scale = np.empty((2, *observed.shape))
        for name, link, row in self.cases.by_anchor(factor, leaves.case):
            table = self._atlas.table(factor.sensor, name)
            mean[link, row], scale[link, row] = table[rows[row], :2].T
        return np.average(observed - mean, axis=0, weights=scale**-2)

    def _add(self, total: Floats, factor: Factor, excess: Floats, scale: Floats) -> None:
        """Add a factor to (k,) `total`, given each link's means less its observation."""
        noise = SkewStudent(*self._likelihood.models[factor.sensor].tails)
        excess, scale = excess.reshape(-1, len(total)), scale.reshape(-1, len(total))
        rounds = np.full(len(excess), factor.differenced - 1)
        total += factor.weights @ noise.without_clock_offset(-excess, 1 / scale**2, rounds)[1]


@kernel
def _log_ratio(one: float, other: float) -> float:
    """`log(one/other)`: near enough to choose between boxes, and far cheaper."""
    return (one - other) / math.sqrt(one * other)


@kernel
def _best_case(
    table: Floats, rows: Ints, link: Ints, row: Ints, observed: Floats, dof: float, skew: float,
    excess: Floats, scale: Floats,
) -> None:  # fmt: skip
    """Fill (m, 2, p, n) `excess` and `scale`: at the centres, and then at their most favourable."""
    for pair in range(len(link)):
        k, p = link[pair], row[pair]
        z = observed[k, p]
        for i in range(rows.shape[1]):
            r = rows[p, i]
            excess[k, 0, p, i], scale[k, 0, p, i] = table[r, 0] - z, table[r, 1]
            error = min(max(z, table[r, 2]), table[r, 3]) - z
            size = max(error * skew, -error / skew)
            width = min(max(size, table[r, 4]), table[r, 5])
            if table[r, 6] != table[r, 2]:
                rival = min(max(z, table[r, 6]), table[r, 7]) - z
                rival_size = max(rival * skew, -rival / skew)
                rival_width = min(max(rival_size, table[r, 8]), table[r, 9])
                u, v = (size / width) ** 2, (rival_size / rival_width) ** 2
                gain = u - v if dof == np.inf else (dof + 1) * _log_ratio(dof + u, dof + v)
                if gain > 2 * _log_ratio(rival_width, width):
                    error, width = rival, rival_width
            excess[k, 1, p, i], scale[k, 1, p, i] = error, width


@kernel
def _best_case_of_differences(
    tables: Floats, observed: Floats, dof: float, skew: float, excess: Floats, scale: Floats
) -> None:
    """As `_best_case`, for (m, p, n, 10) tables of arrivals, with both boxes taken as one."""
    for p in range(tables.shape[1]):
        for i in range(tables.shape[2]):
            pull = total = 0.0
            for k in range(len(tables)):
                excess[k, 0, p, i] = tables[k, p, i, 0] - observed[k, p]
                scale[k, 0, p, i] = tables[k, p, i, 1]
                pull += excess[k, 0, p, i] / scale[k, 0, p, i] ** 2
                total += 1 / scale[k, 0, p, i] ** 2
            offset = 0.0
            for _ in range(_OFFSET_ROUNDS):
                offset += pull / total
                pull = total = 0.0
                for k in range(len(tables)):
                    box, z = tables[k, p, i], observed[k, p] + offset
                    error = min(max(z, min(box[2], box[6])), max(box[3], box[7])) - z
                    width = min(max(abs(error), min(box[4], box[8])), max(box[5], box[9]))
                    excess[k, 1, p, i], scale[k, 1, p, i] = error, width
                    weight = ((skew if error > 0 else 1 / skew) / width) ** 2
                    # A link that can match the offset exactly only damps the step.
                    weight *= 0.1 if error == 0 else 1 / (1 + error * error * weight / dof)
                    pull, total = pull + weight * error, total + weight


@kernel
def _best_witness(
    witnesses: Floats, leaves: Ints, link: Ints, row: Ints, observed: Floats, best: np.ndarray
) -> None:
    """Set (m, p) `best` to the place in each leaf of the witness that suits it, if it has any."""
    for pair in range(len(link)):
        k, p = link[pair], row[pair]
        i, stop = 0, len(witnesses)
        while i < stop:
            middle = (i + stop) // 2
            i, stop = (middle + 1, stop) if witnesses[middle, 0] < leaves[p, 0] else (i, middle)
        least = np.inf
        while i < len(witnesses) and witnesses[i, 0] == leaves[p, 0]:
            scale = witnesses[i, 4]
            cost = 0.5 * ((observed[k, p] - witnesses[i, 3]) / scale) ** 2 + math.log(scale)
            if cost < least:
                least, best[k, p] = cost, complex(witnesses[i, 1], witnesses[i, 2])
            i += 1
