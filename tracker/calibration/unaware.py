"""The map-unaware side of a model, fitted and tuned with the same care on the same data."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Literal, NamedTuple

from tracker.calibration.choices import SearchAxis
from tracker.calibration.heldback import Stretch
from tracker.calibration.links import Law, fit_path_loss, fit_unaware, with_correlation
from tracker.calibration.training import LATENCIES, SPEED_FACTORS, TEMPERINGS, Training, tempered
from tracker.estimators.base import Estimate
from tracker.estimators.kalman.ekf import Ekf
from tracker.models.parameters import Baseline, Sensor, UnawareModel

_Bias = Literal["gaussian", "exponential"]


class UnawareRecipe(NamedTuple):
    """All that a fit cannot settle by likelihood."""

    law: Law = "log"
    bias: _Bias = "exponential"
    latency: float = 0.0
    tempering: float = 1.0
    speed: float = 1.0
    noise: float = 1.0
    memory: float = 3.0


QUESTIONS = (
    SearchAxis("bias", "NLOS bias", ("exponential", "gaussian")),
    SearchAxis("law", "RSS law", ("log", "linear")),
    SearchAxis("speed", "speed", (0.3, 0.45, *SPEED_FACTORS, 5.0, 7.5), "×"),
    SearchAxis("memory", "NLOS memory", (0.1, 0.6, 3.0, 15.0, 75.0), " s"),
    SearchAxis("noise", "LOS noise", (0.5, 0.7, 1.0, 1.4, 2.0), "×"),
    SearchAxis("latency", "latency", LATENCIES, " s"),
    SearchAxis("tempering", "tempering", TEMPERINGS, "×"),
)


class UnawareFitter:
    """Fits recipes to one training set, and remembers the fits that recipes share."""

    def __init__(self, training: Training):
        self._training = training
        self._links = cache(self._link_model)

    def baseline(self, recipe: UnawareRecipe, fold: int | None = None) -> Baseline:
        """The baseline's parameters, fitted on all the data but a fold."""
        start = self._training.start.unaware
        parts: dict[Sensor, UnawareModel | None] = {"range": start.range, "rss": start.rss}
        for sensor in self._training.sensors:
            fitted = self._links(sensor, recipe.law, recipe.bias, recipe.latency, fold)
            fitted = replace(fitted, noise=fitted.noise * recipe.noise, nlos_memory=recipe.memory)
            parts[sensor] = tempered(fitted, recipe.tempering)
        motion = self._training.motion(recipe.speed, recipe.latency)
        return replace(
            start, range=parts["range"], rss=parts["rss"], motion=motion, covariance_scale=1.0
        )

    def run(self, recipe: UnawareRecipe, stretch: Stretch) -> Iterable[Estimate]:
        """Track a stretch, with the model of the other folds."""
        layout = self._training.recordings[stretch.recording].site.layout()
        return map(Ekf(layout, self.baseline(recipe, stretch.fold)).update, stretch.epochs)

    def _link_model(
        self, sensor: Sensor, law: Law, bias: _Bias, latency: float, fold: int | None
    ) -> UnawareModel:
        samples = self._training.samples(sensor, latency, fold)
        path_loss = fit_path_loss(samples, law) if sensor == "rss" else None
        model, standardised = fit_unaware(samples, path_loss, bias)
        return with_correlation(model, samples, standardised)
