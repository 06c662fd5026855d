"""Calibration for transmitters at unknown places, from start to end.

A quarter of the walks is held back. The maps' shape is chosen by how well they predict those
walks' scans, and each estimator's settings by how well it tracks them. The last fit uses all.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from tracker.calibration.choices import Choice, Question, choose
from tracker.calibration.motion import fit_motion
from tracker.calibration.radio_map.fit import Shape, SurveyFitter
from tracker.calibration.radio_map.regression import zero_of
from tracker.calibration.radio_map.scans import TrainingScans, is_cached
from tracker.calibration.radio_map.trials import HeldWalks, WalkTrial
from tracker.calibration.robust import Calibration, Progress
from tracker.calibration.steps import fit_steps
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.models.parameters import Model
from tracker.models.radio_map.parameters import KnnModel, RadioMapModel
from tracker.models.radio_map.survey import Survey
from tracker.models.recording import Recording

FEWEST_SCANS = 60
_TRIAL_PARTICLES = 400
_SPEEDS = (0.7, 1.0, 1.5, 2.2, 3.3)


class _Settings(NamedTuple):
    """All that is chosen by position error. Factors and seconds count from the data's own."""

    weight: float = 0.8
    speed: float = 1.5
    neighbours: int = 5
    similarity: Literal["cosine", "sorensen"] = "sorensen"
    threshold: float = 0.0
    exponent: float = 1.5
    window: float = 2.5
    ekf_sd: float = 1.0
    ekf_speed: float = 1.5


_QUESTIONS = {
    "knn": (
        Question("window", "window", (0.5, 1.5, 2.5, 5.0, 15.0), " scans", 0.003),
        Question("similarity", "similarity", ("cosine", "sorensen"), "", 0.003),
        Question("exponent", "exponent", (0.5, 1.0, 1.5, 2.0, 2.7), "", 0.003),
        Question("threshold", "threshold", (-20.0, -10.0, 0.0, 5.0, 10.0), " dB", 0.003),
        Question("neighbours", "neighbours", (1, 3, 5, 9, 15, 25, 40), "", 0.003),
    ),
    "pf": (
        Question("weight", "weight of a scan", (0.2, 0.32, 0.5, 0.8, 1.3, 2.0, 3.2, 5.0), "", 0.03),
        Question("speed", "speed", _SPEEDS, "×"),
    ),
    "ekf": (
        Question("ekf_sd", "error of a fix", (0.25, 0.5, 1.0, 2.0, 4.0), "×"),
        Question("ekf_speed", "speed", (*_SPEEDS, 5.0), "×"),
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
    walks = HeldWalks(scans, known)
    fitter, choices = SurveyFitter(scans, walks.held), dict[str, list[Choice]]()
    lags = [round(share * scans.interval, 2) for share in (0, 0.25, 0.5, 0.75, 1, 1.5)]
    questions = (
        Question("length", "kernel length", (1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 18.0), " m", 0.001),
        Question("latency", "latency", lags, " s", 0.001),
    )
    shape, choices["radio map"] = choose(
        Shape(), questions, fitter.error, partial(progress, "Fitting the radio maps")
    )
    tried, survey = fitter.surveys(shape)
    start = replace(
        start,
        radio_map=replace(base, latency=shape.latency),
        steps=fit_steps(surveyed, start.steps),
    )
    tuner, settings = _Tuner(scans, walks, start, tried, seed), _Settings()
    for name, asked in _QUESTIONS.items():
        settings, choices[name] = choose(
            settings,
            [q for q in asked if "speed" not in q.field or not all(r.steps for r in surveyed)],
            lambda settings, name=name: tuner.trial(name, settings).error,  # type: ignore[misc]
            partial(progress, f"Tuning {name}"),
        )
        if name == "knn":
            tuner.knn_sd = tuner.trial(name, settings).deviation
    notes = [
        f"{len(scans.transmitters):,} transmitters were mapped from {known.sum():,} scans.",
        *_notes(len(recordings), surveyed, survey, start),
    ]
    return Calibration(tuner.final(settings, survey), surveyed, choices, notes, [])


class _Tuner:
    """Makes the model for some settings, and tries it on the held-back walks."""

    def __init__(
        self, scans: TrainingScans, walks: HeldWalks, start: Model, survey: Survey, seed: int
    ):
        self._walks, self._start, self._survey, self._seed = walks, start, survey, seed
        self._interval, self._zero = scans.interval, zero_of(scans.readings)
        truths = [r.truth for r in scans.recordings if r.truth is not None]
        self._motion = fit_motion(truths) or start.motion
        self.knn_sd = 5.0
        self.trial = cache(self._trial)

    def final(self, settings: _Settings, survey: Survey) -> Model:
        """The model on another survey, with covariances that the trials bear out."""
        model = self._model(settings, survey)
        filtered, smoothed, kalman = (self.trial(n, settings) for n in ("pf", "smoother", "ekf"))
        # A corridor makes a belief narrow, but a map's errors and a surveyor's are round.
        added = float(np.median(filtered.metres)) ** 2 / 3
        own = replace(
            model.filter,
            added_variance=added,
            covariance_scale=filtered.covariance_scale(added),
            smoother_covariance_scale=smoothed.covariance_scale(added),
            fix_radius=max(2.5, 2 * math.sqrt(2) * filtered.deviation),
        )
        unaware = replace(model.unaware, covariance_scale=kalman.covariance_scale())
        return replace(model, filter=own, unaware=unaware)

    def _model(self, s: _Settings, survey: Survey) -> Model:
        start, motion = self._start, self._motion
        assert start.radio_map is not None
        knn = KnnModel(
            neighbours=s.neighbours, similarity=s.similarity, threshold=self._zero + s.threshold,
            exponent=s.exponent, window=s.window * self._interval,
            sd=self.knn_sd, ekf_sd=s.ekf_sd * self.knn_sd,
        )  # fmt: skip
        blind = replace(motion, speed=motion.speed * s.ekf_speed)
        return replace(
            start,
            radio_map=replace(start.radio_map, survey=survey, weight=s.weight, knn=knn),
            motion=replace(motion, speed=motion.speed * s.speed),
            filter=replace(
                start.filter,
                added_variance=0.0,
                covariance_scale=1.0,
                smoother_covariance_scale=1.0,
            ),
            unaware=replace(start.unaware, motion=blind, covariance_scale=1.0),
        )

    def _trial(self, name: str, settings: _Settings) -> WalkTrial:
        model, made = self._model(settings, self._survey), dict[int, Estimators]()

        def estimators(recording: Recording) -> Estimators:
            if id(site := recording.site) not in made:
                made[id(site)] = Estimators(replace(site, anchors={}), model, _TRIAL_PARTICLES)
            return made[id(site)]

        return self._walks.trial(lambda r, epochs: estimators(r).run(name, epochs, self._seed))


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
