"""Rows from single messages, with no ROS."""

from types import SimpleNamespace as Message

import numpy as np
import pytest

from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.columns import log_layout
from tracker.formats.logs.field_paths import FieldMap

HEADER = Message(stamp=Message(sec=5, nanosec=250_000_000), frame_id="A")


def extracted(type_name, message, kind="range", **columns):
    layout = log_layout(MeasurementSpec(file="-", kind=kind))
    fields = FieldMap.of(type_name, message, layout, columns)
    return fields.rows(message, "/uwb", 9.0), fields.unit


@pytest.mark.parametrize(
    ("type_name", "message", "time"),
    [
        ("nlink_parser/LinktrackNodeframe2", Message(nodes=[Message(id="A", dis=2.5)]), 9.0),
        (
            "mrpt_msgs/msg/ObservationRangeBeacon",
            Message(header=HEADER, sensed_data=[Message(id="A", range=2.5)]),
            5.25,
        ),
        ("sensor_msgs/msg/Range", Message(header=HEADER, range=2.5), 5.25),
    ],
)
def test_known_types(type_name, message, time):
    assert extracted(type_name, message) == ([{"time": time, "anchor": "A", "value": 2.5}], None)


def test_a_type_may_fix_the_unit_but_only_of_its_own_field():
    message = Message(anchorId=3, tagId=1, range=2500, rss=-80.0)
    row = {"time": 9.0, "anchor": 3, "tag": 1, "value": 2500}
    assert extracted("gtec_msgs/Ranging", message) == ([row], "mm")
    assert extracted("gtec_msgs/Ranging", message, "rss", value="rss")[1] is None


def test_a_difference_is_of_b_less_a():
    [row], _ = extracted("cf_msgs/Tdoa", Message(header=HEADER, idA=1, idB=2, data=0.5), "tdoa")
    assert (row["anchor"], row["reference"]) == (2, 1)


def test_parallel_arrays_and_single_items():
    message = Message(ids=["A", "B"], ranges=np.array([1.5, 2.5], np.float32))
    rows, _ = extracted("kit/Round", message, anchor="ids[]", value="ranges[]")
    assert [(row["anchor"], row["value"]) for row in rows] == [("A", 1.5), ("B", 2.5)]
    [row], _ = extracted("kit/Round", message, anchor="topic", value="ranges[1]")
    assert (row["anchor"], row["value"]) == ("/uwb", 2.5)
    message.ids.pop()
    with pytest.raises(InputError, match="differ in length"):
        extracted("kit/Round", message, anchor="ids[]", value="ranges[]")
