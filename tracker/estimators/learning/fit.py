"""The parameters that explain the keyframes best, and how sure they are.

Fisher scoring on the likelihood with the positions integrated out. Whatever a shift of the
positions would explain as well is left to the prior, and stays in the covariance. Offsets of
metres make many peaks, so fresh searches now and then challenge the fit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.estimators.learning import parameters as at
from tracker.estimators.learning.equations import NormalEquations
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import KeyframeArrays, Places
from tracker.estimators.learning.parameters import SHARED, Prior
from tracker.estimators.learning.posterior import Posterior, infer
from tracker.numeric import Floats, Ints

_REACH, _REACH_IN_VARIANCES = 0.2, 0.6
"""Keyframes repeat each other's lasting errors within these metres, and within their own spread."""
_WIDE_ERRORS = 4.0
"""Errors also last across whole rooms, so the covariance counts the keyframes this much less."""
_SEARCHED, _LEVELS = 40, 6
"""The keyframes in a fresh search, and the steps by which it halves the links' vagueness."""
_COARSE_LEVELS = 3
"""The first of those steps, which look over the whole floor."""
_COMPASS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_CLIP = 2.0
_LONGEST_STEP = 1.5
"""In prior deviations."""
_SPREADS, _LOG_SPREAD_SD = np.exp(np.linspace(-1.25, 1, 10)), 0.5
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

    def shortfall(self, other: "Fit") -> float:
        """The nats by which another fit to the same keyframes is better."""
        gains = other.posterior.log_evidence - self.posterior.log_evidence
        return float((other.weights + self.weights) @ gains / 2 + other.log_prior - self.log_prior)


@dataclass(frozen=True)
class Problem:
    """Keyframes, and all that is known before them."""

    geometry: LinkGeometry
    frames: KeyframeArrays
    prior: Prior
    correlation: float
    """The share of a link's error that lasts."""
    smear: Floats
    """(k, m): the variance that the agent's motion adds to readings made a moment apart."""

    def part(self, rows: Ints) -> "Problem":
        """With only some of the keyframes."""
        frames = KeyframeArrays._make(column[rows] for column in self.frames)
        return replace(self, frames=frames, smear=self.smear[rows])

    def search(self, start: Floats | None = None) -> Fit:
        """Fit with no idea of the positions, sharpening the links by steps.

        It begins at the prior. From another `start` it skips the coarse steps, which forget it.
        """
        values, spread = self._levelled() if start is None else start, 1.0
        vague = math.hypot(self.prior.sd[at.OFFSET], self.prior.sd[SHARED:].max())
        places = None
        for level in range(0 if start is None else _COARSE_LEVELS, _LEVELS):
            whole_floor = level < _COARSE_LEVELS
            width = math.hypot(vague * 0.5**level, self._grain * 0.4 ** max(level - 2, 0))
            fit = self.step(values, spread, None if whole_floor else places, width)
            values, places = fit.values, fit.places
        return fit

    def challenged(self, fit: Fit) -> Fit:
        """`fit`, unless a fresh search explains a sample of the keyframes clearly better."""
        rows = np.unique(np.linspace(0, len(self.smear) - 1, _SEARCHED).astype(int))
        sample = self.part(rows)
        held = sample.refine(fit.values, fit.spread, Places(*(p[rows] for p in fit.places)), 2)
        found = map(sample.search, [None, *sample._elsewhere(held)])
        fresh = max(
            (sample.refine(own.values, own.spread, own.places, 3) for own in found),
            key=held.shortfall,
        )
        if held.shortfall(fresh) < 1:
            return fit
        located = self.step(fresh.values, fresh.spread, None, self._grain)
        return self.refine(fresh.values, fresh.spread, located.places, 4)

    def _elsewhere(self, fit: Fit) -> list[Floats]:
        """Clock offsets that shift the whole walk by their prior deviation, in each direction."""
        if not self.frames.differenced.all():
            return []
        anchors, starts = fit.active[SHARED:], []
        away = self.geometry.places[anchors - SHARED] - fit.places.mean.mean(axis=0)
        for shift in _COMPASS * self.prior.sd[anchors].max():
            change = np.hypot(*away.T) - np.hypot(*(away - shift).T)
            starts.append(start := self.prior.mean.copy())
            start[anchors] = fit.values[anchors] + change - change.mean()
        return starts

    @property
    def _grain(self) -> float:
        """The vagueness of links that suits the lattice."""
        return 0.0 if self.geometry.model.logarithmic else self.geometry.cell / 2

    def refine(self, values: Floats, spread: float, places: Places, steps: int) -> Fit:
        """Go on from an earlier fit."""
        for _ in range(steps):
            fit = self.step(values, spread, places)
            values, spread, places = fit.values, fit.spread, fit.places
        return fit

    def step(self, values: Floats, spread: float, around: Places | None, width: float = 0) -> Fit:
        """One step of Fisher scoring, with links that are `width` vaguer than the model says."""
        posterior = infer(self.geometry, self.frames, values, around, self.smear + width**2)
        weights = self._weights(posterior.places)
        equations = NormalEquations.of(self.frames, posterior, values, weights)
        active = equations.active
        mean, stated, low, high = (vector[active] for vector in self.prior)
        now, sd = values[active], stated * np.where(active < SHARED, 1, spread)
        sd[at.OFFSET] = math.hypot(sd[at.OFFSET], (now - mean)[at.OFFSET] / 2)  # Heavy tails.
        slope, firmness = equations.gradient - (now - mean) / sd**2, np.diag(sd**-2.0)
        normal = equations.information + firmness

        free = ~((now <= low) & (slope < 0) | (now >= high) & (slope > 0))
        if width:  # Vague links say nothing of the noise.
            free[at.LOG_NOISE : SHARED] = False
        change = np.zeros(len(now))
        change[free] = np.linalg.solve(normal[np.ix_(free, free)], slope[free])
        change /= max(np.abs(change / sd).max() / _LONGEST_STEP, 1)
        stepped = values.copy()
        stepped[active] = new = (now + change).clip(low, high)
        places = posterior.places._replace(mean=posterior.places.mean + equations.moves(new - now))

        log_prior = -(np.sum(((now - mean) / sd) ** 2) + math.log(spread) ** 2) / 2
        log_prior -= np.log(sd).sum() + np.linalg.slogdet(normal)[1] / 2
        left = np.diag(np.linalg.inv(normal)) / sd**2
        spread = _likeliest_spread(((new - mean) / stated)[SHARED:], left[SHARED:])
        covariance = np.linalg.inv(equations.information / _WIDE_ERRORS + firmness)
        return Fit(stepped, spread, active, covariance, places, posterior, weights, log_prior)

    def _weights(self, places: Places) -> Floats:
        """(k,): keyframes that cannot be told apart in place share their lasting errors."""
        x, y = (places.mean - places.mean[0]).astype(np.float32).T
        spread = _REACH_IN_VARIANCES * np.trace(places.covariance, axis1=1, axis2=2, dtype="f4")
        squared, floor = (x - x[:, None]) ** 2 + (y - y[:, None]) ** 2, self.frames.floor
        alike = np.exp(-squared / (2 * (_REACH**2 + spread + spread[:, None])))
        others = (alike * (floor == floor[:, None])).sum(axis=1) - 1
        return 1 / (1 + max(self.correlation, 0.2) * others)

    def _levelled(self) -> Floats:
        """The prior's means, with the common offset moved to where the floor can explain it."""
        frames, geometry, values = self.frames, self.geometry, self.prior.mean.copy()
        if not frames.differenced.any():
            distance = geometry.paths(
                frames.floor[:1], frames.anchor[:1], geometry.lattice[None]
            ).distance
            low, high = geometry.model.clear_mean(np.array([1.0, distance.max()]))
            typical = np.median(frames.observed[frames.heard])
            if not low <= typical <= high + 3 * self.prior.sd[at.OFFSET]:
                values[at.OFFSET] += (
                    typical - geometry.model.clear_mean(np.median(distance, keepdims=True)).item()
                )
        return values


def _likeliest_spread(offsets: Floats, left: Floats) -> float:
    """From the anchors' offsets in prior deviations, and the share of variance `left` in each.

    This is MacKay's evidence update, under a log-normal prior. The largest offsets count for
    less, since an anchor that has only been heard through walls looks like one with a delay.
    """
    sizes, logs = np.abs(offsets - np.median(offsets)), np.log(_SPREADS)
    sizes = np.minimum(sizes, _CLIP * np.median(sizes))
    odds = -np.sum(1 - left) * logs - sizes @ sizes / _SPREADS**2 / 2
    odds -= (logs / _LOG_SPREAD_SD) ** 2 / 2
    return float(_SPREADS[odds.argmax()])
