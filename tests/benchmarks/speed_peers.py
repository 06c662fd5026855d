"""A whole epoch of our filter, beside Stone Soup's and that of `particles`."""

from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from peer_filters import particles_filter, stone_soup_filter
from peer_ranges import Ranges, fit_ranges, shapely_counts
from speed_office import (
    PARTICLES,
    Timing,
    calibrated,
    error_cells,
    our_filter,
    pooled,
    timed,
    training_walk,
    trial_walk,
)
from speed_tools import Target, figure, table

from tracker.calibration.motion import fit_motion
from tracker.models.parameters import Motion

RUNS = {1_000: 5, 10_000: 5, 100_000: 1}
"""Particles, and how many seeds are run with them."""
BRIEF = 2.0
"""Seconds of the walk for which shapely is timed with 10,000 particles."""

OURS, SHAPELY = "tracker, map-aware", "Stone Soup, shapely wall counts"
BLIND = "particles, map-blind", "Stone Soup, map-blind"
COMPILED = "particles, map-blind, likelihood in numba"


def tuned(ranges: Ranges) -> tuple[Ranges, Motion]:
    """The tempering and the speed with which a map-blind filter best tracks the training walk."""
    walk = training_walk()
    fitted = fit_motion([walk.truth])
    candidates = [
        (replace(ranges, tempering=tempering), replace(fitted, speed=factor * fitted.speed))
        for tempering, factor in product((0.1, 0.2, 0.35, 0.6, 1.0), (0.7, 1.0, 1.5, 2.2))
    ]

    def error(candidate: tuple[Ranges, Motion]) -> float:
        update = particles_filter(
            candidate[0].compiled, candidate[1], walk.site.plan.bounds, 2000, 0
        )
        return timed(update, walk).errors.mean()

    return min(candidates, key=error)


def with_shapely(tempering: float, motion: Motion) -> dict[int, Timing]:
    """The whole walk with 1,000 particles, and a few epochs from the true start with 10,000."""
    walk = trial_walk()
    ranges = replace(fit_ranges(training_walk(), shapely_counts(walk.site)), tempering=tempering)
    start = partial(stone_soup_filter, ranges.vectorised, motion)
    near = np.r_[walk.truth.position[0] - 0.5, walk.truth.position[0] + 0.5]
    brief = replace(walk, log=walk.log.select(walk.log.time <= BRIEF))
    return {
        1_000: timed(start(walk.site.plan.bounds, 1_000, 0), walk),
        PARTICLES: Timing(timed(start(near, PARTICLES, 0), brief, 0.1).seconds, np.empty(0)),
    }


def measure(folder: Path) -> list[Target]:
    walk = trial_walk()
    blind, motion = tuned(fit_ranges(training_walk()))
    points = *walk.truth.position.T.copy(), np.full(len(blind.anchors), 10.0)
    np.testing.assert_allclose(blind.compiled(*points), blind.vectorised(*points))
    box = walk.site.plan.bounds
    filters = {
        OURS: partial(our_filter, walk, calibrated()),
        BLIND[0]: partial(particles_filter, blind.vectorised, motion, box),
        BLIND[1]: partial(stone_soup_filter, blind.vectorised, motion, box),
        COMPILED: partial(particles_filter, blind.compiled, motion, box),
    }
    results: dict[str, dict[int, Timing]] = {name: {} for name in filters}
    for count, seeds in RUNS.items():
        # The filters take turns, so that a slow spell of the machine falls on all of them.
        turns = [[timed(new(count, s), walk) for new in filters.values()] for s in range(seeds)]
        for name, timings in zip(filters, zip(*turns, strict=True), strict=True):
            results[name][count] = pooled(timings)
    results[SHAPELY] = with_shapely(blind.tempering, motion)

    def ratio(name: str, count: int = PARTICLES) -> float:
        return results[name][count].seconds / results[OURS][count].seconds

    print(
        "## One epoch, beside other libraries\n\n"
        "Simulated: a minute in the demo office, with 8 ranges at 5 Hz. Every model is fitted on "
        "another walk. Times are processor time for motion, ranges, resampling and the estimate, "
        "after the first 10 s: the mean over epochs, then the median of 5 seeds (1 with 100,000 "
        f"particles, or with shapely). With 10,000 particles shapely runs for {BRIEF:g} s from the "
        "true start, so it has no error; with 100,000 it is left out.\n"
    )
    table(
        ["Filter", "Particles", "Epoch (ms)", "Times ours", "Median error (m)", "RMSE (m)"],
        [
            [name, f"{count:,}", figure(1000 * timing.seconds), figure(ratio(name, count))]
            + (error_cells(timing.errors) if len(timing.errors) else ["", ""])
            for count in RUNS
            for name in results
            if (timing := results[name].get(count))
        ],
    )
    return [
        Target(
            "Faster than the fastest vectorised map-blind peer",
            min(map(ratio, BLIND)),
            "×",
            least=5,
        ),
        Target("Faster than `particles` with numba", ratio(COMPILED), "×", least=2),
        Target("The same with 1,000 particles", ratio(COMPILED, 1_000), "×", least=1),
        Target("Faster than Stone Soup with shapely", ratio(SHAPELY), "×", least=500),
    ]
