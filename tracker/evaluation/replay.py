"""A recording run through an estimator, timed and scored."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from time import thread_time

import numpy as np

from tracker.estimators.base import Estimate, OnlineEstimator
from tracker.estimators.catalogue import Estimators
from tracker.estimators.learning.learner import Findings
from tracker.estimators.localiser import Localiser
from tracker.estimators.track import Track
from tracker.evaluation.metrics import Accuracy, accuracy
from tracker.models.parameters import Model
from tracker.models.readings import Epoch
from tracker.models.recording import Recording
from tracker.numeric import Floats, Ints

MOST_FRAMES = 3000
"""Epochs that a player shows."""
SHOWN_PARTICLES = 150

_WARM_UP_EPOCHS, _WARM_UP_LINKS = 5, 64
_PROGRESS_STEPS = 200


@dataclass(frozen=True)
class Replay:
    """What one estimator made of one recording."""

    estimator: str
    track: Track
    accuracy: Accuracy | None
    seconds_per_epoch: float
    """Processor time, without compiling, loading or tabulating the plan."""
    clouds: Floats | None = None
    """(frames, SHOWN_PARTICLES, 2): particles of equal weight at each of `frames_of` the track."""
    learned: Model | None = None
    """The model as the estimator left it, if it learned."""
    findings: Findings = field(default_factory=Findings)


def frames_of(epochs: int) -> Ints:
    """The indices of the epochs that a player shows: all, or an even choice with both ends."""
    return np.linspace(0, epochs - 1, min(epochs, MOST_FRAMES)).round().astype(int)


def replay(
    estimators: Estimators,
    name: str,
    recording: Recording,
    seed: int = 0,
    *,
    clouds: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Replay:
    """Run the estimator `name`. It is given the epochs alone; the truth scores it afterwards.

    With `clouds`, the particle filter also leaves pictures of its belief. They are drawn with a
    generator of their own, so the track is the same with and without them.
    """
    epochs = list(recording.epochs())
    for _ in estimators.run(name, _warm_up(epochs), seed):
        pass
    learner = estimators.new_learner(name)
    recorder = (
        _CloudRecorder(estimators.online(name, seed, learner)) if clouds and name == "pf" else None
    )
    estimates = recorder.run(epochs) if recorder else estimators.run(name, epochs, seed, learner)
    started = thread_time()
    track = Track.of(_reported(estimates, len(epochs), progress))
    seconds = thread_time() - started - (recorder.seconds if recorder else 0.0)
    pictures = np.array(recorder.pictures) if recorder else None
    if learner is not None:
        learner.conclude()
    learned = learner.model() if learner and learner.sensors else None
    score = accuracy([(track, recording)])
    findings = learner.findings() if learner else Findings()
    return Replay(name, track, score, seconds / len(epochs), pictures, learned, findings)


@dataclass
class _CloudRecorder:
    """Runs a filter, and keeps a few of its particles at each frame."""

    watched: OnlineEstimator
    pictures: list[Floats] = field(default_factory=list)
    seconds: float = 0.0

    def run(self, epochs: Sequence[Epoch]) -> Iterator[Estimate]:
        frames, rng = set(frames_of(len(epochs)).tolist()), np.random.default_rng(0)
        inner = Localiser(self.watched).particle_filter
        for index, epoch in enumerate(epochs):
            yield self.watched.update(epoch)
            if inner is not None and index in frames:
                started = thread_time()
                self.pictures.append(inner.cloud.resampled(SHOWN_PARTICLES, rng).positions)
                self.seconds += thread_time() - started


def _warm_up(epochs: Sequence[Epoch]) -> list[Epoch]:
    """The first few epochs, and one that hears the other anchors: they load kernels and tables."""
    first = list(epochs[:_WARM_UP_EPOCHS])
    one_each = {(r.anchor, r.kind): r for epoch in epochs for r in epoch.readings}
    return [*first, Epoch(first[-1].time, tuple(one_each.values())[:_WARM_UP_LINKS])]


def _reported(
    estimates: Iterable[Estimate], count: int, progress: Callable[[float], None]
) -> Iterator[Estimate]:
    stride = math.ceil(count / _PROGRESS_STEPS)
    for index, estimate in enumerate(estimates):
        if index % stride == 0:
            progress(index / count)
        yield estimate
