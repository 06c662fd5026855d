"""What one kind of reading says about geometry. The rest of the link model is the same for all."""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from tracker.numeric import Floats

NEAREST = 0.1
"""Metres. Logarithms and powers take shorter distances as this one, and so stay finite."""

Values = TypeVar("Values", float, Floats)


class Legs(NamedTuple):
    """Metres from anchors to the agent. The arrays broadcast against each other."""

    x: Floats
    y: Floats
    z: Floats
    distance: Floats
    clamped: Floats
    """The distance, but at least `NEAREST`."""

    @classmethod
    def of(cls, x: Floats, y: Floats, z: Floats) -> "Legs":
        """From the three components."""
        distance = np.sqrt(x * x + y * y + z * z)
        return cls(x, y, z, distance, np.maximum(distance, NEAREST))

    @classmethod
    def along_x(cls, distance: Floats) -> "Legs":
        """For a law that depends on the distance alone."""
        zero = np.zeros_like(distance)
        return cls(distance, zero, zero, distance, np.maximum(distance, NEAREST))


class Law(Protocol):
    """Maps a reading to an *observation*, which walls increase, and predicts it in free space."""

    @property
    def radial(self) -> tuple[float, float] | None:
        """`a` and `b`, if `free_space` is `a·d + b·ln d`. Only such a law can be precomputed."""

    def observe(self, value: Values) -> Values:
        """The observation for a reading."""

    def reading(self, observation: Values) -> Values:
        """The inverse of `observe`."""

    def free_space(self, legs: Legs) -> Floats:
        """The observation of a perfect kit, with no wall in the way."""

    def gradient(self, legs: Legs) -> tuple[Floats, Floats, Floats]:
        """That of `free_space`, by the agent's x, y and z."""


LAWS: dict[str, Law] = {}
"""Those of the kinds that `readings.add_kind` has added. A link model names one as its `kind`."""
