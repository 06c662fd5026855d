"""A broker that dies or hangs says nothing of the tags."""

import signal
import time

import pytest

from tests.live.harness import until
from tests.live.mqtt.test_broker import EVENTS, follow, play
from tracker.live.mqtt.options import BrokerAddress, MqttOptions
from tracker.live.mqtt.uptime import Uptime


def test_a_frozen_or_killed_broker_causes_no_event_and_the_page_says_why(start, walk):
    pytest.importorskip("aiohttp")
    broker = start.broker()
    peer, command = start.peer(broker), follow(start, walk.path, broker, "--away", 3, "--serve", 0)
    (waiting,) = command.status()["problems"]
    assert f"No message has come on uwb/# from the broker at 127.0.0.1:{broker.port}" in waiting
    standing, began = walk.rows("cart", 0, 0.1), time.monotonic()

    def heard():
        """A tag that stands still, and stamps its readings with a running clock."""
        play(peer, [row | {"time": time.monotonic() - began} for row in standing])
        time.sleep(0.1)
        return peer.texts("where/")

    def page_says(words):
        status = command.status()
        return not status["live"] and any(words in said for said in status["problems"])

    def after(stop, words, resume):
        stopped = time.monotonic()
        stop()
        until(lambda: page_says(words))
        time.sleep(max(stopped + 4 - time.monotonic(), 0))
        resume()
        count = len(peer.texts("where/"))
        until(lambda: len(heard()) > count + 10 and command.status()["live"])

    until(lambda: len(heard()) > 20 and peer.texts(EVENTS))
    before, send = peer.texts(EVENTS), broker.process.send_signal
    after(lambda: send(signal.SIGSTOP), "does not answer", lambda: send(signal.SIGCONT))
    after(broker.close, "cannot be reached", broker.start)
    assert peer.texts(EVENTS) == before

    (gone,) = until(lambda: peer.objects(EVENTS)[len(before) :])  # A true silence still counts.
    assert gone["event"] == "away"


def test_events_wait_out_an_outage_in_order_so_the_newest_is_retained(start):
    broker = start.broker()
    connection, tally = start.connection(MqttOptions(BrokerAddress.of(broker.url)))
    until(lambda: connection.poll(0.02) or tally.connected)
    rooms = [f"room {number}" for number in range(60)]
    broker.process.send_signal(signal.SIGSTOP)
    for room in rooms[:30]:  # These are never acknowledged.
        connection.deliver("rooms/cart", room, retain=True)
    broker.close()
    until(lambda: connection.poll() or not tally.connected)
    for room in rooms[30:]:
        connection.deliver("rooms/cart", room, retain=True)
    broker.start()
    peer = start.peer(broker)
    until(lambda: connection.poll() or len(peer.texts("rooms/")) >= len(rooms))
    assert peer.texts("rooms/") == rooms
    late = start.peer(broker)
    assert until(lambda: late.texts("rooms/")) == rooms[-1:]


def probed(uptime, start, end):
    """The uptime after a quiet broker has answered twice a second."""
    for step in range(2 * start + 1, 2 * end + 1):
        uptime.hear(step / 2)
    return uptime.seconds


def test_a_stall_too_short_to_be_reported_is_no_uptime():
    uptime = Uptime(0)
    assert probed(uptime, 0, 10) == 10
    uptime.hear(13)
    assert probed(uptime, 13, 20) == 17


@pytest.mark.parametrize(("outage", "back_off"), [(20, 20), (3600, 120)])
def test_kits_get_time_to_reconnect(outage, back_off):
    uptime = Uptime(0)
    uptime.interrupt()
    uptime.hear(outage)
    assert probed(uptime, outage, outage + back_off + 5) == 5


def test_the_first_reading_shows_that_the_kit_is_back():
    uptime = Uptime(0)
    uptime.interrupt()
    uptime.hear(100)
    uptime.hear(101, reading=True)
    assert probed(uptime, 101, 106) == 5
