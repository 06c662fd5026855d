"""Squares that cover a floor, and split in nine."""

import math
from typing import NamedTuple

import numpy as np

from tracker.numeric import Floats, Ints

LEVELS = 4
"""Sizes of square: a root, and three splits down to a leaf."""

LEAVES_ACROSS = 3 ** (LEVELS - 1)
MOST_LEAVES = 200_000

_NINTHS = np.array([complex(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1)]) / 3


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

    def for_each(self, cases: int) -> "Squares":
        """A single row, repeated for each of so many cases."""
        number, centres = self.number.repeat(cases, axis=0), self.centres.repeat(cases, axis=0)
        return Squares(self.level, self.side, np.arange(cases), number, centres)

    def take(self, chosen: Ints) -> "Squares":
        """The squares at these places in the flattened rows, each in a row of its own."""
        return Squares(
            self.level,
            self.side,
            self.case[chosen // self.number.shape[1]],
            self.number.reshape(-1, 1).take(chosen, axis=0),
            self.centres.reshape(-1, 1, 2).take(chosen, axis=0),
        )

    def split(self, chosen: Ints) -> "Squares":
        """As `take`, with each row holding the ninths of its square."""
        _, _, case, number, centres = self.take(chosen)
        centres = as_pairs(as_complex(centres) + self.side * _NINTHS)
        return Squares(self.level + 1, self.side / 3, case, 9 * number + np.arange(9), centres)


def roots_over(
    bounds: tuple[float, float, float, float], area: float, most: int = MOST_LEAVES
) -> Squares:
    """A row of roots that cover `bounds`, with leaves of 0.1 m unless `area` is tiny or vast."""
    leaf = max(min(math.sqrt(area / 20_000), 0.1), math.sqrt(area / most))
    side = leaf * LEAVES_ACROSS
    low, high = np.reshape(bounds, (2, 2))
    counts = np.maximum(np.ceil((high - low) / side), 1)
    axes = [
        middle + (np.arange(count) - (count - 1) / 2) * side
        for middle, count in zip((low + high) / 2, counts, strict=True)
    ]
    return row_of_roots(side, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))


def row_of_roots(side: float, centres: Floats) -> Squares:
    """The roots with these (n, 2) centres."""
    return Squares(0, side, np.zeros(1, int), np.arange(len(centres))[None], centres[None])


def as_complex(points: Floats) -> np.ndarray:
    """(..., 2) points as (...) complex numbers, which numpy moves and turns much faster."""
    return np.ascontiguousarray(points, float).view(complex)[..., 0]


def as_pairs(points: np.ndarray) -> Floats:
    """The inverse of `as_complex`."""
    return np.ascontiguousarray(points).view(float).reshape(*points.shape, 2)
