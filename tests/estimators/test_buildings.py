"""A simulated house of two floors with UWB, and a walker whose phone tells the steps."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from tests.buildings import house, imu_samples, steps_along
from tracker import InputError, MapAwareLikelihood, Tracker
from tracker.calibration.aware import PLAIN, AwareFitter
from tracker.calibration.training import Training
from tracker.estimators.catalogue import ESTIMATORS, Estimators
from tracker.estimators.track import Track
from tracker.evaluation.metrics import accuracy
from tracker.models.presets import PRESETS
from tracker.simulation.radio import Radio, simulate_walk

UWB = PRESETS["uwb"]


@pytest.fixture(scope="module")
def walk():
    return simulate_walk(house(), UWB, Radio(), seconds=70, seed=1)


@pytest.fixture(scope="module")
def estimators():
    return Estimators(house(), UWB, particles=1000)


def changes(floors):
    return np.flatnonzero(np.array(floors[1:]) != np.array(floors[:-1])) + 1


@pytest.mark.parametrize("name", ["pf", "smoother"])
def test_the_track_takes_the_stairs_and_is_on_the_right_floor_within_3_s(walk, estimators, name):
    track, truth = Track.of(estimators.run(name, walk.epochs())), walk.truth
    climbs = truth.time[changes(truth.floor)]
    assert len(climbs) >= 2
    wrong = track.time[np.array(track.floor) != truth.floor_at(track.time)]
    assert (np.abs(wrong[:, None] - np.r_[0, climbs]).min(axis=1) < 3).all()
    settled = [row for row in changes(track.floor) if track.time[row] > 3]
    stairs = house().plan.floors[0].plan.stairs[0]
    assert shapely.distance(stairs, shapely.points(track.position[settled])).max() < 0.3
    assert accuracy([(track, walk)]).median < 0.4


@pytest.mark.parametrize("name", ESTIMATORS[2:])
def test_the_floor_reaches_every_estimator(walk, estimators, name):
    epochs = list(walk.epochs())[:: 1 if name == "ekf" else 8]
    found = accuracy([(Track.of(estimators.run(name, epochs)), walk)])
    assert found.right_floor > 0.85
    assert found.median < 1.5


def test_a_link_between_floors_rises_and_crosses_a_slab():
    site, point = house(), [(3.0, 3.0)]
    exact = replace(UWB, range=replace(UWB.range, blur=0.0, skew=1.0))
    ground, upper = (
        MapAwareLikelihood(site.plan, site.anchors, exact, agent_height=1.2, floor=floor)
        for floor in ("ground", "upper")
    )
    assert upper.mean(point, "U4").item() == pytest.approx(np.hypot(2.7, 1.0))
    assert ground.mean(point, "U4").item() == pytest.approx(np.hypot(2.7, 3.8) + 3 * 0.5)


def test_the_loss_of_a_slab_is_fitted():
    world = replace(UWB, range=replace(UWB.range, materials={"slab": 0.4}))
    recording = simulate_walk(house(), world, Radio(rate=2), seconds=150, seed=2)
    fitted = AwareFitter(Training(recording.by_floor(), UWB)).model(PLAIN._replace(blur=0.15)).range
    slab = fitted.first_wall + 3 * fitted.per_wall * fitted.materials["slab"]
    assert slab == pytest.approx(3 * 0.5 * 0.4, abs=0.2)


@pytest.mark.parametrize("name", ["pf", "smoother", "ekf"])
def test_steps_of_unknown_north_and_length_carry_a_track_through_a_silence(walk, estimators, name):
    heard = replace(walk, log=walk.log.select((walk.log.time < 15) | (walk.log.time > 20)))
    steps = steps_along(walk.truth, np.random.default_rng(0), 1.15, east=2.0, compass=False)
    track = Track.of(estimators.run(name, replace(heard, steps=steps).epochs()))
    silent = (track.time > 15) & (track.time < 20)
    assert silent.sum() >= 9
    assert np.ptp(walk.truth.at(track.time[silent]), axis=0).max() > 2
    errors = track.errors(walk.truth)[0][silent]
    assert errors.max() < errors[0] + 0.6 < 2


@pytest.mark.parametrize("name", ["pf", "ekf"])
def test_a_phones_samples_move_a_tracker_from_a_start_on_a_floor(name):
    site, model = house(), replace(UWB, steps={"east": 0.0})
    tracker = Tracker(site.plan, site.anchors, model, estimator=name)
    with pytest.raises(InputError, match="Name the floor"):
        tracker.reset((9, 1))
    tracker.reset((9, 1), sd=0.1, floor="upper")
    for time, *row in imu_samples(np.full(9, np.pi / 2)):
        tracker.add_imu(time, row[:3], rotation=row[6:9])
    estimate = tracker.predict(4.5)
    assert estimate.floor == "upper"
    assert (estimate.x, estimate.y, estimate.heading) == pytest.approx((9, 6, np.pi / 2), abs=0.6)
