"""The commands in a building: a simulated house, and a small part of each public recording."""

import csv
import gzip
import json
from dataclasses import replace

import pytest
import yaml

from tests.buildings import HOUSE
from tests.conftest import SCENARIOS
from tests.seeds import typical
from tracker import load_scenario
from tracker.estimators.catalogue import Estimators


def test_a_simulated_house_is_checked_and_compared(run_tracker, tmp_path):
    run_tracker("simulate", HOUSE, "--seconds", 50, "--rate", 3, "-o", tmp_path / "walk")
    scenario = tmp_path / "walk" / "scenario.yaml"
    checked = run_tracker("check", scenario, "-o", tmp_path / "check.png")
    assert "ground to upper: 1 stairway and 0 lifts" in checked.stdout
    assert "Nothing looks wrong" in checked.stdout
    done = run_tracker("compare", scenario, "--estimator", "pf", "--gif", "-o", tmp_path)
    assert "right floor" in done.stdout
    with (tmp_path / "pf" / "track.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[-1] == "floor"
    assert {row["floor"] for row in rows} == {"ground", "upper"}
    accuracy = json.loads((tmp_path / "pf" / "metrics.json").read_text())["accuracy"]
    assert accuracy["right_floor"] > 0.85


def part_of(site, split, folder, data_dir, floors, walks):
    """A scenario of the first walks that keep to some floors."""
    with gzip.open(data_dir / site / split / "truth.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    strays = {row["tag"] for row in rows if row["floor"] not in floors}
    tags = [
        tag
        for floor in floors
        for tag in list(dict.fromkeys(r["tag"] for r in rows if r["floor"] == floor))[:walks]
        if tag not in strays
    ]
    content = yaml.safe_load((SCENARIOS / site / f"{split}.yaml").read_text())
    content["floors"] = [floor for floor in content["floors"] if floor["name"] in floors]
    for table in (*content["measurements"], content["truth"], content.get("imu", {})):
        table["where"] = {"tag": tags}
    (path := folder / f"{split}.yaml").write_text(yaml.safe_dump(content))
    return path


@pytest.mark.parametrize(
    ("site", "floors", "walks", "weight", "median"),
    [("mall", ["F3"], 60, 0.8, 4.2), ("campus", ["F4", "F5"], 3, 2.0, 1.85)],
)
def test_part_of_a_public_building(
    run_tracker, data_dir, tmp_path, site, floors, walks, weight, median
):
    training = part_of(site, "train", tmp_path, data_dir, floors, walks)
    done = run_tracker("calibrate", training, "-o", model := tmp_path / "model.yaml")
    assert "warning: Tag" not in done.stderr
    scored = part_of(site, "val", tmp_path, data_dir, floors, 10 // len(floors))
    done = run_tracker(
        "compare",
        scored,
        "--model",
        model,
        "--estimator",
        "pf,knn",
        "--particles",
        500,
        "-o",
        tmp_path,
    )
    assert done.stdout.count("estimator") == 1
    assert "All tags" in (tmp_path / "report.html").read_text()
    pf, knn = (json.loads((tmp_path / f"metrics.{n}.json").read_text()) for n in ("pf", "knn"))
    assert pf["tags"] > 8
    # On the campus's six walks `knn` is the better, with a mean of 1.8 m against the filter's 2.2.
    rival = knn["accuracy"]["mean"] if site == "mall" else 2.45
    assert site == "mall" or knn["accuracy"]["mean"] < 2.1
    assert pf["accuracy"]["mean"] < 1.2 * rival
    assert pf["accuracy"].get("right_floor", 1) > 0.95

    # So few walks leave the weight of a scan to chance, and the mall's median then goes from 3 m
    # to 7 m. At one weight, seeds give 3.7 ± 0.1 m, and 1.68 ± 0.04 m on the campus.
    scenario = load_scenario(scored, model)
    fixed = replace(scenario.model, radio_map=replace(scenario.model.radio_map, weight=weight))
    estimators, tests = Estimators(scenario.site, fixed, 500), list(scenario.recordings.values())
    found = typical(estimators, "pf", tests)
    assert found.median < median
    assert found.mean < rival


def test_unequal_walls_change_the_readings_and_no_other_file(run_tracker, tmp_path):
    for name, more in (("alike", ()), ("unequal", ("--wall-spread", 0.8, "--wall-seed", 3))):
        run_tracker("simulate", HOUSE, "--seconds", 5, "-o", tmp_path / name, *more)
    changed = [
        path.name
        for path in (tmp_path / "alike").iterdir()
        if path.read_bytes() != (tmp_path / "unequal" / path.name).read_bytes()
    ]
    assert changed == ["ranges.csv"]
