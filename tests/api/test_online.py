import math
from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from shapely import LineString, box

from tests.robot import drive
from tracker import FloorPlan, InputError, Reading, Tracker, load_model
from tracker.estimators.catalogue import ONLINE, Estimators

ROBOT = drive(8, offset=(0.3, 0.0))
SITE, EPOCHS = ROBOT.recording.site, list(ROBOT.recording.epochs())
HALL, CORNERS = FloorPlan(outline=box(0, 0, 200, 20)), {"A": (0, 0), "B": (20, 0), "C": (0, 20)}


def new(estimator="pf", **options):
    return Tracker(
        SITE.plan, SITE.anchors, estimator=estimator,
        agent_height=SITE.agent_height, tag_offset=SITE.tag_offset, **options,
    )  # fmt: skip


@pytest.mark.parametrize("name", ONLINE)
def test_updates_are_those_of_a_replay_whatever_is_predicted_between(name):
    tracker, epochs = new(name, seed=3), EPOCHS[: 30 if name in ("pf", "ekf") else 4]
    assert tracker.predict(-1.0).status == "searching"
    for epoch, expected in zip(
        epochs, Estimators(SITE, load_model("uwb")).run(name, epochs, 3), strict=True
    ):
        assert tracker.update(*epoch) == expected
        later = tracker.predict(epoch.time + 1.5)
    assert later.time == epoch.time + 1.5
    assert later.var_x + later.var_y > expected.var_x + expected.var_y


def test_rates_serve_as_poses_do_even_when_they_run_ahead():
    by_rates, by_poses = new(), new()
    for row in zip(ROBOT.time, ROBOT.speed, ROBOT.yaw_rate, strict=True):
        by_rates.add_odometry(*row)
    for epoch in EPOCHS:
        one, other = by_rates.update(epoch.time, epoch.readings), by_poses.update(*epoch)
    assert (one.x, one.y, one.heading) == pytest.approx((other.x, other.y, other.heading))


@pytest.mark.parametrize("name", ONLINE)
def test_a_reset_places_the_tag_and_frees_the_clock(name):
    tracker = new(name)
    tracker.update(*EPOCHS[5])
    tracker.reset((2.0, 10.0), sd=0.2, time=-50.0)
    now, later = tracker.predict(-50.0), tracker.predict(-49.0)
    assert (now.x, now.y, now.var_x) == pytest.approx((2, 10, 0.04), abs=0.02)
    assert later.var_x > 0.2
    tracker.reset()
    assert tracker.predict(0.0).status == "searching"


@pytest.mark.parametrize("name", ["pf", "ekf"])
def test_odometry_carries_a_reset_pose_with_no_readings(name):
    tracker = Tracker(HALL, CORNERS, estimator=name)
    tracker.reset((5.0, 5.0), math.pi / 2, sd=0.05, heading_sd=0.02)
    for step in range(41):
        tracker.add_odometry(100 + step / 10, 1.0, -math.pi / 8)
    found, radius = tracker.predict(104.0), 8 / math.pi
    assert (found.x, found.y, found.heading) == pytest.approx((5 + radius, 5 + radius, 0), abs=0.06)


def test_a_long_run_of_odometry_alone_is_applied_and_not_hoarded():
    tracker = Tracker(HALL, CORNERS, particles=200)
    tracker.reset((5.0, 10.0), 0.0)
    for step in range(3000):
        tracker.add_odometry(step / 10, 0.01, 0.0)
    assert len(tracker._localiser._waiting) <= 601
    assert tracker.update(299.9, {}).x == pytest.approx(8, abs=0.3)


def test_a_prediction_obeys_the_walls():
    plan = FloorPlan([LineString([(3, 0), (3, 6)])], outline=box(0, 0, 6, 6))
    tracker = Tracker(plan, CORNERS)
    tracker.reset((2.0, 3.0), 0.0, sd=0.1)
    for step in range(21):
        tracker.add_odometry(step / 10, 1.0, 0.0)
    assert tracker.predict(2.0).x < 3


class RandomWalk:
    def start(self, count, rng):
        return np.empty((count, 0))

    def move(self, positions, states, seconds, rng):
        positions += rng.normal(0, math.sqrt(0.1 * seconds), positions.shape)
        return positions, states


class Coordinates:
    """A sensor that reports x and y themselves."""

    def log_likelihood(self, points, readings):
        return -sum((points[:, "xy".index(r.anchor)] - r.value) ** 2 for r in readings) / 0.5


def test_with_linear_models_of_the_users_own_the_filter_is_a_kalman_filter():
    tracker = Tracker(
        HALL, CORNERS, motion=RandomWalk(), measurement=Coordinates(), particles=20_000
    )
    tracker.reset((10, 10), sd=1.0, time=0.0)
    kalman, rng = KalmanFilter(2, 2), np.random.default_rng(0)
    kalman.x, kalman.H, kalman.R, kalman.Q = (
        np.full(2, 10.0),
        np.eye(2),
        np.eye(2) / 4,
        np.eye(2) / 10,
    )
    for time in range(1, 12):
        x, y = measured = rng.normal(10, 0.5, 2)
        kalman.predict()
        kalman.update(measured)
        found = tracker.update(time, {"x": x, "y": y})
        assert (found.x, found.y) == pytest.approx(kalman.x, abs=0.03)
        assert found.var_x == pytest.approx(kalman.P[0, 0], rel=0.1)
    assert tracker.predict(21).var_y == pytest.approx(kalman.P[1, 1] + 1, rel=0.1)
    positions, weights = tracker.cloud()
    assert weights @ positions == pytest.approx(kalman.x, abs=0.03)


class Misshapen:
    def log_likelihood(self, points, readings):
        return np.zeros((len(points), 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: new("smoother"), "Unknown estimator"),
        (lambda: new("ekf", motion=RandomWalk()), "Only pf"),
        (lambda: new("ekf").cloud(), "Only the estimator pf"),
        (lambda: new(measurement=Misshapen()).update(0, {"A1": 1}), "must return the shape"),
        (lambda: new().reset((500, 500)), "not on the plan"),
        (lambda: new().reset((1, 2, 0.5)), r"\(x, y\)"),
        (lambda: new().reset((1, 2), math.nan), "finite"),
        (lambda: new().add_odometry(0, 1, math.inf), "finite"),
        (lambda: new().update(math.nan, {}), "finite"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("name", ["pf", "ekf", "mapbe"])
def test_a_refused_call_changes_nothing(name):
    tracker, untouched = new(name), new(name)
    for epoch in EPOCHS[:4]:
        with pytest.raises(InputError, match="Unknown anchor"):
            tracker.update(epoch.time, [*epoch.readings, Reading("nobody", 1.0)])
        assert tracker.update(*epoch) == untouched.update(*epoch)
        with pytest.raises(InputError, match="backwards"):
            tracker.predict(epoch.time - 1)


def test_a_model_may_be_given_as_an_object():
    model = load_model("uwb")
    still = replace(model, motion=replace(model.motion, speed=0.0, diffusion=0.0))
    tracker = Tracker(HALL, CORNERS, still)
    tracker.reset((5, 5), sd=0.1, time=0)
    assert tracker.predict(3).var_x == pytest.approx(0.01, rel=0.2)
