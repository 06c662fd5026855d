"""Walkable space: a soft prior on where the agent is, learned from the training walks."""

from functools import cached_property

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.models.radio_map.survey import Survey, SurveyCells
from tracker.numeric import Floats

_DENSITY, _FEWEST, _MOST = 2.0, 5000, 200_000
"""Starting places to a walkable square metre. One scan picks a few out of a whole building."""
_TRIED_DENSITY, _MOST_TRIED = 4.0, 2_000_000
"""Points to a square metre of floor from which those are drawn, so that few are drawn twice."""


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
        area = self._plan.support.area
        points = self._plan.sample(
            int(np.clip(_TRIED_DENSITY * area, 20 * _FEWEST, _MOST_TRIED)), rng
        )
        total = np.exp(self._log_weights[self._cells.locate(points)], dtype=float).cumsum()
        count = int(np.clip(_DENSITY * area * total[-1] / len(total), _FEWEST, _MOST))
        return points[total.searchsorted((np.arange(count) + 0.5) * total[-1] / count)]
