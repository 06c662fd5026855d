"""The values of a `CorrectionField`.

Its kernel, `(1 − distance/radius)³`, is positive definite in the plane (Askey's function), has the
sharp peak of shadow fading, and ends at `radius`: far from the data a field is exactly zero.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from tracker.models.parameters import CorrectionField, UnawareModel
from tracker.models.radio.grid import Grid
from tracker.models.readings import Anchor
from tracker.numeric import Floats, Ints, kernel

_CELLS_PER_RADIUS, _MOST_CELLS = 16, 20_000
"""Of a field's own table: finer than its knots are spaced, and at most 80 kB."""


def field_kernel(points: Floats, knots: Floats, radius: float) -> Floats:
    """(n, k): the kernel between (n, 2) points and (k, 2) knots."""
    across, along = (np.subtract.outer(points[:, axis], knots[:, axis]) for axis in (0, 1))
    nearness = np.maximum(1 - np.sqrt(across * across + along * along) / radius, 0)
    return nearness * nearness * nearness


def field_at(field: CorrectionField, points: Floats) -> Floats:
    """(n,): the field at (n, 2) points."""
    knots = np.reshape(field.knots, (-1, 3))
    blocks = np.array_split(points, 1 + len(points) // 2000)
    return np.concatenate(
        [field_kernel(block, knots[:, :2], field.radius) @ knots[:, 2] for block in blocks]
    )


def field_on_grid(field: CorrectionField, grid: Grid) -> Floats:
    """(rows · columns,): the field at the centre of each cell."""
    knots = np.array(field.knots, dtype=float).reshape(-1, 3)
    knots[:, :2] = (knots[:, :2] - (grid.left, grid.bottom)) / grid.cell - 0.5
    values = np.zeros(grid.shape, np.float32)
    _add_knots(knots, field.radius / grid.cell, values)
    return values.ravel()


class FieldTables:
    """Both fields of each anchor, for the estimators that have no plan and so no link tables."""

    def __init__(self, fields: tuple[CorrectionField | None, ...]):
        grids, tables, start = np.tile([0.0, 0, 1, 0, 0, 0], (len(fields), 1)), [], 0
        for number, field in enumerate(fields):
            if field and field.knots:
                knots = np.array(field.knots)[:, :2]
                bounds = (*knots.min(axis=0) - field.radius, *knots.max(axis=0) + field.radius)
                grid = Grid.over(bounds, field.radius / _CELLS_PER_RADIUS, _MOST_CELLS)
                grids[number] = grid.left, grid.bottom, grid.cell, grid.columns, grid.rows, start
                tables.append(field_on_grid(field, grid))
                start += len(tables[-1])
        self._grids, self._values = grids.reshape(-1, 2, 6), np.concatenate(tables)

    def at(self, anchor: Ints, points: Floats) -> Floats:
        """(4, m, p, n), for (m, p) anchors at (p, n, 2) points.

        The layers are the gain on the scale, the bias, and the bias's slopes along x and y.
        """
        return _looked_up(self._grids, self._values, anchor, points)


def field_tables(model: UnawareModel, anchors: Mapping[str, Anchor]) -> FieldTables | None:
    """Those of the anchors in their order, or None if they have no fields."""
    known = (model.correction(*own) for own in anchors.items())
    fields = tuple(field for own in known for field in (own.bias, own.log_scale))
    return _shared_tables(fields) if any(field and field.knots for field in fields) else None


_shared_tables = lru_cache(maxsize=16)(FieldTables)


@kernel
def _looked_up(grids: Floats, values: Floats, anchor: Ints, points: Floats) -> Floats:
    found = np.empty((4, *anchor.shape, points.shape[1]))
    for m, p in np.ndindex(anchor.shape):
        bias, log_scale = grids[anchor[m, p], 0], grids[anchor[m, p], 1]
        for n in range(points.shape[1]):
            x, y = points[p, n, 0], points[p, n, 1]
            found[0, m, p, n] = np.exp(_bilinear(log_scale, values, x, y)[0])
            found[1, m, p, n], found[2, m, p, n], found[3, m, p, n] = _bilinear(bias, values, x, y)
    return found


@kernel
def _bilinear(grid: Floats, values: Floats, x: float, y: float) -> tuple[float, float, float]:
    """A table's value and slopes between the centres of its cells, and 0 beyond them."""
    left, bottom, cell, columns, rows = grid[0], grid[1], grid[2], int(grid[3]), grid[4]
    u, v = (x - left) / cell - 0.5, (y - bottom) / cell - 0.5
    if not (0 <= u < columns - 1 and 0 <= v < rows - 1):
        return 0.0, 0.0, 0.0
    low = int(grid[5]) + int(v) * columns + int(u)
    high, u, v = low + columns, u - int(u), v - int(v)
    low_rise, high_rise = values[low + 1] - values[low], values[high + 1] - values[high]
    below, above = values[low] + u * low_rise, values[high] + u * high_rise
    by_x = ((1 - v) * low_rise + v * high_rise) / cell
    return below + v * (above - below), by_x, (above - below) / cell


@kernel
def _add_knots(knots: Floats, radius: float, values: Floats) -> None:
    rows, columns = values.shape
    one, zero, per_radius = np.float32(1), np.float32(0), np.float32(1 / radius)
    for k in range(len(knots)):
        x, y, height = knots[k, 0], knots[k, 1], np.float32(knots[k, 2])
        first = min(max(int(x - radius), 0), columns)
        last = max(min(int(x + radius) + 1, columns), first)
        shift = np.float32(first - x)
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, rows)):
            along = np.float32((row - y) ** 2)
            line = values[row, first:last]
            for column in range(len(line)):
                across = np.float32(column) + shift
                nearness = max(one - np.sqrt(across * across + along) * per_radius, zero)
                line[column] += height * nearness * nearness * nearness
