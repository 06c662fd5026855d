"""Each piece of wall, learned with no truth, on simulated floors whose walls are unequal."""

from dataclasses import replace

import floors
import numpy as np
import pytest

import tracker
from tracker.estimators.catalogue import Estimators
from tracker.estimators.learning import walls
from tracker.estimators.track import Track
from tracker.models.presets import PRESETS
from tracker.models.radio.losses import Pieces
from tracker.simulation.radio import Radio, simulate_walk

UWB, SEEDS = PRESETS["uwb"], (0, 4, 5)


def first_run(recording):
    """The median error over the second half, and the model at the end."""
    estimators = Estimators(recording.site, UWB, 300)
    learner = estimators.new_learner("pf")
    errors = Track.of(estimators.run("pf", recording.epochs(), 0, learner)).errors(recording.truth)
    return np.median(errors[0][len(errors[0]) // 2 :]), learner.model()


@pytest.fixture(scope="module")
def runs():
    made = [floors.unequal_floor(seed) for seed in SEEDS]
    return [(*floor, *first_run(floor[0])) for floor in made]


def test_a_first_run_is_far_better_for_them(runs, monkeypatch):
    monkeypatch.setattr(walls, "_MOST_CELLS", 0)
    with_them = np.mean([error for *_, error, _ in runs])
    without = np.mean([first_run(recording)[0] for recording, *_ in runs])
    assert with_them < 0.65 * without


def test_the_heavy_walls_are_the_ones_found(runs):
    found, true = [], []
    for recording, lines, losses, _, model in runs:
        pieces = Pieces(recording.site.plan, model.range.losses)
        along_x = np.array([line.bounds[1] == line.bounds[3] for line in lines])
        middles = pieces.number(
            along_x.astype(int), np.array([w.centroid.coords[0] for w in lines])
        )
        found += list(model.range.per_wall + pieces.loss[middles])
        true += list(losses)
    assert np.corrcoef(found, true)[0, 1] > 0.45


def test_a_saved_model_keeps_them_for_the_next_walk(runs, tmp_path):
    ratios = []
    for seed, (*_, model) in zip(SEEDS, runs, strict=True):
        tracker.save_model(model, tmp_path / "site.yaml")
        saved, later = (
            tracker.load_model(tmp_path / "site.yaml"),
            floors.unequal_floor(seed, seconds=40, walk=1)[0],
        )
        plain = replace(saved, range=replace(saved.range, losses=None, wall_sd=0.3))
        tracks = (
            Estimators(later.site, own, 300).run("pf", later.epochs()) for own in (saved, plain)
        )
        ratios.append(np.divide(*(np.median(Track.of(t).errors(later.truth)[0]) for t in tracks)))
    assert np.mean(ratios) < 0.8


def test_equal_walls_get_none():
    site = floors.unequal_floor(0, seconds=1)[0].site
    world = tracker.Model(range=replace(floors.KITS["range"][0], per_wall=0.4))
    walks = (simulate_walk(site, world, Radio(rate=4), seconds=100, seed=seed) for seed in range(3))
    assert sum(first_run(walk)[1].range.losses is not None for walk in walks) <= 1


def test_tags_that_share_a_learner_share_its_tables(runs):
    recording, *_, model = runs[0]
    likelihood = Estimators(recording.site, UWB).likelihood
    one, other = (likelihood.retuned(model, {"range": None}).links["range"] for _ in range(2))
    assert one.tables is other.tables is not likelihood.links["range"].tables
