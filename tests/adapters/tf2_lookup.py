"""Looks poses up with ROS 1's tf2, whose buffer needs no master. It runs in the system's Python.

Standard input is JSON: transforms, and lookups of (time, outer frame, inner frame). Standard
output is x, y and heading for each lookup.
"""

import json
import math
import sys

import rospy
import tf2_py
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3

transforms, lookups = json.load(sys.stdin)
buffer = tf2_py.BufferCore(rospy.Duration(1000))
for time, parent, child, translation, quaternion in transforms:
    content = Transform(Vector3(*translation), Quaternion(*quaternion))
    message = TransformStamped(child_frame_id=child, transform=content)
    message.header.frame_id, message.header.stamp = parent, rospy.Time.from_sec(time or 0)
    (buffer.set_transform_static if time is None else buffer.set_transform)(message, "test")

poses = []
for time, outer, inner in lookups:
    found = buffer.lookup_transform_core(outer, inner, rospy.Time.from_sec(time)).transform
    q = found.rotation
    heading = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
    poses.append([found.translation.x, found.translation.y, heading])
json.dump(poses, sys.stdout)
