import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.formats.config.model_file import load_model
from tracker.formats.logs.events import Event
from tracker.live.follower import Follower, LiveOptions
from tracker.live.messages import RoomEvent
from tracker.live.rooms import RoomEvents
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
    StateFile(path, fresh, taught[0], RoomEvents(30, said), ignore).close()
    assert SavedState.load(path, walk.scenario, ignore).rooms == said


@pytest.mark.parametrize("content", [b"my notes", b'{"version": 2, "basis": ""}', b"\xff{", b"[]"])
def test_a_file_that_is_no_state_is_left_alone(walk, tmp_path, content):
    (path := tmp_path / "state.json").write_bytes(content)
    with pytest.raises(InputError, match="not a state file"):
        SavedState.load(path, walk.scenario, ignore)
    assert path.read_bytes() == content
