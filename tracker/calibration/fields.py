"""Correction fields: what the wall model leaves unexplained, as a function of position.

Each is the mean of a Gaussian process with a zero prior mean, so it fades to the wall model away
from the data. Both are in units of the wall model's scale. The bias field is fitted to residuals
averaged over small cells. The scale field is fitted to the errors that the bias field makes on
stretches of time that it has not seen, since its errors on its own data would flatter it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import sposv
from scipy.special import stdtrit

from tracker.calibration.links import LinkFit
from tracker.calibration.samples import Samples
from tracker.models.parameters import AwareModel, CorrectionField
from tracker.models.radio.field import field_kernel
from tracker.numeric import Floats, Ints

_MOST_KNOTS = 400
_FEWEST_SAMPLES = 30
_INNER_FOLDS, _INNER_SECONDS = 4, 8.0
_BIAS_NOISE, _SCALE_NOISE = 1.5, 1.0
"""A sample's variance about each field, against the field's own variance of 1."""
_REPEATED = 0.15
"""The share of that variance that all the samples in a cell have in common."""
_SCALE_REACH = 1.5
"""The scale field's radius, in radii of the bias field."""
_ROUNDS = 5


class _Cells(NamedTuple):
    """Samples gathered into cells."""

    of_sample: Ints
    """(n,): each sample's cell."""
    knots: Floats
    """(k, 2): the mean position in each cell."""


def fit_fields(fit: LinkFit, samples: Samples, radius: float) -> LinkFit:
    """The fit, with fields of about `radius` metres for each anchor. Its residuals are unseen."""
    model = fit.model
    anchors, residual, scale = dict(model.anchors), fit.residual.copy(), fit.scale.copy()
    for index in samples.fixed_anchors():
        seen = [site.anchors.get(samples.names[index]) for site in samples.sites]
        own_floor = np.array([anchor is not None and not anchor.slabs for anchor in seen])
        rows = np.flatnonzero((samples.anchor == index) & own_floor[samples.recording])
        if len(rows) < _FEWEST_SAMPLES:
            continue
        cells = _gather(samples.point[rows], radius / 12)
        standardised = residual[rows] / scale[rows]
        near = field_kernel(cells.knots, cells.knots, radius)
        bias, trust = _bias_heights(near, cells.of_sample, standardised, model)

        unseen = standardised.copy()
        fold = (samples.time[rows] // _INNER_SECONDS).astype(int) % _INNER_FOLDS
        for held in np.unique(fold):
            out = fold == held
            heights = _heights(near, cells.of_sample, standardised, trust * ~out, _BIAS_NOISE)
            unseen[out] -= (near @ heights)[cells.of_sample[out]]
        wide = field_kernel(cells.knots, cells.knots, _SCALE_REACH * radius)
        log_scale = _scale_heights(wide, cells.of_sample, unseen, model)

        residual[rows] = unseen * scale[rows]
        scale[rows] *= np.exp(wide @ log_scale)[cells.of_sample]
        name = samples.names[index]
        anchors[name] = replace(
            anchors[name],
            bias=_field(radius, cells.knots, bias),
            log_scale=_field(_SCALE_REACH * radius, cells.knots, log_scale),
        )
    return LinkFit(replace(model, anchors=anchors), fit.observed, residual, scale)


def _gather(points: Floats, side: float) -> _Cells:
    while True:
        cell = np.floor((points - points.min(axis=0)) / side).astype(np.int64)
        keys, index = np.unique(cell[:, 0] << 32 | cell[:, 1], return_inverse=True)
        if len(keys) <= _MOST_KNOTS:
            sums = np.column_stack([np.bincount(index, axis) for axis in points.T])
            return _Cells(index, sums / np.bincount(index)[:, None])
        side *= 1.2


def _heights(near: Floats, cell: Ints, values: Floats, weights: Floats, noise: float) -> Floats:
    """(k,) knot heights of a unit-variance process, seen through weighted samples in cells."""
    total = np.bincount(cell, weights, len(near))
    seen = np.flatnonzero(total > 0)
    mean = np.bincount(cell, weights * values, len(near))[seen] / total[seen]
    # However long the agent lingers in a cell, its readings there repeat one another.
    variance = noise * (_REPEATED + 1 / total[seen])
    heights = np.zeros(len(near))
    if len(seen):
        covariance = near if len(seen) == len(near) else near.take(seen, 0).take(seen, 1)
        covariance = covariance.astype(np.float32)
        covariance.flat[:: len(seen) + 1] += variance
        heights[seen] = sposv(covariance.T, mean, lower=True, overwrite_a=True)[1]
    return heights


def _bias_heights(
    near: Floats, cell: Ints, standardised: Floats, model: AwareModel
) -> tuple[Floats, Floats]:
    """Reweighted least squares under the model's skewed, heavy tails, with its last weights."""
    dof = model.dof or 1e9
    heights: Floats = np.zeros(len(near))
    weights: Floats = np.ones(len(cell))
    for _ in range(_ROUNDS):
        heights = _heights(near, cell, standardised, weights, _BIAS_NOISE)
        error = standardised - (near @ heights)[cell]
        side = np.where(error > 0, model.skew**-2, model.skew**2)
        weights = side * (dof + 1) / (dof + side * error**2)
    return heights, weights


def _scale_heights(near: Floats, cell: Ints, unseen: Floats, model: AwareModel) -> Floats:
    """Regress the log size of the errors, less the size that the model expects."""
    size = np.abs(unseen) * np.where(unseen > 0, 1 / model.skew, model.skew)
    typical = stdtrit(model.dof or 1e9, np.linspace(0.5025, 0.9975, 100))
    excess = np.log(size + 0.1) - np.log(typical + 0.1).mean()
    return _heights(near, cell, excess, np.ones(len(cell)), _SCALE_NOISE)


def _field(radius: float, knots: Floats, heights: Floats) -> CorrectionField:
    rows = np.c_[knots.round(2), heights.round(3)].tolist()
    return CorrectionField(radius, tuple((x, y, height) for x, y, height in rows))
