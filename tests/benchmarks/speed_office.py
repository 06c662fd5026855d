"""The simulated office in which speed.py times filters, and the way in which it times them."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import Estimators
from tracker.evaluation.metrics import SETTLING
from tracker.formats.results.export import write_scenario
from tracker.models.parameters import Model
from tracker.models.presets import PRESETS
from tracker.models.readings import Epoch
from tracker.models.recording import Recording
from tracker.simulation.demo import WORLD, office, office_site
from tracker.simulation.radio import Radio, simulate_walk

PARTICLES = 10_000
RADIO = Radio(rate=5, dropouts=0)
"""Every epoch has all eight ranges."""

Update = Callable[[Epoch], Sequence[float]]
"""One whole epoch of a filter, which returns its (x, y)."""


class Timing(NamedTuple):
    """The mean processor seconds of an epoch, and each epoch's error in metres."""

    seconds: float
    errors: np.ndarray


@cache
def training_walk() -> Recording:
    return simulate_walk(office_site(), WORLD, RADIO, seconds=120, seed=1)


@cache
def trial_walk(seconds: float = 60) -> Recording:
    """A walk that nothing is fitted or tuned on."""
    return simulate_walk(training_walk().site, WORLD, RADIO, seconds=seconds, seed=2)


@cache
def calibrated() -> Model:
    return calibrate([training_walk()], PRESETS["uwb"]).model


def write_office(folder: Path, seconds: float) -> Path:
    """The trial walk as a scenario, with the calibrated model."""
    return write_scenario(
        folder, trial_walk(seconds), name="Office", kind="range", model=calibrated(),
        drawing=office(),
    )  # fmt: skip


def our_filter(recording: Recording, model: Model, particles: int, seed: int) -> Update:
    running = Estimators(recording.site, model, particles).particle_filter(seed)

    def update(epoch: Epoch) -> tuple[float, float]:
        estimate = running.update(epoch)
        return estimate.x, estimate.y

    return update


def timed(update: Update, recording: Recording, settling: float = SETTLING) -> Timing:
    """Run a filter. The first seconds, in which it compiles and searches, do not count."""
    epochs = list(recording.epochs())
    settled = [epoch for epoch in epochs if epoch.time >= epochs[0].time + settling]
    for epoch in epochs[: -len(settled)]:
        update(epoch)
    started = time.process_time()
    positions = [update(epoch) for epoch in settled]
    seconds = time.process_time() - started
    truth = recording.truth.at(np.array([epoch.time for epoch in settled]))
    return Timing(seconds / len(settled), np.hypot(*(np.array(positions) - truth).T))


def pooled(timings: Sequence[Timing]) -> Timing:
    """The median time of several runs, and all their errors."""
    seconds, errors = zip(*timings, strict=True)
    return Timing(float(np.median(seconds)), np.concatenate(errors))


def error_cells(errors: np.ndarray) -> list[str]:
    """The median and the root mean square."""
    return [f"{np.median(errors):.2f}", f"{np.sqrt(np.mean(errors**2)):.2f}"]
