"""The map-aware model in the shapes that filterpy's EKF and UKF ask for."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tracker.adapters.state import position_indices
from tracker.api.likelihood import MapAwareLikelihood
from tracker.errors import InputError
from tracker.numeric import Floats


class Measurement:
    """One round of readings, for a state `x` that holds the position at the indices `mapping`.

        ekf.update(m.z(ekf.x), m.jacobian, m.hx, R=m.noise(ekf.x))
        ukf.update(m.z(ukf.x), R=m.noise(ukf.x), hx=m.hx)

    `z` and `hx` are flat or a column, as `x` is: filterpy goes wrong in silence if they differ.
    Anchors that were not heard, with None or NaN, are left out. With none left this is false.
    """

    def __init__(
        self,
        likelihood: MapAwareLikelihood,
        readings: Mapping[str, float | None],
        mapping: Sequence[int] = (0, 1),
    ):
        self._likelihood, self._mapping = likelihood, position_indices(mapping)
        self._heard = {
            name: float(value)
            for name, value in readings.items()
            if value is not None and np.isfinite(value)
        }

    def __len__(self) -> int:
        return len(self._heard)

    def z(self, x: ArrayLike) -> Floats:
        """The m readings."""
        return _like(x, np.array(list(self._heard.values())))

    def hx(self, x: ArrayLike) -> Floats:
        """The m readings expected in the state `x`."""
        return _like(x, self._likelihood.mean(self._position(x), self._heard)[0])

    def jacobian(self, x: ArrayLike) -> Floats:
        """(m, len(x)): filterpy's `HJacobian`."""
        matrix = np.zeros((len(self), np.size(x)))
        matrix[:, self._mapping] = self._likelihood.jacobian(self._position(x), self._heard)[0]
        return matrix

    def noise(self, x: ArrayLike) -> Floats:
        """(m, m): filterpy's `R`, which grows with the walls on each link."""
        return self._likelihood.covariance(self._position(x), self._heard)[0]

    def _position(self, x: ArrayLike) -> Floats:
        state = np.ravel(x)
        if len(state) != len(np.atleast_1d(x)) or len(state) <= max(self._mapping):
            raise InputError(
                f"The state must be a vector with the indices {self._mapping}, "
                f"not of the shape {np.shape(x)}."
            )
        return state[self._mapping]


def _like(x: ArrayLike, values: Floats) -> Floats:
    return values[:, None] if np.ndim(x) == 2 else values
