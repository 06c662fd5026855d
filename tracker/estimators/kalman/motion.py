"""The EKF's motion models. Each is linear in a state of four numbers: `x ← F·x + noise of Q`.

With no motion sensor, the state is the position `p` and the velocity `v`. Along legs it is `p` and
the complex number `u = (1 + s)·exp(ih)`, which holds the lasting errors of a `Leg`. That spares
the filter any linearisation about a heading that it does not know yet: an unknown heading is
simply a mean of zero.
"""

import cmath
import math

import numpy as np

from tracker.models.motion.base import Heading
from tracker.models.motion.dead_reckoning import UNKNOWN_HEADING
from tracker.models.motion.legs import Leg
from tracker.models.motion.random_velocity import transition
from tracker.models.parameters import Motion
from tracker.numeric import Floats

_LENGTH_VARIANCE = 0.03**2
"""The variance that is left in `|u|` for a robot, whose wheels err by a few percent."""


def product_matrix(factor: complex) -> Floats:
    """The (2, 2) matrix that multiplies as `factor` does."""
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])


def velocity_transition(motion: Motion, seconds: float) -> tuple[Floats, Floats]:
    """`F` and `Q` over `seconds`: `p ← p + carry·v` and `v ← decay·v`."""
    carry, decay, place, both, pace = transition(motion, seconds)
    carried = 1, 0, carry, 0, 0, 1, 0, carry, 0, 0, decay, 0, 0, 0, 0, decay
    noise = place, 0, both, 0, 0, place, 0, both, both, 0, pace, 0, 0, both, 0, pace
    return np.array(carried, float).reshape(4, 4), np.array(noise, float).reshape(4, 4)


def odometry_transition(leg: Leg, state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """`F` and `Q` over a robot's leg: `p ← p + shift·u` and `u ← exp(i·turn)·u`.

    The heading's noise comes before the move, and acts at right angles to `u`.
    """
    carried, noise = _along(leg), np.zeros((4, 4))
    sideways = carried[:, 2:] @ product_matrix(1j)
    moment = np.outer(state[2:], state[2:]) + covariance[2:, 2:]
    noise += min(leg.heading_variance, 1) * sideways @ moment @ sideways.T
    noise[:2, :2] += leg.position_variance * np.eye(2)
    return carried, noise


def step_transition(leg: Leg) -> tuple[Floats, Floats]:
    """`F` and `Q` over a walker's step: `p ← p + shift·u` and `u ← kept·u + (1 − kept)`.

    The caller adds the last term. Near `u = 1`, the real part is `1 + s` and the other is `h`.
    """
    place = leg.position_variance
    return _along(leg), np.diag([place, place, leg.scale_variance, leg.heading_variance])


def _along(leg: Leg) -> Floats:
    carried = np.eye(4)
    carried[:2, 2:] = product_matrix(leg.shift)
    carried[2:, 2:] = product_matrix(cmath.rect(leg.heading_kept, leg.turn))
    return carried


def heading_prior(heading: float, variance: float, scale_sd: float) -> tuple[Floats, Floats]:
    """The (2,) mean and (2, 2) covariance of `u`, for a wrapped normal `h`.

    With a known heading and an uncertain scale, it is linearised about `|u| = 1`.
    """
    rotation = product_matrix(cmath.rect(1, heading))
    kept = math.exp(-variance) if variance < UNKNOWN_HEADING else 0.0
    length, along, across = math.sqrt(kept), (1 - kept) ** 2 / 2, (1 - kept**2) / 2
    if kept and scale_sd:
        length, along, across = 1.0, scale_sd**2, variance
    return length * rotation[:, 0], rotation @ np.diag([along, across]) @ rotation.T


def heading_in(state: Floats, covariance: Floats) -> Heading:
    """The angle `h` that a state holds, and its variance."""
    cos, sin = state[2:].tolist()
    across = np.array([-sin, cos])
    variance = float(across @ covariance[2:, 2:] @ across) + 1e-30
    variance /= math.hypot(cos, sin) ** 4 + 1e-40
    return math.atan2(sin, cos), min(variance, UNKNOWN_HEADING)


def on_the_circle(state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Once the heading is roughly known, apply the pseudo-measurement `|u| = 1`."""
    length = math.hypot(*state[2:])
    if length < 0.5 or heading_in(state, covariance)[1] > 0.1:
        return state, covariance
    along = np.array([0, 0, *state[2:] / length])
    shared = covariance @ along
    gain = shared / (along @ shared + _LENGTH_VARIANCE)
    return state + gain * (1 - length), covariance - np.outer(gain, shared)
