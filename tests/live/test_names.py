"""Names in a live input mean what their sender meant."""

import json
from dataclasses import replace

import pytest

from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.stream import LineReader


def test_espresense_nodes_are_matched_as_the_firmware_names_them(walk):
    nodes = {"Living Room": "living_room", "Küche": "k_che", "Tom's (2)": "tom_s_2"}
    site, logs = walk.scenario.site, (MeasurementSpec(file="live", kind="rss"),)
    site = replace(site, anchors=dict(zip(nodes, site.anchors.values(), strict=False)))
    reader = LineReader(replace(walk.scenario, site=site, measurements=logs), pytest.fail)
    for name, node in nodes.items():
        (event,) = reader.read('{"rssi": -70}', f"espresense/devices/keys/{node}")
        assert event.content.anchor == name


@pytest.mark.parametrize("tag", ["'=q", "'q'", '="q"'])
def test_a_tag_in_json_keeps_what_a_spreadsheet_would_take_for_a_guard(walk, tag):
    (event,) = LineReader(walk.scenario, pytest.fail).read(json.dumps(walk.rows(tag)[0]))
    assert event.tag == tag
