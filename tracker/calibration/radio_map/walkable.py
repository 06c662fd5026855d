"""Walkable space, from the training walks and the plan's rooms.

Two things are learned. Where the plan's rooms have no doors, it cannot say where people walk, and
the walks show how much likelier the space between the rooms is than the rooms; a room that was
walked counts as open. And the walks that were held back show how far a new walk strays from the
others. No place is ruled out.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from tracker.maps.plan import FloorPlan
from tracker.models.radio.grid import Grid
from tracker.numeric import Bools, Floats, Ints

_LEAST = 0.03
"""The weight of the least likely place, against 1 for the likeliest. Readings can overrule it."""
_SLACK = 0.5
"""Metres by which a plan and a truth may disagree."""
_WALKED = 2.0
"""Metres from a walk within which a room counts as open."""


def stray_distance(fitted: Floats, held: Floats) -> float:
    """Metres within which nine in ten of (m, 3) places lie of (n, 3) others on their floor."""
    apart = (1, 1, 1e4)
    distances = KDTree(fitted * apart).query(held * apart)[0].clip(max=100)
    return max(float(np.percentile(distances, 90)), _SLACK)


def fit_walkable(plans: Sequence[FloorPlan], grid: Grid, walked: Floats, stray: float) -> Ints:
    """A survey's `walkable`, for the plans of floors 0, 1 and on, and (n, 3) places walked."""
    centres = grid.centres()
    shut = np.concatenate([_shut_rooms(plan, centres) for plan in plans])
    corridor = np.concatenate([plan.contains(centres) for plan in plans]) & ~shut
    visited = np.zeros(len(shut), bool)
    visited[walked[:, 2].astype(int) * len(centres) + grid.locate(walked[:, :2])] = True
    away, off_corridor = _distance(visited, grid), _distance(corridor, grid)

    inside, near = shut & (off_corridor > _SLACK), away < 3 * stray + _WALKED
    in_rooms = (visited[inside].sum() + 1) / (near[inside].sum() + 1)
    between = (visited[corridor].sum() + 1) / (near[corridor].sum() + 1)
    open_space = np.maximum(_bell(off_corridor / _SLACK), min(in_rooms / between, 1))
    walked_rooms = _distance(visited & inside, grid) / _WALKED
    weight = np.where(shut, np.maximum(open_space, _bell(walked_rooms)), 1)
    weight *= _bell(np.maximum(away - stray, 0) / stray)
    return np.rint(255 * weight.clip(_LEAST, 1)).astype(np.uint8)


def _shut_rooms(plan: FloorPlan, points: Floats) -> Bools:
    """(n,): whether each point lies in a room, on a plan that shows no doors."""
    if plan.doors or not plan.rooms:
        return np.zeros(len(points), bool)
    rooms = shapely.union_all(shapely.make_valid([room.geometry for room in plan.rooms]))
    shapely.prepare(rooms)
    return shapely.contains_xy(rooms, *points.T)


def _distance(marked: Bools, grid: Grid) -> Floats:
    """Metres from each cell to the nearest that is marked on the same floor."""
    distances = [
        grid.cell * distance_transform_edt(~floor) if floor.any() else np.full(grid.shape, 1e3)
        for floor in marked.reshape(-1, *grid.shape)
    ]
    return np.ravel(distances)


def _bell(distance: Floats) -> Floats:
    return np.exp(-0.5 * distance**2)
