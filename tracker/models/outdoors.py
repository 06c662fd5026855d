"""A soft prior against free space outside the outer walls, which a robot's map may have.

Anchors often hang in a row along an outer wall. The track's mirror image outdoors then fits the
ranges too, and meets no wall that could stop it. So the filter seldom starts there or recovers to
there, and the learner seldom puts a keyframe there. A particle that drives out loses weight,
which matters only while a place indoors fits about as well.
"""

from weakref import WeakKeyDictionary

import numpy as np
import shapely

from tracker.maps.plan import FloorPlan
from tracker.models.radio.grid import Grid
from tracker.numeric import Floats

LOG_ODDS = -5.0
"""Of a place outdoors against one indoors, where nothing else is known."""
_RATE = 1.5
"""Nats a second against a particle outdoors. Links with no walls are sharp, which favours it."""
_CELL, _MOST_CELLS = 0.25, 250_000
_RASTERS: WeakKeyDictionary[FloorPlan, tuple[Grid, Floats]] = WeakKeyDictionary()


def outdoors_at(plan: FloorPlan, points: Floats) -> Floats:
    """(n,): 1 for each of (n, 2) points that is outdoors, and else 0."""
    if plan not in _RASTERS:
        grid, area = (
            Grid.over(plan.bounds, _CELL, _MOST_CELLS),
            shapely.multipolygons(plan.outdoors),
        )
        shapely.prepare(area)
        _RASTERS[plan] = grid, shapely.contains_xy(area, *grid.centres().T).astype(float)
    grid, outside = _RASTERS[plan]
    return outside[grid.locate(points)]


def outdoor_log_weights(plan: FloorPlan, points: Floats, seconds: float) -> Floats:
    """(n,) for having been at (n, 2) points over the last `seconds`. A gap counts once."""
    return max(-_RATE * seconds, LOG_ODDS) * outdoors_at(plan, points)


def start_points(plan: FloorPlan, count: int) -> Floats:
    """(count, 2) points of the support, drawn from the prior."""
    points = plan.sample(count * (5 if plan.outdoors else 1), np.random.default_rng(0))
    if not plan.outdoors:
        return points
    total = np.exp(LOG_ODDS * outdoors_at(plan, points)).cumsum()
    return points[total.searchsorted((np.arange(count) + 0.5) * total[-1] / count)]
