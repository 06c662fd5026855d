import json
import signal
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.live.harness import full_disk
from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.estimators.catalogue import Estimators
from tracker.formats.config.model_file import load_model
from tracker.formats.logs.events import Event
from tracker.live.follower import Follower, LiveOptions
from tracker.live.messages import RoomEvent
from tracker.live.rooms import RoomEvents
from tracker.live.roster import Roster
from tracker.live.state import SavedState, StateFile
from tracker.models.readings import group_into_epochs

SHARING = LiveOptions(particles=500, learn=True, share=True)


def ignore(label, sentences):
    pass


@pytest.fixture(scope="module")
def log(walk):
    """A kit whose anchors each have a delay of their own."""
    delays = dict(zip(walk.scenario.site.anchors, np.linspace(0, 2, 8).tolist(), strict=True))
    return [
        (t, r._replace(value=r.value + delays[r.anchor])) for t, r in walk.scenario.recording.log
    ]


def followed(follower, tag, log):
    done = [pair for t, reading in log for pair in follower.add(Event(t, tag, reading))]
    return [estimate for _, estimate in done + follower.flush()]


@pytest.fixture(scope="module")
def taught(walk, log, tmp_path_factory):
    """A follower that has seen one tag's walk, and its state file."""
    path = tmp_path_factory.mktemp("state") / "state.json"
    follower, fresh = (
        Follower(walk.scenario, SHARING, pytest.fail),
        SavedState.load(path, walk.scenario, ignore),
    )
    with closing(StateFile(path, fresh, follower, None, ignore)):
        followed(follower, "first", log)
    return follower, path


def test_a_new_tag_gains_from_the_others_also_after_a_restart(walk, log, taught):
    follower, path = taught
    resumed = SavedState.load(path, walk.scenario, ignore).resumed(walk.scenario, True)
    assert (resumed.model.filter, resumed.model.motion) == (
        walk.scenario.model.filter, walk.scenario.model.motion,
    )  # fmt: skip

    def error(follower_for):
        """The median over new tags, each of which has its own seed or readings."""
        errors = []
        for start in range(4, 28, 4):
            heard = [pair for pair in log if start < pair[0] < start + 2]
            estimates = followed(follower_for(replace(SHARING, seed=start)), str(start), heard)
            true = walk.scenario.recording.truth.at(np.array([e.time for e in estimates]))
            errors.extend(np.hypot(*(true - [(e.x, e.y) for e in estimates]).T))
        return np.median(errors)

    # Over 12 seeds the ratios are 0.4 ± 0.06, and 1.0 ± 0.07 if nothing is passed on.
    alone = error(lambda options: Follower(walk.scenario, options, pytest.fail))
    assert error(lambda options: follower) < 0.7 * alone
    assert error(lambda options: Follower(resumed, options, pytest.fail)) < 0.7 * alone


def test_tags_that_learn_alone_each_give_their_replay(walk, log):
    scenario, log = walk.scenario, [pair for pair in log if pair[0] < 5]
    follower = Follower(scenario, replace(SHARING, share=False), pytest.fail)
    estimators = Estimators(scenario.site, scenario.model, 500, learn=True)
    replayed = list(estimators.run("pf", group_into_epochs(log)))
    assert followed(follower, "a", log) == followed(follower, "b", log) == replayed


def test_the_model_in_a_state_is_a_model_file(walk, taught, tmp_path):
    (tmp_path / "model.yaml").write_text(json.dumps(json.loads(taught[1].read_text())["model"]))
    saved = SavedState.load(taught[1], walk.scenario, ignore)
    assert load_model(tmp_path / "model.yaml") == saved.resumed(walk.scenario, False).model


def test_the_state_of_another_model_is_set_aside(walk, taught, tmp_path):
    (path := tmp_path / "state.json").write_bytes(taught[1].read_bytes())
    other = replace(walk.scenario, model=load_model("ble"))
    assert SavedState.load(path, other, ignore).resumed(other, None) is other
    assert (tmp_path / "state.json.old").read_bytes() == taught[1].read_bytes()


def test_any_tags_name_survives(walk, taught, tmp_path):
    path, said = tmp_path / "state.json", (RoomEvent("room", 1.5, '\ud800"\0é', "Hall"),)
    fresh = SavedState.load(path, walk.scenario, ignore)
    StateFile(path, fresh, taught[0], Roster(RoomEvents(30, said)), ignore).close()
    assert SavedState.load(path, walk.scenario, ignore).rooms == said


@pytest.mark.parametrize("content", [b"my notes", b'{"version": 2, "basis": ""}', b"\xff{", b"[]"])
def test_a_file_that_is_no_state_is_left_alone(walk, tmp_path, content):
    (path := tmp_path / "state.json").write_bytes(content)
    with pytest.raises(InputError, match="not a state file"):
        SavedState.load(path, walk.scenario, ignore)
    assert path.read_bytes() == content


def test_a_tags_pace_and_last_place_outlast_a_restart(walk, taught, tmp_path):
    fresh = SavedState.load(path := tmp_path / "state.json", walk.scenario, ignore)
    roster = fresh.roster(30, None)
    with closing(StateFile(path, fresh, taught[0], roster, ignore)):
        for time in (0, 60, 120):
            roster.on_estimate("keys", estimate := Estimate(time, 1, 2, 1, 1, 0, room="Hall"))
            roster.rooms.update("keys", estimate)
        roster.on_estimate("keys", Estimate(121, 9, 9, 1, 1, 0, "lost", "Garden"))
    again = SavedState.load(path, walk.scenario, ignore).roster(30, None)
    assert again.sightings == roster.sightings
    assert again.sightings["keys"][4:] == (1, 2, None, "Hall")
    assert again.rooms.departures(lambda tag: 100) == []
    assert len(again.rooms.departures(lambda tag: 300)) == 1


def test_a_start_on_a_full_disk_warns_once_and_saves_when_there_is_room(walk, taught, tmp_path):
    (path := tmp_path / "state.json").write_bytes(before := taught[1].read_bytes())
    other, warnings = replace(walk.scenario, model=load_model("ble")), []

    def remark(label, sentences):
        warnings.extend(sentences if label == "warning" else ())

    with full_disk():
        state = StateFile(path, SavedState.load(path, other, remark), taught[0], None, remark)
        state.close()
    assert [("not kept" in w, "not saved" in w) for w in warnings] == [(True, False), (False, True)]
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {path: before}
    state.close()
    assert path.read_bytes() != before
    with pytest.raises(InputError, match="a file stands"):
        StateFile(path / "below.json", SavedState(basis=""), taught[0], None, remark)


def test_what_a_killed_save_left_is_cleared_at_the_next_start(walk, tmp_path):
    killed = """
import os, signal, sys
from tracker.formats.results.output import atomic_write
with atomic_write(sys.argv[1]), atomic_write(sys.argv[2]):
    os.kill(os.getpid(), signal.SIGKILL)
"""
    paths = tmp_path / "state.json", tmp_path / "of another tracker.json"
    assert subprocess.run([sys.executable, "-c", killed, *paths]).returncode == -signal.SIGKILL
    for left, path in zip((2, 1), paths, strict=True):
        assert len(list(tmp_path.iterdir())) == left
        SavedState.load(path, walk.scenario, ignore)
    assert not list(tmp_path.iterdir())
