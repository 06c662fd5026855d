"""Faulty anchors, found with no truth, on simulated sites whose laws are not the model's."""

from dataclasses import replace

import numpy as np
import pytest
import sites

from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.formats.config.model_file import load_model, save_model
from tracker.models.parameters import Fault
from tracker.models.presets import PRESETS
from tracker.models.radio.likelihood import Likelihood


def six(seed, fault=None, seconds=120):
    return sites.random_site(seed, "uwb", fault, 6, seconds)


def run(recording, name="pf", model=PRESETS["uwb"]):
    """The learner at the end, and the RMSE over the last third."""
    estimators = Estimators(recording.site, model, 500, learn=True)
    learner = estimators.new_learner(name)
    errors = Track.of(estimators.run(name, recording.epochs(), 0, learner)).errors(recording.truth)
    learner.conclude()
    return learner, np.sqrt(np.mean(errors[0][2 * len(errors[0]) // 3 :] ** 2))


@pytest.mark.parametrize("seed", [0, 3, 8])
def test_a_sound_site_raises_no_alarm(seed):
    assert run(six(seed).recording)[0].findings() == ({}, False)


@pytest.mark.parametrize(("seed", "name"), [(0, "pf"), (7, "pf"), (3, "ekf")])
def test_a_swapped_pair_is_named_and_put_right(seed, name):
    site = six(seed, "swapped", 160)
    (learner, rmse), (one, other) = run(site.recording, name), site.faulty
    assert learner.findings().faults == {
        one: Fault("swapped", other=other), other: Fault("swapped", other=one),
    }  # fmt: skip
    assert rmse < 0.8  # Left as it is, the error is metres.


@pytest.mark.parametrize("seed", [1, 8])
def test_a_misplaced_anchor_is_found_where_it_hangs(seed):
    site = six(seed, "misplaced")
    ((name, fault),) = run(site.recording)[0].findings().faults.items()
    assert fault.cause == "misplaced"
    assert fault.place == pytest.approx(site.faulty[name], abs=0.7)


@pytest.mark.parametrize("cause", ["wild", "frozen", "moved"])
def test_other_faults_are_named_with_their_cause(cause):
    site = six(8, cause, 240)
    learner, rmse = run(site.recording)
    assert {n: own.cause for n, own in learner.findings().faults.items()} == dict.fromkeys(
        site.faulty, cause
    )
    assert rmse < 0.3


@pytest.mark.parametrize("fault", [Fault("wild"), Fault("misplaced", (3.0, 3.0))])
def test_an_anchor_that_fits_again_is_cleared(fault):
    recording, uwb = six(8).recording, PRESETS["uwb"]
    blamed = uwb.with_links([uwb.range.with_faults({"K2": fault}, recording.site.anchors)])
    assert run(recording, model=blamed)[0].findings().faults == {}


def test_readings_that_fit_nothing_disagree():
    recording = six(1).recording
    scaled = replace(recording.log, value=np.random.default_rng(0).permutation(recording.log.value))
    assert run(replace(recording, log=scaled))[0].findings().disagreeing


@pytest.mark.parametrize("blur", [0.15, 0.0], ids=["tables", "exact"])
def test_a_saved_repair_is_the_mended_site_until_the_scenario_changes(blur, tmp_path):
    site, uwb = six(1, seconds=5).recording.site, PRESETS["uwb"]
    uwb, anchors = uwb.with_links([replace(uwb.range, blur=blur)]), site.anchors
    faults = {
        "K1": Fault("swapped", other="K2"), "K2": Fault("swapped", other="K1"),
        "K3": Fault("moved", (4.0, 5.0)),
    }  # fmt: skip
    save_model(uwb.with_links([uwb.range.with_faults(faults, anchors)]), tmp_path / "model.yaml")
    saved = load_model(tmp_path / "model.yaml")
    moved = {"K1": anchors["K2"], "K2": anchors["K1"], "K3": replace(anchors["K3"], x=4, y=5)}
    mended, points = (
        replace(site, anchors=anchors | moved),
        site.plan.sample(50, np.random.default_rng(0)),
    )
    for name in anchors:
        expected = Likelihood(mended, uwb).links["range"].moments(name, points)
        for own in (site, mended):
            found = Likelihood(own, saved).links["range"].moments(name, points)
            assert np.array(found) == pytest.approx(np.array(expected), abs=1e-3)
    assert saved.range.faults(mended.anchors) == {}
