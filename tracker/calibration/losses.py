"""The loss of each piece of wall and of open space, from readings at known positions.

It is radio tomography, as one more block for the solver. The prior draws each piece towards its
material and its neighbours. How far pieces may differ is read from the plain model's residuals.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.calibration.samples import Samples
from tracker.estimators import solver
from tracker.estimators.prior import Block
from tracker.estimators.solver import Fit
from tracker.maps.building import floor_name
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.losses import SitePieces
from tracker.models.radio.observations import SILENT
from tracker.models.recording import Site
from tracker.numeric import Floats

_OPEN_SHARE = 0.05
"""Of a usual link's scale: the prior deviation of the loss in a metre of open space. With more,
open space takes loss from the walls, and predicts unsurveyed places worse."""
_STEPS = 8
"""Of the solver. It starts from the plain fit, so a few are enough."""


def fit_losses(plain: Fit[AwareModel], samples: Samples) -> LossMap | None:
    """Goes on from the `plain` fit. None if the plans differ."""
    if (plans := plans_of(samples.sites)) is None:
        return None
    heard = samples.round != SILENT
    form = loss_prior(
        samples.select(heard), plain.residual[heard, 0], plain.precision[heard] ** -0.5
    )
    pieces = SitePieces(plans.values(), form)
    design = pieces.amounts(samples.links(), samples.point, plain.model.blur) @ pieces.sharing
    prior = plain.problem.prior.with_losses(Block(0.0, pieces.prior_sd))
    problem = replace(plain.problem, prior=prior, pieces=design)
    fit = solver.fit(problem, np.r_[plain.values, 0 * pieces.prior_sd], _STEPS)
    return pieces.loss_map(fit.block("loss"), fit.loss_information)


def plans_of(sites: Sequence[Site]) -> dict[str, FloorPlan] | None:
    """The plan of each floor by its name, or None if two sites disagree on one."""
    plans = {floor_name(site.plan): site.plan for site in sites}
    agree = all(site.plan.bounds == plans[floor_name(site.plan)].bounds for site in sites)
    return plans if agree else None


def loss_prior(samples: Samples, residual: Floats, scale: Floats) -> LossMap:
    """How far pieces may differ, by the plain model's residuals and scales."""
    open_sd = _OPEN_SHARE * float(np.median(scale))
    return LossMap(piece_sd=_scatter_per_wall(residual, samples), open_sd=open_sd)


def _scatter_per_wall(residual: Floats, samples: Samples) -> float:
    """The root of the slope of the squared residuals, with outliers capped, against the walls."""
    walls, squares = samples.wall_counts(), residual**2
    if np.ptp(walls) == 0:
        return 0.0
    squares = np.minimum(squares, np.percentile(squares, 97))
    return math.sqrt(
        max(np.polyfit(walls, squares, 1, w=np.sqrt(samples.weight) / (1 + walls))[0], 0)
    )
