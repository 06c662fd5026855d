"""Correction fields for the estimators that have no plan."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.observed import observed
from tracker.calibration.training import Training
from tracker.calibration.unaware import Hyperparameters, UnawareFitter
from tracker.estimators.kalman.ekf import Ekf
from tracker.estimators.static.search.unaware import UnawareSurface
from tracker.estimators.track import Track
from tracker.evaluation.metrics import accuracy
from tracker.models.parameters import AnchorCorrection, Baseline, CorrectionField, UnawareModel
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor, Epoch, Reading
from tracker.models.recording import AnchorLayout
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_along, simulate_walk

LAYOUT = AnchorLayout((0, 0, 30, 10), {"A": Anchor(0, 0), "B": Anchor(30, 0)})
LINK = UnawareModel(noise=0.5, bias="gaussian", bias_mean=2.0, bias_sd=1.0)
FIELDS = AnchorCorrection(
    (0, 0), 0.3, None, CorrectionField(6, ((8, 5, 1.5),)), CorrectionField(9, ((9, 4, -0.7),))
)


def log_likelihood(known, points, state):
    model = replace(LINK, anchors={"A": known})
    heard = observed(model, LAYOUT.anchors, {"A": 12.0})
    surface = UnawareSurface(LAYOUT, {"range": model}, [heard], np.array([[state]]))
    return surface.at(np.zeros(1, int), points[None])[0]


@pytest.mark.parametrize("blocked", [0.0, 1.0])
def test_the_fields_move_and_scale_both_states_of_a_link(blocked):
    points = np.random.default_rng(0).uniform((4, 0), (20, 10), (200, 2))
    # A table rounds off the point of each knot's cone.
    points = points[np.hypot(*(points - (8.5, 4.5)).T) > 1.3]
    bump, narrowing = (
        height * np.maximum(1 - np.hypot(*(points - knot).T) / radius, 0) ** 3
        for knot, radius, height in (((8, 5), 6, 1.5), ((9, 4), 9, -0.7))
    )
    mean = np.hypot(*points.T) + 0.3 + bump + np.exp(narrowing) * 2.0 * blocked
    expected = stats.norm.logpdf(12, mean, np.exp(narrowing) * np.hypot(0.5, blocked))
    assert log_likelihood(FIELDS, points, blocked) == pytest.approx(expected, rel=0.03, abs=0.1)


def test_the_fields_lapse_when_their_anchor_has_moved():
    points, moved = np.array([[8.0, 5.0]]), replace(FIELDS, position=(3, 0))
    expected = stats.norm.logpdf(12, np.hypot(8, 5), 0.5)
    assert log_likelihood(moved, points, 0.0) == pytest.approx(expected)


def test_the_ekf_follows_a_fields_slope_where_the_distance_tells_nothing():
    """The agent is on the line between both anchors, so only A's field shows its y."""
    layout = replace(LAYOUT, bounds=(0, -1, 30, 1))
    known = {"A": AnchorCorrection(bias=CorrectionField(12, ((15, 3, 8.0),)))}
    link = replace(LINK, noise=0.02, nlos_share=0.001, anchors=known)
    ekf = Ekf(layout, Baseline(range=link))
    readings = Reading("A", 15 + 8 * (1 - 3 / 12) ** 3), Reading("B", 15.0)
    *_, last = (ekf.update(Epoch(0.2 * n, readings)) for n in range(30))
    assert (last.x, last.y) == pytest.approx((15, 0), abs=0.03)
    slope = 3 * 8 * (1 - 3 / 12) ** 2 / 12
    assert last.var_y == pytest.approx(2 * 0.02**2 / slope**2, rel=0.5)


@pytest.mark.parametrize("kind", ["range", "tdoa"])
def test_calibrated_fields_stand_in_for_the_walls_on_a_surveyed_route(kind):
    site, radio = office_site(), Radio(kind, rate=3, wall_spread=0.8)
    world = replace(WORLD, range=replace(WORLD.range, wall_sd=0.02))
    survey = simulate_walk(site, world, radio, seconds=90, seed=1)
    again = simulate_along(survey.truth, site, world, radio, np.random.default_rng(2))
    fitter = UnawareFitter(Training([survey], PRESETS["uwb"]))
    errors = []
    for radius in (None, 4.0):
        ekf = Ekf(site.layout(), fitter.baseline(Hyperparameters(field=radius)))
        errors.append(accuracy([(Track.of(map(ekf.update, again.epochs())), again)]).rmse)
    assert errors[1] < 0.6 * errors[0]
