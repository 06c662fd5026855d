"""How good a track is. The truth enters here, and nowhere in an estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.estimators.track import ELLIPSE_95, Track
from tracker.maps.building import to_sheet
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats, Ints

SETTLING = 10.0
"""Seconds at the start of a track that are not scored, since the start is unknown."""
_FAR_OFF = 2.0
"""Metres: about the way to the next room."""
_HELD_SECONDS = 3.0
"""How long after a track's end its last estimate still answers for a true position."""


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
    right_floor: float | None = None
    """In a building, the share on the true floor. Errors are across the plan, on any floor."""
    misleading: float = 0.0
    """The share that say `tracking`, though over 2 m off and outside twice their 95% ellipse."""

    def as_dict(self) -> dict[str, float | None]:
        """The figures by name. Only a building has `right_floor`."""
        return {k: v for k, v in vars(self).items() if k != "right_floor" or v is not None}


def scores_marks(recording: Recording) -> bool:
    """Whether a track is scored at the true positions, from its first epoch on.

    That is the custom in fingerprinting, whose walks are short and whose truth is a few marks.
    """
    return not recording.site.anchors


def scored_errors(track: Track, recording: Recording) -> tuple[Floats, Floats]:
    """As `Track.errors`, with NaN for each epoch that is not scored.

    A track that ends before it has settled is scored whole.
    """
    if recording.truth is None or not len(track):
        return np.full(len(track), np.nan), np.full(len(track), np.nan)
    metres, squared = track.errors(recording.truth)
    early = track.time - track.time[0] < SETTLING
    if not early.all() and not scores_marks(recording):
        metres[early] = squared[early] = np.nan
    return metres, squared


def _scored(track: Track, recording: Recording, truth: Trajectory) -> tuple[Ints, Floats]:
    """The (m,) estimates that are scored, and the times of the truth for each."""
    if not scores_marks(recording):
        rows = np.flatnonzero(np.isfinite(scored_errors(track, recording)[0]))
        return rows, track.time[rows]
    rows = track.time.searchsorted(truth.time + 1e-3) - 1
    usual = np.median(np.diff(track.time)) if len(track) > 1 else 0.0
    held = (rows >= 0) & (truth.time <= track.time[-1] + max(_HELD_SECONDS, usual))
    return rows[held], truth.time[held]


def accuracy(runs: Sequence[tuple[Track, Recording]]) -> Accuracy | None:
    """The accuracy of tracks, with their epochs pooled. None if no epoch has truth."""
    errors, inside, rooms, floors, misleading = [], [], [], [], 0
    for track, recording in runs:
        if (truth := recording.truth) is None or not len(track):
            continue
        rows, times = _scored(track, recording, truth)
        points, true_floors = truth.at(times), truth.floor_at(times)
        metres, squared = track.errors_at(rows, points)
        errors += metres.tolist()
        inside += (squared <= ELLIPSE_95).tolist()
        wrong = rows[(metres > _FAR_OFF) & (squared > 4 * ELLIPSE_95)].tolist()
        misleading += sum(track.status[row] == "tracking" for row in wrong)
        found_floors = [track.floor[row] if track.floor else None for row in rows.tolist()]
        same_floor = [found == true for found, true in zip(found_floors, true_floors, strict=True)]
        floors += same_floor if truth.floor and track.floor else []
        if (plan := recording.site.plan).rooms:
            true_rooms = map(plan.room_at, to_sheet(plan, points, true_floors))
            found = to_sheet(plan, track.position[rows], found_floors)
            pairs = zip(true_rooms, found, same_floor, strict=True)
            rooms += [same and room == plan.room_at(at) for room, at, same in pairs if room]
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
        right_floor=float(np.mean(floors)) if floors else None,
        misleading=misleading / len(errors),
    )


def time_to_first_fix(track: Track) -> float | None:
    """Seconds from the first epoch until the estimator first says `tracking`, if it ever does."""
    if "tracking" not in track.status:
        return None
    return float(track.time[track.status.index("tracking")] - track.time[0])
