"""The density of a residual: Gaussian in the paper, a two-piece Student-t in the robust form.

With `u = residual/scale`, divided by `skew` when positive and multiplied by it when negative,

    f = 2/(skew + 1/skew) · t_dof(u) / scale.

Kernels take an infinite `dof` for the Gaussian.
"""

import math

import numpy as np

from tracker.numeric import Floats, kernel

_OFFSET_ROUNDS = 5


@kernel
def log_peak(dof: float, skew: float) -> float:
    """The log-density at the mode, for a scale of 1."""
    pieces = math.log(2 / (skew + 1 / skew))
    if dof == np.inf:
        return pieces - 0.5 * math.log(2 * math.pi)
    gammas = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2)
    return pieces + gammas - 0.5 * math.log(dof * math.pi)


@kernel
def surprise(standardised: float, dof: float, skew: float) -> float:
    """How far the log-density at `residual/scale` lies below its peak."""
    u = standardised * (1 / skew if standardised > 0 else skew)
    return 0.5 * u * u if dof == np.inf else 0.5 * (dof + 1) * math.log(1 + u * u / dof)


def log_density(residual: Floats, scale: Floats, dof: float, skew: float) -> Floats:
    """The log-density of each residual, element by element."""
    u = residual / scale * np.where(residual > 0, 1 / skew, skew)
    drop = 0.5 * u * u if dof == np.inf else 0.5 * (dof + 1) * np.log(1 + u * u / dof)
    return log_peak(dof, skew) - np.log(scale) - drop


@kernel
def add_log_density(
    total: Floats, weight: float, observed: float, mean: Floats, scale: Floats,
    dof: float, skew: float, floor: float = -np.inf,
) -> None:  # fmt: skip
    """Add `weight` times the log-density of one observation, or the `floor`, to (n,) `total`."""
    peak = log_peak(dof, skew)
    for p in range(len(total)):
        drop = surprise((observed - mean[p]) / scale[p], dof, skew)
        total[p] += weight * max(peak - math.log(scale[p]) - drop, floor)


@kernel
def common_offset(residuals: Floats, scales: Floats, dof: float, skew: float) -> float:
    """The offset that best explains (m,) residuals, by reweighted least squares.

    For Gaussians the first round is exact. The result does not depend on the links' order.
    """
    offset = 0.0
    for attempt in range(1 if dof == np.inf and skew == 1 else _OFFSET_ROUNDS):
        pull = total = 0.0
        for i in range(len(residuals)):
            weight = 1 / (scales[i] * scales[i])
            if attempt > 0:
                error = residuals[i] - offset
                weight *= 1 / (skew * skew) if error > 0 else skew * skew
                weight /= 1 + error * error * weight / dof
            pull += weight * residuals[i]
            total += weight
        offset = pull / total
    return offset


@kernel
def add_log_density_of_differences(
    total: Floats, weight: float, residuals: Floats, scales: Floats,
    dof: float, skew: float, floor: float = -np.inf,
) -> None:  # fmt: skip
    """As `add_log_density`, for (n, m) arrivals that share an unknown clock offset.

    The offset is integrated out. For Gaussians that is exact, and equals the density of the m − 1
    differences under their full covariance. For other tails it is Laplace's approximation.
    """
    peak = log_peak(dof, skew)
    for p in range(len(total)):
        offset = common_offset(residuals[p], scales[p], dof, skew)
        value, precision = 0.5 * math.log(2 * math.pi), 0.0
        for i in range(residuals.shape[1]):
            scale = scales[p, i]
            drop = surprise((residuals[p, i] - offset) / scale, dof, skew)
            value += max(peak - math.log(scale) - drop, floor)
            precision += 1 / (scale * scale)
        total[p] += weight * (value - 0.5 * math.log(precision))
