"""The map-aware side of a model: its fit for given hyperparameters, and their search space."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from tracker.calibration.choices import SearchAxis
from tracker.calibration.fields import fit_fields
from tracker.calibration.heldback import FOLDS, Stretch
from tracker.calibration.links import Law, LinkFit, fit_aware, fit_path_loss, with_correlation
from tracker.calibration.samples import Samples
from tracker.calibration.training import LATENCIES, SPEED_FACTORS, TEMPERINGS, Training, tempered
from tracker.estimators.base import Estimate
from tracker.estimators.catalogue import Estimators
from tracker.models.parameters import AwareModel, Model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Sensor

_TRIAL_PARTICLES = 1000


class Hyperparameters(NamedTuple):
    """All that a fit cannot settle by likelihood."""

    law: Law = "log"
    walls: bool = True
    pieces: bool = True
    silence: bool = True
    blur: float = 0.6
    field: float | None = 4.0
    latency: float = 0.0
    tempering: float = 1.0
    dof: float = 1.0
    speed: float = 1.5
    blocked_weight: float = 0.1


PLAIN = Hyperparameters(field=None, pieces=False)
"""For when no trial can be made."""

AXES = (
    SearchAxis("field", "correction field", (None, 1.0, 2.0, 4.0, 8.0, 16.0), " m"),
    SearchAxis("law", "RSS law", ("log", "linear")),
    SearchAxis("silence", "silence as evidence", (True, False)),
    SearchAxis("latency", "latency", LATENCIES, " s"),
    SearchAxis("tempering", "tempering", TEMPERINGS, "×"),
    SearchAxis("dof", "degrees of freedom", (0.5, 1.0, 2.5, 6.0), "×"),
    SearchAxis("speed", "speed", SPEED_FACTORS, "×"),
    SearchAxis("blur", "blur", (0.075, 0.15, 0.3, 0.6, 1.2), " m"),
    SearchAxis("blocked_weight", "blocked weight", (0.01, 0.1, 0.5)),
    # These also serve the rooms that training never reached, which no trial can show.
    SearchAxis("pieces", "a loss for each piece of wall", (True, False), margin=0.05),
    SearchAxis("walls", "wall counts", (True, False), margin=0.1),
)


class AwareFitter:
    """Fits models to one training set, and remembers the fits that candidates share."""

    def __init__(self, training: Training, seed: int = 0):
        self._training, self._seed = training, seed
        self._wall_fits = cache(self._wall_fit)
        self._links = cache(self._link_model)
        kept = FOLDS * len(training.recordings)
        self._likelihoods = lru_cache(maxsize=2 * kept)(self._likelihood)
        self._estimators = lru_cache(maxsize=kept)(self._estimators_for)

    def model(self, hyper: Hyperparameters, fold: int | None = None) -> Model:
        """The start model with its map-aware side fitted, on all the data but a fold."""
        start = self._training.start
        links = (self._links(s, _for_links(hyper), fold) for s in self._training.sensors)
        parts = [replace(own, dof=own.dof and own.dof * hyper.dof) for own in links]
        start = start.with_links(tempered(part, hyper.tempering) for part in parts)
        settings = replace(
            start.filter, blocked_weight=hyper.blocked_weight,
            covariance_scale=1.0, smoother_covariance_scale=1.0,
        )  # fmt: skip
        motion = self._training.motion(hyper.speed, hyper.latency)
        return replace(start, motion=motion, filter=settings)

    def run(self, estimator: str, hyper: Hyperparameters, stretch: Stretch) -> Iterable[Estimate]:
        """Track a stretch, with the model of the other folds."""
        estimators = self._estimators(hyper, stretch.fold, stretch.recording)
        return estimators.run(estimator, stretch.epochs, self._seed)

    def residuals(self, sensor: Sensor, hyper: Hyperparameters) -> tuple[Samples, LinkFit]:
        """All of a sensor's samples, and the fit to them without a field."""
        fit = self._wall_fits(sensor, _for_links(hyper)._replace(field=None), None)
        return self._training.samples(sensor, hyper.latency, None), fit

    def _estimators_for(self, hyper: Hyperparameters, fold: int, recording: int) -> Estimators:
        model, tabled = (
            self.model(hyper, fold),
            self._likelihoods(_for_links(hyper), fold, recording),
        )
        likelihood = tabled.retuned(model, dict.fromkeys(self._training.sensors))
        return Estimators(likelihood.site, model, _TRIAL_PARTICLES, likelihood, learn=False)

    def _likelihood(self, hyper: Hyperparameters, fold: int, recording: int) -> Likelihood:
        return Likelihood(self._training.recordings[recording].site, self.model(hyper, fold))

    def _link_model(self, sensor: Sensor, hyper: Hyperparameters, fold: int | None) -> AwareModel:
        samples = self._training.samples(sensor, hyper.latency, fold)
        fit = self._wall_fits(sensor, _for_links(hyper)._replace(field=None), fold)
        if hyper.field is not None:
            fit = fit_fields(fit, samples, hyper.field)
        return with_correlation(fit.model, samples, fit.residual / fit.scale)

    def _wall_fit(self, sensor: Sensor, hyper: Hyperparameters, fold: int | None) -> LinkFit:
        samples = self._training.samples(sensor, hyper.latency, fold)
        start = self._training.start.links.get(sensor) or AwareModel(noise=1.0)
        start = replace(start, path_loss=fit_path_loss(samples, hyper.law), blur=hyper.blur)
        pieces = hyper.walls and hyper.pieces
        return fit_aware(samples, start, walls=hyper.walls, pieces=pieces, silence=hyper.silence)


def _for_links(hyper: Hyperparameters) -> Hyperparameters:
    """Candidates that differ only in what is left out here share their fits and their tables."""
    return hyper._replace(tempering=1.0, dof=1.0, speed=1.0, blocked_weight=1.0)
