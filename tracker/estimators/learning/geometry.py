"""What lies between anchors and the places where keyframes may have been made."""

from typing import NamedTuple

import numpy as np

from tracker.models.parameters import NEAREST, AwareModel, Sensor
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
    """The anchors and the floor of one sensor. A map-unaware learner has no walls in it."""

    def __init__(self, site: Site | AnchorLayout, model: AwareModel, tables: LinkTables | None):
        self.model, self._tables = model, tables
        self.anchors = site.anchors
        self.names = list(site.anchors)
        self.places = np.array([(a.x, a.y) for a in site.anchors.values()])
        self._rise = np.array([a.rise(site.agent_height) for a in site.anchors.values()], "f4")
        self._plan = site.plan if isinstance(site, Site) else None
        self._bounds = site.plan.bounds if isinstance(site, Site) else site.bounds
        grid = Grid.over(self._bounds, 0.1, _LATTICE_CELLS)
        self.lattice, self.cell = grid.centres(), grid.cell
        """(j, 2) places that cover the floor, `cell` metres apart."""

    @classmethod
    def of(cls, likelihood: Likelihood, sensor: Sensor) -> "LinkGeometry":
        """With the likelihood's own tables, if it has any."""
        links, site = likelihood.links[sensor], likelihood.site
        tables = links.tables if isinstance(links, TabledLinks) else LinkTables(site, links.model)
        return cls(site, tables.model, tables)

    def contains(self, points: Floats) -> Bools:
        """(...): whether the agent can be at (..., 2) points."""
        if self._plan is not None:
            return self._plan.contains(points.reshape(-1, 2)).reshape(points.shape[:-1])
        return np.all((points >= self._bounds[:2]) & (points <= self._bounds[2:]), axis=-1)

    def paths(self, anchor: Ints, points: Floats) -> Paths:
        """From (k, m) anchors to (k, j, 2) points."""
        origin = self._bounds[:2]
        x, y = np.moveaxis((points - origin).astype(np.float32), -1, 0)[:, :, None]
        from_x, from_y = np.moveaxis((self.places - origin).astype("f4")[anchor], -1, 0)[..., None]
        squared = (x - from_x) ** 2 + (y - from_y) ** 2 + self._rise[anchor][..., None] ** 2
        distance = np.maximum(np.sqrt(squared), np.float32(NEAREST))
        if self._tables is None:
            nothing = np.zeros_like(distance)
            return Paths(distance, nothing, nothing, self.model.noise_sd(distance), nothing)
        fixed, load, noise, wall_sd = self._tables.at(anchor, points)
        return Paths(distance, fixed, load, noise, wall_sd)
