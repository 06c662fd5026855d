"""A site of 200 m by 200 m, with 20,000 wall segments and 200 anchors, in a fresh process."""

import json
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from speed_office import PARTICLES, calibrated
from speed_tools import Target, figure, run, table

from tracker.formats.plans.drawing import Drawing
from tracker.formats.results.export import write_scenario
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor
from tracker.models.recording import Recording, Site, Trajectory
from tracker.simulation.demo import AGENT_HEIGHT, WORLD
from tracker.simulation.radio import Radio, simulate_along

SIDE, REACH, SPEED = 200.0, 24.0, 1.4
XS, YS = np.linspace(0, SIDE, 72), np.linspace(0, SIDE, 73)
"""The lines of a grid of rooms. Each wall has a doorway in its middle, so it is two segments."""

# What the fresh process runs. It imports no more than a user's program would.
_TRACK = """
import json, sys, time
from tracker.estimators.catalogue import Estimators
from tracker.formats.scenario import load_scenario

scenario = load_scenario(sys.argv[1])
loaded = time.monotonic()
running = Estimators(scenario.site, scenario.model, int(sys.argv[2])).particle_filter()
rows = []
for epoch in scenario.recording.epochs():
    started = time.process_time()
    found = running.update(epoch)
    cost, fixed = time.process_time() - started, found.status == "tracking"
    rows.append((time.monotonic(), cost, fixed, found.time, found.x, found.y))
print(json.dumps([loaded, rows]))
"""


def _walls() -> list[Wall]:
    ends = []
    for lines, cuts, order in (XS, YS, 1), (YS, XS, -1):
        for low, high in pairwise(cuts):
            middle = (low + high) / 2
            for part in (low, middle - 0.5), (middle + 0.5, high):
                ends += [[(line, end)[::order] for end in part] for line in lines[1:-1]]
    return [Wall(line, 0.12, material="drywall") for line in shapely.linestrings(ends)]


def _tour() -> Trajectory:
    """To and fro through the doorways, within reach of every anchor."""
    xs, ys = (XS[:-1] + XS[1:]) / 2, (YS[:-1] + YS[1:]) / 2
    sides, lanes = xs[[4, -5]], ys[7::14]
    corners = np.array([(x, y) for i, y in enumerate(lanes) for x in sides[:: -1 if i % 2 else 1]])
    reached = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()] / SPEED
    times = np.arange(0, reached[-1], 0.1)
    return Trajectory(times, np.column_stack([np.interp(times, reached, c) for c in corners.T]))


def _recording(drawing: Drawing) -> Recording:
    """Anchors are heard within `REACH`, but the scenario does not say so, as most would not."""
    rng = np.random.default_rng(0)
    spots = [(5 + 10 * i, 5 + 20 * j + 10 * (i % 2)) for i in range(20) for j in range(10)]
    spots = spots + rng.uniform(-2, 2, (len(spots), 2))
    anchors = {f"B{i}": Anchor(x, y, 2.6) for i, (x, y) in enumerate(spots.tolist())}
    site = Site(FloorPlan(drawing.walls, outline=drawing.outline), anchors, AGENT_HEIGHT)
    near = replace(site, anchors={k: replace(a, max_range=REACH) for k, a in anchors.items()})
    heard = simulate_along(_tour(), near, WORLD, Radio(rate=5, dropouts=0.02), rng)
    return replace(heard, site=site)


def measure(folder: Path) -> list[Target]:
    drawing = Drawing(_walls(), outline=shapely.box(0, 0, SIDE, SIDE))
    walk, model = _recording(drawing), calibrated()
    model = replace(model, range=replace(model.range, anchors={}))
    path = write_scenario(folder, walk, name="Large", kind="range", model=model, drawing=drawing)
    process = run(sys.executable, "-c", _TRACK, path, PARTICLES)
    loaded, rows = json.loads(process.stdout)
    clock, cost, fixed, times, x, y = np.array(rows).T
    errors = np.hypot(*(np.c_[x, y] - walk.truth.at(times)).T)
    first = int(fixed.argmax())
    first_fix = clock[first] - process.started if fixed.any() else np.inf
    print(
        "## A large site\n\n"
        f"Simulated: {SIDE:g} m by {SIDE:g} m, {len(drawing.walls):,} wall segments and "
        f"{len(walk.site.anchors)} anchors. A walk of {times[-1] / 60:.0f} minutes hears "
        f"{len(np.unique(walk.log.anchor))} of them, {len(walk.log) / len(times):.0f} in an epoch. "
        f"The model is the office's, with {PARTICLES:,} particles and no starting position. "
        "Times in seconds are by the clock, from the start of the process.\n"
    )
    figures = {
        "Scenario read (s)": loaded - process.started,
        "First fix (s)": first_fix,
        "Its error (m)": errors[first],
        "Whole walk (s)": process.seconds,
        "Peak memory (MB)": process.megabytes,
        "Median epoch (ms)": 1000 * np.median(cost[first:]),
        "Mean epoch after the fix, with new anchors' tables (ms)": 1000 * cost[first + 1 :].mean(),
        "Slowest epoch after the fix (ms)": 1000 * cost[first + 1 :].max(),
        "Median error (m)": np.median(errors[first:]),
        "RMSE (m)": np.sqrt(np.mean(errors[first:] ** 2)),
    }
    table(["Figure", "Measured"], [[name, figure(value)] for name, value in figures.items()])
    return [
        Target("Large site: first fix", first_fix, " s", most=10),
        Target("Large site: peak memory", process.megabytes, " MB", most=1000),
    ]
