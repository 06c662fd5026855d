"""A building: several floor plans in one frame, each at its elevation.

As on an architect's drawing, the floors are laid side by side on one *sheet*, so that two
coordinates give both a floor and a place on it. A `Building` is the `FloorPlan` of that sheet.
Whatever moves particles, stops them at walls or draws them needs to know no more. Sheet
coordinates stay inside the package: what users give and get is x, y and a floor's name.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError, suggestion
from tracker.maps.plan import FloorPlan
from tracker.numeric import Floats, Ints, kernel

_GAP_SHARE, _LEAST_GAP = 0.1, 6.0
"""Floors lie this share of their size apart on the sheet, and at least this many metres."""


@dataclass(frozen=True)
class Floor:
    """One storey. `elevation` is the height of its floor in metres, above any one datum."""

    name: str
    plan: FloorPlan
    elevation: float


class Storey(FloorPlan):
    """The plan of one floor of a building, where links may also come through slabs."""

    def __init__(self, plan: FloorPlan, name: str):
        vars(self).update(vars(plan))
        self.name = name


def floor_name(plan: FloorPlan) -> str:
    """That of a building's floor. A lone floor's is empty."""
    return plan.name if isinstance(plan, Storey) else ""


class Building(FloorPlan):
    """Two or more `floors`, whose plans share one frame. They are kept lowest first."""

    def __init__(self, floors: Iterable[Floor]):
        given = sorted(floors, key=lambda floor: floor.elevation)
        _check(given)
        self.floors = tuple(replace(floor, plan=Storey(floor.plan, floor.name)) for floor in given)
        self.names = tuple(floor.name for floor in self.floors)
        corners = shapely.bounds([floor.plan.outline for floor in self.floors]).reshape(-1, 2)
        size = np.ptp(corners, axis=0)
        gap = max(_GAP_SHARE * size.max(), _LEAST_GAP)
        self._corner, self._pitch = corners.min(axis=0) - gap / 2, np.ceil(size + gap)
        wide = math.sqrt(1.5 * len(self.floors) * self._pitch[1] / self._pitch[0])
        self._columns = min(max(round(wide), 1), len(self.floors))
        row, column = np.divmod(np.arange(len(self.floors)), self._columns)
        self.offsets: Floats = np.column_stack([column, row]) * self._pitch
        """(floors, 2): what takes a point of each floor to the sheet."""
        self._draw_sheet()

    def index(self, name: str | None) -> int:
        """The number of the floor of that name, counting from the lowest."""
        if name is None:
            raise InputError(f"Name the floor, which is one of {', '.join(self.names)}.")
        if name not in self.names:
            raise InputError(f"Unknown floor {name!r:.60}. {suggestion(str(name), self.names)}")
        return self.names.index(name)

    def floor_of(self, points: Floats) -> Ints:
        """(n,): the floor on or beside which each of (n, 2) points of the sheet lies."""
        return _floor_numbers(points, self._corner, self._pitch, self._columns, len(self.floors))

    def from_sheet(self, points: Floats) -> tuple[Floats, Ints]:
        """The true (n, 2) positions of points of the sheet, and the (n,) numbers of the floors."""
        floor = self.floor_of(points)
        return points - self.offsets.take(floor, 0), floor

    def _draw_sheet(self) -> None:
        placed = [(f.plan, offset) for f, offset in zip(self.floors, self.offsets, strict=True)]

        def moved(part: str) -> tuple[Geometry, ...]:
            return tuple(
                _shifted(shape, by) for plan, by in placed for shape in getattr(plan, part)
            )

        def merged(part: str) -> Geometry:
            areas = [_shifted(getattr(plan, part), by) for plan, by in placed]
            return shapely.multipolygons(shapely.get_parts(areas))

        self.obstacles, self.doors = moved("obstacles"), moved("doors")
        self.stairs, self.lifts, self.outdoors = map(moved, ("stairs", "lifts", "outdoors"))
        self.rooms, walls = (
            tuple(
                replace(each, geometry=_shifted(each.geometry, by))
                for plan, by in placed
                for each in getattr(plan, part)
            )
            for part in ("rooms", "walls")
        )
        self.warnings = tuple(
            f"On floor {floor.name}: {warning}"
            for floor in self.floors
            for warning in floor.plan.warnings
        )
        self._assemble(walls, merged("outline"), merged("support"))


def floors_of(plan: FloorPlan) -> list[tuple[str | None, FloorPlan, Floats]]:
    """Each floor's name, plan and (2,) offset on the sheet. A lone floor has no name."""
    if not isinstance(plan, Building):
        return [(None, plan, np.zeros(2))]
    return [(f.name, f.plan, by) for f, by in zip(plan.floors, plan.offsets, strict=True)]


def to_sheet(plan: FloorPlan, points: Floats, floors: Sequence[str | None] | None) -> Floats:
    """(n, 2) points on n named floors, as `plan` has them. On a lone floor they stay put."""
    if not isinstance(plan, Building):
        return points
    numbers = {name: plan.index(name) for name in ({None} if floors is None else set(floors))}
    return points + plan.offsets[[numbers[name] for name in floors or ()]].reshape(-1, 2)


@kernel
def _floor_numbers(points: Floats, corner: Floats, pitch: Floats, columns: int, count: int) -> Ints:
    numbers, across, along = np.empty(len(points), np.int64), 1 / pitch[0], 1 / pitch[1]
    for p in range(len(points)):
        column = min(max(int((points[p, 0] - corner[0]) * across), 0), columns - 1)
        row = min(max(int((points[p, 1] - corner[1]) * along), 0), count)
        numbers[p] = min(row * columns + column, count - 1)
    return numbers


def _shifted(shape: Geometry, by: Floats) -> Geometry:
    return shapely.transform(shape, lambda points: points + by)


def _check(floors: Sequence[Floor]) -> None:
    if len(floors) < 2:
        raise InputError("A building has two or more floors. For one, use its plan alone.")
    names = [floor.name for floor in floors]
    for floor in floors:
        if not isinstance(floor.plan, FloorPlan) or isinstance(floor.plan, Building):
            raise InputError(f"The plan of floor {floor.name!r} must be one floor's FloorPlan.")
        if not isinstance(floor.name, str) or not floor.name or names.count(floor.name) > 1:
            raise InputError(f"Each floor needs a name of its own, as text, not {floor.name!r}.")
        if not math.isfinite(floor.elevation):
            raise InputError(f"The elevation of floor {floor.name!r} must be finite.")
    for lower, upper in pairwise(floors):
        if lower.elevation == upper.elevation:
            raise InputError(
                f"The floors {lower.name!r} and {upper.name!r} both have the elevation "
                f"{lower.elevation:g} m. Give each its own, or join them in one plan."
            )
