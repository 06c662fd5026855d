"""How good a track is. The truth enters here, and nowhere in an estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.estimators.track import ELLIPSE_95, Track
from tracker.models.recording import Recording
from tracker.numeric import Floats

SETTLING = 10.0
"""Seconds at the start of a track that are not scored, since the start is unknown."""


@dataclass(frozen=True)
class Accuracy:
    """Errors in metres, and shares from 0 to 1, over the epochs that were scored."""

    scored: int
    median: float
    mean: float
    rmse: float
    p90: float
    worst: float
    coverage: float
    """The share of epochs whose 95% ellipse holds the truth."""
    right_room: float | None
    """The share in the true room, of the epochs that are truly in a named one."""


def scored_errors(track: Track, recording: Recording) -> tuple[Floats, Floats]:
    """As `Track.errors`, with NaN for each epoch that is not scored.

    A track that ends before it has settled is scored whole.
    """
    if recording.truth is None or not len(track):
        return np.full(len(track), np.nan), np.full(len(track), np.nan)
    metres, squared = track.errors(recording.truth)
    early = track.time - track.time[0] < SETTLING
    if not early.all():
        metres[early] = squared[early] = np.nan
    return metres, squared


def accuracy(runs: Sequence[tuple[Track, Recording]]) -> Accuracy | None:
    """The accuracy of tracks, with their epochs pooled. None if no epoch has truth."""
    errors, inside, rooms = [], [], []
    for track, recording in runs:
        metres, squared = scored_errors(track, recording)
        scored = np.isfinite(metres)
        errors += metres[scored].tolist()
        inside += (squared[scored] <= ELLIPSE_95).tolist()
        plan = recording.site.plan
        if plan.rooms and recording.truth is not None:
            true_rooms = map(plan.room_at, recording.truth.at(track.time[scored]))
            pairs = zip(true_rooms, track.position[scored], strict=True)
            rooms += [room == plan.room_at(position) for room, position in pairs if room]
    if not errors:
        return None
    return Accuracy(
        scored=len(errors),
        median=float(np.median(errors)),
        mean=float(np.mean(errors)),
        rmse=float(np.sqrt(np.mean(np.square(errors)))),
        p90=float(np.percentile(errors, 90)),
        worst=max(errors),
        coverage=float(np.mean(inside)),
        right_room=float(np.mean(rooms)) if rooms else None,
    )


def time_to_first_fix(track: Track) -> float | None:
    """Seconds from the first epoch until the estimator first says `tracking`, if it ever does."""
    if "tracking" not in track.status:
        return None
    return float(track.time[track.status.index("tracking")] - track.time[0])
