"""Trials on stretches of the training log that the model has not seen.

A better fit is not always a better track, so hyperparameters are judged by position error. The log
is cut into stretches, which are dealt into folds. Each stretch is tracked, from an unknown start,
with a model fitted to the other folds. The work is bounded by counts, not by the clock, so the same
logs always give the same model.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, pairwise
from typing import NamedTuple

import numpy as np

from tracker.calibration.samples import Samples
from tracker.estimators.track import ELLIPSE_95, Track
from tracker.models.readings import Epoch
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats

FOLDS = 3
"""Each fold costs one more fit of every candidate."""
_STRETCHES = 24
"""Enough that each fold has stretches from all over the route."""
_FEWEST_SCORED, _MOST_SCORED = 6, 170
"""Epochs of each stretch. Fewer show nothing, and the most bounds the time on a long log."""
_RUN_IN_SECONDS, _MOST_RUN_IN = 10.0, 50
"""Seconds, and at most epochs, before a stretch, in which the estimator finds the agent."""
_WORST_ERROR = 5.0
"""Metres. Larger errors count as this one, so that one lost stretch does not decide all."""


class Stretch(NamedTuple):
    """A part of one recording. The first `run_in` epochs come before it."""

    recording: int
    fold: int
    start: float
    end: float
    epochs: list[Epoch]
    run_in: int


class Trial:
    """Tracks of held-back data, each with its truth and its number of unscored first epochs."""

    def __init__(self, runs: Iterable[tuple[Track, Trajectory | None, int]]):
        self._runs = [(track, truth, run_in) for track, truth, run_in in runs if truth is not None]
        self.metres = self._errors()[0]
        """(n,) errors."""

    @property
    def error(self) -> float:
        """The mean error in metres, by which hyperparameters are compared."""
        return self.capped_error(_WORST_ERROR)

    def capped_error(self, worst: float) -> float:
        """The mean error, if none counts as more than `worst` metres."""
        return float(np.minimum(self.metres, worst).sum() / max(len(self.metres), 1))

    def covariance_scale(self, held: float, added: float = 0.0, least: float = 0.5) -> float:
        """The factor with which the 95% ellipse holds the truth in `held` percent of epochs.

        It applies once the variance `added` has been added on each axis.
        """
        squared = np.percentile(self._errors(added)[1], held)
        return float(np.clip(squared / ELLIPSE_95, least, 100))

    def _errors(self, added: float = 0.0) -> Floats:
        """(2, n): metres, and squared Mahalanobis distances."""
        parts = []
        for track, truth, run_in in self._runs:
            widened = replace(track, covariance=track.covariance + np.array([added, added, 0]))
            parts.append(np.array(widened.errors(truth))[:, run_in:])
        pooled = np.hstack(parts)
        return pooled[:, np.isfinite(pooled[0])]


class HeldBack:
    """The stretches of recordings with truth. There are none if the logs are too short."""

    def __init__(self, recordings: Sequence[Recording]):
        self.truths = [recording.truth for recording in recordings]
        self.stretches: list[Stretch] = []
        logs = [list(recording.epochs()) for recording in recordings]
        times = [np.array([epoch.time for epoch in log]) for log in logs]
        usable = [
            np.flatnonzero(np.isfinite(truth.at(time)[:, 0]) if truth else [])
            for truth, time in zip(self.truths, times, strict=True)
        ]
        length = sum(map(len, usable)) / _STRETCHES
        if length < _FEWEST_SCORED:
            return
        # In no fixed order, or a route that repeats could lose the same rooms on every lap.
        rng = np.random.default_rng(0)
        folds = chain.from_iterable(rng.permutation(FOLDS) for _ in count())
        for index, (log, time, known) in enumerate(zip(logs, times, usable, strict=True)):
            if len(known) < _FEWEST_SCORED:
                continue
            cuts = np.linspace(0, len(known), max(round(len(known) / length), 1) + 1).astype(int)
            for begin, end in pairwise(cuts):
                first, last = known[begin], known[end - 1]
                early = np.searchsorted(time, time[first] - _RUN_IN_SECONDS)
                early = max(early, first - _MOST_RUN_IN)
                epochs = log[early : min(last, first + _MOST_SCORED) + 1]
                # A stretch with nothing before it gives up its own first seconds.
                settled = np.searchsorted(time, time[early] + _RUN_IN_SECONDS / 2) - early
                run_in = max(first - early, min(settled, len(epochs) // 2))
                fold = int(next(folds))
                self.stretches.append(Stretch(index, fold, time[first], time[last], epochs, run_in))

    def without(self, samples: Samples, fold: int | None) -> Samples:
        """The samples outside a fold, or all of them for None."""
        kept = np.ones(len(samples), bool)
        for stretch in self.stretches:
            if stretch.fold == fold:
                within = (samples.time >= stretch.start) & (samples.time <= stretch.end)
                kept &= ~within | (samples.recording != stretch.recording)
        return samples.select(kept) if kept.any() else samples

    def scored(self, tracks: Mapping[int, Track]) -> Trial:
        """The errors of tracks, given by the numbers of their stretches."""
        runs = ((track, self.stretches[number]) for number, track in sorted(tracks.items()))
        return Trial((track, self.truths[own.recording], own.run_in) for track, own in runs)
