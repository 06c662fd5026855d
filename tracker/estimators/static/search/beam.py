"""A beam search from coarse squares to fine ones.

The search starts from squares that cover the floor. At each level it keeps the most promising
squares, and splits each in nine.

1. On the three coarse levels, down to squares of 0.3 m, the `Surface` says what a square promises.
2. Below that, the likelihood is evaluated at the corners of each square. The promise is

       Σ over the links of (the link's greatest log-density at any of the four corners).

The map-aware likelihood jumps at the edge of every wall's shadow, and its peak often lies in the
narrow wedge where two edges cross. No corner need fall in that wedge: it is enough that each link
has one corner on its better side. So the search needs no gradient. Only a region that is too
narrow for any corner is missed, and for those the `Surface` names some start points.
"""

import math
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from tracker.numeric import Floats, Ints

COARSE_LEVELS = 3
MOST_SQUARES = 22_000
"""On the last coarse level. That covers 2,000 m² at 0.3 m. A larger floor has larger squares."""

_FEWEST_SQUARES = 2_200
"""A floor of under 200 m² has smaller squares, since its peaks are sharper."""
_SIDE = 0.3
"""Metres. The corners of its ninths are 0.1 m apart, which is about the thickness of a wall."""
_FINEST = 0.002
"""Metres: the side at which the search ends, far below the error of any radio."""
_DECIMALS = 4
"""Those of a written track. Corners are rounded, so that writing cannot move one into a wall."""
FAINT = 12.0
"""Nats below the peak at which a square holds no mass worth splitting."""
_STARTS = 8
"""Start points of one case that join the beam. They are rare, so few compete."""

_NINTHS = np.array([complex(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1)]) / 3
_CORNERS = np.array([complex(x, y) for y in (-3, -1, 1, 3) for x in (-3, -1, 1, 3)]) / 6


class Squares(NamedTuple):
    """p rows of n squares of one size. The ninths of square `i` are numbered `9·i` to `9·i + 8`."""

    level: int
    side: float
    case: Ints
    """(p,), in rising order: the set of readings for which each row is searched."""
    number: Ints
    """(p, n)."""
    centres: Floats
    """(p, n, 2)."""

    @classmethod
    def roots(cls, side: float, centres: Floats, cases: int = 1) -> "Squares":
        """The first level: for each case, one row of squares with these (n, 2) centres."""
        number = np.tile(np.arange(len(centres)), (cases, 1))
        return cls(0, side, np.arange(cases), number, np.tile(centres, (cases, 1, 1)))

    def take(self, chosen: Ints) -> "Squares":
        """The squares at these places in the flattened rows, each in a row of its own."""
        number = self.number.reshape(-1, 1).take(chosen, axis=0)
        centres = self.centres.reshape(-1, 1, 2).take(chosen, axis=0)
        case = self.case[chosen // self.number.shape[1]]
        return Squares(self.level, self.side, case, number, centres)

    def split(self) -> "Squares":
        """The (p, 9) ninths of (p, 1) squares."""
        number = 9 * self.number + np.arange(9)
        return Squares(self.level + 1, self.side / 3, self.case, number, self._around(_NINTHS))

    def with_corners_at(self, case: Ints, points: Floats) -> "Squares":
        """(p, 1) squares, and one more for each of (k, 1, 2) points, which is among its corners."""
        case, centres = np.r_[self.case, case], np.r_[self.centres, points + self.side / 6]
        order = np.argsort(case, kind="stable")
        return Squares(self.level, self.side, case[order], order[:, None], centres[order])

    def corners(self) -> Floats:
        """(p, 16, 2): the corners of the ninths of (p, 1) squares, row by row."""
        return self._around(_CORNERS).round(_DECIMALS)

    def _around(self, steps: np.ndarray) -> Floats:
        points = self.centres.view(complex) + self.side * steps  # Much faster than pairs.
        return points.view(float).reshape(len(points), len(steps), 2)


def cover(
    bounds: tuple[float, float, float, float], area: float, most: int = MOST_SQUARES
) -> tuple[float, Floats]:
    """The side and the (n, 2) centres of the first squares, for a floor of `area` in `bounds`."""
    side = max(min(math.sqrt(area / _FEWEST_SQUARES), _SIDE), math.sqrt(area / most))
    side *= 3 ** (COARSE_LEVELS - 1)
    low, high = np.reshape(bounds, (2, 2))
    counts = np.maximum(np.ceil((high - low) / side), 1)
    axes = [
        middle + (np.arange(count) - (count - 1) / 2) * side
        for middle, count in zip((low + high) / 2, counts, strict=True)
    ]
    # Plans are drawn on round numbers, and a point exactly on a wall's line has a count of its own.
    return side, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) + 10.0**-_DECIMALS


class SearchOptions(NamedTuple):
    """How widely to search."""

    beams: tuple[int, ...]
    """The most squares of one case that are split at each level. The last holds from there on."""
    margin: float
    """Nats by which a square's promise may fall short of the best value, before it is dropped."""

    def choose(self, squares: Squares, values: Floats, promises: Floats) -> Ints:
        """The places, in the flattened rows, of the squares to split."""
        most, chosen = self.beams[min(squares.level, len(self.beams) - 1)], [np.empty(0, int)]
        firsts = np.searchsorted(squares.case, np.arange(squares.case.max(initial=-1) + 2))
        values, promises = np.ravel(values).astype(float), np.ravel(promises).astype(float)
        for start, stop in pairwise((firsts * squares.number.shape[1]).tolist()):
            least = max(values[start:stop].max(initial=-np.inf) - self.margin, -1e300)
            among = (promises[start:stop] >= least).nonzero()[0] + start
            if len(among) > most:
                # A promise may be empty, so a third of the beam goes to the best values.
                promise, sure = promises[among], max(most // 3, 1)
                promise[values[among].argpartition(-sure)[-sure:]] = np.inf
                among = among[promise.argpartition(-most)[-most:]]
            chosen.append(among)
        return np.concatenate(chosen)


class Surface(Protocol):
    """The log-likelihood of each of some cases: −inf outside the region to be searched."""

    roots: Squares
    options: SearchOptions

    def at(self, case: Ints, points: Floats) -> Floats:
        """(p, n) values at (p, n, 2) points. Each row belongs to the case that `case` names."""

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """The (p, n) values of the squares of a coarse level, and their (p, n) promises."""

    def at_corners(self, squares: Squares) -> Floats:
        """(k, p, 16): terms that add up to the values at `squares.corners()`."""

    def start_points(self, squares: Squares) -> tuple[Ints, Floats]:
        """The rising (k,) cases and (k, 1, 2) points to try, beside these coarse squares."""


class _Level(NamedTuple):
    squares: Squares
    values: Floats
    promises: Floats
    split: Ints


class Search:
    """The coarse levels of a search, from which the `peaks` or the `mass` go on.

    For the mass it also splits up to `breadth` squares a level that cannot hold the peak.
    """

    def __init__(self, surface: Surface, breadth: int = 0):
        self._surface, self._breadth = surface, breadth
        self._for_mass = SearchOptions((breadth,), FAINT)
        self._levels: list[_Level] = []
        squares = surface.roots
        for _ in range(COARSE_LEVELS - 1):
            scores = surface.over(squares)
            split = surface.options.choose(squares, *scores)
            if breadth:
                split = np.union1d(split, self._for_mass.choose(squares, *scores))
            self._levels.append(_Level(squares, *scores, split))
            squares = squares.take(split).split()
        self._last = squares, *surface.over(squares)

    def peaks(self) -> Floats:
        """(b, 2): where each case's surface is highest, or NaN if it is −inf everywhere."""
        surface, (squares, values, promises) = self._surface, self._last
        parents = squares.take(surface.options.choose(squares, values, promises))
        case, points = surface.start_points(parents)
        starts = Squares(0, 0.0, case, case[:, None], points)
        values = surface.at(case, points) if len(case) else np.empty(0)
        starts = starts.take(SearchOptions((_STARTS,), FAINT).choose(starts, values, values))
        while True:
            terms, squares = surface.at_corners(parents), parents.split()
            total = terms.sum(axis=0)
            if squares.side < _FINEST:
                break
            values, promises = _best_corner(total), _best_corner(terms).sum(axis=0)
            parents = squares.take(surface.options.choose(squares, values, promises))
            if parents.level == COARSE_LEVELS:
                parents = parents.with_corners_at(starts.case, starts.centres)
        found, height = np.full((len(surface.roots.case), 2), np.nan), total.max(axis=1)
        rows = np.flatnonzero(height > -np.inf)
        rows = rows[np.argsort(-height[rows], kind="stable")]
        cases, first = np.unique(parents.case[rows], return_index=True)
        found[cases] = parents.corners()[rows[first], total[rows[first]].argmax(axis=1)]
        return found

    def mass(self, splits: int = 1) -> tuple[Floats, Floats] | None:
        """A surface of one case, as (n, 2) points whose (n,) weights sum to 1. None if it has none.

        This is the midpoint rule. It makes at least so many more `splits`, and goes on while a few
        squares hold all the mass.
        """
        levels, (squares, values, promises) = list(self._levels), self._last
        while True:
            split = self._for_mass.choose(squares, values, promises)
            resolved = len(levels) >= COARSE_LEVELS - 1 + splits and len(split) > self._breadth // 4
            if resolved or len(split) == 0 or squares.side < 3 * _FINEST:
                break
            levels.append(_Level(squares, values, promises, split))
            squares = squares.take(split).split()
            values = self._surface.at(squares.case, squares.centres)
            # A square whose centre is in a wall may have mass beside that wall.
            promises = np.where(values > -np.inf, values, values.max(axis=1, keepdims=True))
        levels.append(_Level(squares, values, promises, split[:0]))
        parts = [level.values.ravel() + 2 * math.log(level.squares.side) for level in levels]
        for part, level in zip(parts, levels, strict=True):
            part[level.split] = -np.inf
        logs = np.concatenate(parts)
        if logs.max() == -np.inf:
            return None
        kept = np.flatnonzero(logs >= logs.max() - 2 * FAINT)
        weights = np.exp(logs[kept] - logs.max())
        points = np.concatenate([level.squares.centres.reshape(-1, 2) for level in levels])
        return points.take(kept, axis=0), weights / weights.sum()


def peaks(surface: Surface) -> Floats:
    """See `Search.peaks`."""
    return Search(surface).peaks()


def _best_corner(values: Floats) -> Floats:
    """(..., 9): the greatest of each ninth's four corners, from (..., 16) values."""
    flat = np.append(values, np.zeros(5, values.dtype))  # Whole rows are much faster than 3 by 3.
    across = np.maximum(flat[:-1], flat[1:])
    best = np.maximum(across[:-4], across[4:]).reshape(values.shape)
    return best.take((0, 1, 2, 4, 5, 6, 8, 9, 10), axis=-1)
