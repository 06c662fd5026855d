"""What is known of one sensor's links: the prior, its refits, and what is still uncertain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tracker.estimators.learning.faults import FaultDetector
from tracker.estimators.learning.keyframes import MOST_KEYFRAMES, Keyframe, KeyframeStore
from tracker.estimators.learning.search import KeyframeSearch, LinkGeometry, Solution
from tracker.estimators.learning.unaware import MixtureLearner
from tracker.estimators.learning.walls import WallLearner, can_learn_walls
from tracker.estimators.prior import Block, Prior
from tracker.estimators.solver import Fit
from tracker.models.parameters import AwareModel, Propagation, UnawareModel, Uncertainty
from tracker.models.radio import link_model
from tracker.models.radio.link_model import log_noise_of
from tracker.models.radio.observations import SILENT
from tracker.numeric import Floats, Ints

_REFIT_GROWTH, _SEARCH_GROWTH = 0.15, 1.2
"""The shares by which the keyframes grow between refits, and between fresh searches. Work that is
spaced so costs a constant time for each keyframe."""
_STEPS, _LAST_STEPS = 2, 8
"""The solver's steps in a refit, and at the end of a log. A refit of TDOA gets one more,
since clock offsets have metres to go."""
_LAST_WALL_REFITS = 4
"""At the end of a log. Each counts the pieces on the links again."""
_NEXT_KEYFRAME, _DECAYED, _PRIOR_PAIRS = 2.5, 1.4, 60
"""Seconds within which a keyframe is the next; the factor by which a correlation has usually fallen
by then; and the pairs of readings that the model's own `correlation` counts for."""
_UNMODELLED_WALLS = 5.0
"""With no plan, the errors that last are mostly the walls', which the scale of the noise hides.
This factor makes the EKF's ellipse hold on simulated floors."""
_ROOM = 2.0
"""Metres to within which the walls and the support alone hold a fix."""


def uncertainty_of(model: AwareModel) -> Uncertainty:
    """The model's own. One that states none is taken as calibrated, but on another day."""
    if model.uncertainty is not None:
        return model.uncertainty
    metre = 10.0 if model.path_loss is not None else 1.0  # A metre's delay matters as 10 dB do.
    return Uncertainty(
        offset=0.3 * metre, stretch=0.005 * metre, per_wall=model.per_wall / 4,
        anchor_offset=0.15 * metre, clock_offset=0.5, shape=0.5,
        tag_offset=5.0 * model.logarithmic,
    )  # fmt: skip


def prior_of(geometry: LinkGeometry, timed: bool) -> Prior:
    """The prior that the geometry's model states. TDOA has clock offsets, and no common one."""
    model, unsure = geometry.model, uncertainty_of(geometry.model)
    shape, skew, noise = unsure.shape, math.log(model.skew), log_noise_of(model)
    spread = math.hypot(unsure.anchor_offset, unsure.clock_offset * timed)
    known = [model.correction(name, anchor) for name, anchor in geometry.anchors.items()]
    blocks = {
        "offset": Block(model.offset, unsure.offset * (not timed)),
        "stretch": Block(model.stretch, unsure.stretch, -0.8, 3),
        "per_wall": Block(model.per_wall, unsure.per_wall, 0),
        "log_noise": Block(noise, 0.8 * shape, noise - 2.5, noise + 3),
        "noise_exponent": Block(model.noise_exponent, 0.2 * shape, min(model.noise_exponent, 0), 1),
        "log_skew": Block(skew, 0.45 * shape, min(skew, 0), 1.2),
        "tails": Block(1 / model.tails[0], 0.12 * shape, 0.02, 0.6),
        "anchor_offset": Block(*np.transpose([(k.offset, k.offset_sd or spread) for k in known])),
    }
    if model.sensor == "rss":
        blocks["miss_log_odds"] = Block(
            math.log(model.miss_rate / (1 - model.miss_rate)), 1.5, -3, 3
        )
    if model.wall_sd > 0:
        size = math.log(model.wall_sd)
        blocks["log_wall_sd"] = Block(size, 1.3 * shape, size - 4, size + 2)
    return Prior.of(blocks)


@dataclass(frozen=True)
class LinkBelief:
    """The parameter vector, with the model that it stands for. A refit makes a new belief."""

    geometry: LinkGeometry
    prior: Prior
    values: Floats
    active: Ints
    covariance: Floats
    """That of the `active` parameters. The others have the prior's deviations."""
    variances: Floats
    """(anchors,): how uncertain the mode of each anchor's link is."""
    model: AwareModel
    learned: Propagation
    """The model as its estimator takes it."""
    lasting: float
    """The share of a link's error that lasts, so that no filter averages it out."""
    disagreeing: bool = False
    """Whether the readings fit no hypothesis of the fault detector."""

    @property
    def fitted(self) -> bool:
        """Whether any keyframe has shaped it."""
        return len(self.active) > 0

    def added_covariance(self, keyframe: Keyframe) -> Floats:
        """(2, 2): what uncertain parameters and lasting errors add to a linear fix on its links."""
        rows = keyframe.rows.select(keyframe.rows.round != SILENT)
        model, anchor, floor = self.model, rows.anchor, np.array([keyframe.floor])
        nodes = self.geometry.nodes(anchor, 0 * anchor, floor, keyframe.position[None, None])
        prediction = link_model.predict(model, nodes.legs, nodes.walls, 0.0, nodes.noise_gain)
        variance = prediction.variance[:, 0] * (model.tails[0] + 3) / (model.tails[0] + 1)
        by_position = link_model.mode_gradient(model, nodes.legs)[:2, :, 0]
        design = np.vstack([by_position, rows.round >= 0])
        weighted = design / (
            variance + (self.variances + model.ignored(self.geometry.anchors))[anchor]
        )
        normal = weighted @ design.T + np.diag([_ROOM**-2, _ROOM**-2, 1e-9])
        gain = np.linalg.solve(normal, weighted)[:2]

        by_mode = link_model.jacobians(model, nodes.legs, nodes.walls, prediction)[0]
        response = np.hstack([gain @ np.hstack(list(by_mode.values())), gain])
        scalars = [self.prior.scalars.index(name) for name in by_mode]
        chosen = np.concatenate([scalars, len(self.prior.scalars) + anchor])
        covariance = response @ self._covariance_of(chosen) @ response.T
        lasting = self.lasting * (1 if self.geometry.tables else _UNMODELLED_WALLS)
        return covariance + (gain * lasting * variance) @ gain.T

    def noise_share(self, share: float) -> float:
        """That of a usual link's variance, beside a `share` of the variance of its mode."""
        noise = math.exp(2 * log_noise_of(self.model))
        return noise / (noise + share * float(self.variances.min()))

    def settled(self) -> Propagation:
        """The learned model, held fixed, with the uncertainty from which learning may go on."""
        before, scalars = uncertainty_of(self.geometry.model), self.prior.scalars
        sd = dict(zip(scalars, np.sqrt(np.diag(self.covariance)).tolist(), strict=False))
        shrunk = sd["log_noise"] / float(self.prior.sd[scalars.index("log_noise")])
        left = {name: sd[name] for name in ("offset", "stretch", "per_wall")}
        unsure = replace(before, shape=before.shape * shrunk, **left)
        return replace(self.learned, learn=False, uncertainty=unsure)

    def _covariance_of(self, chosen: Ints) -> Floats:
        covariance = np.diag(self.prior.sd[chosen] ** 2)
        if not self.fitted:
            return covariance
        slot = np.searchsorted(self.active, chosen).clip(max=len(self.active) - 1)
        fitted = self.active[slot] == chosen
        return np.where(fitted[:, None] & fitted, self.covariance[slot[:, None], slot], covariance)


class SensorLearner:
    """Keeps keyframes, and the `belief` that they lead to.

    For the EKF, `unaware` is its model. The geometry's is then a `stand_in` for that.
    """

    def __init__(self, geometry: LinkGeometry, timed: bool, unaware: UnawareModel | None = None):
        self._stated = self._geometry = geometry
        self._prior, self._steps = prior_of(geometry, timed), _STEPS + timed
        prior, model = self._prior, geometry.model
        own, common = (prior.sd[prior.columns[name]] for name in ("anchor_offset", "offset"))
        variances = own**2 + common**2
        self.belief = LinkBelief(
            geometry, prior, prior.mean, np.empty(0, int), np.empty((0, 0)), variances, model,
            unaware or model, model.correlation,
        )  # fmt: skip
        self.store, self._spread = KeyframeStore(), 1.0
        self._mixture = None if unaware is None else MixtureLearner(unaware)
        self._walls = WallLearner() if can_learn_walls(geometry) else None
        self.detector = FaultDetector(geometry, prior)
        self._taken, self._next_refit, self._next_search = 0, 1.0, 4.0

    @property
    def is_full(self) -> bool:
        """Whether a new keyframe must now take an old one's place."""
        return len(self.store.keyframes) == MOST_KEYFRAMES

    def offer(self, keyframe: Keyframe) -> None:
        """Keep a keyframe if it tells something new."""
        self._taken += self.store.offer(keyframe)
        self.detector.offer(keyframe)

    def refit_if_due(self) -> bool:
        """Refit once enough keyframes have come. Returns whether the belief has changed."""
        if self.detector.due and self._examine():
            return True
        if self._taken < self._next_refit:
            return False
        self._next_refit = self._taken + _REFIT_GROWTH * len(self.store.keyframes)
        if challenge := self._taken >= self._next_search:
            self._next_search = self._taken * (1 + _SEARCH_GROWTH)
        self._refit(
            self._steps, challenge, int(self._walls is not None and self._taken >= self._walls.due)
        )
        return True

    def conclude(self) -> None:
        """Look for faults in the last keyframes of a log."""
        if self.detector.worthwhile:
            self._examine()

    def finish(self) -> None:
        """Fit thoroughly to all the keyframes."""
        if self.store.keyframes:
            self.conclude()
            self._refit(_LAST_STEPS, True, _LAST_WALL_REFITS)

    def _examine(self) -> bool:
        """Look for faults, and say whether the belief has changed.

        A new fault has spoilt what was learned, so learning starts again from the latest keyframes.
        """
        detector, said = self.detector, self.belief.disagreeing
        if detector.examine(self.belief.values, self._spread, self.store.keyframes):
            self._geometry, self.store = self._stated, KeyframeStore()
            self._walls = WallLearner() if can_learn_walls(self._stated) else None
            self._taken = sum(map(self.store.offer, detector.window))
            self._next_refit = self._taken + 1
            self._take_up_faults(afresh=True)
            return True
        if any(fault.place for fault in detector.faults.values()):
            search = KeyframeSearch(self._geometry, self._prior, self.store.keyframes)
            if detector.relocate(
                search, search.step(self.belief.values, self._spread, self.store.places)
            ):
                self._take_up_faults(afresh=False)
                return True
        self.belief = replace(self.belief, disagreeing=detector.disagreeing)
        return said != detector.disagreeing

    def _take_up_faults(self, afresh: bool) -> None:
        model = self._geometry.model.with_faults(self.detector.faults, self._stated.anchors)
        self._geometry = self._geometry.under(model)
        self._refit(self._steps, False, 0, afresh)

    def _refit(self, steps: int, challenge: bool, wall_refits: int, afresh: bool = False) -> None:
        """Go on from the last fit. With `challenge`, a fresh search competes with it."""
        belief, store = self.belief, self.store
        search = KeyframeSearch(self._geometry, self._prior, store.keyframes)
        start = belief.values, self._spread, store.places
        if afresh or not belief.fitted:
            first = search.search()
            start = first.fit.values, first.spread, first.places
        found = search.refine(*start, steps)
        found = search.challenge(found) if challenge else found
        for _ in range(wall_refits):
            if (walled := self._with_walls(found)) is None:
                break
            found = walled
        store.places, self._spread = found.places, found.spread
        self.belief = self._believe(found)

    def _with_walls(self, found: Solution) -> Solution | None:
        """Refit the pieces of wall, and then the rest on tables that hold their losses."""
        search = KeyframeSearch(self._geometry, self._prior, self.store.keyframes)
        if not self._walls or not (walled := self._walls.refit(search, found, self._taken)):
            return None
        self._geometry = self._geometry.under(replace(walled.fit.model, losses=self._walls.losses))
        for tables, anchor in product(self._geometry.tables, range(len(self._geometry.anchors))):
            tables.units(anchor)  # Now, so that no tag's epoch waits for it.
        search = KeyframeSearch(self._geometry, self._prior, self.store.keyframes)
        return search.step(walled.fit.values[: len(self._prior.sd)], walled.spread, walled.places)

    def _believe(self, found: Solution) -> LinkBelief:
        fit, before = found.fit, self._geometry.model
        covariance = fit.covariance(self._geometry.discount)
        variances = _mode_variances(fit, covariance)
        anchors, offsets = dict(before.anchors), fit.block("anchor_offset").tolist()
        for number, (name, anchor) in enumerate(self._geometry.anchors.items()):
            if offsets[number] != (known := before.correction(name, anchor)).offset:
                sd = math.sqrt(variances[number]) + 1e-6
                own = {"position": (anchor.x, anchor.y), "offset": offsets[number], "offset_sd": sd}
                anchors[name] = replace(known, **own)
        floor = max(before.outlier_density, uncertainty_of(before).outlier_density)
        losses = self._walls.losses if self._walls else before.losses
        lasting = _lasting_share(fit, self.store.keyframes, before.correlation)
        model = replace(fit.model, anchors=anchors, outlier_density=floor, losses=losses)
        learned = model if self._mixture is None else self._mixture.refit(model, fit)
        return LinkBelief(
            self._geometry, fit.problem.prior, fit.values, fit.active, covariance, variances, model,
            learned, lasting, self.detector.disagreeing,
        )  # fmt: skip


def _mode_variances(fit: Fit[AwareModel], covariance: Floats) -> Floats:
    """(anchors,): how uncertain the mode of each anchor's usual link is."""
    prior, rows, scalars = fit.problem.prior, fit.problem.observations, len(fit.mode_design)
    heard = fit.active[scalars:] - scalars
    slot, design = np.searchsorted(heard, rows.anchor), np.eye(len(fit.active))[scalars:]
    for column, values in enumerate(fit.mode_design):
        design[:, column] = np.bincount(slot, values) / np.bincount(slot)
    if rows.round.min() >= 0:
        design -= design.mean(axis=0)
    common = prior.scalars.index("offset")
    variances = prior.sd[scalars:] ** 2 + covariance[common, common]
    variances[heard] = ((design @ covariance) * design).sum(axis=1)
    return variances


def _lasting_share(fit: Fit[AwareModel], keyframes: Sequence[Keyframe], prior: float) -> float:
    """The correlation of a link's residuals in one tag's successive keyframes.

    Each keyframe has its own position, so unlike a filter's residuals these are free to disagree.
    """
    rows, frame, numbers = fit.problem.observations, fit.problem.nodes.frame, dict[int, int]()
    tag = np.array([numbers.setdefault(id(own.offset), len(numbers)) for own in keyframes])
    link = tag[frame] * (rows.anchor.max() + 1) + rows.anchor
    order = np.lexsort((rows.time, link))
    order = order[rows.round[order] != SILENT]
    error = (fit.chance[frame] * fit.residual * np.sqrt(fit.precision)).sum(axis=1)[order]
    error = np.tanh(error / 2) - np.tanh(error / 2).mean()  # So that outliers do not decide.
    pairs = (np.diff(link[order]) == 0) & (np.diff(rows.time[order]) < _NEXT_KEYFRAME)
    total = _DECAYED * (error[1:] * error[:-1])[pairs].sum() / (np.mean(error**2) + 1e-9)
    return float(np.clip((total + _PRIOR_PAIRS * prior) / (pairs.sum() + _PRIOR_PAIRS), 0.1, 0.85))
