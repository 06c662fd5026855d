"""The keys `floors` and `imu`, and the columns `floor` and `age`."""

import json

import numpy as np
import pytest
import yaml

from tests.buildings import imu_samples
from tracker import Building, InputError, load_scenario
from tracker.checks.inspection import inspect
from tracker.formats.logs.stream import LineReader
from tracker.formats.scenario import load_setup
from tracker.models.steps import IMU_COLUMNS, ImuSample, StepDetector

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]
FLOORS = [{"name": n, "outline": SQUARE, "elevation": 3 * n} for n in (1, 2)]
FILES = {
    "anchors.csv": "id,x,y,z,floor\nA,1,1,2,1\nB,9,9,2.5,2.0\n",
    "log.csv": "time,anchor,value,age (ms)\n0,A,-60,500\n0,B,-70,\n1,A,-61,-20\n",
    "truth.csv": "time,x,y,level\n0,2,2,1\n1,3,3,2\n",
}


@pytest.fixture
def scenario(tmp_path):
    def write(files=None, **keys):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / name).write_text(text)
        content = {
            "version": 1, "floors": FLOORS, "anchors": {"file": "anchors.csv"},
            "measurements": {"file": "log.csv", "kind": "rss"}, "truth": {"file": "truth.csv"},
        } | keys  # fmt: skip
        kept = {key: value for key, value in content.items() if value is not None}
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(kept))
        return tmp_path / "s.yaml"

    return write


def outline(west, south, side, **properties):
    ring = (np.array([*SQUARE, SQUARE[0]]) * side / 10 + (west, south)).tolist()
    shape = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"type": "outline", **properties}, "geometry": shape}


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def imu_table(samples):
    return "\n".join([",".join(IMU_COLUMNS), *(",".join(map(repr, r)) for r in samples.tolist())])


def test_floors_reach_the_anchors_and_the_truth_and_ages_the_readings(scenario):
    recording = load_scenario(scenario()).recording
    assert recording.site.plan.names == ("1", "2")
    assert [(a.floor, a.z) for a in recording.site.anchors.values()] == [("1", 2), ("2", 2.5)]
    assert list(recording.truth.floor) == ["1", "2"]
    assert [reading.age for _, reading in recording.log] == [0.5, None, 0.0]
    assert ("ways", "1 to 2: none marked, so anywhere at a cost") in inspect(scenario()).facts


def test_without_a_floor_column_z_is_an_elevation(scenario):
    site = load_setup(scenario({"anchors.csv": "id,x,y,z\nA,1,1,5\nB,9,9,8.5\n"})).site
    assert [(a.floor, a.z) for a in site.anchors.values()] == [("1", 2), ("2", 2.5)]


def test_one_floor_is_a_plain_plan(scenario):
    recording = load_scenario(scenario(floors=FLOORS[:1])).recording
    assert not isinstance(recording.site.plan, Building)
    assert recording.truth.floor is None


def test_a_file_with_levels_gives_them_all(scenario):
    plan = geojson(outline(0, 0, 10, level=2), outline(0, 0, 20, level=1))
    setup = load_setup(scenario({"p.geojson": plan}, floors="p.geojson"))
    floors = setup.site.plan.floors
    assert [(f.name, f.plan.support.area) for f in floors] == [("1", 400), ("2", 100)]
    assert floors[1].elevation - floors[0].elevation == 3.5
    assert any("3.5 m apart" in note for note in setup.notes)


def test_files_in_degrees_share_one_frame(scenario):
    plans = {f"{n}.geojson": geojson(outline(8 + 1e-4 * n, 0.001, 4e-4)) for n in (1, 2)}
    setup = load_setup(scenario(plans, floors=list(plans), anchors=None))
    lower, upper = (floor.plan.bounds[0] for floor in setup.site.plan.floors)
    assert upper - lower == pytest.approx(11.13, abs=0.01)


def test_rss_needs_no_anchors(scenario):
    loaded = load_scenario(scenario(anchors=None, model="wifi"))
    assert (loaded.site.anchors, loaded.unplaced) == ({}, {})
    assert loaded.recording.log.anchor_ids == ("A", "B")


def test_an_imu_file_and_its_stream_give_the_same_steps(scenario):
    table = imu_table(samples := imu_samples(np.zeros(6)))
    loaded = load_scenario(scenario({"imu.csv": table}, imu={"file": "imu.csv"}))
    assert list(loaded.recording.steps) == StepDetector().steps(samples)
    reader = LineReader(loaded, pytest.fail)
    lines = [*table.splitlines(), '{"time": 9, "anchor": "A", "value": -60, "age": 1.5}']
    *motion, reading = (event.content for line in lines for event in reader.read(line))
    assert motion == list(map(ImuSample._make, samples.tolist()))
    assert reading.age == 1.5


def scaled_imu(factor):
    samples = imu_samples(np.linspace(0, 1.5, 6))[:, :7]
    return "\n".join(
        [",".join(IMU_COLUMNS[:7])]
        + [",".join(map(repr, row)) for row in (samples * [1, *[factor] * 3, 1, 1, 1]).tolist()]
    )


@pytest.mark.parametrize("scale", [-1, -9.81, 9.81])
def test_scale_gives_the_turns_of_an_iphone_or_of_values_in_g(scenario, scale):
    right, scaled = (
        load_scenario(scenario({"i.csv": scaled_imu(1 / k)}, imu={"file": "i.csv", "scale": k}))
        for k in (1, scale)
    )
    assert np.array(scaled.recording.steps) == pytest.approx(np.array(right.recording.steps))
    assert scaled.warnings == ()


def test_without_scale_they_are_warned_of(scenario):
    loaded = load_scenario(scenario({"i.csv": scaled_imu(-1)}, imu={"file": "i.csv"}))
    assert ["`scale: -1`" in said for said in loaded.warnings] == [True]
    for factor, key in ((-1, "`scale: -1`"), (1 / 9.81, "`scale: 9.81`")):
        reader = LineReader(loaded, (warnings := []).append)
        for line in scaled_imu(factor).splitlines():
            reader.read(line)
        assert [key in said for said in warnings] == [True]


def test_an_imu_with_no_steps_is_noted(scenario):
    table = imu_table(imu_samples(np.zeros(6), bounce=0))
    assert "no steps" in load_scenario(scenario({"i.csv": table}, imu={"file": "i.csv"})).notes[-1]


def test_a_row_of_dashes_among_the_anchors_is_counted(scenario):
    anchors = FILES["anchors.csv"].replace("\nA", "\n,-,-,-,\nA")
    loaded = load_scenario(scenario({"anchors.csv": anchors}))
    assert (list(loaded.site.anchors), loaded.skipped) == (["A", "B"], 1)


@pytest.mark.parametrize(
    ("files", "keys", "reason"),
    [
        ({}, {"map": {"outline": SQUARE}}, "not both"),
        ({}, {"floors": None}, "`map` is missing"),
        ({}, {"floors": [FLOORS[0], {"name": "2", "outline": SQUARE}]}, "an `elevation`"),
        ({"anchors.csv": "id,x,y\nA,1,1\nB,2,2\n"}, {}, "needs a `floor` column"),
        ({"anchors.csv": "id,x,y,floor\nA,1,1,1\nB,2,2,\n"}, {}, "'B' has no floor"),
        ({"truth.csv": "time,x,y,floor\n0,1,1,roof\n"}, {}, "line 2: the floor 'roof' is unknown"),
        ({"i.csv": "time,ax,ay,az\n0,0,0,9.8\n"}, {"imu": {"file": "i.csv"}}, "a heading needs"),
        (
            {"i.csv": "time,ax,ay,az,gx,gy,gz\n0,0,0,1,0,0,0\n"},
            {"imu": {"file": "i.csv"}},
            "gravity",
        ),
    ],
)
def test_mistakes_are_named(scenario, files, keys, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario(scenario(files, **keys))


def test_floors_that_do_not_fit_together_are_warned_of(scenario):
    apart = {"name": "2", "outline": (np.array(SQUARE) + 100).tolist(), "elevation": 3000}
    said = " ".join(inspect(scenario(floors=[FLOORS[0], apart])).warnings)
    assert "barely lie over each other" in said
    assert "2997 m apart" in said
