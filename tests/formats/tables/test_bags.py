"""Bags written by rosbags, in each container."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tracker.errors import InputError

pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

DEFINITIONS = {
    "gtec_msgs/msg/Ranging": "string anchor_id\nuint8 tag_id\nint32 range\n",
    "kit/msg/Node": "string id\nfloat64 metres\nbool valid\n",
    "kit/msg/Round": "std_msgs/Header header\nkit/Node[] nodes\n",
}


def blank(store, name):
    """A message of zeros."""

    def zero(kind, detail):
        if kind.name == "BASE":
            return "" if detail[0] == "string" else 0
        if kind.name == "NAME":
            return blank(store, detail)
        return np.zeros(detail[1]) if kind.name == "ARRAY" else []

    return store.types[name](*(zero(*field) for _, field in store.fielddefs[name][1]))


class Bag:
    def __init__(self, folder, container):
        self.store = get_typestore(Stores.ROS1_NOETIC if container == "bag" else Stores.ROS2_HUMBLE)
        for name, text in DEFINITIONS.items():
            self.store.register(get_types_from_msg(text, name))
        if container == "bag":
            self.name, self.serialize = "run.bag", self.store.serialize_ros1
            self.writer = rosbag1.Writer(folder / self.name)
        else:
            self.name, self.serialize = "run", self.store.serialize_cdr
            plugin = rosbag2.StoragePlugin[container.upper()]
            self.writer = rosbag2.Writer(folder / self.name, version=9, storage_plugin=plugin)

    def message(self, name, stamp=None, **fields):
        message = blank(self.store, name)
        vars(message).update(fields)
        if stamp is not None:
            message.header.stamp.sec, message.header.stamp.nanosec = stamp, 500_000_000
        return message

    def save(self, *entries):
        with self.writer as writer:
            connections = {}
            for topic, seconds, message in entries:
                name = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, name, typestore=self.store)
                writer.write(connections[topic], seconds * 10**9, self.serialize(message, name))
        return self.name


@pytest.fixture(params=["bag", "sqlite3", "mcap"])
def bag(request, tmp_path):
    return Bag(tmp_path, request.param)


def ranging(bag):
    message = bag.message("gtec_msgs/msg/Ranging", anchor_id="0090", tag_id=7, range=3125)
    return bag.save(("/uwb", 100, message))


def test_a_known_type_needs_no_mapping(bag, load, rows):
    scenario = load(log={"file": ranging(bag)})
    assert rows(scenario) == [(100, "0090", 3.125)]
    assert list(scenario.recordings) == ["7"]


def test_fields_by_path_with_the_headers_time(bag, load, rows):
    nodes = [
        bag.message("kit/msg/Node", id=name, metres=metres, valid=metres > 0)
        for name, metres in (("0090", 2.5), ("Küche", 0.0), ("1E10", 4.0))
    ]
    file = bag.save(
        ("/rounds", 100, bag.message("kit/msg/Round", 90, nodes=nodes)),
        ("/rounds", 101, bag.message("kit/msg/Round", nodes=nodes[:1])),
        ("/chatter", 102, bag.message("std_msgs/msg/String")),
    )
    columns = {"anchor": "nodes[].id", "value": "nodes[].metres"}
    keys = {"file": file, "topic": "rounds", "columns": columns, "where": {"nodes[].valid": True}}
    assert rows(load(log=keys)) == [(90.5, "0090", 2.5), (90.5, "1E10", 4), (101, "0090", 2.5)]
    for wrong, message in (
        ({"topic": None}, r"/chatter \(std_msgs/msg/String\), /rounds"),
        ({"topic": "/round"}, "Did you mean '/rounds'"),
        ({"columns": {}}, r"not a known type.*nodes\[\]\.metres"),
        ({"columns": columns | {"value": "nodes[].meters"}}, r"Did you mean 'nodes\[\]\.metres'"),
    ):
        with pytest.raises(InputError, match=message):
            load(log=keys | wrong)


def test_ranges_on_a_topic_each_with_odometry_and_truth(bag, load, rows):
    entries = [
        (f"/uwb/{name}/range", 100, bag.message("sensor_msgs/msg/Range", 100, range=value))
        for name, value in (("0090", 2.5), ("1E10", 4.0))
    ]
    for second, yaw in ((100, 3.0), (101, 3.5)):
        message = bag.message("nav_msgs/msg/Odometry", second)
        pose, turn = message.pose.pose, Rotation.from_euler("ZY", [yaw, 0.1]).as_quat()
        pose.position.x, pose.position.y = second - 99, 2
        vars(pose.orientation).update(zip("xyzw", turn, strict=True))
        entries.append(("/odom", second, message))
    odom = {"file": bag.save(*entries), "topic": "/odom"}
    scenario = load(log=odom | {"topic": "/uwb/*"}, odometry=odom, truth=odom)
    assert sorted(rows(scenario)) == [(100.5, "0090", 2.5), (100.5, "1E10", 4)]
    assert scenario.recording.odometry.pose == pytest.approx(np.array([[1, 2, 3], [2, 2, 3.5]]))
    assert scenario.recording.truth.position.tolist() == [[1, 2], [2, 2]]


def test_a_bag_without_definitions_takes_msg_files(load, rows, tmp_path):
    file = ranging(Bag(tmp_path, "sqlite3"))
    with closing(sqlite3.connect(tmp_path / "run/run.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
    with pytest.raises(InputError, match=r"does not define gtec_msgs/msg/Ranging.*`definitions`"):
        load(log={"file": file})
    definition = tmp_path / "gtec_msgs/msg/Ranging.msg"
    definition.parent.mkdir(parents=True)
    definition.write_text(DEFINITIONS["gtec_msgs/msg/Ranging"])
    for name in (file, "run/run.db3"):
        scenario = load(log={"file": name, "definitions": str(definition)})
        assert rows(scenario) == [(100, "0090", 3.125)]


def test_ranges_outside_their_limits_are_counted(bag, load, rows):
    about = {"min_range": 0.125, "max_range": 30.0}
    entries = [
        (
            "/uwb/0090",
            100 + at,
            bag.message("sensor_msgs/msg/Range", 100 + at, range=value, **about),
        )
        for at, value in enumerate([0, -1, 65.535, np.inf, 30, 0.125])
    ]
    scenario = load(log={"file": bag.save(*entries)})
    assert rows(scenario) == [(104.5, "0090", 30), (105.5, "0090", 0.125)]
    assert "4 rows outside `min_range` and `max_range` (messages 1, 2, 3, 4)" in scenario.notes[0]


@pytest.mark.parametrize(
    ("stamps", "times"), [([None, 1], [0, 1.5]), ([None] * 2, [1.7e9, 1.7e9 + 1])]
)
def test_a_stamp_of_zero_is_the_start_of_simulated_time(bag, load, rows, stamps, times):
    entries = [
        ("/uwb/0090", 1_700_000_000 + at, bag.message("sensor_msgs/msg/Range", stamp, range=2))
        for at, stamp in enumerate(stamps)
    ]
    assert [row[0] for row in rows(load(log={"file": bag.save(*entries)}))] == times


def test_tf_needs_one_pair_of_frames(load, tmp_path):
    bag = Bag(tmp_path, "mcap")

    def transform(second, parent, child, x):
        message = bag.message("geometry_msgs/msg/TransformStamped", second, child_frame_id=child)
        message.header.frame_id, message.transform.translation.x = parent, x
        return message

    pairs = [[transform(t, "odom", "base", t), transform(t, "base", "wheel", 9)] for t in (1, 2)]
    entries = [("/tf", 5, bag.message("tf2_msgs/msg/TFMessage", transforms=pair)) for pair in pairs]
    truth = {"file": bag.save(*entries)}
    with pytest.raises(InputError, match=r"odom → base, base → wheel.*child_frame_id"):
        load(truth=truth)
    chosen = load(truth=truth | {"where": {"transforms[].child_frame_id": "base"}})
    assert chosen.recording.truth.position[:, 0].tolist() == [1, 2]


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_is_read_by_its_folder(load, rows, tmp_path, mode):
    bag = Bag(tmp_path, "sqlite3")
    bag.writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    assert rows(load(log={"file": ranging(bag)})) == [(100, "0090", 3.125)]
    [file] = tmp_path.glob("run/*.db3*")
    with pytest.raises(InputError, match=r"compressed with zstd.*folder"):
        load(log={"file": str(file), "topic": "/uwb"})


def test_a_bag_that_was_cut_short_is_refused(load, tmp_path):
    file = tmp_path / ranging(Bag(tmp_path, "bag"))
    with pytest.raises(InputError, match="reindex"):
        load({file.name: file.read_bytes()[:-200]}, {"file": file.name})
