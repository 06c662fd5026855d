"""The paper's static estimators, which know nothing of motion.

Each takes the last second or so of readings as made in one place, and searches the whole floor,
cut to the coverage discs of the anchors that were heard. The covariance is the second moment of
the normalised likelihood about the estimate, so it grows when a second room fits nearly as well.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tracker.estimators import search
from tracker.estimators.atlas import Atlas
from tracker.estimators.base import Estimate, Status, estimate_of
from tracker.estimators.health import FIX_RADIUS, spread_of
from tracker.estimators.window import ENOUGH_LINKS, Window, independent
from tracker.maps.plan import FloorPlan
from tracker.models.evidence import Term
from tracker.models.likelihood import Likelihood
from tracker.models.readings import Epoch
from tracker.numeric import Floats

_SQUARES_FOR_SPREAD, _SQUARES_FOR_MEAN = 60, 2500
_LEAST_VARIANCE = 1e-6


class _Static:
    """The peak of the likelihood on each window, with its spread and status."""

    def __init__(
        self,
        window: Window,
        surface_of: Callable[[Sequence[Term]], search.Surface],
        plan: FloorPlan | None,
    ):
        self._window, self._surface_of, self._plan = window, surface_of, plan
        self._last: Estimate | None = None
        self._untrusted: Status = "searching"

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        terms = self._window.advance(epoch)
        found = self._locate(self._surface_of(terms)) if terms else None
        if found is None:
            return replace(self._last or self._prior(), time=epoch.time, status=self._untrusted)
        position, covariance = found
        status = self._untrusted
        if independent(terms) >= ENOUGH_LINKS and spread_of(covariance) < 2 * FIX_RADIUS:
            status, self._untrusted = "tracking", "lost"
        self._last = estimate_of(epoch.time, position, covariance, status, self._room(position))
        return self._last

    def _locate(self, surface: search.Surface) -> tuple[Floats, Floats] | None:
        position = search.peak(surface)
        if position is None:
            return None
        mass = search.mass(surface, _SQUARES_FOR_SPREAD) or (position[None], np.ones(1))
        return position, _second_moment(*mass, position)

    def _prior(self) -> Estimate:
        """The estimate from no readings at all."""
        surface = self._surface_of([])
        found = _centre_of_mass(surface, _SQUARES_FOR_SPREAD)
        if found is None:  # The support is thinner than the finest squares.
            assert self._plan is not None
            found = np.array(self._plan.support.representative_point().coords[0]), np.eye(2)
        return estimate_of(0.0, *found, "searching")

    def _room(self, position: Floats) -> str | None:
        return None if self._plan is None else self._plan.room_at(position)


class Mapbe(_Static):
    """The maximum a posteriori Bayesian estimator: the likeliest point of the support.

    `window` is the seconds of readings that count as simultaneous. It stretches by a few seconds
    while it holds too few anchors for a fix; with 0, each epoch stands alone.
    """

    def __init__(self, likelihood: Likelihood, *, window: float = 1.0):
        super().__init__(
            Window(likelihood.new_evidence, window), Atlas(likelihood).surface, likelihood.site.plan
        )


class Mmse(Mapbe):
    """The minimum mean square error estimator: the mean of the posterior.

    Where that mean falls in a wall or outside, the nearest point that has mass stands in, which
    is the least square error that a point of the support can have.
    """

    def _locate(self, surface: search.Surface) -> tuple[Floats, Floats] | None:
        return _centre_of_mass(surface, _SQUARES_FOR_MEAN) or super()._locate(surface)


def _centre_of_mass(surface: search.Surface, squares: int) -> tuple[Floats, Floats] | None:
    mass = search.mass(surface, squares)
    if mass is None:
        return None
    points, weights = mass
    mean = weights @ points
    if surface.at(mean[None])[0] == -np.inf:
        mean = points[((points - mean) ** 2).sum(axis=1).argmin()]
    return mean, _second_moment(points, weights, mean)


def _second_moment(points: Floats, weights: Floats, about: Floats) -> Floats:
    offsets = points - about
    return (offsets.T * weights) @ offsets + _LEAST_VARIANCE * np.eye(2)
