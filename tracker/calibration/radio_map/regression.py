"""How strongly each transmitter is expected anywhere, by Gaussian process regression.

The quantity is a reading's height above the weakest that is ever heard, and 0 for silence, so a
map fades to nothing away from the scans. All the transmitters of a floor share one kernel, and so
one factorisation: thousands cost little more than one.

Where a floor was not walked, the floors above and below are the best guess. So a share of their
maps is its prior mean. Otherwise a walked floor would win over the right one there.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from tracker.calibration.gaussian_process import gather, solver
from tracker.models.radio.grid import Grid
from tracker.models.radio_map.survey import STRONGEST, WEAKEST, SparseRows
from tracker.numeric import Floats, Ints

CLASSES, _SPAN = 24, 70.0
"""Heights up to 70 dB fall into classes: few, so that each class has many readings to count."""
_BELOW_WEAKEST = 7.0
"""Decibels from the weakest readings down to silence, so that a map tells the two apart."""
_NOISE = 0.3
"""A scan's variance about the map, against the map's own variance of 1."""
_WIDE, _WIDE_SHARE = 3.5, 0.4
"""A second kernel, so many times wider, carries this share of the variance across gaps."""
_BORROWED = 0.6
"""The share of the neighbouring floors' mean heights that is expected through a slab."""
_MOST_KNOTS = 1200
"""On each floor. The cost grows with the cube of this."""
_BLOCK = 2000
"""Places that are predicted at once, which bounds the memory."""


class _FloorFit(NamedTuple):
    knots: Floats
    heard: Ints
    """The transmitters that were heard on the floor."""
    weights: Floats
    """(knots, heard)."""
    solve: Callable[[Floats], Floats]
    """The `solver` of the floor's own knots."""


class Regression:
    """Maps from (n, t) readings in dBm at (n, 3) places, with a kernel of `length` metres."""

    def __init__(self, readings: sparse.csr_array, places: Floats, length: float, zero: float):
        self._length, self._count = length, readings.shape[1]
        heights = heights_of(readings, zero)
        alone = {
            int(floor): self._fit(heights[places[:, 2] == floor], places[places[:, 2] == floor, :2])
            for floor in np.unique(places[:, 2])
        }
        self._floors = {
            floor: self._borrowing(fit, [alone[n] for n in (floor - 1, floor + 1) if n in alone])
            for floor, fit in alone.items()
        }

    def at(self, places: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Blocks of the (n, 3) places: (m,) rows, (k,) transmitters, and (m, k) heights."""
        for floor, fit in self._floors.items():
            own = np.flatnonzero(places[:, 2] == floor)
            for start in range(0, len(own), _BLOCK):
                rows = own[start : start + _BLOCK]
                heights = self._kernel(places[rows, :2], fit.knots) @ fit.weights
                yield rows, fit.heard, heights.clip(min=0)

    def classes(self, places: Floats) -> sparse.csr_array:
        """(n, t): the class of each transmitter's height at (n, 3) places. Low ones are narrow."""
        none = np.empty(0, np.int32)
        parts: list[tuple[Ints, Ints, Ints]] = [(none.astype(np.uint8), none, none)]
        for rows, heard, heights in self.at(places):
            found = (np.sqrt(heights / _SPAN) * CLASSES - 0.5).clip(0, CLASSES - 1).astype(np.uint8)
            row, column = np.nonzero(found)
            parts.append((found[row, column], rows[row].astype(np.int32), heard[column]))
        values, row, column = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (row, column)), (len(places), self._count))

    def on_grid(self, grid: Grid, reach: float) -> SparseRows:
        """A survey's `strengths`, in the cells within `reach` metres of a scan."""
        centres, places, cells = grid.centres(), [], []
        for floor, fit in self._floors.items():
            near = np.flatnonzero(KDTree(fit.knots).query(centres)[0] < reach)
            places.append(np.c_[centres[near], np.full(len(near), floor)])
            cells.append(floor * len(centres) + near)
        table = self.classes(np.concatenate(places)).tocsc()
        columns = np.concatenate(cells).astype(np.int32)[table.indices]
        return SparseRows(table.indptr.astype(np.int64), columns, table.data)

    def _fit(self, heights: sparse.csr_array, points: Floats) -> _FloorFit:
        """One floor's maps, from its own scans alone."""
        knots, knot = gather(points, self._length / 10, _MOST_KNOTS)
        counts, heard = np.bincount(knot), np.unique(heights.indices).astype(np.int32)
        solve = solver(self._kernel(knots, knots), _NOISE * (0.05 + 0.95 / counts))
        mean = sparse.csr_array((1 / counts[knot], (knot, np.arange(len(knot)))))
        observed = (mean @ heights[:, heard]).astype(np.float32).toarray()
        return _FloorFit(knots, heard, solve(observed), solve)

    def _borrowing(self, own: _FloorFit, neighbours: list[_FloorFit]) -> _FloorFit:
        """One floor's fit again, to what the neighbours' maps leave over, and with those added."""
        fits = [own, *neighbours]
        knots = np.vstack([fit.knots for fit in fits])
        heard = np.unique(np.concatenate([fit.heard for fit in fits]))
        weights = np.zeros((len(knots), len(heard)), np.float32)
        parts = np.split(weights, np.cumsum([len(fit.knots) for fit in fits[:-1]], dtype=int))
        for fit, part in zip(fits, parts, strict=True):
            part[:, heard.searchsorted(fit.heard)] = fit.weights
        if neighbours:
            theirs = weights[len(own.knots) :]
            theirs *= _BORROWED / len(neighbours)
            expected = self._kernel(own.knots, knots[len(own.knots) :]) @ theirs
            parts[0] -= own.solve(expected)
        return _FloorFit(knots, heard, weights, own.solve)

    def _kernel(self, first: Floats, second: Floats) -> Floats:
        """The sum of two Matérn 3/2 kernels."""
        near = (cdist(first, second) * (3**0.5 / self._length)).astype(np.float32).clip(max=60)
        far = near / _WIDE
        narrow, wide = (1 + near) * np.exp(-near), (1 + far) * np.exp(-far)
        return (1 - _WIDE_SHARE) * narrow + _WIDE_SHARE * wide


def zero_of(readings: sparse.csr_array) -> float:
    """The dBm from which heights count."""
    return float(np.percentile(readings.data, 1)) - _BELOW_WEAKEST


def heights_of(readings: sparse.csr_array, zero: float) -> sparse.csr_array:
    """Decibels above `zero`."""
    heights = readings.copy()
    heights.data = np.maximum(heights.data - zero, 1)
    return heights


def count_chances(classes: sparse.csr_array, readings: sparse.csr_array, zero: float) -> Floats:
    """A survey's `chances`, from the (n, t) classes that were expected for (n, t) readings."""
    heard, values = readings.tocoo(), np.arange(WEAKEST, STRONGEST + 1)
    trials = np.bincount(classes.data, minlength=CLASSES).astype(float)
    trials[0] = np.prod(classes.shape) - trials[1:].sum()
    counts = np.zeros((len(values), CLASSES))
    bins = np.rint(heard.data.clip(WEAKEST, STRONGEST)).astype(int) - WEAKEST
    np.add.at(counts, (bins, classes[heard.row, heard.col]), 1)
    # A class that was seldom met leans on a broad bell about its own height.
    heights = _SPAN * ((np.arange(CLASSES) + 1) / CLASSES) ** 2
    bell = np.exp(-0.5 * ((values[:, None] - zero - heights) / 8) ** 2)
    counts += 20 * bell / bell.sum(axis=0) * np.minimum(heights / 20, 0.9)
    return (ndimage.gaussian_filter1d(counts, 2.0, axis=0) + 0.1) / (trials + 35)
