"""Branch and bound.

The search starts from squares that cover the floor, and asks each for a *ceiling* that the
likelihood cannot exceed in it. It drops those whose ceiling is below the best value seen, and
splits the rest in nine.
"""

import math
from itertools import pairwise

import numpy as np

from tracker.estimators.search.cases import Surface
from tracker.estimators.search.climb import climb
from tracker.estimators.search.squares import LEVELS, Squares
from tracker.numeric import Floats, Ints

_LEAVES_CLIMBED = 64
_MARGIN = 0.02
"""Nats by which a ceiling may fall short, since it is drawn from samples."""
_NEGLIGIBLE = 12.0
"""Nats below the peak at which a square holds no mass worth splitting."""


def peaks(surface: Surface) -> Floats:
    """(b, 2): where each case's surface is highest, or NaN if it is −inf everywhere."""
    squares = surface.roots.for_each(len(surface.cases))
    for level in range(LEVELS):
        most = surface.beam if level < LEVELS - 1 else min(surface.beam, _LEAVES_CLIMBED)
        chosen = _hopeful(squares, *surface.over(squares), most)
        if len(chosen) == 0:
            return np.full((len(surface.cases), 2), np.nan)
        squares = squares.split(chosen) if level < LEVELS - 1 else squares.take(chosen)
    return climb(surface, *surface.footholds(squares), squares.side)


def mass(surface: Surface, most: int) -> tuple[Floats, Floats] | None:
    """A surface of one case, as (n, 2) points whose (n,) weights sum to 1. None if it has no mass.

    This is the midpoint rule on squares that are split where they may matter, `most` at a level.
    Past the leaves, splitting goes on only while a few of them hold all the mass.
    """
    squares = surface.roots
    points, log_weights = [], []
    for level in range(LEVELS + 3):
        if level < LEVELS:
            values, ceilings = (part.ravel() for part in surface.over(squares))
        else:
            values = ceilings = surface.at(squares.case, squares.centres).ravel()
        chosen = np.flatnonzero(ceilings > values.max() - _NEGLIGIBLE)
        if level == LEVELS + 2 or (level >= LEVELS - 1 and 4 * len(chosen) > most):
            chosen = chosen[:0]
        chosen = _best(chosen, values, ceilings, most)
        whole = values + 2 * math.log(squares.side)
        whole[chosen] = -np.inf
        points.append(squares.centres.reshape(-1, 2))
        log_weights.append(whole)
        if len(chosen) == 0:
            break
        squares = squares.split(chosen)
    logs = np.concatenate(log_weights)
    if logs.max() == -np.inf:
        return None
    kept = np.flatnonzero(logs > logs.max() - 2 * _NEGLIGIBLE)
    weights = np.exp(logs[kept] - logs.max())
    return np.concatenate(points).take(kept, axis=0), weights / weights.sum()


def _hopeful(squares: Squares, values: Floats, ceilings: Floats, most: int) -> Ints:
    """The places, in the flattened rows, of up to `most` squares of each case."""
    firsts = np.flatnonzero(np.diff(squares.case, prepend=-1, append=-1)) * values.shape[1]
    values, ceilings, chosen = values.ravel(), ceilings.ravel(), []
    for start, stop in pairwise(firsts.tolist()):
        least = max(values[start:stop].max() - _MARGIN, -1e300)
        hopeful = np.flatnonzero(ceilings[start:stop] >= least) + start
        chosen.append(_best(hopeful, values, ceilings, most))
    return np.concatenate(chosen)


def _best(among: Ints, values: Floats, ceilings: Floats, most: int) -> Ints:
    """The highest ceilings, but the best centres keep their place whatever the others promise."""
    if len(among) <= most:
        return among
    promise = ceilings[among]
    promise[np.argpartition(values[among], -(most // 4))[-(most // 4) :]] = np.inf
    return among[np.argpartition(promise, -most)[-most:]]
