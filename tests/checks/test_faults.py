"""What `check`, `replay` and the live service say of faulty anchors and poor layouts."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
import sites
from shapely import LineString, box
from typer.testing import CliRunner

from tracker.checks.faults import DISAGREEING, layout_warnings
from tracker.checks.inspection import inspect
from tracker.cli.app import app
from tracker.estimators.learning.learner import Findings
from tracker.formats.results.export import write_scenario
from tracker.formats.scenario import load_scenario
from tracker.live.suspects import Suspects
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Fault
from tracker.models.readings import Anchor
from tracker.models.recording import Site

CASES = Path(__file__).parents[1] / "cases" / "files"


def test_a_wild_anchor_is_named():
    (warning,) = inspect(CASES / "wild-anchor" / "scenario.yaml").warnings
    assert warning.startswith("Anchor '2B' has readings that fit no place")


def test_a_swap_that_has_a_mirror_image_blames_neither_pair():
    """In a rectangle, swapping 1A and 2B explains the readings as well as 3C and 4D does."""
    assert inspect(CASES / "swapped-no-truth" / "scenario.yaml").warnings == [DISAGREEING]


def test_a_replay_names_a_swapped_pair_and_its_model_keeps_them(tmp_path):
    site = sites.random_site(0, "uwb", "swapped", 6, 60)
    walk, (one, other) = replace(site.recording, truth=None), sorted(site.faulty)
    path = write_scenario(tmp_path / "site", walk, name="swap", kind="range", model="uwb")
    for options in ("--save-model", "--model"):
        command = ["replay", path, "-o", tmp_path / options, options, tmp_path / "model.yaml"]
        done = CliRunner().invoke(app, list(map(str, command)))
        assert f"Anchors {one!r} and {other!r} seem to be swapped" in " ".join(done.output.split())
        metrics = json.loads((tmp_path / options / "metrics.json").read_text())
        assert metrics["suspect_anchors"] == [one, other]


@pytest.mark.parametrize(
    ("places", "timed", "words"),
    [
        ([(5, 5)], False, "cannot fix a position"),
        ([(5, 5), (9, 1)], True, "TDOA needs 4"),
        ([(2, 9), (28, 11)], False, "mirror image"),
        ([(2, 10), (15, 10.1), (28, 10)], False, "mirror image"),
        ([(2, 0.2), (15, 0.2), (28, 0.2)], False, None),
        ([(2, 10), (15, 14), (28, 10)], False, None),
    ],
)
def test_a_layout_that_gives_no_fix_is_warned_of(places, timed, words):
    site = Site(FloorPlan(outline=box(0, 0, 30, 20)), {str(at): Anchor(*at) for at in places})
    assert [words in said for said in layout_warnings(site, timed)] == [True] * bool(words)


@pytest.mark.parametrize(("model", "noted"), [("uwb", True), ("paper-uwb", False)])
def test_an_unknown_material_gets_a_note(model, noted, tmp_path):
    walk = sites.random_site(0, "uwb", seconds=5).recording
    walls = [
        Wall(LineString([(x, 1), (x, 3)]), material=m) for x, m in enumerate(["straw", "Brick"], 2)
    ]
    site = replace(walk.site, plan=FloorPlan(walls, outline=walk.site.plan.outline))
    path = write_scenario(tmp_path, replace(walk, site=site), name="", kind="range", model=model)
    notes = " ".join(load_scenario(path).notes)
    assert ("does not know the material straw," in notes) == noted


def test_the_live_service_tells_each_change_once():
    class Learner:
        found = Findings()

        def findings(self):
            return self.found

    learner, warned, sent = Learner(), [], []
    suspects = Suspects({"A": Anchor(0, 0)}, lambda: learner, lambda _, said: warned.extend(said))
    suspects.publish = lambda line: sent.append(json.loads(line))
    for found in (
        Findings({"A": Fault("moved", (3.0, 4.0))}), Findings({"A": Fault("moved", (3.2, 4.0))}),
        Findings({}, True), Findings(),
    ):  # fmt: skip
        learner.found = found
        suspects.look()
    assert [(line["event"], line["anchor"], line.get("cause")) for line in sent] == [
        ("suspect", "A", "moved"), ("cleared", "A", None), ("suspect", None, "disagreeing"),
        ("cleared", None, None),
    ]  # fmt: skip
    assert sent[0]["place"] == [3, 4] and "5.0 m from its stated place" in sent[0]["message"]
    assert warned == [sent[0]["message"], DISAGREEING]
