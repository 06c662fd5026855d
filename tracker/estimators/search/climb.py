"""The last centimetres to a peak, by a pattern search that needs no gradient.

A peak may press against an edge, where a step in almost any direction falls. But the edges are
known: shadows run straight away from an anchor, ridges and coverage discs curve round one, and
the rest are walls. The pattern has a step along each.
"""

import numpy as np

from tracker.estimators.search.cases import Surface
from tracker.estimators.search.squares import as_complex, as_pairs
from tracker.numeric import Floats, Ints

_DECIMALS = 4
"""A peak is rounded to 0.1 mm on the right side of its edge, so that writing it cannot move it."""

_CLIMBERS = 4, 3, 2, 2, 1
"""How many climbers of a case go on in each round. The last goes on to the end."""
_MOST_ROUNDS = 40
_SCALES = np.array([1, -1, 0.25, -0.25])
_AROUND = np.array([complex(x, y) for y in range(-2, 3) for x in range(-2, 3)])


def climb(surface: Surface, case: Ints, points: Floats, spacing: float) -> Floats:
    """(b, 2) peaks, from (k, 2) footholds about `spacing` apart. NaN for a case that has none."""
    value = surface.at(case, points[:, None])[:, 0]
    chosen = _spread_out(case, as_complex(points), value, 1.5 * spacing)
    found = np.full((len(surface.cases), 2), np.nan)
    if len(chosen) == 0:
        return found
    case, here, value = case[chosen], as_complex(points)[chosen], value[chosen]
    pivots = as_complex(surface.cases.places()).T
    if len(pivots) == 1:  # A window may hold an anchor several times.
        pivots = np.unique(pivots)[None]
    wall = as_complex(surface.walls_near(points[chosen]))
    step, drift = np.full(len(case), spacing / 2), np.zeros(len(case), complex)

    going = np.arange(len(case))
    for turn in range(_MOST_ROUNDS):
        if 0 < turn < len(_CLIMBERS):
            going = going[_rank(case, value)[going] < _CLIMBERS[turn]]
        going = going[step[going] > 10.0**-_DECIMALS]
        if len(going) == 0:
            break
        tried = _pattern(here[going], step[going], pivots[case[going]], wall[going], drift[going])
        values = surface.at(case[going], as_pairs(tried))
        best = np.arange(len(going)), values.argmax(axis=1)
        rose = values[best] > value[going]
        move = np.where(rose, tried[best] - here[going], 0)
        here[going] = np.where(rose, tried[best], here[going])
        value[going] = np.maximum(value[going], values[best])
        drift[going] = drift[going] / 2 + move
        step[going] = np.where(rose, 1.5 * np.abs(move), step[going] / 12)

    top = np.flatnonzero(_rank(case, value) == 0)
    found[case[top]] = _rounded(surface, case[top], here[top], value[top])
    return found


def _pattern(
    here: np.ndarray, step: Floats, pivots: np.ndarray, wall: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """(p, n) complex points to try."""
    away = here[:, None] - pivots
    radius = np.maximum(np.abs(away), 1e-9)
    lines = np.empty((len(here), pivots.shape[1] + 3), complex)
    lines[:, 0], lines[:, 1], lines[:, 2], lines[:, 3:] = 1, 1j, wall, away / radius
    strides = step[:, None, None] * _SCALES
    half_turn = 0.5j * strides / radius[..., None]
    moves = (
        lines[..., None] * strides,
        away[..., None] * (2 * half_turn / (1 - half_turn)),
        drift[:, None] * (0.5, 2),
    )
    return here[:, None] + np.concatenate([m.reshape(len(here), -1) for m in moves], axis=1)


def _rank(case: Ints, value: Floats) -> Ints:
    """(k,): each value's place within its case, from 0 for the highest."""
    order = np.lexsort((-value, case))
    rank = np.empty(len(case), int)
    rank[order] = np.arange(len(case)) - np.searchsorted(case[order], case[order])
    return rank


def _spread_out(case: Ints, points: np.ndarray, value: Floats, apart: float) -> Ints:
    """The best footholds of each case, none within `apart` of a better one."""
    left = np.lexsort((-value, case))
    left, chosen = left[value[left] > -np.inf], []
    for _ in range(_CLIMBERS[0]):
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
