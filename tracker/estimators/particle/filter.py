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
from tracker.estimators.base import Estimate, Start, elapsed
from tracker.estimators.particle.bins import binned
from tracker.estimators.particle.cloud import Cloud, Run
from tracker.estimators.particle.count import DEFAULT_PARTICLES, ParticleCount
from tracker.estimators.particle.plugins import PluggedMeasurement
from tracker.estimators.particle.recovery import RecoveryParticles
from tracker.estimators.particle.summary import Summariser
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
from tracker.numeric import Floats, Ints, kernel

__all__ = ["DEFAULT_PARTICLES", "ParticleFilter"]

_BIN_SHARE = 0.25
"""A bin is at most this share of the belief's root-mean-square radius wide."""


class ParticleFilter:
    """Tracks one agent. It needs no starting position; the same `seed` gives the same track.

    Of the `motions`, the first that can span an epoch moves the particles. The last needs no input.
    `anywhere` is (n, 2) draws from the prior, and `walkable` a soft prior on the way. A filter that
    runs `backward` meets its scans before they are made.
    """

    cloud: Cloud
    """The belief's particles, followed by the recovery particles."""
    _believers: int
    _time: float | None
    _seconds: float
    """Those that the last epoch spanned."""
    _placed: bool
    """Whether the cloud stands at a given start, which holds at the next epoch."""
    _summariser: Summariser
    terms: list[Any]
    """Those that the last epoch's readings made."""

    def __init__(
        self,
        plan: FloorPlan,
        likelihood: Likelihood | PluggedMeasurement,
        motions: Sequence[ParticleMotion[Any]],
        settings: FilterSettings,
        anywhere: Floats,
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
        self._anywhere = anywhere
        self._recovery = RecoveryParticles(plan, self._anywhere, settings, particles)
        self.reset()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        self.advance(epoch)
        misfits = self.misfits if self.reweight() else lambda _: [math.inf] * len(self.terms)
        scale, added = self._settings.covariance_scale, self._settings.added_variance
        return self._summariser.estimate(
            epoch.time, self.cloud, self.heading(), misfits, scale, added
        )

    def advance(self, epoch: Epoch) -> None:
        """Carry the cloud to the epoch's time, and make `terms` of its readings."""
        seconds = elapsed(self._time, epoch.time)
        self.terms = self._evidence.terms(epoch.readings, epoch.time)
        if self._placed:
            self._placed, seconds = False, 0.0
        self._time = epoch.time
        self._propagate(epoch, seconds)

    def reweight(self) -> bool:
        """Apply the terms. If no particle explains them, ignore them and return False."""
        cloud: Cloud | None = self.cloud
        terms, positions, states = self.terms, self.cloud.positions, self.cloud.states
        if cloud and self._walkable is not None:
            cloud = cloud.reweighted(self._walkable.log_weights(positions, self._seconds))
        if cloud and terms and isinstance(scan := terms[-1], ScanTerm):
            then = self._motion.sensed_at(positions, states, self._past * scan.age)
            cloud = cloud.reweighted(self.likelihood.log_likelihood(then, terms[-1:]))
            terms = terms[:-1]
        if cloud and terms:
            cloud = self._weighed(cloud, self._motion.sensed_at(positions, states), terms)
        self.cloud = cloud or self.cloud
        return cloud is not None

    def misfits(self, point: Floats) -> list[float]:
        """How far each of the last readings' log-densities at a (1, 2) point is below its peak."""
        return self.likelihood.misfit(point, self.terms)

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`. The prediction obeys the walls."""
        shared = self._plan, self.likelihood, self._settings, self._anywhere, self.cloud
        twin = deepcopy(self, {id(part): part for part in shared})
        return twin.update(Epoch(time, (), tuple(odometry)))

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`. A heading serves if odometry begins within seconds."""
        positions = self._anywhere if start is None else self._around(start)
        self._evidence = self.likelihood.new_evidence()
        self._time, self.terms = None, []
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
        """Give recovery particles as much weight as the belief, which old parameters shaped."""
        self._renew_recovery(0.5)

    @property
    def driven(self) -> bool:
        """Whether inputs such as odometry move the cloud."""
        return self._motion is not self.motions[-1]

    def heading(self) -> Heading | None:
        """The heading and its variance, while the motion model has one."""
        return self._motion.heading(self.cloud.states, self.cloud.weights)

    def _weighed(self, cloud: Cloud, points: Floats, terms: Sequence[Any]) -> Cloud | None:
        side = min(self.likelihood.resolution, _BIN_SHARE * math.sqrt(self._summariser.variance))
        if not side:
            return cloud.reweighted(self.likelihood.log_likelihood(points, terms))
        points, bins = binned(points, side)
        return cloud.reweighted(self.likelihood.log_likelihood(points, terms), bins)

    def _propagate(self, epoch: Epoch, seconds: float) -> None:
        """Move step by step. After a gap that no model spans, the agent may be anywhere."""
        spanning = live = self.motions[-1]
        steps = None
        for motion in reversed(self.motions):
            if (offered := motion.steps(epoch, seconds)) is not None:
                spanning, steps = motion, offered
            live = motion if motion.live else live
        self._take_up(spanning)
        for step in steps or ():
            self._resample()
            self._move(*spanning.move(self.cloud.positions, self.cloud.states, step, self._rng))
        self._seconds = 0.0 if steps is None else seconds
        if steps is None:
            self._restart(self._anywhere)
        elif self._floor_changes is not None:
            cloud, move = self.cloud, self._floor_changes.move
            positions, weights = move(cloud.positions, cloud.weights, seconds, self._rng)
            self.cloud = Cloud.of(positions, cloud.states, weights)
        self._take_up(live)
        if steps is not None and self._recovery.due(seconds):
            self._renew_recovery()

    def _move(self, positions: Floats, states: Floats) -> None:
        """Move each particle to its new position and state, unless a wall is in the way."""
        before, cloud = self.cloud.positions, Cloud(positions, states, self.cloud.weights)
        if len(blocked := stopped_moves(self._plan, before, positions)):
            _put_back(positions, before, blocked)
            self._motion.stop(states, blocked)
            cloud = cloud.penalised(blocked, self._settings.blocked_weight)
        if len(crossed := crossing_moves(self._plan, before, positions)):
            cloud = cloud.penalised(crossed, self._settings.crossing_weight)
        self.cloud = cloud

    def _resample(self) -> None:
        """Resample the belief and the recovery particles, each once its own weights are uneven."""
        cloud, split, end = self.cloud, self._believers, len(self.cloud)
        believers = self._needed(split) if cloud.is_uneven(0, split) else 0
        others = self._recovery.count if split < end and cloud.is_uneven(split, end) else 0
        if believers or others:
            runs = Run(0, split, believers), Run(split, end, others)
            self.cloud, self._believers = cloud.resampled_in(runs, self._rng), believers or split

    def _needed(self, stop: int) -> int:
        return self._count.needed(self.cloud, stop, self._summariser.variance)

    def _renew_recovery(self, least_odds: float = 0.0) -> None:
        belief = self.cloud.resampled(self._needed(len(self.cloud)), self._rng)
        places, odds = zip(*self._recovery.births(belief.positions, self._rng), strict=True)
        clouds = [belief, *map(self._born_at, places)]
        self.cloud = Cloud.pooled(clouds, [1.0, *(max(own, least_odds) for own in odds)])
        self._believers = len(belief)

    def _take_up(self, motion: ParticleMotion[Any]) -> None:
        if motion is not self._motion:
            self._motion, cloud = motion, self.cloud
            states = motion.start(len(cloud), self._rng)
            self.cloud = Cloud(cloud.positions, states, cloud.weights)

    def _restart(self, positions: Floats) -> None:
        self.cloud, self._believers = self._born_at(positions), len(positions)
        self._summariser = Summariser(self._plan, self._settings.fix_radius)
        self._recovery.reset()

    def _born_at(self, positions: Floats) -> Cloud:
        return Cloud.even(positions, self._motion.start(len(positions), self._rng))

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


@kernel
def _put_back(positions: Floats, before: Floats, rows: Ints) -> None:
    for p in rows:
        positions[p, 0], positions[p, 1] = before[p, 0], before[p, 1]
