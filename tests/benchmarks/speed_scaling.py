"""How the cost grows with the walls, and with the length of the log."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from speed_office import (
    PARTICLES,
    RADIO,
    calibrated,
    error_cells,
    our_filter,
    pooled,
    timed,
    training_walk,
    trial_walk,
    write_office,
)
from speed_tools import Target, figure, table

from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import Estimators
from tracker.evaluation.replay import replay
from tracker.formats.scenario import load_scenario
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.presets import PRESETS
from tracker.models.recording import Recording
from tracker.simulation.demo import WORLD, office
from tracker.simulation.radio import simulate_along

FACTOR = 10
SEEDS = 5


def segments_in(plan: FloorPlan) -> int:
    return sum(shapely.get_num_coordinates(wall.geometry) - 1 for wall in plan.walls)


def cluttered(walks: list[Recording]) -> list[Recording]:
    """The same walks, measured again in the office with screens of 0.6 m strewn all over it.

    The screens bring the wall segments to `FACTOR` times as many, and stand 0.2 m off the paths.
    """
    site, parts, rng = walks[0].site, office(), np.random.default_rng(0)
    middles = site.plan.sample(10_000, rng)
    halves = 0.3 * np.eye(2)[rng.integers(2, size=len(middles))]
    screens = shapely.linestrings(np.stack([middles - halves, middles + halves], axis=1))
    paths = shapely.MultiLineString([walk.truth.position for walk in walks])
    shapely.prepare(paths)
    in_the_way = shapely.dwithin(paths, screens, 0.2)
    in_the_way |= shapely.dwithin(shapely.MultiLineString(parts.doors), screens, 0.5)
    chosen = screens[~in_the_way][: (FACTOR - 1) * segments_in(site.plan)]
    walls = [*parts.walls, *(Wall(screen, 0.05, material="screen") for screen in chosen)]
    plan = FloorPlan(walls, outline=parts.outline, doors=parts.doors, rooms=parts.rooms)
    return [simulate_along(w.truth, replace(site, plan=plan), WORLD, RADIO, rng) for w in walks]


def with_more_walls() -> float:
    training, crowded = cluttered([training_walk(), trial_walk()])
    walks, rows, ratios = (trial_walk(), crowded), [], {}
    for name, models, seeds in (
        ("calibrated", (calibrated(), calibrate([training], PRESETS["uwb"]).model), SEEDS),
        ("paper-uwb, exact counts", (PRESETS["paper-uwb"],) * 2, 1),
    ):
        turns = [
            [
                timed(our_filter(w, m, PARTICLES, seed), w)
                for w, m in zip(walks, models, strict=True)
            ]
            for seed in range(seeds)
        ]
        timings = [pooled(each) for each in zip(*turns, strict=True)]
        for walk, timing in zip(walks, timings, strict=True):
            ratios[name] = timing.seconds / timings[0].seconds
            cost = figure(1000 * timing.seconds), figure(ratios[name])
            rows.append(
                [name, str(segments_in(walk.site.plan)), *cost, *error_cells(timing.errors)]
            )
    header = ["Model", "Wall segments", "Epoch (ms)", "Ratio", "Median error (m)", "RMSE (m)"]
    table(header, rows)
    return ratios["calibrated"]


def with_more_log(folder: Path) -> float:
    def cost(path: Path, seed: int) -> tuple[float, float]:
        started = time.process_time()
        scenario = load_scenario(path)
        estimators = Estimators(scenario.site, scenario.model, PARTICLES)
        run = replay(estimators, "pf", scenario.recording, seed)
        return time.process_time() - started, run.seconds_per_epoch * len(run.track)

    lengths = 120, 120 * FACTOR
    paths = [write_office(folder / str(seconds), seconds) for seconds in lengths]
    costs = np.median([[cost(path, seed) for path in paths] for seed in range(7)], axis=0)
    ratios = costs[1] / costs[0]
    labels = [*(f"{seconds // 60} minutes" for seconds in lengths), "Ratio"]
    table(
        ["Log", "Read, track and score (s)", "Track alone (s)"],
        [[label, *map(figure, row)] for label, row in zip(labels, [*costs, ratios], strict=True)],
    )
    return float(ratios.max())


def measure(folder: Path) -> list[Target]:
    print(
        "## More walls, and more log\n\n"
        f"Simulated, with {PARTICLES:,} particles, in processor time. The added walls are screens "
        "strewn over the same office, in which the same walks are measured and calibrated again.\n"
    )
    return [
        Target(f"An epoch with {FACTOR} times the walls", with_more_walls(), "×", most=1.3),
        Target(f"Time with {FACTOR} times the log", with_more_log(folder), "×", most=11),
    ]
