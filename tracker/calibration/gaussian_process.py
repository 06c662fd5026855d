"""Gaussian-process regression on a floor, for correction fields and for radio maps.

Samples that are close together are averaged into one *knot*, which bounds the cost. With `K` the
kernel between the knots, `y` their means and `R` the variances of those, the posterior mean is

    f(x) = Σ kernel(x, knotᵢ)·wᵢ,      w = (K + diag R)⁻¹·y.

The prior has a mean of zero, so `f` fades away from the data, and a variance of 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import spotrf, spotrs

from tracker.numeric import Floats, Ints


def gather(
    points: Floats, side: float, most: int, corner: Floats | float = 0
) -> tuple[Floats, Ints]:
    """At most `most` knots as (k, 2), and the (n,) number of the knot of each of (n, 2) points.

    A knot is the mean of the points in one square of a grid that starts at `corner`. The squares
    are `side` metres wide, or wider if there would be too many.
    """
    while True:
        squares = np.floor((points - corner) / side).astype(np.int64)
        keys, knot = np.unique((squares[:, 0] << 32) + squares[:, 1], return_inverse=True)
        if len(keys) <= most:
            sums = np.column_stack([np.bincount(knot, axis) for axis in points.T])
            return sums / np.bincount(knot)[:, None], knot
        side *= 1.2


def solver(kernel: Floats, variances: Floats) -> Callable[[Floats], Floats]:
    """From (k, k) `K` and (k,) `R`: the function that takes (k,) or (k, m) `y` to `w`.

    A calibration solves thousands of small systems, so this calls LAPACK's Cholesky directly.
    """
    covariance = kernel.astype(np.float32)
    covariance.flat[:: len(kernel) + 1] += variances.astype(np.float32)
    factor = spotrf(covariance.T, clean=False, overwrite_a=True)[0]
    return lambda means: spotrs(factor, means)[0]
