"""The moments of `models.density` at a scale of 1, and draws from it.

The moments of a two-piece density follow from those of `|u|` under the symmetric one.
"""

import math

import numpy as np

from tracker.models.parameters import AwareModel
from tracker.numeric import Floats

LEAST_DOF = 3.0
"""Heavier tails have a huge variance or none, so their moments are taken as at this."""


def unit_moments(model: AwareModel) -> tuple[float, float]:
    """The mean, measured from the mode, and the variance."""
    first, second = math.sqrt(2 / math.pi), 1.0
    if model.dof is not None:
        dof = max(model.dof, LEAST_DOF)
        gammas = math.exp(math.lgamma((dof - 1) / 2) - math.lgamma(dof / 2))
        first, second = math.sqrt(dof / math.pi) * gammas, dof / (dof - 2)
    mean = first * (model.skew - 1 / model.skew)
    return mean, second * (model.skew**2 - 1 + model.skew**-2) - mean**2


def unit_draws(model: AwareModel, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Independent residuals."""
    size = abs(
        rng.standard_normal(shape) if model.dof is None else rng.standard_t(model.dof, shape)
    )
    below = rng.random(shape) < 1 / (1 + model.skew**2)
    return np.where(below, -size / model.skew, size * model.skew)
