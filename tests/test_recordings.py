"""Accuracy on the public recordings: calibrated on a training log, scored on others."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import trials

from tests.seeds import typical
from tracker.calibration.aware import AXES, AwareFitter, Hyperparameters
from tracker.calibration.choices import choose
from tracker.calibration.training import Training
from tracker.calibration.tuning import Fitters, Tuner
from tracker.calibration.unsurveyed import with_learned_truth
from tracker.checks.faults import DISAGREEING
from tracker.checks.inspection import inspect
from tracker.estimators.catalogue import Estimators
from tracker.formats.config.model_file import load_model
from tracker.formats.scenario import load_scenario


def scores(model, tests, *names):
    estimators = Estimators(tests[0].site, model)
    return [trials.score(estimators, name, tests, 0) for name in names]


@pytest.fixture(scope="module")
def intel(public_scenarios):
    """The training scenario, and the test recordings."""
    training, *tests = (load_scenario(public_scenarios / f"intel/office{n}.yaml") for n in "134")
    return training, [test.recording for test in tests]


@pytest.fixture(scope="module")
def intel_model(intel, run_tracker, tmp_path_factory):
    path = tmp_path_factory.mktemp("intel") / "model.yaml"
    done = run_tracker("calibrate", intel[0].path, "-o", path)
    assert "mean error on held-back stretches" in done.stdout
    assert "anchor" not in done.stderr.lower()
    return load_model(path)


def test_intel_office(intel, intel_model):
    """The bounds lie about four deviations from the mean of eight calibrations."""
    estimators = Estimators(intel[1][0].site, intel_model)
    pf, smoother = (typical(estimators, name, intel[1]) for name in ("pf", "smoother"))
    ekf, mapbe = scores(intel_model, intel[1], "ekf", "mapbe")
    assert pf.median <= 0.62  # 0.57 ± 0.014
    assert pf.p90 <= 1.25  # 1.11 ± 0.04
    assert pf.rmse <= 0.82 < ekf.rmse <= 1.3  # 0.74 ± 0.02
    assert 0.86 <= pf.coverage <= 0.99  # 0.92 ± 0.015
    assert smoother.median <= 0.94 * pf.median  # The ratio is 0.88 ± 0.015.
    assert ekf.median <= 0.8
    assert mapbe.median <= 0.75


@pytest.mark.parametrize(
    ("name", "seeds", "median"),
    [("intel/office4", 3, 0.75), ("ble-flat/robot", 5, 1.45), ("flat-tdoa/test", 5, 0.5)],
)
def test_a_first_run_with_a_preset_alone(public_scenarios, name, seeds, median):
    """One seed's median is 0.71 ± 0.01, 1.34 ± 0.06 and 0.39 ± 0.05 m."""
    scenario = load_scenario(public_scenarios / f"{name}.yaml")
    pf = typical(Estimators(scenario.site, scenario.model), "pf", [scenario.recording], seeds)
    (ekf,) = scores(scenario.model, [scenario.recording], "ekf")
    assert pf.median <= median
    assert pf.rmse < ekf.rmse
    assert 0.88 <= pf.coverage <= 0.99


def test_intel_office_recovers_from_a_splice(intel, intel_model):
    assert np.sum(np.array(trials.recovery_times(intel[1][0], intel_model)) <= 10) >= 9


def test_intel_office_without_truth(intel):
    blind, start = replace(intel[0].recording, truth=None), intel[0].model
    learned = with_learned_truth([blind], start, 0, lambda share: None).recordings
    model = AwareFitter(Training(learned, start)).model(Hyperparameters())
    assert scores(model, intel[1], "pf")[0].median <= 0.75


def test_intel_office_as_tdoa(intel):
    training = Training([trials.differenced(intel[0].recording)], intel[0].model)
    tests = list(map(trials.differenced, intel[1]))
    assert scores(AwareFitter(training).model(Hyperparameters()), tests, "pf")[0].median <= 1.3


def test_ble_flat(public_scenarios):
    training, test = (
        load_scenario(public_scenarios / f"ble-flat/{name}.yaml")
        for name in ("calibration", "robot")
    )
    data = Training([training.recording], training.model)
    fitters = Fitters(data, 0)
    # Only the questions that matter here, to save time. The benchmark asks them all.
    questions = [question for question in AXES if question.field in ("field", "walls")]
    with Tuner(data, fitters, 0, 1) as tuner:
        hyper, _ = choose(
            Hyperparameters(),
            data.relevant(questions),
            lambda r: tuner.trial("pf", r).error,
            lambda _: None,
        )
    model = fitters.aware.model(hyper)
    pf, ekf, mapbe = scores(model, [test.recording], "pf", "ekf", "mapbe")
    smoother = typical(Estimators(test.site, model), "smoother", [test.recording])
    assert pf.median <= 0.9
    assert smoother.median <= 0.65  # One seed gives 0.57 ± 0.02, and the filter 0.77.
    assert max(ekf.median, mapbe.median) <= 2.5


@pytest.mark.parametrize(("kit", "places"), [("wifi", "324516"), ("ble", "34251"), ("uwb", "")])
def test_the_wrong_ids_of_a_real_hall_are_found(kit, places, data_dir, tmp_path):
    """The nth id of the log is truly that of `places`, as a fit to the truth shows."""
    anchors, points = (
        pd.read_csv(data_dir / "hymn" / f"{n}.csv") for n in ("anchors", f"{kit}-points")
    )
    anchors[anchors.id.str.startswith(kit.upper())].to_csv(tmp_path / "anchors.csv", index=False)
    truth = [(t, p.x, p.y) for p in points.itertuples() for t in np.arange(p.start, p.end, 0.5)]
    pd.DataFrame(sorted(truth), columns=["time", "x", "y"]).to_csv(
        tmp_path / "truth.csv", index=False
    )
    (tmp_path / "plan.csv").write_text("x,y\n-18,-12\n10,-12\n10,45\n-18,45\n")
    (tmp_path / "hall.yaml").write_text(
        "map: {file: plan.csv}\nanchors: {file: anchors.csv}\ntruth: {file: truth.csv}\n"
        f"measurements: [{{file: '{data_dir}/hymn/{kit}-log.csv.gz', kind: range}}]\n"
        f"agent: {{height: 3.3}}\nmodel: {'uwb' if kit == 'uwb' else 'wifi-rtt'}\n"
    )
    said = " ".join(inspect(tmp_path / "hall.yaml").warnings)
    named = re.findall(r"_0(\d) fit the position of \w+_0(\d)", said)
    assert named == [(str(n), own) for n, own in enumerate(places, 1) if str(n) != own]
    assert (DISAGREEING in said) == bool(places)  # That finding uses no truth.
