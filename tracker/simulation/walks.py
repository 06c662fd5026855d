"""Where a simulated agent goes: walks from room to room, and sites spread over a floor.

A walk is a chain of errands. Each takes the cheapest route over a grid on which nearness to a
wall costs extra, so it keeps to the middle of corridors and doors. The route is then relaxed
into a curve, and walked at its own pace, from rest to rest.
"""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from tracker.errors import InputError
from tracker.maps.plan import FloorPlan
from tracker.models.radio.grid import Grid
from tracker.models.recording import Trajectory
from tracker.numeric import Bools, Floats, Ints

STEP = 0.1
"""Seconds between the positions of a walk."""

ELBOW_ROOM = 0.4
"""Metres that an agent keeps from walls, where it can."""

_CELL, _MOST_CELLS = 0.12, 400_000
_NEIGHBOURS = (0, 1), (1, 0), (1, 1), (1, -1)
_RELAXATIONS = 80
_ERRAND = 12.0
"""Metres of a typical errand."""
_SPEED_UP = 0.8
"""Seconds from rest to full pace."""


class WalkableFloor:
    """The largest part of a plan that can be walked without squeezing through a crack."""

    def __init__(self, plan: FloorPlan):
        self._plan = plan
        cell = min(_CELL, math.sqrt(plan.support.area) / 30)
        self._grid = grid = Grid.over(plan.bounds, cell, _MOST_CELLS)
        self._centres = grid.centres()
        free = plan.contains(self._centres)
        start, end = self._steps(free)
        blocked = plan.blocks(self._centres[start], self._centres[end])
        ways_out = np.bincount(np.r_[start[~blocked], end[~blocked]], minlength=len(free))
        clear = ways_out == 2 * len(_NEIGHBOURS)
        if not clear.any():
            raise InputError("The plan has no room to walk in. Check its unit and resolution.")
        self._clearance = grid.cell * ndimage.distance_transform_edt(clear.reshape(grid.shape))
        self._clearance = self._clearance.ravel()

        start, end = self._steps(clear)
        length = np.hypot(*(self._centres[end] - self._centres[start]).T)
        squeeze = ELBOW_ROOM / np.minimum(self._clearance[start], self._clearance[end])
        costs = sparse.coo_matrix((length * (1 + squeeze**2), (start, end)), (len(free),) * 2)
        self._graph = (costs + costs.T).tocsr()
        _, part = csgraph.connected_components(self._graph)
        self._cells = cells = np.flatnonzero(part == np.bincount(part, clear).argmax())
        wanted = min(ELBOW_ROOM, np.median(self._clearance[cells]))
        self._goals = cells[self._clearance[cells] >= wanted]
        self.places: Floats = self._centres[self._goals]
        """(n, 2): where an errand may end."""

    def reaches(self, points: Floats) -> Bools:
        """(n,): whether an errand may end at each of (n, 2) points."""
        return np.isin(self._grid.locate(points), self._goals) & self._plan.contains(points)

    def route(
        self, start: Floats, goal: Floats, rng: np.random.Generator, speed: float = 1.1
    ) -> Floats:
        """(n, 2) positions at each `STEP`, from a (2,) point of a walk to one of the `places`."""
        first, last = self._nearest(start), self._nearest(goal)
        previous = csgraph.dijkstra(self._graph, indices=first, return_predecessors=True)[1]
        return np.vstack([_paced(self._relaxed(_traced(previous, first, last)), speed, rng), goal])

    def walk(
        self,
        seconds: float,
        rng: np.random.Generator,
        speed: float = 1.1,
        start: Floats | None = None,
    ) -> Trajectory:
        """A walk from time 0 to `seconds`, at about `speed` metres a second, with pauses."""
        count = positions_in(seconds, speed)
        here = int(rng.choice(self._goals)) if start is None else self._nearest(start)
        legs, visited = [self._centres[[here]]], [here]
        while sum(map(len, legs)) < count:
            route = self._errand(here, visited[-8:], rng)
            legs.append(_paced(self._relaxed(route), speed * rng.uniform(0.85, 1.15), rng))
            legs.append(np.repeat(legs[-1][-1:], 1 + int(rng.exponential(1.5) / STEP), axis=0))
            visited.append(here := int(route[-1]))
        return Trajectory(np.arange(count) * STEP, np.concatenate(legs)[:count])

    def sites(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 2) places spread over the floor, each the loneliest of a few drawn at random."""
        if not 1 <= count <= len(self._goals):
            raise InputError(
                f"This plan has room for 1 to {len(self._goals):,} sites, not {count}."
            )
        chosen = [int(rng.choice(self._goals))]
        while len(chosen) < count:
            tried = rng.choice(self._goals, 20)
            chosen.append(int(tried[self._loneliness(tried, chosen).argmax()]))
        return self._centres[chosen]

    def _steps(self, usable: np.ndarray) -> tuple[Ints, Ints]:
        """Each pair of neighbouring cells that are both usable, once."""
        rows, columns = self._grid.shape
        cells = np.flatnonzero(usable)
        row, column = np.divmod(cells, columns)
        starts, ends = [], []
        for up, across in _NEIGHBOURS:
            start = cells[(row + up < rows) & (column + across >= 0) & (column + across < columns)]
            start = start[usable[start + up * columns + across]]
            starts.append(start)
            ends.append(start + up * columns + across)
        return np.concatenate(starts), np.concatenate(ends)

    def _loneliness(self, cells: Ints, others: list[int]) -> Floats:
        apart = self._centres[cells, None] - self._centres[others]
        return np.hypot(apart[..., 0], apart[..., 1]).min(axis=1)

    def _errand(self, start: int, visited: list[int], rng: np.random.Generator) -> Ints:
        """The cells on the way to a place not lately visited."""
        cost, previous = csgraph.dijkstra(
            self._graph, indices=start, return_predecessors=True, limit=3 * _ERRAND
        )
        tried = rng.choice(np.r_[start, self._goals[np.isfinite(cost[self._goals])]], 4)
        return _traced(previous, start, int(tried[self._loneliness(tried, visited).argmax()]))

    def _nearest(self, point: Floats) -> int:
        """The nearest cell of the part that can be walked."""
        return int(self._cells[((self._centres[self._cells] - point) ** 2).sum(axis=1).argmin()])

    def _relaxed(self, route: Ints) -> Floats:
        """The route as a curve. A point moves only if it keeps its distance from the walls."""
        path = self._centres[route]
        least = np.minimum(self._clearance[route], ELBOW_ROOM)
        for turn in range(2 * _RELAXATIONS):
            which = np.arange(1 + turn % 2, len(path) - 1, 2)
            before, after = path[which - 1], path[which + 1]
            moved = path[which] + 0.3 * ((before + after) / 2 - path[which])
            allowed = (
                self._clearance[self._grid.locate(moved)] >= least[which] - self._grid.cell / 2
            )
            allowed &= ~self._plan.blocks(before, moved) & ~self._plan.blocks(after, moved)
            path[which[allowed]] = moved[allowed]
        return path


def positions_in(seconds: float, speed: float = 1.0) -> int:
    """How many positions a walk has."""
    if not (0 < seconds < math.inf and 0 < speed < math.inf):
        raise InputError(f"A walk needs a duration and a speed above 0, not {seconds, speed}.")
    return math.ceil(seconds / STEP) + 1


def _traced(previous: Ints, start: int, end: int) -> Ints:
    route = [end]
    while route[-1] != start:
        route.append(previous[route[-1]])
    return np.array(route[::-1])


def _paced(path: Floats, speed: float, rng: np.random.Generator) -> Floats:
    """Positions along `path` at each `STEP`: from rest to rest, at a pace that drifts a little."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
    seconds = along[-1] / speed + _SPEED_UP
    times = np.linspace(0, seconds, math.ceil(seconds / STEP) + 1)[1:-1]
    ramp = np.minimum(np.minimum(times, seconds - times) / _SPEED_UP, 1)
    drift = 1 + 0.1 * np.sin(rng.uniform(0.5, 1.5) * times + rng.uniform(0, 2 * math.pi))
    covered = np.cumsum(ramp * ramp * (3 - 2 * ramp) * drift)
    covered *= along[-1] / covered[-1]
    return np.column_stack([np.interp(covered, along, axis) for axis in path.T])
