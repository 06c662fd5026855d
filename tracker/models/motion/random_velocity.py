"""How the agent moves when nothing measures its motion.

On each axis the velocity is an Ornstein-Uhlenbeck process, and the position is its integral plus
a random walk. With `τ` the `persistence`, and `W` and `B` Wiener processes:

    dv = −v/τ·dt + speed/√τ·dW,      dx = v·dt + diffusion·dB.

The transition below is exact for any time step, so irregular logs need no tuning, and a long gap
spreads the belief like a random walk rather than flinging it away.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.models.motion.base import Heading, State, normal_noise
from tracker.models.parameters import Motion
from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints, kernel, summing_kernel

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
    place = variance * tau**2 * wander + motion.diffusion**2 * seconds
    pace = variance * lost * (2 - lost)
    return Transition(tau * lost, 1 - lost, place, variance * tau * lost**2, pace)


def hindsight(motion: Motion, age: float = 0.0) -> float:
    """The factor on the velocity that leads back to where the latest readings were taken."""
    seconds = motion.latency + age
    return math.copysign(transition(motion, abs(seconds)).carry, seconds)


class RandomVelocityMotion:
    """A `ParticleMotion` that needs no input. Each move is a number of seconds."""

    parts: tuple[str, ...] = ("velocity",)
    live = True

    def __init__(self, motion: Motion):
        self.motion = motion

    def reset(self, heading: Heading | None) -> None:
        """There is nothing to forget."""

    def inputs(self, epoch: Epoch, seconds: float) -> list[float] | None:
        """A long move is split, so that it can bend round walls."""
        speed, diffusion = self.motion.speed, self.motion.diffusion
        count = seconds * max(speed / _STRIDE, (diffusion / _STRIDE) ** 2, 1e-6)
        if count > _MOST_STEPS:
            return None
        return [seconds / math.ceil(count)] * math.ceil(count) if count else []

    def start(self, count: int, rng: np.random.Generator) -> State:
        """The (count, 2) velocities of an agent of which nothing is known."""
        sd = self.motion.speed / math.sqrt(2)
        return {"velocity": normal_noise(2 * count, rng).reshape(-1, 2) * sd}

    def move(self, state: State, seconds: float, rng: np.random.Generator) -> State:
        """The state after `seconds`, with no regard for walls."""
        positions, velocities = state["position"], state["velocity"]
        carry, decay, position_variance, covariance, variance = transition(self.motion, seconds)
        kick = math.sqrt(variance)
        shared = covariance / kick if kick > 0 else 0.0
        own = math.sqrt(max(position_variance - shared**2, 0))
        noise = normal_noise(positions.size, rng), normal_noise(positions.size, rng)
        moved, turned = _move(positions, velocities, *noise, carry, decay, kick, shared, own)
        return state | {"position": moved, "velocity": turned}

    def sensed_at(self, state: State, age: float = 0.0) -> Floats:
        """(n, 2): the positions that the present readings describe, if `age` seconds old."""
        if not (age or self.motion.latency):
            return state["position"]
        return _shifted(state["position"], state["velocity"], -hindsight(self.motion, age))

    def stop(self, state: State, blocked: Ints) -> None:
        """A wall takes a particle's speed."""
        _halt(state["velocity"], blocked)

    def heading(self, state: State, weights: Floats) -> None:
        """A velocity says nothing of the way that the agent faces."""


@summing_kernel
def _move(
    positions: Floats, velocities: Floats, pushes: Floats, jolts: Floats,
    carry: float, decay: float, kick: float, shared: float, own: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    """All but the positions is in single precision, since a plan's origin may be far away."""
    places, paces, single = positions.ravel(), velocities.ravel(), np.float32
    moved, turned = np.empty(positions.shape), np.empty(positions.shape, np.float32)
    to_places, to_paces = moved.ravel(), turned.ravel()
    for i in range(len(places)):
        step = single(carry) * paces[i] + single(shared) * pushes[i] + single(own) * jolts[i]
        to_places[i] = places[i] + step
        to_paces[i] = single(decay) * paces[i] + single(kick) * pushes[i]
    return moved, turned


@kernel
def _shifted(positions: Floats, velocities: Floats, seconds: float) -> Floats:
    moved = np.empty(positions.shape)
    places, paces, to_places = positions.ravel(), velocities.ravel(), moved.ravel()
    for i in range(len(places)):
        to_places[i] = places[i] + seconds * paces[i]
    return moved


@kernel
def _halt(velocities: Floats, rows: Ints) -> None:
    for p in rows:
        velocities[p, 0] = velocities[p, 1] = 0
