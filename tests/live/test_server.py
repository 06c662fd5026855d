"""The live page: its server, and the page itself in headless Chromium."""

import http.client
import json
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
import yaml
from shapely import box

from tests.live.harness import until
from tests.report.test_webpage import BLUE, CENTRE_OF_COLOUR
from tracker.errors import InputError
from tracker.formats.results.export import write_scenario
from tracker.maps.features import Room
from tracker.simulation.demo import office

pytest.importorskip("aiohttp")

MARKUP = "<img src=//127.0.0.1:1/x onerror=alert(1)></script><b>"


def test_tags_move_on_the_plan_and_names_stay_text(start, walk, page, tmp_path):
    recording, names = (
        walk.scenario.recording,
        ("A1" + MARKUP, *list(walk.scenario.site.anchors)[1:]),
    )
    site = replace(
        recording.site, anchors=dict(zip(names, recording.site.anchors.values(), strict=True))
    )
    drawing = replace(office(), rooms=[Room(MARKUP, box(0, 0, 30, 20))])
    marked = replace(recording, site=site, log=replace(recording.log, anchor_ids=names))
    path = write_scenario(tmp_path, marked, name=MARKUP, kind="range", model="uwb", drawing=drawing)
    command = start.command("follow", path, "--serve", 0, "--particles", 500)
    page.goto(command.url)
    page.wait_for_selector("#link.up")
    assert page.is_visible("#nobody")

    for begin, end, width in ((0, 6, 1280), (6, 20, 390)):
        page.set_viewport_size({"width": width, "height": 900})
        command.write(row for row in walk.rows(MARKUP, begin, end) if row["anchor"] != "A1")
        true = recording.truth.at(np.array([end - 0.2]))[0]

        def drawn_near_the_truth(true=true):
            size = page.locator("#map").bounding_box()
            scale = min(size["width"] / 31.8, size["height"] / 21.8)
            x, y = page.evaluate(CENTRE_OF_COLOUR, ["#map", BLUE]) or (np.inf, np.inf)
            found = 15 + (x - size["width"] / 2) / scale, 10 - (y - size["height"] / 2) / scale
            return np.hypot(*(found - true)) < 0.8

        until(drawn_near_the_truth)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert np.hypot(*(recording.truth.at(np.array([5.8]))[0] - true)) > 3

    assert page.inner_text("h1") == page.inner_text("#tags b") == MARKUP
    assert page.inner_text("#tags .place").startswith(MARKUP + " (100%)")
    assert page.locator("#anchors .silent > *").all_inner_texts()[:3] == [
        names[0],
        "0.0 Hz",
        "never",
    ]
    assert page.inner_text("#summary") == "1 tag · 7 of 8 anchors heard"
    command.write([{"time": 20, "tag": "cart", "anchor": MARKUP[:30], "value": 1}])
    page.wait_for_selector("#trouble")
    assert MARKUP[:30] in page.inner_text("#trouble")
    assert page.locator("img").count() == 0

    page.click("#tags button")
    page.click("#zoom-in")
    middle = np.array([page.locator("#map").bounding_box()[key] for key in ("width", "height")]) / 2
    until(lambda: abs(page.evaluate(CENTRE_OF_COLOUR, ["#map", BLUE]) - middle).max() < 3)
    assert command.stopped() == 0
    page.wait_for_selector(".stale")


def test_each_floor_has_a_tab_and_a_followed_tag_takes_it_along(start, walk, page, tmp_path):
    plan, anchors = walk.path.with_name("plan.geojson"), walk.scenario.site.anchors
    floors = {"Ground": 0, MARKUP: 4}
    rows = [
        f"{name}{height},{anchor.x},{anchor.y},{floor}"
        for floor, height in floors.items()
        for name, anchor in anchors.items()
    ]
    (tmp_path / "anchors.csv").write_text("\n".join(["id,x,y,floor", *rows]))
    content = {"anchors": {"file": "anchors.csv"}, "model": "uwb"}
    content["floors"] = [
        {"name": name, "file": str(plan), "unit": "m", "elevation": z} for name, z in floors.items()
    ]
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(content))
    command = start.command("follow", tmp_path / "site.yaml", "--serve", 0, "--events")
    command.write(row | {"anchor": row["anchor"] + "4"} for row in walk.rows("cart", 0, 8))
    until(lambda: any('"time": 7.8' in line for line in command.printed))
    page.goto(command.url)
    page.wait_for_selector("#tags button")
    assert page.locator("#floors button").all_inner_texts() == list(floors)
    assert page.inner_text("#tags .place").startswith(MARKUP)
    assert page.evaluate(CENTRE_OF_COLOUR, ["#map", BLUE]) is None
    page.click("#tags button")
    assert page.inner_text("#floors [aria-pressed=true]") == MARKUP
    assert page.evaluate(CENTRE_OF_COLOUR, ["#map", BLUE]) is not None
    lines = list(map(json.loads, command.printed))
    assert lines[-1]["floor"] == [line for line in lines if "event" in line][-1]["floor"] == MARKUP


def test_the_demo_moves_tags_whatever_a_browser_does(start):
    command = start.command("demo", "--live")
    address = urlsplit(command.url)
    assert address.hostname == "127.0.0.1"

    def answer(method, path, **headers):
        connection = http.client.HTTPConnection(address.netloc)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    assert [answer(method, "/") for method in ("GET", "POST", "DELETE")] == [200, 405, 405]
    assert answer("GET", "/status.json", Host=f"localhost:{address.port}") == 200
    assert answer("GET", "/status.json", Host="elsewhere.invalid") == 403
    assert answer("GET", "/scenario.yaml") == 404

    with socket.socket() as stalled:  # It asks for megabytes, and reads none.
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect((address.hostname, address.port))
        stalled.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        first = until(lambda: command.status()["tags"])[0]["time"]
        until(lambda: min(tag["time"] for tag in command.status()["tags"]) > first + 2)
        status = command.status()
        assert command.stopped() == 0
    assert len({(tag["x"], tag["y"]) for tag in status["tags"] if tag["room"]}) == 4
    assert all(0 < anchor["rate"] < 25 for anchor in status["anchors"])


def test_an_address_that_cannot_be_served_is_named():
    from tracker.live.server import listening_socket

    with listening_socket("0") as taken, pytest.raises(InputError, match="in use"):
        listening_socket(f"127.0.0.1:{taken.getsockname()[1]}")
    for wrong in ("http", "70000", "localhost:", "²"):
        with pytest.raises(InputError, match="HOST:PORT"):
            listening_socket(wrong)
