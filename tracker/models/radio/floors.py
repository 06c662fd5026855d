"""The links of a building: each floor has its own, to the anchors as they are seen from there."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from tracker.maps.building import Building
from tracker.models.parameters import AwareModel
from tracker.models.radio.evidence import Term
from tracker.numeric import Floats, Ints

if TYPE_CHECKING:
    from tracker.models.radio.links import Links


class BuildingLinks:
    """`Links` at points of a building's sheet, from those of each of its floors."""

    def __init__(self, building: Building, floors: "Sequence[Links]"):
        self._building, self.floors, self.model = building, floors, floors[0].model
        self.resolution = min(links.resolution for links in floors)

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """See `Links`."""
        mean, scale = np.empty((2, len(points)))
        for links, rows, own in self._by_floor(points):
            mean[rows], scale[rows] = links.moments(name, own)
        return mean, scale

    def add_log_likelihood(self, total: Floats, points: Floats, terms: Sequence[Term]) -> None:
        """See `Links`."""
        for links, rows, own in self._by_floor(points):
            part = np.zeros(len(rows))
            links.add_log_likelihood(part, own, terms)
            total[rows] += part

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """See `Links`."""
        own, (floor,) = self._building.from_sheet(point)
        return self.floors[floor].misfit(own, terms)

    def retuned(self, model: AwareModel, variances: Mapping[str, float]) -> "BuildingLinks":
        """See `Links`."""
        floors = [links.retuned(model, variances) for links in self.floors]
        return BuildingLinks(self._building, floors)

    def _by_floor(self, points: Floats) -> "Iterator[tuple[Links, Ints, Floats]]":
        own, floor = self._building.from_sheet(points)
        for number in np.flatnonzero(np.bincount(floor)).tolist():
            rows = np.flatnonzero(floor == number)
            yield self.floors[number], rows, own.take(rows, 0)
