"""The figures of docs/paper.md that `tracker study` does not print.

Usage: python tests/benchmarks/study.py [speed] [search] [shortcut]; all three by default.
With TRACKER_DATA set and Intel's plan extracted, `search SCENARIO` runs on that scenario's plan.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from tracker.calibration.paper import calibrate_paper
from tracker.estimators.static.search.aware import AwareSurface, PredictionGrid
from tracker.estimators.static.search.beam import peaks
from tracker.formats.scenario import load_setup
from tracker.maps.plan import FloorPlan
from tracker.models.presets import PRESETS
from tracker.models.radio.grid import Grid
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.link_model import student_of
from tracker.models.radio.observations import Observations
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.demo import office_site
from tracker.simulation.radio import Radio, simulate_sites
from tracker.simulation.walks import WalkableFloor
from tracker.study.experiment import run_study

PAPER = ("paper-rss", "rss"), ("paper-uwb", "range")
CASES = 1000


def speed() -> None:
    model, radio = PRESETS["paper-rss"], Radio("rss", dropouts=0, outliers=0)
    survey = simulate_sites(Site(office_site().plan, {}), model, radio, 16)
    start = time.process_time()
    study = run_study(survey, model)
    print(f"{len(study.runs):,} runs in {time.process_time() - start:.0f} s of CPU, on one core")


def search(plan: FloorPlan) -> None:
    """How often a point of a 5 cm grid is likelier than the MAPBE's answer."""
    rng = np.random.default_rng(0)
    places = WalkableFloor(plan).sites(16, rng)
    site = Site(plan, {str(i): Anchor(x, y) for i, (x, y) in enumerate(places.tolist())})
    grid = Grid.over(plan.bounds, 0.05, 10**8).centres() + rng.uniform(-0.025, 0.025, 2)
    grid = grid[plan.contains(grid)]
    for preset, sensor in (*PAPER, ("uwb", "range")):
        likelihood = Likelihood(site, PRESETS[preset])
        links, cases = likelihood.links[sensor], []
        for point in plan.sample(CASES, rng):
            names = rng.choice(list(site.anchors), 5, replace=False).tolist()
            drawn = [rng.normal(*links.moments(name, point[None])).item() for name in names]
            rows = [
                (int(n), links.model.reading(z), -1, 1.0) for n, z in zip(names, drawn, strict=True)
            ]
            cases.append([Observations.of(sensor, 0.0, rows)])
        on_grid = {name: links.moments(name, grid) for name in site.anchors}
        beaten, noise = 0, student_of(links.model)
        for terms, found in zip(
            cases, peaks(AwareSurface(PredictionGrid(likelihood), cases)), strict=True
        ):
            total = np.zeros(len(grid))
            for anchor, z in zip(terms[0].anchor, links.model.observe(terms[0].value), strict=True):
                mode, scale = on_grid[str(anchor)]
                total += noise.log_density(z - mode, scale**-2)
            best, ours = likelihood.log_likelihood(np.array([grid[total.argmax()], found]), terms)
            beaten += best > ours
        print(f"{preset}: the grid wins {beaten} of {CASES} cases")


def shortcut() -> None:
    """What the paper's procedure makes of a large survey drawn from its own models."""
    office = office_site()
    plan = FloorPlan([wall.geometry for wall in office.plan.walls], outline=office.plan.outline)
    walls, metres = np.array([1, 2, 4]), np.array([3.0, 10, 20])
    for preset, sensor in PAPER:
        radio = Radio(sensor, dropouts=0, outliers=0)
        survey = simulate_sites(replace(office, plan=plan), PRESETS[preset], radio, 4000, rounds=5)
        for label, whole in (
            ("true", PRESETS[preset]),
            ("fitted", calibrate_paper([survey]).model),
        ):
            m = getattr(whole, sensor)
            sd = np.maximum(m.wall_sd_base + m.wall_sd * walls**m.wall_sd_exponent, 0)
            mean, noise = m.first_wall + m.per_wall * walls, m.noise_sd(metres)
            print(f"{preset} {label}: at {walls} walls, mean {mean.round(2)}, sd {sd.round(2)}")
            print(f"    at {metres} m, noise {noise.round(2)}")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["speed", "search", "shortcut"]
    if "speed" in wanted:
        speed()
    if "search" in wanted:
        scenarios = [word for word in wanted if word.endswith(".yaml")]
        search(load_setup(scenarios[0]).site.plan if scenarios else office_site().plan)
    if "shortcut" in wanted:
        shortcut()
