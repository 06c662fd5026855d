"""The EKF's ways to move. Each is linear in a state of four numbers.

Without odometry the state is (x, y, vx, vy). With odometry it is (x, y, cos h, sin h), which
spares the filter any linearisation about a heading `h` that it does not know yet: an unknown
heading is simply a mean of zero. With steps, the pair is the rotation and the scaling
that take a detected step to the true one.
"""

import cmath
import math

import numpy as np

from tracker.models.motion.dead_reckoning import PoseDelta
from tracker.models.motion.odometry_motion import UNKNOWN_HEADING
from tracker.models.motion.random_velocity import transition
from tracker.models.motion.step_motion import StepReckoning, Stride
from tracker.models.parameters import Motion
from tracker.numeric import Floats

_LENGTH_VARIANCE = 0.03**2
"""What is left uncertain of the length of (cos h, sin h), once the heading is known."""


def product_matrix(factor: complex) -> Floats:
    """The (2, 2) matrix that multiplies as `factor` does."""
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])


def wandering_step(motion: Motion, seconds: float) -> tuple[Floats, Floats]:
    """The (4, 4) transition and noise over `seconds`."""
    carry, decay, place, both, pace = transition(motion, seconds)
    carried = 1, 0, carry, 0, 0, 1, 0, carry, 0, 0, decay, 0, 0, 0, 0, decay
    noise = place, 0, both, 0, 0, place, 0, both, both, 0, pace, 0, 0, both, 0, pace
    return np.array(carried, float).reshape(4, 4), np.array(noise, float).reshape(4, 4)


def driving_step(leg: PoseDelta, state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The (4, 4) transition and noise over a leg. The heading swerves before the move."""
    carried, noise = np.eye(4), np.zeros((4, 4))
    carried[:2, 2:] = product_matrix(leg.shift)
    carried[2:, 2:] = product_matrix(cmath.rect(1, leg.turn))
    sideways = carried[:, 2:] @ product_matrix(1j)
    moment = np.outer(state[2:], state[2:]) + covariance[2:, 2:]
    noise += min(leg.heading_variance, 1) * sideways @ moment @ sideways.T
    noise[:2, :2] += leg.position_variance * np.eye(2)
    return carried, noise


def stepping_step(stride: Stride, reckoning: StepReckoning) -> tuple[Floats, Floats, Floats]:
    """The (4, 4) transition and noise over a stride, and the (4,) pull back to no error."""
    model, carried = reckoning.model, np.eye(4)
    kept = stride.kept if reckoning.oriented else 1.0
    carried[:2, 2:], carried[2:, 2:] = product_matrix(stride.shift), kept * np.eye(2)
    drift = (1 - stride.kept**2) * np.array([model.length_sd, model.heading_sd]) ** 2
    noise = np.diag([stride.position_variance, stride.position_variance, *drift])
    return carried, noise, np.array([0, 0, 1 - kept, 0])


def stepping_prior(reckoning: StepReckoning) -> tuple[Floats, Floats]:
    """The (2,) mean and (2, 2) covariance of that rotation and scaling, for a new walker."""
    if not reckoning.oriented:
        return heading_prior(0.0, math.inf)
    return np.eye(2)[0], np.diag([reckoning.model.length_sd, reckoning.model.heading_sd]) ** 2


def heading_prior(heading: float, variance: float) -> tuple[Floats, Floats]:
    """The (2,) mean and (2, 2) covariance of (cos h, sin h), for a wrapped normal `h`."""
    kept = math.exp(-variance) if variance < UNKNOWN_HEADING else 0.0
    rotation = product_matrix(cmath.rect(1, heading))
    spread = np.diag([(1 - kept) ** 2 / 2, (1 - kept**2) / 2])
    return math.sqrt(kept) * rotation[:, 0], rotation @ spread @ rotation.T


def heading_in(state: Floats, covariance: Floats) -> tuple[float, float]:
    """The heading that a state holds, and its variance."""
    cos, sin = state[2:].tolist()
    across = np.array([-sin, cos])
    variance = float(across @ covariance[2:, 2:] @ across) + 1e-30
    return math.atan2(sin, cos), min(
        variance / (math.hypot(cos, sin) ** 4 + 1e-40), UNKNOWN_HEADING
    )


def on_the_circle(state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Once the heading is roughly known, tell the filter that (cos h, sin h) has length 1."""
    length = math.hypot(*state[2:])
    if length < 0.5 or heading_in(state, covariance)[1] > 0.1:
        return state, covariance
    along = np.array([0, 0, *state[2:] / length])
    shared = covariance @ along
    gain = shared / (along @ shared + _LENGTH_VARIANCE)
    return state + gain * (1 - length), covariance - np.outer(gain, shared)
