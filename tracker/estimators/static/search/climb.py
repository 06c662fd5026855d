"""The last centimetres to a peak, by a pattern search that needs no gradient.

A peak may press against an edge, where a step in almost any direction falls. But the edges are
known: shadows run straight away from an anchor, ridges and coverage discs curve round one, and
the rest are walls. The pattern has a step along each, and Newton's step for where all is smooth.
"""

import math

import numpy as np

from tracker.estimators.static.search.cases import Surface, Terrain
from tracker.estimators.static.search.squares import as_complex, as_pairs
from tracker.numeric import Floats, Ints

_DECIMALS = 4
"""A peak is rounded to 0.1 mm on the right side of its edge, so that writing it cannot move it."""

_MOST_ROUNDS = 40
_SCALES = np.array([1, -1, 0.25, -0.25])
_COMPASS = np.array([1, 1j, (1 + 1j) / math.sqrt(2)])
_AROUND = np.array([complex(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1)])


def climb(surface: Surface, case: Ints, points: Floats, spacing: float) -> Floats:
    """(b, 2) peaks, from (k, 2) footholds about `spacing` apart. NaN for a case that has none."""
    terrain = surface.terrain
    value = surface.at(case, points[:, None])[:, 0]
    chosen = _spread_out(
        case, as_complex(points), value, terrain.apart * spacing, terrain.climbers[0]
    )
    found = np.full((len(surface.cases), 2), np.nan)
    if len(chosen) == 0:
        return found
    case, here, value = case[chosen], as_complex(points)[chosen], value[chosen]
    pivots = as_complex(surface.cases.places()).T
    if len(pivots) == 1:  # A window may hold an anchor several times.
        pivots = np.unique(pivots)[None]
    wall = as_complex(surface.walls_near(points[chosen]))
    step, drift, summit = np.full(len(case), spacing / 2), np.zeros_like(here), here.copy()

    going = np.arange(len(case))
    for turn in range(_MOST_ROUNDS):
        if 0 < turn < len(terrain.climbers):
            going = going[_rank(case, value)[going] < terrain.climbers[turn]]
        going = going[step[going] > terrain.finest]
        if len(going) == 0:
            break
        start, level, stride = here[going], value[going], step[going]
        moves = _pattern(terrain, start[:, None] - pivots[case[going]], stride, wall[going])
        moves = [*moves, drift[going, None] * (0.5, 2), (summit[going] - start)[:, None]]
        tried = start[:, None] + np.concatenate(moves, axis=1)
        values = surface.at(case[going], as_pairs(tried))
        best = np.arange(len(going)), values.argmax(axis=1)
        rose = values[best] > level
        here[going], value[going] = np.where(rose, tried[best], start), np.fmax(level, values[best])
        move = here[going] - start
        drift[going] = drift[going] / 2 + move
        summit[going] = start + stride * _newton(values[:, :12].reshape(-1, 3, 4), level)
        reach = 1.5 * np.abs(move)
        settling = best[1] == tried.shape[1] - 1
        reach[settling] = np.minimum(reach, 2 * np.abs(summit[going] - here[going]))[settling]
        step[going] = np.where(rose, np.maximum(reach, stride / 30), stride / 12)

    top = np.flatnonzero(_rank(case, value) == 0)
    found[case[top]] = _rounded(surface, case[top], here[top], value[top])
    return found


def _pattern(
    terrain: Terrain, away: np.ndarray, step: Floats, wall: np.ndarray
) -> list[np.ndarray]:
    """Blocks of (p, k) complex moves, for points that lie (p, m) `away` from their anchors."""
    radius = np.maximum(np.abs(away), 1e-9)[..., None]
    strides = step[:, None, None] * _SCALES
    moves = [_COMPASS[:, None] * strides, wall[:, None, None] * strides]
    if terrain.rays:
        moves.append(away[..., None] / radius * strides)
    if not terrain.rings:  # The noise stops shrinking a hand's width from an anchor.
        nearest = np.arange(len(away))[:, None], radius.argmin(axis=1)
        away, radius = away[nearest], radius[nearest]
    half_turn = 0.5j * strides / radius
    moves.append(away[..., None] * (2 * half_turn / (1 - half_turn)))
    return [block.reshape(len(step), -1) for block in moves]


def _newton(around: Floats, middle: Floats) -> np.ndarray:
    """(p,) complex strides to the top of the dome through (p, 3, 4) values on the compass, or 0."""
    with np.errstate(all="ignore"):
        ahead, behind = around[..., 2].T, around[..., 3].T
        (x, y, _), (xx, yy, diagonal) = (ahead - behind) / 2, ahead + behind - 2 * middle
        xy = diagonal - (xx + yy) / 2
        determinant = xx * yy - xy * xy
        move = _SCALES[2] * ((xy * y - yy * x) + 1j * (xy * x - xx * y)) / determinant
        return np.where((xx < 0) & (determinant > 0) & (np.abs(move) < 100), move, 0)


def _rank(case: Ints, value: Floats) -> Ints:
    """(k,): each value's place within its case, from 0 for the highest."""
    order = np.lexsort((-value, case))
    rank = np.empty(len(case), int)
    rank[order] = np.arange(len(case)) - np.searchsorted(case[order], case[order])
    return rank


def _spread_out(case: Ints, points: np.ndarray, value: Floats, apart: float, most: int) -> Ints:
    """The best footholds of each case, none within `apart` of a better one."""
    left = np.lexsort((-value, case))
    left, chosen = left[value[left] > -np.inf], []
    for _ in range(most):
        first = np.searchsorted(case[left], case[left])
        chosen.append(left[first == np.arange(len(left))])
        left = left[np.abs(points[left] - points[left[first]]) > apart]
    return np.concatenate(chosen)


def _rounded(surface: Surface, case: Ints, here: np.ndarray, value: Floats) -> Floats:
    """(p, 2): the best rounded points nearby, except in a sliver too thin to hold one."""
    tried = as_pairs(here[:, None] + _AROUND * 10.0**-_DECIMALS).round(_DECIMALS)
    values = surface.at(case, tried)
    best = np.arange(len(case)), values.argmax(axis=1)
    return np.where((values[best] > value - 0.01)[:, None], tried[best], as_pairs(here))
