"""Starts `tracker ros` as a launch file does, beside a robot that stands and hears no radio.

Usage: ros_startup.py FOLDER ARGUMENT... test_ros.py runs it inside a network namespace of its own.
The ROS wheels have no tf2_msgs. Where it is missing, both nodes get a stand-in, which sends the
transforms of a `TFMessage` one by one.
"""

import json
import os
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import rclpy
from geometry_msgs.msg import TransformStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_robot import PATIENCE, place
from std_msgs.msg import String

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def stand_in_for_tf2_msgs():
    sys.modules["tf2_msgs.msg"] = SimpleNamespace(TFMessage=SimpleNamespace)
    advertise, subscribe = Node.create_publisher, Node.create_subscription

    def create_publisher(node, kind, *rest, **options):
        if kind is not SimpleNamespace:
            return advertise(node, kind, *rest, **options)
        single = advertise(node, TransformStamped, *rest, **options)
        return SimpleNamespace(publish=lambda whole: list(map(single.publish, whole.transforms)))

    def create_subscription(node, kind, topic, callback, *rest, **options):
        if kind is not SimpleNamespace:
            return subscribe(node, kind, topic, callback, *rest, **options)
        return subscribe(
            node, TransformStamped, topic, lambda one: callback(kind(transforms=[one])), *rest
        )

    Node.create_publisher, Node.create_subscription = create_publisher, create_subscription


def row_of(message, static=False):
    stamp, shift, turn = (
        message.header.stamp,
        message.transform.translation,
        message.transform.rotation,
    )
    return [
        None if static else stamp.sec + stamp.nanosec / 1e9,
        message.header.frame_id, message.child_frame_id,
        [shift.x, shift.y, shift.z], [turn.x, turn.y, turn.z, turn.w],
    ]  # fmt: skip


def link(node, parent, child, x):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, node.get_clock().now().to_msg()
    message.transform.translation.x = x
    return message


def stand(localiser):
    """The topic says (10, 1, 0.1), and TF says (10, 0, 0)."""
    tf_message = sys.modules["tf2_msgs.msg"].TFMessage
    node, heard = rclpy.create_node("robot"), {"tf": [], "ahead": []}

    def on_tf(message):
        heard["tf"] += map(row_of, message.transforms)
        if heard["tf"][-1][2] == "odom":
            heard["ahead"].append(heard["tf"][-1][0] - time.time())

    node.create_subscription(tf_message, "/tf", on_tf, 100)
    tf, status = node.create_publisher(tf_message, "/tf", 100), String(data="ok")
    statuses = node.create_publisher(String, "/uwb/status", 1)
    wheels, odometry = node.create_publisher(Odometry, "/odom", 1), Odometry()
    odometry.header.frame_id, odometry.child_frame_id = "odom", "base_link"
    place(odometry.pose.pose, 10.0, 1.0, 0.1)
    mount = link(node, "base_footprint", "base_link", 0.25)
    node.create_publisher(tf_message, "/tf_static", LATCHED).publish(tf_message(transforms=[mount]))
    heard["tf"].append(row_of(mount, static=True))
    client = node.create_client(GetState, "/tracker/get_state")

    deadline, state, rounds = time.monotonic() + PATIENCE, None, 0
    while rounds < 20:
        assert localiser.poll() is None and time.monotonic() < deadline, heard
        tf.publish(tf_message(transforms=[link(node, "odom", "base_footprint", 9.75)]))
        wheels.publish(odometry)
        statuses.publish(status)
        if state is None and client.service_is_ready():
            state = client.call_async(GetState.Request())
        until = time.monotonic() + 0.05
        while time.monotonic() < until:
            rclpy.spin_once(node, timeout_sec=0.02)
        answered = state and state.done() and heard["ahead"]
        rounds += bool(answered and statuses.get_subscription_count())
    return heard | {"state": state.result().current_state.label}


def main(folder, *arguments):
    networks = {Path(f"/proc/{process}/ns/net").readlink() for process in ("self", os.getppid())}
    assert len(networks) == 2, "run this under `unshare -n`"
    with subprocess.Popen([sys.executable, __file__, "ros", *arguments]) as localiser:
        try:
            rclpy.init(args=[])
            heard = stand(localiser)
            localiser.send_signal(signal.SIGTERM)
            heard["exit"] = localiser.wait(PATIENCE)
        finally:
            localiser.kill()
    Path(folder, "heard.json").write_text(json.dumps(heard))


if __name__ == "__main__":
    if find_spec("tf2_msgs"):
        import tf2_msgs.msg  # noqa: F401
    else:
        stand_in_for_tf2_msgs()
    if sys.argv[1] == "ros":
        from tracker.cli.app import main as run_command

        run_command()
    else:
        main(*sys.argv[1:])
