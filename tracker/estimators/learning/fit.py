"""The parameters that explain the keyframes best, and how sure they are.

Fisher scoring on the likelihood with the positions integrated out. As in bundle adjustment, each
keyframe's own unknowns leave the normal equations by a Schur complement. Whatever a shift of the
positions would explain as well is then left to the prior, and stays in the covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.estimators.learning import parameters as at
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import KeyframeArrays
from tracker.estimators.learning.parameters import SHARED, Prior
from tracker.estimators.learning.posterior import Places, Posterior, fisher_information, infer
from tracker.numeric import Floats, Ints

PINNED = 2.0
"""Metres to within which the walls and the support alone pin a keyframe down."""
_BIAS_LENGTH = 1.0
"""Metres within which keyframes repeat each other's errors."""
_LONGEST_STEP = 1.5
"""In prior deviations."""
_SPREADS = np.exp(np.linspace(-3.5, 2, 23))
"""Factors on the anchors' prior deviation. The kit's own spread is learned too."""


@dataclass(frozen=True)
class Fit:
    """The parameter vector after a step, with the keyframes as they were seen before it."""

    values: Floats
    spread: float
    """The factor on the anchors' prior deviation."""
    active: Ints
    """(a,): the parameters that the keyframes bear on."""
    covariance: Floats
    """(a, a)."""
    places: Places
    posterior: Posterior
    weights: Floats
    """(k,): what each keyframe is worth, given its neighbours."""
    log_prior: float


@dataclass(frozen=True)
class Problem:
    """Keyframes, and all that is known before them."""

    geometry: LinkGeometry
    frames: KeyframeArrays
    prior: Prior
    smear: Floats
    """(k, m): the variance that the agent's motion adds to readings made a moment apart."""

    def search(self) -> Fit:
        """Fit from the prior, with no idea of the positions, sharpening the links by steps."""
        values, spread = self._levelled(), 1.0
        model = self.geometry.model
        vague = math.hypot(self.prior.sd[at.OFFSET], self.prior.sd[SHARED:].max())
        grain = self.geometry.cell / 2 * (not model.logarithmic)
        places = None
        for level in range(8):
            whole_floor = level < 3
            width = math.hypot(vague * 0.55**level, grain * 0.4 ** max(level - 2, 0))
            fit = self.step(values, spread, None if whole_floor else places, width)
            values, places = fit.values, fit.places
        return fit

    def refine(self, values: Floats, spread: float, places: Places, steps: int) -> Fit:
        """Go on from an earlier fit."""
        for _ in range(steps):
            fit = self.step(values, spread, places)
            values, spread, places = fit.values, fit.spread, fit.places
        return fit

    def step(self, values: Floats, spread: float, around: Places | None, width: float = 0) -> Fit:
        """One step of Fisher scoring, with links that are `width` vaguer than the model says."""
        frames, prior = self.frames, self.prior
        posterior = infer(self.geometry, frames, values, around, self.smear + width**2)
        weights = _weights(posterior.places)
        gradient, information, response = _without_own_unknowns(frames, posterior, values)

        anchors, slot = np.unique(frames.anchor, return_inverse=True)
        active = np.r_[:SHARED, SHARED + anchors]
        index = np.c_[np.tile(np.arange(SHARED), (len(weights), 1)), SHARED + slot]
        size = len(active)
        pairs = (index[:, :, None] * size + index[:, None, :]).ravel()
        total = np.bincount(pairs, (weights[:, None, None] * information).ravel(), size * size)
        pulls = np.bincount(index.ravel(), (weights[:, None] * gradient).ravel(), size)

        now, sd = values[active], prior.sd[active].copy()
        away = now - prior.mean[active]
        sd[SHARED:] *= spread
        sd[at.OFFSET] = math.hypot(sd[at.OFFSET], away[at.OFFSET] / 2)  # A heavy-tailed prior.
        slope = pulls - away / sd**2
        normal = total.reshape(size, size) + np.diag(sd**-2.0)
        covariance = np.linalg.inv(normal)

        free = ~(
            (now <= prior.low[active]) & (slope < 0) | (now >= prior.high[active]) & (slope > 0)
        )
        if width:  # Vague links say nothing of the noise.
            free[at.LOG_NOISE : SHARED] = False
        change = np.zeros(size)
        change[free] = np.linalg.solve(normal[np.ix_(free, free)], slope[free])
        change /= max(np.abs(change / sd).max() / _LONGEST_STEP, 1)
        stepped = values.copy()
        stepped[active] = (now + change).clip(prior.low[active], prior.high[active])
        moved = (response @ (stepped[active] - now)[index][..., None])[..., 0]
        places = Places(posterior.places.mean + moved, posterior.places.covariance)

        log_prior = -np.sum((away / sd) ** 2) / 2 - np.log(sd).sum() - math.log(spread) ** 2 / 2
        log_prior -= np.linalg.slogdet(normal)[1] / 2
        settled = np.sum(1 - np.diag(covariance)[SHARED:] / sd[SHARED:] ** 2)
        squares = np.sum((((stepped - prior.mean) / prior.sd)[active][SHARED:]) ** 2)
        odds = -settled * np.log(_SPREADS) - squares / _SPREADS**2 / 2 - np.log(_SPREADS) ** 2 / 2
        spread = float(_SPREADS[odds.argmax()])
        return Fit(stepped, spread, active, covariance, places, posterior, weights, log_prior)

    def _levelled(self) -> Floats:
        """The prior's means, with the common offset moved to where the floor can explain it."""
        frames, geometry, values = self.frames, self.geometry, self.prior.mean.copy()
        if not frames.differenced.any():
            distance = geometry.paths(frames.anchor[:1], geometry.lattice[None]).distance
            low, high = geometry.model.clear_mean(np.array([1.0, distance.max()]))
            typical = np.median(frames.observed[frames.heard])
            if not low <= typical <= high + 3 * self.prior.sd[at.OFFSET]:
                values[at.OFFSET] += (
                    typical - geometry.model.clear_mean(np.median(distance, keepdims=True)).item()
                )
        return values


def _weights(places: Places) -> Floats:
    """(k,): keyframes that cannot be told apart in place share one keyframe's worth."""
    x, y = (places.mean - places.mean[0]).astype(np.float32).T
    spread = np.trace(places.covariance, axis1=1, axis2=2).astype(np.float32) * 1.0
    reach = _BIAS_LENGTH**2 + spread + spread[:, None]
    return 1 / np.exp(-((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2) / (2 * reach)).sum(axis=1)


def _without_own_unknowns(
    frames: KeyframeArrays, posterior: Posterior, values: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each keyframe's gradient and information, by the shared parameters and its m offsets.

    Its position and clock offset are eliminated. The third array is (k, 2, SHARED + m): how the
    position follows those parameters.
    """
    count, links = frames.heard.shape
    own = SHARED + links
    design = np.zeros((count, links, 4, own + 3), np.float32)
    by_mean = posterior.mean_design / posterior.scale[..., None]
    design[:, :, 0, :3], design[:, :, 0, own : own + 2] = by_mean[..., :3], by_mean[..., 3:]
    design[:, range(links), 0, range(SHARED, own)] = by_mean[..., 0]
    design[:, :, 0, -1] = by_mean[..., 0] * frames.differenced[:, None]
    design[:, :, 0] *= np.sqrt(np.minimum(posterior.trust / 0.7, 1))[..., None]
    design[:, :, 1, at.LOG_NOISE : at.LOG_SKEW] = posterior.scale_design
    design[:, :, 2, at.LOG_SKEW] = design[:, :, 3, at.TAILS] = 1
    design *= frames.heard[..., None, None]
    fisher = fisher_information(
        round(1 / values[at.TAILS], 1), round(math.exp(values[at.LOG_SKEW]), 1)
    )
    rooted = (np.linalg.cholesky(fisher).T @ design).reshape(count, -1, own + 3)
    information = rooted.swapaxes(1, 2) @ rooted

    pull = posterior.scores[..., at.OFFSET]
    by_place = (pull[..., None] * posterior.mean_design[..., 3:]).sum(axis=1)
    by_own = np.c_[by_place, pull.sum(axis=1) * frames.differenced]
    inner = information[:, own:, own:] + np.diag([PINNED**-2, PINNED**-2, 1e-9])
    follows = np.linalg.inv(inner) @ information[:, own:, :own]
    gradient = np.c_[posterior.scores.sum(axis=1), pull] - (by_own[:, None] @ follows)[:, 0]
    reduced = information[:, :own, :own] - information[:, :own, own:] @ follows
    return gradient, reduced, -follows[:, :2]
