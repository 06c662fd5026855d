"""The paper's NLOS detector, which knows each link's true state and errs with a set chance.

It needs the truth and the plan, so it is for studies only: no real tracker could have it.
"""

from collections.abc import Sequence

import numpy as np

from tracker.errors import InputError
from tracker.models.readings import Sensor
from tracker.models.recording import Recording
from tracker.numeric import Bools, Floats

CAVEAT = (
    "The NLOS detector is the paper's: it is given each link's true state, and errs at a set rate. "
    "No real tracker has one."
)


def check_error_rate(error_rate: float) -> None:
    """Refuse a rate that is no probability."""
    if not 0 <= error_rate <= 1:
        raise InputError(f"A detector's error rate must be from 0 to 1, not {error_rate}.")


def verdicts(blocked: Bools, luck: Floats, error_rate: float) -> Floats:
    """1 for NLOS and 0 for LOS: the true states, flipped where the uniform `luck` is bad."""
    return (blocked ^ (luck < error_rate)).astype(float)


class ErringDetector:
    """A `Detector` for `Ekf` or `Mle`. Each verdict is wrong by itself, at `error_rate`."""

    def __init__(self, recording: Recording, error_rate: float, seed: int = 0):
        check_error_rate(error_rate)
        if recording.truth is None:
            raise InputError("The paper's detector needs the truth. Add `truth` to the scenario.")
        self._site, self._truth, self._error_rate = recording.site, recording.truth, error_rate
        self._rng = np.random.default_rng(seed)

    def detect(
        self, time: float, sensor: Sensor, anchors: Sequence[str], log_ratios: Floats
    ) -> Floats:
        """See `Detector`. Where the truth has a gap, either state is as likely."""
        point = self._truth.at(np.array([time]))
        if np.isnan(point).any():
            return np.full(len(anchors), 0.5)
        places = [self._site.anchors[name] for name in anchors]
        walls = np.concatenate([self._site.plan.count_walls(point, (a.x, a.y)) for a in places])
        return verdicts(walls > 0, self._rng.random(len(walls)), self._error_rate)
