"""Learning for the EKF: the same keyframes and search, with the bounding box for a plan.

A mixture of LOS and NLOS links is slow over many nodes. So a skewed, heavy-tailed density stands in
for it while offsets and positions are fitted, and the mixture is then fitted to the residuals.
"""

import math
from dataclasses import fields, replace

import numpy as np

from tracker.estimators import solver
from tracker.estimators.prior import Block, Prior
from tracker.estimators.solver import Fit, Nodes, Problem
from tracker.models.kinds.law import Legs
from tracker.models.parameters import AwareModel, Propagation, UnawareModel
from tracker.models.radio.link_model import log_noise_of
from tracker.models.radio.observations import SILENT
from tracker.numeric import Floats

_STEPS = 2
"""Of the solver. Each refit goes on from the last one."""
_FARTHEST = 4
"""Prior deviations by which a parameter may move."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples spread evenly over 0 to 1, and serve as draws that need no seed."""


def stand_in(model: UnawareModel) -> AwareModel:
    """A model with no walls, whose density is much like the mixture's."""
    common = AwareModel(**{f.name: getattr(model, f.name) for f in fields(Propagation)})
    if model.bias == "exponential":
        return replace(common, noise=2 * model.noise, dof=2.5, skew=2.0)
    bias = model.nlos_share * model.bias_mean
    noise = math.hypot(model.noise, bias, model.bias_sd / 2)
    return replace(common, offset=model.offset + bias, noise=noise, dof=10.0, skew=1.1)


class MixtureLearner:
    """Turns each fit of the `stand_in` into the EKF's own model."""

    def __init__(self, model: UnawareModel):
        self.model = model
        self._values: Floats | None = None
        free = {
            "offset": (model.offset - stand_in(model).offset, model.noise),
            "log_noise": (log_noise_of(model), 0.7),
            "noise_exponent": (model.noise_exponent, 0.1),
            "bias_exponent": (model.bias_exponent, 0.25),
            "nlos_log_odds": (math.log(model.nlos_share / (1 - model.nlos_share)), 1.0),
        }
        sizes = {"log_bias_mean": model.bias_mean, "log_bias_sd": model.bias_sd}
        free |= {name: (math.log(size), 1.0) for name, size in sizes.items() if size}
        self._prior = Prior.of(
            {n: Block(m, sd, m - _FARTHEST * sd, m + _FARTHEST * sd) for n, (m, sd) in free.items()}
        )

    def refit(self, found: AwareModel, fit: Fit[AwareModel]) -> UnawareModel:
        """To the residuals at one node of each keyframe, drawn from its posterior."""
        rows, nodes = fit.problem.observations, fit.problem.nodes
        luck = np.arange(len(fit.chance))[:, None] * _GOLDEN % 0.98 + 0.01
        ignored = fit.precision[:, 0] < 1e-5
        heard = np.flatnonzero((rows.round != SILENT) & ~ignored)
        drawn = heard, (fit.chance.cumsum(axis=1) < luck).sum(axis=1)[nodes.frame[heard]]
        parts = (np.broadcast_to(part, fit.residual.shape)[drawn] for part in nodes.legs)
        legs = Legs(*(part.astype(float)[:, None] for part in parts))

        form = replace(self.model, offset=0.0, stretch=found.stretch)
        observed = fit.residual[drawn] + form.line_of_sight(legs)[:, 0]
        lone = replace(
            rows.select(heard), value=form.reading(observed), round=np.full(len(heard), -1)
        )
        problem = Problem(form, self._prior, lone, Nodes.known(legs, None, lone.round))
        mixture = solver.fit(problem, self._values, _STEPS)
        self._values, offset = mixture.values, found.offset + mixture.model.offset
        return replace(mixture.model, offset=offset, anchors=found.anchors)
