"""The training recordings, in the forms that the fits ask for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar

from tracker.calibration.choices import SearchAxis
from tracker.calibration.heldback import HeldBack
from tracker.calibration.motion import fit_motion
from tracker.calibration.samples import Samples, samples_of
from tracker.errors import InputError
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Model, Motion, Propagation
from tracker.models.readings import Sensor, sensor_of
from tracker.models.recording import Recording

_Model = TypeVar("_Model", bound=Propagation)

FEWEST_SAMPLES = 40
"""About four for each parameter of a link model."""

LATENCIES = (0.0, 0.25, 0.5, 1.0, 2.0)
SPEED_FACTORS = (0.7, 1.0, 1.5, 2.2, 3.3)
TEMPERINGS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)


class Training:
    """Recordings that all have truth, and the model that stands where they are silent."""

    def __init__(self, recordings: Sequence[Recording], start: Model):
        self.recordings, self.start = recordings, start
        self.sensors = sensors_of(recordings)
        self.held_back = HeldBack(recordings)
        self.fitted_motion = fit_motion([r.truth for r in recordings if r.truth is not None])
        self._all = cache(
            lambda sensor, latency: samples_of(recordings, sensor, latency).weighted()
        )
        for sensor in self.sensors:
            if (count := len(self._all(sensor, 0.0))) < FEWEST_SAMPLES:
                raise InputError(
                    f"Only {count} {sensor} readings have a true position at their time, and "
                    f"calibration needs {FEWEST_SAMPLES}. Check that the truth and the log share "
                    "a clock and a `time_unit`, or record for longer."
                )

    def samples(self, sensor: Sensor, latency: float, fold: int | None) -> Samples:
        """A sensor's samples, less those of a fold that is held back."""
        samples = self._all(sensor, latency)
        if len(samples) < FEWEST_SAMPLES:  # The truth is known only at the readings' own times.
            samples = self._all(sensor, 0.0)
        return self.held_back.without(samples, fold)

    def relevant(self, questions: Sequence[SearchAxis]) -> list[SearchAxis]:
        """Those that these recordings can answer."""
        moot = set() if "rss" in self.sensors else {"law", "silence"}
        if not any(
            recording.site.plan.walls or _has_corners(recording.site.plan)
            for recording in self.recordings
        ):
            moot |= {"walls", "pieces", "blur"}
        return [question for question in questions if question.field not in moot]

    def motion(self, speed_factor: float, latency: float) -> Motion:
        """The truth's motion. A filter does better with more speed: turns come all at once."""
        fitted = self.fitted_motion or self.start.motion
        return replace(
            self.start.motion, speed=fitted.speed * speed_factor, persistence=fitted.persistence,
            diffusion=fitted.diffusion, latency=latency,
        )  # fmt: skip


def _has_corners(plan: FloorPlan) -> bool:
    """Whether the outline can come between two points of the floor."""
    return plan.outline.area < 0.999 * plan.outline.convex_hull.area


def sensors_of(recordings: Sequence[Recording]) -> list[Sensor]:
    """The parts of a model that the recordings' readings need."""
    return sorted({sensor_of(kind) for recording in recordings for kind in recording.log.kinds})


def tempered(model: _Model, factor: float) -> _Model:
    """The model, with the odds of its correlation multiplied: more means less trust in a repeat."""
    odds = factor * model.correlation / (1 - model.correlation)
    return replace(model, correlation=odds / (1 + odds))
