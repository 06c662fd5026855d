"""Regenerate the tables of docs/accuracy.md, as Markdown.

Usage: python tests/benchmarks/accuracy.py [SECTION...], with TRACKER_DATA set and the Intel plan
extracted. Every model is calibrated on a training log here, and scored on the test logs.
"""

import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import trials
from ablation import VARIANTS, ablated
from speed_tools import table

from tracker.calibration.paper import calibrate_paper
from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import ESTIMATORS, Estimators
from tracker.estimators.track import Track
from tracker.evaluation.metrics import accuracy, time_to_first_fix
from tracker.formats.scenario import Scenario, load_scenario
from tracker.models.parameters import Model
from tracker.models.recording import Recording

SCENARIOS = Path(__file__).parents[2] / "scenarios"
SEEDS = range(3)
SPLITS = {
    "Intel office": ("intel/office1", "intel/office3", "intel/office4"),
    "BLE flat": ("ble-flat/calibration", "ble-flat/robot"),
    "Labyrinth": ("labyrinth/train", "labyrinth/test"),
}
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
    """Figures pooled over the tests, and then averaged over the seeds."""
    figures = []
    for seed in SEEDS if name in ("pf", "smoother") else SEEDS[:1]:
        tracks = [
            Track.of(each.run(name, test.epochs(), seed))
            for each, test in zip(estimators, tests, strict=True)
        ]
        found = accuracy(list(zip(tracks, tests, strict=True)))
        fix = np.mean(np.array(list(map(time_to_first_fix, tracks)), dtype=float))
        figures.append((found.median, found.rmse, found.p90, found.coverage, fix))
    *metres, coverage, fix = np.mean(figures, axis=0)
    digits = 3 if metres[0] < 0.2 else 2
    return [label, *(f"{value:.{digits}f}" for value in metres), f"{coverage:.0%}", f"{fix:.1f}"]


def rows(
    model: Model, tests: list[Recording], names: tuple[str, ...], form: str = "{}"
) -> list[list[str]]:
    estimators = [Estimators(test.site, model) for test in tests]
    return [row(form.format(f"`{name}`"), estimators, name, tests) for name in names]


def estimators() -> None:
    for place in SPLITS:
        table([place, *HEADER], rows(calibrated(place), split(place)[2], ESTIMATORS))


def odometry() -> None:
    start, training, tests = split("Labyrinth")
    model = timed_calibration(replace(training, odometry=None), start)
    tests = [replace(test, odometry=None) for test in tests]
    table(["Labyrinth without odometry", *HEADER], rows(model, tests, ("pf", "smoother", "ekf")))


def unsurveyed() -> None:
    for place in ("Intel office", "BLE flat"):
        start, training, tests = split(place)
        blind = timed_calibration(replace(training, truth=None), start)
        lines = rows(start, tests, ("pf", "ekf"), "{}, preset")
        lines += rows(blind, tests, ("pf", "smoother", "ekf"), "{}, calibrated without truth")
        table([place, *HEADER], lines)


def tdoa() -> None:
    start, training, tests = split("Intel office")
    model = timed_calibration(trials.differenced(training), start)
    tests = list(map(trials.differenced, tests))
    table(["Intel office as TDOA", *HEADER], rows(model, tests, ("pf", "smoother", "ekf", "mapbe")))


def ablation() -> None:
    for place in ("Intel office", "BLE flat"):
        start, training, tests = split(place)
        lines = rows(calibrate_paper([training]).model, tests, ("pf",), "the paper's Gaussian")
        for label, variant in VARIANTS.items():
            fitted = ablated(variant, training, start, tests[0].site)
            lines.append(row(label, [fitted] * len(tests), "pf", tests))
        table([place, *HEADER[:3]], [line[:4] for line in lines])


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
                *(f"{m:.3f}" for m in np.mean([(a.median, a.rmse, a.p90) for a in runs], 0)),
            ]
            for name, runs in trials.open_hall(SEEDS).items()
        ],
    )


SECTIONS = {f.__name__: f for f in (estimators, odometry, unsurveyed, tdoa, ablation, robustness)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"Unknown section {min(unknown)!r}. Known: {', '.join(SECTIONS)}.")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
