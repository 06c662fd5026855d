import cmath
import json
import math
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from tests.robot import drive
from tracker.adapters.ros.frames import OdometryFrame, Pose, robot_pose
from tracker.estimators.base import Estimate
from tracker.models.odometry import OdometryPose

SCENARIOS = Path(__file__).parents[2] / "scenarios"
EPOCH = 1_700_000_000
ISOLATED = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def composed(transform, pose):
    x, y, turn = transform
    return complex(x, y) + complex(*pose[:2]) * cmath.rect(1, turn), turn + pose[2]


@pytest.fixture
def isolated(tmp_path):
    """Runs a command where ROS can reach nothing but loopback."""
    if not find_spec("rclpy"):
        pytest.skip("rclpy is not installed")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("network namespaces are not available")
    own = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOG_DIR": str(tmp_path / "log")}
    own |= {"_ROS_WHEELS_BOOTSTRAP_COMPLETE": ""}  # So the wheels set their library path afresh.
    own |= {"ROS_DOMAIN_ID": str(1 + os.getpid() % 100), "ROS_STATIC_PEERS": ""}
    return lambda *command: subprocess.run(
        [*ISOLATED, *command], env=os.environ | own, capture_output=True, text=True, timeout=600
    )


def test_the_node_localises_a_robot_that_another_node_drives(isolated, tmp_path):
    robot = drive(16, offset=(0.4, -0.2))
    robot.write(tmp_path)
    rounds = []
    for time, readings, odometry in robot.recording.epochs():
        events = [(EPOCH + p.time, (p.x, p.y, p.heading)) for p in odometry]
        rounds.append((EPOCH + time, events + [(EPOCH + time, r[:2]) for r in readings]))
    rounds[9][1].append((rounds[9][0], ("nobody", 1.0)))
    script = {"rounds": rounds, "initial_pose": (2.0, 10.0, 1.0)}
    (tmp_path / "script.json").write_text(json.dumps(script))

    done = isolated(sys.executable, Path(__file__).with_name("ros_robot.py"), tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert "'nobody' is unknown" in done.stderr
    assert "Ignored the initial pose" in done.stderr
    assert done.stderr.count("the odometry topic stands in") == 1
    heard = json.loads((tmp_path / "heard.json").read_text())
    assert heard["exit"] == 0

    poses = np.array(heard["poses"])
    time, x, y, heading, var_x, var_y, var_heading = poses[poses[:, 0] > EPOCH + 4].T
    errors = np.abs(x + 1j * y - np.interp(time - EPOCH, robot.time, robot.base))
    assert len(errors) > 50
    assert np.sqrt(np.mean(errors**2)) < 0.25
    assert np.median(robot.heading_errors(time - EPOCH, heading)) < 0.1
    assert 0.1 < np.mean(errors**2 / (var_x + var_y)) < 3
    assert var_heading.max() < 0.1
    assert abs(np.median(heard["clouds"][-1], axis=0)[:2] @ (1, 1j) - robot.base).min() < 0.3

    frames, transform = heard["before_reset"]
    place, facing = composed(transform, odometry[-1][1:])
    print(
        f"RMSE {np.sqrt(np.mean(errors**2)):.3f} m; transform {abs(place - robot.base[-1]):.3f} m"
    )
    assert frames == ["map", "wheels_odom"]
    assert abs(place - robot.base[-1]) < 0.3
    assert robot.heading_errors(robot.time[-1], facing) < 0.2
    place, facing = composed(heard["transforms"][-1][1], odometry[-1][1:])
    assert (place, cmath.rect(1, facing)) == pytest.approx((2 + 10j, cmath.rect(1, 1.0)))
    if find_spec("tf2_msgs"):
        assert heard["before_reset"] in heard["tf"]


def test_started_as_by_a_launch_file_it_gives_nav2_a_transform_at_once(isolated, tf2, tmp_path):
    parameters = {"transform_tolerance": 30, "global_frame_id": "world", "alpha1": 0.2}
    parameters |= {"set_initial_pose": "true", "initial_pose.x": 2.0, "initial_pose.y": 10.0}
    done = isolated(
        sys.executable, Path(__file__).with_name("ros_startup.py"), tmp_path,
        drive(1).write(tmp_path), "--ranges", "/uwb/*", "--state", tmp_path / "state.json",
        "--ros-args", "-r", "__node:=tracker", "--params-file", SCENARIOS / "nav2" / "params.yaml",
        *(word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")),
        "--ros-args",
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    heard = json.loads((tmp_path / "heard.json").read_text())
    assert (heard["exit"], heard["state"]) == (0, "active")
    assert json.loads((tmp_path / "state.json").read_text())["version"] == 1
    assert done.stderr.count("Skipping /uwb/status") == 1
    assert "no effect: alpha1." in done.stderr
    assert "Traceback" not in done.stderr
    assert 15 < np.median(heard["ahead"]) <= 30
    # The robot stands, so its own transform may be dated on to meet the localiser's.
    own = next(row for row in heard["tf"] if row[2] == "base_footprint")
    last = [row for row in heard["tf"] if row[1] == "world"][-1][0]
    (pose,) = tf2([*heard["tf"], [last, *own[1:]]], [(last, "world", "base_link")])
    assert pose == pytest.approx((2, 10, 0), abs=1e-6)


def test_without_ros_the_command_says_what_to_do():
    code = "import sys; sys.modules['rclpy'] = None; from tracker.cli.app import main; main()"
    scenario = SCENARIOS / "simulated" / "toa.yaml"
    done = subprocess.run(
        [sys.executable, "-c", code, "ros", scenario], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "needs ROS 2" in done.stderr


def test_the_robots_covariance_is_that_of_samples():
    rng, offset = np.random.default_rng(0), 0.8 - 0.3j
    pose, covariance = robot_pose(
        Estimate(0, 3, 4, 0.01, 0.01, 0, heading=2, var_heading=0.04), offset
    )
    heading = rng.normal(2, 0.2, 100_000)
    base = rng.normal((3, 4), 0.1, (100_000, 2)) @ (1, 1j) - offset * np.exp(1j * heading)
    assert pose.place == pytest.approx(base.mean(), abs=0.003)
    assert covariance == pytest.approx(np.cov([base.real, base.imag, heading]), abs=0.001)


def test_the_correction_uses_the_odometry_of_the_estimates_time():
    frame = OdometryFrame()
    assert frame.correction(Pose(0, 0)) is None
    for pose in ((1, 0, 0, 3.0), (2, 2, 0, -3.0), (3, 9, 9, 0)):
        frame.add(OdometryPose(*pose))
    shift, turn = frame.correction(Pose(5 + 5j, 1.0), 1.5)
    place, heading = composed((shift.real, shift.imag, turn), (1, 0, math.pi))
    assert (place, heading) == pytest.approx((5 + 5j, 1.0))
    assert frame.correction(Pose(0, 0), 60) is None
