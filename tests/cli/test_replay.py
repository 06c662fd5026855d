"""`tracker replay`."""

import csv
import json
import logging
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

import tracker
from tracker.cli.app import main
from tracker.formats.results.export import write_scenario
from tracker.simulation.demo import WORLD, office, office_site
from tracker.simulation.radio import Radio, simulate_walk

FILES = ["metrics.json", "track.csv", "track.png", "track.tum"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    walk = simulate_walk(office_site(), WORLD, Radio(), seconds=20, seed=2)
    folder = tmp_path_factory.mktemp("walk")
    return write_scenario(folder, walk, name="Walk", kind="range", model="uwb", drawing=office())


@pytest.fixture(scope="module")
def replayed(original, run_tracker, tmp_path_factory):
    """The output folder and the printed text of the installed command."""
    output = tmp_path_factory.mktemp("replayed")
    return output, run_tracker("replay", original, "-o", output).stdout


@pytest.fixture
def replay(original, tmp_path, monkeypatch, capsys):
    """Runs the command within this process, in a copy of the walk, and returns what it printed."""
    monkeypatch.chdir(shutil.copytree(original.parent, tmp_path / "walk"))
    monkeypatch.setattr(logging.getLogger("tracker"), "handlers", [])

    def run(*options, exits=0):
        monkeypatch.setattr(sys, "argv", ["", "replay", "scenario.yaml", "-o", "out", *options])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == exits, printed.err
        return printed

    return run


def edit_scenario(**changes):
    content = yaml.safe_load(Path("scenario.yaml").read_text()) | changes
    Path("scenario.yaml").write_text(yaml.safe_dump({k: v for k, v in content.items() if v}))


def append(file, text):
    Path(file).write_text(Path(file).read_text() + text)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def metrics_in(folder):
    return json.loads(Path(folder, "metrics.json").read_text(), parse_constant=pytest.fail)


def test_it_writes_and_prints_what_ran(original, replayed):
    output, printed = replayed
    assert sorted(path.name for path in output.iterdir()) == FILES
    metrics = metrics_in(output)
    stated = {
        "version": 1, "package_version": tracker.__version__, "scenario": "Walk", "model": "uwb",
        "simulated": True, "estimator": "pf", "seed": 0, "particles": 2000, "skipped_rows": 0,
        "readings": len(rows_of(original.with_name("ranges.csv"))),
        "epochs": len(rows_of(output / "track.csv")),
    }  # fmt: skip
    assert stated.items() <= metrics.items()
    assert metrics["accuracy"]["median"] < 0.5
    assert "Walk (simulated)" in printed
    assert re.search(rf"^pf +{metrics['accuracy']['median']:.2f} m", printed, re.MULTILINE)
    with Image.open(output / "track.png") as picture:
        assert (np.asarray(picture)[..., :3] == (0x00, 0x72, 0xB2)).all(axis=2).sum() > 100


def test_evo_reads_the_track_and_agrees_with_our_errors(original, replayed, tmp_path):
    evo_ape = shutil.which("evo_ape", path=sysconfig.get_path("scripts"))
    if evo_ape is None:
        pytest.skip("evo is not installed")
    output, _ = replayed
    metrics, start = metrics_in(output), np.loadtxt(output / "track.tum")[0, 0]
    truth = np.loadtxt(original.with_name("truth.csv"), delimiter=",", skiprows=1)
    truth = truth[truth[:, 0] >= start + metrics["settling"]]
    np.savetxt(tmp_path / "truth.tum", np.c_[truth, np.tile([1.2, 0, 0, 0, 1], (len(truth), 1))])
    printed = subprocess.run(
        [evo_ape, "tum", tmp_path / "truth.tum", output / "track.tum"],
        env=os.environ | {"HOME": str(tmp_path)}, capture_output=True, text=True, check=True,
    ).stdout  # fmt: skip
    theirs = dict(re.findall(r"^ *(\w+)\t([\d.]+)$", printed, re.MULTILINE))
    for ours, name in (("median", "median"), ("mean", "mean"), ("rmse", "rmse"), ("worst", "max")):
        assert float(theirs[name]) == pytest.approx(metrics["accuracy"][ours], abs=2e-4)


def test_the_track_is_the_same_without_the_truth(replay, replayed):
    edit_scenario(truth=None)
    assert "There is no truth" in replay().out
    assert Path("out/track.csv").read_bytes() == (replayed[0] / "track.csv").read_bytes()
    assert metrics_in("out")["accuracy"] is None


def test_the_options_reach_the_filter(replay, replayed):
    tracks = {(replayed[0] / "track.csv").read_text()}
    for key, value in (("seed", 1), ("particles", 300), ("model", "paper-uwb")):
        replay(f"--{key}", str(value))
        assert metrics_in("out")[key] == value
        tracks.add(Path("out/track.csv").read_text())
    assert len(tracks) == 4


def test_a_nan_reading_is_skipped_and_counted(replay, replayed):
    append("ranges.csv", "20.0,A1,nan\n")
    assert "skipped 1 row" in replay().err
    assert metrics_in("out")["skipped_rows"] == 1
    assert Path("out/track.csv").read_bytes() == (replayed[0] / "track.csv").read_bytes()


def test_a_wrong_unit_is_warned_of(replay):
    edit_scenario(measurements=[{"file": "ranges.csv", "kind": "range", "unit": "cm"}])
    assert re.search("^warning: .*centimetres", replay().err, re.MULTILINE)


def test_each_tag_is_replayed_on_its_own(replay, replayed):
    header, *lines = Path("ranges.csv").read_text().splitlines()
    tagged = [f"{line},../left" for line in lines] + [f"{line},B" for line in lines[:40]]
    Path("ranges.csv").write_text("\n".join([f"{header},tag", *tagged]))
    edit_scenario(truth=None)
    replay()
    assert sorted(path.name for path in Path("out").iterdir()) == ["B", "___left", "track.csv"]
    alone = [row | {"tag": "../left"} for row in rows_of(replayed[0] / "track.csv")]
    merged = rows_of("out/track.csv")
    assert rows_of("out/___left/track.csv") == alone == [r for r in merged if r["tag"] != "B"]
    assert len(merged) == len(alone) + metrics_in("out/B")["epochs"]


def test_the_number_of_processes_changes_no_track(run_tracker, original, tmp_path):
    folder = shutil.copytree(original.parent, tmp_path / "walk")
    header, *lines = (folder / "ranges.csv").read_text().splitlines()
    tagged = [f"{line},{tag}" for tag in (1, 2, 3) for line in lines[: 100 * tag]]
    (folder / "ranges.csv").write_text("\n".join([f"{header},tag", *tagged]))
    content = yaml.safe_load((scenario := folder / original.name).read_text())
    scenario.write_text(yaml.safe_dump(content | {"truth": None}))
    for workers in "12":
        run_tracker("replay", scenario, "--workers", workers, "-o", tmp_path / workers)
    for file in ("track.csv", "1/track.csv", "2/track.png", "3/track.tum"):
        assert (tmp_path / "1" / file).read_bytes() == (tmp_path / "2" / file).read_bytes()


def test_what_was_learned_is_saved_and_then_held_fixed(replay):
    learned = "Learned from this log: pf"
    assert learned in replay("--save-model", "learned.yaml").out
    assert set(tracker.load_model("learned.yaml").range.anchors) == set(office_site().anchors)
    assert learned not in replay("--model", "learned.yaml").out + replay("--no-learn").out
    assert learned in replay("--model", "learned.yaml", "--learn").out
    assert "nothing will be learned" in replay("--no-learn", "--save-model", "m.yaml", exits=2).err


def test_a_plan_in_degrees_gives_a_track_in_degrees(replay):
    corners = [[11.0, 45.0], [11.0002, 45.0], [11.0002, 45.0001], [11.0, 45.0001], [11.0, 45.0]]
    outline = {"type": "Polygon", "coordinates": [corners]}
    feature = {"type": "Feature", "properties": {"type": "building_outline"}, "geometry": outline}
    Path("plan.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    anchors = "".join(f"A{i},{lon},{lat}\n" for i, (lon, lat) in enumerate(corners[:4]))
    Path("anchors.csv").write_text("id,longitude,latitude\n" + anchors)
    readings = "".join(f"{time},A{i},9.65\n" for time in range(5) for i in range(4))
    Path("ranges.csv").write_text("time,anchor,value\n" + readings)
    edit_scenario(truth=None, map={"file": "plan.geojson"})
    replay()
    (line,) = json.loads(Path("out/track.geojson").read_text())["features"]
    assert line["geometry"]["coordinates"][-1] == pytest.approx([11.0001, 45.00005], abs=5e-6)


def fill_the_plan():
    Image.new("L", (40, 40), 0).save("solid.png")
    edit_scenario(map={"file": "solid.png", "resolution": 0.5, "origin": [0, 0]})


def name_the_log_as_an_output():
    Path("out").mkdir()
    Path("ranges.csv").rename("out/track.csv")
    edit_scenario(measurements=[{"file": "out/track.csv", "kind": "range"}])


FAULTS = {
    "a missing scenario": (lambda: Path("scenario.yaml").unlink(), "scenario.yaml"),
    "a missing log": (lambda: Path("ranges.csv").unlink(), "ranges.csv"),
    "an unknown key": (lambda: edit_scenario(modle="uwb"), "Did you mean 'model'"),
    "an unknown anchor": (lambda: append("ranges.csv", "20.0,Z9,3.0\n"), "Z9"),
    "an empty log": (lambda: Path("ranges.csv").write_text("time,anchor,value\n"), "ranges.csv"),
    "no free space": (fill_the_plan, "no free space"),
    "a file for the folder": (lambda: Path("out").write_text(""), "not a folder"),
    "an input for an output": (name_the_log_as_an_output, "is an input"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_input_is_refused_before_any_work(replay, monkeypatch, fault):
    spoil, cause = FAULTS[fault]
    spoil()
    monkeypatch.setattr(
        "tracker.cli.shared.tag_replays.replay", lambda *_, **__: pytest.fail("it ran")
    )
    before = set(Path().rglob("*"))
    printed = replay(exits=2)
    assert printed.err.count("error: ") == 1
    assert cause in printed.err
    assert not printed.out
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--estimator", "smother", "Did you mean 'smoother'"),
        ("--model", "uwv", "uwv"),
        ("--particles", "0", "particles"),
        ("--seed", "-1", "--seed"),
        ("--figures", "bmp", "svg"),
    ],
)
def test_a_bad_option_is_refused(replay, option, value, cause):
    message = replay(option, value, exits=2).err
    assert message.lower().count("error: ") == 1
    assert cause in message
    assert not Path("out").exists()
