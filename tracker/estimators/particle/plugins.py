"""A user's own motion or measurement model, and how the particle filter takes it."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import InputError
from tracker.models.motion.base import State
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.parameters import Motion
from tracker.models.readings import Reading
from tracker.numeric import Floats, Ints


class MotionModel(Protocol):
    """Moves particles. Beside its position, each has k numbers of state that are the model's own.

    The filter itself stops the moves that meet a wall.
    """

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, k) states of an agent of which nothing is known. k may be 0."""

    def move(
        self, positions: Floats, states: Floats, seconds: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The (n, 2) positions and (n, k) states after `seconds`, drawn with `rng`."""


class MeasurementModel(Protocol):
    """Says how well positions explain readings."""

    def log_likelihood(self, points: Floats, readings: Sequence[Reading]) -> Floats:
        """(n,) at (n, 2) points, up to a constant. −inf rules a point out."""


class PluggedMotion(RandomVelocityMotion):
    """A `MotionModel` in the place of the random velocity, in steps of half a second at most."""

    parts = ("custom",)

    def __init__(self, model: MotionModel):
        super().__init__(Motion())
        self._model = model

    def __deepcopy__(self, memo: object) -> "PluggedMotion":
        """A prediction copies the filter, but never the user's object."""
        return self

    def start(self, count: int, rng: np.random.Generator) -> State:
        """See `MotionModel`."""
        states = np.array(self._model.start(count, rng), dtype=float, order="C")
        if states.ndim != 2 or len(states) != count:
            raise InputError(f"`start` must return the shape ({count}, k), not {states.shape}.")
        return {"custom": states}

    def move(self, state: State, seconds: float, rng: np.random.Generator) -> State:
        """See `MotionModel`. It is given copies, which it may change."""
        positions, states = state["position"], state["custom"]
        moved, changed = self._model.move(positions.copy(), states.copy(), seconds, rng)
        moved = _shaped(moved, positions.shape, "move")
        if not np.isfinite(moved).all():
            raise InputError("`move` returned a position that is not finite.")
        return state | {"position": moved, "custom": _shaped(changed, states.shape, "move")}

    def stop(self, state: State, blocked: Ints) -> None:
        """The states mean nothing to the filter, so they stay."""


class PluggedMeasurement:
    """A `MeasurementModel` in the place of `Likelihood`. Its factors are the plain readings."""

    resolution = 0.0
    """Every particle is put to the model."""

    def __init__(self, model: MeasurementModel):
        self._model = model

    def new_builder(self) -> "PluggedMeasurement":
        """There is nothing to remember."""
        return self

    def factors(self, readings: Sequence[Reading], time: float) -> list[Reading]:
        """The readings that are finite."""
        return [reading for reading in readings if math.isfinite(reading.value)]

    def log_likelihood(self, points: Floats, factors: Sequence[Reading]) -> Floats:
        """See `MeasurementModel`. NaN rules a point out."""
        if not factors:
            return np.zeros(len(points))
        scores = self._model.log_likelihood(points.copy(), factors)
        scores = _shaped(scores, (len(points),), "log_likelihood")
        return np.where(np.isnan(scores), -np.inf, scores)

    def misfit(self, point: Floats, factors: Sequence[Reading]) -> list[float]:
        """The model's peak is not known, so no reading counts as a surprise."""
        return [0.0] * len(factors)


def _shaped(values: ArrayLike, shape: tuple[int, ...], method: str) -> Floats:
    array = np.array(values, dtype=float, order="C")
    if array.shape != shape:
        raise InputError(f"`{method}` must return the shape {shape}, not {array.shape}.")
    return array
