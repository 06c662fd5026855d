"""Each usual mistake, made on purpose in a sound scenario, draws its warning."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from tracker.checks.warnings import plan_warnings, warnings_for
from tracker.formats.scenario import load_scenario
from tracker.maps.plan import FloorPlan
from tracker.models.odometry import Odometry
from tracker.models.recording import Trajectory

SIMULATED = Path(__file__).parents[2] / "scenarios/simulated"


@pytest.fixture(scope="module")
def sound():
    return {name: load_scenario(SIMULATED / f"{name}.yaml") for name in ("toa", "tdoa", "rss")}


def said(scenario, **changes):
    recording = replace(scenario.recording, **changes)
    changed = replace(scenario, site=recording.site, recordings={None: recording})
    return " ".join(warnings_for(changed))


def test_sound_scenarios_draw_none(sound):
    for scenario in sound.values():
        assert said(scenario) == said(scenario, truth=None) == ""


@pytest.mark.parametrize(
    ("name", "column", "factor", "with_truth", "expected"),
    [
        ("toa", "value", 1000, True, "millimetres read as metres"),
        ("toa", "value", 1000, False, "millimetres read as metres"),
        ("toa", "value", 100, False, "centimetres"),
        ("toa", "value", 1 / 0.3048, True, "feet read as metres"),
        ("toa", "value", 2, True, "round trips"),
        ("toa", "value", 0.001, False, "usual range is only"),
        ("tdoa", "value", 1000, False, "Time differences"),
        ("rss", "value", 0.8, False, "dB stronger"),
        ("rss", "value", -1, False, "its sign"),
        ("toa", "time", 1000, False, "`time_unit`"),
        ("toa", "time", 0.0001, False, "`time_unit`"),
        ("toa", "time", 0.001, True, "`time_unit`"),
        ("toa", "time", 0, False, "many readings at each time"),
    ],
)
def test_wrong_units_in_the_log(sound, name, column, factor, with_truth, expected):
    log, truth = sound[name].recording.log, sound[name].recording.truth
    log = replace(log, **{column: getattr(log, column) * factor})
    assert expected in said(sound[name], log=log, truth=truth if with_truth else None)


def test_a_truth_or_odometry_from_elsewhere(sound):
    scenario = sound["toa"]
    time, position = scenario.recording.truth.time, scenario.recording.truth.position
    assert "do not overlap in time" in said(scenario, truth=Trajectory(time + 3600, position))
    assert "truth lies off the plan" in said(scenario, truth=Trajectory(time, -position))
    late = Odometry.of_rates(time + 50, time, time)
    assert "odometry and the log barely overlap" in said(scenario, odometry=late)


def test_a_stray_time(sound):
    log = sound["toa"].recording.log
    time = np.r_[0, log.time[1:] + 1.7e9]
    assert "stray time" in said(sound["toa"], log=replace(log, time=time), truth=None)


def test_faulty_anchors(sound):
    scenario = sound["toa"]
    site, anchors = scenario.site, scenario.site.anchors

    def with_anchors(**changed):
        return said(scenario, site=replace(site, anchors=anchors | changed))

    assert "by up to 270 m: anchor A2" in with_anchors(A2=replace(anchors["A2"], x=300))
    assert "anchors A1, A2 share a position" in with_anchors(A2=anchors["A1"])
    assert "No reading comes from the anchor B" in with_anchors(B=replace(anchors["A1"], x=3))
    swapped = with_anchors(A1=anchors["A8"], A8=anchors["A1"])
    assert "anchor A1 fit the position of A8" in swapped
    assert "`agent.height`" in said(scenario, site=replace(site, agent_height=None))
    tiny = {name: replace(a, x=a.x / 1000, y=a.y / 1000) for name, a in anchors.items()}
    assert "all lie within" in with_anchors(**tiny)


@pytest.mark.parametrize(("width", "expected"), [(1, "too small"), (10_000, "too large")])
def test_implausible_buildings(width, expected):
    [warning] = plan_warnings(FloorPlan(outline=shapely.box(0, 0, width, width / 2)))
    assert expected in warning


def test_a_room_without_its_door_is_named(sound):
    plan = sound["toa"].site.plan
    room = min(plan.rooms, key=lambda each: each.geometry.area)
    shut = FloorPlan([*plan.walls, room.geometry.boundary], outline=plan.outline, rooms=plan.rooms)
    [warning] = plan_warnings(shut)
    assert "no way in to 1 room" in warning
    assert room.name in warning
