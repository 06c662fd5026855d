"""Draws the files in this folder again: python scenarios/simulated/generate.py"""

from pathlib import Path

import numpy as np

from tracker.formats.results.export import write_anchors, write_log, write_plan, write_truth
from tracker.models.presets import PRESETS
from tracker.simulation.demo import office, office_site
from tracker.simulation.radio import Radio, simulate_along
from tracker.simulation.walks import WalkableFloor

folder, site, rng = Path(__file__).parent, office_site(), np.random.default_rng(1)
truth = WalkableFloor(site.plan).walk(60, rng)
write_plan(folder / "plan.geojson", office())
write_anchors(folder / "anchors.csv", site.anchors)
write_truth(folder / "truth.csv", truth)
for name, kind, preset in (("toa", "range", "uwb"), ("tdoa", "tdoa", "uwb"), ("rss", "rss", "ble")):
    recording = simulate_along(truth, site, PRESETS[preset], Radio(kind, rate=2), rng)
    write_log(folder / f"{name}.csv", recording.log, name)
