"""Calibration for transmitters at unknown places, from start to end.

A quarter of the walks is held back. The maps' hyperparameters are chosen by how well they predict
those walks' scans, and each estimator's by how well it tracks them. The last fit uses all walks.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from tracker.calibration.choices import Choice, SearchAxis, choose
from tracker.calibration.heldback import Trial
from tracker.calibration.motion import fit_motion
from tracker.calibration.radio_map.fit import MapHyperparameters, SurveyFitter, SurveyFor
from tracker.calibration.radio_map.regression import zero_of
from tracker.calibration.radio_map.scans import TrainingScans, is_cached
from tracker.calibration.robust import Calibration, Progress
from tracker.calibration.steps import fit_steps
from tracker.calibration.training import SPEED_FACTORS
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.health import FIX_RADIUS
from tracker.estimators.track import ELLIPSE_95, Track
from tracker.models.parameters import Model
from tracker.models.radio_map.parameters import KnnModel, RadioMapModel
from tracker.models.radio_map.survey import Survey
from tracker.models.recording import Recording

FEWEST_SCANS = 60
"""With fewer, the quarter that is held back could not show how far a map errs."""
_TRIAL_PARTICLES = 400
"""Fewer than usual, since a trial only ranks candidates."""
_WORST_PERCENTILE = 97
"""Larger errors count as this one, so that one lost walk does not decide all."""
_CLEAR_GAIN = 0.03
"""The share of the error that a change to `knn` must save. The held-back walks are few, and choices
that gained less there did harm on other walks."""


class _Hyperparameters(NamedTuple):
    """All that is chosen by position error. Factors and seconds count from the data's own."""

    weight: float = 0.8
    speed: float = 1.5
    neighbours: int = 7
    similarity: Literal["cosine", "sorensen"] = "cosine"
    threshold: float = 0.0
    exponent: float = 1.5
    window: float = 2.5
    knn_sd: float = 5.0
    """Metres. It is measured once `knn` is tuned, and not searched for."""
    ekf_sd: float = 1.0
    ekf_speed: float = 1.5


_SCAN_WEIGHTS = (0.2, 0.32, 0.5, 0.8, 1.3, 2.0, 3.2, 5.0)
_WINDOWS, _LONGEST_WINDOW = (0.5, 1.5, 2.5, 5.0, 15.0), 20.0
"""Scans, and seconds. A longer window matches the survey's routes, which others do not follow."""
_AXES = {
    "knn": (
        SearchAxis("similarity", "similarity", ("cosine", "sorensen"), "", _CLEAR_GAIN),
        SearchAxis("exponent", "exponent", (0.5, 1.0, 1.5, 2.0, 2.7), "", _CLEAR_GAIN),
        SearchAxis("threshold", "threshold", (-20.0, -10.0, 0.0, 5.0, 10.0), " dB", _CLEAR_GAIN),
        SearchAxis("neighbours", "neighbours", (1, 3, 7, 15, 25, 40), "", _CLEAR_GAIN),
    ),
    "pf": (
        SearchAxis("weight", "weight of a scan", _SCAN_WEIGHTS, margin=0.03),
        SearchAxis("speed", "speed", SPEED_FACTORS, "×"),
    ),
    "ekf": (
        SearchAxis("ekf_sd", "error of a fix", (0.25, 0.5, 1.0, 2.0, 4.0), "×"),
        SearchAxis("ekf_speed", "speed", (*SPEED_FACTORS, 5.0), "×"),
    ),
}


def calibrate_radio_map(
    recordings: Sequence[Recording],
    start: Model,
    seed: int = 0,
    progress: Progress = lambda task, share: None,
) -> Calibration:
    """Learn radio maps, walkable space, motion and steps. The rest stays as in `start`."""
    surveyed = [recording for recording in recordings if recording.truth is not None]
    base = replace(start.radio_map or RadioMapModel(), file=None, cached=is_cached(surveyed))
    scans = TrainingScans.of(surveyed, base) if surveyed else None
    known = np.isfinite(scans.places(0.0)[:, 0]) if scans else np.zeros(0, bool)
    if scans is None or known.sum() < FEWEST_SCANS:
        raise InputError(
            f"Only {known.sum()} scans have a true position, and a radio map needs "
            f"{FEWEST_SCANS}. Add `truth` on the log's clock: a mark at each turn is enough."
        )
    held, walks = scans.hold_back(known)
    fitter, choices = SurveyFitter(scans, held), dict[str, list[Choice]]()
    lags = [round(share * scans.interval, 2) for share in (0, 0.25, 0.5, 0.75, 1, 1.5)]
    axes = (
        SearchAxis("length", "kernel length", (1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 18.0), " m", 0.001),
        SearchAxis("latency", "latency", lags, " s", 0.001),
    )
    maps, choices["radio map"] = choose(
        MapHyperparameters(), axes, fitter.error, partial(progress, "Fitting the radio maps")
    )
    tried, survey = fitter.surveys(maps)
    start = replace(
        start,
        radio_map=replace(base, latency=maps.latency),
        steps=fit_steps(surveyed, start.steps),
    )
    tuner, settings = _Tuner(scans, walks, start, tried, seed), _Hyperparameters()
    stepped = all(recording.steps for recording in surveyed)
    longest = max(_LONGEST_WINDOW / scans.interval, settings.window)
    windows = [window for window in _WINDOWS if window <= longest]
    window = SearchAxis("window", "window", windows, " scans", _CLEAR_GAIN)
    for name, every in (_AXES | {"knn": (window, *_AXES["knn"])}).items():
        settings, choices[name] = choose(
            settings,
            [axis for axis in every if not (stepped and "speed" in axis.field)],
            partial(tuner.error, name),
            partial(progress, f"Tuning {name}"),
        )
        if name == "knn":
            settings = settings._replace(knn_sd=_deviation(tuner.trial(name, settings)))
    notes = [
        f"{len(scans.transmitters):,} transmitters were mapped from {known.sum():,} scans.",
        *_notes(len(recordings), surveyed, survey(settings.window * scans.interval), start),
    ]
    return Calibration(tuner.final(settings, survey), surveyed, choices, notes, [])


class _Tuner:
    """Makes the model for some settings, and tries it on the held-back walks."""

    def __init__(
        self,
        scans: TrainingScans,
        walks: list[Recording],
        start: Model,
        survey: SurveyFor,
        seed: int,
    ):
        self._start, self._survey, self._seed = start, survey, seed
        self._walks = [(walk, list(walk.epochs())) for walk in walks]
        self._interval, self._zero = scans.interval, zero_of(scans.readings)
        truths = [r.truth for r in scans.recordings if r.truth is not None]
        self._motion = fit_motion(truths) or start.motion
        self.trial = cache(self._trial)

    def error(self, name: str, settings: _Hyperparameters) -> float:
        """An estimator's mean error in metres."""
        trial = self.trial(name, settings)
        return trial.capped_error(float(np.percentile(trial.metres, _WORST_PERCENTILE)))

    def final(self, settings: _Hyperparameters, survey: SurveyFor) -> Model:
        """The model on another survey, with covariances that the trials bear out.

        They are never narrowed, since walks of the survey's own days flatter the maps.
        """
        model = self._model(settings, survey)
        filtered, smoothed, kalman = (self.trial(n, settings) for n in ("pf", "smoother", "ekf"))
        # A corridor makes a belief narrow, but a map's errors and a surveyor's are round.
        added = float(np.median(filtered.metres)) ** 2 / 3
        own = replace(
            model.filter,
            added_variance=added,
            covariance_scale=filtered.covariance_scale(95, added, least=1),
            smoother_covariance_scale=smoothed.covariance_scale(95, added, least=1),
            fix_radius=max(FIX_RADIUS, 2 * math.sqrt(2) * _deviation(filtered)),
        )
        unaware = replace(model.unaware, covariance_scale=kalman.covariance_scale(95, least=1))
        return replace(model, filter=own, unaware=unaware)

    def _model(self, s: _Hyperparameters, survey: SurveyFor) -> Model:
        start, motion = self._start, self._motion
        assert start.radio_map is not None
        knn = KnnModel(
            neighbours=s.neighbours, similarity=s.similarity, threshold=self._zero + s.threshold,
            exponent=s.exponent, window=s.window * self._interval, gathered=True,
            sd=s.knn_sd, ekf_sd=s.ekf_sd * s.knn_sd,
        )  # fmt: skip
        blind = replace(motion, speed=motion.speed * s.ekf_speed)
        return replace(
            start,
            radio_map=replace(start.radio_map, survey=survey(knn.window), weight=s.weight, knn=knn),
            motion=replace(motion, speed=motion.speed * s.speed),
            filter=replace(
                start.filter,
                added_variance=0.0,
                covariance_scale=1.0,
                smoother_covariance_scale=1.0,
            ),
            unaware=replace(start.unaware, motion=blind, covariance_scale=1.0),
        )

    def _trial(self, name: str, settings: _Hyperparameters) -> Trial:
        model = self._model(settings, self._survey)
        sites = {id(walk.site): replace(walk.site, anchors={}) for walk, _ in self._walks}
        made = {key: Estimators(site, model, _TRIAL_PARTICLES) for key, site in sites.items()}
        return Trial(
            (Track.of(made[id(walk.site)].run(name, epochs, self._seed)), walk.truth, 0)
            for walk, epochs in self._walks
        )


def _deviation(trial: Trial) -> float:
    """Metres on each axis of the round Gaussian whose 95% circle holds 95% of the errors."""
    return max(float(np.percentile(trial.metres, 95)) / math.sqrt(ELLIPSE_95), 0.05)


def _notes(given: int, surveyed: Sequence[Recording], survey: Survey, model: Model) -> list[str]:
    notes = []
    if len(surveyed) < given:
        notes.append(f"Only the {len(surveyed)} of {given} logs with truth were used.")
    if bare := [name for n, name in enumerate(survey.floors) if n not in survey.places[:, 2]]:
        notes.append(f"No walk covers the floor {', '.join(bare)}, so no one will be found there.")
    if model.radio_map and model.radio_map.cached:
        notes.append("The scans repeat old readings, so a value that has not changed is not used.")
    if any(r.steps for r in surveyed) and (model.steps is None or model.steps.east is None):
        notes.append("The walks do not show the plan's north, so each track finds its own heading.")
    return notes
