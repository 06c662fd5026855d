"""The search of a whole floor for an anchor, since a local fit finds only the nearest optimum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tracker.models.radio.grid import Grid
from tracker.numeric import Floats

Loss = Callable[[Floats], Floats]
"""The (m,) losses of an anchor at (m, 2) places."""

_CELLS, _MINIMA = 1200, 4
"""Cells of about 1 m on an office floor, and the best local minima among them that are refined."""
_FINEST = 0.04
"""Metres: the step at which a descent ends. It is below the noise of any radio."""
_PATTERN = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
_MOVES = 12
"""Enough for five halvings and seven moves. The joint fit follows a longer valley."""


class Candidate(NamedTuple):
    """A (2,) place, and its loss."""

    loss: float
    place: Floats


def minima(loss: Loss, bounds: tuple[float, float, float, float]) -> list[Candidate]:
    """The best local minima within `bounds`, the lowest first."""
    grid = Grid.over(bounds, _FINEST, _CELLS)
    cells = grid.centres()
    losses = loss(cells)
    lowest = ndimage.minimum_filter(losses.reshape(grid.shape), 3, mode="nearest")
    found = np.flatnonzero(losses == lowest.ravel())
    starts = cells[found[np.argsort(losses[found])[:_MINIMA]]]
    return sorted((descend(loss, start, grid.cell / 2) for start in starts), key=lambda c: c.loss)


def descend(loss: Loss, place: Floats, step: float) -> Candidate:
    """A pattern search: move to the best of eight neighbours, or else halve the step."""
    for _ in range(_MOVES):
        losses = loss(place + step * _PATTERN)
        best = losses.argmin()
        place, step = place + step * _PATTERN[best], step if best else step / 2
        if step < _FINEST:
            break
    return Candidate(float(losses[best]), place)
