"""The live page in headless Chromium, as its user works it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from shapely import box

from tests.live.harness import until
from tests.live.rig import Rig
from tests.live.test_status import MQTT
from tests.report.test_webpage import BLUE, CENTRE_OF_COLOUR
from tracker.estimators.base import Estimate
from tracker.formats.logs.events import Event
from tracker.formats.scenario import load_setup
from tracker.live.messages import RoomEvent
from tracker.live.roster import Sighting
from tracker.models.readings import Reading
from tracker.report.live_page import live_page

pytest.importorskip("aiohttp")

PHONE = {"width": 390, "height": 664}
KEEP_TEXTS = """{
  const pen = CanvasRenderingContext2D.prototype, { fillText, putImageData, lineTo } = pen;
  pen.putImageData = function (...given) {
    Object.assign(window, { texts: [], corners: 0 });
    putImageData.apply(this, given);
  };
  pen.fillText = function (words, x, y) {
    window.texts?.push([words, x, y - 5, x + this.measureText(words).width, y + 5]);
    fillText.call(this, words, x, y);
  };
  pen.lineTo = function (...given) { window.corners++; lineTo.apply(this, given); };
}"""


@pytest.fixture
def show(page):
    """Opens a rig's page, and gives the function that stops its server."""
    from tracker.live.server import PageServer, listening_socket

    # Playwright's event loop runs on this thread, so the server's must be made on another.
    with ThreadPoolExecutor(1) as aside, ExitStack() as stack:

        def show(rig):
            served = live_page(rig.setup), rig.status.snapshot, rig.status.routes.snapshot
            server = aside.submit(PageServer, listening_socket("0"), *served).result()
            stack.callback(lambda: aside.submit(server.close).result())
            page.add_init_script(KEEP_TEXTS)
            page.goto(server.url)
            page.wait_for_selector("#summary:not(:empty)")
            return stack.close

        yield show


def on_the_first_screen(page, selector, words):
    page.locator(selector).filter(has_text=words).wait_for()
    found = page.locator(selector).bounding_box()
    return found["y"] + found["height"] < page.viewport_size["height"]


def test_the_first_screen_says_what_is_wrong_and_is_green_only_if_nothing_is(walk, page, show):
    rig = Rig(walk.scenario, MQTT)
    rig.tally.connected = True
    page.set_viewport_size(PHONE)
    stop = show(rig)
    assert on_the_first_screen(page, "#trouble", "No message has come on uwb/#")
    assert (page.inner_text("#link"), page.locator(".good").count()) == ("Waiting for readings", 0)

    rig.play(row | {"anchor": row["anchor"].replace("A4", "B")} for row in walk.rows("cart", 0, 5))
    assert on_the_first_screen(page, "#trouble", "'B' is unknown")
    assert on_the_first_screen(page, "#silent", "A4")
    assert page.locator(".good").count() == 0

    rig.play(walk.rows("cart", 5, 17))
    page.wait_for_selector("#link.good")
    assert not page.is_visible("#trouble")

    stop()
    page.wait_for_selector(".stale")
    page.clock.set_system_time(page.evaluate("Date.now()") / 1000 + 7300)
    page.locator("#tags .age").filter(has_text="2 h ago").wait_for()
    assert page.locator("#anchors td").all_inner_texts()[:2] == ["–", "2 h ago"]


def test_a_silent_anchor_marks_its_floors_tab(page, show):
    rig = Rig(load_setup(Path(__file__).parents[2] / "scenarios/house/house.yaml"))
    quiet, *others = list(rig.setup.site.anchors)[::-1]
    for _ in range(6):
        rig.clock.now += 1
        rig.status.listeners[0].on_input([Event(0, None, Reading(name, 1)) for name in others])
    show(rig)
    assert page.inner_text("#silent") == f"Silent: {quiet}"
    assert page.locator("#floors .silent").all_inner_texts() == [
        rig.setup.site.anchors[quiet].floor
    ]


def test_a_click_on_a_dot_shows_its_route_and_rooms_also_after_a_reload(walk, page, show):
    rig = Rig(walk.scenario)
    rig.play(walk.rows("a&b #1"))
    show(rig)

    def dot():
        corner = page.locator("#map").bounding_box()
        return np.add(page.evaluate(CENTRE_OF_COLOUR, ["#map", BLUE]), (corner["x"], corner["y"]))

    page.mouse.click(*dot() + 4)
    route = rig.status.routes.snapshot("a&b #1")
    rooms = [event["room"] for event in route["events"]][::-1]
    assert len(rooms) > 2 and len(route["points"]) > 15
    for _ in range(2):
        until(lambda: page.locator("#visits li :first-child").all_inner_texts() == rooms)
        assert page.evaluate("corners") >= len(route["points"])
        page.reload()
        page.wait_for_selector("#tags [aria-pressed=true]")

    def centred():
        frame = page.locator("#map").bounding_box()
        middle = frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2
        return abs(dot() - middle).max() < 3

    assert not centred()
    page.mouse.move(*dot())
    page.mouse.wheel(0, -300)
    until(centred)
    for slip, following in ((1, 1), (40, 0)):
        page.mouse.move(*(at := dot() + 50))
        page.mouse.down()
        page.mouse.move(*at + slip)
        page.mouse.up()
        assert page.locator("#tags [aria-pressed=true]").count() == following
        assert centred() == following


def test_names_and_ages_can_be_read_and_colours_last(walk, page, show):
    long = "The conference room at the far end of the east wing"
    seen = [Sighting("keys", 0, 50, 1000 - 7200, 3, 3, room=long)]
    rig = Rig(walk.scenario, events=[RoomEvent("away", 0, "old", None, "Hall")], sightings=seen)
    show(rig)
    crowd = [f"forklift {number}" for number in range(6)]

    def hear(names):
        for name in names:
            estimate = Estimate(0, 15 + crowd.index(name) / 20, 10, 0.1, 0.1, 0)
            rig.roster.on_estimate(name, replace(estimate, room="Hall"))
            rig.roster.rooms.update(name, estimate)

    def colours():
        until(lambda: page.locator("#tags b").all_inner_texts() == [*crowd, "keys", "old"])
        return page.eval_on_selector_all("#tags i", "dots => dots.map((i) => i.style.background)")

    hear(crowd[::-1])
    before = colours()
    rig.clock.now += 1
    hear(crowd)
    page.reload()
    assert colours() == before and len(set(before[:6])) == 6

    for size in ({"width": 1280, "height": 720}, PHONE):
        page.set_viewport_size(size)
        page.evaluate("window.texts = null")
        texts = until(lambda: page.evaluate("texts"))
        assert set(crowd) <= {words for words, *_ in texts}
        assert not any(box(*a[1:]).intersects(box(*b[1:])) for a, b in combinations(texts, 2))
        age = page.locator("#tags [title=keys] .age")
        assert age.inner_text() == "2 h ago"
        assert age.evaluate("(age) => age.getBoundingClientRect().right < innerWidth")
        assert age.evaluate("(age) => age.scrollWidth <= age.clientWidth")
    assert page.locator("#tags .place").all_inner_texts()[-2:] == [long, "Hall"]
