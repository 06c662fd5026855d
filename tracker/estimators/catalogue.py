"""The estimators by name. Each is handed only what it is entitled to know."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate, OnlineEstimator
from tracker.estimators.learning.learner import Learner, LearningEstimator, Retunable
from tracker.estimators.particle.filter import DEFAULT_PARTICLES, ParticleFilter, most_particles
from tracker.estimators.particle.plugins import (
    MeasurementModel,
    MotionModel,
    PluggedMeasurement,
    PluggedMotion,
)
from tracker.estimators.particle.smoother import smooth
from tracker.maps.building import Building
from tracker.models.motion.dead_reckoning import DeadReckoningMotion
from tracker.models.motion.legs import OdometryReckoning, StepReckoning
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.parameters import Model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio_map.parameters import StepModel
from tracker.models.radio_map.walkable import WalkableSpace
from tracker.models.readings import Epoch
from tracker.models.recording import Site
from tracker.numeric import Floats

if TYPE_CHECKING:
    from tracker.estimators.comparators import Comparators

ONLINE = ("pf", "ekf", "mapbe", "mmse", "mle")
ESTIMATORS = ("pf", "smoother", *ONLINE[1:])
FINGERPRINTING = ("knn",)
"""Online too, but only for a model that has radio maps."""
LEARNING = ("pf", "smoother", "ekf")


def check_name(name: str, known: tuple[str, ...] = ESTIMATORS) -> None:
    """Refuse a name that is not among the `known` estimators, or those for radio maps."""
    if name not in (known := (*known, *FINGERPRINTING)):
        raise InputError(f"Unknown estimator {name!r}. {suggestion(name, known)}")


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
        side = self._model.unaware if name == "ekf" else self._model
        if self._model.mapped or (name == "ekf" and isinstance(self._site.plan, Building)):
            return None
        if name not in LEARNING or not any(part.learn for part in side.links.values()):
            return None
        return Learner(self._site.layout() if name == "ekf" else self.likelihood, self._model)

    def online(
        self, name: str, seed: int = 0, learner: Learner | None = None, *,
        motion: MotionModel | None = None, measurement: MeasurementModel | None = None,
    ) -> OnlineEstimator:  # fmt: skip
        """A new online estimator. Those beside the filter are imported late: they load slowly.

        With no `learner`, one that learns has its own.
        """
        check_name(name, ONLINE)
        if name != "pf" and (motion is not None or measurement is not None):
            raise InputError(f"Only pf takes a motion or measurement model, not {name}.")
        learner = None if measurement is not None else learner or self.new_learner(name)
        estimator: Retunable
        if name == "pf":
            estimator = self.particle_filter(seed, motion=motion, measurement=measurement)
        elif learner is not None and name == "ekf":
            estimator = self._comparators.ekf(self._site)
        else:
            return self._comparators.online(name)
        return estimator if learner is None else LearningEstimator(estimator, learner)

    def run(
        self, name: str, epochs: Iterable[Epoch], seed: int = 0, learner: Learner | None = None
    ) -> Iterator[Estimate]:
        """One estimate for each epoch, from any estimator. The smoother learns from all first."""
        check_name(name)
        if name != "smoother":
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
        return self._site.plan.sample(most_particles(self._particles), np.random.default_rng(0))

    @cached_property
    def _comparators(self) -> "Comparators":
        from tracker.estimators.comparators import Comparators

        return Comparators(self.likelihood, self._model, self._walkable)
