"""What the map-aware model predicts in every square of the search, for each anchor.

A square's row holds the mean and the scale at its centre, and two *boxes*: spans of the mean and
the scale, for its less and its more shadowed part. They are drawn from the corners of the leaves
within, and from both sides of every shadow's edge, so that a thin shaft between walls is not lost.
"""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from tracker.estimators.static.search.shadows import edge_samples, wall_segments
from tracker.estimators.static.search.squares import (
    LEAVES_ACROSS,
    LEVELS,
    MOST_LEAVES,
    roots_over,
    row_of_roots,
)
from tracker.models.radio.grid import ArrayCache
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Sensor
from tracker.numeric import Floats, Ints, kernel

_BUDGET = 256 << 20
_LEAVES_IN_ALL = 3_000_000
"""About what the budget holds. With many anchors on a vast floor, the leaves grow to suit."""
_SAME_BIAS = 1e-3


class PredictionGrid:
    """The squares that touch a site's support, and each anchor's tables, built on first use."""

    def __init__(self, likelihood: Likelihood):
        self.likelihood = likelihood
        plan = likelihood.site.plan
        most = max(min(_LEAVES_IN_ALL // max(len(likelihood.site.anchors), 1), MOST_LEAVES), 60_000)
        roots = roots_over(plan.bounds, plan.support.area, most)
        centres, half = roots.centres[0], roots.side / 2
        touch = shapely.intersects(
            plan.support, shapely.box(*(centres - half).T, *(centres + half).T)
        )
        self.roots = leaves = row_of_roots(roots.side, centres := centres[touch])
        for _ in range(LEVELS - 1):
            leaves = leaves.split(np.arange(leaves.number.size))
        self._side, middles = leaves.side, leaves.centres.reshape(-1, 2)

        self._origin = centres.min(axis=0) - half
        column, row = self._cells(middles)
        self._leaf_at = np.full((column.max() + 1, row.max() + 1), -1, np.int32)
        self._leaf_at[column, row] = leaf = np.arange(len(middles))
        ticks = np.arange(LEAVES_ACROSS + 1)
        lattice = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2) * self._side - half
        self._points = np.concatenate([middles, (centres[:, None] + lattice).reshape(-1, 2)])
        corner = len(leaf) + leaf // LEAVES_ACROSS**2 * len(lattice)
        corner += row % LEAVES_ACROSS * len(ticks) + column % LEAVES_ACROSS
        self._samples = np.c_[leaf, corner[:, None] + (0, 1, len(ticks), len(ticks) + 1)]
        """(leaves, 5): the rows of `_points` at each leaf's centre and corners."""
        self._inside = plan.contains(self._points)[self._samples]

        at_centre, anywhere = [self._inside[:, 0]], [np.any(self._inside, axis=1).ravel()]
        for _ in range(LEVELS - 1):
            at_centre.insert(0, at_centre[0][4::9])
            anywhere.insert(0, np.any(anywhere[0].reshape(-1, 9), axis=1).ravel())
        self.first_rows = np.cumsum([0, *(level.size for level in anywhere)])
        """Where each level starts in a table, and where the last one ends."""
        self.prior = np.where([np.concatenate(at_centre), np.concatenate(anywhere)], 0.0, -np.inf)
        """(2, rows): 0 if a square's centre is in the support, and if any of it is; else −inf."""
        self.cluttered = shapely.get_num_coordinates(plan.support) > plan.support.area
        """Whether there is over a corner to the square metre, so that shadows crowd each leaf."""
        self._tables = ArrayCache(_BUDGET)

    def table(self, sensor: Sensor, name: str) -> Floats:
        """(rows, 10): the centre's mean and scale, and each box's least and greatest of both."""
        return self._tables.get((sensor, name), lambda: self._tabulate(sensor, name))

    def witnesses(self, sensor: Sensor, name: str) -> Floats:
        """(k, 5): a point for each depth of shadow in each leaf that an edge crosses, by leaf.

        The columns are the leaf, x and y from its centre, the mean and the scale.
        """
        return self._tables.get((sensor, name, "edges"), lambda: self._witnesses(sensor, name))

    def walls_near(self, points: Floats) -> Floats:
        """(p, 2) unit vectors along the wall nearest to each of (p, 2) points."""
        tree, directions = self._walls
        return directions[tree.query(points)[1]]

    @cached_property
    def _walls(self) -> tuple[KDTree, Floats]:
        start, end = np.hsplit(wall_segments(self.likelihood.site.plan, self._side), 2)
        return KDTree((start + end) / 2), (end - start) / np.hypot(*(end - start).T)[:, None]

    def _cells(self, points: Floats) -> Ints:
        return ((points - self._origin) / self._side).astype(int).T

    def _predict(self, sensor: Sensor, name: str, points: Floats) -> Floats:
        """(3, n): the mean with no wall, what the walls add to it, and the scale."""
        links, site = self.likelihood.links[sensor], self.likelihood.site
        clear = links.model.clear_mean(site.anchors[name].distance(points, site.agent_height))
        mean, scale = links.moments(name, points)
        return np.stack([clear, mean - clear, scale])

    def _witnesses(self, sensor: Sensor, name: str) -> Floats:
        site = self.likelihood.site
        if self.likelihood.links[sensor].model.blur > 0:
            return np.empty((0, 5), np.float32)
        points = edge_samples(site.plan, site.anchors[name], self._side / 2)
        last = np.array(self._leaf_at.shape)[:, None] - 1
        leaf = self._leaf_at[tuple(np.minimum(self._cells(points), last))]
        # An edge need not start at a corner, as where two walls come near enough to count as one.
        sampled = self._predict(sensor, name, self._points)
        bias = sampled[1][self._samples]
        least = np.where(self._inside, bias, np.inf).min(axis=1, keepdims=True)
        crossed = np.any(self._inside & (bias > least + _SAME_BIAS), axis=1)
        crossed[leaf] = True
        kept = self._inside & crossed[:, None]
        rows = self._samples[kept]
        clear, bias, scale = np.c_[self._predict(sensor, name, points), sampled[:, rows]]
        leaf, points = np.r_[leaf, np.nonzero(kept)[0]], np.r_[points, self._points[rows]]
        # Of those at one depth the first is kept, which is on the edge if any is.
        depth = ((bias - bias.min(initial=0)) / _SAME_BIAS).round().astype(np.int64)
        _, first = np.unique(leaf * (depth.max(initial=0) + 1) + depth, return_index=True)
        columns = np.c_[leaf, points - self._points[leaf], clear + bias, scale]
        return columns[first].astype(np.float32)

    def _tabulate(self, sensor: Sensor, name: str) -> Floats:
        clear, bias, scale = self._predict(sensor, name, self._points)[:, self._samples]
        edges = self.witnesses(sensor, name)
        crossed = edges[:, 0].astype(int)
        _, edge_bias, edge_scale = self._predict(
            sensor, name, self._points[crossed] + edges[:, 1:3]
        )
        samples = (
            np.concatenate([np.nonzero(self._inside)[0], crossed]),
            np.concatenate([bias[self._inside], edge_bias]),
            np.concatenate([scale[self._inside], edge_scale]),
        )
        table = np.empty((self.first_rows[-1], 10), np.float32)
        spans = clear.min(axis=1), clear.max(axis=1)
        for level in range(LEVELS):
            rows = table[self.first_rows[level] : self.first_rows[level + 1]]
            within = 9 ** (LEVELS - 1 - level)
            middle = np.s_[within // 2 :: within, 0]
            rows[:, 0], rows[:, 1] = clear[middle] + bias[middle], scale[middle]
            _fill_boxes(rows, within, *samples, *spans)
        return table


@kernel
def _fill_boxes(
    rows: Floats, within: int, leaf: Ints, bias: Floats, scale: Floats,
    nearest: Floats, farthest: Floats,
) -> None:  # fmt: skip
    """Sort samples into two boxes for each square of `within` leaves, at the middle of its biases.

    `nearest` and `farthest` span each leaf's mean with no wall.
    """
    least, most = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    for i in range(len(leaf)):
        row = leaf[i] // within
        least[row], most[row] = min(least[row], bias[i]), max(most[row], bias[i])
    for row in range(len(rows)):
        for column in range(2, 10):
            rows[row, column] = -np.inf if column % 2 else np.inf
    for i in range(len(leaf)):
        row = leaf[i] // within
        box = 6 if bias[i] > (least[row] + most[row]) / 2 + _SAME_BIAS else 2
        rows[row, box] = min(rows[row, box], nearest[leaf[i]] + bias[i])
        rows[row, box + 1] = max(rows[row, box + 1], farthest[leaf[i]] + bias[i])
        rows[row, box + 2] = min(rows[row, box + 2], scale[i])
        rows[row, box + 3] = max(rows[row, box + 3], scale[i])
    for row in range(len(rows)):
        for column in range(2, 10):
            if not np.isfinite(rows[row, column]):
                rows[row, column] = rows[row, column - 4 if column >= 6 else column // 2 - 1]
