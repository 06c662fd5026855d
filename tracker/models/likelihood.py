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

from tracker.models import density
from tracker.models.evidence import Evidence, Term, by_sensor
from tracker.models.links import Links
from tracker.models.parameters import Model
from tracker.models.recording import Site
from tracker.numeric import Floats


class Likelihood:
    """The likelihood of readings, at positions that the caller keeps within the support."""

    def __init__(self, site: Site, model: Model):
        self.site = site
        self._models = by_sensor(model.range, model.rss)
        self.links = {sensor: Links(site, part) for sensor, part in self._models.items()}

    def new_evidence(self) -> Evidence:
        """A fresh record of one agent's readings, which makes the terms for this likelihood."""
        return Evidence(self.site.anchors, self._models)

    def log_likelihood(self, points: Floats, terms: Sequence[Term]) -> Floats:
        """(n,) at (n, 2) points: −inf outside the coverage disc of an anchor that was heard."""
        total = np.zeros(len(points))
        for term in terms:
            links = self.links[term.sensor]
            tails = links.dof, links.model.skew
            if len(term.anchors) == 1:
                mean, scale = links.moments(term.anchors[0], points)
                density.add_log_density(
                    total, term.weight, term.observations[0], mean, scale, *tails
                )
            else:
                residuals, scales = self._residuals(points, term)
                density.add_log_density_of_differences(
                    total, term.weight, residuals, scales, *tails
                )
            for name in term.anchors:
                anchor = self.site.anchors[name]
                if anchor.max_range < math.inf:
                    total[~anchor.covers(points)] = -np.inf
        return total

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """How far each reading's log-density at one (2,) point lies below its peak."""
        drops = []
        for term in terms:
            links = self.links[term.sensor]
            tails = links.dof, links.model.skew
            residuals, scales = (values[0] for values in self._residuals(point[None], term))
            if len(residuals) > 1:
                residuals = residuals - density.common_offset(residuals, scales, *tails)
            drops += [density.surprise(u, *tails) for u in (residuals / scales).tolist()]
        return drops

    def _residuals(self, points: Floats, term: Term) -> tuple[Floats, Floats]:
        """(n, m) residuals and scales, for a term's m links."""
        residuals, scales = np.empty((2, len(points), len(term.anchors)))
        for i, (name, observed) in enumerate(zip(term.anchors, term.observations, strict=True)):
            mean, scales[:, i] = self.links[term.sensor].moments(name, points)
            residuals[:, i] = observed - mean
        return residuals, scales
