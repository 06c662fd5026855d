"""`--home-assistant` with a real one. No default run has it; docs/live.md gives the command."""

import json
import os
import signal
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from threading import Event, Thread

import pytest

from tests.live.harness import until
from tests.live.mqtt.test_broker import follow, play
from tracker.formats.results.export import write_scenario
from tracker.simulation.demo import office

KEYS, GUEST = "sensor.keys_room", "sensor.guest_room"


@pytest.fixture
def home(start, tmp_path):
    """A broker, and a function that gives every set of states that Home Assistant has had."""
    broker, printed = start.broker(), tmp_path / "states"
    script = Path(__file__).with_name("home_assistant_core.py")
    command = [os.environ["TRACKER_HASS_PYTHON"], "-I", script, str(broker.port)]
    with (
        printed.open("w") as output,
        subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=output),
    ):
        yield broker, lambda: [{}, *map(json.loads, printed.read_text().split("\n")[:-1])]


@pytest.fixture
def standing(start, walk, home):
    """By tag, the time of the walk at which it stands. All of these are published at 5 Hz."""
    peer, tags, done = start.peer(home[0], "none"), {}, Event()

    def publish():
        while not done.wait(0.2):
            for tag, at in list(tags.items()):
                play(peer, [row | {"time": time.time()} for row in walk.rows(tag, at, at + 0.1)])

    (thread := Thread(target=publish)).start()
    yield tags
    done.set()
    thread.join()


def test_a_home_is_told_the_truth(start, walk, home, standing, tmp_path):
    broker, states = home
    rooms = [room for room in office().rooms if room.name == "Open office"]
    path = write_scenario(
        tmp_path / "site", walk.scenario.recording, name="Home", kind="range", model="uwb",
        drawing=replace(office(), rooms=rooms),
    )  # fmt: skip
    options = "--home-assistant", "--away", 4, "--forget", 10, "--no-learn"

    def comes_to(expected):
        until(lambda: states()[-1] == expected)

    tracker = follow(start, path, broker, *options)
    standing.update({"keys": 0, "guest": 29, "node:hall": 0})
    comes_to({KEYS: "Open office", GUEST: "home"})

    count = len(states())
    broker.process.send_signal(signal.SIGSTOP)
    time.sleep(8)
    broker.process.send_signal(signal.SIGCONT)
    time.sleep(8)
    assert states()[count:] == []

    del standing["guest"]
    comes_to({KEYS: "Open office", GUEST: "away"})
    comes_to({KEYS: "Open office"})

    assert tracker.stopped() == 0
    comes_to({KEYS: "unavailable"})
    standing.clear()
    follow(start, path, broker, *options)
    comes_to({KEYS: "away"})
    assert {sensor for each in states() for sensor in each} == {KEYS, GUEST}
