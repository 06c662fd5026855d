"""Trials on stretches of the training log that the model has not seen.

A better fit is not always a better track, so forms are judged by position error. The log is cut
into stretches, which are dealt into folds. Each stretch is tracked, from an unknown start, with a
model fitted to the other folds. The work is bounded by counts, not by the clock, so the same logs
always give the same model.
"""

from collections.abc import Mapping, Sequence
from itertools import chain, count, pairwise
from typing import NamedTuple

import numpy as np

from tracker.calibration.samples import Samples
from tracker.estimators.track import ELLIPSE_95, Track
from tracker.models.readings import Epoch
from tracker.models.recording import Recording
from tracker.numeric import Floats

FOLDS = 3
_STRETCHES = 24
_MOST_SCORED = 170
"""Epochs of each stretch."""
_FEWEST_SCORED = 6
_RUN_IN_SECONDS, _MOST_RUN_IN = 10.0, 50
"""The epochs before a stretch, which the estimator sees but is not scored on."""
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


class Trial(NamedTuple):
    """(n,) errors in metres, and squared Mahalanobis distances."""

    metres: Floats
    squared: Floats

    @property
    def error(self) -> float:
        """The mean error, by which forms are compared."""
        return float(np.minimum(self.metres, _WORST_ERROR).sum() / max(len(self.metres), 1))

    def covariance_scale(self, held: float) -> float:
        """The factor with which the 95% ellipse holds the truth in `held` percent of epochs."""
        return float(np.clip(np.percentile(self.squared, held) / ELLIPSE_95, 0.5, 100))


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
        parts = []
        for number, track in sorted(tracks.items()):
            stretch = self.stretches[number]
            truth = self.truths[stretch.recording]
            assert truth is not None
            parts.append(np.array(track.errors(truth))[:, stretch.run_in :])
        pooled = np.hstack(parts)
        return Trial(*pooled[:, np.isfinite(pooled[0])])
