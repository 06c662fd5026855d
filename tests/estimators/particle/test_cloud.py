import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from shapely import box

from tracker.estimators.particle.cloud import Cloud, Share
from tracker.maps.plan import FloorPlan


def numbered(log_weights):
    count = len(log_weights)
    return Cloud(np.arange(2.0 * count).reshape(-1, 2) / 2, np.zeros((count, 0)), log_weights)


@pytest.mark.parametrize("level", [0.0, -1e6, 5000.0])
def test_weights_agree_with_scipy_at_any_level(level):
    log_weights = np.r_[np.random.default_rng(0).normal(level, 30, 999), -np.inf]
    cloud = numbered(log_weights)
    np.testing.assert_allclose(cloud.weights, softmax(log_weights), rtol=1e-5, atol=1e-100)
    assert cloud.log_mass == pytest.approx(logsumexp(log_weights), abs=1e-5)


def test_a_cloud_with_no_mass_has_even_weights():
    cloud = numbered(np.full(4, -np.inf))
    assert cloud.log_mass == -np.inf
    np.testing.assert_allclose(cloud.weights, 0.25)


@pytest.mark.parametrize("seed", range(20))
def test_resampling_rounds_each_expected_count_up_or_down(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 300, 2)
    cloud = numbered(np.r_[-np.inf, rng.normal(0, 3, size), -np.inf])
    drawn = cloud.resampled(count, rng)
    copies = np.bincount(drawn.positions[:, 0].astype(int), minlength=len(cloud))
    assert np.abs(copies - count * cloud.weights).max() < 1
    assert copies[0] == copies[-1] == 0
    assert drawn.log_mass == pytest.approx(cloud.log_mass, abs=1e-5)


def test_a_light_run_keeps_its_own_particles_and_mass():
    log_weights = np.random.default_rng(0).normal(np.repeat([0, -80], 50))
    cloud = numbered(log_weights).resampled_in(
        [Share(0, 50), Share(50, 100, 20)], np.random.default_rng(1)
    )
    np.testing.assert_array_equal(cloud.log_weights[:50], log_weights[:50])
    assert (cloud.positions[50:, 0] >= 50).all()
    assert logsumexp(cloud.log_weights[50:]) == pytest.approx(logsumexp(log_weights[50:]))


def test_a_split_belief_is_reported_in_its_heavier_room_with_both_in_the_covariance():
    rng = np.random.default_rng(0)
    plan = FloorPlan([box(3, 0, 7, 4)], outline=box(0, 0, 10, 4))
    positions = rng.normal(np.repeat([(1.5, 2), (8.5, 2)], 500, axis=0), 0.2)
    cloud = Cloud(positions, positions, np.log(np.repeat([0.45, 0.55], 500)))
    position, covariance = cloud.summary(plan)
    assert plan.contains(position)[0]
    assert position[0] > 7
    away = positions - position
    np.testing.assert_allclose(covariance, (cloud.weights * away.T) @ away, atol=1e-5)
