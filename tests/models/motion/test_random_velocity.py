import numpy as np
import pytest
from scipy.linalg import expm

from tracker.models.motion.random_velocity import RandomVelocityMotion, transition
from tracker.models.parameters import Motion

MOTION = Motion(speed=1.3, persistence=2.5, diffusion=0.1)


def exact(seconds):
    """The transition matrix and its noise, by Van Loan's method."""
    drift = np.array([[0, 1], [0, -1 / MOTION.persistence]])
    noise = np.diag([MOTION.diffusion**2, MOTION.speed**2 / MOTION.persistence])
    blocks = expm(np.block([[-drift, noise], [np.zeros((2, 2)), drift.T]]) * seconds)
    return blocks[2:, 2:].T, blocks[2:, 2:].T @ blocks[:2, 2:]


@pytest.mark.parametrize("seconds", [1e-5, 0.002, 0.3, 12.0])
def test_the_transition_solves_the_differential_equation(seconds):
    matrix, noise = exact(seconds)
    expected = *matrix[:, 1], noise[0, 0], noise[0, 1], noise[1, 1]
    np.testing.assert_allclose(transition(MOTION, seconds), expected, rtol=1e-6)


def test_particles_spread_the_same_however_the_time_is_cut():
    rng, motion = np.random.default_rng(0), RandomVelocityMotion(MOTION)
    state = {"position": np.zeros((20_000, 2)), "velocity": np.zeros((20_000, 2), np.float32)}
    for seconds in (0.01, 1.0, 0.0, 0.39, 1.6):
        state = motion.move(state, seconds, rng)
    np.testing.assert_allclose(
        np.cov(state["position"].ravel(), state["velocity"].ravel()), exact(3)[1], rtol=0.04
    )
