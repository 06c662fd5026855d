"""The map-unaware likelihood as a `Surface`: over the bounding box, with no walls.

A coarse square's value and promise are both the likelihood's mean over that square. The mean is
taken by adding to each link's noise the variance of its mode over the square.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tracker.estimators.kalman.links import UnawareLinks
from tracker.estimators.static.search.batch import batches_of
from tracker.estimators.static.search.beam import SearchOptions, Squares, cover
from tracker.models.kinds.law import Legs
from tracker.models.parameters import UnawareModel
from tracker.models.radio import nlos
from tracker.models.radio.observations import Observations
from tracker.models.readings import Sensor
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats, Ints

_OPTIONS = SearchOptions((24, 24, 24, 12, 8, 4), margin=math.inf)
"""The surface has no edges and few peaks, so a narrow beam is enough. A mean is no upper bound
on a square, so it rules none out."""


class UnawareSurface:
    """The likelihood of each list of tables, given the (b, m) chance that each link is NLOS.

    With chances of 0 and 1 it is the paper's. In between, a link's density is a mixture.
    """

    def __init__(
        self,
        layout: AnchorLayout,
        models: Mapping[Sensor, UnawareModel],
        cases: Sequence[Sequence[Observations]],
        chances: Floats,
        form: nlos.BiasForm | None = None,
    ):
        self._batches, self._form = batches_of(cases, layout.anchors, models), form
        self._links = [UnawareLinks(layout, models[batch.sensor]) for batch in self._batches]
        self._chances = np.split(chances.T, np.cumsum([len(b.round) for b in self._batches]))
        self._bounds = left, bottom, right, top = layout.bounds
        area = (right - left) * (top - bottom)
        self.roots, self.options = Squares.roots(*cover(layout.bounds, area), len(cases)), _OPTIONS

    def at(self, case: Ints, points: Floats) -> Floats:
        """See `Surface`."""
        return self._prior(case, points) + self._terms(case, points).sum(axis=0)

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """See `Surface`."""
        case, centres, side = squares.case, squares.centres, squares.side
        mean = self._terms(case, centres, side**2 / 12).sum(axis=0)
        return mean + self._prior(case, centres), mean + self._prior(case, centres, side)

    def at_corners(self, squares: Squares) -> Floats:
        """See `Surface`."""
        case, points = squares.case, squares.corners()
        return np.concatenate([self._prior(case, points)[None], self._terms(case, points)])

    def start_points(self, squares: Squares) -> tuple[Ints, Floats]:
        """The anchors. The noise is least there, which can make a narrow peak."""
        places: list[Floats] = [np.empty((len(self.roots.case), 0, 2))]
        for batch, links in zip(self._batches, self._links, strict=True):
            places.append(links.places[batch.anchor.T, :2])
        points = np.concatenate(places, axis=1)
        return self.roots.case.repeat(points.shape[1]), points.reshape(-1, 1, 2)

    def _prior(self, case: Ints, points: Floats, side: float = 0.0) -> Floats:
        """(p, n): 0 where a square of this `side` may touch the box and the discs, else −inf."""
        (left, bottom, right, top), x, y = self._bounds, points[..., 0], points[..., 1]
        beyond = np.maximum(np.maximum(left - x, x - right), np.maximum(bottom - y, y - top))
        prior = np.where(beyond > side / 2, -np.inf, 0.0)
        for batch in self._batches:
            batch.rule_out(prior, case, points, side / math.sqrt(2))
        return prior

    def _terms(self, case: Ints, points: Floats, variance: float = 0.0) -> Floats:
        """(m, p, n) weighted log-densities, if each point has that `variance` on an axis."""
        terms = [np.zeros((0, *points.shape[:2]))]
        x, y = np.moveaxis(points, -1, 0).copy()
        for batch, links, chances in zip(self._batches, self._links, self._chances, strict=False):
            model, anchor = links.model, batch.anchor[:, case, None]
            east, north, rise = links.places.T[:, anchor]
            legs = Legs.of(x - east, y - north, -rise)
            mode, noise, (by_x, by_y, _), mixture = links.expected(anchor[..., 0], points, legs)
            form = nlos.form_code(model, self._form)
            if variance:
                noise = noise + variance * (by_x * by_x + by_y * by_y)
                # The softened form has no noise to add to, but only a soft edge of its own.
                if self._form == "softened" and variance > (model.bias_mean / 10) ** 2:
                    form = nlos.form_code(model, "exact")
            residual = batch.observed[:, case, None] - mode
            bias = mixture.bias_mean, mixture.bias_sd
            found = nlos.paper_log_densities(
                residual, np.sqrt(noise), *bias, chances.take(case, axis=1), form, batch.round
            )
            terms.append(batch.weight[:, None, None] * found)
        return np.concatenate(terms)
