"""The map-aware likelihood, made ready for a branch and bound.

For each anchor, an atlas tabulates what the model predicts in every square of the search: the
mean and the scale at the centre, and the least and greatest that they take at the corners of the
leaves within. A square's ceiling is the likelihood with, for each link, the mean and the scale in
those spans that suit its reading best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from tracker.estimators.search import LEVELS, Squares, roots_over
from tracker.models import density
from tracker.models.evidence import Term
from tracker.models.grid import TableStore
from tracker.models.likelihood import Likelihood
from tracker.models.parameters import Sensor
from tracker.numeric import Bools, Floats, Ints, kernel

_BUDGET = 192 << 20
_LEAVES_ACROSS = 3 ** (LEVELS - 1)
_OFFSET_ROUNDS = 8


class Atlas:
    """The squares that touch a site's support, and each anchor's table, built on first use."""

    def __init__(self, likelihood: Likelihood):
        self.likelihood = likelihood
        plan = likelihood.site.plan
        roots = roots_over(plan.bounds, plan.support.area)
        boxes = shapely.box(
            *(roots.centres - roots.side / 2).T, *(roots.centres + roots.side / 2).T
        )
        centres = roots.centres[shapely.intersects(plan.support, boxes)]
        self.roots = leaves = Squares(0, roots.side, np.arange(len(centres)), centres)
        for _ in range(LEVELS - 1):
            leaves = leaves.split()

        ticks = (np.arange(_LEAVES_ACROSS + 1) - _LEAVES_ACROSS / 2) * leaves.side
        lattice = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
        self._points = np.concatenate([leaves.centres, (centres[:, None] + lattice).reshape(-1, 2)])
        root = leaves.index // _LEAVES_ACROSS**2
        column, row = ((leaves.centres - centres[root]) / leaves.side + _LEAVES_ACROSS / 2).T
        corner = len(root) + root * len(lattice) + row.astype(int) * len(ticks) + column.astype(int)
        self._samples = np.column_stack(
            [leaves.index, corner[:, None] + (0, 1, len(ticks), len(ticks) + 1)]
        ).astype(np.int32)
        """(leaves, 5): the rows of `_points` at each leaf's centre and corners."""

        inside = plan.contains(self._points)[self._samples]
        at_centre, anywhere = [inside[:, 0]], [inside.any(axis=1)]
        for _ in range(LEVELS - 1):
            at_centre.insert(0, at_centre[0][4::9])
            anywhere.insert(0, anywhere[0].reshape(-1, 9).any(axis=1))
        self._starts = np.cumsum([0, *map(len, anywhere)]).tolist()
        self._prior = np.where([np.concatenate(at_centre), np.concatenate(anywhere)], 0.0, -np.inf)
        self._tables = TableStore(_BUDGET)

    def surface(self, terms: Sequence[Term]) -> "AwareSurface":
        """The likelihood of `terms` over the support."""
        return AwareSurface(self, terms, self.roots)

    def bound(self, squares: Squares, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """The (n,) log-likelihood at the centre of each square, and its (n,) ceiling."""
        rows = squares.index + self._starts[squares.level]
        total = self._prior.take(rows, axis=1).ravel()
        values, ceilings = total[: len(rows)], total[len(rows) :]
        for term in terms:
            links = self.likelihood.links[term.sensor]
            tails = links.dof, links.model.skew
            if len(term.anchors) == 1:
                table, observed = self._table(term.sensor, term.anchors[0]), term.observations[0]
                mean, scale = _best_case(table, rows, observed, squares.level == LEVELS - 1)
                density.add_log_density(total, term.weight, observed, mean, scale, *tails)
            else:
                tables = [self._table(term.sensor, name).take(rows, 0) for name in term.anchors]
                best_case = _best_case_of_differences(
                    np.stack(tables, axis=1), np.array(term.observations), *tails
                )
                density.add_log_density_of_differences(total, term.weight, *best_case, *tails)
            for name in term.anchors:
                anchor = self.likelihood.site.anchors[name]
                if anchor.max_range < math.inf:
                    beyond = anchor.distance(squares.centres, None) - anchor.max_range
                    values[beyond > 0] = -np.inf
                    ceilings[beyond > squares.side / math.sqrt(2)] = -np.inf
        return values, np.maximum(values, ceilings)

    def _table(self, sensor: Sensor, name: str) -> Floats:
        return self._tables.get((sensor, name), lambda: self._tabulate(sensor, name))

    def _tabulate(self, sensor: Sensor, name: str) -> Floats:
        """(squares of all levels, 6): a mean and a scale at the centre, at the least, at the most.

        In a leaf, each scale is the one that goes with its mean. Above, they span all the scales.
        """
        moments = self.likelihood.links[sensor].moments(name, self._points)
        mean, scale = (column.astype(np.float32)[self._samples] for column in moments)
        leaf = np.arange(len(mean))
        picks = 0, mean.argmin(axis=1), mean.argmax(axis=1)
        levels = [np.column_stack([part[leaf, pick] for pick in picks for part in (mean, scale)])]
        for _ in range(LEVELS - 1):
            mean, scale = (part.reshape(len(levels[0]) // 9, -1) for part in (mean, scale))
            spans = [mean.min(axis=1), scale.min(axis=1), mean.max(axis=1), scale.max(axis=1)]
            levels.insert(0, np.column_stack([levels[0][4::9, :2], *spans]))
        return np.concatenate(levels)


@dataclass(frozen=True)
class AwareSurface:
    """The map-aware likelihood of some readings, as a `Surface`."""

    atlas: Atlas
    terms: Sequence[Term]
    roots: Squares
    beam: int = 400

    def at(self, points: Floats) -> Floats:
        """(n,) values at (n, 2) points."""
        likelihood = self.atlas.likelihood
        inside: Bools = likelihood.site.plan.contains(points)
        return np.where(inside, likelihood.log_likelihood(points, self.terms), -np.inf)

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """The (n,) value at the centre of each square, and its (n,) ceiling."""
        return self.atlas.bound(squares, self.terms)


@kernel
def _best_case(table: Floats, rows: Ints, observed: float, leaves: bool) -> tuple[Floats, Floats]:
    """(2n,) means and scales: at the centres of n squares, and then the most favourable."""
    count = len(rows)
    mean, scale = np.empty(2 * count), np.empty(2 * count)
    for i in range(count):
        row = rows[i]
        mean[i], scale[i] = table[row, 0], table[row, 1]
        low, low_scale, high, high_scale = (
            table[row, 2],
            table[row, 3],
            table[row, 4],
            table[row, 5],
        )
        nearest = min(max(observed, low), high)
        best_scale = min(max(abs(observed - nearest), low_scale), high_scale)
        if leaves:
            # A leaf on the edge of a shadow holds the two ends of its span, and nothing between.
            gain = ((observed - low) / low_scale) ** 2 - ((observed - high) / high_scale) ** 2
            higher = gain > 4 * (high_scale - low_scale) / (high_scale + low_scale)
            nearest, best_scale = (high, high_scale) if higher else (low, low_scale)
        mean[count + i], scale[count + i] = nearest, best_scale
    return mean, scale


@kernel
def _best_case_of_differences(
    tables: Floats, observed: Floats, dof: float, skew: float
) -> tuple[Floats, Floats]:
    """As `_best_case`, for (n, m, 6) tables of arrivals: (2n, m) residuals and scales."""
    count, links = len(tables), len(observed)
    residuals, scales = np.empty((2 * count, links)), np.empty((2 * count, links))
    for i in range(count):
        offset = 0.0
        for attempt in range(_OFFSET_ROUNDS):
            pull = total = 0.0
            for k in range(links):
                residuals[i, k], scales[i, k] = observed[k] - tables[i, k, 0], tables[i, k, 1]
                least, most = observed[k] - tables[i, k, 4], observed[k] - tables[i, k, 2]
                narrow = min(tables[i, k, 3], tables[i, k, 5])
                wide = max(tables[i, k, 3], tables[i, k, 5])
                error = min(max(offset, least), most) - offset
                residuals[count + i, k] = error
                scales[count + i, k] = min(max(abs(error), narrow), wide)
                if attempt == 0:
                    error = residuals[i, k]
                weight = (1 / skew if error > 0 else skew) ** 2 / scales[count + i, k] ** 2
                if attempt == 0:
                    weight = 1 / scales[i, k] ** 2
                else:
                    # A link that can match the offset exactly only damps the step.
                    weight *= 0.1 if error == 0 else 1 / (1 + error * error * weight / dof)
                pull += weight * error
                total += weight
            offset += pull / total
    return residuals, scales
