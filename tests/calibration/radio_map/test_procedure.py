"""What is learned in a simulated arcade, and how well each estimator then tracks there."""

from dataclasses import replace

import numpy as np
import pytest

from tests.buildings import EAST, arcade, arcade_model, arcade_walk
from tracker import InputError, Tracker, load_model, save_model
from tracker.calibration.radio_map.procedure import calibrate_radio_map
from tracker.estimators.catalogue import ESTIMATORS, Estimators
from tracker.estimators.track import Track
from tracker.evaluation.metrics import accuracy
from tracker.maps.building import to_sheet
from tracker.models.presets import PRESETS
from tracker.models.radio_map.walkable import WalkableSpace

WALKS = [arcade_walk(seed) for seed in range(100, 104)]


@pytest.fixture(scope="module")
def score():
    estimators = Estimators(arcade(), arcade_model(), particles=300)

    def run(name, walks=WALKS):
        return accuracy([(Track.of(estimators.run(name, w.epochs())), w) for w in walks])

    return run


def test_north_and_the_step_length_are_found():
    steps = arcade_model().steps
    assert steps.east == pytest.approx(EAST, abs=0.02)
    assert steps.length_scale == pytest.approx(1.1, abs=0.03)


def test_the_corridor_is_the_prior_and_the_shop_stays_possible():
    space = WalkableSpace(arcade().plan, arcade_model().radio_map.survey, 1.0)
    points = to_sheet(arcade().plan, np.array([(20.0, 3.0), (20.0, 12.0)]), ["L1", "L1"])
    corridor, shop = np.exp(space.log_weights(points, 1.0))
    assert corridor > 0.9
    assert 0.01 < shop < 0.1


@pytest.mark.parametrize("name", [*ESTIMATORS, "knn"])
def test_each_estimator_finds_the_floor_and_the_place(score, name):
    found = score(name)
    assert found.right_floor > 0.98
    assert found.median < 3.5


def test_steps_and_hindsight_each_pay(score):
    stepless = [replace(walk, steps=()) for walk in WALKS]
    pf, smoother = score("pf"), score("smoother")
    assert smoother.mean < pf.mean < 0.8 * min(score("pf", stepless).mean, score("knn").mean)
    assert score("ekf").mean < score("ekf", stepless).mean
    assert pf.coverage > 0.85


def test_transmitters_that_are_gone_or_a_louder_phone_do_little_harm(score):
    fewer = [replace(w, log=w.log.select(w.log.anchor % 5 > 0)) for w in WALKS]
    louder = [arcade_walk(seed, level=8) for seed in range(100, 104)]
    assert max(score("pf", fewer).mean, score("pf", louder).mean) < score("pf").mean + 0.7


def test_a_saved_model_tracks_live_as_a_replay_does(tmp_path):
    save_model(arcade_model(), tmp_path / "site.yaml")
    tracker = Tracker(arcade().plan, None, tmp_path / "site.yaml", particles=300)
    epochs = list(WALKS[1].epochs())
    replayed = list(Estimators(arcade(), arcade_model(), 300).run("pf", epochs))
    assert [tracker.update(*epoch) for epoch in epochs] == replayed
    points, weights = tracker.cloud("L1")
    assert weights.sum() > 0.99
    assert np.hypot(*(weights @ points - WALKS[1].truth.position[-1])) < 4


def test_a_survey_file_that_is_missing_damaged_or_pickled_is_refused(tmp_path):
    save_model(arcade_model(), path := tmp_path / "site.yaml")
    whole = (file := tmp_path / "site.survey.npz").read_bytes()
    arrays = dict(np.load(file))
    for change in (
        {"strength_steps": arrays["strength_steps"] + 5},
        {"scan_starts": arrays["scan_starts"][:-1]},
        {"floors": np.array([{}], object)},
    ):
        np.savez(file, **arrays | change)
        with pytest.raises(InputError, match="damaged"):
            load_model(path)
    file.write_bytes(whole[:-500])
    with pytest.raises(InputError, match="damaged"):
        load_model(path)
    file.unlink()
    with pytest.raises(InputError, match="beside the model file"):
        load_model(path)


def test_what_cannot_work_says_why():
    with pytest.raises(InputError, match="Only 0 scans have a true position"):
        calibrate_radio_map([replace(WALKS[0], truth=None)], PRESETS["wifi"])
    with pytest.raises(InputError, match="no radio maps"):
        Estimators(arcade(), PRESETS["wifi"])
    with pytest.raises(InputError, match="the floors L0, L1, and the plan of one floor"):
        Estimators(arcade().by_floor()["L0"], arcade_model())
