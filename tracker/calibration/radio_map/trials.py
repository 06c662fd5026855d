"""Walks that are held back from a survey, and tracked with it from an unknown start."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from tracker.calibration.radio_map.scans import TrainingScans
from tracker.estimators.base import Estimate
from tracker.estimators.track import ELLIPSE_95, Track
from tracker.models.readings import Epoch
from tracker.models.recording import Recording
from tracker.numeric import Bools, Floats

_HELD_EVERY = 4
_ENOUGH_WALKS = 12
"""With fewer recordings than this, each is cut into pieces, and those are held back."""
_PIECES, _SHORTEST_PIECE = 24, 10
_MOST_SCANS, _MOST_IN_ONE = 800, 30
_WORST_PERCENTILE = 97
"""Larger errors count as this one, so that one lost walk does not decide all."""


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

    def trial(self, run: Callable[[Recording, list[Epoch]], Iterable[Estimate]]) -> "WalkTrial":
        """Set the estimates that `run` gives for each walk beside the truth."""
        return WalkTrial([(Track.of(run(walk, epochs)), walk) for walk, epochs in self._walks])


class WalkTrial:
    """Tracks of the held-back walks."""

    def __init__(self, runs: Sequence[tuple[Track, Recording]]):
        self._runs = [(track, walk.truth) for track, walk in runs if walk.truth is not None]
        self.metres = self._errors(0.0)[0]
        """(n,) errors."""

    @property
    def error(self) -> float:
        """The mean error in metres, by which settings are compared."""
        return float(np.minimum(self.metres, np.percentile(self.metres, _WORST_PERCENTILE)).mean())

    @property
    def deviation(self) -> float:
        """Metres on each axis of the round Gaussian whose 95% circle holds as many errors."""
        return max(float(np.percentile(self.metres, 95)) / math.sqrt(ELLIPSE_95), 0.05)

    def covariance_scale(self, added_variance: float = 0.0) -> float:
        """The factor that makes the 95% ellipse honest, once a variance is added to it.

        It never narrows: walks of the survey's own days flatter it.
        """
        return float(
            np.clip(np.percentile(self._errors(added_variance)[1], 95) / ELLIPSE_95, 1, 100)
        )

    def _errors(self, added: float) -> Floats:
        more = np.array([added, added, 0])
        scored = [
            replace(t, covariance=t.covariance + more).errors(truth) for t, truth in self._runs
        ]
        pooled = np.hstack(scored)
        return pooled[:, np.isfinite(pooled[0])]


def _cut(recording: Recording, start: float, end: float) -> Recording:
    """The readings of transmitters at unknown places between two times, and the steps."""
    log, anchors = recording.log, recording.site.anchors
    unplaced = np.array([name not in anchors for name in log.anchor_ids])[log.anchor]
    return replace(
        recording,
        log=log.select((log.time >= start) & (log.time <= end) & unplaced),
        steps=tuple(step for step in recording.steps if start - 3 <= step.time <= end),
    )
