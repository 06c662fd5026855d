"""Logs, as people and programs save them, against the readings that they are known to hold."""

import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from tracker.errors import InputError

CLEAN = "time,anchor,value\n1.5,0090,3.125\n1.75,1E10,4.5\n2,Küche,12.25\n"
BODY = CLEAN.partition("\n")[2]
READINGS = [(1.5, "0090", 3.125), (1.75, "1E10", 4.5), (2.0, "Küche", 12.25)]
RECORDS = [{"time": t, "anchor": a, "value": v} for t, a, v in READINGS]

SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": "".join('"' + row.replace(",", '","') + '"\n' for row in CLEAN.splitlines()),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Run 3, second floor\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "comments": CLEAN.replace("\n1.75", "\n# paused\n1.75"),
    "header again": CLEAN.replace("\n2,", "\ntime,anchor,value\n2,"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "no header": BODY,
    "other names": "Timestamp,Anchor ID,Distance (m)\n" + BODY,
    "units in names": "dist_mm,t [ms],node\n3125,1500,0090\n4500,1750,1E10\n12250,2000,Küche\n",
    "units in a row": "t,id,range\nms,,cm\n1500,0090,312.5\n1750,1E10,450\n2000,Küche,1225\n",
    "guarded ids": CLEAN.replace("0090", '="0090"').replace("1E10", "'1E10"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "other case": CLEAN.replace("1E10", "1e10"),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=2),
    "json with a bare id": "\n".join(map(json.dumps, RECORDS)).replace('"1E10"', "1E10"),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_readings(load, rows, way):
    scenario = load({"log.csv": SAVED[way]})
    assert rows(scenario) == READINGS
    assert scenario.skipped == 0


@pytest.mark.parametrize(
    ("cell", "keys"),
    [
        ("2023-11-14T22:13:20.250Z", {}),
        ("2023-11-14 23:13:20.25+01:00", {}),
        ("2023-11-14 22:13:20.250", {}),
        ("1700000000250", {}),
        ("1.70000000025e18", {}),
        ("14.11.2023 22:13:20.25", {"time_format": "%d.%m.%Y %H:%M:%S.%f"}),
        ("250", {"time_unit": "ms", "time_offset": 1_700_000_000}),
    ],
)
def test_times(load, rows, cell, keys):
    moment = datetime(2023, 11, 14, 22, 13, 20, 250_000, UTC).timestamp()
    scenario = load({"log.csv": f"time,anchor,value\n{cell},0090,3\n"}, keys)
    assert rows(scenario)[0][0] == pytest.approx(moment, abs=1e-6)


def test_rows_are_sorted_and_losses_are_reported_by_line(load, rows):
    text = "time,anchor,value\n2,Küche,12.25\n1.5,0090,3.125\n1.5,0090,3.125\n1.6,0090,#REF!\n"
    scenario = load({"log.csv": text + "1.7,0090,\n1.75,1E10,4.5\n3,0090,1,5\n"})
    assert rows(scenario) == READINGS
    assert scenario.skipped == 4
    for said in (
        "steps back in 1 place (line 3)",
        "repeating an earlier one (line 4)",
        "not a number (line 5)",
        "with no value (line 6)",
        "more than 3 cells (line 8)",
    ):
        assert said in " ".join(scenario.notes)


@pytest.mark.parametrize("form", ["{},0090,{}\n", '{{"time":{},"anchor":"0090","value":{}}}\n'])
def test_a_log_of_many_blocks_keeps_its_values_and_line_numbers(load, form):
    values = np.random.default_rng(0).uniform(0, 30, 90_000)
    lines = [form.format(time, value) for time, value in enumerate(values.tolist())]
    lines[80_000] = lines[80_000][:4] + "\n"
    scenario = load({"log.csv": "".join(lines)})
    assert np.array_equal(scenario.recording.log.value, np.delete(values, 80_000))
    assert "(line 80001)" in scenario.notes[0]


def test_wide_logs(load, rows):
    text = "ts,x,RSSI_0090,RSSI_1E10\n1,5,-60,\n2,5,0,-71.5\n"
    keys = {"kind": "rss", "wide": "rssi_{anchor}", "missing": [0]}
    assert rows(load({"log.csv": text}, keys)) == [(1, "0090", -60), (2, "1E10", -71.5)]

    files = {"log.csv": "time,range_N,range_S\n1,2,3\n", "anchors.csv": "id,x,y\nN,0,8\nS,0,0\n"}
    assert rows(load(files, {"wide": "range_{anchor}"})) == [(1, "N", 2), (1, "S", 3)]


def test_json_by_path(load, rows):
    text = (
        '{"t": 1, "seen": [{"id": "0090", "r": 2}, {"id": "1E10", "r": 3}]}\n{"t": 2, "seen": []}'
    )
    keys = {"columns": {"anchor": "seen[].id", "value": "seen[].r"}}
    assert rows(load({"log.csv": text}, keys)) == [(1, "0090", 2), (1, "1E10", 3)]


def test_wide_json_finds_an_anchor_that_is_first_heard_late(load, rows):
    records = [{"time": time, "r": {"0090": 2}} for time in range(1500)]
    text = "\n".join(map(json.dumps, [*records, {"time": 1500, "r": {"1E10": 3}}]))
    assert rows(load({"log.csv": text}, {"wide": "r.{anchor}"}))[-1] == (1500, "1E10", 3)


def test_mixed_kinds_of_row(load, rows):
    text = "imu 1 0 0 9.8 0\nr 1 0090 2.5\ngt 1 4 4\nr 2 1E10 3.5\n"
    keys = {"where": {0: "r"}, "columns": {"time": 1, "anchor": 2, "value": 3}}
    assert rows(load({"log.csv": text}, keys)) == [(1, "0090", 2.5), (2, "1E10", 3.5)]


def test_times_of_flight_and_differences_become_metres(load):
    text = "time,anchor,reference,value\n1,0090,1E10,-10\n"
    [(_, reading)] = load({"log.csv": text}, {"kind": "tdoa", "unit": "ns"}).recording.log
    assert reading == ("0090", pytest.approx(-2.99792458), "tdoa", "1E10")


def test_logs_merge_by_time_and_part_by_tag(load):
    files = {
        "log.csv": "time,anchor,value,tag\n1,0090,2,a\n3,0090,4,b\n5,0090,6,a\n",
        "rss.csv": "time,anchor,rssi,tag\n2,1E10,-60,a\n",
    }
    logs = [{"file": "log.csv", "kind": "range"}, {"file": "rss.csv", "kind": "rss"}]
    scenario = load(files, measurements=logs)
    assert scenario.recordings["a"].log.value.tolist() == [2, -60, 6]
    with pytest.raises(InputError, match=r"agent\.tag"):
        _ = scenario.recording
    assert load(files, measurements=logs, agent={"tag": "b"}).recording.log.value.tolist() == [4]


def test_ignored_anchors(load, rows):
    assert rows(load({"log.csv": CLEAN + "3,X,1\n"}, {"ignore": ["X"]})) == READINGS


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "holds no rows"),
        ("time,anchor,value\n", {}, "no rows of data"),
        (CLEAN.replace("0090", "90"), {}, "line 2.*spreadsheet may have rewritten '0090'"),
        (CLEAN.replace("value", "level"), {}, "line 1: no column gives the value"),
        ('time,anchor,value\n1,0090,"3,125"\n', {}, "line 2.*decimal mark or a thousands mark"),
        ("time,anchor,range_mm\n1,0090,3.125\n", {}, "decimal mark or a thousands mark"),
        ("time,anchor,value\n01/02/2024 10:00:00,0090,3\n", {}, "time_format"),
        ("time,anchor,range,range\n1,0090,3,4\n", {}, "both called 'range'"),
        (CLEAN, {"kind": "toa"}, "needs a `unit`"),
        (CLEAN, {"columns": {"value": 7}}, "position 7"),
        (CLEAN, {"topic": "/uwb"}, "`topic` is for a ROS bag"),
        (CLEAN, {"file": "logs.csv"}, "Did you mean 'log.csv'"),
        (CLEAN, {"file": "${NOT_SET_ANYWHERE}/log.csv"}, "has no NOT_SET_ANYWHERE"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "cut short"),
        (b"%PDF-1.7", {}, "a PDF"),
    ],
)
def test_what_cannot_be_read_names_its_cause(load, content, keys, message):
    with pytest.raises(InputError, match=message):
        load({"log.csv": content}, keys)
