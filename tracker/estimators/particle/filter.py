"""The map-aware particle filter: propagate, reweight, resample.

The support is a hard prior. Particles are born inside it, and a move that meets a wall does not
happen: the particle stays, and loses weight, since otherwise particles pile up in dead ends.

Beside the *belief* runs a small cloud of `recovery` particles. `count` sizes the belief.
In a building, a particle's position is on the sheet, and so tells its floor.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import Estimate, Start, elapsed, estimate_of, on_its_floor
from tracker.estimators.health import Health
from tracker.estimators.particle.cloud import Cloud, Share
from tracker.estimators.particle.count import DEFAULT_PARTICLES, ParticleCount
from tracker.estimators.particle.plugins import PluggedMeasurement
from tracker.estimators.particle.recovery import RecoveryParticles
from tracker.maps.building import Building, to_sheet
from tracker.maps.plan import FloorPlan, crossing_moves, stopped_moves
from tracker.models.motion.floor_changes import FloorChanges
from tracker.models.motion.protocol import Heading, ParticleMotion
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.odometry import Movement
from tracker.models.parameters import FilterSettings, Model
from tracker.models.radio.evidence import Evidence
from tracker.models.radio.likelihood import Likelihood, Variances
from tracker.models.radio_map.likelihood import ScanTerm
from tracker.models.radio_map.walkable import WalkableSpace
from tracker.models.readings import Epoch
from tracker.numeric import Floats

__all__ = ["DEFAULT_PARTICLES", "ParticleFilter"]

_MOST_LOG_MASS = 1e4
"""Log-weights drift, and are brought back to 0 before they lose digits."""


class ParticleFilter:
    """Tracks one agent. It needs no starting position; the same `seed` gives the same track.

    Of the `motions`, the first that can span an epoch moves the particles. The last needs no input.
    `walkable` is a soft prior. A filter that runs `backward` meets its scans before they are made.
    """

    cloud: Cloud
    """The belief's particles, followed by the recovery particles."""
    _believers: int
    _time: float | None
    _seconds: float
    """Those that the last epoch spanned."""
    _placed: bool
    """Whether the cloud stands at a given start, which holds at the next epoch."""
    _health: Health

    def __init__(
        self,
        plan: FloorPlan,
        likelihood: Likelihood | PluggedMeasurement,
        motions: Sequence[ParticleMotion[Any]],
        settings: FilterSettings,
        *,
        particles: int = DEFAULT_PARTICLES,
        seed: int | np.random.SeedSequence = 0,
        walkable: WalkableSpace | None = None,
        backward: bool = False,
    ):
        self._plan, self.likelihood, self.motions = plan, likelihood, motions
        self._settings, self._count = settings, ParticleCount(particles)
        self._rng = np.random.default_rng(seed)
        self._walkable, self._past = walkable, -1 if backward else 1
        rate = settings.floor_change_rate
        self._floor_changes = FloorChanges(plan, rate) if isinstance(plan, Building) else None
        self._anywhere = walkable.anywhere if walkable else plan.sample(self._count.most, self._rng)
        self._recovery = RecoveryParticles(plan, self._anywhere, settings, particles)
        self.reset()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        terms = self.advance(epoch)
        explained = self.reweight(terms)
        position, covariance = self.cloud.summary(self._plan)
        self._variance = covariance[0, 0] + covariance[1, 1]
        if added := self._settings.added_variance:
            covariance += added * np.eye(2)
        covariance *= self._settings.covariance_scale
        misfits = self.likelihood.misfit(position, terms) if explained else [np.inf] * len(terms)
        status = self._health.assess(covariance, misfits)
        room = self.cloud.room(self._plan, position)
        estimate = estimate_of(epoch.time, position, covariance, status, room, self.heading())
        return on_its_floor(estimate, self._plan)

    def advance(self, epoch: Epoch) -> list[Any]:
        """Carry the cloud to the epoch's time. Returns the terms that its readings make."""
        seconds = elapsed(self._time, epoch.time)
        terms = self._evidence.terms(epoch.readings, epoch.time)
        if self._placed:
            self._placed, seconds = False, 0.0
        self._time = epoch.time
        self._propagate(epoch, seconds)
        return terms

    def reweight(self, terms: Sequence[Any]) -> bool:
        """Apply the terms. If no particle explains them, ignore them and return False."""
        cloud = self.cloud
        scores = self._scores(terms)
        scores += cloud.log_weights
        if self._walkable is not None:
            scores += self._walkable.log_weights(cloud.positions, self._seconds)
        weighed = Cloud(cloud.positions, cloud.states, scores)
        explained = math.isfinite(weighed.log_mass)
        if explained:
            self.cloud = weighed
        return explained

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`. The prediction obeys the walls."""
        shared = self._plan, self.likelihood, self._settings, self._anywhere, self.cloud
        twin = deepcopy(self, {id(part): part for part in shared})
        return twin.update(Epoch(time, (), tuple(odometry)))

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`. A heading serves if odometry begins within seconds."""
        positions = self._anywhere if start is None else self._around(start)
        self._evidence = self.likelihood.new_evidence()
        self._time = None
        self._placed, self._motion = start is not None, self.motions[-1]
        for motion in self.motions:
            motion.reset(None if start is None else start.facing)
        self._restart(positions)

    def retune(self, model: Model, variances: Variances) -> None:
        """Go on under other parameters, on the same tables."""
        self._settings = model.filter
        if isinstance(self.likelihood, Likelihood) and isinstance(self._evidence, Evidence):
            self.likelihood = self.likelihood.retuned(model, variances)
            self._evidence.retune(self.likelihood.models)
        if type(unaided := self.motions[-1]) is RandomVelocityMotion:
            unaided.motion = model.motion

    def doubt(self) -> None:
        """Give recovery particles as much mass as the belief, which old parameters shaped."""
        self._renew_recovery(0.5)

    @property
    def driven(self) -> bool:
        """Whether inputs such as odometry move the cloud."""
        return self._motion is not self.motions[-1]

    def heading(self) -> Heading | None:
        """The heading and its variance, while the motion model has one."""
        return self._motion.heading(self.cloud.states, self.cloud.weights)

    def _scores(self, terms: Sequence[Any]) -> Floats:
        """Each particle's log-likelihood. A scan is weighed where the particle was at its time."""
        positions, states = self.cloud.positions, self.cloud.states
        if terms and isinstance(scan := terms[-1], ScanTerm):
            then = self._motion.sensed_at(positions, states, self._past * scan.age)
            return self._scores(terms[:-1]) + self.likelihood.log_likelihood(then, terms[-1:])
        return self.likelihood.log_likelihood(self._motion.sensed_at(positions, states), terms)

    def _propagate(self, epoch: Epoch, seconds: float) -> None:
        """Move step by step. After a gap that no model spans, the agent may be anywhere."""
        offers = [(motion, motion.steps(epoch, seconds)) for motion in self.motions]
        motion, steps = next((offer for offer in offers if offer[1] is not None), offers[-1])
        self._take_up(motion)
        for step in steps or ():
            self._resample()
            self._move(*motion.move(self.cloud.positions, self.cloud.states, step, self._rng))
        self._seconds = 0.0 if steps is None else seconds
        if steps is None:
            self._restart(self._anywhere)
        elif self._floor_changes is not None:
            cloud, move = self.cloud, self._floor_changes.move
            positions, log_weights = move(cloud.positions, cloud.log_weights, seconds, self._rng)
            self.cloud = Cloud(positions, cloud.states, log_weights)
        self._take_up(next(motion for motion in self.motions if motion.live))
        if steps is not None and self._recovery.due(seconds):
            self._renew_recovery()

    def _move(self, positions: Floats, states: Floats) -> None:
        """Move each particle to its new position and state, unless a wall is in the way."""
        cloud, log_weights = self.cloud, self.cloud.log_weights
        blocked = stopped_moves(self._plan, cloud.positions, positions)
        if len(blocked):
            positions[blocked] = cloud.positions.take(blocked, 0)
            self._motion.stop(states, blocked)
            log_weights = log_weights.copy()
            log_weights[blocked] += _log_of(self._settings.blocked_weight)
        if len(crossed := crossing_moves(self._plan, cloud.positions, positions)):
            log_weights = log_weights.copy()
            log_weights[crossed] += _log_of(self._settings.crossing_weight)
        self.cloud = Cloud(positions, states, log_weights)

    def _resample(self) -> None:
        """Resample the belief and the recovery particles, each once its own weights are uneven."""
        cloud, split, end = self.cloud, self._believers, len(self.cloud)
        uneven = cloud.is_uneven(0, split)
        believers = self._count.needed(cloud, split, self._variance) if uneven else None
        others = self._recovery.count if split < end and cloud.is_uneven(split, end) else None
        if believers or others:
            shares = Share(0, split, believers), Share(split, end, others)
            self.cloud, self._believers = cloud.resampled_in(shares, self._rng), believers or split
        if abs(cloud.log_mass) > _MOST_LOG_MASS:
            kept = self.cloud
            self.cloud = Cloud(kept.positions, kept.states, kept.log_weights - cloud.log_mass)

    def _renew_recovery(self, least_share: float = 0.0) -> None:
        cloud = self.cloud
        belief = cloud.resampled(self._count.needed(cloud, len(cloud), self._variance), self._rng)
        born = [
            self._born_at(positions, cloud.log_mass + _log_of(max(share, least_share)))
            for positions, share in self._recovery.births(belief.positions, self._rng)
        ]
        self.cloud, self._believers = Cloud.pooled([belief, *born]), len(belief)

    def _take_up(self, motion: ParticleMotion[Any]) -> None:
        if motion is not self._motion:
            self._motion, cloud = motion, self.cloud
            states = motion.start(len(cloud), self._rng)
            self.cloud = Cloud(cloud.positions, states, cloud.log_weights)

    def _restart(self, positions: Floats) -> None:
        self.cloud = self._born_at(positions, 0.0)
        self._believers, self._variance = len(self.cloud), math.inf
        self._health = Health(self._settings.fix_radius)
        self._recovery.reset()

    def _born_at(self, positions: Floats, log_mass: float) -> Cloud:
        count = len(positions)
        log_weights = np.full(count, log_mass - math.log(max(count, 1)))
        return Cloud(positions, self._motion.start(count, self._rng), log_weights)

    def _around(self, start: Start) -> Floats:
        """Positions in the support, drawn about a start."""
        centre = to_sheet(self._plan, np.array([[start.x, start.y]]), [start.floor])[0]
        drawn = self._rng.normal(centre, start.sd, (4 * self._count.usual + 100, 2))
        inside = drawn[self._plan.contains(drawn)]
        if len(inside) == 0:
            raise InputError(
                f"The position ({start.x:g}, {start.y:g}) is not on the plan's floor, nor near it. "
                "Give it in metres, in the plan's frame."
            )
        return np.resize(inside, (self._count.usual, 2))


def _log_of(share: float) -> float:
    """The floor leaves the cloud some mass, should every particle be stopped."""
    return math.log(max(share, 1e-300))
