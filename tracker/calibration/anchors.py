"""Anchors whose readings say that they stand somewhere else."""

import math

import numpy as np

from tracker.calibration.links import LinkFit
from tracker.calibration.samples import Samples
from tracker.models.grid import Grid
from tracker.models.parameters import AwareModel
from tracker.models.readings import Anchor
from tracker.numeric import Floats

_FEWEST_SAMPLES, _MOST_SAMPLES = 30, 400
_PLACES = 1600
_SUSPECT = 0.7
"""Another place must cut the anchor's typical residual to this share."""
_LEAST_MOVE = 1.0
"""Metres. Walls and reflections can mimic a smaller move."""
_USUAL_MISFIT = 1.3
"""An anchor must also fit this many times worse than the better anchors do."""


def anchor_warnings(samples: Samples, fit: LinkFit) -> list[str]:
    """A sentence for each anchor that seems misplaced, or swapped with another."""
    observed = fit.residual + fit.model.clear_mean(samples.distance)
    fixed = {samples.names[i]: (i, anchor) for i, anchor in samples.fixed_anchors().items()}
    misfits, better = {}, {}
    for name, (index, anchor) in fixed.items():
        rows = np.flatnonzero(samples.anchor == index)
        if len(rows) < _FEWEST_SAMPLES:
            continue
        rows = rows[:: math.ceil(len(rows) / _MOST_SAMPLES)]
        site = samples.sites[samples.recording[rows[0]]]
        link = _Link(fit.model, samples.point[rows], observed[rows], anchor.rise(site.agent_height))
        misfits[name] = float(link.misfit(np.array([(anchor.x, anchor.y)]))[0])
        place, misfit = link.best_place(site.plan.bounds)
        if misfit < _SUSPECT * misfits[name] and _distance(anchor, place) > _LEAST_MOVE:
            better[name] = place

    usual = np.percentile(list(misfits.values()) or [0], 25)
    better = {name: at for name, at in better.items() if misfits[name] > _USUAL_MISFIT * usual}
    nearest = {
        name: min(fixed, key=lambda other: _distance(fixed[other][1], better[name]))
        for name in better
    }
    warnings = []
    for name, (x, y) in better.items():
        other = nearest[name]
        if other == name or nearest.get(other) != name:
            warnings.append(
                f"The readings of anchor {name!r} fit far better from about ({x:.1f}, {y:.1f}), "
                f"{_distance(fixed[name][1], better[name]):.1f} m from its stated place. "
                "Check its position and its id."
            )
        elif name < other:
            warnings.append(
                f"Anchors {name!r} and {other!r} seem to be swapped: the readings of each fit "
                "the other's place. Check their ids."
            )
    return warnings


def _distance(anchor: Anchor, place: Floats) -> float:
    return math.dist((anchor.x, anchor.y), place)


class _Link:
    """One anchor's (n,) observations less their wall bias, made at (n, 2) true positions."""

    def __init__(self, model: AwareModel, points: Floats, observed: Floats, rise: float):
        self._model, self._points, self._observed, self._rise = model, points, observed, rise

    def misfit(self, places: Floats) -> Floats:
        """(m,): the mean absolute residual about its median, for an anchor at each place."""
        squared = ((places[:, None] - self._points) ** 2).sum(axis=2) + self._rise**2
        residual = self._observed - self._model.clear_mean(np.sqrt(squared))
        return np.abs(residual - np.median(residual, axis=1, keepdims=True)).mean(axis=1)

    def best_place(self, bounds: tuple[float, float, float, float]) -> tuple[Floats, float]:
        """The (2,) place with the least misfit, from a coarse grid and then a fine one."""
        for _ in range(2):
            grid = Grid.over(bounds, 0.05, _PLACES)
            places = grid.centres()
            misfits = self.misfit(places)
            x, y = best = places[misfits.argmin()]
            bounds = x - 2 * grid.cell, y - 2 * grid.cell, x + 2 * grid.cell, y + 2 * grid.cell
        return best, float(misfits.min())
