"""What a broker retains for Home Assistant. `with_home_assistant.py` runs the real one."""

import json
from types import SimpleNamespace

import jinja2
import pytest

from tests.live.harness import Clock, until
from tests.live.mqtt.test_broker import EVENTS, follow
from tracker.estimators.base import Estimate
from tracker.live.loop import Tally
from tracker.live.messages import RoomEvent, event_line
from tracker.live.mqtt.home_assistant import HomeAssistant
from tracker.live.rooms import RoomEvents
from tracker.live.roster import Roster

DAY = 86_400


class Home:
    """Stands for the connection, and keeps what a broker would."""

    status_topic = "p/status"

    def __init__(self, chosen=(), retained=None):
        self.clock, self.filters, self.retained = Clock(), [], dict(retained or {})
        self.remarks, self._heard = [], {}
        self.roster = Roster(RoomEvents(30, listened=self.clock), clock=self.clock)
        tally = Tally(lambda _, sentences: self.remarks.extend(sentences))
        self.sensors = HomeAssistant(self, "p", self.roster, chosen, 300, tally, self.clock)
        for topic, payload in (retained or {}).items():
            self.on_retained(SimpleNamespace(topic=topic, payload=payload))

    def deliver(self, topic, payload, retain):
        assert retain
        self.retained[topic] = payload
        if not payload:
            del self.retained[topic]

    def hear(self, tag, seconds, room="Hall", status="tracking"):
        for _ in range(seconds):
            self._heard[tag] = self.clock.now = self.clock.now + 1
            estimate = Estimate(self.clock.now, 0, 0, 1, 1, 0, status, room, room_probability=1)
            self.roster.on_estimate(tag, estimate)
            self.sensors.on_estimate(tag, estimate)
            for event in self.roster.rooms.update(tag, estimate):
                self.sensors.on_event(event)

    def shown(self, after=1):
        """Each device's state, so many seconds later."""
        now = self.clock.now = self.clock.now + after
        for event in self.roster.rooms.departures(lambda t: now - self._heard.get(t, Clock.now)):
            self.sensors.on_event(event)
        self.sensors.on_tick()
        configs = [json.loads(text) for at, text in self.retained.items() if at.endswith("config")]
        assert len(self.retained) == 2 * len(configs)
        return {
            config["device"]["name"]: jinja2.Template(config["value_template"]).render(
                value_json=json.loads(self.retained[config["state_topic"]])
            )
            for config in configs
        }


def test_nodes_and_passers_by_get_no_sensor():
    home = Home()
    for number in range(2100):
        home.hear(f"passer-by {number}", 2)
    for tag in ("node:kitchen", "apple:1005:9-26", "keys"):
        home.hear(tag, 10)
    assert home.shown() == {"keys": "Hall"}
    assert len(home.roster.sightings) == 2000
    assert ["--announce" in remark for remark in home.remarks] == [True]


def test_a_visitor_is_withdrawn_soon_and_a_resident_after_a_month():
    home = Home()
    home.hear("phone", 3700)
    home.hear("guest", 20)
    assert home.shown(after=100) == {"phone": "away", "guest": "away"}
    assert home.shown(after=300) == home.shown(after=29 * DAY) == {"phone": "away"}
    assert home.shown(after=2 * DAY) == {}
    home.hear("guest", 1, "Study")
    assert home.shown() == {"guest": "Study"}


def test_chosen_tags_alone_are_announced_at_once_and_for_good():
    home = Home(chosen=["apple:*", "Keys"])
    home.hear("guest", 100)
    home.hear("keys", 1)
    home.hear("apple:1005", 1, status="searching")
    assert home.shown() == {"keys": "Hall", "apple:1005": "home"}
    assert home.shown(after=100 * DAY) == {"keys": "away", "apple:1005": "away"}


def test_a_tag_in_no_named_room_or_with_no_fix_is_at_home():
    home = Home()
    home.hear("keys", 10, room=None)
    assert home.shown() == {"keys": "home"}
    assert home.shown(after=40) == {"keys": "away"}
    home.hear("keys", 10, status="lost")
    assert home.shown() == {"keys": "home"}
    assert home.shown(after=40) == {"keys": "away"}


def test_a_new_run_takes_over_what_an_earlier_one_left():
    earlier = Home(chosen=["*"])
    for tag in ("keys", "phone", "node:hall"):
        earlier.hear(tag, 5)
    home = Home(retained=earlier.retained)
    assert home.shown() == {"keys": "Hall", "phone": "Hall"}
    home.hear("phone", 40)
    assert home.shown() == home.shown(after=1) == {"keys": "away", "phone": "Hall"}
    assert Home(["phone"], earlier.retained).shown() == {"phone": "Hall"}


@pytest.mark.parametrize("payload", [b"\xff", "[]", "{}", event_line(RoomEvent("room", 0, "b"))])
def test_other_retained_text_is_reported_and_left_alone(payload):
    home = Home(retained={"p/rooms/a": payload})
    assert home.remarks == ["p/rooms/a: what is retained there is no event of this tag."]
    assert (home.retained, home.roster.sightings) == ({"p/rooms/a": payload}, {})


def test_a_tag_that_left_while_the_tracker_was_down_goes_away(start, walk):
    broker, topic = start.broker(), "mapaware-tracker/rooms/cart"
    peer, last = start.peer(broker), event_line(RoomEvent("room", 5.0, "cart", "Lounge"))
    peer.send(topic, last, retain=True, qos=1).wait_for_publish()
    command = follow(start, walk.path, broker, "--home-assistant", "--away", 1)
    (gone,) = until(lambda: peer.objects(topic)[1:])
    assert (gone["event"], gone["previous_room"]) == ("away", "Lounge")
    assert peer.objects(EVENTS) == [gone]
    assert "warning" not in command.remarks
