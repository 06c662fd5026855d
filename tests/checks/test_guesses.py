"""`init` on made-up logs in the shapes that kits write, and what it says where it may be wrong."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.buildings import imu_samples
from tracker.checks.draft import draft_scenario
from tracker.checks.guesses import guess_log
from tracker.cli.app import app
from tracker.errors import InputError
from tracker.formats.logs.stream import LineReader
from tracker.formats.scenario import load_scenario
from tracker.models.steps import IMU_COLUMNS

CASES = Path(__file__).parents[1] / "cases/files"
STAMP = datetime(2026, 3, 4, 10, tzinfo=UTC).timestamp()
RIGHT = {
    "bag-custom-range/run.bag": (80, 9.5, 1.76e9, "100", 8.694),
    "crazyflie-csv/log.csv": (400, 19.8, 48.21, "0", 8.694),
    "esp-ftm-two-lines/log.txt": (160, 79.2, 9.3, "02:00:00:00:0a:01", 8.81),
    "headerless-wide/log.txt": (400, 19.8, 130_500, "2", 8.694),
    "id-then-quantity/log.csv": (400, 19.8, 0, "0x6a01", 8.694),
    "id-then-quantity/log-one-anchor.csv": (100, 19.8, 0, "0x6a01", 8.694),
    "init-ignores-stamps/log.txt": (400, 19.8, STAMP, "0A11", 8.81),
    "init-ignores-stamps/log-weekday.txt": (400, 19.8, STAMP, "0A11", 8.81),
    "nooploop-slots/log.csv": (370, 19.8, 1.76e9, "0", 8.694),
    "openmqttgateway/log.txt": (160, 39.3, 1.76e9, "hall", -75),
    "pozyx-print/log.txt": (389, 19.9, 70, "0x6a01", 8.694),
    "range-beside-rssi/log.csv": (280, 13.8, 1.76e9, "1", 8.694),
    "trek-hex/log.txt": (400, 19.8, 500, "0", 8.694),
    "tuple-lines/log.txt": (400, 19.8, STAMP + 0.1, "a0", 8.69),
}
"""The readings and their seconds, and the time, anchor and value of the first."""


def drafted(log, folder):
    draft = draft_scenario(CASES / "plan.csv", [log], folder / "anchors.csv", {})
    (folder / "scenario.yaml").write_text("\n".join(draft.lines))
    return draft


@pytest.mark.parametrize("name", RIGHT)
def test_each_case_gives_its_readings_as_a_file_and_as_a_stream(name, tmp_path):
    log, (count, seconds, start, anchor, value) = CASES / name, RIGHT[name]
    draft = drafted(log, tmp_path)
    shutil.copy(log.with_name("right-anchors.csv"), tmp_path / "anchors.csv")
    scenario = load_scenario(tmp_path / "scenario.yaml")
    filed = [(time, r.anchor, r.value) for time, r in scenario.recording.log]
    assert (len(filed), round(filed[-1][0] - filed[0][0], 1)) == (count, seconds)
    assert filed[0] == (pytest.approx(start, abs=0.001), anchor, pytest.approx(value, abs=0.001))
    assert set(draft.to_survey) in ({name for _, name, _ in filed}, set())
    assert scenario.measurements[0].rate is None
    assert scenario.warnings == ()
    if log.suffix != ".bag":
        reader = LineReader(scenario, lambda _: None)
        events = [event for line in log.read_text().split("\n") for event in reader.read(line)]
        assert [(event.time, *event.content[:2]) for event in events] == filed


def test_a_slot_is_not_an_anchor():
    heard = guess_log(CASES / "nooploop-slots/log.csv", 13).heard
    assert heard == {"0": 70, "1": 100, "2": 100, "3": 100}
    [warning] = load_scenario(CASES / "nooploop-slots/scenario.yaml").warnings
    assert 'columns: {anchor: "field.nodes{n}.id", value: "field.nodes{n}.dis"}' in warning


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("esp-ftm-two-lines", "`carry: anchor`"),
        ("trek-hex", "`hex: value`"),
    ],
)
def test_a_refusal_names_the_key_that_would_work(name, key):
    with pytest.raises(InputError, match=key):
        load_scenario(CASES / name / "scenario.yaml")


@pytest.mark.parametrize("name", ["headerless-wide/log.txt", "pozyx-print/log.txt"])
def test_a_scenario_by_hand_gives_the_same(name):
    log = load_scenario((CASES / name).with_name("scenario.yaml")).recording.log
    assert (len(log), log.anchor_ids[log.anchor[0]], log.value[0]) == (*RIGHT[name][::3], 8.694)


def test_a_log_of_positions_is_refused_as_such():
    with pytest.raises(InputError, match="hold positions, and no ranges"):
        guess_log(CASES / "dwm-gateway/log.txt", 13)


def test_a_bag_with_no_readings_has_its_topics_listed(tmp_path):
    rosbag = pytest.importorskip("rosbags.rosbag1")
    with rosbag.Reader(CASES / "bag-custom-range/run.bag") as whole:
        [pose] = [c for c in whole.connections if c.topic == "/mocap"]
        with rosbag.Writer(tmp_path / "poses.bag") as part:
            for topic in ("/mocap", "/slam"):
                keys = {"msgdef": pose.msgdef.data, "md5sum": pose.digest}
                own = part.add_connection(topic, pose.msgtype, **keys)
                for _, time, raw in whole.messages([pose]):
                    part.write(own, time, raw)
    with pytest.raises(InputError, match=r"Set `topic`.* /mocap \(.*, /slam \("):
        guess_log(tmp_path / "poses.bag", 13)


def test_a_distance_is_preferred_and_the_power_is_offered(tmp_path):
    [power, height] = drafted(CASES / "range-beside-rssi/log.csv", tmp_path).doubts
    assert "`kind: rss`, `columns: {anchor: field.id, value: field.rssi}`" in power
    assert "agent.height" in height
    scenario = load_scenario(tmp_path / "scenario.yaml")
    assert (scenario.model_name, scenario.site.anchors["2"].x) == ("uwb", 9.8)


def test_a_distance_that_was_computed_from_the_power_is_not():
    guess = guess_log(CASES / "openmqttgateway/log.txt", 13)
    assert list(guess.logs) == ["02:00:00:00:BE:01"]
    assert ["computed from them" in doubt for doubt in guess.doubts] == [True]


def test_the_first_readings_are_printed(tmp_path):
    arguments = ["init", CASES / "plan.csv", CASES / "openmqttgateway/log.txt", "-o", tmp_path]
    said = " ".join(CliRunner().invoke(app, list(map(str, arguments))).output.split())
    assert "time tag anchor value" in said
    assert "2025-10-09 08:53:20.100 02:00:00:00:BE:01 kitchen -72 dBm" in said


def walk(row, *, each=True, header=""):
    """A log of 60 rounds of 3 anchors, a `row` for `each` reading or for each round."""
    rng, lines, readings = np.random.default_rng(0), [header] * bool(header), []
    for step in range(60):
        ranges = np.round(rng.normal((3, 6, 9), 0.03) + np.sin(step / 7), 2).tolist()
        readings += [(step / 5, metres) for metres in ranges]
        shared = {"s": step / 5, "ms": 200 * step, "d": ranges, "rss": -70 - rng.integers(9)}
        for i in range(3 if each else 1):
            own = {"i": i, "m": ranges[i], "cm": round(100 * ranges[i]), "n": 3 * step + i}
            lines.append(row.format(**shared, **own))
    return "\n".join(lines), readings


@pytest.mark.parametrize(
    ("row", "each", "header"),
    [
        ("{n},{ms},1{i},{cm},{rss}", True, ""),
        ("{s};1{i};{m};{rss}", True, "Zeit;Anker;Entfernung;Pegel"),
        ("rng {s} {m} 0.1 10{i}\npos {s} 1.5", True, ""),
        ("{s} {d[0]} {d[1]} {d[2]}", False, ""),
        ("{s},A1,{d[0]},A2,{d[1]},A3,{d[2]}", False, ""),
        ("t={ms}ms A1={d[0]} A2={d[1]} A3={d[2]}", False, ""),
        ("[{ms}] \x1b[32mrange from B{i}: {cm} cm, power {rss}", True, ""),
        ("{n},{s},B{i},{m}", True, "id,time,anchor_addr,range"),
        ("{s},A{i},{m},4.5", True, "time,anchor,measured distance,true distance"),
        ("{s},1,{d[0]},2,{d[1]},3,{d[2]}", False, "time,id1,dist1,id2,dist2,id3,dist3"),
        ("{s},{d[0]},0.1,{d[1]},0.1,{d[2]},0.1", False, "t,A range,A range std,B range,"
         "B range std,C range,C range std"),
    ],
)  # fmt: skip
def test_other_layouts(row, each, header, tmp_path):
    text, readings = walk(row, each=each, header=header)
    (tmp_path / "log.txt").write_text(text)
    guess = guess_log(tmp_path / "log.txt", 13)
    assert list(guess.heard.values()) == [60] * 3
    assert [(time, round(r.value, 6)) for time, r in guess.logs[None]] == readings
    assert bool(guess.doubts) == guess.nameless


@pytest.mark.parametrize(
    ("header", "row", "reach", "doubt"),
    [
        ("t,id,raw_range,fitted_range", "{s},A{i},{m},{cm}", 13, "value: fitted_range"),
        ("t,id,range", "{s},A{i},{cm}0", 100, "read in mm, but cm is plausible"),
        ("t,id,range", "{n}0,A{i},{m}", 13, "read as ms, but s is plausible"),
        ("t,id,range", "{s},A{n},{m}", 13, "180 anchors in 180 readings"),
        ("t,id,range", "{s},A{i},5", 13, "values that change"),
        ("t,id,range,rssi", "{s},A{i},{cm:04x},{rss}", 13, "hexadecimal"),
    ],
)
def test_what_is_in_doubt_is_said(header, row, reach, doubt, tmp_path):
    (tmp_path / "log.csv").write_text(walk(row, header=header)[0])
    assert doubt in " ".join(guess_log(tmp_path / "log.csv", reach).doubts)


@pytest.mark.parametrize(
    ("header", "row", "key"),
    [
        ("", "{ms}\t1,{cm}\t2,{cm}\t3,{cm}", "`decimal"),
        ("t,id,range", "{ms:x},A{i},{cm:x}", "`hex"),
        ("t,id,range", "04/03/2026 10:00:{s:04.1f},A{i},{m}", "`time_format"),
    ],
)
def test_cells_that_cannot_be_read_are_refused_with_their_key(header, row, key, tmp_path):
    (tmp_path / "log.csv").write_text(walk(row, header=header, each=bool(header))[0])
    with pytest.raises(InputError, match=key):
        guess_log(tmp_path / "log.csv", 13)


def test_a_log_in_order_of_anchor_draws_no_doubt(tmp_path):
    rows = [f"{n / 5},{name},{3 + n % 7 / 10}" for name in "ABC" for n in range(2100)]
    (tmp_path / "log.csv").write_text("\n".join(["time,anchor,range", *rows]))
    assert guess_log(tmp_path / "log.csv", 13).doubts == []


def test_a_phones_sensors_are_not_taken_for_ranges(tmp_path):
    rows = [",".join(map(str, row)) for row in imu_samples(np.linspace(0, 1, 6)).tolist()]
    (tmp_path / "phone.csv").write_text("\n".join([",".join(IMU_COLUMNS), *rows]))
    assert ("imu", "phone.csv") in drafted(tmp_path / "phone.csv", tmp_path).facts


def test_tags_are_told_apart_under_another_name(tmp_path):
    rows = "{s},left,A{i},{m}\n{s},right,A{i},1{m}"
    (tmp_path / "log.csv").write_text(walk(rows, header="time,device_id,anchor,range")[0])
    logs = guess_log(tmp_path / "log.csv", 13).logs
    assert {tag: len(log) for tag, log in logs.items()} == {"left": 180, "right": 180}
