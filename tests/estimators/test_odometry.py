from dataclasses import replace

import numpy as np
import pytest

from tests.robot import drive, rmse
from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.formats.scenario import load_scenario
from tracker.models.odometry import Odometry
from tracker.models.presets import PRESETS

USERS = ["pf", "smoother", "ekf"]
FIXED = PRESETS["uwb"].learning(False)
"""So that two runs differ in their odometry alone."""


def run(name, recording, model=FIXED):
    return Track.of(Estimators(recording.site, model).run(name, recording.epochs()))


@pytest.mark.parametrize("name", USERS)
def test_odometry_lowers_the_error_and_finds_the_heading(name):
    robot = drive(offset=(0.5, 0.2))
    track, blind = run(name, robot.recording), run(name, replace(robot.recording, odometry=None))
    assert rmse(track, robot.recording) < 0.9 * rmse(blind, robot.recording)
    assert np.median(robot.heading_errors(track.time, track.heading)[25:]) < 0.1
    assert blind.heading is None


def test_the_offset_of_the_tag_matters():
    robot = drive(offset=(-0.8, 0.0))
    centred = replace(robot.recording, site=replace(robot.recording.site, tag_offset=(0.0, 0.0)))
    right, wrong = (run("pf", recording) for recording in (robot.recording, centred))
    errors = [robot.heading_errors(t.time, t.heading)[25:].mean() for t in (right, wrong)]
    assert errors[0] < 0.5 * errors[1]


def test_the_heading_stays_unknown_at_rest_and_is_found_on_moving():
    robot = drive(70, standing=60)
    estimates = list(
        Estimators(robot.recording.site, PRESETS["uwb"]).run("pf", robot.recording.epochs())
    )
    assert min(e.var_heading for e in estimates if e.time < 60) > 3
    late = [e for e in estimates if e.time > 64]
    assert robot.heading_errors([e.time for e in late], [e.heading for e in late]).max() < 0.25


def test_the_smoother_knows_the_heading_before_the_robot_moves():
    robot = drive(20, standing=5)
    track = run("smoother", robot.recording)
    assert robot.heading_errors(track.time, track.heading).max() < 0.3


@pytest.mark.parametrize("name", USERS)
def test_tracking_goes_on_while_odometry_is_silent(name):
    robot = drive()
    kept = (robot.time < 12) | (robot.time > 25)
    whole = robot.recording.odometry
    track = run(
        name, replace(robot.recording, odometry=Odometry(whole.time[kept], whole.pose[kept]))
    )
    assert np.isnan(track.heading[(track.time > 15) & (track.time < 25)]).all()
    assert robot.heading_errors(track.time, track.heading)[-20:].max() < 0.3
    blind = run(name, replace(robot.recording, odometry=None))
    assert rmse(track, robot.recording) < 1.2 * rmse(blind, robot.recording)


@pytest.mark.parametrize("name", ["pf", "ekf"])
def test_odometry_bridges_a_radio_outage(name):
    robot = drive()
    epochs = [e._replace(readings=()) if e.time > 30 else e for e in robot.recording.epochs()]
    track = Track.of(Estimators(robot.recording.site, PRESETS["uwb"]).run(name, epochs))
    assert track.errors(robot.recording.truth)[0][-1] < 1.2  # Of 10 m driven.


def test_the_filter_recovers_from_wheels_that_slip():
    robot = drive()
    slipping = robot.yaw_rate + 3.0 * ((robot.time > 10) & (robot.time < 11))
    odometry = Odometry.of_rates(robot.time, robot.speed, slipping)
    assert rmse(run("pf", replace(robot.recording, odometry=odometry)), robot.recording, 22) < 0.3


def test_labyrinth_after_calibration_on_its_first_200_seconds(public_scenarios, monkeypatch):
    monkeypatch.setattr("tracker.calibration.heldback._STRETCHES", 6)  # To save time.
    train, test = (
        load_scenario(public_scenarios / "labyrinth" / f"{n}.yaml") for n in ("train", "test")
    )
    model, driven = calibrate([train.recording], train.model).model, test.recording
    blind = replace(driven, odometry=None)
    with_odometry, without = (rmse(run("pf", r, model), r, after=0) for r in (driven, blind))
    assert with_odometry <= 0.08
    assert with_odometry < without
