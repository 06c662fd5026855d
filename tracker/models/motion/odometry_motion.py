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
from tracker.models.motion.random_velocity import NoisePool
from tracker.numeric import Floats, Ints, kernel, summing_kernel

UNKNOWN_HEADING = math.pi**2 / 3
"""The variance of a heading that may be anything."""


class OdometryMotion:
    """Odometry for particles. A particle's state is its (2,) belief about the heading.

    `latency` is the seconds by which readings trail the robot.
    """

    def __init__(self, reckoner: DeadReckoning, latency: float = 0.0):
        self.reckoner, self._latency = reckoner, latency
        self._noise = NoisePool()

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 2) states of a robot that may face any way."""
        return np.zeros((count, 2))

    def drive(
        self, positions: Floats, states: Floats, leg: PoseDelta, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) positions and states, with no regard for walls."""
        swerves, slips = (self._noise.draw(k * len(positions), rng) for k in (1, 2))
        return _drive(
            positions, states, swerves, slips, leg.shift, cmath.rect(1, leg.turn),
            max(leg.position_variance, 1e-12), leg.heading_variance,
        )  # fmt: skip

    def sensed_at(self, positions: Floats, states: Floats) -> Floats:
        """(n, 2): the positions that the present readings describe."""
        behind = self.reckoner.behind(self._latency)
        return _shifted(positions, states, behind) if behind else positions

    def stop(self, states: Floats, blocked: Ints) -> None:
        """A wall does not turn the robot."""


def facing(heading: float, variance: float) -> complex:
    """The belief that has this mean and variance. Independent beliefs add."""
    return cmath.rect(1 / max(variance, 1e-8), heading) if variance < UNKNOWN_HEADING else 0j


def heading_of(states: Floats, weights: Floats) -> tuple[float, float]:
    """The mean heading of (n, 2) states under (n,) weights that sum to 1, and its variance."""
    mean = complex(*_mean_direction(states, weights))
    variance = -2 * math.log(min(max(abs(mean), 1e-9), 1))
    return cmath.phase(mean), min(variance, UNKNOWN_HEADING)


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
