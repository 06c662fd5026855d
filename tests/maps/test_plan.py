"""The support, blocked moves and rooms."""

import numpy as np
import pytest
import shapely
from scipy import stats
from shapely import LineString, Point, box

from tracker.errors import InputError
from tracker.maps.features import Room, Wall
from tracker.maps.plan import FloorPlan
from tracker.maps.pockets import sealed_rooms

ELL = shapely.Polygon([(0, 0), (30, 0), (30, 10), (10, 10), (10, 30), (0, 30)])
FLOOR, PARTITION = box(0, 0, 10, 8), LineString([(4, 0), (4, 8)])


@pytest.mark.parametrize("seed", range(4))
def test_the_support_and_blocked_moves_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, 30, (60, 2))
    lines = shapely.linestrings(np.stack([starts, starts + rng.normal(0, 3, (60, 2))], axis=1))
    solids, pit = shapely.buffer(lines[:20], 0.3), Point(5, 5).buffer(2)
    plan = FloorPlan([*solids, *lines[20:]], outline=ELL, keep_out=[pit])
    free = ELL.difference(shapely.union_all([*solids, pit]))
    points = rng.uniform(-2, 32, (3000, 2))
    assert np.array_equal(plan.contains(points), shapely.contains_xy(free, *points.T))

    origins = plan.sample(1500, rng)
    targets = origins + rng.normal(size=(1500, 2)) * rng.choice([0.1, 1, 20], (1500, 1))
    moves = shapely.linestrings(np.stack([origins, targets], axis=1))
    stopped = shapely.intersects(shapely.union_all([*lines[20:], free.boundary]), moves)
    assert np.array_equal(plan.blocks(origins, targets), stopped)
    assert 0.2 < stopped.mean() < 0.8


def test_samples_are_uniform():
    points = FloorPlan(outline=ELL).sample(5000, np.random.default_rng(0))
    _, counts = np.unique(points // 10, axis=0, return_counts=True)
    assert len(counts) == 5
    assert stats.chisquare(counts).pvalue > 0.01


def test_without_an_outline_the_floor_is_what_the_walls_enclose():
    assert FloorPlan([ELL.exterior]).support.equals(ELL)
    with_an_entrance = ELL.exterior.difference(box(12, -1, 16, 1))
    assert FloorPlan([with_an_entrance]).support.symmetric_difference(ELL).area < 1e-6
    scattered = [LineString([(0, 0), (0, 20)]), LineString([(30, 5), (20, 15)])]
    assert FloorPlan(scattered).support.equals(box(0, 0, 30, 20))


def test_a_thick_line_takes_its_width_from_the_floor():
    assert FloorPlan([Wall(PARTITION, 0.5)], outline=FLOOR).support.area == pytest.approx(76)


def test_a_keep_out_area_stops_the_agent_but_not_the_radio():
    plan = FloorPlan(outline=FLOOR, keep_out=[box(3, 3, 5, 5)])
    assert plan.blocks([(1, 4)], [(9, 4)]).all()
    assert plan.count_walls([(9, 4)], (1, 4)).tolist() == [0]


@pytest.mark.parametrize("wall", [PARTITION, box(3.9, 0, 4.1, 8), Wall(PARTITION, 0.3)])
@pytest.mark.parametrize(
    "door", [Point(4, 2), LineString([(4, 1.5), (4, 2.5)]), box(3.9, 1.5, 4.1, 2.5)]
)
def test_a_door_opens_a_sealed_room(wall, door):
    [room] = sealed_rooms(FloorPlan([wall], outline=FLOOR))
    assert room.contains(Point(2, 4))
    plan = FloorPlan([wall], outline=FLOOR, doors=[door])
    assert plan.blocks([(3, 2), (3, 4)], [(5, 2), (5, 4)]).tolist() == [False, True]
    assert sealed_rooms(plan) == []


def test_cupboards_and_cavities_are_no_rooms():
    walls = [box(1, 1, 2.5, 2.5).exterior, box(1, 6, 9, 7).exterior]
    assert sealed_rooms(FloorPlan(walls, outline=FLOOR)) == []


def test_the_smallest_room_names_a_point():
    plan = FloorPlan(
        outline=FLOOR, rooms=[Room("Hall", box(0, 0, 8, 8)), Room("Desk", box(1, 1, 2, 2))]
    )
    assert [plan.room_at(at) for at in ((1.5, 1.5), (5, 5), (9, 5))] == ["Desk", "Hall", None]


@pytest.mark.parametrize(
    ("walls", "message"),
    [
        ([], "is empty"),
        ([PARTITION], "no free space"),
        ([LineString([(0, 0), (np.inf, 1)])], "finite"),
    ],
)
def test_plans_without_a_floor(walls, message):
    with pytest.raises(InputError, match=message):
        FloorPlan(walls)
