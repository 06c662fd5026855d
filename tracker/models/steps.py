"""A walker's steps, from the inertial sensors of a phone that is held in front.

A step is a peak of the low-passed acceleration. It is longer the harder the body bounces, by a
power law after Weinberg. The heading is that of the phone, from the rotation vector; without one,
the gyroscope is integrated about gravity, from an arbitrary start. Nothing looks ahead, so a
file and a live stream give the same steps.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.numeric import Floats, kernel

_SMOOTHING = 0.04
"""Seconds. Two low-pass filters of this time constant leave one peak of acceleration a step."""
_GRAVITY_SECONDS, _HEADING_SECONDS = 2.0, 0.25
"""Time constants. Gravity is a mean over several steps; the heading only loses the hand's sway."""
_LEAST_PEAK = 0.8
"""Metres a second squared above gravity. Less is a hand that moves, not a step."""
_QUICKEST = 0.3
"""Seconds. Nobody walks with steps that are closer together."""
_LENGTH, _POWER = 0.35, 1 / 3
"""A step is `_LENGTH·(peak − trough)^_POWER` metres long. Calibration corrects the factor."""
_REST_SECONDS = 1.0
"""A walker who stands is reported this often, so that a rest is not taken for a silent phone."""
_GAP_SECONDS = 1.0
"""After a longer gap in the samples the filters start again, since the phone may have turned."""

_STATE = np.dtype(
    [(name, "f8") for name in ("time", "once", "twice", "gravity", "trough", "yaw", "stepped")]
    + [("told", "f8"), ("rising", "?"), ("up", "f8", 3), ("facing", "c16")],
    align=True,
)


class ImuSample(NamedTuple):
    """Acceleration with gravity, rate of turn and rotation vector, in Android's axes and units."""

    time: float
    ax: float
    ay: float
    az: float
    gx: float = math.nan
    gy: float = math.nan
    gz: float = math.nan
    qx: float = math.nan
    qy: float = math.nan
    qz: float = math.nan
    qw: float = math.nan


IMU_COLUMNS = ImuSample._fields


class Step(NamedTuple):
    """One step, in metres and in radians counter-clockwise from east.

    A length of 0 says that the walker still stands.
    """

    time: float
    length: float
    heading: float
    compass: bool = True
    """False if the heading counts from an arbitrary direction."""


class StepDetector:
    """Finds one phone's steps, as its samples come."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["time"] = -math.inf

    def steps(self, samples: Floats) -> list[Step]:
        """The steps that end within (n, 11) rows, each an `ImuSample`.

        A sensor that is missing is NaN. A row that is no later than the last is passed over.
        """
        found = _detect(np.ascontiguousarray(samples, dtype=float), self._state)
        return [Step(time, length, to, bool(known)) for time, length, to, known in found.tolist()]


@kernel
def _detect(samples: Floats, states: np.ndarray) -> Floats:
    s, found, count = states[0], np.empty((len(samples), 4)), 0
    for row in samples:
        seconds, size = row[0] - s.time, math.sqrt(row[1] ** 2 + row[2] ** 2 + row[3] ** 2)
        if not seconds > 0 or not size < np.inf:
            continue
        s.time = row[0]
        if seconds > _GAP_SECONDS:
            seconds, s.once, s.twice, s.gravity, s.trough = 0.0, 0.0, 0.0, 9.81, 0.0
            s.facing, s.stepped, s.told = 0j, -np.inf, -np.inf
            s.up[:] = row[1:4]
        slow, quick = 1 - math.exp(-seconds / _GRAVITY_SECONDS), 1 - math.exp(-seconds / _SMOOTHING)
        s.gravity += slow * (size - s.gravity)
        turning = up = 0.0
        for axis in range(3):
            s.up[axis] += slow * (row[1 + axis] - s.up[axis])
            turning, up = turning + s.up[axis] * row[4 + axis], up + s.up[axis] ** 2
        compass = not math.isnan(row[7] + row[8] + row[9])
        if compass:
            s.yaw = _yaw(row[7], row[8], row[9], row[10])
        elif up > 0 and not math.isnan(turning):
            s.yaw += seconds * turning / math.sqrt(up)
        s.facing *= math.exp(-seconds / _HEADING_SECONDS)
        s.facing += complex(math.cos(s.yaw), math.sin(s.yaw))

        last, length = s.twice, 0.0
        s.once += quick * (size - s.gravity - s.once)
        s.twice += quick * (s.once - s.twice)
        peak = s.rising and s.twice < last and last > _LEAST_PEAK
        if peak and s.trough < 0 and s.time - s.stepped > _QUICKEST:
            length, s.trough, s.stepped = _LENGTH * (last - s.trough) ** _POWER, last, s.time
        s.rising, s.trough = s.twice >= last, min(s.trough, s.twice)
        if length > 0 or s.time - s.told >= _REST_SECONDS:
            s.told, heading = s.time, math.atan2(s.facing.imag, s.facing.real)
            found[count] = s.time, length, heading, 1.0 if compass else 0.0
            count += 1
    return found[:count]


@kernel
def _yaw(x: float, y: float, z: float, w: float) -> float:
    """Where the top of a flat phone points, or the back of an upright one, and all between."""
    if math.isnan(w):
        w = math.sqrt(max(1 - x * x - y * y - z * z, 0.0))
    # A pitch leaves the phone's x axis level, and forward is a quarter turn to its left.
    return math.atan2(2 * (x * y + z * w), w * w + x * x - y * y - z * z) + math.pi / 2
