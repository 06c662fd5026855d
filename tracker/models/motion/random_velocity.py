"""How the agent moves between epochs.

On each axis the velocity is an Ornstein-Uhlenbeck process: it forgets itself over `persistence`
seconds and keeps a steady spread. The position is its integral, plus a random walk. The
transition below is exact for any time step, so irregular logs need no tuning, and a long gap
spreads the belief like a random walk rather than flinging it away.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.models.motion.protocol import Heading
from tracker.models.parameters import Motion
from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints, kernel

_LEAST_POOL = 1 << 16
_STRIDE = 0.5
"""Metres that the agent typically covers in the longest step that is taken as straight."""
_MOST_STEPS = 100
"""After a gap of more steps than this, the agent may be anywhere."""


class Transition(NamedTuple):
    """One axis over one step: `x += carry·v`, `v *= decay`, plus noise of this covariance."""

    carry: float
    decay: float
    position_variance: float
    covariance: float
    velocity_variance: float


def transition(motion: Motion, seconds: float) -> Transition:
    """The exact transition over `seconds`."""
    variance, tau = motion.speed**2 / 2, motion.persistence
    steps = seconds / tau
    lost = -math.expm1(-steps)
    # The closed form cancels to nothing for short steps, where its series is exact enough.
    wander = 2 * steps**3 / 3 - steps**4 / 2 if steps < 1e-3 else 2 * (steps - lost) - lost**2
    return Transition(
        carry=tau * lost,
        decay=1 - lost,
        position_variance=variance * tau**2 * wander + motion.diffusion**2 * seconds,
        covariance=variance * tau * lost**2,
        velocity_variance=variance * lost * (2 - lost),
    )


def hindsight(motion: Motion, age: float = 0.0) -> float:
    """The factor on the velocity that leads back to where the latest readings were taken."""
    seconds = motion.latency + age
    return math.copysign(transition(motion, abs(seconds)).carry, seconds)


class NoisePool:
    """Standard normal numbers, as runs that start at random in one long, fixed sample.

    Fresh draws would cost more than the rest of a filter step. The numbers within a run are
    independent, and one particle meets an unrelated place in the sample at every step.
    """

    def __init__(self) -> None:
        self._pool: Floats = np.empty(0, np.float32)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(count,) numbers, which the caller must not change."""
        if len(self._pool) < 2 * count + _LEAST_POOL:
            self._pool = rng.standard_normal(3 * count + 2 * _LEAST_POOL, dtype=np.float32)
            self._pool -= self._pool.mean()
        start = int(rng.random() * (len(self._pool) - count))
        return self._pool[start : start + count]


class RandomVelocityMotion:
    """A `ParticleMotion` that needs no input. A state is a velocity, and a step is seconds."""

    live = True

    def __init__(self, motion: Motion):
        self.motion = motion
        self._noise = NoisePool()

    def reset(self, heading: Heading | None) -> None:
        """There is nothing to forget."""

    def steps(self, epoch: Epoch, seconds: float) -> list[float] | None:
        """A long move is split, so that it can bend round walls."""
        speed, diffusion = self.motion.speed, self.motion.diffusion
        count = seconds * max(speed / _STRIDE, (diffusion / _STRIDE) ** 2, 1e-6)
        if count > _MOST_STEPS:
            return None
        return [seconds / math.ceil(count) for _ in range(math.ceil(count))]

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 2) states of an agent of which nothing is known."""
        return rng.normal(0, self.motion.speed / math.sqrt(2), (count, 2))

    def move(
        self, positions: Floats, states: Floats, seconds: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) positions and states, with no regard for walls."""
        step = transition(self.motion, seconds)
        kick = math.sqrt(step.velocity_variance)
        shared = step.covariance / kick if kick > 0 else 0.0
        own = math.sqrt(max(step.position_variance - shared**2, 0))
        pushes, jolts = (self._noise.draw(positions.size, rng) for _ in range(2))
        return _move(positions, states, pushes, jolts, step.carry, step.decay, kick, shared, own)

    def sensed_at(self, positions: Floats, states: Floats, age: float = 0.0) -> Floats:
        """(n, 2): the positions that the present readings describe, if `age` seconds old."""
        if not (age or self.motion.latency):
            return positions
        return positions - hindsight(self.motion, age) * states

    def stop(self, states: Floats, blocked: Ints) -> None:
        """A wall takes a particle's speed."""
        states[blocked] = 0

    def heading(self, states: Floats, weights: Floats) -> None:
        """A velocity says nothing of the way that the agent faces."""


@kernel
def _move(
    positions: Floats, velocities: Floats, pushes: Floats, jolts: Floats,
    carry: float, decay: float, kick: float, shared: float, own: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    places, paces = positions.ravel(), velocities.ravel()
    moved, turned = np.empty(len(places)), np.empty(len(places))
    for i in range(len(places)):
        moved[i] = places[i] + carry * paces[i] + shared * pushes[i] + own * jolts[i]
        turned[i] = decay * paces[i] + kick * pushes[i]
    return moved.reshape(-1, 2), turned.reshape(-1, 2)
