"""The map-unaware likelihood as a `Surface`: over the bounding box, from distances alone."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tracker.estimators.static.search.cases import Cases, Terrain
from tracker.estimators.static.search.squares import LEVELS, Squares, as_complex, roots_over
from tracker.models.parameters import UnawareModel
from tracker.models.radio import nlos
from tracker.models.radio.observations import Observations
from tracker.models.readings import Sensor
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats, Ints

_BLOCK = 2500
_RISE_IN_A_LEAF = 1.0
"""Nats. Near its peaks the surface is too smooth to gain more from a leaf's centre."""


class UnawareSurface:
    """The likelihood of each list of tables, given the (b, m) chance that each link is NLOS.

    With chances of 0 and 1 it is the paper's. In between, a link's density is a mixture.
    """

    beam = 24

    def __init__(
        self,
        layout: AnchorLayout,
        models: Mapping[Sensor, UnawareModel],
        cases: Sequence[Sequence[Observations]],
        chances: Floats,
        form: nlos.BiasForm | None = None,
    ):
        self.cases = Cases.of(cases, layout.anchors, models)
        self._models, self._form, self._chances = models, form, chances.T
        self._box = np.reshape(layout.bounds, (2, 2))
        self.roots = roots_over(layout.bounds, float(np.ptp(self._box, axis=0).prod()))
        ridged = any((form or models[f.sensor].bias) != "gaussian" for f in self.cases.factors)
        self.terrain = Terrain(False, ridged or self.cases.bounded, apart=6.0, finest=3e-4)
        heard = list(zip(self.cases.names, self.cases.anchors, strict=True))
        self._places = as_complex(self.cases.places())
        self._rise = np.array([a.rise(layout.agent_height) for _, a in heard])[self.cases.anchor]
        self._observed = self.cases.observed.copy()
        for sensor, links, _, _ in self.cases.factors:
            offsets = np.array([models[sensor].correction(*anchor).offset for anchor in heard])
            self._observed[links] -= offsets[self.cases.anchor[links]]

    def at(self, case: Ints, points: Floats) -> Floats:
        """See `Surface`."""
        return self._in_blocks(case, points, 0.0)

    def over(self, squares: Squares) -> tuple[Floats, Floats]:
        """See `Surface`."""
        values = self.at(squares.case, squares.centres)
        if squares.level == LEVELS - 1 and not self.cases.bounded:
            return values, values + _RISE_IN_A_LEAF
        ceilings = self._in_blocks(squares.case, squares.centres, squares.side / math.sqrt(2))
        return values, np.maximum(values, ceilings)

    def footholds(self, leaves: Squares) -> tuple[Ints, Floats]:
        """Each leaf's centre, or the nearest point of the box."""
        return leaves.case, leaves.centres[:, 0].clip(*self._box)

    def walls_near(self, points: Floats) -> Floats:
        """The box's sides follow the axes, which every climb tries. So here is a diagonal."""
        return np.full(points.shape, math.sqrt(0.5)) * (1, -1)

    def _in_blocks(self, case: Ints, points: Floats, reach: float) -> Floats:
        """`_within`, on as many rows at a time as fit in the processor's cache."""
        rows = max(_BLOCK // points.shape[1], 1)
        blocks = [slice(start, start + rows) for start in range(0, len(case), rows)]
        return np.concatenate([self._within(case[block], points[block], reach) for block in blocks])

    def _within(self, case: Ints, points: Floats, reach: float) -> Floats:
        """(p, n): the most that the log-likelihood can be within `reach` of (p, n, 2) points."""
        total = np.zeros(points.shape[:2])
        for sensor, rows, weights, differenced in self.cases.factors:
            model, observed = self._models[sensor], self._observed[rows, case, None]
            away = as_complex(points) - self._places[rows, case, None]
            planar, rise = away.real**2 + away.imag**2, self._rise[rows, case, None] ** 2
            near = far = distance = np.sqrt(planar + rise)
            if reach:
                planar = np.sqrt(planar)
                near = np.sqrt(np.maximum(planar - reach, 0) ** 2 + rise)
                far = np.sqrt((planar + reach) ** 2 + rise)
            links = np.empty((6, *distance.shape))
            links[:2], links[2:4] = observed - model.clear_mean(far), model.noise_sd(far)
            if reach:
                links[1], noise = observed - model.clear_mean(near), model.noise_sd(near)
                links[2 if model.noise_exponent > 0 else 3] = noise
            growing = distance if model.bias_exponent else np.ones(1)
            links[4], links[5] = nlos.bias_moments(model, growing)
            links = links.reshape(6, len(distance), -1)
            chances, form = self._chances[rows].take(case, 1), nlos.form_code(model, self._form)
            if differenced:
                added = weights[0] * nlos.differenced_log_likelihood(links, chances, form)
            else:
                added = nlos.lone_log_likelihood(links, chances, weights, form)
            total += added.reshape(total.shape)
        (left, bottom), (right, top) = self._box + np.array([[-1], [1]]) * reach / math.sqrt(2)
        x, y = points[..., 0], points[..., 1]
        total[(x < left) | (x > right) | (y < bottom) | (y > top)] = -np.inf
        if (beyond := self.cases.beyond_reach(case, points)) is not None:
            total[beyond > reach] = -np.inf
        return total
