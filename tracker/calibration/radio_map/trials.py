"""Walks that are held back from a survey, and tracked with it from an unknown start."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from tracker.calibration.heldback import Trial
from tracker.calibration.radio_map.scans import TrainingScans
from tracker.estimators.base import Estimate
from tracker.estimators.track import ELLIPSE_95, Track
from tracker.models.readings import Epoch
from tracker.models.recording import Recording
from tracker.numeric import Bools

_HELD_EVERY = 4
_ENOUGH_WALKS = 12
"""With fewer recordings than this, each is cut into pieces, and those are held back."""
_PIECES, _SHORTEST_PIECE = 24, 10
_MOST_SCANS, _MOST_IN_ONE = 800, 30
_WORST_PERCENTILE = 97
"""Larger errors count as this one, so that one lost walk does not decide all."""
_HELD = 96
"""The percentage of held-back positions that the 95% ellipse must hold."""


class HeldWalks:
    """A quarter of the (n,) scans that have a `known` place, in whole walks or long pieces."""

    def __init__(self, scans: TrainingScans, known: Bools):
        piece = scans.recording.copy()
        if len(np.unique(piece[known])) < _ENOUGH_WALKS:
            length = max(known.sum() // _PIECES, _SHORTEST_PIECE)
            piece = piece * len(scans) + np.cumsum(known) // length
        chosen = np.random.default_rng(0).permutation(np.unique(piece[known]))[::_HELD_EVERY]
        self.held: Bools = np.isin(piece, chosen)
        self._walks: list[tuple[Recording, list[Epoch]]] = []
        room = _MOST_SCANS
        for each in chosen:
            rows = np.flatnonzero((piece == each) & known)[:_MOST_IN_ONE]
            recording, time = scans.recordings[scans.recording[rows[0]]], scans.time[rows]
            walk = _cut(recording, time[0] - 1e-3, time[-1] + scans.interval)
            self._walks.append((walk, list(walk.epochs())))
            if (room := room - len(rows)) <= 0:
                break

    def trial(self, run: Callable[[Recording, list[Epoch]], Iterable[Estimate]]) -> Trial:
        """Score the estimates that `run` gives for each walk."""
        scored = []
        for recording, epochs in self._walks:
            assert recording.truth is not None
            scored.append(Track.of(run(recording, epochs)).errors(recording.truth))
        pooled = np.hstack(scored)
        return Trial(*pooled[:, np.isfinite(pooled[0])])


def mean_error(trial: Trial) -> float:
    """The mean error in metres, by which settings are compared."""
    return float(np.minimum(trial.metres, np.percentile(trial.metres, _WORST_PERCENTILE)).mean())


def covariance_scale(trial: Trial) -> float:
    """The factor that makes the 95% ellipse honest."""
    return float(np.clip(np.percentile(trial.squared, _HELD) / ELLIPSE_95, 0.02, 100))


def _cut(recording: Recording, start: float, end: float) -> Recording:
    """The readings of transmitters at unknown places between two times, and the steps."""
    log, anchors = recording.log, recording.site.anchors
    unplaced = np.array([name not in anchors for name in log.anchor_ids])[log.anchor]
    return replace(
        recording,
        log=log.select((log.time >= start) & (log.time <= end) & unplaced),
        steps=tuple(step for step in recording.steps if start - 3 <= step.time <= end),
    )
