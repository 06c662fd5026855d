import numpy as np
import pytest
from scipy.special import softmax
from shapely import box

from tracker.estimators.particle.cloud import Cloud, Run, binned
from tracker.estimators.particle.summary import centre_of
from tracker.maps.plan import FloorPlan


def even(count):
    return Cloud.even({"position": np.arange(2.0 * count).reshape(-1, 2) / 2})


def numbered(log_weights):
    return even(len(log_weights)).reweighted(log_weights)


@pytest.mark.parametrize("level", [0.0, -1e6, 5000.0])
def test_weights_agree_with_scipy_at_any_level(level):
    scores = np.r_[np.random.default_rng(0).normal(level, 30, 999), -np.inf]
    np.testing.assert_allclose(numbered(scores).weights, softmax(scores), rtol=1e-5, atol=1e-100)


def test_scores_that_rule_out_every_particle_give_no_cloud():
    assert numbered(np.full(4, -np.inf)) is None


def test_a_bins_score_reaches_each_of_its_particles():
    rng = np.random.default_rng(0)
    scores, bins = rng.normal(0, 3, 7), rng.integers(7, size=200).astype(np.uint32)
    np.testing.assert_allclose(
        even(200).reweighted(scores, bins).weights, softmax(scores[bins]), 1e-5
    )


@pytest.mark.parametrize(("spread", "origin"), [(0.2, 0), (0.2, 5e6), (30, -100)])
def test_each_point_is_within_a_side_of_the_one_that_stands_for_it(spread, origin):
    points = np.random.default_rng(0).normal(origin, spread, (5000, 2))
    firsts, bins = binned(points, 0.1)
    assert np.abs(firsts[bins] - points).max() < 0.1
    assert set(map(tuple, firsts)) <= set(map(tuple, points))
    assert spread > 1 or len(firsts) < 250


@pytest.mark.parametrize("seed", range(20))
def test_resampling_rounds_each_expected_count_up_or_down(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 300, 2)
    cloud = numbered(np.r_[-np.inf, rng.normal(0, 3, size), -np.inf])
    drawn = cloud.resampled(count, rng)
    copies = np.bincount(drawn.positions[:, 0].astype(int), minlength=len(cloud))
    assert np.abs(copies - count * cloud.weights).max() < 1
    assert copies[0] == copies[-1] == 0
    np.testing.assert_allclose(drawn.weights, 1 / count)


def test_a_light_run_keeps_its_own_particles_and_mass():
    before = numbered(np.random.default_rng(0).normal(np.repeat([0, -80], 50)))
    cloud = before.resampled_in([Run(0, 50), Run(50, 100, 20)], np.random.default_rng(1))
    np.testing.assert_array_equal(cloud.weights[:50], before.weights[:50])
    assert (cloud.positions[50:, 0] >= 50).all()
    assert cloud.weights[50:].sum() / before.weights[50:].sum() == pytest.approx(1)


@pytest.mark.parametrize("width", [0, 1, 2, 3])
def test_any_part_of_the_state_stays_with_its_particle(width):
    positions = even(100).positions
    state = {"position": positions, "other": positions[:, :1] + np.arange(width)}
    cloud = Cloud.pooled([Cloud.even(state)] * 2, [1, 3]).resampled(70, np.random.default_rng(0))
    np.testing.assert_array_equal(cloud.state["other"], cloud.positions[:, :1] + np.arange(width))


def test_a_split_belief_is_reported_in_its_heavier_room_with_both_in_the_covariance():
    rng = np.random.default_rng(0)
    plan = FloorPlan([box(3, 0, 7, 4)], outline=box(0, 0, 10, 4))
    positions = rng.normal(np.repeat([(1.5, 2), (8.5, 2)], 500, axis=0), 0.2)
    cloud = Cloud.of({"position": positions}, np.repeat([0.45, 0.55], 500))
    point, covariance = centre_of(cloud, plan)
    assert plan.contains(point)[0]
    assert point[0, 0] > 7
    away = positions - point
    (var_x, cov_xy), (_, var_y) = (cloud.weights * away.T) @ away
    np.testing.assert_allclose(covariance, (var_x, var_y, cov_xy), atol=1e-5)
