"""Regenerate the tables of docs/accuracy.md, as Markdown.

Usage: python tests/benchmarks/accuracy.py [SECTION...], with TRACKER_DATA set and the Intel plan
extracted. Any calibration is on a training log, and all scores are on the test logs.
"""

import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import trials
from shapely import box
from speed_tools import table
from trials import over_seeds

from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import ESTIMATORS, LEARNING, Estimators
from tracker.estimators.track import Track
from tracker.evaluation.metrics import accuracy, time_to_first_fix
from tracker.formats.scenario import Scenario, load_scenario
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, Model
from tracker.models.presets import PRESETS
from tracker.models.recording import Recording, Site, Trajectory
from tracker.simulation.demo import AGENT_HEIGHT, ANCHORS
from tracker.simulation.radio import Radio, simulate_walk

SCENARIOS = Path(__file__).parents[2] / "scenarios"
SEEDS = range(10)
SPLITS = {
    "Intel office": ("intel/office1", "intel/office3", "intel/office4"),
    "BLE flat": ("ble-flat/calibration", "ble-flat/robot"),
    "UWB flat": ("flat-tdoa/train", "flat-tdoa/test"),
    "Labyrinth": ("labyrinth/train", "labyrinth/test"),
}
WALLED = ("Intel office", "BLE flat", "UWB flat")
HEADER = ["median (m)", "RMSE (m)", "90th pct. (m)", "95% ellipse", "first fix (s)"]


@cache
def scenario(name: str) -> Scenario:
    return load_scenario(SCENARIOS / f"{name}.yaml")


def split(place: str) -> tuple[Model, Recording, list[Recording]]:
    """The preset to start from, the training recording, and the test recordings."""
    training, *tests = map(scenario, SPLITS[place])
    return training.model, training.recording, [test.recording for test in tests]


def timed_calibration(training: Recording, start: Model) -> Model:
    began = time.process_time()
    result = calibrate([training], start)
    print(f"Calibration took {time.process_time() - began:.0f} s.", *result.warnings)
    for estimator, choices in result.choices.items():
        print(f"{estimator}:", "; ".join(f"{choice.title} {choice.chosen}" for choice in choices))
    print()
    return result.model


@cache
def calibrated(place: str) -> Model:
    start, training, _ = split(place)
    return timed_calibration(training, start)


def row(label: str, estimators: list[Estimators], name: str, tests: list[Recording]) -> list[str]:
    """Figures pooled over the tests: their mean and standard deviation over the seeds."""
    figures = []
    for seed in SEEDS if name in ("pf", "smoother") else SEEDS[:1]:
        tracks = [
            Track.of(each.run(name, test.epochs(), seed))
            for each, test in zip(estimators, tests, strict=True)
        ]
        found = accuracy(list(zip(tracks, tests, strict=True)))
        fix = np.mean(np.array(list(map(time_to_first_fix, tracks)), dtype=float))
        figures.append((found.median, found.rmse, found.p90, found.coverage, fix))
    *metres, coverage, fix = np.transpose(figures)
    digits = 3 if metres[0].mean() < 0.2 else 2
    cells = [*(over_seeds(own, digits) for own in metres), over_seeds(100 * coverage, 0) + "%"]
    if len(figures) > 1:
        print(f"{label}: the worst seed's RMSE is {metres[1].max():.{digits}f} m.", file=sys.stderr)
    return [label, *cells, f"{fix.mean():.1f}"]


def rows(
    model: Model, tests: list[Recording], names: tuple[str, ...], form: str = "{}"
) -> list[list[str]]:
    estimators = [Estimators(test.site, model) for test in tests]
    return [row(form.format(f"`{name}`"), estimators, name, tests) for name in names]


def second_half(recording: Recording) -> Recording:
    """The same log, with the truth of its second half alone."""
    truth, middle = recording.truth, recording.log.time[[0, -1]].mean()
    late = truth.time >= middle
    return replace(recording, truth=Trajectory(truth.time[late], truth.position[late]))


def first_run() -> None:
    lines = []
    for name in ("intel/office3", "intel/office4", "ble-flat/robot", "flat-tdoa/test"):
        preset, test = scenario(name).model, scenario(name).recording
        learning, fixed = (Estimators(test.site, preset, learn=learn) for learn in (True, False))
        lines += [[name, *row(f"`{n}`", [learning], n, [test])] for n in LEARNING]
        if "tdoa" in name:
            lines.append([name, *row("`pf`, second half", [learning], "pf", [second_half(test)])])
        lines.append([name, *row("`pf --no-learn`", [fixed], "pf", [test])])
    table(["Log", "Estimator", *HEADER[:4]], [line[:6] for line in lines])


def kits() -> None:
    """Simulated: antenna delays in an open hall, and boxes that are drawn but delay nothing."""
    clear, uwb = Model(range=AwareModel(noise=0.08)), PRESETS["uwb"]
    hall = Site(FloorPlan(outline=box(0, 0, 30, 20)), ANCHORS, AGENT_HEIGHT)
    boxes = [box(x, y, x + 2, y + 1.5) for x in range(4, 26, 5) for y in range(3, 17, 4)]
    furnished = replace(hall, plan=FloorPlan(boxes, outline=box(0, 0, 30, 20)))
    delayed = trials.with_delays(clear, ANCHORS, -0.5, 1.7)
    training, test = (simulate_walk(hall, delayed, Radio(), seconds=180, seed=n) for n in (100, 0))
    among = simulate_walk(furnished, clear, Radio(), seconds=180, seed=0)
    blind = timed_calibration(replace(training, truth=None), uwb)
    lines = rows(uwb, [test], ("pf", "ekf"), "Delays, {}")
    lines += rows(blind, [test], ("pf", "ekf"), "Delays, calibrated without truth, {}")
    lines += rows(uwb, [among], ("pf", "ekf"), "Boxes, {}")
    table(["Hall (simulated)", *HEADER[:4]], [line[:5] for line in lines])


def estimators() -> None:
    for place in SPLITS:
        table([place, *HEADER], rows(calibrated(place), split(place)[2], ESTIMATORS))


def odometry() -> None:
    start, training, tests = split("Labyrinth")
    model = timed_calibration(replace(training, odometry=None), start)
    tests = [replace(test, odometry=None) for test in tests]
    table(["Labyrinth without odometry", *HEADER], rows(model, tests, ("pf", "smoother", "ekf")))


def unsurveyed() -> None:
    for place in WALLED:
        start, training, tests = split(place)
        blind = timed_calibration(replace(training, truth=None), start)
        table([place, *HEADER], rows(blind, tests, LEARNING))


def tdoa() -> None:
    start, training, tests = split("Intel office")
    model = timed_calibration(trials.differenced(training), start)
    tests = list(map(trials.differenced, tests))
    table(["Intel office as TDOA", *HEADER], rows(model, tests, ("pf", "smoother", "ekf", "mapbe")))


def robustness() -> None:
    model, tests = calibrated("Intel office"), split("Intel office")[2]
    seconds = np.concatenate([trials.recovery_times(test, model, 50) for test in tests])
    print(
        f"Kidnapping: within 2 m in 10 s in {np.sum(seconds <= 10)} of {len(seconds)} trials, "
        f"with a median of {np.median(seconds):.1f} s.\n"
    )
    table(
        ["Along a wall (simulated)", "gap (m)", "push (m)", "error with it (m)", "without (m)"],
        [
            [
                f"`{preset}`",
                f"{gap}",
                *(f"{metres:.2f}" for metres in trials.wall_push(preset, gap)),
            ]
            for preset in ("uwb", "wifi-rtt")
            for gap in (0.2, 0.5, 1.0)
        ],
    )
    table(
        ["Open hall (simulated)", *HEADER[:3]],
        [
            [
                f"`{name}`",
                *(
                    over_seeds(m, 3)
                    for m in np.transpose([(a.median, a.rmse, a.p90) for a in runs])
                ),
            ]
            for name, runs in trials.open_hall(SEEDS).items()
        ],
    )


SECTIONS = {
    f.__name__: f for f in (first_run, kits, estimators, odometry, unsurveyed, tdoa, robustness)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"Unknown section {min(unknown)!r}. Known: {', '.join(SECTIONS)}.")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
