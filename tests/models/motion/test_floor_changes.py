"""Where particles change floor, and with how much of the weight."""

import numpy as np
import pytest
from shapely import box

from tracker import Building, Floor, FloorPlan
from tracker.models.motion.floor_changes import FloorChanges


def changed(*marks, rate=0.001):
    """The places, floors and weights of particles that stood on the lowest floor a second ago."""
    plans = [FloorPlan(**{"outline": box(0, 0, 10, 10), **own}) for own in marks]
    building, rng = (
        Building(Floor(str(n), p, n) for n, p in enumerate(plans)),
        np.random.default_rng(0),
    )
    before = plans[0].sample(50_000, rng)
    moved, weights = FloorChanges(building, rate).move(before, np.ones(len(before)), 1.0, rng)
    after, floor = building.from_sheet(moved)
    np.testing.assert_allclose(after, before, atol=1e-9)
    return after, floor, weights / len(before)


def test_without_marks_the_weight_that_changes_is_the_rate():
    _, floor, weights = changed({}, {}, {})
    assert weights[floor == 1].sum() == pytest.approx(0.001, rel=0.05)
    assert (floor == 1).mean() > 0.01
    assert not (floor == 2).any()


def test_marks_on_either_floor_are_the_only_way():
    after, floor, weights = changed({}, {"stairs": [box(0, 0, 2, 2)]})
    assert after[floor == 1].max() <= 2
    assert weights[floor == 1].sum() > 0.1 * 0.04


def test_a_lift_passes_floors():
    lift = {"lifts": [box(8, 8, 10, 10)]}
    after, floor, _ = changed(lift, lift, lift)
    assert set(floor) == {0, 1, 2}
    assert after[floor > 0].min() >= 8


def test_no_particle_lands_off_the_other_floor():
    after, floor, _ = changed({}, {"outline": box(0, 0, 3, 10)})
    assert 2.5 < after[floor == 1, 0].max() <= 3
