"""The loss of each piece of wall, with no truth, once the keyframes show that walls differ.

The losses are one more block of the keyframes' problem. Each link's pieces are those on the way to
its keyframe's last place, so the count is repeated as the places settle. Their prior is
Gaussian, since a log-normal one tracked no better in simulation.
"""

from dataclasses import replace

import numpy as np

from tracker.estimators.learning.search import KeyframeSearch, LinkGeometry, Solution
from tracker.estimators.prior import Block
from tracker.estimators.solver import Problem
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.losses import LinearLosses, SitePieces
from tracker.models.recording import Site
from tracker.numeric import Floats

_FEWEST_KEYFRAMES = 25
"""Fewer cannot tell unequal walls from a wrong offset."""
_TEST_GROWTH, _REFIT_GROWTH = 1.5, 1.25
"""The factors by which the keyframes grow between tests, and between refits, to bound the cost."""
_PIECE_SD = 3.0
"""The prior deviation of a piece, in units of `wall_sd`. That hides most of the differences between
walls, since the positions bend to explain them."""
_UNEQUAL = 0.5
"""The least ratio of what the losses would gain to what they cost in the evidence. Equal walls gave
0.2 to 0.45 in simulation. It is below 1 because the cost takes the pieces as unrelated."""
_STEPS = 3
"""Of the solver, between two counts of the pieces."""
_MOST_CELLS = 1_000_000
"""In all the anchors' tables. Each refit builds them anew, so this bounds its time and memory."""


def can_learn_walls(geometry: LinkGeometry) -> bool:
    """RSS is too noisy for it. A model that has losses already keeps them."""
    model, cells = geometry.model, sum(tables.words.size for tables in geometry.tables)
    return model.sensor == "range" and model.losses is None and 0 < cells <= _MOST_CELLS


class WallLearner:
    """`losses` is None until the walls have been found unequal."""

    def __init__(self) -> None:
        self.losses: LossMap | None = None
        self.due = float(_FEWEST_KEYFRAMES)
        """The number of keyframes at which a refit is next worth its time."""
        self._pieces: SitePieces | None = None
        self._values: Floats = np.empty(0)

    def refit(self, search: KeyframeSearch, found: Solution, keyframes: int) -> Solution | None:
        """Go on from a solution, with the `losses` free. None if the walls seem alike so far."""
        model, testing = found.fit.model, self._pieces is None
        if keyframes < _FEWEST_KEYFRAMES:
            return None
        form = LossMap(piece_sd=_PIECE_SD * max(model.wall_sd, 0))
        pieces = self._pieces or SitePieces(
            (site.plan for site in search.geometry.sites if isinstance(site, Site)), form
        )
        tabled = np.zeros(len(pieces.prior_sd)) if testing else self._values
        points = found.places.mean[search.frame]
        design = pieces.amounts(search.links(), points, model.blur) @ pieces.sharing

        # A keyframe's position takes up two of its readings. The rest must outnumber the pieces.
        self.due, readings = _TEST_GROWTH * keyframes, found.weights[search.frame].sum()
        crossed = np.count_nonzero(design.sum(axis=0) * pieces.prior_sd)
        if testing and not 0 < crossed <= readings - 2 * found.weights.sum():
            return None

        def with_losses(problem: Problem[AwareModel]) -> Problem[AwareModel]:
            """The tables hold the last losses already, so the readings gain those too."""
            rows = replace(problem.observations, value=problem.observations.value + design @ tabled)
            prior = problem.prior.extended("loss", Block(0.0, pieces.prior_sd))
            return replace(problem, prior=prior, observations=rows, losses=LinearLosses(design))

        values = np.r_[found.fit.values, tabled]
        for _ in range(_STEPS):
            found = search.step(values, found.spread, found.places, amend=with_losses)
            values, information = found.fit.values, found.fit.loss_information
            cost = np.log1p(information * pieces.prior_sd**2).sum() / 2
            if testing and found.fit.promised < _UNEQUAL * cost:
                return None
            testing = False
        self._pieces, self._values, self.due = (
            pieces,
            found.fit.block("loss"),
            _REFIT_GROWTH * keyframes,
        )
        self.losses = pieces.loss_map(*pieces.shared(self._values, information, pieces.prior_sd))
        return found
