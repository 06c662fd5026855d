"""Branch and bound.

The search starts from squares that cover the floor, and asks each for a *ceiling* that the
likelihood cannot exceed in it. It drops those whose ceiling is below the best value seen, and
splits the rest in nine.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tracker.estimators.static.search.cases import Surface
from tracker.estimators.static.search.climb import climb
from tracker.estimators.static.search.squares import LEVELS, Squares
from tracker.numeric import Floats, Ints

_LEAVES_CLIMBED = 64
_MARGIN = 0.02
"""Nats by which a ceiling may fall short, since it is drawn from samples."""
_FAINT = 12.0
"""Nats below the peak at which a square holds no mass worth splitting."""
_FINER_LEVELS = 3
_NONE: Ints = np.empty(0, int)


def peaks(surface: Surface) -> Floats:
    """(b, 2): where each case's surface is highest, or NaN if it is −inf everywhere."""
    return Descent(surface).peaks()


class _Level(NamedTuple):
    """Squares, their flattened values and ceilings, and those that were split."""

    squares: Squares
    values: Floats
    ceilings: Floats
    split: Ints


class Descent:
    """The squares that a search visits, down to the leaves.

    To weigh the `mass` too, it splits up to `breadth` squares a level that cannot hold the peak.
    """

    def __init__(self, surface: Surface, breadth: int = 0):
        self._surface, self._breadth = surface, breadth
        self._levels: list[_Level] = []
        squares = surface.roots.for_each(len(surface.cases))
        while len(squares.case):
            values, ceilings = (part.ravel() for part in surface.over(squares))
            split = _NONE
            if squares.level < LEVELS - 1:
                split = _hopeful(squares, values, ceilings, _MARGIN, surface.beam)
                if breadth:
                    split = np.union1d(split, _hopeful(squares, values, ceilings, _FAINT, breadth))
            self._levels.append(_Level(squares, values, ceilings, split))
            squares = squares.split(split)

    def peaks(self) -> Floats:
        """See the function `peaks`."""
        surface, (squares, values, ceilings, _) = self._surface, self._levels[-1]
        chosen = _hopeful(squares, values, ceilings, _MARGIN, min(surface.beam, _LEAVES_CLIMBED))
        if len(chosen) == 0:
            return np.full((len(surface.cases), 2), np.nan)
        return climb(surface, *surface.footholds(squares.take(chosen)), squares.side)

    def mass(self, leaves: int = 0) -> tuple[Floats, Floats] | None:
        """A surface of one case, as (n, 2) points whose (n,) weights sum to 1. None if it has none.

        This is the midpoint rule. It splits the best `leaves` once more, to weigh the edges of
        walls and shadows better, and goes on splitting while a few squares hold all the mass.
        """
        levels = list(self._levels)
        for _ in range(_FINER_LEVELS):
            squares, values, ceilings, _ = levels[-1]
            split = _hopeful(squares, values, ceilings, _FAINT, leaves or len(values))
            if len(split) == 0 or (not leaves and len(split) > self._breadth // 4):
                break
            leaves = 0
            levels[-1], squares = levels[-1]._replace(split=split), squares.split(split)
            values = self._surface.at(squares.case, squares.centres).ravel()
            levels.append(_Level(squares, values, values, _NONE))
        parts = [level.values + 2 * math.log(level.squares.side) for level in levels]
        for part, level in zip(parts, levels, strict=True):
            part[level.split] = -np.inf
        logs = np.concatenate(parts)
        if logs.max() == -np.inf:
            return None
        kept = np.flatnonzero(logs >= logs.max() - 2 * _FAINT)
        weights = np.exp(logs[kept] - logs.max())
        points = np.concatenate([level.squares.centres.reshape(-1, 2) for level in levels])
        return points.take(kept, axis=0), weights / weights.sum()


def _hopeful(squares: Squares, values: Floats, ceilings: Floats, depth: float, most: int) -> Ints:
    """Up to `most` squares of each case, whose ceilings come within `depth` of its best value."""
    firsts = np.searchsorted(squares.case, np.arange(squares.case[-1] + 2))
    chosen = []
    for start, stop in pairwise((firsts * squares.number.shape[1]).tolist()):
        least = values[start:stop].max(initial=-1e300) - depth
        among = (ceilings[start:stop] >= least).nonzero()[0] + start
        if len(among) > most:
            # The best centres keep their place, whatever the others promise.
            promise, share = ceilings[among], most // 4
            promise[values[among].argpartition(-share)[-share:]] = np.inf
            among = among[promise.argpartition(-most)[-most:]]
        chosen.append(among)
    return np.concatenate(chosen)
