"""The public plans and recordings load as published, and are tracked."""

import numpy as np
import pytest

from tracker.checks.warnings import plan_warnings, warnings_for
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.formats.plans import load_plan
from tracker.formats.scenario import load_scenario
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.radio import Radio, simulate_along
from tracker.simulation.walks import WalkableFloor

PLANS = {
    "jscad/floorplan.dxf": 20,
    "mit/building_31.yaml": 35,
    "mit/stata_basement.yaml": 86,
    "nav2/depot.yaml": 30,
    "nav2/tb3_sandbox.yaml": 5,
    "openindoormaps/caserne.geojson": 317,
    "westport/cad.dxf": 58,
    "westport/westport-house-floor-2.geojson": 50,
    "westport/westport-house-floor-gf.geojson": 58,
    "willow/willow-2010-02-18-0.10.yaml": 56,
}
"""Metres from west to east."""


def tracked(recording, model):
    return Track.of(Estimators(recording.site, model).run("pf", recording.epochs()))


@pytest.mark.parametrize("name", PLANS)
def test_a_simulated_walk_is_tracked_on_each_plan(data_dir, name):
    plan = load_plan(data_dir / "plans" / name, unit="in" if "jscad" in name else None)
    assert round(plan.bounds[2] - plan.bounds[0]) == PLANS[name]
    rng, floor, model = np.random.default_rng(0), WalkableFloor(plan), PRESETS["uwb"]
    site = Site(plan, {f"A{i}": Anchor(*at) for i, at in enumerate(floor.sites(8, rng).tolist())})
    recording = simulate_along(floor.walk(30, rng), site, model, Radio(), rng)
    errors, _ = tracked(recording, model).errors(recording.truth)
    assert np.nanmedian(errors) < 1.0


def test_a_drawing_with_the_wrong_unit_in_its_header_is_warned_of(data_dir):
    path = data_dir / "plans/jscad/floorplan.dxf"
    [warning] = plan_warnings(load_plan(path))
    assert "too small for a building" in warning
    assert plan_warnings(load_plan(path, unit="in")) == []


def test_the_labyrinth_replays(public_scenarios):
    scenario = load_scenario(public_scenarios / "labyrinth/train.yaml")
    assert warnings_for(scenario) == []
    track = tracked(scenario.recording, scenario.model)
    assert np.nanmedian(track.errors(scenario.recording.truth)[0]) < 0.3


def test_the_isas_bag_replays_along_its_own_truth(public_scenarios, load):
    scenario = load_scenario(public_scenarios / "isas-walk/walk1.yaml")
    assert (len(scenario.site.anchors), len(scenario.recording.log)) == (5, 5 * 970)
    assert warnings_for(scenario) == []
    track = tracked(scenario.recording, scenario.model)

    # The truth is in a frame of its own, so the two are compared after the best rigid fit.
    keys = {"file": str(scenario.measurements[0].file), "topic": "/vive/transform/tracker_1_ref"}
    true = load(truth=keys).recording.truth.at(track.time) @ (1, 1j)
    known = ~np.isnan(true)
    ours, true = (path - path.mean() for path in (track.position[known] @ (1, 1j), true[known]))
    turn = np.vdot(ours, true)
    assert np.median(np.abs(ours * turn / abs(turn) - true)) < 0.3
