"""Files of each released format version still open, whole."""

from pathlib import Path

import yaml
from pydantic import TypeAdapter

import tracker

V1 = Path(__file__).parent / "released" / "v1"


def holds(loaded, written):
    if isinstance(written, dict):
        return all(holds(loaded[key], value) for key, value in written.items())
    return loaded == written


def test_a_version_1_model_keeps_every_value():
    written = yaml.safe_load((V1 / "model.yaml").read_text())
    assert written.pop("version") == 1
    model = tracker.load_model(V1 / "model.yaml")
    assert holds(TypeAdapter(tracker.Model).dump_python(model, mode="json"), written)


def test_a_version_1_scenario_keeps_its_meaning():
    scenario = tracker.load_scenario(V1 / "scenario.yaml")
    recording, plan = scenario.recording, scenario.site.plan
    first, second = recording.epochs()
    assert (first.time, second.time) == (0, 1)
    assert {(r.anchor, r.kind): r.value for r in first.readings} == {
        ("01", "range"): 2.35, ("02", "range"): 3.09, ("03", "range"): 6.6,
        ("01", "rss"): -62, ("02", "rss"): -65,
    }  # fmt: skip
    assert plan.count_walls([(6, 1.5), (6, 4)], (2, 1.5)).tolist() == [0, 1]
    assert scenario.site.anchors["03"] == tracker.Anchor(7.5, 4.5, 2, 30)
    assert (scenario.site.agent_height, scenario.site.tag_offset) == (1, (0.1, 0))
    assert recording.truth.position.tolist() == [[2, 2], [2.5, 2]]
    assert recording.odometry.pose[-1].tolist() == [0.5, 0, 0]
    assert scenario.model == tracker.load_model(V1 / "model.yaml")
