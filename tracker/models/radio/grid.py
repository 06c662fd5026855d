"""Square grids over a plan, and stores that keep their tables within a memory budget."""

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from tracker.numeric import Floats, Ints


@dataclass(frozen=True)
class Grid:
    """Cells of side `cell` metres, numbered along rows from the corner (`left`, `bottom`)."""

    left: float
    bottom: float
    cell: float
    columns: int
    rows: int

    @classmethod
    def over(cls, bounds: tuple[float, float, float, float], cell: float, most: int) -> "Grid":
        """A grid that covers `bounds`. Its cells grow where there would be over `most`."""
        left, bottom, right, top = bounds
        width, height = right - left, top - bottom
        cell = max(cell, math.sqrt(width * height / most), max(width, height) / most)
        columns, rows = (max(math.ceil(extent / cell - 1e-9), 1) for extent in (width, height))
        return cls(left, bottom, cell, columns, rows)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    def centres(self) -> Floats:
        """(rows · columns, 2) metres."""
        centres = np.empty((*self.shape, 2))
        centres[..., 0] = self.left + (np.arange(self.columns) + 0.5) * self.cell
        centres[..., 1] = self.bottom + (np.arange(self.rows)[:, None] + 0.5) * self.cell
        return centres.reshape(-1, 2)

    def locate(self, points: Floats) -> Ints:
        """(n,): the cell nearest to each of (n, 2) points."""
        column = ((points[:, 0] - self.left) / self.cell).clip(0, self.columns - 1).astype(np.intp)
        row = ((points[:, 1] - self.bottom) / self.cell).clip(0, self.rows - 1).astype(np.intp)
        return row * self.columns + column


class ArrayCache:
    """Arrays built on first use. Past `budget` bytes, those longest unused are dropped."""

    def __init__(self, budget: int):
        self._room = budget
        self._tables: OrderedDict[Hashable, Floats] = OrderedDict()

    def get(self, key: Hashable, build: Callable[[], Floats]) -> Floats:
        """The table for `key`, from `build` if it is not held."""
        if key in self._tables:
            self._tables.move_to_end(key)
            return self._tables[key]
        table = self._tables[key] = build()
        self._room -= table.nbytes
        while self._room < 0 and len(self._tables) > 1:
            self._room += self._tables.popitem(last=False)[1].nbytes
        return table
