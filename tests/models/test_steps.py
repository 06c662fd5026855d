"""Steps and headings from a simulated phone, whose attitude scipy gives."""

import numpy as np
import pytest

from tests.buildings import imu_samples
from tracker.models.steps import StepDetector

HEADINGS = np.repeat([0.5, 2.0, -2.5], 20)


def taken(samples):
    return [step for step in StepDetector().steps(samples) if step.length]


@pytest.mark.parametrize("rate", [20, 50, 200])
@pytest.mark.parametrize("pitch", [0.0, 0.7, 1.5])
def test_each_step_is_found_with_the_phones_heading(rate, pitch):
    steps = taken(imu_samples(HEADINGS, rate, pitch=pitch))
    assert len(steps) in (59, 60)
    assert all(step.compass and 0.45 < step.length < 0.75 for step in steps)
    np.testing.assert_allclose([steps[i].heading for i in (10, 30, 50)], (0.5, 2, -2.5), atol=0.01)


def test_the_rotation_vector_needs_no_w():
    samples = imu_samples(HEADINGS)
    whole = taken(samples)
    samples[:, 10] = np.nan
    np.testing.assert_allclose(taken(samples), whole, atol=1e-6)


def test_the_gyroscope_alone_gives_the_turns():
    samples = imu_samples(HEADINGS)
    samples[:, 7:] = np.nan
    steps = taken(samples)
    assert not any(step.compass for step in steps)
    assert steps[30].heading - steps[10].heading == pytest.approx(1.5, abs=0.03)


def test_a_harder_bounce_is_a_longer_step():
    soft, hard = (taken(imu_samples(HEADINGS, bounce=bounce))[9].length for bounce in (2, 6))
    assert hard / soft == pytest.approx(3 ** (1 / 3), rel=0.02)


def test_a_phone_at_rest_says_so_each_second():
    samples = imu_samples(HEADINGS, bounce=0)
    samples[:, 1:4] += np.random.default_rng(0).normal(0, 0.2, (len(samples), 3))
    steps = StepDetector().steps(samples)
    assert {step.length for step in steps} == {0}
    np.testing.assert_allclose(np.diff([step.time for step in steps]), 1, atol=0.03)


def test_samples_one_by_one_give_the_steps_of_the_whole():
    samples, detector = imu_samples(HEADINGS), StepDetector()
    twice = np.repeat(samples, 2, axis=0)
    assert [s for row in twice for s in detector.steps(row[None])] == StepDetector().steps(samples)
