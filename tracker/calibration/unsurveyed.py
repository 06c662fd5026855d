"""A stand-in for the truth, learned from the log, the plan and the anchors alone.

The smoother first learns the kit from the whole log, which finds delays and clock offsets of
metres. Its track then stands in, once: with further rounds, model and track drift off together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.models.parameters import Model
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats

SETTLED = ("pieces", "field", "law", "latency", "blur", "walls", "blocked_weight")
"""Choices that a learned track cannot judge: it would favour the ones that made it."""

_PARTICLES = 1000
_MOST_READINGS = 30_000
_FEWEST_READINGS, _FEWEST_ANCHORS = 200, 4
_LEAST_TRACKED = 0.5
_LEAST_ROAMING = 2.0
"""The track must spread over this many times its own uncertainty."""


class StandIn(NamedTuple):
    """Recordings with a smoothed track for their truth."""

    recordings: list[Recording]
    plausible: list[Recording]
    """The same, with each position drawn from the track's own uncertainty. An estimator errs
    against these as much as it can be expected to against the real truth."""
    notes: list[str]


def with_learned_truth(
    recordings: Sequence[Recording], start: Model, seed: int, progress: Callable[[float], None]
) -> StandIn:
    """Learn a track for each recording, or refuse logs that cannot support one."""
    notes = []
    share = _MOST_READINGS / sum(len(recording.log) for recording in recordings)
    if share < 1:
        notes.append(f"Without truth, only the first {share:.0%} of each log was used.")
        recordings = [
            replace(r, log=r.log.select(slice(max(int(share * len(r.log)), 1)))) for r in recordings
        ]
    _require_enough(recordings)

    progress(0)
    tracks = _smoothed(recordings, start, seed)
    _require_sound(tracks)
    rng = np.random.default_rng(seed)
    drawn = [replace(t, position=t.position + _errors(t.covariance, rng)) for t in tracks]
    return StandIn(_along(recordings, tracks), _along(recordings, drawn), notes)


def _smoothed(recordings: Sequence[Recording], start: Model, seed: int) -> list[Track]:
    """The learning smoother's. Logs with the same anchors all teach one learner first."""
    tracks = []
    for _, group in groupby(recordings, lambda r: (r.site.anchors, r.site.plan.bounds)):
        logs = list(group)
        estimators = Estimators(logs[0].site, start, _PARTICLES, learn=True)
        learner = estimators.new_learner("smoother")
        fixed = estimators.taught([list(log.epochs()) for log in logs], seed, learner)
        tracks += [Track.of(fixed.run("smoother", log.epochs(), seed)) for log in logs]
    return tracks


def _along(recordings: Sequence[Recording], tracks: Sequence[Track]) -> list[Recording]:
    """With the better nine tenths of each track, by its own uncertainty, for their truth."""
    along = []
    for recording, track in zip(recordings, tracks, strict=True):
        variance = track.covariance[:, :2].sum(axis=1)
        sure = variance <= np.percentile(variance, 90)
        floor = track.floor and [str(name) for name in compress(track.floor, sure)]
        truth = Trajectory(track.time[sure], track.position[sure], floor or None)
        along.append(replace(recording, truth=truth))
    return along


def _errors(covariance: Floats, rng: np.random.Generator) -> Floats:
    """(n, 2) draws, for rows of var_x, var_y and cov_xy."""
    root = np.linalg.cholesky(covariance[:, [[0, 2], [2, 1]]] + 1e-9 * np.eye(2))
    return (root @ rng.standard_normal((len(root), 2, 1)))[..., 0]


def _require_enough(recordings: Sequence[Recording]) -> None:
    readings = sum(len(recording.log) for recording in recordings)
    heard = {
        r.log.anchor_ids[code]
        for r in recordings
        for code in np.union1d(r.log.anchor, r.log.reference[r.log.reference >= 0])
    }
    if readings < _FEWEST_READINGS:
        raise _unsupported(f"it has {readings} readings, and needs {_FEWEST_READINGS}")
    if len(heard) < _FEWEST_ANCHORS:
        raise _unsupported(
            f"it hears {len(heard)} anchors, and with fewer than {_FEWEST_ANCHORS} "
            "a wrong model explains the readings as well as the right one"
        )


def _require_sound(tracks: Sequence[Track]) -> None:
    """Refuse tracks that are unsure, or stand still."""
    tracked = np.mean([status == "tracking" for track in tracks for status in track.status])
    variance = np.concatenate([track.covariance[:, :2].sum(axis=1) for track in tracks])
    positions = np.vstack([track.position for track in tracks])
    doubt = np.sqrt(np.median(variance))
    roaming = np.percentile(np.hypot(*(positions - np.median(positions, axis=0)).T), 75)
    if tracked < _LEAST_TRACKED:
        raise _unsupported(f"the smoother holds a fix in only {tracked:.0%} of its epochs")
    if roaming < _LEAST_ROAMING * doubt:
        raise _unsupported(
            f"the agent keeps within about {roaming:.1f} m of one place, "
            f"and its position is uncertain by {doubt:.1f} m"
        )


def _unsupported(reason: str) -> InputError:
    return InputError(
        f"The log cannot support calibration without truth: {reason}. Record a longer walk "
        "through more of the floor, start from a closer preset with --model, or add `truth`."
    )
