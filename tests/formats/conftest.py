"""A small scenario on disk, whose files and keys a test replaces."""

import pytest
import yaml

from tracker.formats.scenario import load_scenario

FILES = {
    "plan.csv": "x,y\n0,0\n10,0\n10,8\n0,8\n",
    "anchors.csv": "id,x,y\n0090,0.5,0.25\n1E10,9.5,0.75\nKüche,5.125,7.5\n",
    "log.csv": "time,anchor,value\n1.5,0090,3.125\n1.75,1E10,4.5\n2,Küche,12.25\n",
}


@pytest.fixture
def load(tmp_path):
    """Writes `files`, and loads a scenario with `keys`. `log` adds keys to its one log."""

    def loaded(files=None, log=None, **keys):
        for name, content in (FILES | (files or {})).items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        scenario = {
            "map": {"file": "plan.csv"},
            "anchors": {"file": "anchors.csv"},
            "measurements": [{"file": "log.csv", "kind": "range"} | (log or {})],
            "model": ["uwb", "ble"],
        }
        (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(scenario | keys))
        return load_scenario(tmp_path / "scenario.yaml")

    return loaded


@pytest.fixture
def rows():
    """A scenario's readings as (time, anchor, value)."""
    return lambda scenario: [(t, r.anchor, r.value) for t, r in scenario.recording.log]
