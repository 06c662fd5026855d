"""ESPresense's messages, played through Mosquitto as its nodes publish them."""

import json
import math
import re
import time
from itertools import cycle
from pathlib import Path

import pytest
import yaml
from shapely import LineString, box

from tests.live.harness import until
from tests.live.mqtt.test_broker import EVENTS, follow
from tracker.formats.plans.drawing import Drawing
from tracker.formats.results.export import write_plan
from tracker.maps.features import Room, Wall

TESTS = Path(__file__).parents[2]


def rooms_by_device(peer, command, devices):
    """The room of each device's last event, once its estimates agree."""

    def rooms(start):
        return {each["tag"]: each["room"] for each in peer.objects(start)}

    until(lambda: rooms(EVENTS).keys() == devices)
    assert command.stopped() == 0
    assert "warning" not in command.remarks
    until(lambda: peer.texts("mapaware-tracker/status")[-1] == "offline")
    assert rooms("where/") == rooms(EVENTS)
    return rooms(EVENTS)


@pytest.mark.parametrize(
    ("case", "devices"), [("verbose", {"keys"}), ("timed", {"keys", "phone:one"})]
)
def test_each_device_of_a_capture_gets_a_room(start, tmp_path, case, devices):
    folder = TESTS / "cases" / "logs" / f"espresense-{case}"
    walls = [Wall(LineString(line)) for line in ([(6, 0), (6, 3.4)], [(6, 4.6), (6, 8)])]
    rooms = [Room("West", box(0, 0, 6, 8)), Room("East", box(6, 0, 12, 8))]
    write_plan(tmp_path / "plan.geojson", Drawing(walls, rooms=rooms, outline=box(0, 0, 12, 8)))
    content = yaml.safe_load((folder / "scenario.yaml").read_text())
    content["map"] = {"file": "plan.geojson", "unit": "m"}
    content["anchors"]["file"] = str(folder / content["anchors"]["file"])
    (tmp_path / "home.yaml").write_text(yaml.safe_dump(content))

    broker = start.broker()
    peer = start.peer(broker)
    command = follow(start, tmp_path / "home.yaml", broker, topic="espresense/#")
    capture = cycle(re.findall(r"(espresense/\S+) (.*)", (folder / "mqtt.txt").read_text()))

    def all_have_a_fix():
        peer.send(*next(capture))
        time.sleep(0.06)
        return {event["tag"] for event in peer.objects(EVENTS)} == devices

    until(all_have_a_fix)
    assert rooms_by_device(peer, command, devices) == dict.fromkeys(devices, "West")


def test_the_companions_configuration_is_all_the_setup(start, tmp_path):
    plan = TESTS / "formats" / "plans" / "cases" / "espresense.yaml"
    content = {"map": {"file": str(plan), "level": "down"}, "model": "ble"}
    content["measurements"] = {"file": "live", "kind": "rss"}
    (tmp_path / "home.yaml").write_text(yaml.safe_dump(content))
    nodes = {"study": (0.2, 7.5), "lounge_shelf": (11.8, 3), "hall2": (6, 3), "porch": (1, 0.1)}
    devices = {"keys": (1.2, 6.5), "phone:one": (11, 4)}

    broker = start.broker()
    peer = start.peer(broker)
    command = follow(start, tmp_path / "home.yaml", broker, topic="espresense/devices/#")
    for _ in range(8):
        for device, place in devices.items():
            for node, at in nodes.items():
                rssi = -59 - 27 * math.log10(math.dist(place, at))
                peer.send(f"espresense/devices/{device}/{node}", json.dumps({"rssi": rssi}))
        time.sleep(0.2)
    assert rooms_by_device(peer, command, set(devices)) == {"keys": "Study", "phone:one": "Lounge"}
