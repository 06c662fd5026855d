"""The audit of a plan, on simulated floors whose faults are known."""

import json
from dataclasses import replace
from pathlib import Path

import floors
import numpy as np
import pytest
import shapely
from shapely import LineString, box

from tracker.calibration.audit import audit_plan
from tracker.cli.shared.audit import warnings_of
from tracker.formats.plans.projection import Projection
from tracker.formats.results.walls import write_walls
from tracker.formats.scenario import load_setup
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Model
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor
from tracker.models.recording import Site, Trajectory
from tracker.report.walls import draw_walls
from tracker.simulation.radio import Radio, simulate_along, simulate_walk

HOUSE = Path(__file__).parents[2] / "scenarios" / "house" / "house.yaml"
ANCHORS = {"A": Anchor(1, 1), "B": Anchor(11, 1), "C": Anchor(11, 7), "D": Anchor(1, 7)}
WALL, STUB = LineString([(6, 0), (6, 8)]), LineString([(6, 0), (6, 4.1)])


def audited(recording, **options):
    return audit_plan(recording.site, recording.by_floor(), Model(), **options)


def room(drawn, built, corners):
    """A walk to and fro between corners, in a room whose walls are not as they are drawn."""
    time = np.arange(0, 60, 0.2)
    legs = np.resize([*corners, *corners[-2:0:-1]], (13, 2))
    track = Trajectory(time, np.column_stack([np.interp(time, range(0, 65, 5), a) for a in legs.T]))
    real, plan = (Site(FloorPlan(w, outline=box(0, 0, 12, 8)), ANCHORS) for w in (built, drawn))
    world = Model().with_links([replace(floors.KITS["range"][0], per_wall=0.6)])
    return replace(simulate_along(track, real, world, Radio(), np.random.default_rng(0)), site=plan)


@pytest.mark.parametrize(("seed", "kind"), [(1, "range"), (6, "range"), (8, "tdoa"), (9, "rss")])
def test_both_faults_are_named_to_within_a_metre(seed, kind):
    lines = floors.drawn_floor(np.random.default_rng(seed))[1]
    long = [number for number, line in enumerate(lines) if line.length > 2]
    missing, extra = np.random.default_rng([seed, 1]).choice(long, 2, replace=False)
    recording, _, losses = floors.unequal_floor(seed, kind, missing=missing, extra=extra)
    audit = audited(recording)
    lacking, gone = audit.faults
    assert (lacking.finding, gone.finding) == ("not_on_plan", "not_there")
    assert lacking.geometry.centroid.distance(lines[missing]) < 1
    assert gone.geometry.centroid.distance(lines[extra]) < 1
    assert lacking.loss == pytest.approx(losses[missing], rel=0.4)
    assert audit.unit == ("dB" if kind == "rss" else "m")
    assert not audited(recording, surveyed=False).faults


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_floor_has_no_finding_and_its_losses_follow_the_true_ones(seed):
    recording, lines, losses = floors.unequal_floor(seed)
    audit = audited(recording)
    assert not audit.faults
    assert sum(w.geometry.length for w in audit.walls) == pytest.approx(shapely.length(lines).sum())
    crossed = [wall for wall in audit.walls if wall.crossed]
    true = [losses[np.argmin(shapely.distance(lines, w.geometry.centroid))] for w in crossed]
    assert np.corrcoef(true, [wall.loss for wall in crossed])[0, 1] > 0.7
    assert len(crossed) < len(audit.walls)


@pytest.mark.parametrize(
    ("drawn", "built", "found"),
    [
        ([WALL], [], True),
        ([box(5.8, 0, 6.2, 8)], [], True),
        ([WALL], [WALL], False),  # The radio feels it: the tag used a door.
        ([Wall(WALL, permeable=True)], [], False),  # The plan says that it has a door.
        ([STUB], [], False),  # The track only clips its end.
    ],
)
def test_a_wall_is_not_there_if_the_tag_and_the_radio_pass_through(drawn, built, found):
    audit = audited(room(drawn, built, [(2, 2), (3, 4), (9, 4), (10, 2), (10, 6)]))
    assert [fault.finding for fault in audit.faults] == ["not_there"] * found


def test_a_track_that_wavers_along_a_wall_does_not_pass_through_it():
    assert not audited(room([WALL], [], [(2, 2), (6.2, 2), (5.8, 4), (6.2, 6), (2, 6)])).faults


def test_a_floor_with_no_walls_is_written_and_drawn(tmp_path):
    audit = audited(recording := room([], [], [(2, 2), (9, 4), (10, 6)]))
    write_walls(tmp_path / "walls.geojson", audit, None)
    assert json.loads((tmp_path / "walls.geojson").read_text())["features"] == []
    draw_walls(audit, [recording]).savefig(tmp_path / "walls.png", dpi=30)


def test_a_plan_in_degrees_gets_degrees_and_many_findings_are_counted(tmp_path):
    audit = audited(room([WALL], [], [(2, 2), (3, 4), (9, 4), (10, 2)]))
    write_walls(tmp_path / "walls.geojson", audit, Projection(11.0, 45.0))
    written = shapely.from_geojson((tmp_path / "walls.geojson").read_text())
    assert written.bounds == pytest.approx((11, 45, 11, 45), abs=1e-4)
    first, *others, last = warnings_of(audit.faults * 9, audit.unit)
    assert "(6.0, " in first and len(others) == 4 and "4 more" in last


def test_each_floor_of_a_building_is_audited_even_if_it_was_not_walked(tmp_path):
    site = load_setup(HOUSE).site
    recording = simulate_walk(site, PRESETS["uwb"], Radio(), seconds=60)
    stays = recording.by_floor()[:1]
    audit = audit_plan(site, stays, Model())
    write_walls(tmp_path / "walls.geojson", audit, None)
    features = json.loads((tmp_path / "walls.geojson").read_text())["features"]
    walls = [feature["properties"] for feature in features]
    assert {wall["floor"] for wall in walls} == {"ground", "upper"}
    assert {wall["floor"] for wall in walls if wall["crossed"]} == {stays[0].site.plan.name}
    assert not audit.faults
    assert [ax.get_title("left") for ax in draw_walls(audit, stays).axes[:2]] == ["ground", "upper"]


def test_recordings_on_different_plans_are_not_audited():
    one, other = (floors.unequal_floor(seed, seconds=10)[0] for seed in (0, 1))
    assert audit_plan(one.site, [one, other], Model()) is None
