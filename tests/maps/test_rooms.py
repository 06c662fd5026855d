import numpy as np
import pytest
import shapely
from shapely import Point, Polygon, box

from tracker.maps.features import Room
from tracker.maps.plan import FloorPlan
from tracker.maps.rooms import RoomFinder

ROOMS = [
    Room("hall", box(0, 0, 10, 6)),
    Room("kiosk", Point(3, 3).buffer(1)),
    Room("wedge", Polygon([(10, 0), (14, 0), (10, 6)])),
]
PLAN = FloorPlan(outline=box(0, 0, 14, 6), rooms=ROOMS)


def test_a_walk_gets_the_rooms_that_the_plan_gives():
    steps = np.random.default_rng(0).normal(0, 0.3, (4000, 2)).cumsum(axis=0) % (14, 6)
    finder, one = RoomFinder(PLAN), np.ones(1)
    found = [finder.at(*point, point[None], one)[0] for point in steps]
    assert found == [PLAN.room_at(point) for point in steps]
    assert set(found) == {"hall", "kiosk", "wedge", None}


def test_the_probability_is_the_weight_in_the_room():
    rng = np.random.default_rng(0)
    points, weights = rng.normal((3.5, 3), 0.6, (400, 2)), rng.dirichlet(np.ones(400))
    inside = weights @ shapely.contains_xy(ROOMS[1].geometry, *points.T)
    assert RoomFinder(PLAN).at(3.5, 3, points, weights) == (
        "kiosk",
        pytest.approx(inside, abs=0.01),
    )
