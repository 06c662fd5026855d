from dataclasses import replace

import pytest

from tests.robot import drive
from tracker.calibration.odometry import fit_odometry
from tracker.models.odometry import Odometry
from tracker.models.presets import PRESETS
from tracker.models.recording import Trajectory

START = PRESETS["uwb"]


def test_scales_bias_and_latency_are_recovered():
    robot = drive(120, offset=(0.3, 0.1), scale=1.06, turn_scale=0.92)
    late = Odometry.of_rates(robot.time + 0.2, robot.speed, robot.yaw_rate + 0.02)
    fitted = fit_odometry([replace(robot.recording, odometry=late)], START)
    found = fitted.odometry
    assert found.distance_scale == pytest.approx(1.06, abs=0.01)
    assert found.turn_scale == pytest.approx(0.92, abs=0.02)
    assert found.yaw_rate_bias - found.veer == pytest.approx(0.02, abs=0.005)  # At about 1 m/s.
    assert found.latency == pytest.approx(0.2, abs=0.05)
    assert found.distance_noise < START.odometry.distance_noise
    assert replace(fitted, odometry=START.odometry) == START


def test_a_reset_of_the_odometry_does_not_spoil_the_fit():
    recording = drive(80, scale=0.95).recording
    pose = recording.odometry.pose.copy()
    pose[800:, :2] += 40
    jumping = replace(recording, odometry=Odometry(recording.odometry.time, pose))
    assert fit_odometry([jumping], START).odometry.distance_scale == pytest.approx(0.95, abs=0.01)


def test_nothing_changes_without_odometry_truth_or_motion():
    recording = drive(30).recording
    elsewhen = Trajectory(recording.truth.time + 1000, recording.truth.position)
    for lacking in ({"odometry": None}, {"truth": None}, {"truth": elsewhen}):
        assert fit_odometry([replace(recording, **lacking)], START) is START
    assert fit_odometry([drive(30, standing=30).recording], START) is START
