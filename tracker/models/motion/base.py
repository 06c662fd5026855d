"""What the motion models of particles share: the state, the protocol and the noise.

A filter holds several models, best first, and moves its particles with the first that can span
each epoch: odometry or steps while they come, and otherwise a random velocity.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints

State: TypeAlias = dict[str, Floats]
"""The named parts of n particles, each an (n, k) array.

`position` is (n, 2) metres, and is always there. A motion model adds its own `parts`.
"""

Heading: TypeAlias = tuple[float, float]
"""Radians counter-clockwise from the x axis, and their variance."""

Input = TypeVar("Input")


class ParticleMotion(Protocol[Input]):
    """Moves particles. An `Input` describes one move that is short enough to be straight."""

    parts: tuple[str, ...]
    """The names of the parts that it adds to the state."""

    @property
    def live(self) -> bool:
        """Whether its inputs reach the last epoch, so that it may span the next."""

    def reset(self, heading: Heading | None) -> None:
        """Forget all inputs. The agent is said to have this heading at the next epoch."""

    def inputs(self, epoch: Epoch, seconds: float) -> Sequence[Input] | None:
        """Take in an epoch. Returns the moves that span its `seconds`, or None if it cannot."""

    def start(self, count: int, rng: np.random.Generator) -> State:
        """Its own parts, for `count` new particles."""

    def move(self, state: State, given: Input, rng: np.random.Generator) -> State:
        """The state after one move, with no regard for walls. What changes is in new arrays."""

    def stop(self, state: State, blocked: Ints) -> None:
        """Change in place its own parts of the particles, given by index, that met a wall."""

    def sensed_at(self, state: State, age: float = 0.0) -> Floats:
        """(n, 2): the positions that the present readings describe, if `age` seconds old."""

    def heading(self, state: State, weights: Floats) -> Heading | None:
        """The heading under (n,) weights that sum to 1, if the state holds one."""


_SPARE_NOISE = 1 << 16
"""Even a small cloud has this many places to start from, so two runs are seldom the same."""


def normal_noise(count: int, rng: np.random.Generator) -> Floats:
    """(count,) standard normal numbers in single precision, which the caller must not change.

    They are a run that starts at random in one long, fixed sample, because fresh draws would cost
    more than the rest of a filter step. The numbers within a run are independent, and one
    particle meets an unrelated place in the sample at every step.
    """
    sample = _sample((2 * count + _SPARE_NOISE).bit_length())
    start = int(rng.random() * (len(sample) - count))
    return sample[start : start + count]


@lru_cache(maxsize=4)
def _sample(bits: int) -> Floats:
    sample = np.random.default_rng(bits).standard_normal(1 << bits, dtype=np.float32)
    return (sample - sample.mean()) / sample.std()
