import cmath
import math

import numpy as np
import pytest
from scipy import special

from tests.robot import drive
from tracker.models.motion.dead_reckoning import DeadReckoningMotion
from tracker.models.motion.legs import Leg, OdometryReckoning
from tracker.models.odometry import Odometry, OdometryPose
from tracker.models.parameters import OdometryModel


def circle(until, step=0.1):
    """A robot on a circle of 2 m at 1 m/s, in an odometry frame that is turned and shifted."""
    poses = []
    for time in np.arange(0, until + 1e-9, step).tolist():
        place = 7 - 3j + cmath.rect(1, 2.5) * 2j * (1 - cmath.rect(1, time / 2))
        poses.append(
            OdometryPose(time, place.real, place.imag, math.remainder(2.5 + time / 2, math.tau))
        )
    return poses


def chained(legs):
    place, heading = 0j, 0.0
    for leg in legs:
        place, heading = place + leg.shift * cmath.rect(1, heading), heading + leg.turn
    return place, heading


def test_rates_integrate_to_the_exact_arc():
    time = np.linspace(0, 3, 7)
    pose = Odometry.of_rates(time, np.ones(7), np.full(7, 0.5)).pose[-1]
    assert pose == pytest.approx([2 * math.sin(1.5), 2 * (1 - math.cos(1.5)), 1.5])


def test_epochs_bring_each_sample_once_and_none_from_the_future():
    recording = drive(5).recording
    epochs = list(recording.epochs())
    assert all(pose.time <= epoch.time for epoch in epochs for pose in epoch.odometry)
    times = recording.odometry.time
    assert [p.time for e in epochs for p in e.odometry] == times[times <= epochs[-1].time].tolist()


@pytest.mark.parametrize("known_until", [4.0, 2.8], ids=["between samples", "past the last"])
def test_legs_follow_the_tag_round_a_circle(known_until):
    reckoner = OdometryReckoning(OdometryModel(), (0.3, -0.2))
    assert reckoner.advance(0.0, circle(known_until)) is None
    legs = reckoner.advance(3.03, ())
    spin = cmath.rect(1, 3.03 / 2)
    assert chained(legs) == pytest.approx((2j * (1 - spin) + (0.3 - 0.2j) * (spin - 1), 3.03 / 2))
    assert max(abs(leg.shift) for leg in legs) < 0.7


def test_latency_and_scale_correct_the_odometry():
    reckoner = OdometryReckoning(OdometryModel(distance_scale=1.1, latency=-0.5))
    reckoner.advance(1.0, [OdometryPose(t / 2, (t / 2) ** 2, 0, 0) for t in range(8)])
    assert chained(reckoner.advance(2.0, ()))[0] == pytest.approx(1.1 * (1.5**2 - 0.5**2))
    assert reckoner.behind(0.5) == pytest.approx(-1.1 * (1.5**2 - 1))


def test_a_bias_does_not_turn_wheels_that_stand():
    reckoner = OdometryReckoning(OdometryModel(yaw_rate_bias=0.1))
    reckoner.advance(0.0, [OdometryPose(t, 1, 1, 1) for t in range(9)])
    assert chained(reckoner.advance(8.0, ())) == (0, 0)


@pytest.mark.parametrize("after", [OdometryPose(9, 1, 0, 0), OdometryPose(0.2, 500, 0, 0)])
def test_no_legs_cross_a_silence_or_a_jump(after):
    reckoner = OdometryReckoning(OdometryModel())
    reckoner.advance(0.1, [OdometryPose(0, 0, 0, 0), OdometryPose(0.1, 0.1, 0, 0)])
    assert reckoner.advance(after.time, [after]) is None
    assert reckoner.live
    assert reckoner.advance(after.time + 5, ()) is None
    assert not reckoner.live


@pytest.mark.parametrize("concentration", [0.1, 0.5, 1, 2, 5, 50])
def test_the_mean_heading_is_that_of_a_von_mises(concentration):
    belief = cmath.rect(concentration, 2.0)
    heading, variance = DeadReckoningMotion(OdometryReckoning(OdometryModel())).heading(
        {"heading": np.array([[belief.real, belief.imag]])}, np.ones(1)
    )
    resultant = special.i1e(concentration) / special.i0e(concentration)
    assert heading == pytest.approx(2.0)
    assert variance == pytest.approx(min(-2 * math.log(resultant), math.pi**2 / 3), rel=0.15)


@pytest.mark.parametrize("variance", [0.04, math.inf])
def test_beliefs_spread_as_particles_with_a_drawn_heading_do(variance):
    rng, count, leg = np.random.default_rng(0), 20_000, Leg(0.2 + 0j, 0.1, 0.03**2, 0.05**2)
    plain, heading = np.zeros(count, complex), rng.normal(1.0, math.sqrt(min(variance, 99)), count)
    driving = DeadReckoningMotion(OdometryReckoning(OdometryModel()))
    driving.reset((1.0, variance))
    state = {"position": np.zeros((count, 2))} | driving.start(count, rng)
    for _ in range(15):
        state = driving.move(state, leg, rng)
        heading += 0.05 * rng.standard_normal(count)
        plain += 0.2 * np.exp(1j * heading) + rng.normal(0, 0.03, (count, 2)) @ (1, 1j)
        heading += 0.1
    positions = state["position"]
    assert positions.mean(axis=0) == pytest.approx([plain.real.mean(), plain.imag.mean()], abs=0.08)
    assert np.cov(positions.T) == pytest.approx(
        np.cov(plain.real, plain.imag), rel=0.06, abs=0.1 * (variance > 1) + 0.01
    )
