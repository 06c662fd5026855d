"""Sets of readings that are searched together, and what a search asks of their likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from tracker.estimators.static.search.squares import Squares
from tracker.models.parameters import Propagation
from tracker.models.radio.observations import Observations
from tracker.models.readings import Anchor, Sensor
from tracker.numeric import Floats, Ints


class Factor(NamedTuple):
    """Links of one sensor: independent ones, or arrivals that share a clock offset."""

    sensor: Sensor
    links: slice
    weights: Floats
    differenced: bool


@dataclass(frozen=True)
class Cases:
    """b sets of m links. They differ in their anchors and observations, and in nothing else."""

    names: tuple[str, ...]
    anchors: tuple[Anchor, ...]
    factors: tuple[Factor, ...]
    anchor: Ints
    """(m, b): indices into `names` and `anchors`."""
    observed: Floats
    """(m, b)."""

    @classmethod
    def of(
        cls, cases: Sequence[Sequence[Observations]], anchors: Mapping[str, Anchor],
        models: Mapping[Sensor, Propagation],
    ) -> "Cases":  # fmt: skip
        """From lists of tables that agree in their sensors, rounds and weights."""
        factors: list[Factor] = []
        for heard in cases[0]:
            start, lone = factors[-1].links.stop if factors else 0, int((heard.round < 0).sum())
            for rows in [slice(0, lone)] * bool(lone) + heard.frames()[lone:]:
                links = slice(start + rows.start, start + rows.stop)
                factors.append(Factor(heard.sensor, links, heard.weight[rows], rows.start >= lone))
        numbers = np.array([np.concatenate([[], *(t.anchor for t in own)]) for own in cases], int).T
        observed = [
            np.concatenate([[], *(models[t.sensor].observe(t.value) for t in own)]) for own in cases
        ]
        wanted, everyone = np.unique(numbers), list(anchors)
        names = tuple(everyone[number] for number in wanted.tolist())
        index = np.searchsorted(wanted, numbers)
        return cls(
            names,
            tuple(map(anchors.__getitem__, names)),
            tuple(factors),
            index,
            np.array(observed).T,
        )

    def __len__(self) -> int:
        return self.anchor.shape[1]

    def places(self) -> Floats:
        """(m, b, 2): where the anchors stand."""
        return np.reshape([(anchor.x, anchor.y) for anchor in self.anchors], (-1, 2))[self.anchor]

    def by_anchor(self, factor: Factor, case: Ints) -> Iterator[tuple[str, Ints, Ints]]:
        """For p rows of the given cases: each anchor of a factor, with its links and its rows."""
        heard, rows = self.anchor[factor.links], np.arange(len(case))
        if len(self) == 1:
            links = np.arange(len(heard)).repeat(len(case)).reshape(len(heard), -1)
            for index, link in zip(heard[:, 0].tolist(), links, strict=True):
                yield self.names[index], link, rows
            return
        heard = heard.take(case, axis=1).ravel()
        order = np.argsort(heard.astype(np.min_scalar_type(len(self.names))), kind="stable")
        for pairs in np.split(order, np.cumsum(np.bincount(heard))[:-1]):
            if len(pairs):
                yield self.names[heard[pairs[0]]], pairs // len(case), pairs % len(case)

    @cached_property
    def bounded(self) -> bool:
        """Whether any anchor has a coverage disc."""
        return any(anchor.max_range < np.inf for anchor in self.anchors)

    def beyond_reach(self, case: Ints, points: Floats) -> Floats | None:
        """(p, n): metres outside the coverage discs at (p, n, 2) points. None if there are none."""
        if not self.bounded:
            return None
        reach = np.array([anchor.max_range for anchor in self.anchors])
        away = points - self.places()[:, case, None]
        return (np.hypot(away[..., 0], away[..., 1]) - reach[self.anchor][:, case, None]).max(0)


class Terrain(NamedTuple):
    """What a climb must be ready for."""

    rays: bool
    """Edges that run away from the anchors."""
    rings: bool
    """Edges or ridges that curve round them. There is always one close round the nearest."""
    apart: float
    """Leaves' widths within which two footholds lead to the same peak."""
    finest: float
    """Metres: the shortest step worth taking."""
    climbers: tuple[int, ...] = (4, 3, 2, 2, 1)
    """How many climbers of a case go on in each round. The last go on to the end."""


class Surface(Protocol):
    """The log-likelihood of each of some cases: −inf outside the region to be searched.

    Its methods take p rows, each of which belongs to the case that (p,) `case` names.
    """

    @property
    def cases(self) -> Cases:
        """The readings."""

    @property
    def roots(self) -> Squares:
        """One row of squares that cover the region."""

    @property
    def beam(self) -> int:
        """The most squares of one case worth splitting at one level."""

    @property
    def terrain(self) -> Terrain:
        """The kinds of edge that it has."""

    def at(self, case: Ints, points: Floats) -> Floats:
        """(p, n) values at (p, n, 2) points."""

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """The (p, n) value at the centre of each square, and its (p, n) ceiling."""

    def footholds(self, leaves: Squares) -> tuple[Ints, Floats]:
        """The (k,) cases and (k, 2) points from which to climb, given one leaf in each row."""

    def walls_near(self, points: Floats) -> Floats:
        """(p, 2) unit vectors along the wall nearest to each of (p, 2) points."""
