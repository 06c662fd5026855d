"""The errors of a robot's odometry, from true positions. No true heading is needed.

The truth is cut into steps of a second or more. In each, the true move `Δ` is the reckoned move
`d`, turned by the unknown heading, plus noise. A von Mises filter follows that heading, as each
particle does in `models.motion.dead_reckoning`, and gives each step's likelihood in closed form:

    p(Δ) = exp(−(|Δ|² + |d|²)/2σ²) / 2πσ² · I₀(|a + conj(d)·Δ/σ²|) / I₀(|a|).

The fit maximises it, under weak priors that hold whatever the drive leaves undetermined.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import i0e

from tracker.models.motion.legs import is_break
from tracker.models.odometry import Odometry
from tracker.models.parameters import Model, OdometryModel
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats, kernel

_STEP = 1.0
"""Seconds. Over less, the truth's own noise would pass for the odometry's."""
_MOST_STEPS = 1500
"""Of each recording, which bounds the time."""
_LEAST_STEPS, _LEAST_METRES = 10, 2.0
"""A shorter drive cannot show a scale, and leaves the model as it is."""
_OUTLIER = 1e-4
"""The density, per square metre, of a step that the odometry or the truth got wholly wrong."""

# Each parameter's prior deviation, and its bounds. Scales and noises are taken as logarithms.
_SHIFTS = {"veer": (0.05, -0.5, 0.5), "yaw_rate_bias": (0.02, -0.2, 0.2), "latency": (0.3, -1, 1)}
_FACTORS = {
    "distance_scale": (0.1, 0.5, 2),
    "turn_scale": (0.1, 0.5, 2),
    "distance_noise": (1, 0.01, 1),
    "diffusion": (1, 0.01, 1),
    "veer_noise": (1, 0.005, 1),
    "turn_noise": (1, 0.005, 1),
    "heading_diffusion": (1, 0.002, 1),
}


def fit_odometry(recordings: Sequence[Recording], model: Model) -> Model:
    """`model` with its odometry fitted. Unchanged without truth and a few metres of odometry."""
    drives = [
        _Drive(r.odometry, r.truth, complex(*r.site.tag_offset), model.odometry.timeout)
        for r in recordings
        if r.odometry is not None and r.truth is not None and len(r.odometry.time) > 1
    ]
    moves = np.concatenate([[], *(drive.moves[drive.usable] for drive in drives)])
    if len(moves) < _LEAST_STEPS or np.abs(moves).sum() < _LEAST_METRES:
        return model
    usual = OdometryModel(timeout=model.odometry.timeout)

    def model_at(deviations: Floats) -> OdometryModel:
        values = {}
        for (name, (sd, least, most)), z in zip(
            (_SHIFTS | _FACTORS).items(), deviations, strict=True
        ):
            value = sd * z if name in _SHIFTS else getattr(usual, name) * math.exp(sd * z)
            values[name] = float(min(max(value, least), most))
        return replace(usual, **values)

    def cost(deviations: Floats) -> float:
        tried = model_at(deviations)
        return float(deviations @ deviations) / 2 - sum(d.log_likelihood(tried) for d in drives)

    # Starting with wide noises keeps a badly scaled odometry from passing for outliers.
    start = np.array([float("noise" in name) for name in _SHIFTS | _FACTORS])
    best = minimize(cost, start, method="L-BFGS-B", bounds=[(-8, 8)] * len(start), tol=1e-7)
    return replace(model, odometry=model_at(best.x))


class _Drive:
    """One recording's odometry, and the true moves of its tag."""

    def __init__(self, odometry: Odometry, truth: Trajectory, offset: complex, timeout: float):
        covered = np.flatnonzero(
            (truth.time >= odometry.time[0]) & (truth.time <= odometry.time[-1])
        )
        firsts = np.unique((truth.time[covered] - truth.time[0]) // _STEP, return_index=True)[1]
        rows = covered[firsts[: _MOST_STEPS + 1]]
        self._times, self._offset = truth.time[rows], offset
        self.moves = np.diff(truth.position[rows] @ (1, 1j))

        needed = odometry.time <= self._times.max(initial=odometry.time[1]) + 2 + timeout
        self._clock, pose = odometry.time[needed], odometry.pose[needed]
        self._seconds = np.diff(self._clock)
        self._steps = np.diff(pose[:, :2] @ (1, 1j)) * np.exp(-1j * pose[:-1, 2])
        self._turns = np.diff(np.unwrap(pose[:, 2]))
        broken = is_break(abs(self._steps), self._seconds, timeout)
        breaks = np.interp(self._times, self._clock, np.r_[0, np.cumsum(broken)])
        self.usable = (np.diff(breaks) == 0) & (np.diff(self._times) < 10 * _STEP)

    def log_likelihood(self, model: OdometryModel) -> float:
        """Of the true moves."""
        turns = model.true_turn(self._turns, self._steps.real, self._seconds)
        heading = np.r_[0, np.cumsum(turns)]
        steps = self._steps * np.exp(1j * (heading[:-1] + (turns - self._turns) / 2))
        place = model.distance_scale * np.r_[0, np.cumsum(steps)]
        place += self._offset * np.exp(1j * heading)
        travelled, turned = (np.r_[0, np.cumsum(abs(part))] for part in (np.diff(place), turns))
        reckoned, metres, radians = (
            np.diff(np.interp(self._times + model.latency, self._clock, total))
            for total in (place, travelled, turned)
        )
        slip, swerve = model.variances(metres, radians, np.diff(self._times))
        evidence = np.where(self.usable, reckoned.conj() * self.moves / slip, 0)
        before, after = _concentrations(evidence, np.where(self.usable, swerve, 1e6))
        logs = after - before + np.log(i0e(after) / i0e(before) / (2 * math.pi * slip))
        logs -= (abs(self.moves) ** 2 + abs(reckoned) ** 2) / (2 * slip)
        return float(np.logaddexp(logs, math.log(_OUTLIER))[self.usable].sum())


@kernel
def _concentrations(evidence: np.ndarray, swerves: Floats) -> tuple[Floats, Floats]:
    """`|a|` before and after each step's `conj(d)·Δ/σ²`. Half the heading's noise comes first."""
    before, after = np.empty(len(evidence)), np.empty(len(evidence))
    belief = 0j
    for k in range(len(evidence)):
        belief /= 1 + abs(belief) * swerves[k] / 2
        before[k] = abs(belief)
        belief += evidence[k]
        after[k] = abs(belief)
        belief /= 1 + after[k] * swerves[k] / 2
    return before, after
