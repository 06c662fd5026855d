"""How particles follow the legs of a robot's odometry, or of a walker's steps.

Readings tell of the tag's position and never of its heading, so a particle need not guess one. It
carries a von Mises belief about the angle `h` from the legs' frame to the plan's, given its own
path (Rao-Blackwellisation). The belief is a vector `a` that points along the mean and is as long
as the concentration. The particle also draws a `scale_error` `s` of the legs' length. For a leg
`d` with noise of variance `σ²`, it draws `h`, moves by `Δ`, and learns from where it went:

    Δ = (1 + s)·d·exp(ih) + noise,      a ← a + conj((1 + s)·d)·Δ / σ².

An unknown heading is `a = 0`. It stays so while the agent stands, however often the cloud is
resampled, and the first metre of travel settles it.
"""

import cmath
import math

import numpy as np

from tracker.models.motion.base import Heading, State, normal_noise
from tracker.models.motion.legs import Leg, Reckoning
from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints, kernel, summing_kernel

UNKNOWN_HEADING = math.pi**2 / 3
"""The variance of a heading that may be anything: that of a uniform angle."""


def von_mises(heading: float, variance: float) -> complex:
    """The belief that has this mean and variance. Independent beliefs add."""
    return cmath.rect(1 / max(variance, 1e-8), heading) if variance < UNKNOWN_HEADING else 0j


class DeadReckoningMotion:
    """A `ParticleMotion` along legs. `latency` is the seconds by which readings trail the agent."""

    parts: tuple[str, ...] = ("heading", "scale_error")
    """The (n, 2) belief `a`, and the (n, 1) error `s`."""

    def __init__(self, reckoning: Reckoning, latency: float = 0.0):
        self._reckoning, self._latency = reckoning, latency

    @property
    def live(self) -> bool:
        """Whether the sensors cover the last epoch."""
        return self._reckoning.live

    def reset(self, heading: Heading | None) -> None:
        """See `Reckoning`."""
        self._reckoning.reset(heading)

    def inputs(self, epoch: Epoch, seconds: float) -> list[Leg] | None:
        """The legs since the last epoch, if the sensors cover them all."""
        return self._reckoning.advance(epoch.time, epoch.odometry)

    def start(self, count: int, rng: np.random.Generator) -> State:
        """The errors of an agent that is new to the filter."""
        belief = von_mises(*self._reckoning.take_prior())
        scale_errors = self._reckoning.scale_sd * normal_noise(count, rng)
        return {
            "heading": np.tile((belief.real, belief.imag), (count, 1)),
            "scale_error": scale_errors.astype(float).reshape(-1, 1),
        }

    def move(self, state: State, leg: Leg, rng: np.random.Generator) -> State:
        """The state after a leg, with no regard for walls."""
        noise = normal_noise(4 * len(state["position"]), rng)
        positions, beliefs, errors = _follow(
            state["position"], state["heading"], state["scale_error"], noise,
            leg.shift, leg.turn, max(leg.position_variance, 1e-12),
            leg.heading_variance, leg.heading_kept, math.sqrt(leg.scale_variance), leg.scale_kept,
        )  # fmt: skip
        return state | {"position": positions, "heading": beliefs, "scale_error": errors}

    def sensed_at(self, state: State, age: float = 0.0) -> Floats:
        """(n, 2): where each particle was when readings of this `age` were made."""
        if behind := self._reckoning.behind(self._latency + age):
            return _shifted(state["position"], state["heading"], state["scale_error"], behind)
        return state["position"]

    def stop(self, state: State, blocked: Ints) -> None:
        """A wall does not turn the agent."""

    def heading(self, state: State, weights: Floats) -> Heading:
        """The mean heading under (n,) weights that sum to 1, and its variance."""
        mean = complex(*_mean_direction(state["heading"], weights))
        variance = -2 * math.log(min(max(abs(mean), 1e-9), 1))
        angle = math.remainder(self._reckoning.heading + cmath.phase(mean), math.tau)
        return angle, min(variance, UNKNOWN_HEADING)


@kernel
def _follow(
    positions: Floats, beliefs: Floats, scale_errors: Floats, noise: Floats,
    shift: complex, turn: float, position_variance: float, heading_variance: float,
    heading_kept: float, scale_sd: float, scale_kept: float,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    count = len(positions)
    moved, learned, errors = np.empty((count, 2)), np.empty((count, 2)), np.empty((count, 1))
    slip, rotation = math.sqrt(position_variance), cmath.rect(1.0, turn)
    for p in range(count):
        belief = complex(beliefs[p, 0] + 1e-6, beliefs[p, 1])
        variance = 1 / math.sqrt(belief.real**2 + belief.imag**2)
        direction = belief * (variance * heading_kept) + (1 - heading_kept)
        variance = variance * heading_kept**2 + heading_variance
        error = scale_kept * scale_errors[p, 0] + scale_sd * noise[4 * p]
        swerve, expected = np.float32(noise[4 * p + 1] * math.sqrt(variance)), shift * (1 + error)
        step = expected * direction * complex(math.cos(swerve), math.sin(swerve))
        step += complex(slip * noise[4 * p + 2], slip * noise[4 * p + 3])
        belief = direction * (1 / variance) + expected.conjugate() * step * (1 / position_variance)
        belief *= rotation
        moved[p, 0], moved[p, 1] = positions[p, 0] + step.real, positions[p, 1] + step.imag
        learned[p, 0], learned[p, 1], errors[p, 0] = belief.real, belief.imag, error
    return moved, learned, errors


@kernel
def _shifted(positions: Floats, beliefs: Floats, scale_errors: Floats, shift: complex) -> Floats:
    """Add `shift`, scaled by `1 + s` and turned by the mean of `exp(ih)`: about `a/√(|a|² + 4)`."""
    moved = np.empty(positions.shape)
    for p in range(len(positions)):
        x, y = beliefs[p, 0], beliefs[p, 1]
        step = shift * complex(x, y) * ((1 + scale_errors[p, 0]) / math.sqrt(x * x + y * y + 4))
        moved[p, 0], moved[p, 1] = positions[p, 0] + step.real, positions[p, 1] + step.imag
    return moved


@summing_kernel
def _mean_direction(beliefs: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted mean of `exp(ih)`, by a closer fit to `a·I₁(κ)/(κ·I₀(κ))`, with `κ = |a|`."""
    flat, x, y = beliefs.ravel(), 0.0, 0.0
    for p in range(len(weights)):
        squared = flat[2 * p] ** 2 + flat[2 * p + 1] ** 2
        share = weights[p] / math.sqrt(squared + math.sqrt(squared) + 4 / (1 + squared / 4))
        x += share * flat[2 * p]
        y += share * flat[2 * p + 1]
    return x, y
