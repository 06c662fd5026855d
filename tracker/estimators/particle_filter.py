"""The map-aware particle filter: propagate, reweight, resample.

The support is a hard prior. Particles are born inside it, and a move that meets a wall does not
happen: the particle stays, and loses weight, since otherwise particles pile up in dead ends.

Hard walls would also hold a filter in a wrong room for good. So beside the *belief* runs a small
cloud of *scouts*, for the hypothesis that the belief has gone wrong. Scouts are born afresh every
few seconds, near the belief and all over the plan, with the tiny mass of that hypothesis. They
are resampled among themselves, so they live long enough to gather evidence, and then merge into
the belief with whatever mass they have earned.
"""

import math
from collections.abc import Sequence

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import Estimate, elapsed, estimate_of
from tracker.estimators.cloud import Cloud
from tracker.estimators.health import Health
from tracker.maps.plan import FloorPlan
from tracker.models.evidence import Term
from tracker.models.likelihood import Likelihood
from tracker.models.motion import Wandering
from tracker.models.parameters import FilterSettings
from tracker.models.readings import Epoch
from tracker.numeric import Floats

DEFAULT_PARTICLES = 2000
MOST_PARTICLES = 5_000_000

_SEARCH_FACTOR = 10
"""A belief that covers the whole plan has up to this many times the usual particles."""
_COMPACT_AREA = 20.0
"""Square metres of belief that the usual number of particles serves."""
_SCOUT_SHARE = 0.2
_SCOUT_SECONDS, _SCOUT_EPOCHS = 4.0, 3
_SLIP = 1.5
"""Metres, on each axis, between the belief and the scouts born near it."""
_MOST_STEPS = 100
"""After a gap of more motion steps than this, the agent may be anywhere."""


class ParticleFilter:
    """Tracks one agent. It needs no starting position; the same `seed` gives the same track."""

    def __init__(
        self,
        plan: FloorPlan,
        likelihood: Likelihood,
        motion: Wandering,
        settings: FilterSettings,
        *,
        particles: int = DEFAULT_PARTICLES,
        seed: int | np.random.SeedSequence = 0,
    ):
        if not 1 <= particles <= MOST_PARTICLES:
            raise InputError(f"Use from 1 to {MOST_PARTICLES:,} particles, not {particles:,}.")
        self._plan, self._likelihood, self._motion = plan, likelihood, motion
        self._settings, self._particles = settings, particles
        self._rng = np.random.default_rng(seed)
        self._evidence = likelihood.new_evidence()
        self._anywhere = plan.sample(
            max(particles, min(_SEARCH_FACTOR * particles, 200_000)), self._rng
        )
        self._time: float | None = None
        self._restart()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        terms = self.advance(epoch)
        explained = self.reweight(terms)
        position, covariance = self.cloud.summary(self._plan)
        covariance *= self._settings.covariance_scale
        misfits = self.misfit(position, terms) if explained else [np.inf] * len(terms)
        status = self._health.assess(covariance, misfits)
        return estimate_of(epoch.time, position, covariance, status, self._plan.room_at(position))

    def advance(self, epoch: Epoch) -> list[Term]:
        """Carry the cloud to the epoch's time. Returns the terms that its readings make."""
        seconds = elapsed(self._time, epoch.time)
        terms = self._evidence.terms(epoch.readings, epoch.time)
        self._time = epoch.time
        if seconds > _MOST_STEPS * self._motion.longest_step:
            self._restart()
            return terms
        steps = math.ceil(seconds / self._motion.longest_step)
        for _ in range(steps):
            self._resample()
            self._move(seconds / steps)
        self._scout_seconds += seconds
        self._scout_epochs += 1
        if self._scout_seconds >= _SCOUT_SECONDS and self._scout_epochs >= _SCOUT_EPOCHS:
            self._renew_scouts()
        return terms

    def reweight(self, terms: Sequence[Term]) -> bool:
        """Apply the terms. If no particle explains them, ignore them and return False."""
        sensed_at = self._motion.sensed_at(self.cloud.positions, self.cloud.states)
        scores = self._likelihood.log_likelihood(sensed_at, terms)
        weighed = self.cloud.times(scores)
        explained = math.isfinite(weighed.log_mass)
        if explained:
            self.cloud = weighed
        return explained

    def misfit(self, position: Floats, terms: Sequence[Term]) -> list[float]:
        """How badly a (2,) position explains each reading, in nats."""
        return self._likelihood.misfit(position, terms)

    def _restart(self) -> None:
        self.cloud: Cloud = self._born_at(self._anywhere, 0.0)
        """The belief's particles, followed by the scouts."""
        self._believers = len(self.cloud)
        self._scout_seconds, self._scout_epochs = 0.0, 0
        self._health = Health()

    def _born_at(self, positions: Floats, log_mass: float) -> Cloud:
        count = len(positions)
        log_weights = np.full(count, log_mass - math.log(max(count, 1)))
        return Cloud(positions, self._motion.start(count, self._rng), log_weights)

    def _move(self, seconds: float) -> None:
        cloud = self.cloud
        positions, states = self._motion.move(cloud.positions, cloud.states, seconds, self._rng)
        blocked = np.flatnonzero(self._plan.blocks(cloud.positions, positions))
        log_weights = cloud.log_weights - cloud.log_mass
        if len(blocked):
            positions[blocked] = cloud.positions[blocked]
            self._motion.stop(states, blocked)
            log_weights[blocked] += _log_of(self._settings.blocked_weight)
        self.cloud = Cloud(positions, states, log_weights)

    def _resample(self) -> None:
        """Resample the belief and the scouts, each on its own, once its weights are uneven."""
        belief, scouts = self.cloud[: self._believers], self.cloud[self._believers :]
        uneven = belief.is_uneven(), len(scouts) > 0 and scouts.is_uneven()
        if uneven[0]:
            belief = belief.resampled(self._needed(belief), self._rng)
        if uneven[1]:
            scouts = scouts.resampled(math.ceil(_SCOUT_SHARE * self._particles), self._rng)
        if any(uneven):
            self.cloud, self._believers = belief.joined(scouts), len(belief)

    def _renew_scouts(self) -> None:
        self._scout_seconds, self._scout_epochs = 0.0, 0
        kidnap, slip = self._settings.kidnap_rate, self._settings.slip_rate
        if kidnap == slip == 0:
            return
        belief = self.cloud.resampled(self._needed(self.cloud), self._rng)
        near = belief.resampled(math.ceil(self._particles / 2), self._rng).positions
        near += self._rng.normal(0, _SLIP, near.shape)
        near = near[self._plan.contains(near)]
        far = self._anywhere[self._rng.integers(len(self._anywhere), size=2 * self._particles)]
        self.cloud, self._believers = belief, len(belief)
        for positions, rate in ((near, slip), (far, kidnap)):
            log_mass = belief.log_mass + _log_of(rate * _SCOUT_SECONDS)
            self.cloud = self.cloud.joined(self._born_at(positions, log_mass))

    def _needed(self, cloud: Cloud) -> int:
        """More particles for a belief that covers more floor, after Fox's KLD sampling."""
        probe = np.floor(cloud.resampled(256, self._rng).positions)
        square_metres = len(set((probe[:, 0] + 1j * probe[:, 1]).tolist()))
        wanted = int(self._particles * square_metres / _COMPACT_AREA)
        return min(max(wanted, self._particles), len(self._anywhere))


def _log_of(share: float) -> float:
    """The floor leaves the cloud some mass, should every particle be stopped."""
    return math.log(max(share, 1e-300))
