"""The motion model that a true trajectory shows."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from tracker.models.motion.random_velocity import transition
from tracker.models.parameters import Motion
from tracker.models.recording import Trajectory

_LAGS = (0.5, 1.0, 2.0, 4.0, 8.0)
"""Seconds. The short lags show the speed, and the long ones how soon the agent turns."""
_SLOWEST = 0.05
"""Metres a second. Even an agent that stood still in training may move later."""


def fit_motion(truths: Sequence[Trajectory]) -> Motion | None:
    """Match the mean square displacement over a few seconds. None if the truth is too sparse."""
    lags, observed = [], []
    for lag in _LAGS:
        moves = np.concatenate([truth.at(truth.time + lag) - truth.position for truth in truths])
        squares = (moves**2).sum(axis=1)
        squares = squares[np.isfinite(squares)]
        if len(squares) >= 10:
            lags.append(lag)
            # The cap keeps a jump in the truth from passing for speed.
            capped = np.minimum(squares, 4 * np.percentile(squares, 90))
            observed.append(max(capped.mean(), (_SLOWEST * lag) ** 2))
    if len(lags) < 3:
        return None

    def motion_of(logs: Sequence[float]) -> Motion:
        speed, persistence, diffusion = np.exp(logs).tolist()
        return Motion(speed=speed, persistence=persistence, diffusion=diffusion)

    def mismatch(logs: Sequence[float]) -> list[float]:
        motion = motion_of(logs)
        steps = [transition(motion, lag) for lag in lags]
        expected = [2 * s.position_variance + (s.carry * motion.speed) ** 2 for s in steps]
        return list(np.log(expected) - np.log(observed))

    bounds = np.log([(_SLOWEST, 0.3, 0.01), (20.0, 20.0, 2.0)])
    return motion_of(least_squares(mismatch, np.log((0.5, 3.0, 0.05)), bounds=bounds).x)
