"""The range model that speed.py gives to other libraries, written to be both robust and fast.

A range is a skewed Student-t, whose mode and scale grow with distance and, if they are counted,
with walls. Each anchor has its own offset. The factors of an epoch are multiplied before the
logarithm is taken, and each array holds one anchor, so that it stays in the processor's cache.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
import shapely
from scipy import optimize, special

from tracker.models.readings import Epoch
from tracker.models.recording import Recording, Site

WallCounts = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From (n,) x, (n,) y and an anchor, to (n,) walls."""


def shapely_counts(site: Site) -> WallCounts:
    """Counts by one bulk query of an STRtree for each anchor."""
    corners = [shapely.get_coordinates(wall.geometry) for wall in site.plan.walls]
    ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in corners])
    segments = shapely.linestrings(ends)
    shapely.prepare(segments)
    tree = shapely.STRtree(segments)

    def count(x, y, anchor):
        links = np.empty((len(x), 2, 2))
        links[:, 0, 0], links[:, 0, 1], links[:, 1] = x, y, anchor[:2]
        crossing, _ = tree.query(shapely.linestrings(links), predicate="intersects")
        return np.bincount(crossing, minlength=len(x))

    return count


@dataclass(frozen=True)
class Ranges:
    anchors: np.ndarray
    """(m, 3): x, y, and the square of the height above the tag."""
    offsets: np.ndarray
    slope: float
    scale: float
    scale_per_metre: float
    dof: float
    skew: float
    per_wall: float
    scale_per_wall: float
    counts: WallCounts | None
    tempering: float = 1.0
    """The power on the likelihood, since errors repeat from one epoch to the next."""

    def vectorised(self, x: np.ndarray, y: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """(n,) log-likelihoods of (m,) ranges, but for a constant."""
        tails, scales = np.ones(len(x)), np.ones(len(x))
        above, below = 1 / (self.skew * self.dof**0.5), self.skew / self.dof**0.5
        for anchor, observed in zip(self.anchors, ranges - self.offsets, strict=True):
            distance = np.sqrt((x - anchor[0]) ** 2 + (y - anchor[1]) ** 2 + anchor[2])
            residual = observed - self.slope * distance
            scale = self.scale + self.scale_per_metre * distance
            if self.counts:
                walls = self.counts(x, y, anchor)
                residual -= self.per_wall * walls
                scale += self.scale_per_wall * walls
            residual /= scale
            size = np.maximum(above * residual, -below * residual)
            size *= size
            size += 1
            tails *= size
            scales *= scale
        return -self.tempering * ((self.dof + 1) / 2 * np.log(tails) + np.log(scales))

    def compiled(self, x: np.ndarray, y: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """The same with no walls, by a kernel of our own that neither library offers."""
        tails, scales = _products(
            x, y, self.anchors, ranges - self.offsets, self.slope, self.scale,
            self.scale_per_metre, 1 / (self.skew * self.dof**0.5), self.skew / self.dof**0.5,
        )  # fmt: skip
        return -self.tempering * ((self.dof + 1) / 2 * np.log(tails) + np.log(scales))


@numba.njit(fastmath=True, error_model="numpy")
def _products(x, y, anchors, observed, slope, least, per_metre, above, below):
    tails, scales = np.ones(len(x)), np.ones(len(x))
    for a in range(len(anchors)):
        across, along, rise, measured = anchors[a, 0], anchors[a, 1], anchors[a, 2], observed[a]
        for p in range(len(x)):
            distance = np.sqrt((x[p] - across) ** 2 + (y[p] - along) ** 2 + rise)
            scale = least + per_metre * distance
            residual = (measured - slope * distance) / scale
            tails[p] *= 1 + max(above * residual, -below * residual) ** 2
            scales[p] *= scale
    return tails, scales


def ranges_of(epoch: Epoch) -> np.ndarray:
    """(m,), in the order of the anchors: the simulator hears them all, in that order."""
    return np.array([reading.value for reading in epoch.readings])


def fit_ranges(training: Recording, counts: WallCounts | None = None) -> Ranges:
    """By maximum likelihood, at the true positions."""
    site, epochs = training.site, list(training.epochs())
    anchors = np.array([(a.x, a.y, a.rise(site.agent_height) ** 2) for a in site.anchors.values()])
    points = training.truth.at(np.array([epoch.time for epoch in epochs]))
    observed = np.array([ranges_of(epoch) for epoch in epochs])
    distance = np.column_stack(
        [a.distance(points, site.agent_height) for a in site.anchors.values()]
    )
    walls = np.column_stack([counts(*points.T, anchor) for anchor in anchors]) if counts else 0

    def cost(values):
        slope, least, per_metre, dof, skew, per_wall, scale_per_wall, *offsets = values
        scale = least + per_metre * distance + scale_per_wall * walls
        residual = (observed - offsets - slope * distance - per_wall * walls) / scale
        size = np.maximum(residual / skew, -residual * skew)
        area = special.betaln(0.5, dof / 2) + np.log(dof**0.5 * (skew + 1 / skew) / 2)
        return np.mean((dof + 1) / 2 * np.log1p(size**2 / dof) + np.log(scale)) + area

    start = [1.0, 0.2, 0.01, 4.0, 1.2, 0.5, 0.1] + [0.0] * len(anchors)
    bounds = [(0.5, 2), (0.02, 5), (0, 1), (1, 50), (0.2, 5), (0, 3), (0, 3)]
    best = optimize.minimize(cost, start, bounds=bounds + [(-5, 5)] * len(anchors)).x
    return Ranges(anchors, best[7:], *best[:7].tolist(), counts)
