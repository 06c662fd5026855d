"""Experiments that both the accuracy tables and the tests run."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from shapely import box

from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.evaluation.metrics import Accuracy, accuracy
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AnchorCorrection, Model
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor, Epoch, Log, Reading
from tracker.models.recording import Recording, Site, Trajectory
from tracker.simulation.demo import AGENT_HEIGHT, ANCHORS, WORLD
from tracker.simulation.radio import Radio, simulate_along, simulate_walk


def score(estimators: Estimators, name: str, recordings: list[Recording], seed: int) -> Accuracy:
    """An estimator's accuracy on recordings of one site, pooled."""
    return accuracy([(Track.of(estimators.run(name, r.epochs(), seed)), r) for r in recordings])


def over_seeds(values: np.ndarray, digits: int) -> str:
    """The mean, with the standard deviation if there are several values."""
    spread = f" ± {np.std(values, ddof=1):.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):.{digits}f}{spread}"


def with_delays(model: Model, anchors: Iterable[str], least: float, most: float) -> Model:
    """The model of a kit whose anchors have delays spread evenly over so many metres."""
    names = list(anchors)
    delays = np.random.default_rng(0).permutation(np.linspace(least, most, len(names))).tolist()
    known = {name: AnchorCorrection(offset=d) for name, d in zip(names, delays, strict=True)}
    return replace(model, range=replace(model.range, anchors=known))


def differenced(recording: Recording) -> Recording:
    """Ranges as TDOA: in each epoch, every range less the first, so the reference changes."""
    epochs = []
    for epoch in recording.epochs():
        first, *others = epoch.readings
        readings = [Reading(r.anchor, r.value - first.value, "tdoa", first.anchor) for r in others]
        epochs.append(Epoch(epoch.time, tuple(readings)))
    return replace(recording, log=Log.of(recording.log.anchor_ids, epochs))


def recovery_times(recording: Recording, model: Model, trials: int = 10) -> list[float]:
    """Seconds until the filter is within 2 m again, after each of several kidnappings.

    Each trial follows 30 s of the log at once with 30 s from at least 15 m away.
    """
    rng, estimators = np.random.default_rng(0), Estimators(recording.site, model)
    epochs = list(recording.epochs())
    time = np.array([epoch.time for epoch in epochs])
    truth, step = recording.truth.at(time), np.median(np.diff(time))
    inner = np.flatnonzero((time > time[0] + 30) & (time < time[-1] - 30))
    seconds = []
    while len(seconds) < trials:
        cut, resume = rng.choice(inner, 2)
        if not np.hypot(*(truth[cut] - truth[resume])) >= 15:
            continue
        before = np.flatnonzero((time > time[cut] - 30) & (time <= time[cut]))
        after = np.flatnonzero((time >= time[resume]) & (time < time[resume] + 30))
        shift = time[cut] + step - time[resume]
        spliced = [epochs[i] for i in before] + [
            epochs[i]._replace(time=time[i] + shift) for i in after
        ]
        track = Track.of(estimators.run("pf", spliced, len(seconds)))
        near = np.hypot(*(track.position[len(before) :] - truth[after]).T) <= 2
        seconds.append(time[after[near.argmax()]] - time[resume] if near.any() else np.inf)
    return seconds


def wall_push(preset: str, gap: float, walks: int = 8) -> tuple[float, float, float]:
    """What the hard prior does to a simulated walk that keeps `gap` metres from a wall.

    The same readings are tracked with the wall and without it. Gives, in metres, the mean push
    away from the wall, and the RMS error across the walk with the wall and without.
    """
    anchors = {str(i): Anchor(10.0 * (i // 2), 0.5 + 7.0 * (i % 2)) for i in range(8)}
    walled, free = (Site(FloorPlan(outline=box(-5, bottom, 35, 8)), anchors) for bottom in (0, -8))
    time = np.arange(61) / 2
    truth = Trajectory(time, np.column_stack([time, np.full(len(time), gap)]))
    model, errors = PRESETS[preset], ([], [])
    for seed in range(walks):
        walk = simulate_along(truth, walled, model, Radio(), np.random.default_rng(seed))
        for site, found in zip((walled, free), errors, strict=True):
            track = Track.of(Estimators(site, model, learn=False).run("pf", walk.epochs(), seed))
            found.extend(track.position[track.time > 5, 1] - gap)
    with_wall, without = np.sqrt(np.mean(np.square(errors), axis=1))
    return np.mean(errors[0]) - np.mean(errors[1]), with_wall, without


def open_hall(seeds: range, seconds: float = 120) -> dict[str, list[Accuracy]]:
    """The filter and the EKF, both calibrated, on simulated walks through a hall with no walls."""
    hall = Site(FloorPlan(outline=box(0, 0, 30, 20)), ANCHORS, AGENT_HEIGHT)
    training, *tests = (
        simulate_walk(hall, WORLD, Radio(), seconds=seconds, seed=seed) for seed in (100, *seeds)
    )
    estimators = Estimators(hall, calibrate([training], PRESETS["uwb"]).model)
    return {
        name: [
            score(estimators, name, [test], seed) for seed, test in zip(seeds, tests, strict=True)
        ]
        for name in ("pf", "ekf")
    }
