"""Whole calibrations, on simulated walks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
import trials

from tracker.calibration import heldback
from tracker.calibration.choices import SearchAxis, choose
from tracker.calibration.heldback import FOLDS
from tracker.calibration.robust import calibrate
from tracker.calibration.training import Training
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.models.presets import PRESETS
from tracker.models.recording import Trajectory
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_along, simulate_walk

SITE, UWB, SLOW = office_site(), PRESETS["uwb"], Radio(rate=2)


@pytest.fixture(autouse=True)
def few_stretches(monkeypatch):
    """Each stretch starts a filter, which is most of the cost on logs as short as these."""
    monkeypatch.setattr(heldback, "_STRETCHES", 6)


def walk(seed, seconds=120):
    return simulate_walk(SITE, WORLD, SLOW, seconds=seconds, seed=seed)


def test_the_search_climbs_while_it_pays_and_reports_what_it_tried():
    class Hyperparameters(NamedTuple):
        size: float | None = 2.0
        idle: bool = True

    def error_of(hyper):
        return {None: 3, 1: 9, 2: 5, 4: 2, 8: 1, 16: 4}[hyper.size] * (1 if hyper.idle else 0.995)

    questions = [
        SearchAxis("size", "size", (None, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0), " m"),
        SearchAxis("idle", "idle", (True, False)),
    ]
    best, (size, idle) = choose(Hyperparameters(), questions, error_of, lambda share: None)
    assert best == Hyperparameters(8.0, True)
    assert size.errors == {"no": 3, "2 m": 5, "4 m": 2, "8 m": 1, "16 m": 4}
    assert (size.chosen, idle.chosen) == ("8 m", "yes")


def test_no_scored_epoch_is_among_the_samples_that_its_model_is_fitted_to():
    training = Training([walk(0, 60), walk(1, 60)], UWB)
    stretches = training.held_back.stretches
    assert {(s.recording, s.fold) for s in stretches} == set(np.ndindex(2, FOLDS))
    for stretch in stretches:
        samples = training.samples("range", 0.0, stretch.fold)
        seen = samples.time[samples.recording == stretch.recording]
        assert not np.isin([e.time for e in stretch.epochs[stretch.run_in :]], seen).any()


def test_calibration_finds_a_latency_and_gives_honest_ellipses():
    def late(recording):
        return replace(recording, log=replace(recording.log, time=recording.log.time + 0.5))

    model, tests = calibrate([late(walk(0))], UWB).model, [late(walk(1)), late(walk(2))]
    assert model.motion.latency in (0.25, 0.5)
    for name in ("pf", "ekf"):
        before, after = (trials.score(Estimators(SITE, m), name, tests, 0) for m in (UWB, model))
        assert after.median < 0.8 * before.median
        assert after.coverage > 0.85


def test_without_truth_a_poor_preset_is_mended():
    poor = replace(UWB, range=replace(UWB.range, per_wall=0.05, offset=0.5))
    result = calibrate([replace(walk(0), truth=None)], poor)
    before, after = (
        trials.score(Estimators(SITE, m, learn=False), "pf", [walk(1)], 0)
        for m in (poor, result.model)
    )
    assert after.median < 0.6 * before.median
    assert any("no truth" in note for note in result.notes)


def test_without_truth_a_log_that_shows_too_little_is_refused():
    still = Trajectory(np.arange(60.0), np.full((60, 2), (25.0, 10.0)))
    whole = walk(0)
    for recording, reason in [
        (walk(0, 5), "readings, and needs"),
        (replace(whole, log=whole.log.select(whole.log.anchor < 3)), "hears 3 anchors"),
        (simulate_along(still, SITE, WORLD, SLOW, np.random.default_rng(0)), "keeps within"),
    ]:
        with pytest.raises(InputError, match=f"cannot support .*{reason}"):
            calibrate([replace(recording, truth=None)], UWB)


def test_a_short_log_gets_the_plain_forms_and_a_truth_on_another_clock_is_refused():
    short = walk(0, 12)
    result = calibrate([short], UWB)
    assert not result.choices
    assert any("too short" in note for note in result.notes)
    elsewhen = Trajectory(short.truth.time + 1e6, short.truth.position)
    with pytest.raises(InputError, match="share a clock"):
        calibrate([replace(short, truth=elsewhen)], UWB)


def test_in_an_open_hall_the_filter_matches_the_ekf(monkeypatch):
    monkeypatch.undo()  # With few stretches, chance in the tuning is larger than the margin.
    found = trials.open_hall(range(2), seconds=120)
    assert sum(a.rmse for a in found["pf"]) < 1.03 * sum(a.rmse for a in found["ekf"])
