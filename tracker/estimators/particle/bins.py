"""Particles that are too close for the readings to tell apart share one evaluation.

A fix fills a few hundred such squares however many particles it has, so the likelihood, which is
most of a plain filter's work, costs the same for 10,000 as for 1,000.
"""

import numpy as np

from tracker.numeric import Floats, Ints, summing_kernel

_BITS, _SLOTS = 6, 1 << 12
"""Squares are looked up in a table of 64 by 64 that wraps round. A clash only opens another bin."""
_FARTHEST = 2.0**30


@summing_kernel
def binned(points: Floats, side: float) -> tuple[Floats, Ints]:
    """One of the (n, 2) points in each square of `side` metres, and each point's bin, as (n,)."""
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
