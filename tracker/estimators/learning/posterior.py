"""Where each keyframe was made, under given parameters: the E-step.

The position is integrated out over nodes, with the support as its only prior. No motion ties one
keyframe to the next, so a track that went wrong under old parameters leaves no trace.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tracker.estimators.learning import parameters as at
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import KeyframeArrays, Places
from tracker.models.radio import density
from tracker.numeric import Floats, Ints

_NODES, _WIDENING = 32, 1.3
_OFF_SUPPORT = -6.0
"""The log-weight of a node off the support. Plans are a little off."""
_CLOCK_ROUNDS = 3


def _spiral() -> tuple[Floats, Floats]:
    """(j, 2) evenly spread draws from a standard normal, in opposite pairs, and their areas."""
    rank = np.arange(_NODES // 2)
    squared = -2 * np.log(1 - (rank + 0.5) / len(rank))
    half = np.sqrt(squared) * np.exp(1j * np.pi * (math.sqrt(5) - 1) / 2 * rank)
    log_area = np.tile(squared, 2) / 2 + math.log(2 * math.pi / _NODES)
    return np.r_[half, -half].view(float).reshape(-1, 2), log_area


_SPIRAL, _SPIRAL_LOG_AREA = _spiral()


class Posterior(NamedTuple):
    """k keyframes' positions, and expectations for their m links."""

    places: Places
    log_evidence: Floats
    """(k,)."""
    scores: Floats
    """(k, m, SHARED): the gradient of each link's log-density by the shared parameters."""
    mean_design: Floats
    """(k, m, 5): the mean's gradient by the offset, `stretch`, `per_wall`, x and y."""
    scale_design: Floats
    """(k, m, 3): the log-scale's gradient by the noise, its exponent and `wall_sd`."""
    scale: Floats
    trust: Floats
    """(k, m): near 1 for a link that fits, and near 0 for an outlier."""
    residual: Floats
    distance: Floats
    """This and `residual` are (k, m), at one draw from the posterior."""


def infer(
    geometry: LinkGeometry, frames: KeyframeArrays, values: Floats, around: Places | None,
    widening: Floats,
) -> Posterior:  # fmt: skip
    """Search `around` each keyframe's last place, or else over the whole floor.

    `widening` is (k, m) variances that are added to the links.
    """
    nodes, log_weight, grain = _nodes(geometry, frames.floor, around)
    value, model = values.tolist(), geometry.model
    dof, skew = 1 / value[at.TAILS], math.exp(value[at.LOG_SKEW])
    paths = geometry.paths(frames.floor, frames.anchor, nodes)
    log_distance = np.log(paths.distance)
    per_log = 10 * model.path_loss.slope / math.log(10) if model.path_loss else 0
    free_space = per_log * log_distance if model.logarithmic else paths.distance

    offsets = (values[at.SHARED :][frames.anchor] + value[at.OFFSET]).astype(np.float32)
    residual = (frames.observed - offsets)[..., None] - paths.fixed
    residual -= (1 + value[at.STRETCH]) * free_space + value[at.PER_WALL] * paths.load
    log_distance -= math.log(at.PIVOT)
    growth = (value[at.EXPONENT] - model.noise_exponent) * log_distance
    noise = (paths.noise * np.exp(value[at.LOG_NOISE] + growth)) ** 2
    walls = (paths.wall_sd * math.exp(value[at.LOG_WALL_SD])) ** 2
    precision = 1 / (noise + walls + widening.astype(np.float32)[..., None])
    heard = frames.heard.astype(np.float32)[..., None]

    leverage: Floats | float = 0.0
    if frames.differenced.any():
        timed = frames.differenced.astype(np.float32)[:, None, None]
        residual -= timed * _clock_offset(residual, precision * heard, dof, skew)
        total = (precision * heard).sum(axis=1, keepdims=True)
        log_weight = log_weight - (timed * np.log(total / (2 * math.pi)))[:, 0] / 2
        leverage = timed * precision / total
    stiffness = precision * _side(residual, skew)
    squared = residual * residual * stiffness
    trust = dof / (dof + squared)
    log_trust = np.log(trust)
    each = np.log(precision) / 2 + (dof + 1) / 2 * log_trust + density.log_peak(dof, skew)
    log_weight = log_weight + (each * heard).sum(axis=1)
    top = log_weight.max(axis=1, keepdims=True)
    weight = np.exp(log_weight - top)
    evidence = weight.sum(axis=1, keepdims=True)
    weight /= evidence
    column = weight.astype(np.float32)[..., None]

    def expected(array: Floats) -> Floats:
        return (array @ column)[..., 0]

    pull = (1 + 1 / dof) * trust * stiffness * residual
    push = pull * residual
    by_scale = (push - 1 + leverage) * precision
    by_noise = by_scale * noise
    lean, tails = _shape_constants(dof, skew)
    scores = [
        expected(pull), expected(pull * free_space), expected(pull * paths.load),
        expected(by_noise), expected(by_noise * log_distance), expected(by_scale * walls),
        expected(pull * np.abs(residual)) - lean,
        tails - dof * (dof * expected(log_trust) + expected(push)) / 2,
    ]  # fmt: skip

    mean = (weight[:, None] @ nodes)[:, 0]
    away = nodes - mean[:, None]
    covariance = (away * weight[..., None]).swapaxes(1, 2) @ away + grain
    distance, share = expected(paths.distance), expected(noise * precision)
    slope = (1 + value[at.STRETCH]) * (per_log / distance if model.logarithmic else 1) / distance
    gradient = slope[..., None] * (mean[:, None] - geometry.places[frames.anchor])
    by_mean = np.ones_like(share), expected(free_space), expected(paths.load)
    by_log_scale = share, share * expected(log_distance), expected(walls * precision)
    phase = (np.arange(len(mean)) * 0.618034 % 0.98 + 0.01)[:, None]
    drawn = np.arange(len(mean)), slice(None), (weight.cumsum(axis=1) < phase).sum(axis=1)
    return Posterior(
        Places(mean, covariance), (top + np.log(evidence))[:, 0], np.stack(scores, -1) * heard,
        np.dstack([*by_mean, gradient]), np.dstack(by_log_scale), expected(precision) ** -0.5,
        expected(trust), residual[drawn], paths.distance[drawn],
    )  # fmt: skip


def _nodes(
    geometry: LinkGeometry, floor: Ints, around: Places | None
) -> tuple[Floats, Floats, Floats]:
    """(k, j, 2) nodes, the logarithms of their areas, and the covariance within one's area."""
    if around is None:
        nodes = np.broadcast_to(geometry.lattice, (len(floor), *geometry.lattice.shape))
        log_area, grain = np.log(geometry.cell**2), geometry.cell**2 / 6 * np.eye(2)
    else:
        root = _WIDENING * np.linalg.cholesky(around.covariance + 1e-5 * np.eye(2))
        nodes = around.mean[:, None] + _SPIRAL @ root.swapaxes(1, 2)
        log_area = _SPIRAL_LOG_AREA + np.log(root[:, :1, 0] * root[:, 1:, 1])
        grain = around.covariance / 12
    return nodes, log_area + _OFF_SUPPORT * ~geometry.contains(floor, nodes), grain


def _side(residual: Floats, skew: float) -> Floats:
    """The factor on the precision, above the mode and below it."""
    return (residual > 0) * np.float32(skew**-2 - skew**2) + np.float32(skew**2)


def _clock_offset(residual: Floats, precision: Floats, dof: float, skew: float) -> Floats:
    """(k, 1, j): `density.common_offset` along the links."""
    weight = precision
    for _ in range(_CLOCK_ROUNDS):
        error = residual - ((weight * residual).sum(axis=1) / weight.sum(axis=1))[:, None]
        weight = precision * _side(error, skew)
        weight /= dof + error * error * weight
    return ((weight * residual).sum(axis=1) / weight.sum(axis=1))[:, None]


def _shape_constants(dof: float, skew: float) -> tuple[float, float]:
    """The gradients of the log-peak: less that by log `skew`, and that by 1/dof."""
    nudged = density.log_peak(1 / (1 / dof + 1e-5), skew) - density.log_peak(dof, skew)
    return math.tanh(math.log(skew)), nudged / 1e-5


@lru_cache(maxsize=256)
def fisher_information(dof: float, skew: float) -> Floats:
    """(4, 4), of one reading with a scale of 1: mean, log-scale, log `skew` and 1/dof."""
    along = np.linspace(-7, 7, 400)
    residual = np.sinh(along)
    weight = np.exp(density.log_density(residual, np.ones(1), dof, skew)) * np.cosh(along)
    stiffness = _side(residual, skew)
    trust = dof / (dof + residual**2 * stiffness)
    pull = (1 + 1 / dof) * trust * stiffness * residual
    by_tails = -dof * (dof * np.log(trust) + pull * residual) / 2
    scores = np.array([pull, pull * residual, pull * np.abs(residual), by_tails])
    return np.cov(scores, aweights=weight, ddof=0)
