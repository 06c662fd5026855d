"""The inner loops of a tabled model, written for vector instructions.

They work in single precision, on coordinates measured from the grid's corner, with a logarithm
that the compiler can vectorise. Against the double-precision density on the same table, a
reading's log-density differs by less than 0.001 plus 0.01% of itself.
"""

import numpy as np

from tracker.numeric import Floats, Ints, kernel

_ONE, _HALF = np.float32(1), np.float32(0.5)
_LOG_2 = np.float32(np.log(2))
_ROOT_HALF_BITS = np.float32(np.sqrt(0.5)).view(np.int32)
_SERIES = (np.float32(2), np.float32(2 / 3), np.float32(2 / 5), np.float32(2 / 7))


@kernel
def place(
    points: Floats, left: float, bottom: float, cell: float, columns: int, rows: int
) -> tuple[Floats, Ints]:
    """(2, n) metres from the grid's corner, and the (n,) nearest cells, for (n, 2) points."""
    local = np.empty((2, len(points)), np.float32)
    cells = np.empty(len(points), np.uint32)
    flat, per_metre = points.ravel(), np.float32(1 / cell)
    zero, last_column, last_row = np.float32(0), np.float32(columns - 1), np.float32(rows - 1)
    for p in range(len(points)):
        x, y = np.float32(flat[2 * p] - left), np.float32(flat[2 * p + 1] - bottom)
        local[0, p], local[1, p] = x, y
        column = np.int32(min(max(zero, x * per_metre), last_column))
        row = np.int32(min(max(zero, y * per_metre), last_row))
        cells[p] = row * columns + column
    return local, cells


@kernel
def moments(local: Floats, cells: Ints, table: Floats, link: Floats) -> tuple[Floats, Floats]:
    """The (n,) mean and scale. `link` is the anchor's local x and y, its rise, and a slope."""
    mean, scale = np.empty(len(cells)), np.empty(len(cells))
    for p in range(len(cells)):
        across, along = local[0, p] - link[0], local[1, p] - link[1]
        distance = np.sqrt(across * across + along * along + link[2] * link[2])
        mean[p], scale[p] = link[3] * distance + table[cells[p], 0], table[cells[p], 1]
    return mean, scale


@kernel
def add_log_density(
    total: Floats, local: Floats, cells: Ints, table: Floats, link: Floats,
    weight: float, observed: float, peak: float, dof: float, skew: float,
) -> None:  # fmt: skip
    """`moments` and `density.add_log_density` in one pass."""
    # Fetch each cell's pair as one word first: a loop that gathers does not vectorise.
    words, fetched = table.reshape(-1).view(np.uint64), np.empty(len(cells), np.uint64)
    for p in range(len(cells)):
        fetched[p] = words[cells[p]]
    pairs = fetched.view(np.float32)

    x, y = local[0], local[1]
    anchor_x, anchor_y, rise_squared, slope = link[0], link[1], link[2] * link[2], link[3]
    z, above, below = np.float32(observed), np.float32(1 / skew), np.float32(skew)
    gaussian, per_dof, power = dof == np.inf, np.float32(1 / dof), np.float32((dof + 1) / 2)
    share, top = np.float32(weight), np.float32(peak)
    for p in range(len(cells)):
        across, along = x[p] - anchor_x, y[p] - anchor_y
        distance = np.sqrt(across * across + along * along + rise_squared)
        scale = pairs[2 * p + 1]
        u = (z - slope * distance - pairs[2 * p]) / scale
        u *= above if u > 0 else below
        drop = _HALF * u * u if gaussian else power * _log(_ONE + u * u * per_dof)
        total[p] += share * (top - _log(scale) - drop)


@kernel
def _log(value: np.float32) -> np.float32:
    """Split off the power of two, and sum the series of `2·atanh` for the rest."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    t = s * s
    series = s * (_SERIES[0] + t * (_SERIES[1] + t * (_SERIES[2] + t * _SERIES[3])))
    return np.float32(exponent) * _LOG_2 + series
