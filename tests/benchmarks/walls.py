"""The tables of docs/walls.md. Usage: python tests/benchmarks/walls.py, with TRACKER_DATA set."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from accuracy import second_half, split
from floors import unequal_floor
from speed_tools import table
from trials import over_seeds, score

from tracker.calibration.aware import AwareFitter, Hyperparameters
from tracker.calibration.samples import samples_of
from tracker.calibration.training import Training
from tracker.estimators.catalogue import Estimators
from tracker.estimators.learning import walls
from tracker.estimators.track import Track
from tracker.models.presets import PRESETS

FLOORS = range(20, 30)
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


def unsurveyed(start, training, tests, surveyed, hyper, seeds):
    """For each seed: the mean absolute range error, and the median and the RMSE of the position."""
    walked = training.log.select(surveyed(training.truth.at(training.log.time)))
    model = AwareFitter(Training([replace(training, log=walked)], start)).model(hyper)
    samples = samples_of(tests, "range")
    unseen = samples.select(~surveyed(samples.point))
    misfit = np.abs(unseen.value - unseen.moments(model.range)[0]).mean()
    estimators = [Estimators(test.site, model) for test in tests]
    for seed in seeds:
        errors = []
        for own, test in zip(estimators, tests, strict=True):
            track = Track.of(own.run("pf", test.epochs(), seed))
            scored = ~surveyed(test.truth.at(track.time)) & (track.time > track.time[0] + 10)
            errors.append(track.errors(test.truth)[0][scored])
        errors = np.concatenate(errors)
        yield misfit, np.nanmedian(errors), np.sqrt(np.nanmean(errors**2))


def unsurveyed_places() -> None:
    rows = []
    for label, pieces in (("all alike", False), ("each piece", True)):
        runs = []
        for seed in FLOORS:
            training, test = (unequal_floor(seed, walk=walk)[0] for walk in (0, 1))
            runs += unsurveyed(
                PRESETS["uwb"], training, [test], lambda points: points[:, 0] // 8 % 2 == 0,
                Hyperparameters(pieces=pieces, blur=0.15), [0],
            )  # fmt: skip
        intel = unsurveyed(
            *split("Intel office"), lambda points: (points[:, 0] + 45) // 12 % 2 == 0,
            Hyperparameters(pieces=pieces), range(10),
        )  # fmt: skip
        for place, own in (("UWB (simulated)", runs), ("Intel office", list(intel))):
            rows.append([place, label, *(over_seeds(column, 2) for column in np.transpose(own))])
    table(["Unsurveyed", "Walls", "range error (m)", "median (m)", "RMSE (m)"], sorted(rows))


if __name__ == "__main__":
    first_runs()
    unsurveyed_places()
