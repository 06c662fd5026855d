"""Walkable space: a soft prior on where the agent is, learned from the training walks."""

from functools import cached_property

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.models.radio_map.survey import Survey, SurveyCells
from tracker.numeric import Floats

_DRAWN = 100_000
"""Starting places. So many, since one scan picks a few rooms out of a whole building."""


class WalkableSpace:
    """A survey's walkable space, laid on a plan. It counts `rate` times a second."""

    def __init__(self, plan: FloorPlan, survey: Survey, rate: float):
        self._plan, self._rate = plan, rate
        self._cells = SurveyCells(plan, survey.floors, survey.walkable_grid)
        weights = np.r_[survey.walkable, survey.walkable.min()] / np.float32(255)
        self._log_weights = np.log(weights, dtype=np.float32) * (rate > 0)

    def __deepcopy__(self, memo: object) -> "WalkableSpace":
        return self

    def log_weights(self, points: Floats, seconds: float) -> Floats:
        """(n,) for having been at (n, 2) points over the last `seconds`. A gap counts once."""
        return (
            min(self._rate * min(seconds, 1e9), 1) * self._log_weights[self._cells.locate(points)]
        )

    @cached_property
    def anywhere(self) -> Floats:
        """(n, 2) points of the support, drawn from the prior."""
        rng = np.random.default_rng(0)
        points = self._plan.sample(10 * _DRAWN, rng)
        total = np.exp(self._log_weights[self._cells.locate(points)], dtype=float).cumsum()
        return points[total.searchsorted((np.arange(_DRAWN) + 0.5) * total[-1] / _DRAWN)]
