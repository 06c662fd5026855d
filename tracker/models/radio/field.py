"""The values of a `CorrectionField`.

Its kernel, `(1 − distance/radius)³`, is positive definite in the plane (Askey's function), has the
sharp peak of shadow fading, and ends at `radius`: far from the data a field is exactly zero.
"""

import numpy as np

from tracker.models.parameters import CorrectionField
from tracker.models.radio.grid import Grid
from tracker.numeric import Floats, kernel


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
