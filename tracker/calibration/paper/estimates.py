"""The paper's first step: maximum likelihood estimates by wall count and by distance."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr

from tracker.calibration.paper.links import LinkedSamples
from tracker.numeric import Floats, Ints

PAPER_THRESHOLD, USUAL_THRESHOLD = 1.159, 0.752
"""The Anderson-Darling statistic's limit at 5%: the paper's, and that for an estimated normal."""

FEWEST_FOR_NORMALITY = 8

_BINS = 8


class BiasByWalls(NamedTuple):
    """(k,) estimates, one for each wall count that occurs."""

    walls: Ints
    links: Floats
    mean: Floats
    sd: Floats
    """The deviation of the whole residual, which the paper takes for that of the bias."""

    def of_each(self, walls: Ints) -> tuple[Floats, Floats]:
        """The bias's mean and deviation for (n,) wall counts. With no wall there is no bias."""
        row = np.searchsorted(self.walls, walls)
        return np.where(walls > 0, self.mean[row], 0), np.where(walls > 0, self.sd[row], 0)


class NoiseByDistance(NamedTuple):
    """(k,) estimates, one for each distance bin that holds a link."""

    distance: Floats
    """The mean in the bin."""
    links: Floats
    sd: Floats
    clear: Floats
    """The links in line of sight. With none, the bias's deviation has taken up the noise."""


def moments(values: Floats, weight: Floats) -> tuple[float, float]:
    """The weighted mean and deviation, by maximum likelihood."""
    mean = float(np.average(values, weights=weight))
    return mean, float(np.sqrt(np.average((values - mean) ** 2, weights=weight)))


def bias_by_walls(linked: LinkedSamples, residual: Floats) -> BiasByWalls:
    """The sample mean and deviation of (n,) residuals at each wall count."""
    counts, weight = np.unique(linked.walls), linked.weight
    groups = [linked.walls == walls for walls in counts]
    mean, sd = np.transpose([moments(residual[rows], weight[rows]) for rows in groups])
    return BiasByWalls(counts, np.array([weight[rows].sum() for rows in groups]), mean, sd)


def distance_bins(distance: Floats) -> Ints:
    """(n,): the bin of each distance. Eight of equal width span them, or fewer of 0.5 m."""
    return (distance / max(distance.max() * (1 + 1e-9) / _BINS, 0.5)).astype(int)


def noise_by_distance(linked: LinkedSamples, excess: Floats, bias_sd: Floats) -> NoiseByDistance:
    """The likeliest noise in each bin, given each reading's (n,) excess over the bias mean."""
    distance, weight, found = linked.samples.distance, linked.weight, []
    bins = distance_bins(distance)
    for number in np.unique(bins):
        rows = bins == number
        noise = _likeliest_noise(excess[rows] ** 2, bias_sd[rows] ** 2, weight[rows])
        middle, clear = np.average(distance[rows], weights=weight[rows]), rows & (linked.walls == 0)
        found.append((middle, weight[rows].sum(), noise, weight[clear].sum()))
    return NoiseByDistance(*np.transpose(found))


def _likeliest_noise(squares: Floats, bias_variance: Floats, weight: Floats) -> float:
    known, group = np.unique(bias_variance, return_inverse=True)
    totals, sizes = np.bincount(group, weight * squares), np.bincount(group, weight)

    def cost(noise: float) -> float:
        return float((totals / (known + noise**2) + sizes * np.log(known + noise**2)).sum())

    # The cost may have one dip for the clear links and another for the blocked ones.
    tried = np.geomspace(1e-4, 2, 60) * max(np.sqrt((totals / sizes).max()), 1e-6)
    best = int(np.argmin([cost(noise) for noise in tried]))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    return float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-6 * bounds[0]}).x)


def anderson_darling(values: Floats) -> float:
    """`A²*`: how far (n,) values are from a normal of their own mean and variance."""
    count, scores = len(values), np.sort((values - values.mean()) / values.std(ddof=1))
    tails = log_ndtr(scores) + log_ndtr(-scores[::-1])
    statistic = -count - np.mean((2 * np.arange(count) + 1) * tails)
    return float(statistic * (1 + 0.75 / count + 2.25 / count**2))


def normality_by_walls(
    linked: LinkedSamples, residual: Floats, rng: np.random.Generator
) -> dict[int, tuple[int, float | None]]:
    """For each wall count: its links, and `A²*` if there are enough of them.

    The test needs independent values, so it takes one reading of each link.
    """
    order = rng.permutation(len(residual))
    drawn = order[np.unique(linked.link[order], return_index=True)[1]]
    found = {}
    for walls in np.unique(linked.walls).tolist():
        values = residual[drawn[linked.walls[drawn] == walls]]
        testable = len(values) >= FEWEST_FOR_NORMALITY and np.ptp(values) > 0
        found[walls] = len(values), anderson_darling(values) if testable else None
    return found
