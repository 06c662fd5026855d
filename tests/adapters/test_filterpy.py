from pathlib import Path

import numpy as np
import pytest
from filterpy.common import Q_discrete_white_noise
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

import tracker
from tracker.adapters.filterpy import Measurement

SCENARIOS = Path(__file__).parents[2] / "scenarios" / "simulated"
STEP = 0.5
MOTION = np.kron(np.eye(2), [[1, STEP], [0, 1]])


def errors_of(kalman, update, column=False):
    scenario = tracker.load_scenario(SCENARIOS / "toa.yaml")
    likelihood, truth = tracker.MapAwareLikelihood.from_scenario(scenario), scenario.recording.truth
    x, y = truth.position[0]
    kalman.x = np.array([x, 0, y, 0])[:, None] if column else np.array([x, 0, y, 0])
    kalman.Q, shape, errors = Q_discrete_white_noise(2, STEP, 1.0, block_size=2), kalman.x.shape, []
    for epoch in scenario.recording.epochs():
        kalman.predict()
        update(Measurement(likelihood, {r.anchor: r.value for r in epoch.readings}, (0, 2)))
        assert kalman.x.shape == shape
        errors.append(np.hypot(*(kalman.x.ravel()[::2] - truth.at(np.array([epoch.time]))[0])))
    return errors


@pytest.mark.parametrize("column", [False, True])
def test_filterpys_ekf_tracks(column):
    ekf = ExtendedKalmanFilter(4, 1)
    ekf.F = MOTION
    errors = errors_of(
        ekf, lambda m: ekf.update(m.z(ekf.x), m.jacobian, m.hx, R=m.noise(ekf.x)), column
    )
    assert np.median(errors) < 0.4


def test_filterpys_ukf_tracks():
    points = MerweScaledSigmaPoints(4, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(4, 1, STEP, None, lambda x, dt: MOTION @ x, points)
    errors = errors_of(ukf, lambda m: ukf.update(m.z(ukf.x), R=m.noise(ukf.x), hx=m.hx))
    assert np.median(errors) < 0.4


def test_unheard_anchors_are_left_out_and_a_matrix_is_refused():
    likelihood = tracker.MapAwareLikelihood.from_scenario(
        tracker.load_scenario(SCENARIOS / "toa.yaml")
    )
    assert not Measurement(likelihood, {"A1": None})
    measurement = Measurement(likelihood, {"A1": np.nan, "A2": 3.0})
    assert measurement.z(np.ones(4)).tolist() == [3.0]
    assert measurement.jacobian(np.ones(4)).shape == (1, 4)
    with pytest.raises(tracker.InputError, match="vector"):
        measurement.hx(np.ones((4, 4)))
