"""How the cost of an epoch grows with the anchors heard, and what TDOA costs beside ranges."""

import json
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from speed_office import PARTICLES, calibrated, timed, trial_walk
from speed_tools import Target, figure, run, table
from trials import differenced

from tracker.estimators.catalogue import Estimators
from tracker.formats.config.model_file import load_model, save_model
from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.demo import AGENT_HEIGHT, WORLD
from tracker.simulation.radio import Radio, simulate_walk

COUNTS = 20, 40, 80, 160, 320, 640, 1000
SIDE, ROOM = 100, 10


def seconds_of(name, recording, model, particles=PARTICLES, seed=0):
    running = Estimators(recording.site, model, particles).online(name, seed)
    return timed(lambda epoch: ((found := running.update(epoch)).x, found.y), recording).seconds


def hall_of(count):
    """A grid of rooms with a doorway in each wall, in which every anchor is heard everywhere."""
    ends = [
        [(line, low + 1)[::order], (line, low + ROOM - 1)[::order]]
        for line in range(ROOM, SIDE, ROOM)
        for low in range(0, SIDE, ROOM)
        for order in (1, -1)
    ]
    plan = FloorPlan(list(shapely.linestrings(ends)), outline=shapely.box(0, 0, SIDE, SIDE))
    spots = np.random.default_rng(0).uniform(0, SIDE, (count, 2)).tolist()
    site = Site(plan, {f"B{i}": Anchor(x, y, 2.6) for i, (x, y) in enumerate(spots)}, AGENT_HEIGHT)
    return simulate_walk(site, WORLD, Radio(rate=5, dropouts=0), seconds=40, seed=0)


def with_more_anchors(folder):
    model = calibrated()
    save_model(replace(model, range=replace(model.range, anchors={})), path := folder / "m.yaml")
    processes = [run(sys.executable, __file__, count, path) for count in COUNTS]
    seconds = [json.loads(process.stdout) for process in processes]
    table(
        ["Anchors heard", "Epoch (ms)", "Peak memory (MB)"],
        [
            [f"{count:,}", figure(1000 * own), figure(process.megabytes)]
            for count, own, process in zip(COUNTS, seconds, processes, strict=True)
        ],
    )
    doublings = [
        (later / earlier) ** (1 / np.log2(more / fewer))
        for (fewer, earlier), (more, later) in pairwise(zip(COUNTS, seconds, strict=True))
    ]
    return [
        Target("Twice the anchors heard, at worst", max(doublings), "×", most=2.5),
        Target("Their peak memory", max(p.megabytes for p in processes), " MB", most=1000),
    ]


def as_tdoa():
    walks, rows, targets = (trial_walk(), differenced(trial_walk())), [], []
    for name in ("pf", "ekf"):
        turns = [[seconds_of(name, w, calibrated(), seed=seed) for w in walks] for seed in range(5)]
        ranges, tdoa = np.median(turns, axis=0)
        rows.append([f"`{name}`", figure(1000 * ranges), figure(1000 * tdoa)])
        targets.append(Target(f"TDOA beside ranges, `{name}`", tdoa / ranges, "×", most=2))
    table(["Estimator", "8 ranges (ms)", "The same as TDOA (ms)"], rows)
    return targets


def measure(folder: Path) -> list[Target]:
    print(
        "## More anchors, and TDOA\n\n"
        f"Simulated, with {PARTICLES:,} particles, in processor time. The anchors are strewn over "
        f"{SIDE} m by {SIDE} m, and every epoch hears them all. TDOA is timed in the office.\n"
    )
    return [*with_more_anchors(folder), *as_tdoa()]


if __name__ == "__main__":
    print(seconds_of("pf", hall_of(int(sys.argv[1])), load_model(sys.argv[2])))
