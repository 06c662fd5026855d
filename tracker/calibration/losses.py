"""The loss of each piece of wall and of open space, from readings at known positions.

It is radio tomography, as one more block for the solver. Most pieces do little and a few do much,
and a heavy one also scatters a reading more. So a piece is worth `w` usual ones, with

    loss = unit·(w − 1),    sd = scatter·unit·w,

where `log w` has a Gaussian prior that neighbours share. If the loss itself had one, a lift shaft
would make every cubicle uncertain, and the links through cubicles would be wasted.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tracker.calibration.samples import Samples
from tracker.estimators import solver
from tracker.estimators.prior import Block
from tracker.estimators.solver import Fit
from tracker.maps.building import floor_name
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.losses import LossEffect, SitePieces
from tracker.models.radio.observations import SILENT
from tracker.models.recording import Site
from tracker.numeric import Floats

_OPEN_SHARE = 0.02
"""Of a usual wall's loss: that of a usual metre of open space."""
_SPREADS = 0.5, 2.0
"""The least and the greatest prior deviation of `log w`."""
_SCATTER = 0.4
"""A first guess. It is fitted too."""
_LONGEST_STEP, _HEAVIEST = 0.7, 7.0
"""Limits on `log w`: in one step, so that the Jacobians hold, and in all, to keep it finite."""
_STEPS, _ITERATIONS = 12, 12
"""Of the solver, and of its conjugate gradients. The Jacobians change, so a rough step will do."""


class _LogNormalLosses(NamedTuple):
    """`Losses` whose values are the independent parts of `log w`, and then `log scatter`."""

    pieces: SitePieces
    """Its `prior_sd` is each piece's `unit`."""
    amounts: sparse.csr_array

    def at(self, values: Floats) -> LossEffect:
        size = self._sizes(self.pieces.sharing @ values[:-1])
        squares = (math.exp(values[-1]) * size) ** 2
        bias, variance = self.amounts @ (size - self.pieces.prior_sd), self.amounts @ squares
        by_variance = self._jacobian(2 * squares, 2 * variance)
        return LossEffect(
            bias, self._jacobian(size, 0 * bias), variance, by_variance, _LONGEST_STEP, _ITERATIONS
        )

    def loss_map(self, values: Floats, information: Floats, spread: float) -> LossMap:
        """A piece's deviation includes what is not known of its loss."""
        logs, unsure = self.pieces.shared(values, information, spread)
        size, scatter = self._sizes(logs), math.exp(values[-1])
        loss, sd = size - self.pieces.prior_sd, size * np.hypot(scatter, unsure)
        return self.pieces.loss_map(loss, sd, math.hypot(scatter, spread))

    def _sizes(self, logs: Floats) -> Floats:
        return self.pieces.prior_sd * np.exp(np.minimum(logs, _HEAVIEST))

    def _jacobian(self, by_log: Floats, by_scatter: Floats) -> sparse.csr_array:
        shared = self.pieces.sharing * by_log[:, None].astype("f4")
        last = sparse.csr_array(by_scatter[:, None], dtype="f4")
        return sparse.hstack([self.amounts @ sparse.csr_array(shared), last], "csr")


def fit_losses(plain: Fit[AwareModel], samples: Samples) -> Fit[AwareModel]:
    """Goes on from the `plain` fit, to one whose model has `losses`, unless the plans differ."""
    if (plans := plans_of(samples.sites)) is None:
        return plain
    model, heard = plain.model, samples.round != SILENT
    unit = max(model.per_wall, model.wall_sd)
    ratio = scatter_per_wall(plain.residual[heard, 0], samples.select(heard)) / unit
    spread = float(np.clip(math.sqrt(math.log1p(ratio**2)), *_SPREADS))
    pieces = SitePieces(plans.values(), LossMap(piece_sd=unit, open_sd=_OPEN_SHARE * unit))
    losses = _LogNormalLosses(pieces, pieces.amounts(samples.links(), samples.point, model.blur))

    prior = plain.problem.prior.extended("loss", Block(0 * pieces.prior_sd, spread))
    prior = prior.extended("loss", Block(math.log(_SCATTER), 1.0))
    start = np.r_[plain.values, prior.mean[prior.columns["loss"]]]
    start[prior.columns["per_wall"]] = unit  # Held there, so that no wall has a negative loss.
    problem = replace(plain.problem, prior=prior, losses=losses, held=["per_wall"])
    fit = solver.fit(problem, start, _STEPS)
    found = losses.loss_map(fit.block("loss"), fit.loss_information, spread)
    return replace(fit, problem=replace(problem, model=replace(problem.model, losses=found)))


def plans_of(sites: Sequence[Site]) -> dict[str, FloorPlan] | None:
    """The plan of each floor by its name, or None if two sites disagree on one."""
    plans = {floor_name(site.plan): site.plan for site in sites}
    agree = all(site.plan.bounds == plans[floor_name(site.plan)].bounds for site in sites)
    return plans if agree else None


def scatter_per_wall(residual: Floats, samples: Samples) -> float:
    """The root of the slope of the squared residuals, with outliers capped, against the walls."""
    walls, squares = samples.wall_counts(), residual**2
    if np.ptp(walls) == 0:
        return 0.0
    squares = np.minimum(squares, np.percentile(squares, 97))
    return math.sqrt(
        max(np.polyfit(walls, squares, 1, w=np.sqrt(samples.weight) / (1 + walls))[0], 0)
    )
