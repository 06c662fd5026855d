"""The estimators by name. Each is handed only what it is entitled to know."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate, OnlineEstimator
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


def check_name(name: str, known: tuple[str, ...] = ESTIMATORS) -> None:
    """Refuse a name that is not among the `known` estimators."""
    if name not in known:
        raise InputError(f"Unknown estimator {name!r}. {suggestion(name, known)}")


class Estimators:
    """Makes estimators for one site and model. The map-aware ones share one likelihood."""

    def __init__(
        self,
        site: Site,
        model: Model,
        particles: int = DEFAULT_PARTICLES,
        likelihood: Likelihood | None = None,
    ):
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

    def online(self, name: str, seed: int = 0) -> OnlineEstimator:
        """A new online estimator. Those beside the filter are imported late: they load slowly."""
        check_name(name, ONLINE)
        if name == "pf":
            return self.particle_filter(seed)
        if name == "ekf":
            from tracker.estimators.kalman.ekf import Ekf

            return Ekf(self._site.layout(), self._model.unaware, odometry=self._model.odometry)
        from tracker.estimators.static import estimators as static

        if name == "mle":
            baseline = self._model.unaware
            return HeldFix(partial(static.Mle, self._site.layout(), baseline), baseline.motion)
        aware = static.Mapbe if name == "mapbe" else static.Mmse
        return HeldFix(partial(aware, self.likelihood), self._model.motion)

    def run(self, name: str, epochs: Iterable[Epoch], seed: int = 0) -> Iterator[Estimate]:
        """One estimate for each epoch, from any estimator."""
        check_name(name)
        if name != "smoother":
            return map(self.online(name, seed).update, epochs)
        scale = self._model.filter.smoother_covariance_scale
        return smooth(
            epochs, self._site.plan, self.particle_filter, covariance_scale=scale, seed=seed
        )
