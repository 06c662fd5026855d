"""The map-aware likelihood, which every map-aware estimator shares.

For a link of length `d` through `N` walls, the observation is `z = d + b + n`, with a bias `b`
whose mean and deviation depend on `N`, and a noise `n` that grows with `d`. Links are
independent, except for TDOA readings that share a reference.

F. Montorsi, F. Pancaldi and G. M. Vitetta, "Map-Aware Models for Indoor Wireless Localization
Systems: An Experimental Study".
"""

import math
from collections.abc import Sequence

import numpy as np

from tracker.models.parameters import Model, Sensor
from tracker.models.radio import density
from tracker.models.radio.evidence import Evidence, Term, by_sensor
from tracker.models.radio.links import Links
from tracker.models.recording import Site
from tracker.numeric import Floats


class Likelihood:
    """The likelihood of readings, at positions that the caller keeps within the support."""

    def __init__(self, site: Site, model: Model):
        self.site = site
        self._models = by_sensor(model.range, model.rss)
        self.links = {sensor: Links(site, part) for sensor, part in self._models.items()}
        self._short_ranged = {name for name, a in site.anchors.items() if a.max_range < math.inf}

    def new_evidence(self) -> Evidence:
        """A fresh record of one agent's readings, which makes the terms for this likelihood."""
        return Evidence(self.site.anchors, self._models)

    def log_likelihood(self, points: Floats, terms: Sequence[Term]) -> Floats:
        """(n,) at (n, 2) points: −inf outside the coverage disc of an anchor that was heard."""
        total = np.zeros(len(points))
        lone, rounds = _sorted(terms)
        for sensor, own in lone.items():
            self.links[sensor].add_log_densities(total, points, own)
        for term in rounds:
            links = self.links[term.sensor]
            density.add_log_density_of_differences(
                total, term.weight, *self._residuals(points, term), links.dof, links.model.skew
            )
            for name in self._short_ranged.intersection(term.anchors):
                total[~self.site.anchors[name].covers(points)] = -np.inf
        return total

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """How far each reading's log-density at one (2,) point lies below its peak."""
        drops: list[float] = []
        lone, rounds = _sorted(terms)
        for sensor, own in lone.items():
            links = self.links[sensor]
            for standardised in links.standardised(point, own):
                drops += density.surprises(standardised, links.dof, links.model.skew).tolist()
        for term in rounds:
            tails = self.links[term.sensor].dof, self.links[term.sensor].model.skew
            (residuals,), (scales,) = self._residuals(point[None], term)
            offset = density.common_offset(residuals, scales, *tails)
            drops += density.surprises((residuals - offset) / scales, *tails).tolist()
        return drops

    def _residuals(self, points: Floats, term: Term) -> tuple[Floats, Floats]:
        """(n, m) residuals and scales, for a term's m links."""
        residuals, scales = np.empty((2, len(points), len(term.anchors)))
        for i, (name, observed) in enumerate(zip(term.anchors, term.observations, strict=True)):
            mean, scales[:, i] = self.links[term.sensor].moments(name, points)
            residuals[:, i] = observed - mean
        return residuals, scales


def _sorted(terms: Sequence[Term]) -> tuple[dict[Sensor, list[Term]], list[Term]]:
    """The lone observations of each sensor, and the TDOA rounds."""
    lone: dict[Sensor, list[Term]] = {}
    rounds: list[Term] = []
    for term in terms:
        (rounds if len(term.anchors) > 1 else lone.setdefault(term.sensor, [])).append(term)
    return lone, rounds
