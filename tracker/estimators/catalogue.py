"""The estimators by name: `REGISTRY` lists them, and `Estimators` makes them.

Each is handed only what it is entitled to know. Those beside the particle filter are imported when
they are made, since they load slowly.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate, OnlineEstimator
from tracker.estimators.floors import BestFloor, FloorHypothesis, FloorScore
from tracker.estimators.learning.learner import Learner, LearningEstimator, Retunable
from tracker.estimators.particle.filter import DEFAULT_PARTICLES, ParticleFilter, most_particles
from tracker.estimators.particle.plugins import (
    MeasurementModel,
    MotionModel,
    PluggedMeasurement,
    PluggedMotion,
)
from tracker.estimators.particle.smoother import smooth
from tracker.estimators.static.holding import HeldFix
from tracker.maps.building import Building, floors_of
from tracker.models.motion.dead_reckoning import DeadReckoningMotion
from tracker.models.motion.legs import OdometryReckoning, StepReckoning
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.outdoors import start_points
from tracker.models.parameters import Model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.observations import ObservationBuilder
from tracker.models.radio_map.parameters import StepModel
from tracker.models.radio_map.walkable import WalkableSpace
from tracker.models.readings import Epoch
from tracker.models.recording import AnchorLayout, Site
from tracker.numeric import Floats

if TYPE_CHECKING:
    from tracker.estimators.static.knn import Fingerprints


class Estimators:
    """Makes estimators for one site and model. The map-aware ones share one likelihood.

    The filters learn if the model says so, unless `learn` says otherwise.
    """

    def __init__(
        self,
        site: Site,
        model: Model,
        particles: int = DEFAULT_PARTICLES,
        likelihood: Likelihood | None = None,
        learn: bool | None = None,
    ):
        if not site.anchors and not model.mapped:
            raise InputError(
                "There are no anchors, and the model has no radio maps. Add `anchors`, or run "
                "`tracker calibrate` on walks with truth and give its model with --model."
            )
        model = model.learning(learn)
        self._site, self._model, self._particles = site, model, particles
        self.likelihood = likelihood or Likelihood(site, model)
        maps, self._walkable = model.radio_map, None
        if maps is not None and maps.survey is not None:
            self._walkable = WalkableSpace(site.plan, maps.survey, maps.walkable_rate)

    def particle_filter(
        self,
        seed: int | np.random.SeedSequence = 0,
        backward: bool = False,
        *,
        motion: MotionModel | None = None,
        measurement: MeasurementModel | None = None,
    ) -> ParticleFilter:
        """A new particle filter. One that runs `backward` in time meets its readings early.

        A user's `motion` or `measurement` takes the place of the model's.
        """
        velocity, odometry = self._model.motion, self._model.odometry
        if backward:
            velocity = replace(velocity, latency=-velocity.latency)
            odometry = replace(
                odometry, latency=-odometry.latency, yaw_rate_bias=-odometry.yaw_rate_bias
            )
        sensors = (
            OdometryReckoning(odometry, self._site.tag_offset),
            StepReckoning(self._model.steps or StepModel()),
        )
        unaided = RandomVelocityMotion(velocity) if motion is None else PluggedMotion(motion)
        return ParticleFilter(
            self._site.plan,
            self.likelihood if measurement is None else PluggedMeasurement(measurement),
            [*(DeadReckoningMotion(sensor, velocity.latency) for sensor in sensors), unaided],
            self._model.filter,
            self._anywhere,
            particles=self._particles,
            seed=seed,
            walkable=self._walkable,
            backward=backward,
        )

    def new_learner(self, name: str) -> Learner | None:
        """A learner for one tag's estimator, or for several to share. None if it stays fixed."""
        entry, model = REGISTRY.get(name), self._model
        if entry is None or not entry.learns or model.mapped or self._floor_by_floor(entry):
            return None
        side = model if entry.map_aware else model.unaware
        if not any(part.learn for part in side.links.values()):
            return None
        return Learner(self.likelihood if entry.map_aware else self._site.layout(), model)

    def online(
        self, name: str, seed: int = 0, learner: Learner | None = None, *,
        motion: MotionModel | None = None, measurement: MeasurementModel | None = None,
    ) -> OnlineEstimator:  # fmt: skip
        """A new online estimator. With no `learner`, one that learns has its own."""
        check_name(name, ONLINE)
        entry = REGISTRY[name]
        if not entry.random and (motion is not None or measurement is not None):
            raise InputError(f"Only pf takes a motion or measurement model, not {name}.")
        estimator: OnlineEstimator
        if entry.random:
            estimator = self.particle_filter(seed, motion=motion, measurement=measurement)
        else:
            estimator = self._comparator(name)
        if entry.learns and measurement is None and (learner := learner or self.new_learner(name)):
            return LearningEstimator(cast(Retunable, estimator), learner)
        return estimator

    def run(
        self, name: str, epochs: Iterable[Epoch], seed: int = 0, learner: Learner | None = None
    ) -> Iterator[Estimate]:
        """One estimate for each epoch, from any estimator. The smoother learns from all first."""
        check_name(name)
        if REGISTRY[name].online:
            return map(self.online(name, seed, learner).update, epochs)
        return self._smooth(epochs, seed, learner or self.new_learner(name))

    def taught(
        self, logs: Iterable[Iterable[Epoch]], seed: int, learner: Learner | None
    ) -> "Estimators":
        """Estimators that hold fixed what `learner` makes of whole logs."""
        if learner is None:
            return self
        for epochs in logs:
            deque(self.run("pf", epochs, seed, learner), maxlen=0)
        learner.finish()
        likelihood = self.likelihood.retuned(*learner.current(learner.motion))
        return Estimators(self._site, learner.model(), self._particles, likelihood, learn=False)

    def _smooth(
        self, epochs: Iterable[Epoch], seed: int, learner: Learner | None
    ) -> Iterator[Estimate]:
        fixed = self
        if learner is not None:
            fixed = self.taught([epochs := list(epochs)], seed, learner)
        # A repeat is known by what came before it, which the backward filter has not seen.
        settings, fresh = fixed._model.filter, self.likelihood.new_builder().fresh
        yield from smooth(
            (epoch._replace(readings=tuple(fresh(epoch.readings, epoch.time))) for epoch in epochs),
            self._site.plan,
            fixed.particle_filter,
            covariance_scale=settings.smoother_covariance_scale,
            added_variance=settings.added_variance,
            fix_radius=settings.fix_radius,
            seed=seed,
        )

    @cached_property
    def _anywhere(self) -> Floats:
        if self._walkable is not None:
            return self._walkable.anywhere
        return start_points(self._site.plan, most_particles(self._particles))

    def _floor_by_floor(self, entry: "Entry") -> bool:
        """Whether the site is a building, and the estimator knows only one floor."""
        return isinstance(self._site.plan, Building) and not entry.random

    def _comparator(self, name: str) -> OnlineEstimator:
        """An estimator other than the particle filter. With radio maps it uses the scans alone."""
        entry, model = REGISTRY[name], self._model
        if model.mapped and entry.on_radio_map:
            return entry.on_radio_map(self)
        if entry.on_floor is None:
            raise InputError(
                f"{name} needs the training scans of a radio map. Run `tracker calibrate` on a "
                "scenario of RSS with truth and no `anchors`, and use the model that it writes."
            )
        if not self._floor_by_floor(entry):
            return entry.on_floor(self.likelihood, model)
        floors = {
            floor: FloorHypothesis(
                entry.on_floor(own, model),
                own.log_likelihood if entry.map_aware else _unaware_score(own.site.layout(), model),
            )
            for floor, own in self._floors.items()
        }
        links = model.links if entry.map_aware else model.unaware.links
        return BestFloor(floors, partial(ObservationBuilder, self._site.anchors, links))

    @cached_property
    def _floors(self) -> dict[str, Likelihood]:
        sites = self._site.by_floor().items()
        return {str(floor): Likelihood(site, self._model) for floor, site in sites}

    def _fix_ekf(self) -> OnlineEstimator:
        from tracker.estimators.kalman.fixes import FixEkf

        corners = np.reshape([own.bounds for _, own, _ in floors_of(self._site.plan)], (-1, 2))
        (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
        layout = AnchorLayout((left, bottom, right, top), {}, None, self._site.tag_offset)
        return FixEkf(layout, self._model, self._fingerprints)

    def _knn(self) -> OnlineEstimator:
        from tracker.estimators.static.knn import NearestNeighbours

        return HeldFix(partial(NearestNeighbours, self._fingerprints), self._model.motion)

    def _cell_search(self, with_plan: bool = True, mean: bool = False) -> OnlineEstimator:
        from tracker.estimators.static.cells import CellSearch

        points, prior = self._cells
        prior = prior if with_plan else np.zeros(len(points))
        search = partial(CellSearch, self.likelihood, points, prior, mean)
        return HeldFix(search, self._model.motion)

    @cached_property
    def _fingerprints(self) -> "Fingerprints":
        from tracker.estimators.static.knn import Fingerprints

        maps = self._model.radio_map
        assert maps is not None and maps.survey is not None
        return Fingerprints(maps, maps.survey, isinstance(self._site.plan, Building))

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The (n, 2) centres of the radio map's cells, and the plan's (n,) log-prior on them."""
        assert self.likelihood.radio_map is not None and self._walkable is not None
        points = self.likelihood.radio_map.cells.centres()
        prior = self._walkable.log_weights(points, math.inf)
        return points, np.where(self._site.plan.contains(points), prior, -1e9)


def _ekf(floor: Likelihood, model: Model) -> OnlineEstimator:
    from tracker.estimators.kalman.ekf import Ekf

    return Ekf(floor.site.layout(), model.unaware, odometry=model.odometry, steps=model.steps)


def _bayesian(floor: Likelihood, model: Model, mean: bool = False) -> OnlineEstimator:
    from tracker.estimators.static.estimators import Mapbe, Mmse

    return HeldFix(partial(Mmse if mean else Mapbe, floor), model.motion)


def _mle(floor: Likelihood, model: Model) -> OnlineEstimator:
    from tracker.estimators.static.estimators import Mle

    return HeldFix(partial(Mle, floor.site.layout(), model.unaware), model.unaware.motion)


def _unaware_score(layout: AnchorLayout, model: Model) -> FloorScore:
    """The map-unaware log-likelihood on one floor, of points that are good to about 0.1 m."""
    from tracker.estimators.kalman.links import UnawareLinks

    links = {sensor: UnawareLinks(layout, own) for sensor, own in model.unaware.links.items()}
    return lambda points, factors: sum(
        (links[heard.sensor].log_likelihood(points, heard, 0.1**2) for heard in factors),
        np.zeros(len(points)),
    )


@dataclass(frozen=True)
class Entry:
    """How one estimator is made, and what the rest of the package needs to know about it."""

    on_floor: Callable[[Likelihood, Model], OnlineEstimator] | None = None
    """Makes it for the anchors of one floor. In a building, one runs on each floor."""
    on_radio_map: Callable[[Estimators], OnlineEstimator] | None = None
    """Makes it for a model that has radio maps."""
    _: KW_ONLY
    rank: int
    """0 for the one that has the most to go on. Without truth, the best track stands in for it."""
    online: bool = True
    map_aware: bool = True
    random: bool = False
    """Whether it has particles and a seed. `Estimators.particle_filter` makes it for any site."""
    learns: bool = False

    @property
    def needs_radio_maps(self) -> bool:
        """Whether it cannot work from anchors."""
        return not self.random and self.on_floor is None


REGISTRY = {
    "pf": Entry(rank=1, random=True, learns=True),
    "smoother": Entry(rank=0, online=False, random=True, learns=True),
    "ekf": Entry(_ekf, Estimators._fix_ekf, rank=4, map_aware=False, learns=True),
    "mapbe": Entry(_bayesian, Estimators._cell_search, rank=3),
    "mmse": Entry(
        partial(_bayesian, mean=True), partial(Estimators._cell_search, mean=True), rank=2
    ),
    "mle": Entry(_mle, partial(Estimators._cell_search, with_plan=False), rank=6, map_aware=False),
    "knn": Entry(None, Estimators._knn, rank=5, map_aware=False),
}

ESTIMATORS = tuple(name for name, entry in REGISTRY.items() if not entry.needs_radio_maps)
"""Those that work from anchors."""
ONLINE = tuple(name for name in ESTIMATORS if REGISTRY[name].online)
LEARNING = tuple(name for name in ESTIMATORS if REGISTRY[name].learns)


def check_name(name: str, known: tuple[str, ...] = ESTIMATORS) -> None:
    """Refuse a name that is not among the `known` estimators, or those for radio maps."""
    known += tuple(other for other, entry in REGISTRY.items() if entry.needs_radio_maps)
    if name not in known:
        raise InputError(f"Unknown estimator {name!r}. {suggestion(name, known)}")
