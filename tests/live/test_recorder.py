import json
import math
from contextlib import closing

import numpy as np
import pytest

from tests.cli.test_follow import assert_same, rows_of
from tests.live.harness import full_disk, until
from tests.robot import drive
from tracker.errors import InputError
from tracker.formats.logs.events import Event
from tracker.formats.scenario import load_scenario, load_setup
from tracker.live.recorder import Recorder
from tracker.models.readings import Reading
from tracker.models.steps import ImuSample, StepDetector


def test_sigterm_ends_it_cleanly_and_the_recording_replays(start, run_tracker, tmp_path):
    scenario, record = drive(8).write(tmp_path), tmp_path / "kept" / "day.csv"
    rows = rows_of(tmp_path / "ranges.csv") + rows_of(tmp_path / "odometry.csv")
    rows.sort(key=lambda row: float(row["time"]))
    options = "--particles", 300, "--wait", 5, "--events"
    command = start.command("follow", scenario, "--record", record, *options)
    command.write(row | {"tag": "=cart"} for row in rows)
    until(lambda: record.exists() and "\n8.0," in record.read_text())
    assert command.stopped() == 0

    lines = [line for line in command.printed if "event" not in json.loads(line)]
    assert len(command.printed) > len(lines) == 41
    assert ",=cart" not in record.read_text()
    run_tracker(
        "replay", record.with_suffix(".scenario.yaml"), "-o", tmp_path / "out", *options[:2]
    )
    assert_same("".join(lines).replace('"=cart', "\"'=cart"), tmp_path / "out" / "track.csv")


def test_runs_append_whole_rows_of_any_kind(walk, tmp_path):
    logs = "[{file: a, kind: toa, unit: ns}, {file: b, kind: rss}, {file: c, kind: tdoa, unit: cm}]"
    (tmp_path / "site.yaml").write_text(
        f"map: {{outline: [[0, 0], [30, 0], [30, 20], [0, 20]]}}\nmeasurements: {logs}\n"
        f"anchors: {{file: {walk.path.with_name('anchors.csv')}}}\nagent: {{height: 1.5}}\n"
    )
    setup, path = load_setup(tmp_path / "site.yaml"), tmp_path / "kept.csv"
    readings = [
        Reading("A1", 1 / 3),
        Reading("A2", -70.5, "rss"),
        Reading("A3", -2.0, "tdoa", "A1"),
    ]
    logged = [(1.7e9 + 0.123456 * step, readings[step % 3]) for step in range(6)]
    for part in (logged[:3], logged[3:]):
        with closing(Recorder(path, setup, None, pytest.fail)) as recorder:
            recorder.on_input([Event(time, 'a,"b"', reading) for time, reading in part])
        whole = path.read_text()
        path.write_text(whole + "1700000009.0,A1,1")
    path.write_text(whole)
    kept = load_scenario(recorder.scenario)
    assert list(kept.recordings['a,"b"'].log) == logged
    assert (kept.site.agent_height, kept.model) == (1.5, setup.model)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("anchors.csv", "is an input"), ("ranges.csv", "no recording"), ("a.gz", "plain CSV")],
)
def test_other_files_are_left_alone(walk, name, reason):
    before = {path: path.read_bytes() for path in walk.path.parent.iterdir()}
    with pytest.raises(InputError, match=reason):
        Recorder(walk.path.with_name(name), load_setup(walk.path), None, pytest.fail)
    assert {path: path.read_bytes() for path in walk.path.parent.iterdir()} == before


def test_a_full_disk_is_reported_once_and_stops_nothing(walk, tmp_path):
    remarks = []
    recorder = Recorder(tmp_path / "a.csv", walk.scenario, None, lambda _, s: remarks.extend(s))
    for step in range(5):
        with full_disk(45 if step < 4 else 1000):
            recorder.on_input([Event(step, None, Reading("A1", 1.25))])
            recorder.on_tick()
    recorder.close()
    assert len(remarks) == 1
    assert (tmp_path / "a.csv").read_text().split()[1:] == ["0,A1,1.25,agent", "4,A1,1.25,agent"]


def test_a_phones_scans_and_sensors_are_kept(walk, tmp_path):
    content = {"map": {"file": str(walk.path.with_name("plan.geojson")), "unit": "m"}}
    content |= {"anchors": {"file": str(walk.path.with_name("anchors.csv"))}, "model": "ble"}
    (tmp_path / "site.yaml").write_text(json.dumps(content))
    times = np.arange(0, 4, 0.02).tolist()
    samples = [ImuSample(t, 0, 0, 9.8 + 3 * math.sin(11 * t), 0, 0, 0.1) for t in times]
    scan = [Reading("A1", -60.0, "rss").aged(1.5), Reading("A2", -70.0, "rss")]
    setup = load_setup(tmp_path / "site.yaml")
    with closing(Recorder(tmp_path / "kept.csv", setup, None, pytest.fail)) as recorder:
        recorder.on_input([Event(2.0, None, reading) for reading in scan])
        recorder.on_input([Event(sample.time, None, sample) for sample in samples])
    kept = load_scenario(recorder.scenario).recording
    assert [(reading, reading.age) for _, reading in kept.log] == [(r, r.age) for r in scan]
    assert list(kept.steps) == StepDetector().steps(np.array(samples)) != []


@pytest.mark.parametrize("room", [0, 10, 30])
def test_a_recording_begun_on_a_full_disk_replays_once_there_is_room(walk, tmp_path, room):
    remarks = []
    with full_disk(room):
        recorder = Recorder(tmp_path / "a.csv", walk.scenario, None, lambda _, s: remarks.extend(s))
        recorder.on_input([Event(0, None, Reading("A1", 1.25))])
        recorder.on_tick()
    recorder.on_input([Event(1, None, Reading("A1", 2.5))])
    recorder.close()
    assert ["will have gaps" in remark for remark in remarks] == [True]
    assert list(load_scenario(recorder.scenario).recording.log) == [(1, Reading("A1", 2.5))]


def test_a_name_with_apostrophes_is_recorded_as_it_is(walk, tmp_path):
    names = {"'=q", "=q", "'q'", "=q'", "q'"}
    with closing(Recorder(tmp_path / "a.csv", walk.scenario, None, pytest.fail)) as recorder:
        recorder.on_input([Event(0, name, Reading("A1", 1.25)) for name in names])
    assert set(load_scenario(recorder.scenario).recordings) == names
