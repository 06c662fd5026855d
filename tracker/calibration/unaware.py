"""The map-unaware side of a model, fitted and tuned with the same care on the same data."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Literal, NamedTuple

from tracker.calibration.choices import SearchAxis
from tracker.calibration.fields import unaware_fields
from tracker.calibration.heldback import Stretch
from tracker.calibration.links import Law, fit_aware, fit_path_loss, fit_unaware, with_correlation
from tracker.calibration.samples import Samples
from tracker.calibration.training import LATENCIES, SPEED_FACTORS, TEMPERINGS, Training, tempered
from tracker.estimators.base import Estimate
from tracker.estimators.kalman.ekf import Ekf
from tracker.models.kinds.law import LAWS
from tracker.models.parameters import AnchorCorrection, AwareModel, Baseline, UnawareModel
from tracker.models.readings import Sensor

_Bias = Literal["gaussian", "exponential"]


class Hyperparameters(NamedTuple):
    """All that a fit cannot settle by likelihood."""

    law: Law = "log"
    bias: _Bias = "exponential"
    field: float | None = 16.0
    latency: float = 0.0
    tempering: float = 1.0
    speed: float = 1.0
    noise: float = 1.0
    memory: float = 3.0


PLAIN = Hyperparameters(field=None)
"""For when no trial can be made."""

AXES = (
    # A small radius makes local minima that hold an EKF on a long run, which a short stretch hides.
    # So the search starts wide, and must gain more to move.
    SearchAxis("field", "correction field", (None, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0), " m", 0.03),
    SearchAxis("bias", "NLOS bias", ("exponential", "gaussian")),
    SearchAxis("law", "RSS law", ("log", "linear")),
    # Before the speed, since more speed would make up for a latency.
    SearchAxis("latency", "latency", LATENCIES, " s"),
    SearchAxis("speed", "speed", (0.3, 0.45, *SPEED_FACTORS, 5.0, 7.5), "×"),
    SearchAxis("memory", "NLOS memory", (0.1, 0.6, 3.0, 15.0, 75.0), " s"),
    SearchAxis("noise", "LOS noise", (0.5, 0.7, 1.0, 1.4, 2.0), "×"),
    SearchAxis("tempering", "tempering", TEMPERINGS, "×"),
)


class UnawareFitter:
    """Fits models to one training set, and remembers the fits that candidates share."""

    def __init__(self, training: Training):
        self._training = training
        self._links, self._fields = cache(self._link_model), cache(self._field_fit)

    def baseline(self, hyper: Hyperparameters, fold: int | None = None) -> Baseline:
        """The baseline's parameters, fitted on all the data but a fold."""
        parts = []
        for sensor in self._training.sensors:
            fitted = self._links(sensor, hyper.law, hyper.bias, hyper.field, hyper.latency, fold)
            fitted = replace(fitted, noise=fitted.noise * hyper.noise, nlos_memory=hyper.memory)
            parts.append(tempered(fitted, hyper.tempering))
        motion = self._training.motion(hyper.speed, hyper.latency)
        baseline = self._training.start.with_links(parts).unaware
        return replace(baseline, motion=motion, covariance_scale=1.0)

    def run(self, hyper: Hyperparameters, stretch: Stretch) -> Iterable[Estimate]:
        """Track a stretch, with the model of the other folds."""
        layout, start = (
            self._training.recordings[stretch.recording].site.layout(),
            self._training.start,
        )
        baseline = self.baseline(hyper, stretch.fold)
        ekf = Ekf(layout, baseline, odometry=start.odometry, steps=start.steps)
        return map(ekf.update, stretch.epochs)

    def _link_model(
        self, sensor: Sensor, law: Law, bias: _Bias, radius: float | None, latency: float,
        fold: int | None,
    ) -> UnawareModel:  # fmt: skip
        samples = self._training.samples(sensor, latency, fold)
        path_loss, fields = fit_path_loss(samples, law), dict[str, AnchorCorrection]()
        if radius is not None:
            samples, fields = self._fields(sensor, law, radius, latency, fold)
        model, standardised = fit_unaware(samples, path_loss, bias)
        anchors = {n: replace(own, offset=model.anchors[n].offset) for n, own in fields.items()}
        model = replace(model, anchors=model.anchors | anchors)
        return with_correlation(model, samples, standardised)

    def _field_fit(
        self, sensor: Sensor, law: Law, radius: float, latency: float, fold: int | None
    ) -> tuple[Samples, dict[str, AnchorCorrection]]:
        samples = self._training.samples(sensor, latency, fold)
        kind = sensor if sensor in LAWS else None
        form = AwareModel(noise=1.0, path_loss=fit_path_loss(samples, law), kind=kind)
        return unaware_fields(fit_aware(samples, form, walls=False), samples, radius)
