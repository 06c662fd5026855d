"""What the particle filter asks of a motion model.

A filter holds several, best first, and moves its particles with the first that can span each
epoch: odometry while it comes, and otherwise a random velocity.
"""

from collections.abc import Sequence
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints

Heading: TypeAlias = tuple[float, float]
"""Radians counter-clockwise from the x axis, and their variance."""

Step = TypeVar("Step")


class ParticleMotion(Protocol[Step]):
    """Moves particles, each of which has k numbers of state that are the model's own.

    A `Step` is the model's input for one move that is short enough to be taken as straight.
    """

    @property
    def live(self) -> bool:
        """Whether its inputs reach the last epoch, so that it may span the next."""

    def reset(self, heading: Heading | None) -> None:
        """Forget all inputs. The agent is said to have this heading at the next epoch."""

    def steps(self, epoch: Epoch, seconds: float) -> Sequence[Step] | None:
        """Take in an epoch's inputs. Gives the steps that span its `seconds`, if it can."""

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, k) states for new particles."""

    def move(
        self, positions: Floats, states: Floats, step: Step, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New (n, 2) positions and (n, k) states, with no regard for walls."""

    def stop(self, states: Floats, blocked: Ints) -> None:
        """Change in place the states of the particles, given by index, that a wall has stopped."""

    def sensed_at(self, positions: Floats, states: Floats, age: float = 0.0) -> Floats:
        """(n, 2): the positions that the present readings describe, if `age` seconds old."""

    def heading(self, states: Floats, weights: Floats) -> Heading | None:
        """The heading under (n,) weights that sum to 1, if the states hold one."""
