"""The estimators beside the particle filter, for one floor, a building, or radio maps.

Each is imported late, since they load slowly.
"""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import OnlineEstimator
from tracker.estimators.floors import BestFloor, FloorHypothesis, FloorScore
from tracker.estimators.static.holding import HeldFix
from tracker.maps.building import Building, floors_of
from tracker.models.parameters import Model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.observations import ObservationBuilder
from tracker.models.radio_map.walkable import WalkableSpace
from tracker.models.recording import AnchorLayout, Site
from tracker.numeric import Floats

if TYPE_CHECKING:
    from tracker.estimators.kalman.ekf import Ekf
    from tracker.estimators.static.knn import Fingerprints

_UNAWARE = ("ekf", "mle")


class Comparators:
    """Makes `ekf`, `mapbe`, `mmse`, `mle` and `knn`. With radio maps they use the scans alone."""

    def __init__(self, likelihood: Likelihood, model: Model, walkable: WalkableSpace | None):
        self._likelihood, self._site, self._model = likelihood, likelihood.site, model
        self._walkable = walkable

    def online(self, name: str) -> OnlineEstimator:
        """A new estimator."""
        if self._model.mapped:
            return self._on_radio_map(name)
        if name == "knn":
            raise InputError(
                "knn needs the training scans of a radio map. Run `tracker calibrate` on a "
                "scenario of RSS with truth and no `anchors`, and use the model that it writes."
            )
        if not isinstance(self._site.plan, Building):
            return self._on_floor(name, self._likelihood)
        model = self._model.unaware if name in _UNAWARE else self._model
        floors = {
            floor: FloorHypothesis(self._on_floor(name, own), self._score(name, own))
            for floor, own in self._floors.items()
        }
        return BestFloor(floors, partial(ObservationBuilder, self._site.anchors, model.links))

    def ekf(self, site: Site) -> "Ekf":
        """The EKF for the anchors of one floor."""
        from tracker.estimators.kalman.ekf import Ekf

        model = self._model
        return Ekf(site.layout(), model.unaware, odometry=model.odometry, steps=model.steps)

    @cached_property
    def _floors(self) -> dict[str, Likelihood]:
        sites = self._site.by_floor().items()
        return {str(floor): Likelihood(site, self._model) for floor, site in sites}

    def _on_floor(self, name: str, likelihood: Likelihood) -> OnlineEstimator:
        if name == "ekf":
            return self.ekf(likelihood.site)
        from tracker.estimators.static import estimators as static

        if name == "mle":
            baseline = self._model.unaware
            return HeldFix(partial(static.Mle, likelihood.site.layout(), baseline), baseline.motion)
        aware = static.Mapbe if name == "mapbe" else static.Mmse
        return HeldFix(partial(aware, likelihood), self._model.motion)

    def _score(self, name: str, likelihood: Likelihood) -> FloorScore:
        if name not in _UNAWARE:
            return likelihood.log_likelihood
        from tracker.estimators.kalman.links import UnawareLinks

        layout, models = likelihood.site.layout(), self._model.unaware.links
        links = {sensor: UnawareLinks(layout, model) for sensor, model in models.items()}
        return lambda points, factors: sum(
            (links[heard.sensor].log_likelihood(points, heard, 0.01) for heard in factors),
            np.zeros(len(points)),
        )

    def _on_radio_map(self, name: str) -> OnlineEstimator:
        from tracker.estimators.static.cells import CellSearch
        from tracker.estimators.static.knn import NearestNeighbours

        model = self._model
        if name == "ekf":
            from tracker.estimators.kalman.fixes import FixEkf

            corners = np.reshape([own.bounds for _, own, _ in floors_of(self._site.plan)], (-1, 2))
            (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
            layout = AnchorLayout((left, bottom, right, top), {}, None, self._site.tag_offset)
            return FixEkf(layout, model, self._fingerprints)
        if name == "knn":
            return HeldFix(partial(NearestNeighbours, self._fingerprints), model.motion)
        points, prior = self._cells
        if name == "mle":
            return HeldFix(
                partial(CellSearch, self._likelihood, points, 0 * points[:, 0]), model.motion
            )
        search = partial(CellSearch, self._likelihood, points, prior, mean=name == "mmse")
        return HeldFix(search, model.motion)

    @cached_property
    def _fingerprints(self) -> "Fingerprints":
        from tracker.estimators.static.knn import Fingerprints

        maps = self._model.radio_map
        assert maps is not None and maps.survey is not None
        return Fingerprints(maps, maps.survey, isinstance(self._site.plan, Building))

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The (n, 2) centres of the radio map's cells, and the plan's (n,) log-prior on them."""
        assert self._likelihood.radio_map is not None and self._walkable is not None
        points = self._likelihood.radio_map.cells.centres()
        prior = self._walkable.log_weights(points, math.inf)
        return points, np.where(self._site.plan.contains(points), prior, -1e9)
