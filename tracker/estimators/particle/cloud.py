"""A weighted set of particles: how it is reweighted, resampled and pooled."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.models.motion.base import State
from tracker.numeric import Floats, Ints, summing_kernel

_LEAST_WEIGHT = 1e-130
"""No weight falls below this, so that an unlikely hypothesis can live on unnoticed."""
_LEAST_FACTOR, _LEAST_LOG_FACTOR = 1e-170, -391.0
"""Times the least weight, this stays clear of the subnormal numbers, which are slow."""
_POWER_SERIES = (1.0, 0.69312105, 0.24022349, 0.05592198, 0.00966637)
"""`2^t` from −½ to ½ by Chebyshev interpolation, to 4 parts in a million."""
_NO_BINS = np.empty(0, np.uint32)
_BITS, _SLOTS = 6, 1 << 12
"""Bins are looked up in a table of 64 by 64 that wraps round. A clash only opens another bin."""
_FARTHEST = 2.0**30
"""Bins are counted from this many away, so that no number of a bin is negative."""


class Run(NamedTuple):
    """Some of a cloud's particles, and how many should stand for them after resampling."""

    start: int
    stop: int
    redrawn: int = 0
    """0 leaves the run as it is."""


class Cloud:
    """A `State` of n particles, with (n,) weights that sum to 1.

    The arrays are never changed, so clouds can share them.
    """

    __slots__ = ("positions", "state", "weights")

    def __init__(self, state: State, weights: Floats):
        self.state, self.positions, self.weights = state, state["position"], weights

    def __len__(self) -> int:
        return len(self.weights)

    @classmethod
    def even(cls, state: State) -> "Cloud":
        """Particles of equal weight."""
        count = len(state["position"])
        return cls(state, np.full(count, 1 / max(count, 1)))

    @classmethod
    def of(cls, state: State, weights: Floats) -> "Cloud":
        """From weights on any scale, which are normalised in place."""
        _normalise(weights)
        return cls(state, weights)

    @classmethod
    def pooled(cls, clouds: Sequence["Cloud"], odds: Sequence[float]) -> "Cloud":
        """The particles of all the clouds, each of which weighs in proportion to its odds."""
        return cls.of(
            {name: np.concatenate([c.state[name] for c in clouds]) for name in clouds[0].state},
            np.concatenate([c.weights * own for c, own in zip(clouds, odds, strict=True)]),
        )

    def reweighted(self, scores: Floats, bins: Ints = _NO_BINS) -> "Cloud | None":
        """By a log-likelihood for each particle, or for each bin. None if it rules out all."""
        weights = np.empty(len(self.weights))
        explained = _reweight(self.weights, scores, bins, weights)
        return Cloud(self.state, weights) if explained else None

    def penalised(self, rows: Ints, factor: float) -> "Cloud":
        """With the weights of some particles multiplied."""
        return Cloud(self.state, _penalised(self.weights, rows, factor))

    def is_uneven(self, start: int, stop: int) -> bool:
        """Whether a run of particles is worth less than half as many of equal weight."""
        return _effective_size(self.weights, start, stop) < (stop - start) / 2

    def resampled(self, count: int, rng: np.random.Generator) -> "Cloud":
        """`count` particles of equal weight, by systematic resampling."""
        return self.resampled_in([Run(0, len(self.weights), count)], rng)

    def resampled_in(self, runs: Sequence[Run], rng: np.random.Generator) -> "Cloud":
        """The runs end to end, each resampled on its own, so that each keeps its weight."""
        total = sum([count or stop - start for start, stop, count in runs])
        chosen, weights, at = np.empty(total + 1, np.uint32), np.empty(total), 0
        for start, stop, count in runs:
            at = _draw(self.weights, start, stop, count, rng.random(), chosen, weights, at)
        state = {name: _rows(part, chosen, total) for name, part in self.state.items()}
        return Cloud(state, weights)

    def area(self, start: int, stop: int) -> int:
        """The square metres of floor in which 256 draws from a run of particles fall."""
        chosen = np.empty(257, np.uint32)
        _draw(self.weights, start, stop, 256, 0.5, chosen, np.empty(256), 0)
        return _squares(_rows(self.positions, chosen, 256))


@summing_kernel
def binned(points: Floats, side: float) -> tuple[Floats, Ints]:
    """One of the (n, 2) points in each square of `side` metres, and each point's bin, as (n,).

    Particles that are too close for the readings to tell apart then share one evaluation. A fix
    fills a few hundred squares, so its likelihood costs the same for 10,000 particles as for 1,000.
    """
    flat, count, per_metre, low = points.ravel(), len(points), 1 / side, (1 << _BITS) - 1
    cells = np.empty(2 * count, np.int32)
    # From the first point, so that the squares lie differently every time.
    from_x, from_y = flat[0] - _FARTHEST * side, flat[1] - _FARTHEST * side
    for p in range(count):
        cells[2 * p] = np.int32((flat[2 * p] - from_x) * per_metre)
        cells[2 * p + 1] = np.int32((flat[2 * p + 1] - from_y) * per_metre)
    squares, slots = cells.view(np.int64), np.empty(count, np.uint32)
    for p in range(count):
        slots[p] = (squares[p] & low) | ((squares[p] >> (32 - _BITS)) & (low << _BITS))

    held, opened = np.zeros(_SLOTS, np.int64), np.empty(_SLOTS, np.uint32)
    firsts, bins, used = np.empty((count, 2)), np.empty(count, np.uint32), np.uint64(0)
    for p in range(count):
        slot = slots[p]
        if held[slot] != squares[p]:
            held[slot], opened[slot] = squares[p], used
            firsts[used, 0], firsts[used, 1] = flat[2 * p], flat[2 * p + 1]
            used += np.uint64(1)
        bins[p] = opened[slot]
    return firsts[:used], bins


@summing_kernel
def _sum(values: Floats) -> float:
    total = 0.0
    for p in range(len(values)):
        total += values[p]
    return total


@summing_kernel
def _normalise(weights: Floats) -> None:
    factor = 1 / _sum(weights)
    for p in range(len(weights)):
        weights[p] = max(weights[p] * factor, _LEAST_WEIGHT)


@summing_kernel
def _reweight(before: Floats, scores: Floats, bins: Ints, after: Floats) -> bool:
    """The exponential is a power of two, set in the number's own bits, times a polynomial."""
    peak, series = -np.inf, _POWER_SERIES
    for score in scores:
        peak = score if score > peak else peak
    if not math.isfinite(peak):
        return False
    factors = np.empty(len(scores))
    for i in range(len(scores)):
        below = scores[i] - peak
        twos = (below if below > _LEAST_LOG_FACTOR else _LEAST_LOG_FACTOR) * (1 / math.log(2))
        whole = np.int32(twos - 0.5)
        t = twos - whole
        rest = series[0] + t * (series[1] + t * (series[2] + t * (series[3] + t * series[4])))
        factors[i] = rest * np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    for p in range(len(bins)):
        after[p] = before[p] * factors[bins[p]]
    for p in range(0 if len(bins) else len(before)):
        after[p] = before[p] * factors[p]
    _normalise(after)
    return True


@summing_kernel
def _penalised(before: Floats, rows: Ints, factor: float) -> Floats:
    after = np.empty(len(before))
    for p in range(len(before)):
        after[p] = before[p]
    for p in rows:
        after[p] *= max(factor, _LEAST_FACTOR)
    _normalise(after)
    return after


@summing_kernel
def _effective_size(weights: Floats, start: int, stop: int) -> float:
    run, total, squares = weights[start:stop], 0.0, 0.0
    for p in range(len(run)):
        total += run[p]
        squares += run[p] * run[p]
    return total * total / squares


@summing_kernel
def _draw(
    weights: Floats, start: int, stop: int, count: int, phase: float,
    all_chosen: Ints, all_drawn: Floats, at: int,
) -> int:  # fmt: skip
    """Put a `Run`'s draws and their weights in from `at`, and return where they end.

    Each particle marks where its copies begin, and a running maximum fills in the rest. Unlike
    the usual nested loop, this has no branch that depends on the weights. It needs a spare place.
    """
    run, chosen, drawn = weights[start:stop], all_chosen[at:], all_drawn[at:]
    if count == 0:
        for p in range(len(run)):
            chosen[p], drawn[p] = start + p, run[p]
        return at + len(run)
    mass = _sum(run)
    for i in range(count):
        chosen[i], drawn[i] = start, mass / count
    # Fixed point, since integers add up several times faster.
    per_weight, reached = count * 2.0**32 / mass, np.int64(phase * 2.0**32)
    for p in range(len(run)):
        chosen[np.uint64(min(int(reached >> 32), count))] = start + p
        reached += np.int64(run[p] * per_weight)
    latest = np.uint32(start)
    for i in range(count):
        chosen[i] = latest = max(chosen[i], latest)
    return at + count


@summing_kernel
def _rows(table: Floats, chosen: Ints, count: int) -> Floats:
    taken, width = np.empty((count, table.shape[1]), table.dtype), table.shape[1]
    source, target = table.ravel(), taken.ravel()
    for i in range(count if width == 2 else 0):  # A known width unrolls.
        first = np.uint64(2) * chosen[i]
        target[2 * i], target[2 * i + 1] = source[first], source[first + np.uint64(1)]
    for k in range(0 if width == 2 else width):
        for i in range(count):
            taken[i, k] = table[chosen[i], k]
    return taken


@summing_kernel
def _squares(points: Floats) -> int:
    seen, count = np.empty(len(points), np.int64), 0
    for p in range(len(points)):
        square, known = (math.floor(points[p, 0]) << 32) + math.floor(points[p, 1]), False
        for i in range(count):
            known |= seen[i] == square
        seen[count] = square
        count += not known
    return count
