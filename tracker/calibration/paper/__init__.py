"""Calibration as the paper does it. docs/paper.md maps each step to its code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.calibration.motion import fit_motion
from tracker.calibration.paper.links import is_survey
from tracker.calibration.paper.procedure import SensorFit
from tracker.calibration.paper.tables import TextTable, tables_of
from tracker.calibration.samples import samples_of
from tracker.errors import InputError
from tracker.models.parameters import Baseline, Model, Motion
from tracker.models.readings import Sensor, sensor_of
from tracker.models.recording import Recording
from tracker.numeric import Bools

__all__ = ["PaperFit", "calibrate_paper"]

_FEWEST_READINGS = 10


@dataclass(frozen=True)
class PaperFit:
    """A model, and how it came about."""

    model: Model
    notes: list[str]
    """Sentences. They name each parameter that the data cannot determine."""
    tables: list[TextTable]
    validation: dict[Sensor, Bools]
    """Which rows of `samples_of(recordings, sensor)` are of links held back from the fit."""


def calibrate_paper(
    recordings: Sequence[Recording],
    seed: int = 0,
    *,
    wall_thickness: float = 0.35,
    training_share: float = 0.25,
) -> PaperFit:
    """Fit the paper's models to moving logs with truth, or to surveys of fixed sites.

    Only the product of a wall's thickness and its permittivity's term can be fitted, so
    `wall_thickness` (metres) is an input. The fit sees `training_share` of the links.
    """
    if not 0 < wall_thickness < math.inf:
        raise InputError(f"The wall thickness must be above 0 m, not {wall_thickness}.")
    if not 0 < training_share <= 1:
        raise InputError(f"The training share must be above 0 and at most 1, not {training_share}.")
    truths = [recording.truth for recording in recordings if recording.truth is not None]
    if not truths or len(truths) < len(recordings):
        raise InputError(
            "The paper's method needs the truth of every recording. "
            "Add `truth` to the scenario, or use --method robust."
        )
    rng, notes = np.random.default_rng(seed), []
    fits: dict[Sensor, SensorFit] = {}
    for sensor in sorted({sensor_of(kind) for r in recordings for kind in r.log.kinds}):
        samples = samples_of(recordings, sensor)
        if len(samples) < _FEWEST_READINGS:
            raise InputError(
                f"Only {len(samples)} {sensor} readings have a true position, and the fit needs "
                f"{_FEWEST_READINGS}. Check that the truth and the log share a clock."
            )
        logged = sum(sensor_of(r.kind) == sensor for one in recordings for _, r in one.log)
        if len(samples) < logged:
            notes.append(f"{logged - len(samples)} {sensor} readings have no true position.")
        fits[sensor] = SensorFit(sensor, samples, training_share, wall_thickness, rng)
        notes += fits[sensor].notes

    surveyed = all(is_survey(fit.linked.samples) for fit in fits.values())
    motion = None if surveyed else fit_motion(truths)
    if motion is None:
        motion = Motion()
        why = "the agent stands still" if surveyed else "the truth is too sparse"
        notes.append(f"the data cannot determine `motion`: {why}. It is left at a walker's.")
    ranging, power = fits.get("range"), fits.get("rss")
    model = Model(
        range=ranging.aware if ranging else None,
        rss=power.aware if power else None,
        motion=motion,
        unaware=Baseline(
            range=ranging.unaware if ranging else None,
            rss=power.unaware if power else None,
            motion=motion,
        ),
    )
    tables = [table for fit in fits.values() for table in tables_of(fit)]
    return PaperFit(model, notes, tables, {s: ~fit.in_training for s, fit in fits.items()})
