"""The peak and the mass of a likelihood over a floor.

The map-aware likelihood jumps at the edge of every wall's shadow, and its peak often lies in the
corner of a sliver that no coarse grid would hit. So the search is a branch and bound. It starts
from squares that cover the floor, asks each for a *ceiling* that the likelihood cannot exceed in
it, drops those whose ceiling is below the best value seen, and splits the rest in nine. In the
smallest squares a population of points climbs to the peak, by moves that need no gradient.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from tracker.numeric import Floats, Ints

LEVELS = 4
"""Sizes of square: a root, and three splits in nine."""

_NINTHS = np.array([(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1)]) / 3
_NINE = np.arange(9)

_LEAVES_CLIMBED = 40
_ELITE, _BROOD, _GENERATIONS = 12, 96, 6
_NEGLIGIBLE = 12.0
"""Nats below the peak at which a square holds no mass worth splitting."""


class Squares(NamedTuple):
    """n squares of one size. The ninths of square `i` are numbered `9·i` to `9·i + 8`."""

    level: int
    side: float
    index: Ints
    centres: Floats

    def take(self, rows: Ints) -> "Squares":
        """The chosen squares."""
        return Squares(self.level, self.side, self.index[rows], self.centres.take(rows, axis=0))

    def split(self) -> "Squares":
        """The ninths of every square."""
        return Squares(
            self.level + 1,
            self.side / 3,
            (9 * self.index[:, None] + _NINE).ravel(),
            (self.centres.reshape(-1, 2).view(complex) + _COMPLEX_NINTHS * self.side)
            .view(float)
            .reshape(-1, 2),
        )


_COMPLEX_NINTHS = _NINTHS.view(complex).ravel()


class Surface(Protocol):
    """The log-likelihood of some readings: −inf outside the region to be searched."""

    @property
    def roots(self) -> Squares:
        """Squares that cover the region."""

    @property
    def beam(self) -> int:
        """The most squares worth splitting at one level."""

    def at(self, points: Floats) -> Floats:
        """(n,) values at (n, 2) points."""

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """The (n,) value at the centre of each square, and its (n,) ceiling."""


def roots_over(bounds: tuple[float, float, float, float], area: float) -> Squares:
    """Roots that cover `bounds`, with leaves of 0.1 m unless the `area` is tiny or vast."""
    leaf = max(min(math.sqrt(area / 20_000), 0.1), math.sqrt(area / 200_000))
    side = leaf * 3 ** (LEVELS - 1)
    low, high = np.reshape(bounds, (2, 2))
    counts = np.maximum(np.ceil((high - low) / side), 1)
    axes = [
        middle + (np.arange(count) - (count - 1) / 2) * side
        for middle, count in zip((low + high) / 2, counts, strict=True)
    ]
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return Squares(0, side, np.arange(len(centres)), centres)


def peak(surface: Surface) -> Floats | None:
    """The (2,) point at which the surface is highest. None if it is −inf everywhere."""
    squares = surface.roots
    for level in range(LEVELS):
        values, ceilings = surface.over(squares)
        hopeful = np.flatnonzero((ceilings >= values.max() - 1e-4) & (ceilings > -np.inf))
        most = surface.beam if level < LEVELS - 1 else _LEAVES_CLIMBED
        if len(hopeful) == 0:
            return None
        if len(hopeful) > most:
            # Those with the best centres keep their place, whatever the others promise.
            promise = ceilings[hopeful]
            promise[_highest(values[hopeful], most // 4)] = np.inf
            hopeful = hopeful[_highest(promise, most)]
        squares = squares.take(hopeful).split()
    return _climb(surface, squares.centres, squares.side)


def mass(surface: Surface, most: int) -> tuple[Floats, Floats] | None:
    """The normalised surface as (n, 2) points with (n,) weights; None if it has no mass.

    This is the midpoint rule on squares that are split where they may matter, `most` at a level.
    Past the smallest squares, splitting goes on only while a few of them hold all the mass.
    """
    squares = surface.roots
    points, log_weights = [], []
    for level in range(LEVELS + 3):
        if level < LEVELS:
            values, ceilings = surface.over(squares)
        else:
            values = ceilings = surface.at(squares.centres)
        chosen = np.flatnonzero(ceilings > values.max() - _NEGLIGIBLE)
        if level == LEVELS + 2 or (level >= LEVELS - 1 and 4 * len(chosen) > most):
            chosen = chosen[:0]
        elif len(chosen) > most:
            chosen = chosen[_highest(ceilings[chosen], most)]
        whole = values + 2 * math.log(squares.side)
        whole[chosen] = -np.inf
        points.append(squares.centres)
        log_weights.append(whole)
        if len(chosen) == 0:
            break
        squares = squares.take(chosen).split()
    logs = np.concatenate(log_weights)
    if logs.max() == -np.inf:
        return None
    kept = np.flatnonzero(logs > logs.max() - 2 * _NEGLIGIBLE)
    weights = np.exp(logs[kept] - logs.max())
    return np.concatenate(points).take(kept, axis=0), weights / weights.sum()


def _highest(values: Floats, count: int) -> Ints:
    return np.argpartition(values, -count)[-count:]


def _breeding_plan() -> list[tuple[Floats, Floats]]:
    """For each generation: (brood, elite) blends of the elite, and (brood, 2) jitters.

    A child is a good point plus a multiple of the difference of two others, as in differential
    evolution. Where the elite line up along a ridge or the edge of a shadow, so do their children.
    The draws are made once, so the search is deterministic.
    """
    rng = np.random.default_rng(0)
    rows = np.arange(_BROOD)
    plan = []
    for generation in range(_GENERATIONS):
        parent, ahead, behind = (_ELITE * rng.random((3, _BROOD)) ** [[2.5], [1.5], [1]]).astype(
            int
        )
        stride = rng.uniform(0.2, 1.2, _BROOD) * (rows % 2)
        blend = np.zeros((_BROOD, _ELITE))
        blend[rows, parent] += 1
        blend[rows, ahead] += stride
        blend[rows, behind] -= stride
        reach = 0.5**generation * np.exp(rng.uniform(-2, 0.3, _BROOD)) * np.where(stride, 0.2, 1)
        plan.append((blend, reach[:, None] * rng.standard_normal((_BROOD, 2))))
    return plan


_PLAN = _breeding_plan()


def _climb(surface: Surface, points: Floats, spacing: float) -> Floats | None:
    values = surface.at(points)
    for blend, jitter in _PLAN:
        elite = np.argsort(-values).take(np.arange(_ELITE), mode="wrap")
        points, values = points.take(elite, axis=0), values[elite]
        brood = points[0] + blend @ (points - points[0]) + spacing * jitter
        points = np.concatenate([points, brood])
        values = np.concatenate([values, surface.at(brood)])
    return points[values.argmax()] if values.max() > -np.inf else None
