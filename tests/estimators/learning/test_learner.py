"""Learning while tracking, on simulated kits that the preset does not know."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import trials
from shapely import LineString, box

import tracker
from tracker.estimators.base import Estimate
from tracker.estimators.catalogue import Estimators
from tracker.estimators.learning import keyframes
from tracker.estimators.learning.speed import SpeedLearner
from tracker.estimators.track import Track
from tracker.maps.building import Building, Floor
from tracker.maps.features import Room
from tracker.models.parameters import AwareModel, Model
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor, Epoch, Reading
from tracker.models.recording import Site, Trajectory
from tracker.simulation.demo import ANCHORS, WORLD, office_site
from tracker.simulation.radio import Radio, simulate_along, simulate_walk

OFFICE, UWB = office_site(), PRESETS["uwb"]
HALL = replace(OFFICE, plan=tracker.FloorPlan(outline=box(0, 0, 30, 20)))
CLEAR = Model(range=AwareModel(noise=0.08))


def walk(site, world, kind="range", seconds=80, rate=3):
    return simulate_walk(site, world, Radio(kind, rate), seconds=seconds, seed=4)


def learned(recording, model=UWB, name="pf"):
    """The accuracy, and the model at the end."""
    estimators = Estimators(recording.site, model, 500)
    learner = estimators.new_learner(name)
    track = Track.of(estimators.run(name, recording.epochs(), 0, learner))
    return trials.accuracy([(track, recording)]), learner.model()


def offsets(part):
    return np.array([part.offset + known.offset for known in part.anchors.values()])


@pytest.mark.parametrize("name", ["pf", "smoother", "ekf"])
def test_antenna_delays_are_learned(name):
    kit = trials.with_delays(CLEAR, ANCHORS, -0.5, 1.7)
    found, model = learned(walk(HALL, kit), name=name)
    assert found.median < 0.12
    assert found.coverage > 0.88
    part = model.unaware.range if name == "ekf" else model.range
    assert offsets(part) == pytest.approx(offsets(kit.range), abs=0.2)


def test_a_common_delay_far_beyond_the_prior_is_learned():
    found, model = learned(walk(HALL, trials.with_delays(CLEAR, ANCHORS, 150, 150.5), seconds=40))
    assert found.median < 0.2
    assert model.range.offset == pytest.approx(150.25, abs=0.4)


def test_clock_offsets_of_metres_are_learned_through_walls():
    recording = walk(OFFICE, trials.with_delays(WORLD, ANCHORS, -5, 5), "tdoa")
    assert learned(recording)[0].median < 0.45
    assert trials.score(Estimators(OFFICE, UWB, 500, learn=False), "pf", [recording], 0).median > 2


def test_a_tags_power_is_learned():
    loud = Model(rss=replace(PRESETS["ble"].rss, noise=4.0, offset=-14.0))
    found, model = learned(walk(OFFICE, loud, "rss"), PRESETS["ble"])
    assert model.rss.clear_mean(np.array(8.0)) == pytest.approx(loud.rss.clear_mean(8.0), abs=3)
    assert found.median < 2


def test_walls_that_delay_nothing_do_no_harm():
    recording = walk(OFFICE, CLEAR)
    (found, model), (blind, _) = learned(recording), learned(recording, name="ekf")
    assert model.range.per_wall < 0.03
    assert found.median < 1.15 * blind.median
    assert found.rmse < 1.15 * blind.rmse


def test_a_model_with_no_blur_learns_its_walls_too():
    sharp = PRESETS["paper-uwb"]
    world = Model(range=replace(sharp.range, per_wall=0.45, wall_sd=0.05, noise=0.05))
    model = learned(walk(OFFICE, world, seconds=40), sharp.learning(True))[1]
    assert model.range.per_wall == pytest.approx(0.45, abs=0.1)


def test_a_long_rest_neither_drifts_nor_grows_sure():
    still = Trajectory(np.arange(901.0), np.tile((24.0, 9.0), (901, 1)))
    kit = trials.with_delays(CLEAR, ANCHORS, -0.3, 0.7)
    recording = simulate_along(still, HALL, kit, Radio(rate=2), np.random.default_rng(0))
    track = Track.of(Estimators(HALL, UWB, 300).run("pf", recording.epochs()))
    early, late = track.position[40:140].mean(axis=0), track.position[-100:].mean(axis=0)
    assert np.hypot(*(late - early)) < 0.1
    assert trials.accuracy([(track, recording)]).coverage > 0.9
    assert track.covariance[-1, 0] > 0.1**2


def test_a_vehicles_speed_is_learned():
    path = walk(OFFICE, WORLD, seconds=160).truth
    fast = Trajectory(path.time / 4, path.position)
    estimators, runs = Estimators(OFFICE, UWB, 500), []
    for seed in range(3):
        drive = simulate_along(fast, OFFICE, WORLD, Radio(), np.random.default_rng(seed))
        learner = estimators.new_learner("pf")
        errors = Track.of(estimators.run("pf", drive.epochs(), seed, learner)).errors(fast)[0]
        runs.append((learner.model().motion.speed, np.median(errors[-50:])))
    # The first seconds are a matter of luck. At a walker's speed, the last ones are metres off.
    speed, error = np.median(runs, axis=0)
    assert speed > 4
    assert error < 0.3


def test_a_silence_is_no_rest():
    speed = SpeedLearner(UWB.motion)
    for time in (0, 1, 600, 601):
        speed.add(Estimate(time, 5.0, 5.0, 1.0, 1.0, 0.0, "tracking"), 1.0)
    assert not speed.resting
    for time in range(602, 660):
        speed.add(Estimate(time, 5.0, 5.0, 1.0, 1.0, 0.0, "tracking"), 1.0)
    assert speed.resting


def test_a_beacon_that_lies_near_a_wall_for_an_hour_keeps_its_room():
    rooms = [Room("west", box(0, 0, 5, 5)), Room("east", box(5, 0, 10, 5))]
    plan = tracker.FloorPlan([LineString([(5, 0), (5, 4)])], outline=box(0, 0, 10, 5), rooms=rooms)
    corners = {f"{x} {y}": Anchor(x, y) for x in (0.3, 9.7) for y in (0.3, 4.7)}
    site, world = Site(plan, corners), Model(rss=replace(PRESETS["ble"].rss, noise=5.0, wall_sd=0))
    still = Trajectory(np.arange(3601.0), np.tile((4.0, 2.0), (3601, 1)))
    recording = simulate_along(still, site, world, Radio("rss", 1), np.random.default_rng(0))
    track = Track.of(Estimators(site, PRESETS["ble"]).run("pf", recording.epochs()))
    assert sum(before != after for before, after in pairwise(track.room[10:])) <= 4


def test_delays_are_learned_in_a_building():
    floors = [Floor(name, HALL.plan, 3.0 * level) for level, name in enumerate("AB")]
    anchors = {n: replace(a, floor="AB"[i % 3 == 0]) for i, (n, a) in enumerate(ANCHORS.items())}
    site = Site(Building(floors), anchors, 1.2)
    kit = trials.with_delays(Model(range=replace(UWB.range, noise=0.05)), anchors, 0, 1)
    recording = walk(site.by_floor()["A"], kit)
    track = Track.of(Estimators(site, UWB, 500).run("pf", recording.epochs()))
    assert np.median(track.errors(recording.truth)[0][100:]) < 0.25
    assert set(track.floor[100:]) == {"A"}


def test_learning_is_causal_and_seeded_and_its_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(keyframes, "MOST_KEYFRAMES", 12)
    epochs, estimators = (
        list(walk(OFFICE, WORLD, seconds=30).epochs()),
        Estimators(OFFICE, UWB, 200),
    )
    learner = estimators.new_learner("pf")
    whole = list(estimators.run("pf", epochs, 1, learner))
    assert list(estimators.run("pf", epochs[:40], 1)) == whole[:40]
    assert len(learner.sensors["range"].store.keyframes) == 12


@pytest.mark.parametrize("name", ["pf", "ekf"])
@pytest.mark.parametrize("kind", ["range", "tdoa"])
def test_nonsense_readings_break_nothing(name, kind):
    rng, live = np.random.default_rng(0), Estimators(OFFICE, UWB, 100).online(name)
    for step in range(60):
        values = rng.choice([0, -3, 5, 40, 65535, 1e30], 8) * (step % 20 > 5)
        reference = "A1" if kind == "tdoa" else None
        readings = tuple(
            Reading(n, v, kind, reference) for n, v in zip(ANCHORS, values, strict=True)
        )
        found = live.update(Epoch(step * 0.7, readings))
        assert np.isfinite([found.x, found.y, found.var_x, found.var_y]).all()


def test_only_the_robust_presets_learn_unless_told(tmp_path):
    tracker.save_model(replace(UWB, range=AwareModel(noise=0.1, blur=0.2)), tmp_path / "own.yaml")
    own = tracker.load_model(tmp_path / "own.yaml")
    for model, learn, expected in [
        (UWB, None, True), (UWB, False, False), (PRESETS["paper-uwb"], None, False),
        (own, None, False), (own, True, True),
    ]:  # fmt: skip
        assert bool(Estimators(HALL, model, learn=learn).new_learner("pf")) is expected
    assert Estimators(HALL, UWB).new_learner("mapbe") is None


@pytest.mark.parametrize("learn", [None, True])
def test_what_was_learned_serves_the_next_run(learn, tmp_path):
    kit = trials.with_delays(CLEAR, ANCHORS, -0.5, 1.7)
    first = tracker.Tracker(HALL.plan, ANCHORS, "uwb", agent_height=1.2, particles=300)
    for epoch in walk(HALL, kit).epochs():
        first.update(*epoch)
    tracker.save_model(first.model(), tmp_path / "site.yaml")
    later = simulate_walk(HALL, kit, Radio(), seconds=8, seed=9)
    estimators = Estimators(HALL, tracker.load_model(tmp_path / "site.yaml"), 500, learn=learn)
    track = Track.of(estimators.run("pf", later.epochs()))
    assert np.median(track.errors(later.truth)[0]) < 0.15
