import json
import shutil
from pathlib import Path

import pytest

import tracker

SIMULATED = Path(__file__).parents[2] / "scenarios" / "simulated"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SIMULATED, tmp_path / "office")


def test_a_model_for_mixed_readings_is_repeatable_and_serves_every_estimator(run_tracker, folder):
    scenario = folder / "toa.yaml"
    mixed = "measurements:\n  - {file: rss.csv, kind: rss}\n"
    scenario.write_text(scenario.read_text().replace("measurements:\n", mixed) + "span: [0, 8]\n")
    for name in ("first.yaml", "again.yaml"):
        run_tracker("calibrate", scenario, "-o", folder / name)
    assert (folder / "first.yaml").read_text() == (folder / "again.yaml").read_text()
    model = tracker.load_model(folder / "first.yaml")
    assert all(
        part.anchors for part in (model.range, model.rss, model.unaware.range, model.unaware.rss)
    )
    assert (folder / "first.fit.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "first.walls.png").read_bytes().startswith(b"\x89PNG")
    audit = json.loads((folder / "first.walls.geojson").read_text())
    walls = [feature["properties"] for feature in audit["features"]]
    assert audit["version"] == 1 and {wall["unit"] for wall in walls} == {"m"}
    assert set(walls[0]) == {"loss", "sd", "unit", "crossed", "finding"}

    assert "(simulated)" in (folder / "first.yaml").read_text().splitlines()[0]
    run_tracker("compare", scenario, "--model", folder / "first.yaml", "-o", folder / "out")
    assert json.loads((folder / "out/pf/metrics.json").read_text())["accuracy"]["median"] < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "toa.csv"], "is an input"),
        (["-o", "."], "folder"),
        (["-o", "m.yaml", "--figure", "fit.doc"], ".png, .svg or .pdf"),
        (["-o", "m.yaml", "--figure", "m.walls.png"], "picture of the walls"),
        (["-o", "m.yaml", "--wall-thickness", "0.2"], "--method paper"),
        (["-o", "m.yaml", "--method", "paper", "--wall-thickness", "-1"], "thickness"),
        (["-o", "m.yaml", "--model", "ubw"], "uwb"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(run_tracker, folder, options, cause):
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    assert cause in run_tracker("calibrate", "toa.yaml", *options, exits=2, cwd=folder).stderr
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before


def test_the_audit_is_never_written_over_an_input(run_tracker, folder):
    (folder / "site.walls.geojson").symlink_to(folder / "toa.csv")
    done = run_tracker("calibrate", "toa.yaml", "-o", "site.yaml", exits=2, cwd=folder)
    assert "site.walls.geojson is an input" in done.stderr
    assert not (folder / "site.yaml").exists()


def test_blank_anchors_are_found_and_a_scenario_reads_the_table_as_it_is(run_tracker, folder):
    scenario, table = folder / "toa.yaml", folder / "site.anchors.csv"
    true = tracker.load_scenario(scenario).site.anchors
    rows = [f"{n},,,{a.z}" if n == "A5" else f"{n},{a.x},{a.y},{a.z}" for n, a in true.items()]
    (folder / "anchors.csv").write_text("\n".join(["id,x,y,z", *rows, "spare,,,"]))
    scenario.write_text(scenario.read_text() + "span: [0, 40]\n")
    done = run_tracker("calibrate", scenario, "-o", folder / "site.yaml")
    assert "Anchor 'spare' was not found: it has 0 readings" in done.stderr

    scenario.write_text(scenario.read_text().replace("anchors.csv", table.name))
    found = tracker.load_scenario(scenario).site.anchors
    assert found | {"A5": true["A5"]} == true
    place = found["A5"].x, found["A5"].y
    assert place == pytest.approx((true["A5"].x, true["A5"].y), abs=0.8)
    assert tracker.load_model(folder / "site.yaml").range.anchors["A5"].position == place

    table.write_text(written := table.read_text() + "spare,,,,,,\n")
    again = ("calibrate", scenario, "-o")
    assert "is an input" in run_tracker(*again, folder / "site.yaml", exits=2).stderr
    assert "fixes no anchor" in run_tracker(*again, folder / "other.yaml", exits=2).stderr
    assert table.read_text() == written
    assert not list(folder.glob("other*"))
