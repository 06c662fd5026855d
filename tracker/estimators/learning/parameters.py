"""The numbers that are learned, as one vector with a Gaussian prior.

It holds the `SHARED` parameters, and then each anchor's offset.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracker.estimators.learning.geometry import LinkGeometry
from tracker.models.parameters import AwareModel, Uncertainty
from tracker.numeric import Floats

OFFSET, STRETCH, PER_WALL, LOG_NOISE, EXPONENT, LOG_WALL_SD, LOG_SKEW, TAILS = range(SHARED := 8)
"""`LOG_NOISE` and `LOG_WALL_SD` are relative to the prior's, and `TAILS` is 1/dof."""

PIVOT = 5.0
"""Metres at which a change of exponent leaves the noise as it was."""


class Prior(NamedTuple):
    """Vectors of means, deviations and bounds."""

    mean: Floats
    sd: Floats
    low: Floats
    high: Floats


def uncertainty_of(model: AwareModel) -> Uncertainty:
    """The model's own. One that states none is taken as calibrated, but on another day."""
    if model.uncertainty is not None:
        return model.uncertainty
    metre = 10.0 if model.path_loss is not None else 1.0  # A metre's delay matters as 10 dB do.
    return Uncertainty(
        offset=0.3 * metre, stretch=0.005 * metre, per_wall=model.per_wall / 4,
        anchor_offset=0.15 * metre, clock_offset=0.5, shape=0.5,
    )  # fmt: skip


def prior_of(geometry: LinkGeometry, differenced: bool) -> Prior:
    """The prior that the geometry's model states. Differences bring clock offsets too."""
    model = geometry.model
    unsure = uncertainty_of(model)
    shape = unsure.shape
    shared = [
        (model.offset, unsure.offset * (not differenced), -np.inf, np.inf),
        (model.stretch, unsure.stretch, -0.8, 3),
        (model.per_wall, unsure.per_wall, 0, np.inf),
        (0, 0.8 * shape, -2.5, 3),
        (model.noise_exponent, 0.2 * shape, min(model.noise_exponent, 0), 1),
        (0, 1.3 * shape, -4, 2),
        (math.log(model.skew), 0.45 * shape, min(math.log(model.skew), 0), 1.2),
        (1 / model.tails[0], 0.12 * shape, 0.02, 0.6),
    ]
    spread = math.hypot(unsure.anchor_offset, unsure.clock_offset * differenced)
    known = (model.correction(name, anchor) for name, anchor in geometry.anchors.items())
    own = [(k.offset, k.offset_sd or spread, -np.inf, np.inf) for k in known]
    mean, sd, low, high = np.array(shared + own, dtype=float).T
    return Prior(mean.clip(low, high), np.maximum(sd, 1e-4), low, high)


def model_at(geometry: LinkGeometry, values: Floats, variances: Floats) -> AwareModel:
    """The model with these values, and with the (anchors,) variances of the links' means."""
    model, value = geometry.model, values.tolist()
    anchors = dict(model.anchors)
    for i, (name, anchor) in enumerate(geometry.anchors.items()):
        known = model.correction(name, anchor)
        if value[SHARED + i] != known.offset:
            anchors[name] = replace(
                known, position=(anchor.x, anchor.y), offset=value[SHARED + i],
                offset_sd=math.sqrt(variances[i]) + 1e-6,
            )  # fmt: skip
    pivot = PIVOT ** (model.noise_exponent - value[EXPONENT])
    return replace(
        model, offset=value[OFFSET], stretch=value[STRETCH], per_wall=value[PER_WALL],
        noise=model.noise * math.exp(value[LOG_NOISE]) * pivot, noise_exponent=value[EXPONENT],
        wall_sd=model.wall_sd * math.exp(value[LOG_WALL_SD]),
        skew=math.exp(value[LOG_SKEW]), dof=1 / value[TAILS], anchors=anchors,
    )  # fmt: skip
