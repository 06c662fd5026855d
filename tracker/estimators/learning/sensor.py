"""One sensor's link model, refitted as its keyframes grow in number."""

from collections import deque
from dataclasses import replace

import numpy as np

from tracker.estimators.learning import parameters as at
from tracker.estimators.learning.fit import PINNED, Fit, Problem
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import (
    MOST_KEYFRAMES,
    Keyframe,
    KeyframeArrays,
    KeyframeStore,
)
from tracker.estimators.learning.parameters import SHARED, model_at, prior_of
from tracker.estimators.learning.posterior import Places
from tracker.models.parameters import Propagation, Uncertainty
from tracker.numeric import Floats

_REFIT_GROWTH, _SEARCH_GROWTH = 0.12, 1.0
"""The shares by which the keyframes grow between refits, and between fresh searches."""
_STEPS = 2
_BIAS_LENGTH = 2.0
"""Metres of walking in which a link's lasting error falls to 1/e."""


class SensorLearner:
    """`model` is the best so far, and `variances` say how unsure it is of each anchor's mean."""

    def __init__(self, geometry: LinkGeometry, differenced: bool):
        self.geometry, self.model = geometry, geometry.model
        self._prior, self._differenced = prior_of(geometry, differenced), differenced
        self.variances = self._prior.sd[SHARED:] ** 2 + self._prior.sd[at.OFFSET] ** 2
        self._store = KeyframeStore()
        self._places = Places(np.empty((MOST_KEYFRAMES, 2)), np.empty((MOST_KEYFRAMES, 2, 2)))
        self.fit: Fit | None = None
        self.values = self._prior.mean
        self.learned: Propagation = self.model
        self._ratios: deque[float] = deque(maxlen=200)
        self._taken = self._next_refit = self._next_search = 0.0

    def add(self, keyframe: Keyframe, speed: float) -> bool:
        """Offer a keyframe of an agent at about `speed`. Returns whether the model has changed."""
        slot = self._store.offer(keyframe)
        if slot is None:
            return False
        self._places.mean[slot] = keyframe.position
        self._places.covariance[slot] = (keyframe.variance + 0.05) * np.eye(2)
        self._taken += 1
        if self._taken < self._next_refit:
            return False
        self._next_refit = self._taken + _REFIT_GROWTH * len(self._store.keyframes)
        self.refit(speed, search=self._taken >= self._next_search)
        return True

    def refit(self, speed: float, search: bool, steps: int = _STEPS) -> None:
        """Go on from the last fit. With `search`, a fresh one from the prior competes with it."""
        frames = KeyframeArrays.of(self._store.keyframes)
        count, last = len(frames.heard), self.fit
        smear = (speed * frames.lag) ** 2 / 4 * (not self.model.logarithmic)
        problem = Problem(self.geometry, frames, self._prior, smear)
        fits = []
        if last is not None:
            places = Places(self._places.mean[:count], self._places.covariance[:count])
            fits.append(problem.refine(last.values, last.spread, places, steps + search))
        if search:
            self._next_search = self._taken * (1 + _SEARCH_GROWTH)
            found = problem.search()
            fits.append(problem.refine(found.values, found.spread, found.places, steps + 1))
        weights = np.mean([fit.weights for fit in fits], axis=0)
        merits = [weights @ fit.posterior.log_evidence + fit.log_prior for fit in fits]
        self.fit = fit = fits[-1] if merits[-1] > merits[0] + 1 else fits[0]
        self._places.mean[:count], self._places.covariance[:count] = fit.places
        self.values = fit.values
        self._publish(fit, frames, speed)

    def finish(self, speed: float) -> None:
        """Fit thoroughly to all the keyframes."""
        if self._store.keyframes:
            self.refit(speed, search=False, steps=4 * _STEPS)

    @property
    def covariance_scale(self) -> float:
        """The usual factor by which `effect_on` has lately widened a tracker's covariance."""
        return 1 + float(np.median(self._ratios)) if self._ratios else 1.0

    def settled(self) -> Propagation:
        """The learned model, held fixed, with the uncertainty from which learning may go on."""
        before = self.geometry.model.uncertainty or Uncertainty()
        sd = np.sqrt(np.diag(self._covariance_of(np.arange(SHARED)))).tolist()
        unsure = replace(
            before, offset=min(sd[at.OFFSET], before.offset), stretch=sd[at.STRETCH],
            per_wall=sd[at.PER_WALL],
            shape=before.shape * sd[at.LOG_NOISE] / float(self._prior.sd[at.LOG_NOISE]),
        )  # fmt: skip
        return replace(self.learned, learn=False, uncertainty=unsure)

    def effect_on(self, keyframe: Keyframe, before: Floats) -> tuple[Floats, Floats]:
        """On a fix there: the (2,) shift since the values were `before`, and a (2, 2) covariance.

        That is what the unsure parameters and the links' lasting errors add to a tracker's own.
        """
        anchor = np.array([link.anchor for link in keyframe.links])
        model, shaped = self.model, self.geometry.model
        paths = self.geometry.paths(anchor[None], keyframe.position[None, None])
        distance, _, load, noise, wall_sd = (values[0, :, 0] for values in paths)
        variance = (noise * model.noise_sd(distance) / shaped.noise_sd(distance)) ** 2
        variance += (wall_sd * (model.wall_sd / shaped.wall_sd if shaped.wall_sd else 1)) ** 2
        variance *= (model.tails[0] + 3) / (model.tails[0] + 1)
        free_space = (model.clear_mean(distance) - model.offset) / (1 + model.stretch)
        slope = (model.clear_mean(distance * 1.01) - model.clear_mean(distance)) / (0.01 * distance)
        gradient = (keyframe.position - self.geometry.places[anchor]) * (slope / distance)[:, None]
        design = np.c_[gradient, np.full(len(anchor), keyframe.differenced)]
        weighted = design.T / (variance + self.variances[anchor])
        gain = np.linalg.solve(weighted @ design + np.diag([PINNED**-2] * 2 + [1e-9]), weighted)[:2]
        by_parameter = np.c_[np.ones(len(anchor)), free_space, load, np.eye(len(anchor))]
        chosen = np.r_[:3, SHARED + anchor]
        errors = by_parameter @ self._covariance_of(chosen) @ by_parameter.T
        errors += np.diag(model.correlation * variance)
        covariance = gain @ errors @ gain.T
        self._ratios.append(np.trace(covariance) / (2 * keyframe.variance))
        return -gain @ by_parameter @ (self.values - before)[chosen], covariance

    def _covariance_of(self, chosen: np.ndarray) -> Floats:
        sd = self._prior.sd[chosen]
        if self.fit is None:
            return np.diag(sd**2)
        covariance = np.diag(np.where(chosen < SHARED, sd, sd * self.fit.spread) ** 2)
        slot = np.searchsorted(self.fit.active, chosen).clip(max=len(self.fit.active) - 1)
        known = self.fit.active[slot] == chosen
        covariance[np.ix_(known, known)] = self.fit.covariance[np.ix_(slot[known], slot[known])]
        return covariance

    def _publish(self, fit: Fit, frames: KeyframeArrays, speed: float) -> None:
        heard = fit.active[SHARED:] - SHARED
        design = np.zeros((len(heard), len(fit.active)))
        design[:, SHARED:] = np.eye(len(heard))
        slot = np.searchsorted(heard, frames.anchor[frames.heard])
        for column, values in enumerate(fit.posterior.mean_design[frames.heard].T[:3]):
            design[:, column] = np.bincount(slot, values) / np.bincount(slot)
        if self._differenced:
            design -= design.mean(axis=0)
        self.variances = (fit.spread * self._prior.sd[SHARED:]) ** 2 + fit.covariance[0, 0]
        self.variances[heard] = ((design @ fit.covariance) * design).sum(axis=1)
        model = model_at(self.geometry, fit.values, self.variances)

        prior = self.geometry.model
        repeated = frames.heard & np.isfinite(frames.change)
        correlation = prior.correlation
        if repeated.any():
            posterior = fit.posterior
            fresh = np.percentile(np.abs(frames.change / posterior.scale)[repeated], 68)
            whole = (
                np.ptp(
                    np.percentile((posterior.residual / posterior.scale)[frames.heard], (16, 84))
                )
                / 2
            )
            measured = min(max(1 - (fresh / max(whole, 0.5)) ** 2 / 2, 0), 0.85)
            correlation += (measured - correlation) * repeated.sum() / (repeated.sum() + 30)
        lifetime = max(prior.correlation_time, _BIAS_LENGTH / speed)
        odds = correlation / (1 - correlation)
        self.model = replace(model, correlation=float(odds / (1 + odds)), correlation_time=lifetime)
        self.learned = self.model
