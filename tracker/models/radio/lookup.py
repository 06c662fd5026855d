"""The inner loops of a tabled model, written for vector instructions.

They work in single precision, on coordinates measured from the grid's corner, with a logarithm
that the compiler can vectorise. Against the double-precision density on the same table, a
reading's log-density differs by less than 0.001 plus 0.01% of itself.

A *table* holds a pair for each cell: what the mean adds to its part in proportion to distance, and
one over the scale. A *link* is a row of six numbers: the anchor's local x and y, its rise squared,
its `max_range` squared, the mean's slope, and the slot of its table.
"""

import numpy as np

from tracker.numeric import Floats, Ints, inlined, kernel, summing_kernel

GridFrame = tuple[float, float, float, int, int]
"""A grid's least x and y, its cells to the metre, its columns and its rows."""

_BLOCK = 1024
"""Points that are taken through all the links while they are in the processor's first cache."""
_ZERO, _ONE, _WILDEST, _NEVER = np.array([0, 1, 1e15, -np.inf], np.float32)
_LOG_2 = np.float32(np.log(2))
_ROOT_HALF_BITS = np.float32(np.sqrt(0.5)).view(np.int32)
_SERIES = tuple(map(np.float32, (0.9999622, -0.4995021, 0.3366878, -0.2701023, 0.1734863)))
"""`log(1 + t)/t` by Chebyshev interpolation, for `1 + t` from √½ to √2."""


@kernel
def moments(points: Floats, frame: GridFrame, tables: Floats, link: Floats) -> Floats:
    """(2, n): the mean and the scale of one link, at (n, 2) points."""
    found, table = np.empty((2, len(points))), tables[int(link[5])]
    for p in range(len(points)):
        x, y, cell = _place(points[p, 0], points[p, 1], frame)
        distance = np.sqrt((x - link[0]) ** 2 + (y - link[1]) ** 2 + link[2])
        found[0, p], found[1, p] = link[4] * distance + table[cell, 0], 1 / table[cell, 1]
    return found


@kernel
def standardised(point: Floats, frame: GridFrame, tables: Floats, heard: Floats) -> Floats:
    """(m,) residuals over their scales at one (2,) point. `heard` is as in `add_log_densities`."""
    x, y, cell = _place(point[0], point[1], frame)
    found = np.empty(len(heard))
    for i in range(len(heard)):
        distance = np.sqrt((x - heard[i, 0]) ** 2 + (y - heard[i, 1]) ** 2 + heard[i, 2])
        slot = int(heard[i, 5])
        residual = heard[i, 6] - heard[i, 4] * distance - tables[slot, cell, 0]
        found[i] = residual * tables[slot, cell, 1]
    return found


@summing_kernel
def add_log_densities(
    total: Floats, points: Floats, frame: GridFrame, words: Ints, heard: Floats,
    peak: float, dof: float, skew: float,
) -> None:  # fmt: skip
    """Add to (n,) `total` the weighted log-densities of m observations, at (n, 2) points.

    Each row of `heard` is a link, its observation and its weight. `words` are the tables, with
    each pair as one 64-bit word.
    """
    above, below = np.float32(1 / skew), np.float32(-skew)
    per_dof, square = np.float32(1 / dof), np.float32(0.5 if dof == np.inf else 0)
    power = np.float32(0 if dof == np.inf else (dof + 1) / 2)
    top, flat = np.float32(peak), points.ravel()
    xs, ys = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    sums, squares = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    cells, fetched = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint64)
    pairs = fetched.view(np.float32)
    for start in range(0, len(total), _BLOCK):
        block, out = flat[2 * start :], total[start:]
        count = min(_BLOCK, len(out))
        for p in range(count):
            xs[p], ys[p], cells[p] = _place(block[2 * p], block[2 * p + 1], frame)
            sums[p] = _ZERO
        for i in range(len(heard)):
            x, y, rise = np.float32(heard[i, 0]), np.float32(heard[i, 1]), np.float32(heard[i, 2])
            reach, slope = np.float32(heard[i, 3]), np.float32(heard[i, 4])
            z, weight = np.float32(heard[i, 6]), np.float32(heard[i, 7])
            # Fetch first: a loop that gathers, or that branches, does not vectorise.
            table = words[int(heard[i, 5])]
            for p in range(count):
                fetched[p] = table[cells[p]]
            for p in range(count):
                planar = (xs[p] - x) * (xs[p] - x) + (ys[p] - y) * (ys[p] - y)
                sharpness = pairs[2 * p + 1]
                u = (z - slope * np.sqrt(planar + rise) - pairs[2 * p]) * sharpness
                u = min(max(u * above, u * below), _WILDEST)
                squares[p] = u * u
                covered = top if planar <= reach else _NEVER
                sums[p] += weight * (covered + _log(sharpness) - square * u * u)
            for p in range(count):  # Two short loops overlap their work better than a long one.
                sums[p] -= weight * power * _log(_ONE + squares[p] * per_dof)
        for p in range(count):
            out[p] += sums[p]


@inlined
def _place(x: float, y: float, frame: GridFrame) -> tuple[np.float32, np.float32, np.uint32]:
    """Metres from the grid's corner, and the nearest cell."""
    left, bottom, per_metre, columns, rows = frame
    across, along = np.float32(x - left), np.float32(y - bottom)
    column = np.int32(min(max(_ZERO, across * np.float32(per_metre)), np.float32(columns - 1)))
    row = np.int32(min(max(_ZERO, along * np.float32(per_metre)), np.float32(rows - 1)))
    return across, along, np.uint32(row * np.int32(columns) + column)


@inlined
def _log(value: np.float32) -> np.float32:
    """Split off the power of two, and take a polynomial for the rest."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    t = np.int32(bits - (exponent << 23)).view(np.float32) - _ONE
    series = _SERIES[0] + t * (_SERIES[1] + t * (_SERIES[2] + t * (_SERIES[3] + t * _SERIES[4])))
    return np.float32(exponent) * _LOG_2 + t * series
