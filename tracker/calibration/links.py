"""Fits of the link models: the robust map-aware one, and the map-unaware one, on the same data."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import least_squares

from tracker.calibration.maximise import FreeParameter, maximise
from tracker.calibration.samples import Samples
from tracker.estimators.nlos import mixture_log_density, mixture_of
from tracker.models.parameters import (
    NEAREST,
    AnchorCorrection,
    AwareModel,
    PathLoss,
    Propagation,
    UnawareModel,
)
from tracker.models.radio import density
from tracker.models.radio.obstruction import wall_moments
from tracker.numeric import Floats

_Model = TypeVar("_Model", bound=Propagation)

Law = Literal["linear", "log"]


class LinkFit(NamedTuple):
    """A fitted model, and (n,) arrays for its samples."""

    model: AwareModel
    observed: Floats
    """Under `model`, with any clock offset taken out."""
    residual: Floats
    scale: Floats


def fit_path_loss(samples: Samples, law: Law) -> PathLoss:
    """A first line through power against distance, which the full fit then refines."""
    distance = np.maximum(samples.distance, NEAREST)
    along = 10 * np.log10(distance) if law == "log" else distance
    centred = along - along.mean()
    # The ridge holds the slope at a typical value where the distance hardly varies.
    typical, ridge = (2.0, 20.0) if law == "log" else (1.0, 10.0)
    slope = max((ridge * typical - centred @ samples.value) / (ridge + centred @ centred), 0.2)
    return PathLoss(law, float(np.mean(samples.value + slope * along)), float(slope))


def fit_aware(samples: Samples, form: AwareModel, *, walls: bool = True) -> LinkFit:
    """Fit the robust model. `form` gives the path loss, the blur, and the plain wall.

    Without `walls`, the wall terms stay at zero.
    """
    unit = _unit(samples, form)
    parameters = [
        *_propagation_parameters(samples, form, unit),
        FreeParameter("tails", 0.25, 0.2, 0.02, 0.7),
        FreeParameter("log_skew", 0.1, 0.4, -1.0, 1.2),
    ]
    materials = samples.materials() if walls else []
    if walls:
        parameters += [
            FreeParameter("first_wall", 0.0, unit, 0.0),
            FreeParameter("per_wall", form.per_wall, unit, 0.0),
            FreeParameter("wall_sd", unit / 3, unit, unit / 100),
            FreeParameter("wall_sd_exponent", 0.8, 0.4, 0.2, 2.0),
            *(FreeParameter(f"material {name}", 1.0, 2.0, 0.0) for name in materials),
        ]
    between, columns = samples.obstruction(form), samples.materials()

    def build(values: dict[str, float]) -> AwareModel:
        return AwareModel(
            path_loss=form.path_loss, blur=form.blur, plain_wall=form.plain_wall,
            noise=math.exp(values.pop("log_noise")),
            dof=1 / values.pop("tails"), skew=math.exp(values.pop("log_skew")),
            materials={name: max(values.pop(f"material {name}"), 0) for name in materials},
            **values,  # type: ignore[arg-type]
        )  # fmt: skip

    def log_density(model: AwareModel, observed: Floats) -> Floats:
        mean, scale = wall_moments(model, samples.distance, between, columns)
        return density.log_density(observed - mean, scale, *model.tails)

    model, observed = maximise(samples, parameters, build, log_density, unit / 2)
    mean, scale = wall_moments(model, samples.distance, between, columns)
    residual = observed - mean
    offsets = np.array(
        [model.anchors.get(name, AnchorCorrection()).offset for name in samples.names]
    )
    tidy = _tidied(model)
    observed = observed + offsets[samples.anchor] + (tidy.offset - model.offset)
    return LinkFit(tidy, observed, residual, scale)


def fit_unaware(
    samples: Samples, path_loss: PathLoss | None, bias: Literal["gaussian", "exponential"]
) -> tuple[UnawareModel, Floats]:
    """Fit a mixture of LOS and NLOS links, with no plan. Also gives (n,) standardised residuals."""
    form = Propagation(path_loss=path_loss, noise=1.0)
    unit = _unit(samples, form)
    parameters = [
        *_propagation_parameters(samples, form, unit),
        FreeParameter("log_bias_mean", math.log(unit), 2.0, -6.0, 6.0),
        FreeParameter("bias_exponent", 0.0, 0.5, 0.0, 1.5),
        FreeParameter("nlos_share", 0.5, 0.3, 0.02, 0.9),
    ]
    if bias == "gaussian":
        parameters.append(FreeParameter("log_bias_sd", math.log(unit), 2.0, -6.0, 6.0))

    no_doubt = np.zeros(len(samples))

    def build(values: dict[str, float]) -> UnawareModel:
        plain = {
            name.removeprefix("log_"): math.exp(value) if name.startswith("log_") else value
            for name, value in values.items()
        }
        return UnawareModel(path_loss=path_loss, bias=bias, **plain)  # type: ignore[arg-type]

    def log_density(model: UnawareModel, observed: Floats) -> Floats:
        residual = observed - model.clear_mean(samples.distance)
        return mixture_log_density(residual, samples.distance, no_doubt, mixture_of(model))

    model, observed = maximise(samples, parameters, build, log_density, unit / 2)
    residual = observed - model.clear_mean(samples.distance)
    return _tidied(model), residual / model.noise_sd(samples.distance)


def with_correlation(model: _Model, samples: Samples, standardised: Floats) -> _Model:
    """The model, with the correlation in time that its (n,) standardised residuals show."""
    order = np.lexsort((samples.time, samples.anchor, samples.recording))
    link = (samples.recording * len(samples.names) + samples.anchor)[order]
    time = samples.time[order]
    # Ranks, since a few wild readings would otherwise set the correlation.
    score = (standardised[order].argsort().argsort() / len(order) - 0.5) * math.sqrt(12)
    lags, correlations = [], []
    for apart in (1, 2, 4, 8, 16, 32):
        same = link[apart:] == link[:-apart]
        if same.sum() >= 20:
            lags.append(np.median((time[apart:] - time[:-apart])[same]))
            correlations.append(np.mean((score[apart:] * score[:-apart])[same]))
    if len(lags) < 2:
        return model
    shortest = max(lags[0], 1e-3)
    share, lifetime = least_squares(
        lambda p: p[0] * np.exp(-np.array(lags) / p[1]) - correlations,
        (0.5, 3 * shortest),
        bounds=((0, shortest), (0.95, 300 * shortest)),
    ).x.tolist()
    return replace(model, correlation=share, correlation_time=lifetime)


def _unit(samples: Samples, form: Propagation) -> float:
    """The rough size of the errors, which sets the starting values and the priors."""
    excess = form.observe(samples.value) - form.clear_mean(samples.distance)
    timed = samples.round >= 0
    if timed.any():
        rounds = samples.round[timed]
        excess[timed] -= np.bincount(rounds, excess[timed])[rounds] / np.bincount(rounds)[rounds]
    return max(float(np.ptp(np.percentile(excess, (16, 84)))) / 2, 0.01)


def _propagation_parameters(
    samples: Samples, form: Propagation, unit: float
) -> list[FreeParameter]:
    parameters = [
        FreeParameter("stretch", 0.0, 0.05 if form.path_loss is None else 0.4, -0.8, 3.0),
        FreeParameter("log_noise", math.log(unit / 2), 2.0, math.log(0.005), 6.0),
        FreeParameter("noise_exponent", 0.1, 0.3, 0.0, 1.0),
    ]
    lone = samples.round < 0
    if lone.any():  # Differences alone cannot show an offset that all anchors share.
        excess = (form.observe(samples.value) - form.clear_mean(samples.distance))[lone]
        parameters.append(FreeParameter("offset", float(np.percentile(excess, 25)), 3 * unit))
    return parameters


def _tidied(model: _Model) -> _Model:
    """The same model, with a log-distance law's offset and stretch folded into the law."""
    if model.path_loss is None or not model.logarithmic:
        return model
    power, slope = model.path_loss.power - model.offset, model.path_loss.slope * (1 + model.stretch)
    return replace(model, path_loss=PathLoss("log", power, slope), offset=0.0, stretch=0.0)
