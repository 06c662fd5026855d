"""From a plan and a log to a track, with no edit but the anchors' positions."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from tracker.cli.app import app
from tracker.errors import InputError
from tracker.formats.scenario import load_scenario

CASES = Path(__file__).parents[1] / "cases/logs"
PLANS = Path(__file__).parents[1] / "formats/plans/cases"
SIMULATED = Path(__file__).parents[2] / "scenarios/simulated"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def filled_in(folder, plan, log, positions):
    run("init", plan, log, "-o", folder)
    known = {row[0].lower(): row[1:] for row in csv.reader(positions.read_text().splitlines())}
    heard = list(csv.reader((folder / "anchors.csv").read_text().splitlines()))
    rows = [",".join([name, *known[name.lower()]]) for name, _, _ in heard if name.lower() in known]
    (folder / "anchors.csv").write_text("\n".join(rows))
    return folder / "scenario.yaml"


@pytest.mark.parametrize("name", sorted(p.parent.name for p in CASES.glob("*/expected.csv")))
def test_each_case_is_guessed(name, tmp_path):
    written = load_scenario(CASES / name / "scenario.yaml")
    anchors = yaml.safe_load(written.path.read_text())["anchors"]["file"]
    log = written.measurements[0].file
    guessed = load_scenario(filled_in(tmp_path, CASES / "plan.csv", log, CASES / name / anchors))
    for ours, theirs in zip(guessed.recordings.values(), written.recordings.values(), strict=True):
        pairs = ([(r.anchor.lower(), *r[1:]) for _, r in one.log] for one in (ours, theirs))
        assert next(pairs) == next(pairs)
    if "jsonl" not in name:
        assert guessed.model_name == written.model_name


@pytest.mark.parametrize(
    ("log", "anchors"),
    [
        ("arduino-serial/serial.txt", "anchors.csv"),
        ("espresense-timed/mqtt.txt", "anchors-rooms.csv"),
    ],
)
def test_a_drawing_and_a_log_give_a_track(log, anchors, tmp_path):
    drawing = pytest.importorskip("ezdxf").new(units=4)
    for row in list(csv.reader((CASES / "plan.csv").read_text().splitlines()))[1:]:
        x1, y1, x2, y2 = (1000 * float(cell) for cell in row)
        drawing.modelspace().add_line((x1, y1), (x2, y2), {"layer": "A-WALL"})
    drawing.modelspace().add_circle((3000, 3000), 500, {"layer": "Furniture"})
    drawing.saveas(tmp_path / "plan.dxf")
    scenario = filled_in(tmp_path, tmp_path / "plan.dxf", CASES / log, CASES / anchors)
    assert "Furniture" in scenario.read_text()
    run("replay", scenario, "-o", tmp_path / "out")
    last = list(csv.DictReader((tmp_path / "out/track.csv").read_text().splitlines()))[-1]
    assert (float(last["x"]), float(last["y"])) == pytest.approx((3, 3), abs=2.5)


def table(header, row):
    return "\n".join([header, *(row.format(t=200 * i, i=i % 3, n=i) for i in range(30))]).strip()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (table("time,id,value", "{t},A{i},4{n:02}"), {"unit": "cm", "time_unit": "ms"}),
        (table("t_ms,id,dist", "{t},A{i},5{n:03}"), {"unit": "mm"}),
        (table("t_ms,id,value", "{t},A{i},-6{i}"), {"kind": "rss"}),
        (table("t_ms,rssi_a,rssi_b", "{t},-6{i},0"), {"wide": "rssi_{anchor}", "missing": [0]}),
        (table("t_ms,N,S,E", "{t},1.{n},2.{n},3.{n}"), {"wide": "{anchor}", "unit": "m"}),
        (table("t_ms,id,ref,value", "{t},A{i},B,1.{n}"), {"kind": "tdoa"}),
        (table("t_ms,id,tof_ns", "{t},A{i},1{n}"), {"kind": "toa"}),
        (
            table("", '{{"t": {n}, "seen": [{{"bssid": "A{i}", "level": -6{i}}}]}}'),
            {"kind": "rss", "columns": {"anchor": "seen[].bssid", "value": "seen[].level"}},
        ),
    ],
)
def test_kinds_units_and_columns(text, keys, tmp_path):
    (tmp_path / "log.txt").write_text(text)
    run("init", CASES / "plan.csv", tmp_path / "log.txt", "-o", tmp_path)
    [log] = yaml.safe_load((tmp_path / "scenario.yaml").read_text())["measurements"]
    assert {key: log.get(key) for key in keys} == keys


def test_anchors_and_truth_are_told_from_logs(tmp_path):
    files = [SIMULATED / name for name in ("plan.geojson", "rss.csv", "truth.csv", "anchors.csv")]
    run("init", *files, "-o", tmp_path / "site.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]
    guessed, written = load_scenario(tmp_path / "site.yaml"), load_scenario(SIMULATED / "rss.yaml")
    assert list(guessed.recording.log) == list(written.recording.log)
    assert len(guessed.recording.truth.time) == len(written.recording.truth.time)


def test_what_cannot_be_guessed_is_said_and_nothing_is_replaced(tmp_path):
    shutil.copy(Path(__file__).parents[2] / "docs/images/demo.png", tmp_path / "plan.png")
    (tmp_path / "odd: #1.txt").write_text("nothing\nof use")
    (tmp_path / "log.json").write_text(json.dumps({"anchor": "=1+1\nx: y", "range": 2}))
    arguments = ["init", *(tmp_path / name for name in ("plan.png", "odd: #1.txt", "log.json"))]
    said = run(*arguments, "-o", tmp_path)
    for doubt in ("Set `resolution`", "No guess fits a log", "has no clock"):
        assert doubt in said
    logs = yaml.safe_load((tmp_path / "scenario.yaml").read_text())["measurements"]
    assert logs[0]["file"] == "odd: #1.txt"
    assert "'=1+1" in (tmp_path / "anchors.csv").read_text()
    (tmp_path / "anchors.csv").write_text("filled in")
    with pytest.raises(InputError, match="--force"):
        run(*arguments, "-o", tmp_path)
    assert "is kept" in run(*arguments, "-o", tmp_path, "--force")
    assert (tmp_path / "anchors.csv").read_text() == "filled in"
