"""What lies between anchors and the places where keyframes may have been made."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tracker.models.parameters import NEAREST, AwareModel, Sensor
from tracker.models.radio.floors import BuildingLinks
from tracker.models.radio.grid import Grid
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.links import TabledLinks
from tracker.models.radio.tables import LinkTables
from tracker.models.recording import AnchorLayout, Site
from tracker.numeric import Bools, Floats, Ints

_LATTICE_CELLS = 300


class Paths(NamedTuple):
    """(k, m, j) arrays: from the m anchors of k keyframes to j places for each."""

    distance: Floats
    fixed: Floats
    """The part of the mean that is not learned: `first_wall`, and any bias field."""
    load: Floats
    noise: Floats
    wall_sd: Floats
    """This and `noise` are deviations under the model that shaped the tables."""


class LinkGeometry:
    """The anchors of one sensor as each floor sees them. With no `tables` there are no walls."""

    def __init__(
        self,
        floors: Mapping[str | None, Site | AnchorLayout],
        model: AwareModel,
        tables: Sequence[LinkTables] = (),
    ):
        self.model, self._tables, self._sites = model, tables, list(floors.values())
        self.floors = {name: number for number, name in enumerate(floors)}
        self.anchors = self._sites[0].anchors
        self.places = np.array([(a.x, a.y) for a in self.anchors.values()])
        rises = [[a.rise(site.agent_height) for a in site.anchors.values()] for site in self._sites]
        self._rise = np.array(rises, np.float32)
        boxes = [
            site.plan.bounds if isinstance(site, Site) else site.bounds for site in self._sites
        ]
        self._low, self._high = np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]
        grid = Grid.over((*self._low, *self._high), 0.1, _LATTICE_CELLS)
        self.lattice, self.cell = grid.centres(), grid.cell
        """(j, 2) places that cover a floor, `cell` metres apart."""

    @classmethod
    def of(cls, likelihood: Likelihood, sensor: Sensor) -> "LinkGeometry":
        """On the likelihood's own tables, where it has any."""
        whole, sites = likelihood.links[sensor], likelihood.site.by_floor()
        floors = whole.floors if isinstance(whole, BuildingLinks) else [whole]
        tables = [
            links.tables if isinstance(links, TabledLinks) else LinkTables(site, links.model)
            for links, site in zip(floors, sites.values(), strict=True)
        ]
        return cls(sites, tables[0].model, tables)

    def contains(self, floor: Ints, points: Floats) -> Bools:
        """(k, j): whether the agent can be at (k, j, 2) points on (k,) floors."""
        inside = np.all((points >= self._low) & (points <= self._high), axis=-1)
        for number, site in enumerate(self._sites):
            if isinstance(site, Site):
                own = points[floor == number]
                inside[floor == number] = site.plan.contains(own.reshape(-1, 2)).reshape(
                    own.shape[:2]
                )
        return inside

    def paths(self, floor: Ints, anchor: Ints, points: Floats) -> Paths:
        """From (k, m) anchors to (k, j, 2) points on (k,) floors."""
        agent = (points - self._low).astype(np.float32)[:, None]
        source = (self.places[anchor] - self._low).astype(np.float32)[:, :, None]
        squared = (agent[..., 0] - source[..., 0]) ** 2 + (agent[..., 1] - source[..., 1]) ** 2
        squared += self._rise[floor[:, None], anchor][..., None] ** 2
        distance = np.maximum(np.sqrt(squared), np.float32(NEAREST))
        if len(self._tables) == 1:
            return Paths(distance, *self._tables[0].at(anchor, points))
        layers = np.zeros((4, *distance.shape), np.float32)
        layers[2] = self.model.noise_sd(distance)
        for number, tables in enumerate(self._tables):
            if (rows := floor == number).any():
                layers[:, rows] = tables.at(anchor[rows], points[rows])
        return Paths(distance, *layers)
