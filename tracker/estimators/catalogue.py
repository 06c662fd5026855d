"""The estimators by name. Each is handed only what it is entitled to know."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate, OnlineEstimator
from tracker.estimators.learning.learner import Learner, LearningEstimator, Retunable
from tracker.estimators.particle.filter import DEFAULT_PARTICLES, ParticleFilter
from tracker.estimators.particle.plugins import (
    MeasurementModel,
    MotionModel,
    PluggedMeasurement,
    PluggedMotion,
)
from tracker.estimators.particle.smoother import smooth
from tracker.estimators.static.holding import HeldFix
from tracker.models.motion.dead_reckoning import DeadReckoning
from tracker.models.motion.odometry_motion import OdometryMotion
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.parameters import Model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Epoch
from tracker.models.recording import Site

ONLINE = ("pf", "ekf", "mapbe", "mmse", "mle")
ESTIMATORS = ("pf", "smoother", *ONLINE[1:])
LEARNING = ("pf", "smoother", "ekf")


def check_name(name: str, known: tuple[str, ...] = ESTIMATORS) -> None:
    """Refuse a name that is not among the `known` estimators."""
    if name not in known:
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
        model = model.learning(learn)
        self._site, self._model, self._particles = site, model, particles
        self.likelihood = likelihood or Likelihood(site, model)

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
        reckoning = DeadReckoning(odometry, self._site.tag_offset)
        unaided = RandomVelocityMotion(velocity) if motion is None else PluggedMotion(motion)
        return ParticleFilter(
            self._site.plan,
            self.likelihood if measurement is None else PluggedMeasurement(measurement),
            [OdometryMotion(reckoning, velocity.latency), unaided],
            self._model.filter,
            particles=self._particles,
            seed=seed,
        )

    def new_learner(self, name: str) -> Learner | None:
        """A learner for one tag's estimator, or for several to share. None if it stays fixed."""
        side = self._model.unaware if name == "ekf" else self._model
        if name not in LEARNING or not any(part and part.learn for part in (side.range, side.rss)):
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
        if name not in LEARNING:
            return self._static(name)
        estimator: Retunable
        if name == "pf":
            estimator = self.particle_filter(seed, motion=motion, measurement=measurement)
        else:
            from tracker.estimators.kalman.ekf import Ekf

            estimator = Ekf(self._site.layout(), self._model.unaware, odometry=self._model.odometry)
        learner = None if measurement is not None else learner or self.new_learner(name)
        return estimator if learner is None else LearningEstimator(estimator, learner)

    def run(
        self, name: str, epochs: Iterable[Epoch], seed: int = 0, learner: Learner | None = None
    ) -> Iterator[Estimate]:
        """One estimate for each epoch, from any estimator. The smoother learns from all first."""
        check_name(name)
        if name != "smoother":
            return map(self.online(name, seed, learner).update, epochs)
        return self._smooth(epochs, seed, learner or self.new_learner(name))

    def _smooth(
        self, epochs: Iterable[Epoch], seed: int, learner: Learner | None
    ) -> Iterator[Estimate]:
        fixed = self
        if learner is not None:
            epochs = list(epochs)
            deque(self.run("pf", epochs, seed, learner), maxlen=0)
            learner.finish()
            likelihood = self.likelihood.retuned(*learner.current(learner.motion))
            fixed = Estimators(self._site, learner.model(), self._particles, likelihood)
        scale = fixed._model.filter.smoother_covariance_scale
        yield from smooth(
            epochs, self._site.plan, fixed.particle_filter, covariance_scale=scale, seed=seed
        )

    def _static(self, name: str) -> OnlineEstimator:
        from tracker.estimators.static import estimators as static

        if name == "mle":
            baseline = self._model.unaware
            return HeldFix(partial(static.Mle, self._site.layout(), baseline), baseline.motion)
        aware = static.Mapbe if name == "mapbe" else static.Mmse
        return HeldFix(partial(aware, self.likelihood), self._model.motion)
