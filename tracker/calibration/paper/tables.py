"""The steps of a fit, as tables of text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tracker.calibration.paper.estimates import PAPER_THRESHOLD, USUAL_THRESHOLD, moments
from tracker.calibration.paper.procedure import SensorFit
from tracker.models.parameters import UnawareModel
from tracker.models.radio.nlos import bias_moments


class TextTable(NamedTuple):
    """Text for a person to read."""

    title: str
    header: Sequence[str]
    rows: list[list[str]]


def tables_of(fit: SensorFit) -> Iterator[TextTable]:
    """A table for each step."""
    name, unit = "RSS" if fit.sensor == "rss" else "Range", "dB" if fit.aware.logarithmic else "m"
    if fit.laws and fit.aware.path_loss:
        rows = [
            [law.law, *_figures(*law[1:]), "yes" * (law.law == fit.aware.path_loss.law)]
            for law in fit.laws
        ]
        header = ["law", "P0 (dBm)", "slope", "RMS residual (dB)", "chosen"]
        yield TextTable("RSS against distance", header, rows)

    rows = []
    for walls, links, mean, sd in zip(*fit.bias, strict=True):
        total, statistic = fit.normality[int(walls)]
        verdicts = ["-"] * 3
        if statistic is not None:
            passed = (statistic <= limit for limit in (PAPER_THRESHOLD, USUAL_THRESHOLD))
            verdicts = [f"{statistic:.2f}", *("yes" if normal else "no" for normal in passed)]
        rows.append([str(walls), str(total), f"{links:.0f}", *_figures(mean, sd), *verdicts])
    header = ["walls", "links", "training", f"mean ({unit})", f"sd ({unit})", "Anderson-Darling"]
    header += [f"normal at {limit}" for limit in (PAPER_THRESHOLD, USUAL_THRESHOLD)]
    yield TextTable(f"{name} bias by wall count", header, rows)

    rows = [
        [f"{distance:.1f}", f"{links:.1f}", f"{clear:.1f}", *_figures(sd)]
        for distance, links, sd, clear in zip(*fit.noise, strict=True)
    ]
    header = ["distance (m)", "links", "in line of sight", f"sd ({unit})"]
    yield TextTable(f"{name} noise by distance", header, rows)

    header = ["model", f"bias mean ({unit})", f"bias sd ({unit})", f"noise sd ({unit})"]
    yield TextTable(f"{name} models, for N walls and d metres", header, list(_formulas(fit)))
    if not fit.in_training.all():
        header = ["model", "mean", "sd", "within 2 (ideally 95%)"]
        title = f"{name} residuals on the validation links, in each model's own deviations"
        yield TextTable(title, header, list(_validation(fit)))


def _figures(*values: float) -> list[str]:
    return [f"{value:.3f}" for value in values]


def _unaware_models(fit: SensorFit) -> list[tuple[str, UnawareModel]]:
    models = ("Gaussian", fit.gaussian), ("exponential", fit.exponential)
    return [(f"map-unaware, {bias}" + " (kept)" * (m is fit.unaware), m) for bias, m in models]


def _formulas(fit: SensorFit) -> Iterator[list[str]]:
    m = fit.aware
    if fit.sensor == "rss":
        mean = f"{m.first_wall:.3g} {m.per_wall:+.3g} N"
        sd = f"max({m.wall_sd_base:.3g} {m.wall_sd:+.3g} N, 0)"
    else:
        mean, sd = f"{m.per_wall:.3g} N", f"{m.wall_sd:.3g} N^{m.wall_sd_exponent:.3g}"
        if m.plain_wall:
            mean += " (t = {:.3g} m, permittivity {:.3g})".format(*m.plain_wall)
    yield ["map-aware", mean, sd, f"{m.noise:.3g} d^{m.noise_exponent:.2f}"]
    for label, model in _unaware_models(fit):
        bias = [f"{value.item():.3g}" for value in bias_moments(model, np.ones(1))]
        yield [label, *bias, f"{model.noise:.3g} d^{model.noise_exponent:.2f}"]


def _validation(fit: SensorFit) -> Iterator[list[str]]:
    linked, residual = fit.linked.select(~fit.in_training), fit.residual[~fit.in_training]
    samples, blocked, weight = linked.samples, linked.walls > 0, linked.weight
    distance, (mean, scale) = samples.distance, samples.moments(fit.aware)
    scores = {"map-aware": (residual + fit.aware.clear_mean(distance) - mean) / scale}
    for label, model in _unaware_models(fit):
        bias, sd = bias_moments(model, distance)
        scores[label] = (residual - bias * blocked) / np.hypot(
            model.noise_sd(distance), sd * blocked
        )
    for label, score in scores.items():
        within = np.average(np.abs(score) < 2, weights=weight)
        yield [label, *(f"{value:.2f}" for value in moments(score, weight)), f"{within:.0%}"]
