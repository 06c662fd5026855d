"""`tracker check`, through the installed command."""

import csv
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest
from PIL import Image


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parents[2] / "scenarios/simulated", tmp_path / "office")


def test_it_says_what_the_files_hold_and_draws_them(run_tracker, folder):
    done = run_tracker("check", folder / "toa.yaml", "-o", folder / "check.png", "--strict")
    assert "30.00 m by 20.00 m" in done.stdout
    with (folder / "toa.csv").open() as file:
        heard = Counter(row["anchor"] for row in csv.DictReader(file))
    for name, count in heard.items():
        assert re.search(rf"^{name} .*range \(m\) +{count} ", done.stdout, re.MULTILINE)
    with Image.open(folder / "check.png") as picture:
        colours = {colour[:3] for _, colour in picture.getcolors(1 << 24)}
    assert {(0x2B, 0x6C, 0xB0), (0x7B, 0x84, 0x90), (0x27, 0x30, 0x3B)} <= colours


def test_check_and_replay_give_the_same_warning(run_tracker, folder):
    scenario = folder / "toa.yaml"
    scenario.write_text(scenario.read_text().replace("truth.csv", "truth.csv\n  time_offset: 900"))
    [warning] = run_tracker("check", scenario, "--strict", exits=1).stderr.splitlines()
    assert "do not overlap in time" in warning
    assert warning in run_tracker("replay", scenario, "-o", folder / "out").stderr


@pytest.mark.parametrize("more", ["", "anchors: {file: anchors.csv}"])
def test_a_scenario_can_be_checked_before_it_is_whole(run_tracker, folder, more):
    (folder / "start.yaml").write_text("map: {file: plan.geojson, unit: cm}\n" + more)
    done = run_tracker("check", folder / "start.yaml")
    assert "too small for a building" in done.stderr
    assert ("anchors" in done.stdout) == bool(more)


def test_the_picture_never_replaces_the_plan(run_tracker, tmp_path):
    Image.new("L", (50, 40), 255).save(tmp_path / "plan.png")
    before = (tmp_path / "plan.png").read_bytes()
    assert "needs a scale" in run_tracker("check", tmp_path / "plan.png", exits=2).stderr
    (tmp_path / "s.yaml").write_text("map: {file: plan.png, resolution: 0.1}")
    done = run_tracker("check", tmp_path / "s.yaml", "-o", tmp_path / "plan.png", exits=2)
    assert "is an input" in done.stderr
    assert (tmp_path / "plan.png").read_bytes() == before
