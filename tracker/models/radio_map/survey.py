"""The arrays of a survey. They are in each floor's own coordinates, and name their floors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError
from tracker.maps.building import Building, floors_of
from tracker.maps.plan import FloorPlan
from tracker.models.radio.grid import Grid
from tracker.numeric import Floats, Ints, kernel

WEAKEST, STRONGEST = -120, 0
"""dBm. The values that a radio map tells apart."""


class SparseRows(NamedTuple):
    """Row i has `values[starts[i]:starts[i + 1]]`, at the same run of rising `columns`."""

    starts: Ints
    columns: Ints
    values: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """t transmitters on f floors. A *cell* is numbered through the floors, each with one grid."""

    transmitters: tuple[str, ...]
    floors: tuple[str, ...]
    """A lone floor has the name ""."""
    grid: Grid
    strengths: SparseRows
    """By transmitter and cell: how strongly it is expected there, as a class from 1. Else 0."""
    chances: Floats
    """(dBm from `WEAKEST` to `STRONGEST`, classes): the chance that a scan holds that reading."""
    fingerprints: SparseRows
    """By training scan and transmitter: dBm."""
    places: Floats
    """(scans, 3): each training scan's x, y and floor number."""
    walkable_grid: Grid
    walkable: Ints
    """By cell of `walkable_grid`: how readily people walk there, from 1 to 255."""

    def __repr__(self) -> str:
        return f"Survey({len(self.transmitters)} transmitters, {len(self.places)} scans)"

    def __deepcopy__(self, memo: object) -> "Survey":
        return self


class SurveyCells:
    """Finds the cells of a survey's grid from the points of a plan, and the points of cells."""

    def __init__(self, plan: FloorPlan, floors: tuple[str, ...], grid: Grid):
        self._plan, self._grid, self._each = plan, grid, grid.rows * grid.columns
        self.count = len(floors) * self._each + 1
        """The last cell stands for the floors that were not surveyed."""
        names = [name or "" for name, _, _ in floors_of(plan)]
        if len(names) == len(floors) == 1:
            names = list(floors)
        if not set(names) & set(floors):
            raise InputError(
                f"The radio map is of {_described(floors)}, and the plan of {_described(names)}. "
                "List the floors under `floors` with the names that they had in calibration."
            )
        numbers = [floors.index(name) if name in floors else len(floors) for name in names]
        self._firsts = np.array(numbers) * self._each
        self._corners = np.add([by for _, _, by in floors_of(plan)], (grid.left, grid.bottom))

    def locate(self, points: Floats) -> Ints:
        """(n,): the cell of each of (n, 2) points of the plan."""
        plan, grid = self._plan, self._grid
        floor = plan.floor_of(points) if isinstance(plan, Building) else np.zeros(len(points), int)
        frame = 1 / grid.cell, grid.columns, grid.rows
        return _cells(points, floor, self._corners, self._firsts, frame, self.count - 1)

    def centres(self) -> Floats:
        """(n, 2) points of the plan: the centres of the cells that lie over its floors."""
        centres, found = self._grid.centres(), []
        for _, plan, offset in floors_of(self._plan):
            low, high = np.reshape(plan.bounds, (2, 2))
            found.append(centres[((centres >= low) & (centres <= high)).all(axis=1)] + offset)
        return np.concatenate(found)


@kernel
def _cells(
    points: Floats,
    floor: Ints,
    corners: Floats,
    firsts: Ints,
    frame: tuple[float, int, int],
    last: int,
) -> Ints:
    cells, (per_metre, columns, rows) = np.empty(len(points), np.int64), frame
    for p in range(len(points)):
        column = min(max(int((points[p, 0] - corners[floor[p], 0]) * per_metre), 0), columns - 1)
        row = min(max(int((points[p, 1] - corners[floor[p], 1]) * per_metre), 0), rows - 1)
        cells[p] = min(firsts[floor[p]] + row * columns + column, last)
    return cells


def _described(floors: list[str] | tuple[str, ...]) -> str:
    return "the floors " + ", ".join(floors) if any(floors) else "one floor"
