"""What is known of one sensor's links at one moment, and what its doubts do to a position."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tracker.estimators.learning import parameters as at
from tracker.estimators.learning.fit import Fit, Problem
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import Keyframe
from tracker.estimators.learning.parameters import SHARED, Prior, model_at, uncertainty_of
from tracker.models.parameters import AwareModel, Propagation
from tracker.numeric import Floats, Ints

_BIAS_LENGTH = 2.0
"""Metres of walking in which a link's lasting error falls to 1/e."""
_MOST_CORRELATION = 0.7
"""Beyond this, discounting repeats makes a filter lag more than it steadies it."""
_PRIOR_PLACES, _PRIOR_REPEATS = 8, 20
"""What the prior's correlation is worth."""
_GROSS, _HIGHEST_FLOOR = 0.1, 0.004
"""The trust below which an error is gross, and the most that their density may be, in scales."""
_ROOM = 2.0
"""Metres to within which the walls and the support alone hold a fix."""


class Effect(NamedTuple):
    """What the links do to a fix at one place."""

    shift: Floats
    """(2,): how far an earlier belief would have put it from where this one does."""
    covariance: Floats
    """(2, 2): what unsure parameters and lasting errors add to a tracker's own covariance."""


@dataclass(frozen=True)
class LinkBelief:
    """The parameter vector, with the model that it stands for. A refit makes a new belief."""

    geometry: LinkGeometry
    prior: Prior
    values: Floats
    variances: Floats
    """(anchors,): how unsure the mean of each anchor's link is."""
    model: AwareModel
    learned: Propagation
    """The model as its estimator takes it."""
    fit: Fit | None = None

    @classmethod
    def of_prior(cls, geometry: LinkGeometry, prior: Prior) -> "LinkBelief":
        """Before any keyframe."""
        variances = prior.sd[SHARED:] ** 2 + prior.sd[at.OFFSET] ** 2
        return cls(geometry, prior, prior.mean, variances, geometry.model, geometry.model)

    def after(self, problem: Problem, fit: Fit, speed: float) -> "LinkBelief":
        """After a fit, for an agent at about `speed`."""
        frames, heard = problem.frames, fit.active[SHARED:] - SHARED
        design = np.eye(len(fit.active))[SHARED:]
        slot = np.searchsorted(heard, frames.anchor[frames.heard])
        for column, values in enumerate(fit.posterior.mean_design[frames.heard].T[:3]):
            design[:, column] = np.bincount(slot, values) / np.bincount(slot)
        if frames.differenced.all():
            design -= design.mean(axis=0)
        variances = (fit.spread * self.prior.sd[SHARED:]) ** 2 + fit.covariance[0, 0]
        variances[heard] = ((design @ fit.covariance) * design).sum(axis=1)
        before = self.geometry.model
        expected = uncertainty_of(before).outlier_density
        model = replace(
            model_at(self.geometry, fit.values, variances),
            outlier_density=max(_outlier_density(problem, fit), expected),
            correlation=_correlation(problem, fit, before.correlation),
            correlation_time=max(before.correlation_time, _BIAS_LENGTH / max(speed, 0.01)),
        )
        return LinkBelief(self.geometry, self.prior, fit.values, variances, model, model, fit)

    def effect_at(self, keyframe: Keyframe, earlier: "LinkBelief") -> Effect:
        """By a linear fix on the keyframe's links."""
        geometry, model, shaped = self.geometry, self.model, self.geometry.model
        anchor = np.array([link.anchor for link in keyframe.links])
        paths = geometry.paths(
            np.array([keyframe.floor]), anchor[None], keyframe.position[None, None]
        )
        distance, _, load, noise, wall_sd = (values[0, :, 0] for values in paths)
        variance = (noise * model.noise_sd(distance) / shaped.noise_sd(distance)) ** 2
        variance += (wall_sd * (model.wall_sd / shaped.wall_sd if shaped.wall_sd else 1)) ** 2
        variance *= (model.tails[0] + 3) / (model.tails[0] + 1)
        mean = model.clear_mean(distance)
        slope = (model.clear_mean(distance * 1.01) - mean) / (0.01 * distance)
        gradient = (keyframe.position - geometry.places[anchor]) * (slope / distance)[:, None]
        ones = np.ones(len(anchor))
        design = np.column_stack([gradient, ones * keyframe.differenced])
        weighted = design.T / (variance + self.variances[anchor])
        gain = np.linalg.solve(weighted @ design + np.diag([_ROOM**-2] * 2 + [1e-9]), weighted)[:2]

        free_space = (mean - model.offset) / (1 + model.stretch)
        by_parameter = gain @ np.column_stack([ones, free_space, load, np.eye(len(anchor))])
        chosen = np.concatenate([range(3), SHARED + anchor])
        covariance = by_parameter @ self._covariance_of(chosen) @ by_parameter.T
        covariance += (gain * model.correlation * variance) @ gain.T
        return Effect(by_parameter @ (self.values - earlier.values)[chosen], covariance)

    def noise_share(self, doubt: float) -> float:
        """That of a usual link's variance, beside `doubt` times the variance of its mean."""
        noise = (self.model.noise * at.PIVOT**self.model.noise_exponent) ** 2
        return noise / (noise + doubt * float(self.variances.min()))

    def settled(self) -> Propagation:
        """The learned model, held fixed, with the uncertainty from which learning may go on."""
        before = uncertainty_of(self.geometry.model)
        sd = np.sqrt(np.diag(self._covariance_of(np.arange(SHARED)))).tolist()
        shrunk = sd[at.LOG_NOISE] / float(self.prior.sd[at.LOG_NOISE])
        unsure = replace(
            before, offset=sd[at.OFFSET], stretch=sd[at.STRETCH], per_wall=sd[at.PER_WALL],
            shape=before.shape * shrunk,
        )  # fmt: skip
        return replace(self.learned, learn=False, uncertainty=unsure)

    def _covariance_of(self, chosen: Ints) -> Floats:
        sd, fit = self.prior.sd[chosen], self.fit
        if fit is None:
            return np.diag(sd**2)
        slot = np.searchsorted(fit.active, chosen).clip(max=len(fit.active) - 1)
        fitted = fit.active[slot] == chosen
        covariance = fit.covariance[slot[:, None], slot] * (fitted[:, None] & fitted)
        return covariance + np.diag((fit.spread * sd * ~fitted) ** 2)


def _correlation(problem: Problem, fit: Fit, prior: float) -> float:
    """The share of a link's error that lasts: what the change to its next reading leaves over."""
    frames, scale = problem.frames, fit.posterior.scale
    changes = (frames.change / scale)[frames.heard & np.isfinite(frames.change)]
    if not len(changes):
        return prior
    whole = np.ptp(np.percentile((fit.posterior.residual / scale)[frames.heard], (16, 84))) / 2
    fresh = np.percentile(np.abs(changes), 68) / max(whole, 0.5)
    measured = min(max(1 - float(fresh) ** 2 / 2, 0), _MOST_CORRELATION)
    # Only many places can show that errors do not last, while a few repeats show that they do.
    places = float(fit.weights.sum()) * max(problem.correlation, 0.2)
    evidence = places / _PRIOR_PLACES if measured < prior else len(changes) / _PRIOR_REPEATS
    return prior + (measured - prior) * evidence**2 / (1 + evidence**2)


def _outlier_density(problem: Problem, fit: Fit) -> float:
    """That of the gross errors, taken as spread evenly over twice their usual size."""
    posterior, heard = fit.posterior, problem.frames.heard
    gross = np.abs(posterior.residual[heard & (posterior.trust < _GROSS)])
    if len(gross) < 3:
        return 0.0
    density = len(gross) / heard.sum() / (2 * np.median(gross))
    return float(min(density, _HIGHEST_FLOOR / np.median(posterior.scale[heard])))
