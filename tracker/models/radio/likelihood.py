"""The map-aware likelihood, which every map-aware estimator shares.

For a link of length `d` through `N` walls, the observation is `z = d + b + n`, with a bias `b`
whose mean and deviation depend on `N`, and a noise `n` that grows with `d`. Links are
independent, except for TDOA readings that share a reference. A scan of transmitters at unknown
places is one more factor, which `radio_map` gives.

F. Montorsi, F. Pancaldi and G. M. Vitetta, "Map-Aware Models for Indoor Wireless Localization
Systems: An Experimental Study".
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from tracker.models.parameters import Model, Sensor
from tracker.models.radio.evidence import Evidence, Term, by_sensor
from tracker.models.radio.links import Links, links_of
from tracker.models.radio_map.likelihood import RadioMap, ScanEvidence, ScanTerm
from tracker.models.recording import Site
from tracker.numeric import Floats

_SCAN_MISFIT = 0.5
"""A scan's peak is the best of many cells, so a drop from it says less than one reading's."""

Variances: TypeAlias = Mapping[Sensor, Mapping[str, float]]
"""By sensor and anchor: how unsure a link's mean is, while it is being learned."""


class Likelihood:
    """The likelihood of readings, at positions that the caller keeps within the support."""

    def __init__(self, site: Site, model: Model, links: Mapping[Sensor, Links] | None = None):
        self.site = site
        self.models = by_sensor(model.range, model.rss)
        self.links = links or {sensor: links_of(site, part) for sensor, part in self.models.items()}
        self.resolution = min((own.resolution for own in self.links.values()), default=0.0)
        """Metres within which positions are much alike to every link. 0 for an exact model."""
        maps = model.radio_map
        self.radio_map = RadioMap(site.plan, maps, maps.survey) if maps and maps.survey else None

    def new_evidence(self) -> Evidence:
        """A fresh record of one agent's readings, which makes the terms for this likelihood."""
        if self.radio_map is not None:
            return ScanEvidence(self.site.anchors, self.models, self.radio_map)
        return Evidence(self.site.anchors, self.models)

    def retuned(self, model: Model, variances: Variances) -> "Likelihood":
        """The same geometry, under `model` for the sensors that `variances` names."""
        parts = by_sensor(model.range, model.rss)
        links = {s: self.links[s].retuned(parts[s], variances[s]) for s in variances}
        return Likelihood(self.site, model, {**self.links, **links})

    def log_likelihood(self, points: Floats, terms: Sequence[Term]) -> Floats:
        """(n,) at (n, 2) points: −inf outside the coverage disc of an anchor that was heard."""
        total = np.zeros(len(points))
        if self.radio_map is not None and terms and isinstance(scan := terms[-1], ScanTerm):
            total += scan.scores.take(self.radio_map.cells.locate(points))
            terms = terms[:-1]
        for links, own in self._by_sensor(terms):
            links.add_log_likelihood(total, points, own)
        return total

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """How far each reading's log-density at a (1, 2) point lies below its peak."""
        drops: list[float] = []
        if terms and isinstance(terms[-1], ScanTerm):
            drops.append(-_SCAN_MISFIT * self.log_likelihood(point, terms[-1:])[0])
            terms = terms[:-1]
        for links, own in self._by_sensor(terms):
            drops += links.misfit(point, own)
        return drops

    def _by_sensor(self, terms: Sequence[Term]) -> list[tuple[Links, Sequence[Term]]]:
        if terms and len(self.links) == 1:
            return [(self.links[terms[0].sensor], terms)]
        return [
            (links, own)
            for sensor, links in self.links.items()
            if (own := [term for term in terms if term.sensor == sensor])
        ]
