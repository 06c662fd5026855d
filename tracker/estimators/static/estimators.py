"""The paper's static estimators, which know nothing of motion.

Each takes the last second or so of readings as made in one place, and searches the whole floor,
cut to the coverage discs of the anchors that were heard. The covariance is the second moment of
the normalised likelihood about the estimate, so it grows when a second room fits nearly as well.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from weakref import WeakValueDictionary

import numpy as np

from tracker.estimators.base import Estimate, Status, estimate_of
from tracker.estimators.health import FIX_RADIUS, spread_of
from tracker.estimators.kalman.links import Detector
from tracker.estimators.static.search.aware import AwareSurface, PredictionGrid
from tracker.estimators.static.search.beam import Search, Surface
from tracker.estimators.static.search.unaware import UnawareSurface
from tracker.estimators.static.window import ENOUGH_LINKS, Window, independent
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Baseline
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.nlos import BiasForm, form_code
from tracker.models.radio.observations import ObservationBuilder, Observations
from tracker.models.readings import Epoch
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats

_SQUARES_FOR_SPREAD, _SQUARES_FOR_MEAN = 60, 2500
"""Squares that are split at each level: a spread may be 10% off, but a mean only 2% of it."""
_LEAST_VARIANCE = 1e-6
"""Square metres. It keeps a covariance invertible when one point holds all the mass."""

# Estimators that share a likelihood share its grid, which keeps that likelihood alive.
_GRIDS: WeakValueDictionary[int, PredictionGrid] = WeakValueDictionary()


class _Static:
    """The peak of the likelihood on each window, with its spread and status."""

    def __init__(
        self,
        window: Window,
        surface_of: Callable[[Sequence[Observations], float], Surface],
        plan: FloorPlan | None,
    ):
        self._window, self._surface_of, self._plan = window, surface_of, plan
        self._last: Estimate | None = None
        self._untrusted: Status = "searching"
        self.taken_at: float | None = None
        """The mean time of the readings behind the last fix."""

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        factors = self._window.advance(epoch)
        found = self._locate(self._surface_of(factors, epoch.time)) if factors else None
        if found is None:
            return replace(self._last or self._prior(), time=epoch.time, status=self._untrusted)
        (position, covariance), self.taken_at = found, self._window.taken_at
        status = self._untrusted
        if independent(factors) >= ENOUGH_LINKS and spread_of(covariance) < 2 * FIX_RADIUS:
            status, self._untrusted = "tracking", "lost"
        self._last = estimate_of(
            epoch.time, position, covariance, status, (self._room(position), None)
        )
        return self._last

    def _locate(self, surface: Surface) -> tuple[Floats, Floats] | None:
        search = Search(surface, _SQUARES_FOR_SPREAD)
        position = search.peaks()[0]
        if np.isnan(position[0]):
            return None
        points, weights = search.mass() or (position[None], np.ones(1))
        return position, _second_moment(points, weights, position)

    def _prior(self) -> Estimate:
        """The estimate from no readings at all."""
        surface = self._surface_of([], 0.0)
        found = _centre_of_mass(surface, _SQUARES_FOR_SPREAD)
        if found is None:  # The support is thinner than the finest squares.
            assert self._plan is not None
            found = np.array(self._plan.support.representative_point().coords[0]), np.eye(2)
        return estimate_of(0.0, found[0], found[1], "searching")

    def _room(self, position: Floats) -> str | None:
        return None if self._plan is None else self._plan.room_at(position)


class Mapbe(_Static):
    """The maximum a posteriori Bayesian estimator: the likeliest point of the support.

    `window` is the seconds of readings that count as simultaneous. It stretches by a few seconds
    while it holds too few anchors for a fix; with 0, each epoch stands alone.
    """

    def __init__(self, likelihood: Likelihood, *, window: float = 1.0):
        grid = _GRIDS.get(id(likelihood)) or PredictionGrid(likelihood)
        _GRIDS[id(likelihood)] = grid
        super().__init__(
            Window(lambda: ObservationBuilder(likelihood.site.anchors, likelihood.models), window),
            lambda factors, _: AwareSurface(grid, [factors]),
            likelihood.site.plan,
        )


class Mmse(Mapbe):
    """The minimum mean square error estimator: the mean of the posterior.

    Where that mean falls in a wall or outside, the nearest point that has mass stands in, which
    is the least square error that a point of the support can have.
    """

    def _locate(self, surface: Surface) -> tuple[Floats, Floats] | None:
        return _centre_of_mass(surface, _SQUARES_FOR_MEAN) or super()._locate(surface)


class Mle(_Static):
    """The map-unaware maximum likelihood estimator: the likeliest point of the bounding box.

    In the paper a `detector` says which links are NLOS. Without one, each link may be either,
    and its density is the mixture of both. `form` is the NLOS density; by default it is the
    model's own bias, convolved exactly with the noise.
    """

    def __init__(
        self,
        layout: AnchorLayout,
        baseline: Baseline,
        *,
        window: float = 1.0,
        detector: Detector | None = None,
        form: BiasForm | None = None,
    ):
        models, names = baseline.links, list(layout.anchors)
        for model in models.values():
            form_code(model, form)

        def chances_of(heard: Observations, time: float) -> Floats:
            if detector is None:
                return np.full(len(heard), models[heard.sensor].nlos_share)
            anchors = [names[number] for number in heard.anchor.tolist()]
            return detector.detect(time, heard.sensor, anchors, np.zeros(len(heard)))

        def surface_of(factors: Sequence[Observations], time: float) -> Surface:
            chances = np.concatenate([[], *(chances_of(heard, time) for heard in factors)])
            return UnawareSurface(layout, models, [factors], chances[None], form)

        super().__init__(
            Window(lambda: ObservationBuilder(layout.anchors, models), window), surface_of, None
        )


def _centre_of_mass(surface: Surface, squares: int) -> tuple[Floats, Floats] | None:
    found = Search(surface, squares).mass(splits=2)
    if found is None:
        return None
    points, weights = found
    mean = weights @ points
    if surface.at(np.zeros(1, int), mean[None, None]).item() == -np.inf:
        mean = points[((points - mean) ** 2).sum(axis=1).argmin()]
    return mean, _second_moment(points, weights, mean)


def _second_moment(points: Floats, weights: Floats, about: Floats) -> Floats:
    offsets = points - about
    return (offsets.T * weights) @ offsets + _LEAST_VARIANCE * np.eye(2)
