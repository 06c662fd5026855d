"""One sensor's link model, refitted as its keyframes grow in number."""

from tracker.estimators.learning.belief import LinkBelief
from tracker.estimators.learning.fit import Fit, Problem
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import (
    MOST_KEYFRAMES,
    Keyframe,
    KeyframeArrays,
    KeyframeStore,
)
from tracker.estimators.learning.parameters import prior_of

_REFIT_GROWTH, _SEARCH_GROWTH = 0.15, 1.2
"""The shares by which the keyframes grow between refits, and between fresh searches."""
_STEPS, _LAST_STEPS = 2, 8


class SensorLearner:
    """Keeps keyframes, and the `belief` that they lead to."""

    def __init__(self, geometry: LinkGeometry, differenced: bool):
        self.belief = LinkBelief.of_prior(geometry, prior_of(geometry, differenced))
        self._store = KeyframeStore()
        self._taken, self._next_refit, self._next_search = 0, 1.0, 4.0

    @property
    def is_full(self) -> bool:
        """Whether a new keyframe must now take an old one's place."""
        return len(self._store.keyframes) == MOST_KEYFRAMES

    def offer(self, keyframe: Keyframe) -> None:
        """Keep a keyframe if it tells something new."""
        self._taken += self._store.offer(keyframe)

    def refit_if_due(self, speed: float) -> bool:
        """For an agent at about `speed`. Returns whether the belief has changed."""
        if self._taken < self._next_refit:
            return False
        self._next_refit = self._taken + _REFIT_GROWTH * len(self._store.keyframes)
        if search := self._taken >= self._next_search:
            self._next_search = self._taken * (1 + _SEARCH_GROWTH)
        self._refit(speed, _STEPS, search)
        return True

    def finish(self, speed: float) -> None:
        """Fit thoroughly to all the keyframes."""
        if self._store.keyframes:
            self._refit(speed, _LAST_STEPS, search=True)

    def _refit(self, speed: float, steps: int, search: bool) -> None:
        """Go on from the last fit. With `search`, a fresh one from the prior competes with it."""
        belief, frames = self.belief, KeyframeArrays.of(self._store.keyframes)
        smear = (speed * frames.lag) ** 2 / 4 * (not belief.model.logarithmic)
        problem = Problem(belief.geometry, frames, belief.prior, belief.model.correlation, smear)
        last = belief.fit or problem.search()
        places = self._store.places if belief.fit else last.places
        fit = problem.refine(last.values, last.spread, places, steps)
        if search:
            fit = problem.challenged(fit)
        self._store.relocate(fit.places)
        self.belief = self._believe(problem, fit, speed)

    def _believe(self, problem: Problem, fit: Fit, speed: float) -> LinkBelief:
        return self.belief.after(problem, fit, speed)
