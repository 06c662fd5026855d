"""The map-aware model as a Stone Soup measurement model, with the plan as a constraint."""

from collections.abc import Mapping, Sequence
from copy import copy
from datetime import datetime
from typing import Any

import numpy as np

from tracker.adapters.state import position_indices
from tracker.api.likelihood import MapAwareLikelihood
from tracker.errors import InputError, require_extra
from tracker.numeric import Bools, Floats

require_extra("stonesoup", "stonesoup")

from stonesoup.base import Property  # noqa: E402
from stonesoup.models.measurement import MeasurementModel  # noqa: E402
from stonesoup.types.array import StateVector, StateVectors  # noqa: E402
from stonesoup.types.detection import Detection  # noqa: E402
from stonesoup.types.numeric import Probability  # noqa: E402


class MapAwareMeasurementModel(MeasurementModel):  # type: ignore[misc]
    """For Stone Soup's particle filters. `mapping` gives the indices of x and y in the state.

    The noise depends on the walls at each position, so there is no one `covar` for a Kalman
    updater, and `rvs` needs a `state`.
    """

    likelihood: MapAwareLikelihood = Property(doc="The plan, the anchors and the model.")
    anchors: Sequence[str] | None = Property(
        default=None, doc="The anchor of each row of a measurement. Default: all of them."
    )
    interval: float | None = Property(
        default=None, doc="Seconds between a link's readings, to discount their repeated error."
    )
    seed: int | None = Property(default=None, doc="For the noise that `function` and `rvs` draw.")

    def __init__(self, *args: Any, **kwargs: Any):
        super().__init__(*args, **kwargs)
        self._rows = position_indices(self.mapping)
        self._rng = np.random.default_rng(self.seed)
        if max(self._rows) >= self.ndim_state:
            raise InputError(f"`mapping` {self.mapping} lies beyond {self.ndim_state} dimensions.")

    @property
    def ndim_meas(self) -> int:
        """The number of anchors."""
        return len(self._names)

    def detection(self, readings: Mapping[str, float], timestamp: datetime | None = None) -> Any:
        """A `Detection` of values by anchor, which carries the model of just those anchors."""
        model = copy(self)
        model.anchors = tuple(readings)
        values = np.array(list(readings.values()), dtype=float).reshape(-1, 1)
        return Detection(StateVector(values), timestamp=timestamp, measurement_model=model)

    def constraint(self, state: Any) -> Bools:
        """`ParticleUpdater`'s `constraint_func`: (n,), true for the particles to remove.

        Those are the ones off the support, and those whose last move went through a wall. If that
        is all that have weight, none is removed, since the updater would turn their weights to NaN.
        """
        plan, points = self.likelihood.plan, self._points(state)
        removed = ~plan.contains(points)
        parent = getattr(state, "parent", None)
        if parent is not None and parent.state_vector.shape[1] == len(points):
            removed |= plan.blocks(self._points(parent), points)
        alive = np.isfinite(getattr(state, "log_weight", 0.0))
        return removed if (alive & ~removed).any() else np.zeros(len(points), bool)

    def function(
        self, state: Any, noise: Any = False, *, random_state: Any = None, **kwargs: Any
    ) -> Any:
        """(m, n) readings: the expected ones, drawn ones if `noise` is true, or plus an array."""
        points = self._points(state)
        if noise is True:
            return _vectors(self._drawn(points, random_state).T)
        mean = self.likelihood.mean(points, self._names).T
        return _vectors(mean if noise is False or noise is None else mean + np.asarray(noise))

    def jacobian(self, state: Any, **kwargs: Any) -> Floats:
        """(m, ndim_state) at one state."""
        matrix = np.zeros((self.ndim_meas, self.ndim_state))
        matrix[:, self._rows] = self.likelihood.jacobian(self._points(state), self._names)[0]
        return matrix

    def rvs(
        self, num_samples: int = 1, random_state: Any = None, *, state: Any = None, **kwargs: Any
    ) -> Any:
        """(m, num_samples) errors about the mean at one `state`.

        Here and in `function`, a `random_state` takes the place of the model's own generator. It
        is a `RandomState`, a `Generator` or a seed.
        """
        if state is None:
            raise InputError("The noise depends on the position, so `rvs` needs `state=`.")
        point = self._points(state)[:1]
        drawn = self._drawn(point.repeat(num_samples, 0), random_state)
        return _vectors((drawn - self.likelihood.mean(point, self._names)).T)

    def logpdf(self, state1: Any, state2: Any, **kwargs: Any) -> Any:
        """The log-likelihood of the measurement `state1` for each of `state2`'s vectors.

        It is −inf off the support. If every particle that has weight is ruled out, the
        measurement counts for nothing, since the updater would turn their weights to NaN.
        """
        values = np.asarray(state1.state_vector, dtype=float).ravel().tolist()
        if len(values) != self.ndim_meas:
            raise InputError(
                f"The measurement has {len(values)} values for {self.ndim_meas} anchors. "
                "Make it with the model's `detection`."
            )
        readings = dict(zip(self._names, values, strict=True))
        logs = self.likelihood.log_likelihood(
            self._points(state2), readings, interval=self.interval
        )
        if len(logs) == 1:
            return logs[0]
        alive = np.isfinite(logs + getattr(state2, "log_weight", 0.0))
        return logs if alive.any() else np.zeros(len(logs))

    def pdf(self, state1: Any, state2: Any, **kwargs: Any) -> Any:
        """As `logpdf`, as `Probability`."""
        return Probability.from_log_ufunc(self.logpdf(state1, state2, **kwargs))

    @property
    def _names(self) -> Sequence[str]:
        return self.likelihood.anchor_ids if self.anchors is None else self.anchors

    def _drawn(self, points: Floats, random_state: Any) -> Floats:
        if isinstance(random_state, np.random.RandomState):
            random_state = np.random.default_rng(random_state.randint(2**31, size=4))
        rng = self._rng if random_state is None else random_state
        return self.likelihood.sample(points, self._names, rng=rng)

    def _points(self, state: Any) -> Floats:
        return np.asarray(state.state_vector, dtype=float)[self._rows].T


def _vectors(columns: Floats) -> Any:
    return StateVector(columns) if columns.shape[1] == 1 else StateVectors(columns)
