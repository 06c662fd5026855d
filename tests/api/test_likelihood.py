import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from shapely import LineString, box

import tracker
from tracker import Anchor, InputError, MapAwareLikelihood, Reading

PLAN = tracker.FloorPlan([LineString([(5, 0), (5, 8)])], outline=box(0, 0, 10, 10))
ANCHORS = {"A": (1.0, 4.0), "B": (9.0, 1.0), "C": (2.0, 9.0)}
POINTS = np.array([(3.0, 3.0), (7.5, 4.0)])
WALLS = np.array([[0, 1, 0], [1, 0, 1]])
DISTANCE = np.linalg.norm(POINTS[:, None] - list(ANCHORS.values()), axis=2)
MEAN = DISTANCE + WALLS * 0.35 * math.sqrt(4.12)
VARIANCE = (0.19 * DISTANCE**0.18) ** 2 + (0.31 * WALLS**1.14) ** 2


def test_importing_is_light_and_every_public_name_exists():
    code = "import sys, tracker; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert [getattr(tracker, name).__name__ for name in tracker.__all__] == tracker.__all__
    assert not hasattr(tracker, "Trakcer")


def test_ranges_follow_the_papers_table():
    likelihood = MapAwareLikelihood(PLAN, ANCHORS, "paper-uwb")
    expected = stats.norm.logpdf([2.5, 7.0], MEAN[:, :2], np.sqrt(VARIANCE[:, :2])).sum(axis=1)
    for readings in (
        {"A": 2.5, "B": 7.0, "C": None},
        [Reading("A", 2.5), Reading("B", 7.0), Reading("C", math.nan)],
    ):
        assert likelihood.log_likelihood(POINTS, readings) == pytest.approx(expected)
    assert likelihood.mean(POINTS) == pytest.approx(MEAN)
    assert likelihood.variance(POINTS, ["C", "A"]) == pytest.approx(VARIANCE[:, [2, 0]])


def test_rss_is_predicted_in_dbm():
    likelihood = MapAwareLikelihood(PLAN, ANCHORS, "paper-rss")
    assert likelihood.mean(POINTS) == pytest.approx(-35.4 - 0.79 * (DISTANCE + 15.13 * WALLS))
    variance = (2.47 * DISTANCE**0.21) ** 2 + WALLS * 4.07**2
    assert likelihood.variance(POINTS) == pytest.approx(0.79**2 * variance)


def test_tdoa_shares_the_error_of_its_reference():
    likelihood = MapAwareLikelihood(PLAN, ANCHORS, "paper-uwb", kind="tdoa", reference="A")
    assert likelihood.anchor_ids == ("B", "C")
    for point, mean, variance in zip(POINTS, MEAN, VARIANCE, strict=True):
        truth = stats.multivariate_normal(mean[1:] - mean[0], np.diag(variance[1:]) + variance[0])
        assert likelihood.covariance(point)[0] == pytest.approx(truth.cov)
        assert likelihood.mean(point)[0] == pytest.approx(truth.mean)
        found = likelihood.log_likelihood(point, {"B": 1.0, "C": 2.0})
        assert found == pytest.approx([truth.logpdf([1.0, 2.0])])


def test_nothing_is_likely_off_the_support_or_out_of_range():
    likelihood = MapAwareLikelihood(PLAN, {7: Anchor(1, 4, max_range=5)})
    points = [(2, 4), (-1, 4), (9, 4), (math.nan, 1), (math.inf, 1)]
    assert np.isneginf(likelihood.log_likelihood(points, {7: 1.0})).tolist() == [0, 1, 1, 1, 1]
    assert likelihood.log_likelihood(points[:2], {}).tolist() == [0, -math.inf]
    assert likelihood.log_likelihood(np.empty((0, 2)), {7: 1.0}).shape == (0,)


def test_heights_lengthen_a_link():
    likelihood = MapAwareLikelihood(PLAN, {"A": (1, 1, 5)}, "paper-uwb", agent_height=1)
    assert likelihood.mean((4, 1)).item() == pytest.approx(5)
    assert likelihood.jacobian((4, 1))[0, 0] == pytest.approx([0.6, 0])


def test_an_interval_discounts_repeated_errors():
    likelihood, kept = MapAwareLikelihood(PLAN, ANCHORS, "uwb"), 0.6 * math.exp(-0.2)
    whole = likelihood.log_likelihood(POINTS, {"A": 3.0})
    found = likelihood.log_likelihood(POINTS, {"A": 3.0}, interval=0.2)
    assert found == pytest.approx(whole * (1 - kept) / (1 + kept), rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"model": "paper-uwb"}, {"model": "paper-rss"}, {"model": "paper-uwb", "reference": "B"}],
)
def test_the_jacobian_is_the_slope_of_the_mean(options):
    likelihood = MapAwareLikelihood(PLAN, ANCHORS, **options)
    slopes = [
        likelihood.mean(POINTS + step) - likelihood.mean(POINTS - step) for step in 1e-5 * np.eye(2)
    ]
    assert likelihood.jacobian(POINTS) == pytest.approx(np.stack(slopes, -1) / 2e-5, abs=1e-5)


@pytest.mark.parametrize(("preset", "reach"), [("wifi-rtt", 3000), ("ble", 600)])
def test_moments_and_draws_agree_with_the_skewed_density(preset, reach):
    likelihood, point = MapAwareLikelihood(PLAN, ANCHORS, preset), POINTS[1]
    mean, variance = likelihood.mean(point, "A").item(), likelihood.variance(point, "A").item()
    values = mean + np.sinh(np.linspace(-1, 1, 1501) * math.asinh(reach))
    density = np.exp([likelihood.log_likelihood(point, {"A": v})[0] for v in values])
    mass = density * np.gradient(values)
    assert mass.sum() == pytest.approx(1, abs=0.005)
    assert mass @ values / mass.sum() == pytest.approx(mean, abs=0.01)
    assert mass @ (values - mean) ** 2 == pytest.approx(variance, rel=0.02)
    drawn = likelihood.sample(np.tile(point, (5000, 1)), ["A"], rng=0)[:, 0]
    assert (
        stats.kstest(drawn, lambda x: np.interp(x, values, mass.cumsum() - mass / 2)).pvalue > 0.01
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MapAwareLikelihood("plan.png", ANCHORS), "load_plan"),
        (lambda: MapAwareLikelihood(PLAN, [(1, 2)]), "by id"),
        (lambda: MapAwareLikelihood(PLAN, {"A": (1,)}), "must be"),
        (lambda: MapAwareLikelihood(PLAN, ANCHORS, "uwb", kind="rss"), "does not describe rss"),
        (lambda: MapAwareLikelihood(PLAN, ANCHORS, kind="toa"), "speed of light"),
        (lambda: MapAwareLikelihood(PLAN, ANCHORS, kind="tdoa").mean(POINTS), "reference"),
        (lambda: MapAwareLikelihood(PLAN, ANCHORS).log_likelihood(POINTS, {"a": 1}), "mean 'A'"),
        (lambda: MapAwareLikelihood(PLAN, ANCHORS).log_likelihood(POINTS, [1.0]), "by anchor"),
        (lambda: MapAwareLikelihood(PLAN, ANCHORS).mean([(math.nan, 0)]), "not finite"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
