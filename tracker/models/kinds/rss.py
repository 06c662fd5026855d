"""Received signal strength."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from tracker.models.kinds.law import Legs, Values
from tracker.numeric import Floats


@dataclass(frozen=True, config=ConfigDict(extra="forbid", allow_inf_nan=False))
class PathLoss:
    """The `Law` of received power: `power − slope·d`, or `power − 10·slope·log10(d)`, in dBm.

    The observation is metres under the linear law, and decibels of loss under the log-distance law.
    """

    law: Literal["linear", "log"]
    power: float
    slope: Annotated[float, Field(gt=0)]

    @property
    def radial(self) -> tuple[float, float]:
        """See `Law`."""
        return (0.0, 10 * self.slope / math.log(10)) if self.law == "log" else (1.0, 0.0)

    def observe(self, value: Values) -> Values:
        """See `Law`."""
        return self.power - value if self.law == "log" else (self.power - value) / self.slope

    def reading(self, observation: Values) -> Values:
        """See `Law`."""
        return self.power - observation * (1 if self.law == "log" else self.slope)

    def free_space(self, legs: Legs) -> Floats:
        """See `Law`."""
        return self.radial[1] * np.log(legs.clamped) if self.law == "log" else legs.distance

    def gradient(self, legs: Legs) -> tuple[Floats, Floats, Floats]:
        """See `Law`."""
        per_metre = self.radial[1] / legs.clamped**2 if self.law == "log" else 1 / legs.clamped
        return per_metre * legs.x, per_metre * legs.y, per_metre * legs.z
