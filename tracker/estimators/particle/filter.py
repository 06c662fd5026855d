"""The map-aware particle filter: propagate, reweight, resample.

The support is a hard prior. Particles are born inside it, and a move that meets a wall does not
happen: the particle stays, and loses weight, since otherwise particles pile up in dead ends.

Hard walls would also hold a filter in a wrong room for good. So beside the *belief* runs a small
cloud of *scouts*, for the hypothesis that the belief has gone wrong. Scouts are born afresh every
few seconds, near the belief and all over the plan, with the tiny mass of that hypothesis. They
are resampled among themselves, so they live long enough to gather evidence, and then merge into
the belief with whatever mass they have earned.

While epochs bring odometry the particles drive, and otherwise they wander.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import Estimate, HeadingHint, Start, elapsed, estimate_of
from tracker.estimators.health import Health
from tracker.estimators.particle.cloud import Cloud, Share
from tracker.estimators.particle.plugins import PluggedMeasurement, PluggedMotion
from tracker.maps.plan import FloorPlan, stopped_moves
from tracker.models.motion.dead_reckoning import DeadReckoning
from tracker.models.motion.odometry_motion import OdometryMotion, facing, heading_of
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.odometry import OdometryPose
from tracker.models.parameters import FilterSettings, OdometryModel
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Epoch
from tracker.numeric import Floats

DEFAULT_PARTICLES = 2000
MOST_PARTICLES = 5_000_000

_SEARCH_FACTOR = 10
"""A belief that covers the whole plan has up to this many times the usual particles."""
_COMPACT_AREA = 20.0
"""Square metres of belief that the usual number of particles serves."""
_COMPACT_VARIANCE = 1.0
"""Square metres. A belief that spreads less needs no measuring of its area."""
_SCOUT_SHARE, _ENOUGH_SCOUTS, _SCOUT_AREA = 0.2, 400, 5.0
"""Scouts are this share of the particles, but no more than 400 or one to each 5 m² of floor."""
_NEAR, _FAR = 2, 10
"""For each scout that lives on, so many are born near the belief, and so many anywhere."""
_SCOUT_SECONDS, _SCOUT_EPOCHS = 4.0, 3
_SLIP = 1.5
"""Metres, on each axis, between the belief and the scouts born near it."""
_MOST_STEPS = 100
"""After a gap of more motion steps than this, the agent may be anywhere."""
_MOST_LOG_MASS = 1e4
"""Log-weights drift, and are brought back to 0 before they lose digits."""


def check_particles(count: int) -> None:
    """Refuse a number of particles that no filter takes."""
    if not 1 <= count <= MOST_PARTICLES:
        raise InputError(f"Use from 1 to {MOST_PARTICLES:,} particles, not {count:,}.")


class ParticleFilter:
    """Tracks one agent. It needs no starting position; the same `seed` gives the same track."""

    cloud: Cloud
    """The belief's particles, followed by the scouts."""

    def __init__(
        self,
        plan: FloorPlan,
        likelihood: Likelihood | PluggedMeasurement,
        motion: RandomVelocityMotion | PluggedMotion,
        settings: FilterSettings,
        *,
        particles: int = DEFAULT_PARTICLES,
        seed: int | np.random.SeedSequence = 0,
        driving: OdometryMotion | None = None,
    ):
        check_particles(particles)
        self._plan, self._likelihood, self._wandering = plan, likelihood, motion
        self._driving = driving or OdometryMotion(DeadReckoning(OdometryModel()))
        self._settings, self._particles = settings, particles
        enough = max(_ENOUGH_SCOUTS, plan.support.area / _SCOUT_AREA)
        self._scouts = math.ceil(min(_SCOUT_SHARE * particles, enough))
        self._rng = np.random.default_rng(seed)
        self._anywhere = plan.sample(
            max(particles, min(_SEARCH_FACTOR * particles, 200_000)), self._rng
        )
        self.reset()

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`. A heading serves if odometry begins within seconds."""
        positions = self._anywhere if start is None else self._around(start)
        self._evidence = self._likelihood.new_evidence()
        self._time: float | None = None
        self._start = start
        self._heading_hint = HeadingHint(start)
        self._motion: RandomVelocityMotion | PluggedMotion | OdometryMotion = self._wandering
        self._driving.reckoner.forget()
        self._restart(positions)

    def predict(self, time: float, odometry: Sequence[OdometryPose] = ()) -> Estimate:
        """See `OnlineEstimator`. The prediction obeys the walls."""
        shared = self._plan, self._likelihood, self._settings, self._anywhere, self.cloud
        twin = deepcopy(self, {id(part): part for part in shared})
        return twin.update(Epoch(time, (), tuple(odometry)))

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        terms = self.advance(epoch)
        explained = self.reweight(terms)
        position, covariance = self.cloud.summary(self._plan)
        self._compact = covariance[0, 0] + covariance[1, 1] < _COMPACT_VARIANCE
        covariance *= self._settings.covariance_scale
        misfits = self.misfit(position, terms) if explained else [np.inf] * len(terms)
        status = self._health.assess(covariance, misfits)
        room = self._plan.room_at(position)
        return estimate_of(epoch.time, position, covariance, status, room, self.heading())

    @property
    def driven(self) -> bool:
        """Whether odometry moves the cloud, whose states are then beliefs about the heading."""
        return self._motion is self._driving

    def heading(self) -> tuple[float, float] | None:
        """The heading and its variance, while there is odometry."""
        return heading_of(self.cloud.states, self.cloud.weights) if self.driven else None

    def advance(self, epoch: Epoch) -> list[Any]:
        """Carry the cloud to the epoch's time. Returns the terms that its readings make."""
        seconds = elapsed(self._time, epoch.time)
        terms = self._evidence.terms(epoch.readings, epoch.time)
        self._time = epoch.time
        if self._start is not None:
            self._start, seconds = None, 0.0
        self._heading_hint.age(seconds)
        legs = self._driving.reckoner.advance(epoch.time, epoch.odometry)
        if legs is None:
            moved = self._wander(seconds)
            if self._driving.reckoner.live:
                self._take_up_odometry()
            if not moved:
                return terms
        for leg in legs or ():
            self._resample()
            cloud = self.cloud
            self._move(*self._driving.drive(cloud.positions, cloud.states, leg, self._rng))
        self._scout_seconds += seconds
        self._scout_epochs += 1
        if self._scout_seconds >= _SCOUT_SECONDS and self._scout_epochs >= _SCOUT_EPOCHS:
            self._renew_scouts()
        return terms

    def reweight(self, terms: Sequence[Any]) -> bool:
        """Apply the terms. If no particle explains them, ignore them and return False."""
        cloud = self.cloud
        sensed_at = self._motion.sensed_at(cloud.positions, cloud.states)
        scores = self._likelihood.log_likelihood(sensed_at, terms)
        scores += cloud.log_weights
        weighed = Cloud(cloud.positions, cloud.states, scores)
        explained = math.isfinite(weighed.log_mass)
        if explained:
            self.cloud = weighed
        return explained

    def misfit(self, position: Floats, terms: Sequence[Any]) -> list[float]:
        """How badly a (2,) position explains each reading, in nats."""
        return self._likelihood.misfit(position, terms)

    def _around(self, start: Start) -> Floats:
        """Positions in the support, drawn about a start."""
        drawn = self._rng.normal((start.x, start.y), start.sd, (4 * self._particles + 100, 2))
        inside = drawn[self._plan.contains(drawn)]
        if len(inside) == 0:
            raise InputError(
                f"The position ({start.x:g}, {start.y:g}) is not on the plan's floor, nor near it. "
                "Give it in metres, in the plan's frame."
            )
        return np.resize(inside, (self._particles, 2))

    def _wander(self, seconds: float) -> bool:
        """Move without odometry. After too long a gap, start afresh and return False."""
        motion = self._wandering
        if self.driven:
            self._motion = motion
            self._restate(motion.start(len(self.cloud), self._rng))
        if seconds > _MOST_STEPS * motion.longest_step:
            self._restart(self._anywhere)
            return False
        steps = math.ceil(seconds / motion.longest_step)
        for _ in range(steps):
            self._resample()
            cloud = self.cloud
            self._move(*motion.move(cloud.positions, cloud.states, seconds / steps, self._rng))
        return True

    def _take_up_odometry(self) -> None:
        self._motion, belief = self._driving, facing(*self._heading_hint.take())
        self._restate(np.tile((belief.real, belief.imag), (len(self.cloud), 1)))

    def _restate(self, states: Floats) -> None:
        self.cloud = Cloud(self.cloud.positions, states, self.cloud.log_weights)

    def _restart(self, positions: Floats) -> None:
        self.cloud = self._born_at(positions, 0.0)
        self._believers, self._compact = len(self.cloud), False
        self._scout_seconds, self._scout_epochs = 0.0, 0
        self._health = Health()

    def _born_at(self, positions: Floats, log_mass: float) -> Cloud:
        count = len(positions)
        log_weights = np.full(count, log_mass - math.log(max(count, 1)))
        return Cloud(positions, self._motion.start(count, self._rng), log_weights)

    def _move(self, positions: Floats, states: Floats) -> None:
        """Move each particle to its new position and state, unless a wall is in the way."""
        cloud, log_weights = self.cloud, self.cloud.log_weights
        blocked = stopped_moves(self._plan, cloud.positions, positions)
        if len(blocked):
            positions[blocked] = cloud.positions.take(blocked, 0)
            self._motion.stop(states, blocked)
            log_weights = log_weights.copy()
            log_weights[blocked] += _log_of(self._settings.blocked_weight)
        self.cloud = Cloud(positions, states, log_weights)

    def _resample(self) -> None:
        """Resample the belief and the scouts, each on its own, once its weights are uneven."""
        cloud, split, end = self.cloud, self._believers, len(self.cloud)
        believers = self._needed(split) if cloud.is_uneven(0, split) else None
        scouts = self._scouts if split < end and cloud.is_uneven(split, end) else None
        if believers or scouts:
            shares = Share(0, split, believers), Share(split, end, scouts)
            self.cloud, self._believers = cloud.resampled_in(shares, self._rng), believers or split
        if abs(cloud.log_mass) > _MOST_LOG_MASS:
            kept = self.cloud
            self.cloud = Cloud(kept.positions, kept.states, kept.log_weights - cloud.log_mass)

    def _renew_scouts(self) -> None:
        self._scout_seconds, self._scout_epochs = 0.0, 0
        kidnap, slip = self._settings.kidnap_rate, self._settings.slip_rate
        if kidnap == slip == 0:
            return
        log_mass = self.cloud.log_mass
        belief = self.cloud.resampled(self._needed(len(self.cloud)), self._rng)
        near = belief.positions[self._rng.integers(len(belief), size=_NEAR * self._scouts)]
        near += self._rng.normal(0, _SLIP, near.shape)
        near = near[self._plan.contains(near)]
        far = self._anywhere.take(
            self._rng.integers(len(self._anywhere), size=_FAR * self._scouts), 0
        )
        scouts = [
            self._born_at(positions, log_mass + _log_of(rate * _SCOUT_SECONDS))
            for positions, rate in ((near, slip), (far, kidnap))
        ]
        self.cloud, self._believers = Cloud.pooled([belief, *scouts]), len(belief)

    def _needed(self, stop: int) -> int:
        """More particles for a belief that covers more floor, after Fox's KLD sampling."""
        if self._compact:
            return self._particles
        wanted = int(self._particles * self.cloud.area(0, stop) / _COMPACT_AREA)
        return min(max(wanted, self._particles), len(self._anywhere))


def _log_of(share: float) -> float:
    """The floor leaves the cloud some mass, should every particle be stopped."""
    return math.log(max(share, 1e-300))
