"""How particles move with a walker's steps: pedestrian dead reckoning.

Two errors last for many steps, and each particle learns its own. One is the factor on the steps'
length, which it draws. The other is the angle from the phone's heading to the true one, for which
it carries a von Mises belief, as `odometry_motion` does for a robot's heading. With a compass and
a known north that angle keeps returning to zero; otherwise it starts unknown, and drifts.
"""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tracker.models.motion.noise import normal_noise
from tracker.models.motion.odometry_motion import heading_of
from tracker.models.motion.protocol import Heading
from tracker.models.radio_map.parameters import StepModel
from tracker.models.readings import Epoch
from tracker.models.steps import Step
from tracker.numeric import Floats, Ints, kernel

_REMEMBERED = 60.0
"""Seconds of steps that are kept, to find where an old reading was made."""


class Stride(NamedTuple):
    """A step in the plan's frame, or a rest."""

    shift: complex
    position_variance: float
    """Square metres on each axis."""
    kept: float
    """The share of the lasting errors that outlives it."""


class StepReckoning:
    """Follows one walker's steps, and hands them out epoch by epoch."""

    def __init__(self, model: StepModel):
        self.model = model
        self.forget()

    def forget(self) -> None:
        """Start again, as if no step had come."""
        self._steps: list[Step] = []
        self._taken, self._time = 0, -math.inf
        self.live = False
        """Whether the sensors cover the time last advanced to."""

    @property
    def heading(self) -> float:
        """Radians in the plan's frame, before the lasting error."""
        return self._steps[max(self._taken - 1, 0)].heading + (self.model.east or 0.0)

    @property
    def oriented(self) -> bool:
        """Whether the heading is roughly right as it is."""
        return self.model.east is not None and self._steps[max(self._taken - 1, 0)].compass

    def advance(self, time: float, inputs: Iterable[object]) -> list[Stride] | None:
        """The strides from the last call's time to `time`. None unless the sensors cover them."""
        steps, model = self._steps, self.model
        steps += [given for given in inputs if isinstance(given, Step)]
        if not steps:
            return None
        strides, covered = [], self.live
        while self._taken < len(steps) and (step := steps[self._taken]).time <= time:
            rest = step.time - steps[self._taken - 1].time if self._taken else 0.0
            covered &= rest <= model.timeout
            if step.length:
                strides.append(Stride(self._shift(step), model.noise**2, 1 - 1 / model.memory))
            elif rest > 0:
                strides.append(Stride(0j, model.diffusion**2 * rest, 1.0))
            self._taken += 1
        self._time = time
        self.live = abs(time - steps[max(self._taken - 1, 0)].time) <= model.timeout
        while self._taken > 1 and steps[0].time < time - _REMEMBERED:
            del steps[0]
            self._taken -= 1
        return strides if covered and self.live else None

    def behind(self, seconds: float) -> complex:
        """From where the walker is to where they were `seconds` ago, before the lasting errors."""
        total, then, at = 0j, self._time - seconds, self._taken
        while at > 0 and self._steps[at - 1].time > then:
            total -= self._shift(self._steps[at := at - 1])
        while seconds < 0 and at < len(self._steps) and self._steps[at].time <= then:
            total, at = total + self._shift(self._steps[at]), at + 1
        return total

    def _shift(self, step: Step) -> complex:
        model = self.model
        return cmath.rect(step.length * model.length_scale, step.heading + (model.east or 0.0))


class StepMotion:
    """A `ParticleMotion` by steps. A state is a (2,) belief about the angle, and the factor less 1.

    `latency` is the seconds by which readings trail the walker.
    """

    def __init__(self, reckoning: StepReckoning, latency: float = 0.0):
        self._reckoning, self._model, self._latency = reckoning, reckoning.model, latency

    @property
    def live(self) -> bool:
        """Whether the sensors cover the last epoch."""
        return self._reckoning.live

    def reset(self, heading: Heading | None) -> None:
        """The phone's own heading serves, or else the path shows it."""
        self._reckoning.forget()

    def steps(self, epoch: Epoch, seconds: float) -> list[Stride] | None:
        """The strides since the last epoch, if the sensors cover them all."""
        return self._reckoning.advance(epoch.time, epoch.odometry)

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 3) states of a walker who is new to the filter."""
        states = np.zeros((count, 3))
        states[:, 0] = self._reckoning.oriented / self._model.heading_sd**2
        states[:, 2] = self._model.length_sd * normal_noise(count, rng)
        return states

    def move(
        self, positions: Floats, states: Floats, step: Stride, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) positions and states, with no regard for walls."""
        renewed, model = math.sqrt(1 - step.kept**2), self._model
        return _walk(
            positions, states, normal_noise(4 * len(positions), rng),
            step.shift, max(step.position_variance, 1e-12),
            step.kept if self._reckoning.oriented else 1.0, (renewed * model.heading_sd) ** 2,
            step.kept, renewed * model.length_sd,
        )  # fmt: skip

    def sensed_at(self, positions: Floats, states: Floats, age: float = 0.0) -> Floats:
        """(n, 2): where each particle was when readings of this `age` were made."""
        behind = self._reckoning.behind(self._latency + age)
        return _shifted(positions, states, behind) if behind else positions

    def stop(self, states: Floats, blocked: Ints) -> None:
        """A wall does not turn the walker."""

    def heading(self, states: Floats, weights: Floats) -> Heading:
        """The phone's heading, less its learned error, and the variance."""
        error, variance = heading_of(np.ascontiguousarray(states[:, :2]), weights)
        return math.remainder(self._reckoning.heading + error, math.tau), variance


@kernel
def _shifted(positions: Floats, states: Floats, shift: complex) -> Floats:
    moved = np.empty(positions.shape)
    for p in range(len(positions)):
        x, y = states[p, 0], states[p, 1]
        step = shift * complex(x, y) * ((1 + states[p, 2]) / math.sqrt(x * x + y * y + 4))
        moved[p, 0], moved[p, 1] = positions[p, 0] + step.real, positions[p, 1] + step.imag
    return moved


@kernel
def _walk(
    positions: Floats, states: Floats, noise: Floats, shift: complex, position_variance: float,
    angle_kept: float, angle_drift: float, factor_kept: float, factor_drift: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    moved, learned = np.empty(positions.shape), np.empty(states.shape)
    slip = math.sqrt(position_variance)
    for p in range(len(positions)):
        belief = complex(states[p, 0] + 1e-6, states[p, 1])
        variance = 1 / math.sqrt(belief.real**2 + belief.imag**2)
        direction = belief * (variance * angle_kept) + (1 - angle_kept)
        variance = variance * angle_kept**2 + angle_drift
        factor = factor_kept * states[p, 2] + factor_drift * noise[4 * p]
        swerve, expected = np.float32(noise[4 * p + 1] * math.sqrt(variance)), shift * (1 + factor)
        step = expected * direction * complex(math.cos(swerve), math.sin(swerve))
        step += complex(slip * noise[4 * p + 2], slip * noise[4 * p + 3])
        belief = direction * (1 / variance) + expected.conjugate() * step * (1 / position_variance)
        moved[p, 0], moved[p, 1] = positions[p, 0] + step.real, positions[p, 1] + step.imag
        learned[p, 0], learned[p, 1], learned[p, 2] = belief.real, belief.imag, factor
    return moved, learned
