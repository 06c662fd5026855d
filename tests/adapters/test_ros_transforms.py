"""The localiser's transforms, with no ROS 2. tf2 itself is the judge where it is installed."""

import cmath
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.robot import drive
from tracker.adapters.ros.frames import Pose
from tracker.adapters.ros.options import RosOptions, unused_parameters
from tracker.adapters.ros.robot import RobotLocaliser
from tracker.adapters.ros.tree import Transform, TransformTree, planar_pose
from tracker.errors import InputError
from tracker.formats.logs.events import Event
from tracker.formats.scenario import load_setup
from tracker.live.follower import LiveOptions
from tracker.models.odometry import OdometryPose

START = 100.0
EXACT = np.zeros((6, 6))
ROBOT = drive(16, standing=6, offset=(0.4, -0.2))


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    return load_setup(ROBOT.write(tmp_path_factory.mktemp("robot")))


def new(setup, **options):
    return RobotLocaliser(setup, LiveOptions(wait=0.05), RosOptions(**options), pytest.fail)


def flat(time, parent, child, x, y, heading):
    turn = 0, 0, math.sin(heading / 2), math.cos(heading / 2)
    return Transform(time, parent, child, (x, y, 0), turn)


def on_map(robot, x, y, heading):
    shift, turn = robot.correction
    return shift + complex(x, y) * cmath.rect(1, turn), cmath.rect(1, turn + heading)


def test_a_chain_of_tilted_frames_ends_where_tf2_says(tf2):
    rng, tree, frames = np.random.default_rng(0), TransformTree(), ["odom", "a", "b", "base"]
    links = [
        Transform(time, parent, child, rng.normal(size=3).tolist(), turn.tolist())
        for time, parent, child, turn in zip(
            (5.0, None, 5.0), frames, frames[1:], Rotation.random(3, rng).as_quat(), strict=False
        )
    ]
    assert all(map(tree.add, [*links, flat(5.0, "base", "wheel", 1, 1, 1)]))
    pose = planar_pose(5.0, tree.chain("odom", "base"))
    assert pose[1:] == pytest.approx(tf2(links, [(5.0, "odom", "base")])[0])
    assert not tree.add(links[0]._replace(quaternion=(0, 0, 0, 0)))
    tree.add(flat(5.0, "base", "odom", 0, 0, 0))
    assert tree.chain("map", "base") == []


@pytest.mark.parametrize("topic_until", [math.inf, 10, 0])
def test_tf2_puts_the_robot_where_it_is_though_the_topic_and_tf_differ(setup, tf2, topic_until):
    robot, sent = new(setup), [flat(None, "base_footprint", "base_link", 0, 0, 0)]
    robot.add_transform(sent[0])
    for time, readings, odometry in ROBOT.recording.epochs():
        for sample in odometry:
            at, x, y, heading = sample._replace(time=START + sample.time)
            if sample.time < topic_until:
                robot.add_odometry(OdometryPose(at, x, y, heading), "wheels", "base_link")
            fused = complex(x, y) * cmath.rect(1, -0.7) + (3 - 1j)
            sent.append(flat(at, "odom", "base_footprint", fused.real, fused.imag, heading - 0.7))
            robot.add_transform(sent[-1])
            robot.add_transform(flat(at, "base_link", "wheel", 0, 0.2, at))
        for reading in readings:
            robot.add_reading(Event(START + time, None, reading))
        if robot.correction is not None:
            shift, turn = robot.correction
            sent.append(flat(START + time, "map", robot.odom_frame, shift.real, shift.imag, turn))
    times = np.arange(9.5, 15.5, 0.13)
    x, y, heading = tf2(sent, [(START + time, "map", "base_link") for time in times]).T
    assert np.abs(x + 1j * y - np.interp(times, ROBOT.time, ROBOT.base)).max() < 0.4
    assert ROBOT.heading_errors(times, heading).max() < 0.25


@pytest.mark.parametrize("order", ["pose topic tf", "topic pose tf", "tf topic pose", "pose tf"])
def test_an_initial_pose_and_odometry_give_a_transform_in_any_order(setup, order):
    robot = new(setup)
    steps = {
        "pose": lambda: robot.set_pose(Pose(2 + 10j, 1.0), EXACT),
        "topic": lambda: robot.add_odometry(OdometryPose(START, 10, 1, 0.1), "odom", "base_link"),
        "tf": lambda: robot.add_transform(flat(START, "odom", "base_link", 10, 0, 0)),
    }
    for step in order.split():
        steps[step]()
    assert on_map(robot, 10, 0, 0) == pytest.approx((2 + 10j, cmath.rect(1, 1.0)))


def test_an_initial_heading_outlasts_seconds_of_ranges_without_odometry(setup):
    robot, facing = new(setup), ROBOT.heading[0]
    robot.set_pose(Pose(ROBOT.base[0] + 0.3, facing), np.eye(6) * 0.06)
    estimates = []
    for time, readings, odometry in ROBOT.recording.epochs():
        if time > 5.9:
            break
        for sample in odometry if time > 5 else ():
            robot.add_odometry(sample, "odom", "base_link")
            place, heading = on_map(robot, *sample[1:])
            assert abs(place - ROBOT.base[0]) < 0.25
            assert heading == pytest.approx(cmath.rect(1, facing), abs=0.05)
        estimates += [e for r in readings for e in robot.add_reading(Event(time, None, r))]
    assert estimates[-1].heading == pytest.approx(facing, abs=0.05)


def test_frames_that_are_named_are_the_only_ones_used(setup):
    robot = new(setup, odom_frame_id="r1/odom", base_frame_id="r1/base")
    robot.set_pose(Pose(2 + 10j, 0.0), EXACT)
    robot.add_transform(flat(START, "odom", "base_footprint", 5, 5, 0))
    assert robot.correction is None
    robot.add_transform(flat(START, "r1/odom", "r1/base", 1, 0, 0))
    assert (robot.odom_frame, robot.correction) == ("r1/odom", (1 + 10j, 0))


def test_parameters_have_amcls_names_and_defaults():
    given = {"global_frame_id": "/world", "initial_pose.x": 2, "initial_pose.yaw": 1.5}
    given |= {"use_sim_time": True, "alpha1": 0.2}
    options = RosOptions().with_parameters(given)
    assert (options.global_frame_id, options.transform_tolerance) == ("world", 1.0)
    assert options.initial_pose is None
    assert unused_parameters(given) == ["initial_pose.x", "initial_pose.yaw", "alpha1"]
    given["set_initial_pose"] = True
    assert RosOptions().with_parameters(given).initial_pose == (2, 1.5)
    assert unused_parameters(given) == ["alpha1"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("transform_tolerance", -1.0),
        ("transform_tolerance", "long"),
        ("initial_pose.x", math.nan),
        ("odom_frame_id", ""),
        ("tf_broadcast", 1),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=name):
        RosOptions().with_parameters({name: value})


@pytest.mark.parametrize("driven", [True, False])
def test_particles_are_poses_of_the_robot_or_else_of_its_tag(setup, driven):
    robot = new(setup)
    for time, readings, odometry in ROBOT.recording.epochs():
        for sample in odometry if driven else ():
            robot.add_odometry(sample._replace(time=START + sample.time), "odom", "base_link")
        for reading in readings:
            robot.add_reading(Event(START + time, None, reading))
    places, headings = zip(*robot.particles(200), strict=True)
    expected = ROBOT.base[-1] + (0 if driven else (0.4 - 0.2j) * cmath.rect(1, ROBOT.heading[-1]))
    assert abs(np.mean(places) - expected) < 0.5
    assert not driven or np.median(ROBOT.heading_errors(ROBOT.time[-1], headings)) < 0.25
