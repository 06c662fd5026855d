"""Readings sorted into links, and the split of those links into training and validation."""

from dataclasses import dataclass

import numpy as np

from tracker.calibration.samples import Samples
from tracker.numeric import Bools, Floats, Ints

LINK_CELL = 1.0
"""Metres. Readings are of one link if their ends lie in the same cells, with the same walls."""

_CLOCK_ROUNDS = 120
_LEAST_VARIANCE = 1e-4


@dataclass(frozen=True)
class LinkedSamples:
    """n readings, with the (n,) link and wall count of each."""

    samples: Samples
    link: Ints
    walls: Ints

    @classmethod
    def of(cls, samples: Samples) -> "LinkedSamples":
        """Sort readings into links. A link is the same from either end."""
        walls, ends = (
            samples.wall_counts(),
            np.c_[samples.point @ (1, 1j), samples.place @ (1, 1j, 0)],
        )
        cells = np.sort((ends / LINK_CELL + 0.01 + 0.01j).round()).view(float)
        _, link = np.unique(np.c_[cells, walls], axis=0, return_inverse=True)
        return cls(samples, link.ravel(), walls)

    def select(self, rows: Bools) -> "LinkedSamples":
        """The chosen rows."""
        return LinkedSamples(self.samples.select(rows), self.link[rows], self.walls[rows])

    @property
    def weight(self) -> Floats:
        """(n,): the readings of a link weigh 1 in all, however long the agent lingered."""
        return 1 / np.bincount(self.link)[self.link]

    def count(self) -> int:
        """The number of links."""
        return len(np.unique(self.link))

    def training(self, share: float, rng: np.random.Generator) -> Bools:
        """(n,): the readings of a random `share` of the links at each wall count, rounded up."""
        chosen = []
        for walls in np.unique(self.walls):
            links = np.unique(self.link[self.walls == walls])
            chosen.append(rng.permutation(links)[: int(np.ceil(share * len(links)))])
        return np.isin(self.link, np.concatenate(chosen))


def is_survey(samples: Samples) -> bool:
    """Whether the agent stood perfectly still from one reading to the next, nearly always."""
    order = np.lexsort((samples.time, samples.recording))
    later = np.diff(samples.time[order]) != 0
    moves = np.abs(np.diff(samples.point[order], axis=0)).max(axis=1, initial=0)[later]
    return bool((moves < 1e-6).sum() >= 0.75 * len(moves))


def without_clocks(linked: LinkedSamples, residual: Floats, rng: np.random.Generator) -> Floats:
    """(n,) residuals, less the unknown clock offset of each TDOA round.

    Offsets that were fitted would leave too little spread. So they are drawn from their posterior,
    given a mean and a variance for each wall count, which are fitted in turn (stochastic EM).
    """
    timed = linked.samples.round >= 0
    if not timed.any():
        return residual
    rounds = np.unique(linked.samples.round[timed], return_inverse=True)[1]
    counts, group, sizes = np.unique(linked.walls, return_inverse=True, return_counts=True)
    mean, variance, freed = np.zeros(len(counts)), np.ones(len(counts)), residual.copy()
    for _ in range(_CLOCK_ROUNDS):
        trust = 1 / variance[group[timed]]
        precision = np.bincount(rounds, trust)
        clock = np.bincount(rounds, trust * (residual - mean[group])[timed]) / precision
        clock += rng.standard_normal(len(clock)) / np.sqrt(precision)
        freed[timed] = residual[timed] - clock[rounds]
        mean = np.bincount(group, freed) / sizes
        squares = np.bincount(group, (freed - mean[group]) ** 2)
        variance = np.maximum(
            (squares + squares.sum() / sizes.sum()) / (sizes + 1), _LEAST_VARIANCE
        )
    if not timed.all():
        return freed
    # Differences cannot show what all links share. No wall means no bias, and that settles it.
    if counts[0] == 0 or len(counts) == 1:
        return freed - mean[0]
    return freed - np.polyfit(counts, mean, 1, w=np.sqrt(sizes))[1]
