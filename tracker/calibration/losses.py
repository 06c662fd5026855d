"""The loss of each piece of wall and of open space, from readings at known positions.

It is radio tomography, as one more block for the solver. The prior draws each piece towards its
material and its neighbours. How far pieces may differ is read from the plain model's residuals.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from tracker.calibration.samples import Samples
from tracker.estimators import solver
from tracker.estimators.solver import Block, Fit, Prior
from tracker.maps.building import floor_name
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.losses import Pieces
from tracker.models.recording import Site
from tracker.numeric import Floats

_OPEN_SHARE = 0.05
"""Of a usual link's scale: the prior deviation of the loss in a metre of open space. With more,
open space takes loss from the walls, and predicts unsurveyed places worse."""
_STEPS = 8
"""Of the solver. It starts from the plain fit, so a few are enough."""


class Tomography:
    """The pieces of all the floors, as the columns of one matrix whose rows are the samples."""

    def __init__(self, plans: dict[str, FloorPlan], samples: Samples, form: LossMap, blur: float):
        self.floors = floors = {name: Pieces(plan, form) for name, plan in plans.items()}
        ends = np.cumsum([len(pieces.sd) for pieces in floors.values()])
        self.columns = {
            name: slice(end - len(floors[name].sd), end)
            for name, end in zip(floors, ends, strict=True)
        }
        parts, order = [], []
        for site, name, rows in samples.links():
            floor = floor_name(site.plan)
            own = floors[floor].design(site.anchors[name], samples.point[rows], blur)
            own = own.data, own.indices + self.columns[floor].start, own.indptr
            parts.append(sparse.csr_array(own, (len(rows), ends[-1])))
            order.append(rows)
        amounts = sparse.vstack(parts, "csr")[np.argsort(np.concatenate(order))]
        self.crossings: Floats = samples.weight @ amounts
        """(pieces,): how much of each the links cross, in independent readings."""
        self._sharing = sparse.block_diag([pieces.sharing() for pieces in floors.values()], "csr")
        self.design = amounts @ self._sharing
        self.prior_sd = np.concatenate([pieces.prior_sd for pieces in floors.values()])

    def losses(self, fit: Fit[AwareModel]) -> tuple[Floats, Floats]:
        """Each piece's loss and its deviation, from a fit whose first losses are `design`'s."""
        prior, count = fit.problem.prior, len(self.prior_sd)
        variance = 1 / (fit.loss_information + prior.sd[prior.columns["loss"]] ** -2)
        shared = self._sharing.power(2) @ variance[:count]
        return self._sharing @ fit.block("loss")[:count], np.sqrt(shared)


def fit_losses(
    plain: Fit[AwareModel], blocks: dict[str, Block], samples: Samples
) -> LossMap | None:
    """From the `plain` fit, which had the priors `blocks`. None if the plans differ."""
    if (plans := plans_of(samples.sites)) is None:
        return None
    form = loss_prior(samples, plain.residual[:, 0], plain.precision**-0.5)
    pieces = Tomography(plans, samples, form, plain.model.blur)
    prior = Prior.of(blocks | {"loss": Block(0.0, pieces.prior_sd)})
    problem = replace(plain.problem, prior=prior, pieces=pieces.design)
    loss, sd = pieces.losses(solver.fit(problem, np.r_[plain.values, 0 * pieces.prior_sd], _STEPS))
    floors = {n: pieces.floors[n].listed(loss[own], sd[own]) for n, own in pieces.columns.items()}
    return replace(form, floors=floors)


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
