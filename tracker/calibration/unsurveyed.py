"""A stand-in for the truth, learned from the log, the plan and the anchors alone.

Smooth the log with the present model, refit the model to the smoothed track, and repeat:
expectation-maximisation, with the track's estimate for its distribution. It works because many
anchors and the walls together fix the track far better than any one link does. The rounds fit no
field, which would learn the track's own errors and hold it to them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tracker.calibration.aware import PLAIN, AwareFitter
from tracker.calibration.level import excess_loss
from tracker.calibration.training import Training
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.models.parameters import Model
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats

SETTLED = ("law", "latency", "blur", "walls", "blocked_weight")
"""Choices that a learned track cannot judge: it would favour the ones that made it."""

_ROUNDS = 6
_PARTICLES = 1000
_MOST_READINGS = 30_000
_FEWEST_READINGS, _FEWEST_ANCHORS = 200, 4
_LEAST_TRACKED = 0.5
_LEAST_ROAMING = 4.0
"""The track must spread over this many times its own uncertainty."""
_MOST_DRIFT = 2.0
"""The last round may move the track by this many times its uncertainty."""


def with_learned_truth(
    recordings: Sequence[Recording], start: Model, seed: int, progress: Callable[[float], None]
) -> tuple[list[Recording], list[str]]:
    """The recordings with a smoothed track for their truth, and notes on how it went."""
    notes = []
    share = _MOST_READINGS / sum(len(recording.log) for recording in recordings)
    if share < 1:
        notes.append(f"Without truth, only the first {share:.0%} of each log was used.")
        recordings = [
            replace(r, log=r.log.select(slice(max(int(share * len(r.log)), 1)))) for r in recordings
        ]
    _require_enough(recordings)

    model, before = start, None
    if start.rss is not None:
        offset = start.rss.offset + excess_loss(recordings, start.rss)
        model = replace(start, rss=replace(start.rss, offset=offset))
    for number in range(_ROUNDS):
        progress(number / _ROUNDS)
        tracks = [
            Track.of(
                Estimators(r.site, model, _PARTICLES, learn=False).run("smoother", r.epochs(), seed)
            )
            for r in recordings
        ]
        learned = [
            replace(recording, truth=_as_truth(track))
            for recording, track in zip(recordings, tracks, strict=True)
        ]
        positions = np.vstack([track.position for track in tracks])
        if number == _ROUNDS - 1 and before is not None:
            _require_sound(tracks, np.hypot(*(positions - before).T))
        else:
            model, before = AwareFitter(Training(learned, start)).model(PLAIN), positions
    return learned, notes


def _as_truth(track: Track) -> Trajectory:
    """The better nine tenths of the track, by its own uncertainty."""
    variance = track.covariance[:, :2].sum(axis=1)
    sure = variance <= np.percentile(variance, 90)
    return Trajectory(track.time[sure], track.position[sure])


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


def _require_sound(tracks: Sequence[Track], moves: Floats) -> None:
    """Refuse tracks that are unsure, stand still, or still `move` from round to round."""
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
    if np.median(moves) > _MOST_DRIFT * doubt:
        raise _unsupported(f"the track does not settle: it still moves by {np.median(moves):.1f} m")


def _unsupported(reason: str) -> InputError:
    return InputError(
        f"The log cannot support calibration without truth: {reason}. Record a longer walk "
        "through more of the floor, start from a closer preset with --model, or add `truth`."
    )
