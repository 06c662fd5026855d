"""`tracker simulate`, and the paper's calibration and study on what it writes."""

import csv
import json
from pathlib import Path

import pytest
from PIL import Image

from tracker.formats.scenario import load_scenario

SIMULATED = Path(__file__).parents[2] / "scenarios" / "simulated"
PLAN = SIMULATED / "plan.geojson"


def test_from_a_bare_plan_to_a_study(run_tracker, tmp_path):
    scenario, out = tmp_path / "scenario.yaml", tmp_path / "study"
    run_tracker(
        "simulate", PLAN, "-o", tmp_path, "--sites", 8, "--site-anchors", "--model", "paper-rss"
    )
    done = run_tracker("study", scenario, "-o", out, "--runs", 200, "--error-rates", "0,0.2")
    assert "(simulated)" in done.stdout and "true state" in done.stdout
    summary = json.loads((out / "study.json").read_text())
    assert (summary["version"], summary["simulated"], summary["runs"]) == (1, True, 200)
    rows = list(csv.DictReader((out / "sites.csv").read_text().splitlines()))
    mapbe, mle = (
        sum(float(row[key]) for row in rows) for key in ("mapbe_median", "mle_0.2_median")
    )
    assert len(rows) == 8
    assert summary["mle"][1]["median_ratio"]["value"] == pytest.approx(mle / mapbe, rel=1e-3)
    assert all(Image.open(out / name).width > 1000 for name in ("errors.png", "surfaces.png"))


@pytest.mark.parametrize(
    ("arguments", "kind", "model"),
    [
        ([PLAN, "--anchors", SIMULATED / "anchors.csv", "--kind", "tdoa"], "tdoa", "uwb"),
        ([SIMULATED / "toa.yaml", "--kind", "rss"], "rss", "ble"),
    ],
)
def test_a_walk_from_a_plan_or_a_scenario(run_tracker, tmp_path, arguments, kind, model):
    run_tracker("simulate", *arguments, "-o", tmp_path, "--seconds", 10)
    scenario = load_scenario(tmp_path / "scenario.yaml")
    assert (scenario.recording.log.kinds, scenario.model_name) == ((kind,), model)
    assert scenario.recording.truth.time[-1] == pytest.approx(10)


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (["simulate", PLAN], "--anchors"),
        (["simulate", PLAN, "--sites", 4, "--seconds", 9], "Leave out one"),
        (["study", SIMULATED / "toa.yaml", "--error-rates", "low"], "0.1,0.3"),
    ],
)
def test_bad_input_writes_nothing(run_tracker, tmp_path, arguments, mend):
    assert mend in run_tracker(*arguments, "-o", tmp_path / "out", exits=2).stderr
    assert not (tmp_path / "out").exists()
