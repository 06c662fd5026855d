"""Anchors whose readings say that they stand somewhere else.

Walls can make a range look any amount longer, but hardly shorter. So a place is judged by how well
it explains an anchor's *least* excess over the distance, with a loss that forgives long readings.
At its stated place an anchor may also have a delay or a clock offset of its own.
RSS is too noisy for that, and is judged by how closely the loss follows the distance.
The plan is left out, since the walls counted from a wrong place would mislead.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.calibration.links import LinkFit
from tracker.calibration.samples import Samples
from tracker.calibration.self_survey.search import minima
from tracker.models.parameters import AwareModel
from tracker.numeric import Floats

_FEWEST_SAMPLES, _MOST_SAMPLES = 30, 300
"""For each anchor. Fewer cannot outvote their outliers, and more only slow the search."""
_LENIENCE = 4.0
"""A reading may be this many times further too long than too short, for the same loss."""
_SUSPECT, _SUSPECT_PAIR, _LEAST_GAIN = 0.6, 0.8, 0.25
"""Another place, or a swap, must cut the loss to this share, and by this much."""
_LEAST_MOVE = 1.0
"""Metres. Walls and reflections can mimic a smaller move."""


def anchor_warnings(samples: Samples, fit: LinkFit) -> list[str]:
    """A sentence for each anchor that seems misplaced, or swapped with another."""
    stated = {samples.names[i]: anchor for i, anchor in samples.fixed_anchors().items()}
    links = _links(samples, fit)
    places = np.array([(stated[name].x, stated[name].y) for name in links])
    losses = {
        name: dict(zip(links, link.loss(places), strict=True)) for name, link in links.items()
    }
    for (name, link), place in zip(links.items(), places, strict=True):
        losses[name][name] = min(losses[name][name], link.loss(place[None], delayed=True)[0])
    likeliest = {name: min(row, key=row.__getitem__) for name, row in losses.items()}

    warnings, swapped = [], set()
    for one, other in likeliest.items():
        kept = losses[one][one] + losses[other][other]
        if (
            one < other
            and likeliest[other] == one
            and _beats(losses[one][other] + losses[other][one], kept, _SUSPECT_PAIR)
        ):
            swapped |= {one, other}
            warnings.append(
                f"Anchors {one!r} and {other!r} seem to be swapped: the readings of each fit "
                "the other's place. Check their ids."
            )
    for name in sorted(links.keys() - swapped):
        least, (x, y) = minima(links[name].loss, samples.sites[0].plan.bounds)[0]
        moved = math.dist((stated[name].x, stated[name].y), (x, y))
        if moved > _LEAST_MOVE and _beats(least, losses[name][name], _SUSPECT):
            warnings.append(
                f"The readings of anchor {name!r} fit far better from about ({x:.1f}, {y:.1f}), "
                f"{moved:.1f} m from its stated place. Check its position and its id."
            )
    return warnings


def _beats(loss: float, stated: float, share: float) -> bool:
    return loss < min(share * stated, stated - _LEAST_GAIN)


@dataclass(frozen=True)
class _Link:
    """One anchor's (n,) observations, made at (n, 2) true positions."""

    model: AwareModel
    points: Floats
    observed: Floats
    rise: float
    floor: float
    """The excess of a clear link, on a typical anchor."""
    scale: float

    def loss(self, places: Floats, delayed: bool = False) -> Floats:
        """(m,): how badly an anchor at each of (m, 2) places explains the observations."""
        squared = ((places[:, None] - self.points) ** 2).sum(axis=2) + self.rise**2
        expected = self.model.clear_mean(np.sqrt(squared))
        if self.model.path_loss is not None:
            return 1 - _standard(expected) @ _standard(self.observed) / len(self.observed)
        excess = (self.observed - expected - self.floor) / self.scale
        if delayed:
            excess -= np.percentile(excess, 25, axis=1, keepdims=True)
        shifted = excess + np.array([-1, 0, 1])[:, None, None]  # Anchors differ a little.
        return np.log1p(np.maximum(-shifted, shifted / _LENIENCE) ** 2).mean(axis=2).min(axis=0)


def _links(samples: Samples, fit: LinkFit) -> dict[str, _Link]:
    anchors = samples.fixed_anchors()
    heard = {index: np.flatnonzero(samples.anchor == index) for index in anchors}
    heard = {index: rows for index, rows in heard.items() if len(rows) >= _FEWEST_SAMPLES}
    if not heard:
        return {}
    excess = fit.observed - fit.model.clear_mean(samples.distance)
    least, low = np.array([np.percentile(excess[rows], (5, 25)) for rows in heard.values()]).T
    floor, scale = float(np.median(low)), max(float(np.median(low - least)), 0.05)
    links = {}
    for index, rows in heard.items():
        rows = rows[:: math.ceil(len(rows) / _MOST_SAMPLES)]
        rise = anchors[index].rise(samples.sites[samples.recording[rows[0]]].agent_height)
        links[samples.names[index]] = _Link(
            fit.model, samples.point[rows], fit.observed[rows], rise, floor, scale
        )
    return links


def _standard(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / (centred.std(axis=-1, keepdims=True) + 1e-9)
