"""The map-aware particle filter: propagate, reweight, resample.

The support is a hard prior. Particles are born inside it, and a move that meets a wall does not
happen: the particle stays, and loses weight, since otherwise particles pile up in dead ends.

The *belief* has more particles while it covers more floor, after Fox's KLD sampling.

Hard walls would hold a belief in a wrong room for good, so *recovery particles* run beside it.
They stand for the hypothesis that the belief has gone wrong. Every few seconds they are born, near
the belief and all over the plan, with that hypothesis's tiny weight. They are resampled among
themselves, so they live long enough to gather evidence. At the next birth they merge into the
belief, with whatever weight they have earned.

In a building, a particle's position is on the sheet, and so tells its floor.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.estimators.base import Estimate, Start, elapsed
from tracker.estimators.particle.cloud import Cloud, Run, binned
from tracker.estimators.particle.mirror import MirrorGuard
from tracker.estimators.particle.plugins import PluggedMeasurement
from tracker.estimators.particle.silence import Silence
from tracker.estimators.particle.summary import Summariser
from tracker.maps.building import Building, to_sheet
from tracker.maps.plan import FloorPlan, crossing_moves, stopped_moves
from tracker.models.motion.base import Heading, ParticleMotion, State, normal_noise
from tracker.models.motion.floor_changes import FloorChanges
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.odometry import Movement
from tracker.models.outdoors import outdoor_log_weights
from tracker.models.parameters import FilterSettings, Model
from tracker.models.radio.likelihood import Likelihood, Variances
from tracker.models.radio.observations import ObservationBuilder
from tracker.models.radio_map.likelihood import ScanFactor
from tracker.models.radio_map.walkable import WalkableSpace
from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints, kernel

DEFAULT_PARTICLES = 2000
MOST_PARTICLES = 5_000_000
"""More is a typing error, and would fill the memory."""

_BIN_SHARE = 0.25
"""A bin is at most this share of the belief's radius wide, so that binning does not blur a fix."""
_COMPACT_AREA = 20.0
"""Square metres of belief that the usual number of particles serves: about one room."""
_COMPACT_VARIANCE = 1.0
"""Square metres. A belief that spreads less is surely compact, and its area is not measured."""
_RECOVERY_SHARE, _RECOVERY_COUNT, _RECOVERY_AREA = 0.2, 400, 5.0
"""To stay cheap, recovery takes a fifth of the particles at most: 400, or one to each 5 m²."""
_BORN_NEAR, _BORN_ANYWHERE = 2, 10
"""Births for each recovery particle that lives on, since the first readings rule most out."""
_BIRTH_SECONDS, _BIRTH_EPOCHS = 4.0, 3
"""The least wait between births, which gives recovery particles time to gather evidence."""
_SLIP = 1.5
"""Metres on each axis from the belief to those born near it: enough to reach the next room."""


def check_particles(count: int) -> None:
    """Refuse a number of particles that no filter takes."""
    if not 1 <= count <= MOST_PARTICLES:
        raise InputError(f"Use from 1 to {MOST_PARTICLES:,} particles, not {count:,}.")


def most_particles(usual: int) -> int:
    """The size of a belief that covers the whole plan, if a fix has the `usual` number."""
    check_particles(usual)
    return max(usual, min(10 * usual, 200_000))


class ParticleFilter:
    """Tracks one agent. It needs no starting position; the same `seed` gives the same track.

    Of the `motions`, the first that can span an epoch moves the particles. The last needs no input.
    `anywhere` is (n, 2) draws from the prior, and `walkable` a soft prior on the way. A filter that
    runs `backward` meets its scans before they are made.
    """

    cloud: Cloud
    """The belief's particles, followed by the recovery particles."""
    _believers: int
    _waited_seconds: float
    _waited_epochs: int
    _time: float | None
    _seconds: float
    """Those that the last epoch spanned."""
    _placed: bool
    """Whether the cloud stands at a given start, which holds at the next epoch."""
    _summariser: Summariser
    _silence: Silence | None
    _mirror: MirrorGuard | None
    factors: Sequence[Any]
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
        self._settings, self._usual, self._most = settings, particles, most_particles(particles)
        self._rng = np.random.default_rng(seed)
        self._walkable, self._past = walkable, -1 if backward else 1
        rate = settings.floor_change_rate
        self._floor_changes = FloorChanges(plan, rate) if isinstance(plan, Building) else None
        self._anywhere = anywhere
        enough = max(_RECOVERY_COUNT, plan.support.area / _RECOVERY_AREA)
        self._recovery_count = math.ceil(min(_RECOVERY_SHARE * particles, enough))
        self.reset()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        self.advance(epoch)
        misfits = self.misfits if self.reweight() else lambda _: [math.inf] * len(epoch.readings)
        scale, added = self._settings.covariance_scale, self._settings.added_variance
        return self._summariser.estimate(
            epoch.time, self.cloud, self.heading(), misfits, scale, added
        )

    def advance(self, epoch: Epoch) -> None:
        """Carry the cloud to the epoch's time, and make `factors` of its readings."""
        seconds = elapsed(self._time, epoch.time)
        self.factors = self._builder.factors(epoch.readings, epoch.time)
        if self._placed:
            self._placed, seconds = False, 0.0
        self._time = epoch.time
        self._propagate(epoch, seconds)

    def reweight(self) -> bool:
        """Apply the factors. If no particle explains them, ignore them and return False."""
        if self._mirror:
            self.cloud = self._mirror.hear(self.cloud, self.factors)
        cloud: Cloud | None = self.cloud
        factors, state = self.factors, self.cloud.state
        if cloud and self._walkable is not None:
            cloud = cloud.reweighted(self._walkable.log_weights(cloud.positions, self._seconds))
        if cloud and self._plan.outdoors:
            penalty = outdoor_log_weights(self._plan, cloud.positions, self._seconds)
            cloud = cloud.reweighted(penalty)
        if cloud and factors and isinstance(scan := factors[-1], ScanFactor):
            then = self._motion.sensed_at(state, self._past * scan.age)
            cloud = cloud.reweighted(self.likelihood.log_likelihood(then, factors[-1:]))
            factors = factors[:-1]
        if cloud and factors:
            cloud = self._weighed(cloud, self._motion.sensed_at(state), factors)
        if cloud and self._silence and isinstance(self.likelihood, Likelihood):
            cloud = self._silence.reweighted(cloud, factors, self.likelihood)
        self.cloud = cloud or self.cloud
        return cloud is not None

    def misfits(self, point: Floats) -> list[float]:
        """How far each of the last readings' log-densities at a (1, 2) point is below its peak."""
        return self.likelihood.misfit(point, self.factors)

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`. The prediction obeys the walls."""
        shared = self._plan, self.likelihood, self._settings, self._anywhere, self.cloud
        twin = deepcopy(self, {id(part): part for part in shared})
        return twin.update(Epoch(time, (), tuple(odometry)))

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`. A heading serves if odometry begins within seconds."""
        positions = self._anywhere if start is None else self._around(start)
        self._builder = self.likelihood.new_builder()
        self._silence = self._mirror = None
        if isinstance(self.likelihood, Likelihood) and (site := self.likelihood.site).anchors:
            self._silence = Silence(site)
            if not (isinstance(site.plan, Building) or self.likelihood.radio_map):
                self._mirror = MirrorGuard(site, not start)
        self._time, self.factors = None, []
        self._placed, self._motion = start is not None, self.motions[-1]
        for motion in self.motions:
            motion.reset(None if start is None else start.facing)
        self._restart(positions)

    def retune(self, model: Model, variances: Variances) -> None:
        """Go on under other parameters, on the same tables."""
        self._settings = model.filter
        if isinstance(self.likelihood, Likelihood) and isinstance(
            self._builder, ObservationBuilder
        ):
            self.likelihood = self.likelihood.retuned(model, variances)
            self._builder.models = self.likelihood.models
        if type(unaided := self.motions[-1]) is RandomVelocityMotion:
            unaided.motion = model.motion

    @property
    def driven(self) -> bool:
        """Whether inputs such as odometry move the cloud."""
        return self._motion is not self.motions[-1]

    def heading(self) -> Heading | None:
        """The heading and its variance, while the motion model has one."""
        return self._motion.heading(self.cloud.state, self.cloud.weights)

    def _weighed(self, cloud: Cloud, points: Floats, factors: Sequence[Any]) -> Cloud | None:
        side = min(self.likelihood.resolution, _BIN_SHARE * math.sqrt(self._summariser.variance))
        if not side:
            return cloud.reweighted(self.likelihood.log_likelihood(points, factors))
        points, bins = binned(points, side)
        return cloud.reweighted(self.likelihood.log_likelihood(points, factors), bins)

    def _propagate(self, epoch: Epoch, seconds: float) -> None:
        """Make the epoch's moves. After a gap that no model spans, the agent may be anywhere."""
        spanning = live = self.motions[-1]
        inputs = None
        for motion in reversed(self.motions):
            if (offered := motion.inputs(epoch, seconds)) is not None:
                spanning, inputs = motion, offered
            live = motion if motion.live else live
        self._take_up(spanning)
        for given in inputs or ():
            self._resample()
            self._move(spanning.move(self.cloud.state, given, self._rng))
        self._seconds = 0.0 if inputs is None else seconds
        if inputs is None:
            self._restart(self._anywhere)
        elif self._floor_changes is not None:
            cloud, move = self.cloud, self._floor_changes.move
            positions, weights = move(cloud.positions, cloud.weights, seconds, self._rng)
            self.cloud = Cloud.of(cloud.state | {"position": positions}, weights)
        self._take_up(live)
        if inputs is not None and self._birth_is_due(seconds):
            self._renew_recovery()

    def _move(self, state: State) -> None:
        """Give each particle its new state, unless a wall is in the way."""
        cloud = Cloud(state, self.cloud.weights)
        before, positions = self.cloud.positions, cloud.positions
        if len(blocked := stopped_moves(self._plan, before, positions)):
            _put_back(positions, before, blocked)
            self._motion.stop(state, blocked)
            cloud = cloud.penalised(blocked, self._settings.blocked_weight)
        if len(crossed := crossing_moves(self._plan, before, positions)):
            cloud = cloud.penalised(crossed, self._settings.crossing_weight)
        self.cloud = cloud

    def _resample(self) -> None:
        """Resample the belief and the recovery particles, each once its own weights are uneven."""
        cloud, split, end = self.cloud, self._believers, len(self.cloud)
        believers = self._needed(split) if cloud.is_uneven(0, split) else 0
        others = self._recovery_count if split < end and cloud.is_uneven(split, end) else 0
        if believers or others:
            runs = Run(0, split, believers), Run(split, end, others)
            self.cloud, self._believers = cloud.resampled_in(runs, self._rng), believers or split

    def _needed(self, stop: int) -> int:
        """How many particles should stand for a belief that is the first `stop` of the cloud."""
        if self._summariser.variance < _COMPACT_VARIANCE:
            return self._usual
        wanted = int(self._usual * self.cloud.area(0, stop) / _COMPACT_AREA)
        return min(max(wanted, self._usual), self._most)

    def _birth_is_due(self, seconds: float) -> bool:
        """Count an epoch of `seconds`, and say whether recovery particles should be born."""
        self._waited_seconds += seconds
        self._waited_epochs += 1
        if self._waited_seconds < _BIRTH_SECONDS or self._waited_epochs < _BIRTH_EPOCHS:
            return False
        self._waited_seconds, self._waited_epochs = 0.0, 0
        return self._settings.kidnap_rate + self._settings.slip_rate > 0

    def _renew_recovery(self) -> None:
        """Merge the recovery particles into the belief, and add new ones."""
        rng, count, anywhere = self._rng, self._recovery_count, self._anywhere
        cloud = self._mirror.balanced(self.cloud) if self._mirror else self.cloud
        belief = cloud.resampled(self._needed(len(cloud)), rng)
        near = belief.positions.take(rng.integers(len(belief), size=_BORN_NEAR * count), 0)
        near += _SLIP * normal_noise(near.size, rng).reshape(-1, 2)
        near = near.compress(self._plan.contains(near), 0)
        far = anywhere.take(rng.integers(len(anywhere), size=_BORN_ANYWHERE * count), 0)
        rates = self._settings.slip_rate, self._settings.kidnap_rate
        odds = [rate * _BIRTH_SECONDS for rate in rates]
        self.cloud = Cloud.pooled([belief, self._born_at(near), self._born_at(far)], [1.0, *odds])
        self._believers = len(belief)

    def _take_up(self, motion: ParticleMotion[Any]) -> None:
        """Exchange the present motion model's parts of the state for those of another."""
        if motion is not self._motion:
            cloud, old = self.cloud, self._motion.parts
            kept = {name: part for name, part in cloud.state.items() if name not in old}
            self.cloud = Cloud(kept | motion.start(len(cloud), self._rng), cloud.weights)
            self._motion = motion

    def _restart(self, positions: Floats) -> None:
        self.cloud, self._believers = self._born_at(positions), len(positions)
        self._summariser = Summariser(self._plan, self._settings.fix_radius)
        self._waited_seconds, self._waited_epochs = 0.0, 0

    def _born_at(self, positions: Floats) -> Cloud:
        return Cloud.even({"position": positions} | self._motion.start(len(positions), self._rng))

    def _around(self, start: Start) -> Floats:
        """Positions in the support, drawn about a start."""
        centre = to_sheet(self._plan, np.array([[start.x, start.y]]), [start.floor])[0]
        drawn = self._rng.normal(centre, start.sd, (4 * self._usual + 100, 2))
        inside = drawn[self._plan.contains(drawn)]
        if len(inside) == 0:
            raise InputError(
                f"The position ({start.x:g}, {start.y:g}) is not on the plan's floor, nor near it. "
                "Give it in metres, in the plan's frame."
            )
        return np.resize(inside, (self._usual, 2))


@kernel
def _put_back(positions: Floats, before: Floats, rows: Ints) -> None:
    for p in rows:
        positions[p, 0], positions[p, 1] = before[p, 0], before[p, 1]
