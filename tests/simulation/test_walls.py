"""Walls of unequal losses, read back from readings that have almost no noise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from shapely import LineString, box, union_all

from tests.buildings import house
from tracker.errors import InputError
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, Model
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.demo import office_site
from tracker.simulation.radio import Radio, simulate_survey, simulate_walk

EXACT = AwareModel(noise=1e-9, per_wall=0.5)
UNEQUAL = Radio(dropouts=0, outliers=0, wall_spread=0.6)


def delays(walls, link, radio, places, seed=0):
    """What the walls add to the range from the origin to each place."""
    site = Site(FloorPlan(walls, outline=box(-1, -20, 301, 20)), {"A": Anchor(0, 0)})
    survey = simulate_survey(site, Model(range=link), radio, places, rounds=1, seed=seed)
    assert survey.site is site
    return survey.log.value - np.hypot(*np.transpose(places))


@pytest.mark.parametrize(("plain_wall", "usual"), [(None, 1.5), ((0.1, 3.0), 1.5 * 2 * 2)])
def test_each_walls_factor_is_log_normal_about_the_models_own_loss(plain_wall, usual):
    fence = [Wall(LineString([(x, -5), (x, 5)]), 0.2, 9.0, "brick") for x in range(1, 301)]
    link = replace(EXACT, plain_wall=plain_wall, materials={"brick": 3.0})
    places = np.c_[np.arange(301) + 0.5, np.zeros(301)]
    found = np.log(np.diff(delays(fence, link, UNEQUAL, places)) / usual)
    assert stats.kstest(found / 0.6, "norm").pvalue > 0.01
    assert np.abs(found).max() == pytest.approx(2 * 0.6, abs=1e-4)


def test_the_walls_follow_their_own_seed_and_not_the_walks():
    wall, place = [LineString([(1, -5), (1, 5)])], np.array([[3.0, 0.0]])
    first, again = (delays(wall, EXACT, UNEQUAL, place, seed) for seed in (0, 1))
    assert first == pytest.approx(again, abs=1e-6)
    assert abs(delays(wall, EXACT, replace(UNEQUAL, wall_seed=1), place) - first) > 0.01


@pytest.mark.parametrize(
    "room",
    [box(-0.5, -9, 9, 9).exterior, box(-0.7, -9.2, 9.2, 9.2).difference(box(-0.5, -9, 9, 9))],
)
def test_the_sides_of_one_shape_differ(room):
    found = delays([room], EXACT, UNEQUAL, np.array([(12.0, 0.1), (0.1, 12), (0.1, -12)]))
    assert np.diff(np.sort(found)).min() > 0.001


def test_cutting_the_walls_changes_no_count_on_lines_solids_or_floors():
    office = office_site()
    solid = union_all([wall.geometry.buffer(0.1) for wall in office.plan.walls])
    traced = replace(office, plan=FloorPlan([solid], outline=office.plan.outline))
    for site in (office, traced, house()):
        equal, nearly = (
            simulate_walk(site, Model(range=EXACT), Radio(wall_spread=spread), seconds=45).log
            for spread in (0.0, 1e-9)
        )
        assert nearly.value == pytest.approx(equal.value, abs=1e-6)


@pytest.mark.parametrize("bad", [{"wall_spread": -1}, {"wall_spread": np.nan}, {"wall_seed": -1}])
def test_a_bad_spread_or_seed_is_refused(bad):
    with pytest.raises(InputError, match="The walls' s"):
        Radio(**bad)
