"""Starts `tracker ros`, drives a simulated robot from a second node, and saves what comes back.

Usage: ros_robot.py FOLDER. test_ros.py runs it inside a network namespace of its own.
"""

import json
import math
import os
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from sensor_msgs.msg import Range

PATIENCE = 120
TICKS_BEFORE_WARNING = 40
"""Transforms that the node sends before it warns that TF is silent."""


def planar(place, turn):
    return place.x, place.y, 2 * math.atan2(turn.z, turn.w)


def place(pose, x, y, heading):
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)


class Robot:
    def __init__(self):
        self.node = node = rclpy.create_node("robot")
        self.heard = {"poses": [], "transforms": [], "clouds": [], "tf": []}
        self.ranges = node.create_publisher(Range, "/uwb/ranges", 200)
        self.odometry = node.create_publisher(Odometry, "/wheels", 200)
        self.initial = node.create_publisher(PoseWithCovarianceStamped, "/initialpose", 1)
        node.create_subscription(PoseWithCovarianceStamped, "/tracker/pose", self.on_pose, 200)
        node.create_subscription(PoseArray, "/tracker/particles", self.on_cloud, 10)
        node.create_subscription(TransformStamped, "/tracker/transform", self.on_transform, 200)
        if find_spec("tf2_msgs"):
            from tf2_msgs.msg import TFMessage

            node.create_subscription(
                TFMessage, "/tf", lambda m: self.on_transform(m.transforms[0], "tf"), 200
            )

    def on_pose(self, message):
        stamp, pose = Time.from_msg(message.header.stamp).nanoseconds / 1e9, message.pose.pose
        variances = message.pose.covariance[[0, 7, 35]].tolist()
        self.heard["poses"].append([stamp, *planar(pose.position, pose.orientation), *variances])

    def on_cloud(self, message):
        self.heard["clouds"].append([planar(p.position, p.orientation) for p in message.poses])

    def on_transform(self, message, key="transforms"):
        frames, content = [message.header.frame_id, message.child_frame_id], message.transform
        self.heard[key].append([frames, planar(content.translation, content.rotation)])

    def spin_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "the localiser did not answer"
            rclpy.spin_once(self.node, timeout_sec=0.02)

    def send(self, stamp, content):
        if isinstance(content[0], str):
            message, publisher = Range(range=content[1]), self.ranges
            message.header.frame_id = content[0]
        else:
            message, publisher = Odometry(), self.odometry
            message.header.frame_id = "wheels_odom"
            place(message.pose.pose, *content)
        message.header.stamp = Time(nanoseconds=round(stamp * 1e9)).to_msg()
        publisher.publish(message)

    def play(self, script):
        """Each round of ranges waits for its pose, so that a slow machine loses no message."""
        publishers, heard = (self.ranges, self.odometry, self.initial), self.heard
        self.spin_until(lambda: all(p.get_subscription_count() for p in publishers))
        settled = time.monotonic() + 1
        self.spin_until(lambda: time.monotonic() > settled)
        for round_time, events in script["rounds"]:
            for event in events:
                self.send(*event)
            self.spin_until(lambda t=round_time: heard["poses"] and heard["poses"][-1][0] > t - 0.3)
        count = max(len(heard["transforms"]), TICKS_BEFORE_WARNING)
        self.spin_until(lambda: len(heard["transforms"]) > count + 10)
        heard["before_reset"] = heard["transforms"][-1]

        message = PoseWithCovarianceStamped()
        for x, y, heading in ((900.0, 900.0, 0.0), script["initial_pose"]):
            place(message.pose.pose, x, y, heading)
            self.initial.publish(message)
            count = len(heard["transforms"])
            self.spin_until(lambda n=count: len(heard["transforms"]) > n + 5)
        self.spin_until(lambda: heard["transforms"][-1] != heard["before_reset"])


def main(folder):
    networks = {Path(f"/proc/{process}/ns/net").readlink() for process in ("self", os.getppid())}
    assert len(networks) == 2, "run this under `unshare -n`"
    options = ["--ranges", "/uwb/*", "--no-learn", "--", "--ros-args", "-r", "odom:=wheels"]
    command = [sys.executable, "-m", "tracker", "ros", folder / "scenario.yaml", *options]
    with subprocess.Popen(command) as localiser:
        try:
            rclpy.init()
            robot = Robot()
            robot.play(json.loads((folder / "script.json").read_text()))
            localiser.send_signal(signal.SIGINT)
            robot.heard["exit"] = localiser.wait(PATIENCE)
        finally:
            localiser.kill()
    (folder / "heard.json").write_text(json.dumps(robot.heard))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
