"""The joint fit of anchors, delays and walls: a robust network adjustment.

A reading is `offset + (1 + stretch)·law(distance) + walls + the anchor's offset`, and for TDOA its
round's clock as well. Gauss-Newton steps on reweighted squares move all the unknowns at once, with
the clocks eliminated. The wall counts stay as they are within a fit, since they have no gradient.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tracker.calibration.self_survey.noise import ErrorDensity, LinkNoise, independent_shares
from tracker.calibration.self_survey.observations import Observations
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel
from tracker.models.readings import Kind
from tracker.numeric import Floats

X, Y, RISE, OFFSET = range(4)

_USUAL_RISE, _RISE_SD = 1.0, 0.7
_EXACT, _FREE = 1e-5, 300.0
_PRIOR_SD: dict[Kind, tuple[float, ...]] = {
    # An anchor's offset; then the common offset, the stretch, the first wall and each wall.
    "range": (0.6, _FREE, 0.02, 0.3, 0.5),
    "tdoa": (_FREE, _EXACT, 0.02, 0.3, 0.5),
    "rss": (4.0, _FREE, 0.3, 3.0, 3.0),
}
_BLUR = 0.2 * np.array([(1, 0), (-0.5, 0.87), (-0.5, -0.87)])
_STEPS = 12


class Station(NamedTuple):
    """An anchor as the adjustment is given it. None is unknown."""

    plan: FloorPlan
    position: tuple[float, float] | None
    rise: float | None


class Adjustment:
    """The unknowns of one kind of reading, and their fit. Every station must have readings."""

    def __init__(
        self, seen: Observations, stations: Sequence[Station], kind: Kind, model: AwareModel
    ):
        self.seen, self.stations, self.kind = seen, stations, kind
        self._free_space = replace(model, offset=0.0, stretch=0.0).clear_mean
        self.observed = model.observe(seen.value)
        self.rows = [np.flatnonzero(seen.anchor == i) for i in range(len(stations))]
        self.offset_sd, *shared_sd = _PRIOR_SD[kind]
        own = [
            (*(s.position or s.plan.outline.centroid.coords[0]),
             _USUAL_RISE if s.rise is None else s.rise, 0.0)
            for s in stations
        ]  # fmt: skip
        own_sd = [
            (*[_EXACT if s.position else _FREE] * 2, _RISE_SD if s.rise is None else _EXACT,
             self.offset_sd)
            for s in stations
        ]  # fmt: skip
        self._prior = np.r_[np.ravel(own), 0, 0, 0, model.per_wall / 2]
        self._prior_sd = np.r_[np.ravel(own_sd), shared_sd]
        self._values = self._prior.copy()
        self.own, self.shared = self._values[:-4].reshape(-1, 4), self._values[-4:]
        """Views: (anchors, 4) x, y, rise and offset; and (4,) as in `_PRIOR_SD`."""
        self.walls = np.zeros((2, len(seen.value)))
        """Whether each link meets a wall, and how many it meets."""
        self.noise = LinkNoise(model.noise)
        self.share = np.full(len(seen.value), 0.1)
        """What each reading is worth, in independent readings."""
        self.round = np.unique(seen.round, return_inverse=True)[1]

    def walls_from(self, anchor: int, place: Floats) -> Floats:
        """(2, n): `walls` of an anchor's n readings, were it at a (2,) place."""
        points = (self.seen.point[self.rows[anchor]] + _BLUR[:, None]).reshape(-1, 2)
        counts = self.stations[anchor].plan.count_walls(points, place.tolist())
        return np.reshape([counts > 0, counts], (2, len(_BLUR), -1)).mean(axis=1)

    def move(self, anchor: int, place: Floats) -> None:
        """Put an anchor at a (2,) place, and count its walls from there."""
        self.own[anchor, :2] = place
        self.walls[:, self.rows[anchor]] = self.walls_from(anchor, place)

    def expected(self, distance: Floats, walls: Floats) -> Floats:
        """The observations' modes, but for the anchor's offset and the clock."""
        offset, stretch = self.shared[:2]
        return offset + (1 + stretch) * self._free_space(distance) + self.shared[2:] @ walls

    def distances(self) -> Floats:
        """(n,) metres."""
        return np.linalg.norm(self._legs(), axis=1)

    def residuals(self) -> Floats:
        """(n,): what the fit leaves, with the clocks still in it."""
        offsets = self.own[self.seen.anchor, OFFSET]
        return self.observed - self.expected(self.distances(), self.walls) - offsets

    def densities(self) -> ErrorDensity:
        """Of the n errors. They are wider where the tag's position is less sure than usual."""
        distance = self.distances()
        doubt = (self.seen.variance - np.median(self.seen.variance)).clip(0)
        return self.noise.at(distance, self.walls[1], doubt * self._slope(distance) ** 2)

    def clocks(self, used: Floats) -> tuple[Floats, Floats]:
        """The (n,) clock of each arrival's round and its variance, from arrivals with `used` 1."""
        residual, density = self.residuals(), self.densities()
        weight = used * density.information
        variance = 1 / (np.bincount(self.round, weight)[self.round] + 1e-12)
        for _ in range(5):
            total = np.bincount(self.round, weight) + 1e-12
            clock = (np.bincount(self.round, weight * residual) / total)[self.round]
            weight = used * density.weight(residual - clock)
        return clock, variance

    def fit(self) -> None:
        """Move the unknowns to the nearest optimum, and refit the noise."""
        for step in range(_STEPS):
            residual = self.residuals()
            if self.kind == "tdoa":
                residual -= self.clocks(np.ones(len(residual)))[0]
            if step % 5 == 0:
                self._refit_noise(residual)
            weight = self.share * self.densities().weight(residual)
            normal, gradient = self._normal_equations(weight, residual)
            change = np.linalg.solve(normal, gradient)
            longest = np.abs(change[:-4].reshape(-1, 4)[:, :OFFSET]).max()
            self._values += change / max(longest, 1.0)
            self.shared[1:] = np.maximum(self.shared[1:], (-0.7, 0, 0))

    def covariances(self) -> Floats:
        """(anchors, 4, 4): of each anchor's unknowns, with all the others integrated out."""
        weight = self.share * self.densities().information
        whole = np.linalg.inv(self._normal_equations(weight, np.zeros(len(weight)))[0])
        return np.array([whole[i : i + 4, i : i + 4] for i in range(0, self.own.size, 4)])

    def _refit_noise(self, residual: Floats) -> None:
        if self.kind == "tdoa":  # A round's clock takes up a part of each of its errors.
            size = np.bincount(self.round)[self.round]
            residual = residual * np.sqrt(size / (size - 1))
        self.noise = self.noise.refitted(residual, self.distances(), self.walls[1])
        density = self.densities()
        scores = residual * density.weight(residual) / np.sqrt(density.information)
        columns = self.seen.point, self.distances(), scores
        shares = independent_shares(*([column[rows] for rows in self.rows] for column in columns))
        self.share[np.concatenate(self.rows)] = np.concatenate(shares)

    def _legs(self) -> Floats:
        """(n, 3): from the tag to the anchor."""
        return self.own[self.seen.anchor, :OFFSET] - np.pad(self.seen.point, ((0, 0), (0, 1)))

    def _slope(self, distance: Floats) -> Floats:
        rise = self._free_space(distance + 0.01) - self._free_space(distance)
        return (1 + self.shared[1]) * rise / 0.01

    def _normal_equations(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        distance, count = self.distances(), len(weight)
        along = self._legs() * (self._slope(distance) / np.maximum(distance, 1e-6))[:, None]
        entries = np.column_stack(
            [along, np.ones((count, 2)), self._free_space(distance), self.walls.T]
        )
        columns = np.column_stack(
            [
                4 * self.seen.anchor[:, None] + range(4),
                np.full((count, 4), self.own.size) + range(4),
            ]
        )
        jacobian = sparse.csr_array(
            (entries.ravel(), columns.ravel(), 8 * np.arange(count + 1)), (count, len(self._values))
        )
        weighted = sparse.diags_array(weight) @ jacobian
        normal, gradient = (jacobian.T @ weighted).toarray(), weighted.T @ residual
        if self.kind == "tdoa":
            rounds = sparse.csr_array((np.ones(count), (self.round, np.arange(count))))
            sums, total = rounds @ weighted, rounds @ weight
            normal -= (sums.T @ sparse.diags_array(1 / total) @ sums).toarray()
            gradient -= sums.T @ (rounds @ (weight * residual) / total)
        precision = self._prior_sd**-2
        return normal + np.diag(precision), gradient + precision * (self._prior - self._values)
