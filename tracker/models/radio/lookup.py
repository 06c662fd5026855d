"""The compiled copy of `link_model.predict` and `SkewStudent`, written for vector instructions.

These loops work in single precision, on coordinates measured from the grid's corner, with a
logarithm that the compiler can vectorise. Against the double-precision density on the same table,
a reading's log-density differs by less than 0.001 plus 0.01% of itself.

A *table* is one anchor's geometry. It holds four 16-bit numbers for each cell, in one word: the
part of the mean that is fixed, the walls' load, and the shapes of the noise and of the walls'
deviation. A `LINK` holds that anchor's parameters, as factors on those numbers, so a parameter can
change while the table stays. `anchor`, `rounds` and `weights` are columns of `Observations`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tracker.models.radio.noise import CLOCK_ITERATIONS
from tracker.numeric import Floats, Ints, inlined, summing_kernel

GridFrame: TypeAlias = tuple[float, float, float, int, int]
"""A grid's least x and y, its cells to the metre, its columns and its rows."""

_GEOMETRY = "x", "y", "rise_squared", "reach_squared"
_MEAN = "offset", "per_metre", "per_log_metre", "fixed", "load"
_SCALE = "noise", "exponent", "wall_sd", "variance"
LINK = np.dtype([(name, np.float32) for name in (*_GEOMETRY, *_MEAN, *_SCALE)])
"""`exponent` is the change in the noise's from what the table holds."""
LinkRows: TypeAlias = NDArray[Any]

_BLOCK = 512
"""Points that are taken through all the links while they are in the processor's first cache."""
_ZERO, _HALF, _ONE, _WILDEST, _NEAREST_SQUARED = np.array([0, 0.5, 1, 1e12, 0.01], np.float32)
_LOG_2 = np.float32(np.log(2))
_ROOT_HALF_BITS = np.float32(np.sqrt(0.5)).view(np.int32)
_LOG_SERIES = tuple(map(np.float32, (0.9999622, -0.4995021, 0.3366878, -0.2701023, 0.1734863)))
"""`log(1 + t)/t` by Chebyshev interpolation, for `1 + t` from √½ to √2."""


@summing_kernel
def moments(points: Floats, frame: GridFrame, tables: Ints, links: LinkRows, anchor: int) -> Floats:
    """(2, n): the modes and the variances of an anchor's link, at (n, 2) points."""
    found = np.empty((2, len(points)), np.float32)
    places, cells = np.empty((2, _BLOCK), np.float32), np.empty((3, _BLOCK), np.uint32)
    for start in range(0, len(points), _BLOCK):
        count = _locate(points[start:], frame, places, cells[0])
        mode, variance = found[0, start:], found[1, start:]
        _predict(tables[anchor], links[anchor], places, cells, count, mode, variance)
    return found


@summing_kernel
def add_log_densities(
    total: Floats, points: Floats, frame: GridFrame, tables: Ints, links: LinkRows,
    anchor: Ints, observed: Floats, rounds: Ints, weights: Floats,
    peak: float, floor: float, dof: float, skew: float,
) -> None:  # fmt: skip
    """Add to (n,) `total` the weighted log-densities of m observations, at (n, 2) points.

    `peak` and `floor` are the log-density at the mode for a scale of 1, and the least there is.
    """
    most, at_peaks = 1, 0.0
    for i in range(len(anchor)):
        most, at_peaks = max(most, _round_size(rounds, i)), at_peaks + peak * weights[i]
    places, cells = np.empty((2, _BLOCK), np.float32), np.empty((3, _BLOCK), np.uint32)
    residuals = np.empty((most, _BLOCK), np.float32)
    precisions = np.empty_like(residuals)
    sums, work = np.empty(_BLOCK, np.float32), np.empty((3, _BLOCK), np.float32)
    for start in range(0, len(total), _BLOCK):
        count, first = _locate(points[start:], frame, places, cells[0]), 0
        for p in range(count):
            sums[p] = 0
        while first < len(anchor):
            size, weight = _round_size(rounds, first), np.float32(weights[first])
            for i in range(size):
                table, link = tables[anchor[first + i]], links[anchor[first + i]]
                z = observed[first + i]
                _compare(table, link, z, places, cells, count, residuals[i], precisions[i])
                if link.reach_squared < np.inf:
                    _rule_out_beyond(link, places, count, total[start:])
            if rounds[first] >= 0:
                _remove_clock(residuals[:size], precisions, count, dof, skew, work, weight, sums)
            for i in range(size):
                _add_density(
                    residuals[i], precisions[i], count, floor - peak, dof, skew, weight, sums
                )
            first += size
        out = total[start:]
        for p in range(count):
            out[p] += sums[p] + at_peaks


@summing_kernel
def misfits(
    point: Floats, frame: GridFrame, tables: Ints, links: LinkRows,
    anchor: Ints, observed: Floats, rounds: Ints, dof: float, skew: float,
) -> Floats:  # fmt: skip
    """(m,): how far each observation's log-density at a (1, 2) point lies below its peak."""
    places, cells = np.empty((2, 1), np.float32), np.empty((3, 1), np.uint32)
    residuals = np.empty((len(anchor), 1), np.float32)
    precisions = np.empty_like(residuals)
    drops, work = np.zeros(len(anchor), np.float32), np.empty((3, 1), np.float32)
    _locate(point, frame, places, cells[0])
    for i in range(len(anchor) - 1, -1, -1):
        table, link = tables[anchor[i]], links[anchor[i]]
        _compare(table, link, observed[i], places, cells, 1, residuals[i], precisions[i])
        if rounds[i] >= 0 and (i == 0 or rounds[i - 1] != rounds[i]):
            own = residuals[i : i + _round_size(rounds, i)]
            _remove_clock(own, precisions[i:], 1, dof, skew, work, _ZERO, drops)
    for i in range(len(anchor)):
        residuals[i, 0] *= np.sqrt(precisions[i, 0])
    ones = np.ones(len(anchor), np.float32)
    _add_density(residuals.ravel(), ones, len(anchor), -np.inf, dof, skew, -_ONE, drops)
    return drops


@summing_kernel
def _round_size(rounds: Ints, first: int) -> int:
    """The rows from `first` to the end of its round. A lone reading is a round of its own."""
    stop = first + 1
    while stop < len(rounds) and rounds[stop] == rounds[first] >= 0:
        stop += 1
    return stop - first


@summing_kernel
def _compare(
    table: Ints, link: Any, z: float, places: Floats, cells: Ints, count: int,
    residual: Floats, precision: Floats,
) -> None:  # fmt: skip
    """Fill in the residual and the precision of the observation `z`, for a block."""
    observed = min(max(np.float32(z), -_WILDEST), _WILDEST)
    _predict(table, link, places, cells, count, residual, precision)
    for p in range(count):
        residual[p], precision[p] = observed - residual[p], _ONE / precision[p]


@summing_kernel
def _locate(points: Floats, frame: GridFrame, places: Floats, cells: Ints) -> int:
    """Fill in metres from the grid's corner, and the nearest cells, for a block of points."""
    left, bottom, per_metre, columns, rows = frame
    flat, xs, ys, count = points.ravel(), places[0], places[1], min(len(points), _BLOCK)
    for p in range(count):
        xs[p], ys[p] = flat[2 * p] - left, flat[2 * p + 1] - bottom
        column = np.int32(min(max(_ZERO, xs[p] * np.float32(per_metre)), np.float32(columns - 1)))
        row = np.int32(min(max(_ZERO, ys[p] * np.float32(per_metre)), np.float32(rows - 1)))
        cells[p] = row * np.int32(columns) + column
    return count


@summing_kernel
def _predict(
    table: Ints, link: Any, places: Floats, cells: Ints, count: int, mean: Floats, variance: Floats
) -> None:
    """Fill in one link's mean and variance, for a block."""
    xs, ys, index, low, high = places[0], places[1], cells[0], cells[1], cells[2]
    x, y, rise, offset, slope = link.x, link.y, link.rise_squared, link.offset, link.per_metre
    fixed, load, noise, wall_sd = link.fixed, link.load, link.noise, link.wall_sd
    least, per_log, exponent = link.variance, link.per_log_metre, link.exponent
    for p in range(count):  # Fetch first: a loop that gathers does not vectorise.
        word = table[index[p]]
        low[p], high[p] = word, word >> np.uint64(32)
    for p in range(count):
        distance = np.sqrt((xs[p] - x) * (xs[p] - x) + (ys[p] - y) * (ys[p] - y) + rise)
        mean[p] = offset + slope * distance + fixed * _first(low[p]) + load * _second(low[p])
        clear, walled = noise * _first(high[p]), wall_sd * _second(high[p])
        variance[p] = clear * clear + walled * walled + least
    for p in range(count if per_log or exponent else 0):
        squared = (xs[p] - x) * (xs[p] - x) + (ys[p] - y) * (ys[p] - y) + rise
        log_squared = _log(max(squared, _NEAREST_SQUARED))
        clear, walled = noise * _first(high[p]), wall_sd * _second(high[p])
        mean[p] += _HALF * per_log * log_squared
        variance[p] = clear * clear * _exp(exponent * log_squared) + walled * walled + least


@summing_kernel
def _rule_out_beyond(link: Any, places: Floats, count: int, total: Floats) -> None:
    xs, ys, x, y, reach = places[0], places[1], link.x, link.y, link.reach_squared
    for p in range(count):
        covered = (xs[p] - x) * (xs[p] - x) + (ys[p] - y) * (ys[p] - y) <= reach
        total[p] += 0.0 if covered else -np.inf


@summing_kernel
def _add_density(
    residual: Floats, precision: Floats, count: int, floor: float, dof: float, skew: float,
    weight: np.float32, sums: Floats,
) -> None:  # fmt: skip
    """Add a weighted log-density, less its value at the peak for a scale of 1."""
    above, below, least = np.float32(1 / skew), np.float32(-skew), np.float32(floor)
    for p in range(count):  # Two short loops overlap their work better than a long one.
        sided = max(residual[p] * above, residual[p] * below)
        residual[p], precision[p] = sided * sided * precision[p], _HALF * _log(precision[p])
    if dof == np.inf:
        for p in range(count):
            sums[p] += weight * max(precision[p] - _HALF * residual[p], least)
        return
    per_dof, power = np.float32(1 / dof), np.float32((dof + 1) / 2)
    for p in range(count):
        sums[p] += weight * max(precision[p] - power * _log(_ONE + residual[p] * per_dof), least)


@summing_kernel
def _remove_clock(
    residuals: Floats, precisions: Floats, count: int, dof: float, skew: float,
    work: Floats, weight: np.float32, sums: Floats,
) -> None:  # fmt: skip
    """Take `SkewStudent.clock_offset` from the residuals, and add its share of the integral."""
    offset, pull, total = work[0], work[1], work[2]
    for p in range(count):
        offset[p] = 0
    for attempt in range(1 if dof == np.inf and skew == 1 else CLOCK_ITERATIONS):
        above, below = np.float32(1 / skew**2), np.float32(skew**2)
        per_dof = np.float32(1 / dof)
        if attempt == 0:
            above, below, per_dof = _ONE, _ONE, _ZERO
        for p in range(count):
            pull[p] = total[p] = 0
        for i in range(len(residuals)):
            residual, precision = residuals[i], precisions[i]
            for p in range(count):
                error = residual[p] - offset[p]
                share = precision[p] * (above if error > 0 else below)
                share /= _ONE + error * error * share * per_dof
                pull[p] += share * error
                total[p] += share
        for p in range(count):
            offset[p] += pull[p] / total[p]
        for p in range(count if attempt == 0 else 0):
            sums[p] -= _HALF * weight * _log(total[p] * np.float32(0.5 / np.pi))
    for i in range(len(residuals)):
        residual = residuals[i]
        for p in range(count):
            residual[p] -= offset[p]


@inlined
def _first(pair: np.uint32) -> np.float32:
    return np.float32(np.int32(pair & np.uint32(0xFFFF)))


@inlined
def _second(pair: np.uint32) -> np.float32:
    return np.float32(np.int32(pair >> np.uint32(16)))


@inlined
def _log(value: np.float32) -> np.float32:
    """Split off the power of two, and take a polynomial for the rest."""
    bits, c = np.float32(value).view(np.int32), _LOG_SERIES
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    t = np.int32(bits - (exponent << 23)).view(np.float32) - _ONE
    return np.float32(exponent) * _LOG_2 + t * (
        c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4])))
    )


@inlined
def _exp(value: np.float32) -> np.float32:
    """A short series for a sixteenth of the value, squared four times. Good to 1% within ±8."""
    t = value * np.float32(1 / 16)
    power = _ONE + t * (_ONE + t * (_HALF + t * (np.float32(1 / 6) + t * np.float32(1 / 24))))
    for _ in range(4):
        power *= power
    return power
