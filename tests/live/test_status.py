"""What `status.json` and `route.json` say."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.live.rig import Rig
from tracker.estimators.base import Estimate
from tracker.live.mqtt.options import BrokerAddress, MqttOptions
from tracker.live.routes import Routes

MQTT = MqttOptions(BrokerAddress("127.0.0.1", 1), ["uwb/#"])
SOURCE = "on uwb/# from the broker at 127.0.0.1:1"


def test_it_is_live_only_while_estimates_come(walk):
    rig = Rig(walk.scenario, MQTT)
    rig.tally.connected, rig.tally.trouble = False, "cannot be reached."
    assert rig.wait(1)["problems"][0] == "The broker at 127.0.0.1:1 cannot be reached."
    rig.tally.connected, rig.tally.retained = True, 2
    (nothing,) = rig.wait(1)["problems"]
    assert nothing.startswith(f"No message has come {SOURCE}. 2 retained messages did")

    status = rig.play([{"time": 0, "battery": 90}] * 3)
    count, reason = status["problems"]
    assert (status["live"], count) == (False, f"3 messages came {SOURCE}, with no usable reading.")
    assert reason.startswith("uwb/ranges: it is neither a reading nor odometry")

    status = rig.play(walk.rows("cart", 0, 12))
    assert (status["live"], status["problems"]) == (True, [])
    status = rig.wait(6)
    assert (status["live"], status["problems"]) == (
        False,
        [f"No message has come {SOURCE} lately."],
    )


def test_a_chosen_tag_that_never_comes_is_named_with_those_that_do(walk):
    status = Rig(replace(walk.scenario, tag="kart")).play(walk.rows("cart", 0, 1))
    assert not status["live"]
    assert status["problems"][0].endswith("of the tag cart. But `agent.tag` chooses kart.")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda row: row | {"anchor": "x" + row["anchor"]}, "Known: A1, A2, A3, A4, A5, A6"),
        (lambda row: row | {"anchor": row["anchor"].replace("A4", "A44")}, "Known: A1, A2"),
        (lambda row: row | {"value": row["value"] * 100}, "centimetres"),
        (lambda row: row | {"value": row["value"] * 1000}, "millimetres"),
    ],
    ids=["all ids", "one id", "cm", "mm"],
)
def test_a_fault_of_the_kit_is_shown_until_it_is_mended(walk, spoil, words):
    rig = Rig(walk.scenario)
    for status in (rig.play(map(spoil, walk.rows("cart", 0, 3))), rig.wait(1000)):
        assert sum(words in problem for problem in status["problems"]) == 1
    assert rig.play(walk.rows("cart", 3, 15))["problems"] == []


def test_an_anchor_is_silent_soon_after_its_own_pace_is_broken(walk):
    rig, standing = Rig(walk.scenario), walk.rows("cart", 0, 0.1)
    quick, slow = (row["anchor"] for row in standing[:2])

    def silent(start, end, without=""):
        rows = [
            row | {"time": step / 5}
            for step in range(5 * start, 5 * end)
            for row in standing
            if row["anchor"] != without and (row["anchor"] != slow or step % 25 == 0)
        ]
        anchors = rig.play(rows)["anchors"]
        return [each["anchor"] for each in anchors if each["silent"] and each["age"] is not None]

    assert silent(0, 14) == []
    rig.wait(100)  # No anchor is to blame if all are quiet.
    assert silent(14, 16, without=quick) == []
    assert silent(16, 18, without=quick) == [quick]
    assert silent(18, 19) == []


def test_a_tag_stays_listed_long_after_its_filter_is_dropped(walk):
    rig = Rig(walk.scenario)
    before, _ = rig.play(walk.rows("cart", 0, 2) + walk.rows("keys", 0, 2))["tags"]
    after = next(tag for tag in rig.wait(7200)["tags"] if tag["tag"] == before["tag"])
    assert after == before | {"status": "away", "age": pytest.approx(7200, abs=1)}


def test_a_route_outlasts_standing_still_and_breaks_where_the_tag_was_lost():
    routes, rng = Routes(), np.random.default_rng(0)

    def points(start, end):
        for time in np.arange(start, end, 0.2).tolist():
            x, status = (
                min(time, 30) + rng.normal(0, 0.02),
                "lost" if 10 < time < 15 else "tracking",
            )
            routes.on_estimate("cart", Estimate(time, x, 0, 1, 1, 0, status))
        return routes.snapshot("cart")["points"]

    route = points(0, 200)
    assert (route[0]["x"], route[-1]["x"]) == pytest.approx((0, 30), abs=0.35)
    assert all(b["joined"] == (b["x"] - a["x"] < 2) for a, b in pairwise(route))
    assert len(route) < 30
    assert points(200, 400) == routes.snapshot("nobody")["points"] == []
