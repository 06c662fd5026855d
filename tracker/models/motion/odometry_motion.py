"""How particles move when a robot reports its odometry.

Readings tell of the tag's position and never of the heading, so a particle need not guess one. It
carries a von Mises belief about the heading, given its own path (Rao-Blackwellisation), as a
vector `a` that points along the mean and is as long as the concentration. For a leg `d`, a
particle draws a heading `h`, moves by `Δ = d·exp(ih) + noise`, and learns from where it went:

    a ← a + conj(d)·Δ / σ².

An unknown heading is `a = 0`. It stays so while the robot stands, however often the cloud is
resampled, and the first metre of driving settles it.
"""

import cmath
import math

import numpy as np

from tracker.models.motion.dead_reckoning import DeadReckoning, PoseDelta
from tracker.models.motion.noise import normal_noise
from tracker.models.motion.protocol import Heading
from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints, kernel, summing_kernel

UNKNOWN_HEADING = math.pi**2 / 3
"""The variance of a heading that may be anything."""


class HeadingHint:
    """A start's heading, kept for a few seconds in case odometry begins."""

    def __init__(self, heading: Heading | None):
        self._heading, self._seconds_left = heading, 3.0

    def age(self, seconds: float) -> None:
        """Let time pass."""
        self._seconds_left -= seconds

    def take(self) -> Heading:
        """The heading and its variance, which is infinite if there is none. It serves once."""
        heading, self._heading = self._heading, None
        return heading if heading and self._seconds_left >= 0 else (0.0, math.inf)


class OdometryMotion:
    """A `ParticleMotion` by odometry. A state is a (2,) belief about the heading.

    `latency` is the seconds by which readings trail the robot.
    """

    def __init__(self, reckoning: DeadReckoning, latency: float = 0.0):
        self._reckoning, self._latency = reckoning, latency
        self._hint = HeadingHint(None)

    @property
    def live(self) -> bool:
        """Whether odometry covers the last epoch."""
        return self._reckoning.live

    def reset(self, heading: Heading | None) -> None:
        """The heading serves if odometry begins within seconds."""
        self._reckoning.forget()
        self._hint = HeadingHint(heading)

    def steps(self, epoch: Epoch, seconds: float) -> list[PoseDelta] | None:
        """The tag's moves since the last epoch, if odometry covers them all."""
        self._hint.age(seconds)
        return self._reckoning.advance(epoch.time, epoch.odometry)

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 2) states of a robot that may face any way, unless it was just placed."""
        belief = facing(*self._hint.take())
        return np.tile((belief.real, belief.imag), (count, 1))

    def move(
        self, positions: Floats, states: Floats, step: PoseDelta, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) positions and states, with no regard for walls."""
        swerves, slips = (normal_noise(k * len(positions), rng) for k in (1, 2))
        return _drive(
            positions, states, swerves, slips, step.shift, cmath.rect(1, step.turn),
            max(step.position_variance, 1e-12), step.heading_variance,
        )  # fmt: skip

    def sensed_at(self, positions: Floats, states: Floats, age: float = 0.0) -> Floats:
        """(n, 2): the positions that the present readings describe, if `age` seconds old."""
        behind = self._reckoning.behind(self._latency + age)
        return _shifted(positions, states, behind) if behind else positions

    def stop(self, states: Floats, blocked: Ints) -> None:
        """A wall does not turn the robot."""

    def heading(self, states: Floats, weights: Floats) -> Heading:
        """The mean heading under (n,) weights that sum to 1, and its variance."""
        return heading_of(states, weights)


def heading_of(beliefs: Floats, weights: Floats) -> Heading:
    """The mean angle of (n, 2) beliefs under (n,) weights that sum to 1, and its variance."""
    mean = complex(*_mean_direction(beliefs, weights))
    variance = -2 * math.log(min(max(abs(mean), 1e-9), 1))
    return cmath.phase(mean), min(variance, UNKNOWN_HEADING)


def facing(heading: float, variance: float) -> complex:
    """The belief that has this mean and variance. Independent beliefs add."""
    return cmath.rect(1 / max(variance, 1e-8), heading) if variance < UNKNOWN_HEADING else 0j


@kernel
def _shrink(x: float, y: float) -> float:
    """The factor from a belief to the mean of `exp(ih)`: close to `I₁(κ)/(κ·I₀(κ))`."""
    squared = x * x + y * y
    return 1 / math.sqrt(squared + math.sqrt(squared) + 4 / (1 + squared / 4))


@summing_kernel
def _mean_direction(states: Floats, weights: Floats) -> tuple[float, float]:
    flat, x, y = states.ravel(), 0.0, 0.0
    for p in range(len(weights)):
        share = weights[p] * _shrink(flat[2 * p], flat[2 * p + 1])
        x += share * flat[2 * p]
        y += share * flat[2 * p + 1]
    return x, y


@kernel
def _shifted(positions: Floats, states: Floats, shift: complex) -> Floats:
    moved = np.empty(positions.shape)
    for p in range(len(positions)):
        step = shift * complex(states[p, 0], states[p, 1]) * _shrink(states[p, 0], states[p, 1])
        moved[p, 0], moved[p, 1] = positions[p, 0] + step.real, positions[p, 1] + step.imag
    return moved


@kernel
def _drive(
    positions: Floats, states: Floats, swerves: Floats, slips: Floats,
    shift: complex, turn: complex, position_variance: float, heading_variance: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    moved, learned = np.empty(positions.shape), np.empty(states.shape)
    slip, lesson = math.sqrt(position_variance), shift.conjugate() * (1 / position_variance)
    for p in range(len(positions)):
        belief = complex(states[p, 0] + 1e-6, states[p, 1])
        length = math.sqrt(belief.real**2 + belief.imag**2)
        direction, variance = belief * (1 / length), 1 / length + heading_variance
        swerve = swerves[p] * math.sqrt(variance)
        step = shift * direction * complex(math.cos(swerve), math.sin(swerve))
        step += complex(slip * slips[2 * p], slip * slips[2 * p + 1])
        belief = (direction * (1 / variance) + lesson * step) * turn
        moved[p, 0], moved[p, 1] = positions[p, 0] + step.real, positions[p, 1] + step.imag
        learned[p, 0], learned[p, 1] = belief.real, belief.imag
    return moved, learned
