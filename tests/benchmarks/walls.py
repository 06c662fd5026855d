"""The tables of docs/walls.md. Usage: python tests/benchmarks/walls.py [SECTION...]

The real floors need TRACKER_DATA, and the Intel plan extracted.
"""

import resource
import sys
import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import sites
from ablation import VARIANTS, ablated
from accuracy import SEEDS, WALLED, second_half, split
from audit import large_walk
from floors import unequal_floor
from speed_tools import table
from trials import over_seeds, score

from tracker.calibration.aware import AwareFitter, Hyperparameters
from tracker.calibration.robust import calibrate
from tracker.calibration.samples import samples_of
from tracker.calibration.training import Training
from tracker.estimators.catalogue import Estimators
from tracker.estimators.learning import walls
from tracker.estimators.track import Track
from tracker.evaluation.metrics import scored_errors
from tracker.models.presets import PRESETS

FLOORS, SITES = range(20, 30), range(3000, 3010)
"""None of these shaped a choice."""


def first_runs() -> None:
    rows = []
    for kind, name in (("range", "pf"), ("range", "smoother"), ("tdoa", "pf")):
        walks = [second_half(unequal_floor(seed, kind)[0]) for seed in FLOORS]
        for label, cells in (("all alike", 0), ("each piece", walls._MOST_CELLS)):
            with patch.object(walls, "_MOST_CELLS", cells):
                runs = [score(Estimators(w.site, PRESETS["uwb"]), name, [w], 0) for w in walks]
            median, rmse, held = np.transpose([(r.median, r.rmse, 100 * r.coverage) for r in runs])
            figures = over_seeds(median, 2), over_seeds(rmse, 2), f"{rmse.max():.2f}"
            rows.append([f"{kind}, `{name}`", label, *figures, over_seeds(held, 0) + "%"])
    table(["First run", "Walls", "median (m)", "RMSE (m)", "worst RMSE (m)", "95% ellipse"], rows)


def stripes(width, shift=0):
    return lambda points: (points[:, 0] + shift) // width % 2 == 0


def west(points):
    return points[:, 0] < 3.7


HALVES = {"Intel office": stripes(12, 45), "BLE flat": west, "UWB flat": west}
"""Whether a point is in the half of the floor that is surveyed."""


def half_of(training, surveyed):
    return replace(
        training, log=training.log.select(surveyed(training.truth.at(training.log.time)))
    )


def errors(estimators, tests, surveyed=None, seeds=SEEDS, name="pf"):
    """(2, seeds): the median and the RMSE, away from any `surveyed` places."""
    runs = []
    for seed in seeds:
        metres = []
        for test in tests:
            track = Track.of(estimators.run(name, test.epochs(), seed))
            own = scored_errors(track, test)[0]
            metres.append(own if surveyed is None else own[~surveyed(test.truth.at(track.time))])
        metres = np.concatenate(metres)
        runs.append((np.nanmedian(metres), np.sqrt(np.nanmean(metres**2))))
    return np.transpose(runs)


def real_halves():
    """`calibrate`, with all its choices, on half of a real floor."""
    rows = []
    for place, surveyed in HALVES.items():
        start, training, tests = split(place)
        for label, change in (
            ("the plan", lambda r: r),
            ("no inner walls", sites.without_inner_walls),
        ):
            own = list(map(change, tests))
            model = calibrate([half_of(change(training), surveyed)], start).model
            estimators, (part,) = Estimators(own[0].site, model), model.links.values()
            cells = [over_seeds(column, 2) for column in errors(estimators, own, surveyed)]
            rows.append([place, f"`pf`, {label}", *cells, "yes" if part.losses else "no"])
            if label == "the plan":
                rows.append(
                    [
                        "",
                        "`ekf`",
                        *(f"{e[0]:.2f}" for e in errors(estimators, own, surveyed, [0], "ekf")),
                        "",
                    ]
                )
            if place == "Intel office":
                unseen = (samples := samples_of(own, "range")).select(~surveyed(samples.point))
                misfit = np.abs(unseen.value - unseen.moments(part)[0]).mean()
                print(f"{label}: range error {misfit:.2f} m")
    table(["Unsurveyed half", "Estimator", "median (m)", "RMSE (m)", "kept the pieces"], rows)


def simulated_halves():
    """With a field of 4 m and no tuning."""
    rows, surveyed = [], stripes(6)
    for kit in ("uwb", "ble"):
        pairs = [
            (
                sites.random_site(seed, kit, seconds=400).recording,
                sites.random_site(seed, kit, walk=1).recording,
            )
            for seed in SITES
        ]
        for label in ("no inner walls", "walls all alike", "each piece"):
            runs, hyper = [], Hyperparameters(pieces=label == "each piece", blur=0.3)
            for pair in pairs:
                training, test = map(sites.without_inner_walls, pair) if "inner" in label else pair
                model = AwareFitter(Training([half_of(training, surveyed)], PRESETS[kit])).model(
                    hyper
                )
                runs.append(errors(Estimators(test.site, model), [test], surveyed, [0])[:, 0])
            rows.append([f"`{kit}`", label, *(over_seeds(own, 2) for own in np.transpose(runs))])
    table(["Unsurveyed half (simulated)", "Plan", "median (m)", "RMSE (m)"], rows)


def ablation():
    for title, halves in (("Surveyed", {}), ("Unsurveyed", HALVES)):
        rows = []
        for label, variant in VARIANTS.items():
            rows.append([label])
            for place in WALLED:
                (start, training, tests), surveyed = split(place), halves.get(place)
                training = half_of(training, surveyed) if surveyed else training
                fitted = ablated(variant, training, start, tests[0].site)
                rows[-1].append("{:.2f} ({:.2f})".format(*errors(fitted, tests, surveyed).mean(1)))
        table([title, *WALLED], rows)


def large():
    """One fit with pieces and fields, as `calibrate` makes for each fold."""
    for seconds in (200, 800):
        recording, began = large_walk(seconds), time.process_time()
        AwareFitter(Training([recording], PRESETS["uwb"])).model(Hyperparameters(pieces=True))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(
            f"{len(recording.log):,} readings: {time.process_time() - began:.0f} s, {peak:.0f} MB"
        )


SECTIONS = {f.__name__: f for f in (large, first_runs, real_halves, simulated_halves, ablation)}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
