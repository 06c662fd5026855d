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

    @property
    def cloud(self) -> Cloud:
        """Every particle, scouts included."""
        return self._belief if self._scouts is None else self._belief.joined(self._scouts)

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        seconds = elapsed(self._time, epoch.time)
        terms = self._evidence.terms(epoch.readings, epoch.time)
        self._time = epoch.time
        self._propagate(seconds)
        self._renew_scouts()
        explained = self._reweight(terms)
        estimate = self._estimate(epoch.time, terms, explained)
        self._resample()
        return estimate

    def _restart(self) -> None:
        self._belief = self._born_at(self._anywhere, 1.0)
        self._scouts: Cloud | None = None
        self._scout_seconds, self._scout_epochs = 0.0, 0
        self._health = Health()

    def _born_at(self, positions: Floats, mass: float) -> Cloud:
        count = len(positions)
        log_weight = math.log(mass / count) if mass > 0 and count else -np.inf
        return Cloud(positions, self._motion.start(count, self._rng), np.full(count, log_weight))

    def _propagate(self, seconds: float) -> None:
        if seconds > _MOST_STEPS * self._motion.longest_step:
            self._restart()
            return
        steps = math.ceil(seconds / self._motion.longest_step)
        for step in range(steps):
            if step > 0:
                self._resample()
            self._belief = self._moved(self._belief, seconds / steps)
            if self._scouts is not None:
                self._scouts = self._moved(self._scouts, seconds / steps)
        self._scout_seconds += seconds
        self._scout_epochs += 1

    def _moved(self, cloud: Cloud, seconds: float) -> Cloud:
        positions, states = self._motion.move(cloud.positions, cloud.states, seconds, self._rng)
        blocked = self._plan.blocks(cloud.positions, positions)
        if not blocked.any():
            return Cloud(positions, states, cloud.log_weights)
        np.copyto(positions, cloud.positions, where=blocked[:, None])
        self._motion.stop(states, blocked)
        # The floor keeps the mass above zero should every particle be stopped.
        penalty = math.log(max(self._settings.blocked_weight, 1e-300))
        return Cloud(positions, states, cloud.log_weights + penalty * blocked)

    def _renew_scouts(self) -> None:
        if self._scout_seconds < _SCOUT_SECONDS or self._scout_epochs < _SCOUT_EPOCHS:
            return
        self._scout_seconds, self._scout_epochs = 0.0, 0
        kidnap, slip = self._settings.kidnap_rate, self._settings.slip_rate
        if kidnap == slip == 0:
            return
        everything = self.cloud
        self._belief = everything.resampled(self._needed(everything), self._rng)
        mass = math.exp(self._belief.weigh()[1]) * _SCOUT_SECONDS

        near = self._belief.resampled(self._particles, self._rng).positions
        near += self._rng.normal(0, _SLIP, near.shape)
        far = self._anywhere[self._rng.integers(len(self._anywhere), size=2 * self._particles)]
        nearby = self._born_at(near[self._plan.contains(near)], slip * mass)
        self._scouts = nearby.joined(self._born_at(far, kidnap * mass))

    def _reweight(self, terms: Sequence[Term]) -> bool:
        """Apply the readings, and keep the total mass at 1. False if nothing explains them."""
        belief, scouts = self._belief, self._scouts
        belief = belief.times(self._likelihood.log_likelihood(belief.positions, terms))
        log_mass = belief.weigh()[1]
        if scouts is not None:
            scouts = scouts.times(self._likelihood.log_likelihood(scouts.positions, terms))
            log_mass = np.logaddexp(log_mass, scouts.weigh()[1])
        if not math.isfinite(log_mass):
            return False
        self._belief = belief.times(-log_mass)
        self._scouts = None if scouts is None else scouts.times(-log_mass)
        return True

    def _estimate(self, time: float, terms: Sequence[Term], explained: bool) -> Estimate:
        position, covariance = self.cloud.summary(self._plan)
        covariance *= self._settings.covariance_scale
        misfits = self._likelihood.misfit(position, terms) if explained else [np.inf] * len(terms)
        status = self._health.assess(covariance, misfits)
        return estimate_of(time, position, covariance, status, self._plan.room_at(position))

    def _resample(self) -> None:
        if self._belief.effective_size() < 0.5 * len(self._belief):
            self._belief = self._belief.resampled(self._needed(self._belief), self._rng)
        scouts, count = self._scouts, math.ceil(_SCOUT_SHARE * self._particles)
        if scouts is not None and scouts.effective_size() < 0.5 * len(scouts):
            self._scouts = scouts.resampled(count, self._rng)

    def _needed(self, cloud: Cloud) -> int:
        """More particles for a belief that covers more floor, after Fox's KLD sampling."""
        probe = np.floor(cloud.resampled(256, self._rng).positions)
        square_metres = len(set((probe[:, 0] + 1j * probe[:, 1]).tolist()))
        wanted = int(self._particles * square_metres / _COMPACT_AREA)
        return min(max(wanted, self._particles), len(self._anywhere))
