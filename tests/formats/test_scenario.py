"""Scenario files, with their anchors, truth, odometry and span."""

import numpy as np
import pytest

from tracker.errors import InputError
from tracker.formats.config.model_file import load_model, save_model
from tracker.formats.scenario import load_scenario, load_setup
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor

START = "version: 1\nmap: {file: plan.csv}\nanchors: {file: anchors.csv}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            START + "agent:\n  hieght: 1",
            r"line 5: unknown key `agent.hieght`. Did you mean 'height'",
        ),
        (START + "agent:\n  height: 1,4", "line 5.*decimals with a point"),
        (START + "agent:\n\theight: 1", "not tabs"),
        (START + "map: {file: other.csv}", "line 4: `map` was already set on line 2"),
        (START + "model: uwbb", "Did you mean 'uwb'"),
        (START + "name: !!python/name:os.getcwd", "the tag .* is not allowed"),
        (START.replace("1", "2"), "version 2 is unknown"),
        ("map: {file: plan.csv}", "`anchors` is missing"),
        ("image: map.pgm\nresolution: 0.05", "this is a ROS map"),
        ("", "is empty"),
    ],
)
def test_faults_name_the_line_and_the_mend(load, tmp_path, text, message):
    load({"other.yaml": text})
    with pytest.raises(InputError, match=message):
        load_setup(tmp_path / "other.yaml")


def test_paths_expand_and_ids_stay_text(load, tmp_path, monkeypatch):
    monkeypatch.setenv("SITE", str(tmp_path))
    load({"other.yaml": START.replace("plan.csv", "'${SITE}/plan.csv'") + "agent: {tag: 0010}"})
    setup = load_setup(tmp_path / "other.yaml")
    assert setup.tag == "0010"
    assert {path.name for path in setup.inputs} == {"other.yaml", "plan.csv", "anchors.csv"}


@pytest.mark.parametrize("name", PRESETS)
def test_a_saved_model_reads_back_the_same(tmp_path, name):
    save_model(PRESETS[name], tmp_path / "model.yaml", "A comment")
    assert load_model(tmp_path / "model.yaml") == PRESETS[name]


def test_anchors(load):
    text = (
        "Name;X (mm);Y (mm);Z (cm);Max range\n0090;500;250;210;\n1E10;9500;750;;12,5\nKüche;0;0;;\n"
    )
    anchors = load({"anchors.csv": text + "Total;10000;1000;;\n"}).site.anchors
    assert list(anchors.values()) == [
        Anchor(0.5, 0.25, 2.1),
        Anchor(9.5, 0.75, None, 12.5),
        Anchor(0, 0),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\nA,1,1\nA,2,1\n", "line 3: the anchor 'A' differs .* line 2"),
        ("id,x,y\nA,1,1\nB,two,1\n", "line 3: a row whose x or y is not a number"),
        ("id,lon,lat\nA,5.7,45.1\n", "the plan is in metres"),
    ],
)
def test_bad_anchors(load, text, message):
    with pytest.raises(InputError, match=message):
        load({"anchors.csv": text})


@pytest.mark.parametrize("header", ["", "# timestamp tx ty tz qx qy qz qw\n"])
def test_tum_truth(load, header):
    text = header + "1.5 2 3 0 0 0 0 1\n2.5 4 5 0 0 0 0 1\n"
    truth = load({"truth.tum": text}, truth={"file": "truth.tum"}).recording.truth
    assert (truth.time.tolist(), truth.position.tolist()) == ([1.5, 2.5], [[2, 3], [4, 5]])


TIME = np.arange(80) / 10
YAW = 0.5 * TIME
CIRCLE = np.column_stack([2 * np.sin(YAW), 2 - 2 * np.cos(YAW), YAW])
"""A metre a second, turning left at half a radian a second."""


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("time,speed,yaw_rate", (1, 0.5), {}),
        ("time,speed (cm/s),yaw rate (deg/s)", (100, np.degrees(0.5)), {}),
        ("time,left,right", (900, 1100), {"wheel_base": 0.4, "unit": "mm"}),
        ("time,x,y,yaw", (*CIRCLE.T[:2], np.angle(np.exp(1j * YAW))), {}),
        ("time,x,y,heading", (*CIRCLE.T[:2], np.degrees(YAW)), {"angle_unit": "deg"}),
        ("", (*CIRCLE.T[:2], 0, 0, 0, np.sin(YAW / 2), np.cos(YAW / 2)), {}),
    ],
)
def test_each_form_of_odometry_drives_the_same_circle(load, tmp_path, header, columns, keys):
    table = np.column_stack(np.broadcast_arrays(TIME, *columns))
    np.savetxt(tmp_path / "odometry.csv", table, delimiter=",", header=header, comments="")
    scenario = load(odometry={"file": "odometry.csv"} | keys, agent={"offset": [0.2, -0.1]})
    assert scenario.recording.odometry.pose == pytest.approx(CIRCLE, abs=1e-9)
    assert scenario.site.tag_offset == (0.2, -0.1)


@pytest.mark.parametrize(
    ("header", "message"), [("time,left,right", "wheel_base"), ("time,x,y", "needs the columns")]
)
def test_odometry_that_lacks_something(load, header, message):
    with pytest.raises(InputError, match=message):
        load({"odometry.csv": f"{header}\n1,2,3\n"}, odometry={"file": "odometry.csv"})


def test_spans_part_the_log_the_truth_and_the_odometry(load):
    text = "time,anchor,value,x,y,yaw\n" + "".join(f"{t},0090,1,1,1,0\n" for t in range(100, 110))

    def times(span):
        same = {"file": "log.csv"}
        cut = load({"log.csv": text}, truth=same, odometry=same, span=span).recording
        assert cut.log.time.tolist() == cut.truth.time.tolist() == cut.odometry.time.tolist()
        return cut.log.time.tolist()

    assert times([None, 3]) == [100, 101, 102]
    assert times([3, 5]) == [103, 104]
    assert times([8, None]) == [108, 109]
    with pytest.raises(InputError, match=r"the log lasts 9\.0 s"):
        times([100, 105])


def test_the_labyrinth_is_read_as_published(public_scenarios, data_dir):
    lines = (data_dir / "labyrinth/Data_Indoor_UWB.txt").read_text().splitlines()
    ranges = [float(line.split()[2]) for line in lines if line.startswith("range2")]
    train, test = (
        load_scenario(public_scenarios / f"labyrinth/{part}.yaml").recording
        for part in ("train", "test")
    )
    assert [*train.log.value, *test.log.value] == ranges
    # Over 10 s, odometry must have the truth's shape. A wrong wheel base or side would not.
    for start in range(0, 1400, 80):
        driven, true = (
            (path := points[start : start + 80, :2] @ (1, 1j)) - path.mean()
            for points in (train.odometry.pose, train.truth.position)
        )
        turn = np.vdot(driven, true)
        assert np.abs(driven * turn / abs(turn) - true).mean() < 0.08
