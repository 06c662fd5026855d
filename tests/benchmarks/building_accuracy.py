"""The buildings of docs/accuracy.md: calibrate on the training walks, and score the test walks.

Run `python tests/benchmarks/building_accuracy.py [mall] [campus]` with TRACKER_DATA set.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from shapely import box
from trials import score

from tracker import Building, FloorPlan, load_scenario
from tracker.estimators.catalogue import Estimators

SCENARIOS = Path(__file__).parents[2] / "scenarios"


def command(*arguments):
    """Run `tracker`, and print the processor time and the memory that it took."""
    child = subprocess.Popen([sys.executable, "-m", "tracker", *map(str, arguments)])
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    seconds, gigabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20
    print(f"`tracker {arguments[0]}` took {seconds:.0f} s and {gigabytes:.1f} GB.", flush=True)


def row(label, found):
    shares = f"{1 - found['right_floor']:.1%} | {found['coverage']:.1%}"
    errors = " | ".join(f"{found[name]:.2f}" for name in ("mean", "median", "p90"))
    print(f"| {label} | {errors} | {shares} |", flush=True)


def without_plan(scenario):
    """Each floor as its bounding box, with no walkable space."""
    floors = [
        replace(floor, plan=FloorPlan(outline=box(*floor.plan.bounds)))
        for floor in scenario.site.plan.floors
    ]
    model = replace(scenario.model, radio_map=replace(scenario.model.radio_map, walkable_rate=0))
    return Estimators(replace(scenario.site, plan=Building(floors)), model)


def report(site, split, folder):
    model, walks = folder / f"{site}.yaml", SCENARIOS / site / f"{split}.yaml"
    if not model.exists():
        command("calibrate", SCENARIOS / site / "train.yaml", "-o", model)
    command("replay", walks, "--model", model, "-o", folder / site)
    scenario = load_scenario(walks, model)
    recordings, estimators = (
        list(scenario.recordings.values()),
        Estimators(scenario.site, scenario.model),
    )
    print(f"\n| {site} | mean (m) | median (m) | 90th pct. (m) | wrong floor | 95% ellipse |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    row("`pf`", json.loads((folder / site / "metrics.json").read_text())["accuracy"])
    for name in ("smoother", "ekf", "knn", "mmse"):
        row(f"`{name}`", vars(score(estimators, name, recordings, 0)))
    planless = without_plan(scenario)
    row("`pf` without the plan", vars(score(planless, "pf", recordings, 0)))
    if scenario.imu is not None:
        stepless = [replace(recording, steps=()) for recording in recordings]
        row("`pf` without steps", vars(score(estimators, "pf", stepless, 0)))
        row("`pf` without either", vars(score(planless, "pf", stepless, 0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=["mall", "campus"])
    parser.add_argument("--split", default="test", choices=["val", "test"])
    parser.add_argument(
        "--keep", type=Path, help="A folder for the results. Its models are reused."
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for site in options.sites:
            report(site, options.split, options.keep or Path(temporary))
