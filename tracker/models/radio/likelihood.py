"""The map-aware likelihood, which every map-aware estimator shares.

It is the product of one factor for each reading, from the `link_model`. Links are independent,
except for TDOA readings that share a reference. A scan of transmitters at unknown places is one
more factor, which `radio_map` gives.

F. Montorsi, F. Pancaldi and G. M. Vitetta, "Map-Aware Models for Indoor Wireless Localization
Systems: An Experimental Study".
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import TypeAlias

import numpy as np

from tracker.maps.building import Building
from tracker.models.parameters import AwareModel, Model
from tracker.models.radio.link_model import ExactLinks
from tracker.models.radio.observations import ObservationBuilder, Observations
from tracker.models.radio.tables import LinkTables, TabledLinks
from tracker.models.radio_map.likelihood import RadioMap, ScanBuilder, ScanFactor
from tracker.models.readings import Sensor
from tracker.models.recording import Site
from tracker.numeric import Floats, Ints

_SCAN_MISFIT = 0.5
"""A scan's peak is the best of many cells, so a drop from it says less than one reading's."""

Factor: TypeAlias = Observations | ScanFactor
Variances: TypeAlias = Mapping[Sensor, Floats | None]
"""By sensor, (anchors,): how uncertain each link's mode is, while it is being learned."""
FloorLinks: TypeAlias = ExactLinks | TabledLinks


class Likelihood:
    """The likelihood of readings, at positions that the caller keeps within the support."""

    def __init__(self, site: Site, model: Model):
        self.site, self.models = site, model.links
        self.links = {sensor: links_of(site, part) for sensor, part in self.models.items()}
        self.resolution = min([own.resolution for own in self.links.values()], default=0.0)
        """Metres within which positions are much alike to every link. 0 for an exact model."""
        maps = model.radio_map
        self.radio_map = RadioMap(site.plan, maps, maps.survey) if maps and maps.survey else None

    def new_builder(self) -> ObservationBuilder | ScanBuilder:
        """A fresh record of one agent's readings, which turns them into factors."""
        builder = ObservationBuilder(self.site.anchors, self.models)
        return builder if self.radio_map is None else ScanBuilder(builder, self.radio_map)

    def retuned(self, model: Model, variances: Variances) -> "Likelihood":
        """The same geometry, under `model` for the sensors that `variances` names."""
        twin = copy(self)
        twin.models, twin.links = model.links, dict(self.links)
        for sensor, own in variances.items():
            twin.links[sensor] = self.links[sensor].retuned(twin.models[sensor], own)
        twin.resolution = min([own.resolution for own in twin.links.values()], default=0.0)
        return twin

    def log_likelihood(self, points: Floats, factors: Sequence[Factor]) -> Floats:
        """(n,) at (n, 2) points: −inf outside the coverage disc of an anchor that was heard."""
        total = np.zeros(len(points))
        for factor in factors:
            if isinstance(factor, Observations):
                self.links[factor.sensor].add_log_likelihood(total, points, factor)
            else:
                total += factor.at(points)
        return total

    def misfit(self, point: Floats, factors: Sequence[Factor]) -> list[float]:
        """How far each reading's log-density at a (1, 2) point lies below its peak."""
        drops: list[float] = []
        for factor in factors:
            if isinstance(factor, Observations):
                drops += self.links[factor.sensor].misfit(point, factor)
            else:
                drops.append(-_SCAN_MISFIT * factor.at(point).item())
        return drops


def links_of(site: Site, model: AwareModel) -> "FloorLinks | BuildingLinks":
    """A sensor's links in a site."""
    floors = [_floor_links(own, model) for own in site.by_floor().values()]
    return BuildingLinks(site.plan, floors) if isinstance(site.plan, Building) else floors[0]


def _floor_links(site: Site, model: AwareModel) -> FloorLinks:
    """A model with no blur and no field, such as the paper's, has sharp edges, and stays exact."""
    known = (model.correction(name, anchor) for name, anchor in site.anchors.items())
    smooth = model.blur > 0 or any(each.bias or each.log_scale for each in known)
    if smooth and model.law.radial:
        return TabledLinks(LinkTables(site, model), model)
    return ExactLinks(site, model)


class BuildingLinks:
    """As `ExactLinks`, on a building's sheet. Each floor has its own links to all the anchors."""

    def __init__(self, building: Building, floors: Sequence[FloorLinks]):
        self._building, self.floors, self.model = building, floors, floors[0].model
        self.resolution = min(links.resolution for links in floors)

    def retuned(self, model: AwareModel, variances: Floats | None = None) -> "BuildingLinks":
        """See `Links`."""
        return BuildingLinks(self._building, [own.retuned(model, variances) for own in self.floors])

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """See `ExactLinks`."""
        mode, scale = np.empty((2, len(points)))
        for links, rows, own in self._by_floor(points):
            mode[rows], scale[rows] = links.moments(name, own)
        return mode, scale

    def add_log_likelihood(self, total: Floats, points: Floats, heard: Observations) -> None:
        """See `ExactLinks`."""
        for links, rows, own in self._by_floor(points):
            part = np.zeros(len(rows))
            links.add_log_likelihood(part, own, heard)
            total[rows] += part

    def misfit(self, point: Floats, heard: Observations) -> list[float]:
        """See `ExactLinks`."""
        own, (floor,) = self._building.from_sheet(point)
        return self.floors[floor].misfit(own, heard)

    def _by_floor(self, points: Floats) -> Iterator[tuple[FloorLinks, Ints, Floats]]:
        own, floor = self._building.from_sheet(points)
        for number in np.flatnonzero(np.bincount(floor)).tolist():
            rows = np.flatnonzero(floor == number)
            yield self.floors[number], rows, own.take(rows, 0)
