"""Correction fields: what the wall model leaves unexplained, as a function of position.

Each is a Gaussian process, which fades to the wall model away from the data. Both are in units of
the wall model's scale. The bias field is fitted to the residuals. The scale field is fitted to the
errors that the bias field makes on stretches of time that it has not seen, since its errors on its
own data would flatter it. An anchor keeps its bias field only if it cuts those errors.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from tracker.calibration.gaussian_process import gather, solver
from tracker.calibration.links import LinkFit
from tracker.calibration.samples import Samples
from tracker.models.parameters import AnchorCorrection, AwareModel, CorrectionField
from tracker.models.radio.field import field_kernel
from tracker.models.radio.link_model import student_of
from tracker.numeric import Floats, Ints

_MOST_KNOTS = 400
"""For each anchor. The cost grows with the cube of this."""
_FEWEST_SAMPLES = 30
"""An anchor with fewer gets no field, which would only fit their noise."""
_INNER_FOLDS, _INNER_SECONDS = 4, 8.0
"""Folds take turns of this many seconds, since readings closer in time share their errors."""
_BIAS_NOISE, _SCALE_NOISE = 1.5, 1.0
"""A sample's variance about each field, against the field's own variance of 1."""
_REPEATED = 0.15
"""The share of that variance that a knot's samples have in common, however many they are."""
_SCALE_REACH = 1.5
"""The scale field's radius, in radii of the bias field: a spread needs more data than a mean."""
_ROUNDS = 5
"""Of reweighting. A fixed number bounds the time."""


def fit_fields(fit: LinkFit, samples: Samples, radius: float, unit: float = 1.0) -> LinkFit:
    """The fit, with fields of about `radius` metres for each anchor. Its residuals are unseen.

    The heights of the bias fields are multiplied by `unit`.
    """
    model = fit.model
    anchors, residual, scale = dict(model.anchors), fit.residual.copy(), fit.scale.copy()
    for index in samples.fixed_anchors():
        seen = [site.anchors.get(samples.names[index]) for site in samples.sites]
        own_floor = np.array([anchor is not None and not anchor.slabs for anchor in seen])
        rows = np.flatnonzero((samples.anchor == index) & own_floor[samples.recording])
        if len(rows) < _FEWEST_SAMPLES:
            continue
        points = samples.point[rows]
        knots, knot = gather(points, radius / 12, _MOST_KNOTS, points.min(axis=0))
        standardised = residual[rows] / scale[rows]
        near = field_kernel(knots, knots, radius)
        bias, robust_weights = _bias_heights(near, knot, standardised, model)

        unseen = standardised.copy()
        fold = (samples.time[rows] // _INNER_SECONDS).astype(int) % _INNER_FOLDS
        for held in np.unique(fold):
            out = fold == held
            heights = _heights(near, knot, standardised, robust_weights * ~out, _BIAS_NOISE)
            unseen[out] -= (near @ heights)[knot[out]]
        noise, one = student_of(model), np.ones(1)
        helps = noise.surprise(unseen, one).sum() < noise.surprise(standardised, one).sum()
        unseen = unseen if helps else standardised
        wide = field_kernel(knots, knots, _SCALE_REACH * radius)
        log_scale = _scale_heights(wide, knot, unseen, model)

        residual[rows] = unseen * scale[rows]
        scale[rows] *= np.exp(wide @ log_scale)[knot]
        name = samples.names[index]
        anchors[name] = replace(
            anchors[name],
            bias=_field(radius, knots, unit * bias) if helps else None,
            log_scale=_field(_SCALE_REACH * radius, knots, log_scale),
        )
    return LinkFit(replace(model, anchors=anchors), fit.observed, residual, scale)


def unaware_fields(
    fit: LinkFit, samples: Samples, radius: float
) -> tuple[Samples, dict[str, AnchorCorrection]]:
    """From a fit with no walls: the samples with the fields taken out, and each anchor's fields.

    The mixture that is fitted to those samples has no one scale, so its bias fields are in the unit
    of the observation.
    """
    usual, model = float(np.median(fit.scale)), fit.model
    found = fit_fields(fit._replace(scale=np.full(len(samples), usual)), samples, radius, usual)
    left = model.observe(samples.value) - fit.residual + found.residual * usual / found.scale
    return replace(samples, value=model.reading(left)), found.model.anchors


def _heights(near: Floats, knot: Ints, values: Floats, weights: Floats, noise: float) -> Floats:
    """(k,) knot heights of a unit-variance process, from (n,) weighted samples at those knots."""
    total = np.bincount(knot, weights, len(near))
    seen = np.flatnonzero(total > 0)
    mean = np.bincount(knot, weights * values, len(near))[seen] / total[seen]
    heights = np.zeros(len(near))
    if len(seen):
        covariance = near if len(seen) == len(near) else near.take(seen, 0).take(seen, 1)
        solve = solver(covariance, noise * (_REPEATED + 1 / total[seen]))
        heights[seen] = solve(mean)
    return heights


def _bias_heights(
    near: Floats, knot: Ints, standardised: Floats, model: AwareModel
) -> tuple[Floats, Floats]:
    """Reweighted least squares under the model's skewed, heavy tails, with its last weights."""
    heights: Floats = np.zeros(len(near))
    weights: Floats = np.ones(len(knot))
    for _ in range(_ROUNDS):
        heights = _heights(near, knot, standardised, weights, _BIAS_NOISE)
        error = standardised - (near @ heights)[knot]
        weights = student_of(model).robust_weight(error, np.ones(1))
    return heights, weights


def _scale_heights(near: Floats, knot: Ints, unseen: Floats, model: AwareModel) -> Floats:
    """Regress the log size of the errors, less the size that the model expects."""
    size = np.abs(unseen) * np.where(unseen > 0, 1 / model.skew, model.skew)
    typical = stdtrit(model.dof or 1e9, np.linspace(0.5025, 0.9975, 100))
    excess = np.log(size + 0.1) - np.log(typical + 0.1).mean()
    return _heights(near, knot, excess, np.ones(len(knot)), _SCALE_NOISE)


def _field(radius: float, knots: Floats, heights: Floats) -> CorrectionField:
    rows = np.c_[knots.round(2), heights.round(3)].tolist()
    return CorrectionField(radius, tuple((x, y, height) for x, y, height in rows))
