"""Calibration of the robust model, the motion, and both filters' settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from tracker.calibration import aware, unaware, unsurveyed
from tracker.calibration.choices import Choice
from tracker.calibration.odometry import fit_odometry
from tracker.calibration.steps import fit_steps
from tracker.calibration.training import Training
from tracker.calibration.tuning import Fitters, Tuner
from tracker.models.parameters import Model
from tracker.models.recording import Recording

Progress = Callable[[str, float], None]

_HELD = 98
"""The percentage of held-back epochs that the 95% ellipse must hold. Another day's log is less
like the training log than its own stretches are."""
_UNCHECKED_COVARIANCE = {"range": 3.0, "rss": 8.0}
"""The factor on covariances where the log is too short to hold stretches back: a fit flatters its
own log. The smoother's is twice that, since a lasting error reaches it from both sides."""


@dataclass(frozen=True)
class Calibration:
    """A model, and how it came about."""

    model: Model
    recordings: Sequence[Recording]
    """Those that it was fitted to. Where they had no truth, a smoothed track stands in."""
    choices: dict[str, list[Choice]]
    """What was chosen for `pf` and for `ekf`, on held-back stretches."""
    notes: list[str]
    warnings: list[str]


def calibrate(
    recordings: Sequence[Recording],
    start: Model,
    seed: int = 0,
    progress: Progress = lambda task, share: None,
    workers: int | None = 1,
) -> Calibration:
    """Fit all that the recordings can show. The rest stays as in `start`.

    `workers` is the most processes to use, or None for one on each core.
    """
    surveyed = [recording for recording in recordings if recording.truth is not None]
    start = replace(start, steps=fit_steps(surveyed, start.steps))
    if surveyed:
        notes: list[str] = []
        truths = None
        if len(surveyed) < len(recordings):
            notes.append(
                f"Only the {len(surveyed)} of {len(recordings)} logs with truth were used."
            )
        stays = [stay for recording in surveyed for stay in recording.by_floor()]
        training = Training(stays, fit_odometry(stays, start))
    else:
        learned, plausible, notes = unsurveyed.with_learned_truth(
            recordings, start, seed, partial(progress, "Learning the track")
        )
        notes.append(
            "With no truth, the model was fitted to the smoother's own track. No latency was "
            "learned, and the errors shown are from that track."
        )
        training = Training([stay for r in learned for stay in r.by_floor()], start)
        truths = [stay.truth for r in plausible for stay in r.by_floor()]
    if training.fitted_motion is None:
        notes.append("The truth is too sparse to show the motion, which stays as it was.")
    if not training.held_back.stretches:
        notes.append(
            "The log is too short to hold stretches back, so the plainest forms were used."
        )

    fitters, choices = Fitters(training, seed), {}
    if training.held_back.stretches:
        with Tuner(training, fitters, seed, workers) as tuner:
            settled = () if surveyed else unsurveyed.SETTLED
            chosen = tuner.select(partial(progress, "Choosing the model"), settled)
            (hyper, choices["pf"]), (plain, choices["ekf"]) = chosen["pf"], chosen["ekf"]
            final = tuner.final(hyper, plain)
            if truths is not None:
                training.held_back.truths = truths
            trials = map(tuner.trial, ("pf", "smoother", "ekf"), (hyper, hyper, plain))
            scales = [trial.covariance_scale(_HELD) for trial in trials]
            model, warnings = final.result()
    else:
        unchecked = min(_UNCHECKED_COVARIANCE.get(sensor, 8.0) for sensor in training.sensors)
        scales = [unchecked, 2 * unchecked, unchecked]
        model, warnings = fitters.final(aware.PLAIN, unaware.PLAIN)
    settings = replace(
        model.filter, covariance_scale=scales[0], smoother_covariance_scale=scales[1]
    )
    baseline = replace(model.unaware, covariance_scale=scales[2])
    model = replace(model, filter=settings, unaware=baseline)
    return Calibration(model, training.recordings, choices, notes, warnings)
