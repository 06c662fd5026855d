"""The loss of each piece of wall and of open space, from readings at known positions.

It is radio tomography, as one more block for the solver. The prior draws each piece towards its
material and its neighbours. How far pieces may differ is read from the plain model's residuals.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from tracker.calibration.samples import Samples
from tracker.estimators import solver
from tracker.estimators.solver import Block, Fit, Prior
from tracker.maps.building import floor_name
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.losses import Pieces

_OPEN_SHARE = 0.05
"""Of a usual link's scale: the prior deviation of the loss in a metre of open space. With more,
open space takes loss from the walls, and predicts unsurveyed places worse."""
_STEPS = 8
"""Of the solver. It starts from the plain fit, so a few are enough."""


def fit_losses(
    plain: Fit[AwareModel], blocks: dict[str, Block], samples: Samples
) -> LossMap | None:
    """From the `plain` fit, which had the priors `blocks`. None if the plans differ."""
    plans = {floor_name(site.plan): site.plan for site in samples.sites}
    if any(site.plan.bounds != plans[floor_name(site.plan)].bounds for site in samples.sites):
        return None
    scale = float(np.median(plain.precision**-0.5))
    form = LossMap(piece_sd=_scatter_per_wall(plain, samples), open_sd=_OPEN_SHARE * scale)
    floors = {name: Pieces(plan, form) for name, plan in plans.items()}
    ends = np.cumsum([len(pieces.sd) for pieces in floors.values()])
    columns = {
        name: slice(end - len(floors[name].sd), end) for name, end in zip(floors, ends, strict=True)
    }

    parts, order = [], []
    for site, name, rows in samples.links():
        floor = floor_name(site.plan)
        own = floors[floor].design(site.anchors[name], samples.point[rows], plain.model.blur)
        own = own.data, own.indices + columns[floor].start, own.indptr
        parts.append(sparse.csr_array(own, (len(rows), ends[-1])))
        order.append(rows)
    sharing = sparse.block_diag([pieces.sharing() for pieces in floors.values()], "csr")
    design = sparse.vstack(parts, "csr")[np.argsort(np.concatenate(order))] @ sharing

    sd = np.concatenate([pieces.prior_sd for pieces in floors.values()])
    prior = Prior.of(blocks | {"loss": Block(0.0, sd)})
    fit = solver.fit(
        replace(plain.problem, prior=prior, pieces=design), np.r_[plain.values, 0 * sd], _STEPS
    )
    variance = 1 / (fit.loss_information + prior.sd[prior.columns["loss"]] ** -2)
    loss, sd = sharing @ fit.block("loss"), np.sqrt(sharing.power(2) @ variance)
    return replace(
        form, floors={n: floors[n].listed(loss[own], sd[own]) for n, own in columns.items()}
    )


def _scatter_per_wall(plain: Fit[AwareModel], samples: Samples) -> float:
    """The root of the slope of the squared residuals, with outliers capped, against the walls."""
    walls, squares = samples.wall_counts(), plain.residual[:, 0] ** 2
    if np.ptp(walls) == 0:
        return 0.0
    squares = np.minimum(squares, np.percentile(squares, 97))
    return math.sqrt(
        max(np.polyfit(walls, squares, 1, w=np.sqrt(samples.weight) / (1 + walls))[0], 0)
    )
