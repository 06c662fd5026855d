"""The paper's second step: least squares through the estimates, weighted by their links."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from tracker.models.kinds.law import NEAREST
from tracker.numeric import Floats, Ints


class RssLaw(NamedTuple):
    """A law of power against distance, as in `PathLoss`, with its residual's RMS in decibels."""

    law: Literal["linear", "log"]
    power: float
    slope: float
    rms: float


def fit_line(across: Floats | Ints, up: Floats, weight: Floats) -> tuple[float, float]:
    """The intercept and the slope. `across` must hold two different values."""
    slope, intercept = np.polyfit(across, up, 1, w=np.sqrt(weight)).tolist()
    return intercept, slope


def fit_rss_laws(distance: Floats, power: Floats, weight: Floats) -> list[RssLaw]:
    """The linear and the log-distance law, through (n,) dBm at (n,) metres."""

    def fit(law: Literal["linear", "log"], along: Floats) -> RssLaw:
        first, rise = fit_line(along, power, weight)
        square = np.average((power - first - rise * along) ** 2, weights=weight)
        return RssLaw(law, first, -rise, float(np.sqrt(square)))

    return [fit("linear", distance), fit("log", 10 * np.log10(np.maximum(distance, NEAREST)))]


def fit_power_law(
    across: Floats | Ints, up: Floats, weight: Floats, exponents: tuple[float, float]
) -> tuple[float, float]:
    """The factor and the exponent of `factor·across^exponent`, with the exponent in a range."""

    def factor_for(exponent: float) -> float:
        shape = across**exponent
        return float((weight * shape) @ up / ((weight * shape) @ shape))

    def cost(exponent: float) -> float:
        return float(weight @ (factor_for(exponent) * across**exponent - up) ** 2)

    low, high = exponents
    inner = minimize_scalar(cost, bounds=exponents).x if high > low else low
    exponent = float(min((low, inner, high), key=cost))
    return factor_for(exponent), exponent
