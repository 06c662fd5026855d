"""A scan's likelihood against its formula, and what is done with repeats, strangers and levels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tests.buildings import arcade, arcade_model, arcade_walk
from tracker import Reading
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio_map.scans import FreshReadings, Scan
from tracker.models.radio_map.survey import WEAKEST


@pytest.fixture(scope="module")
def likelihood():
    return Likelihood(arcade(), arcade_model())


def test_the_scores_are_those_of_draws_from_all_that_is_audible(likelihood):
    survey = arcade_model().radio_map.survey
    starts, cells, values = survey.strengths
    shape = len(survey.transmitters), likelihood.radio_map.cells.count
    classes = sparse.csr_array((values, cells, starts), shape).toarray()
    scan = Scan(np.array([3, 8, 41]), np.array([-60.0, -85.0, -72.0]), np.zeros(3))
    chances = survey.chances[
        (scan.values - WEAKEST).astype(int)[:, None], classes[scan.transmitters]
    ]
    expected = np.log(chances / survey.chances.sum(axis=0)[classes].sum(axis=0)).sum(axis=0)
    scores = likelihood.radio_map.scores(scan)
    np.testing.assert_allclose(scores - scores.max(), expected - expected.max(), atol=1e-3)


def test_an_age_tells_a_repeat_from_news():
    fresh, reading = FreshReadings(oldest=5), Reading("a", -70.0, "rss")
    ages = {2.0: 1.0, 4.0: 3.05, 6.0: 1.0, 20.0: 6.0}
    assert [len(fresh.among([reading.aged(age)], t)) for t, age in ages.items()] == [1, 0, 1, 0]
    assert tuple(reading.aged(1.0)) == ("a", -70.0, "rss", None)


@pytest.mark.parametrize(("cached", "kept"), [(True, [1, 0, 1, 0]), (False, [1, 1, 1, 0])])
def test_without_an_age_a_cache_shows_in_the_value(cached, kept):
    fresh, values = FreshReadings(cached=cached), (-70.0, -70.0, -71.0, np.nan)
    assert [len(fresh.among([Reading("a", v, "rss")], t)) for t, v in enumerate(values)] == kept


def test_a_new_transmitter_changes_nothing(likelihood):
    epoch = next(arcade_walk(100).epochs())
    more = [*epoch.readings, Reading("new", -30.0, "rss")]
    (plain,), (other,) = (likelihood.new_builder().factors(r, 2.0) for r in (epoch.readings, more))
    np.testing.assert_array_equal(plain.scores, other.scores)
    assert plain.age == pytest.approx(1.0, abs=0.6)
    assert likelihood.new_builder().factors(more[-1:], 2.0) == []


def test_readings_one_by_one_weigh_as_much_as_their_scan(likelihood):
    readings = next(arcade_walk(100).epochs()).readings
    (whole,), builder = likelihood.new_builder().factors(readings, 2.0), likelihood.new_builder()
    # A reading's weight is what it would have if its scan stood alone, divided by `alone`.
    singly = sum(1 / builder.factors([reading], 2.0)[0].alone for reading in readings)
    assert singly == pytest.approx(np.sqrt(len(readings)) / whole.alone)


@pytest.mark.parametrize("level", [-7, 0, 7])
def test_a_phones_level_is_learned(likelihood, level):
    builder, walk = likelihood.new_builder(), replace(arcade_walk(101, level=level), steps=())
    for epoch in walk.epochs():
        builder.factors(epoch.readings, epoch.time)
    assert builder.level == pytest.approx(level, abs=3)
