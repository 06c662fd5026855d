"""A building's sheet holds each floor whole, and keeps the floors apart."""

import numpy as np
import pytest
from shapely import LineString, box

from tracker import Building, Floor, FloorPlan, InputError
from tracker.maps.building import to_sheet
from tracker.maps.features import Room


def storeys(count):
    for n in range(count):
        wall, room = LineString([(n + 1, -5), (n + 1, 2)]), Room(f"room {n}", box(-3, -5, 0, 0))
        yield Floor(f"F{n}", FloorPlan([wall], outline=box(-3, -5, 20 - n, 4), rooms=[room]), 3 * n)


@pytest.mark.parametrize("count", [2, 3, 7])
def test_the_sheet_answers_as_each_floor_does(count):
    floors, rng = list(storeys(count)), np.random.default_rng(count)
    building = Building(reversed(floors))
    assert building.names == tuple(floor.name for floor in floors)
    assert building.support.area == pytest.approx(sum(f.plan.support.area for f in floors))
    for number, floor in enumerate(floors):
        points = rng.uniform((-5, -7), (22, 6), (500, 2))
        drawn = to_sheet(building, points, [floor.name] * 500)
        back, numbers = building.from_sheet(drawn)
        np.testing.assert_allclose(back, points, atol=1e-9)
        assert set(numbers) == {number}
        inside = floor.plan.contains(points)
        np.testing.assert_array_equal(building.contains(drawn), inside)
        moves = rng.normal(0, 1, (inside.sum(), 2))
        np.testing.assert_array_equal(
            building.blocks(drawn[inside], drawn[inside] + moves),
            floor.plan.blocks(points[inside], points[inside] + moves),
        )
        assert building.room_at(building.offsets[number] - 1) == f"room {number}"


def test_floors_that_make_no_building_are_refused():
    first, second = storeys(2)
    for floors, reason in (
        ([first], "two or more"),
        ([first, Floor("F0", second.plan, 3)], "name of its own"),
        ([first, Floor("F1", second.plan, 0)], "both have the elevation"),
        ([first, Floor("F1", second.plan, np.nan)], "finite"),
        ([first, Floor("F1", "plan.dxf", 3)], "FloorPlan"),
    ):
        with pytest.raises(InputError, match=reason):
            Building(floors)
    with pytest.raises(InputError, match="Unknown floor 'F9'"):
        Building([first, second]).index("F9")
