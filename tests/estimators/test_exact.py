"""The filters and the smoother against exact answers on small problems."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from filterpy.kalman import KalmanFilter
from scipy import stats
from scipy.spatial.distance import cdist
from shapely import LineString, box

from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.maps.plan import FloorPlan
from tracker.models.motion.random_velocity import transition
from tracker.models.parameters import (
    AwareModel,
    Baseline,
    FilterSettings,
    Model,
    Motion,
    UnawareModel,
)
from tracker.models.readings import Anchor, Epoch, Reading
from tracker.models.recording import Site

NO_SCOUTS = FilterSettings(kidnap_rate=0, slip_rate=0)


@pytest.mark.parametrize("blocked_weight", [0.0, 0.3, 1.0])
def test_the_filter_agrees_with_a_grid_filter_round_a_wall(blocked_weight):
    wall, anchors = LineString([(2, 0), (2, 2)]), {"A": Anchor(0.3, 0.4), "B": Anchor(3.8, 2.7)}
    site = Site(FloorPlan([wall], outline=box(0, 0, 4, 3)), anchors)
    model = Model(
        range=AwareModel(noise=0.6, per_wall=0.7, wall_sd=0.4),
        motion=Motion(speed=0, diffusion=0.4),
        filter=replace(NO_SCOUTS, blocked_weight=blocked_weight),
    )
    cells = np.mgrid[0.05:4:0.1, 0.05:3:0.1].reshape(2, -1).T

    def crosses(starts, ends):
        return shapely.intersects(wall, shapely.linestrings(np.stack([starts, ends], axis=1)))

    moves = stats.norm.pdf(cdist(cells, cells), 0, 0.4) * stats.norm.pdf(0, 0, 0.4) * 0.1**2
    source, target = np.nonzero((moves > 1e-7) & np.not_equal.outer(*[cells[:, 0] < 2] * 2))
    moves[source, target] *= ~crosses(cells[source], cells[target])
    moves += np.diag(blocked_weight * (1 - moves.sum(axis=1)))

    def likelihood(reading):
        at = np.broadcast_to((anchors[reading.anchor].x, anchors[reading.anchor].y), cells.shape)
        walls = crosses(cells, at)
        mean = np.hypot(*(cells - at).T) + 0.7 * walls
        return stats.norm.pdf(reading.value, mean, np.hypot(0.6, 0.4 * walls))

    estimator, belief = Estimators(site, model, 40_000).particle_filter(), np.ones(len(cells))
    ranges = [(1.4, 3.6), (1.6, 3.3), (2.1, 2.6), (2.6, 2.0), (3.3, 1.7), (3.1, 2.2), (2.9, 2.4)]
    for time, values in enumerate(ranges):
        readings = tuple(map(Reading, anchors, values))
        belief = (belief @ moves if time else belief) * np.prod([*map(likelihood, readings)], 0)
        belief /= belief.sum()
        estimator.update(Epoch(time, readings))
        positions, weights = estimator.cloud.positions, estimator.cloud.weights
        np.testing.assert_allclose(weights @ positions, belief @ cells, atol=0.03)
        np.testing.assert_allclose(
            np.cov(positions.T, aweights=weights), np.cov(cells.T, aweights=belief), atol=0.03
        )
        assert weights @ (positions[:, 0] < 2) == pytest.approx(
            belief @ (cells[:, 0] < 2), abs=0.02
        )


@pytest.fixture(scope="module")
def linear():
    """Two anchors so far off that they measure x and y, with filterpy's filter and RTS smoother."""
    motion, noise, far = Motion(speed=1.0, persistence=3.0), 0.5, 1e4
    site = Site(
        FloorPlan(outline=box(-20, -20, 20, 20)), {"x": Anchor(-far, 0), "y": Anchor(0, -far)}
    )
    blind = UnawareModel(noise=noise, bias="gaussian", bias_mean=0)
    model = Model(
        range=AwareModel(noise=noise), motion=motion, filter=NO_SCOUTS,
        unaware=Baseline(range=blind, motion=motion),
    )  # fmt: skip
    time = np.arange(120) / 4
    seen = np.random.default_rng(0).normal(4 * np.c_[np.sin(time / 5), np.cos(time / 7)], noise)
    epochs = [
        Epoch(t, (Reading("x", np.hypot(x + far, y)), Reading("y", np.hypot(x, y + far))))
        for t, (x, y) in zip(time, seen, strict=True)
    ]
    carry, decay, position_variance, covariance, velocity_variance = transition(motion, 0.25)
    kalman = KalmanFilter(4, 2)
    kalman.F = np.kron([[1, carry], [0, decay]], np.eye(2))
    kalman.Q = np.kron(
        [[position_variance, covariance], [covariance, velocity_variance]], np.eye(2)
    )
    kalman.H, kalman.R, kalman.P = np.eye(2, 4), noise**2 * np.eye(2), np.diag([100, 100, 0.5, 0.5])
    filtered = kalman.batch_filter(seen[..., None])[:2]
    return Estimators(site, model, 5000), epochs, filtered, kalman.rts_smoother(*filtered)[:2]


@pytest.mark.parametrize(
    ("name", "metres", "least", "most"),
    [("pf", 0.03, 0.9, 1.1), ("ekf", 0.01, 0.95, 1.05), ("smoother", 0.05, 0.9, 1.35)],
)
def test_on_a_linear_problem_each_estimator_is_kalmans(linear, name, metres, least, most):
    """The smoother's kernel widens its variance by 1.27 ± 0.03 a seed. A filter's is 2.8 times."""
    estimators, epochs, filtered, smoothed = linear
    means, covariances = smoothed if name == "smoother" else filtered
    tracks, inner = [Track.of(estimators.run(name, epochs, s)) for s in range(3)], slice(30, -20)
    assert np.mean([np.hypot(*(t.position - means[:, :2, 0])[inner].T) for t in tracks]) < metres
    ratios = [track.covariance[inner, 0] / covariances[inner, 0, 0] for track in tracks]
    assert least < np.mean(ratios) < most
