"""The figures of docs/audit.md.

Usage: python audit.py [floors] [real] [large]. `real` needs TRACKER_DATA and Intel's plan.
"""

import io
import sys
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import shapely
from floors import drawn_floor, unequal_floor

from tracker import Model, load_scenario
from tracker.calibration.audit import audit_plan
from tracker.maps.plan import FloorPlan
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor
from tracker.models.recording import Site, Trajectory
from tracker.report.walls import draw_walls
from tracker.simulation.radio import Radio, simulate_along

SCENARIOS = Path(__file__).parents[2] / "scenarios"
REAL = "intel/office1", "ble-flat/calibration", "flat-tdoa/train"
SEEDS = range(100, 120)
"""The audit's constants were chosen on seeds below 100."""


def faults_of(recording):
    return audit_plan(recording.site, [recording], Model()).faults


def planted(seed, kind):
    """A floor with both faults, on walls of over 2 m: what is named to within a metre, and not."""
    lines = drawn_floor(np.random.default_rng(seed))[1]
    long = [number for number, line in enumerate(lines) if line.length > 2]
    missing, extra = np.random.default_rng([seed, 1]).choice(long, 2, replace=False)
    recording = unequal_floor(seed, kind, missing=missing, extra=extra)[0]
    true = {"not_on_plan": lines[missing], "not_there": lines[extra]}
    named = [
        fault.finding if fault.geometry.centroid.distance(true[fault.finding]) <= 1 else "false"
        for fault in faults_of(recording)
    ]
    middle = lines[extra].difference(lines[extra].boundary.buffer(0.5))
    walked = shapely.LineString(recording.truth.position).intersects(middle)
    found = {"not_there and walked": walked and "not_there" in named, "walked": walked}
    return Counter({name: name in named for name in true} | found, false=named.count("false"))


def floors():
    for kind in ("range", "tdoa", "rss"):
        sound = sum(len(faults_of(unequal_floor(seed, kind)[0])) for seed in SEEDS)
        counts = sum((planted(seed, kind) for seed in SEEDS), Counter())
        print(f"{kind}, {len(SEEDS)} floors: {sound} findings if sound; if not, {dict(counts)}")


def timed(name, site, recordings):
    start = time.perf_counter()
    audit = audit_plan(site, recordings, Model())
    fitted = time.perf_counter()
    draw_walls(audit, recordings).savefig(io.BytesIO(), dpi=150)
    print(
        f"{name}: {sum(len(r.log) for r in recordings)} readings, {fitted - start:.1f} s and "
        f"{time.perf_counter() - fitted:.1f} s to draw;",
        [(f.finding, np.round(f.geometry.centroid.coords[0], 1).tolist()) for f in audit.faults],
    )


def real():
    for name in (REAL[0], *REAL):  # The first run loads the kernels.
        scenario = load_scenario(SCENARIOS / f"{name}.yaml")
        timed(name, scenario.site, list(scenario.recordings.values()))


def large_walk(seconds):
    """100 by 100 rooms of 4 m, with two wall segments each, and 200 anchors along one corridor."""
    corners = [(x, y) for x in range(0, 400, 4) for y in range(0, 400, 4)]
    ends = [[(x, y), (x + a, y + b)] for x, y in corners for a, b in ((2.5, 0), (0, 2.5))]
    plan = FloorPlan(shapely.linestrings(ends), outline=shapely.box(0, 0, 400, 400))
    places = np.random.default_rng(0).uniform((0, 185), (400, 215), (200, 2)).tolist()
    site = Site(plan, {f"K{n}": Anchor(x, y, max_range=25) for n, (x, y) in enumerate(places)})
    track = Trajectory(t := np.arange(0, seconds, 0.5), np.c_[1 + t * 0.49, 199.3 + 0 * t])
    return simulate_along(track, site, PRESETS["uwb"], Radio("range", 2), np.random.default_rng(0))


def large():
    for seconds in (200, 800):
        site = (recording := large_walk(seconds)).site
        timed("20,000 segments", site, [recording])
        tracemalloc.start()
        audit_plan(site, [recording], Model())
        print(f"At most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    for part in sys.argv[1:] or ("floors", "real", "large"):
        {"floors": floors, "real": real, "large": large}[part]()
