"""The anchors as one network: a robust network adjustment, and each anchor's other optima.

`solver.fit` moves all positions and offsets, the wall terms and the noise together. It finds only
the nearest optimum, so `relocate` tries one anchor all over the floor while the rest is held.
Wall counts have no gradient, so they stay as they are within a fit or a descent.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from tracker.calibration.self_survey.observations import WalkSamples
from tracker.calibration.self_survey.search import Candidate, descend, minima
from tracker.estimators import solver
from tracker.estimators.prior import ANCHOR_BLOCKS, Block, Prior
from tracker.estimators.solver import Fit, Nodes, Problem
from tracker.maps.plan import FloorPlan
from tracker.models.kinds.law import Legs
from tracker.models.parameters import AwareModel
from tracker.models.radio.link_model import mode_gradient, predict, student_of
from tracker.models.radio.noise import SkewStudent
from tracker.models.radio.obstruction import Obstruction
from tracker.models.readings import Kind
from tracker.numeric import Floats

_FREE = 300.0
"""The deviation of a prior that says nothing, as for a clock offset."""
_REACH = 30.0
"""Metres from the walk at which an anchor may well be heard."""
_MARGIN, _OFF_PLAN = 2.0, 0.5
"""Metres outside the plan that are searched, and the prior's deviation there: a wall's depth."""
_CORRELATION, _LENGTH, _WIDENING = 0.4, 1.0, 0.2
"""Multipath repeats this share of an error's variance, over this many metres beside an anchor.
Shadows widen further off, by this share of the distance."""
_OUTLIERS, _FAR_TAIL = 0.02, 0.012
"""The density's floor, for 10% of gross errors over 5 m. In wide noise, as at the start, it is
lowered to the density at 3.5 scales, or else most readings would pull no way."""
_QUANTILE = 0.3
"""Walls and echoes only add to an observation, so a low quantile shows an anchor's offset."""
_SKETCH = 150
"""The readings that serve for the search of the whole floor, which takes time for each."""
_STEP = 0.8
"""Metres: a descent's first step, which is about what the walls add to a range."""


class Station(NamedTuple):
    """An anchor as the network is given it, with its metres above the tag. None is unknown."""

    plan: FloorPlan
    position: tuple[float, float] | None
    rise: float | None


class Network:
    """The unknowns of one kind of reading. `stations` are those heard, by their number.

    An anchor that is sought starts in the middle of the places where it was heard.
    """

    def __init__(
        self, samples: WalkSamples, stations: Mapping[int, Station], kind: Kind, model: AwareModel
    ):
        self.samples, self.stations = samples, stations
        self.rows = {number: np.flatnonzero(samples.anchor == number) for number in stations}
        # Deviations of an anchor's offset and a wall's bias, in dB or metres, and of the stretch.
        offset_sd, wall_sd, stretch_sd = (4.0, 3.0, 0.3) if kind == "rss" else (0.6, 0.5, 0.02)
        self._offset_sd = _FREE if kind == "tdoa" else offset_sd
        mean, sd = np.zeros((2, len(ANCHOR_BLOCKS), len(samples.names)))
        for number, (_, position, rise) in stations.items():
            x, y = position or samples.point[self.rows[number]].mean(axis=0)
            z, z_sd = (1.0, 0.7) if rise is None else (rise, 0.0)  # From desk to ceiling height.
            mean[:, number] = 0, x, y, z
            sd[:, number] = self._offset_sd, *[0 if position else _REACH] * 2, z_sd
        self._prior = Prior.of(
            {
                "offset": Block(0.0, 0.0 if kind == "tdoa" else _FREE),
                "log_noise": Block(math.log(wall_sd), 2.0, math.log(0.01)),
                "noise_exponent": Block(0.2, 0.3, 0.0, 1.0),
                "log_skew": Block(0.3, 0.4, 0.0, 1.2),
                "stretch": Block(0.0, stretch_sd, -0.7),
                "per_wall": Block(model.per_wall / 2, wall_sd, 0.0),
                "log_wall_sd": Block(math.log(wall_sd / 2), 1.0, math.log(wall_sd / 100)),
                **dict(zip(ANCHOR_BLOCKS, map(Block, mean, sd), strict=True)),
            }
        )
        self._values = self._prior.mean.copy()
        own = self._values[len(self._prior.scalars) :].reshape(mean.shape)
        self._offsets, self.places = own[0], own[1:].T
        """Views of the values: (anchors,), and (anchors, 3) x, y and metres above the tag."""
        self.model = AwareModel(path_loss=model.path_loss, noise=1.0, dof=4.0, wall_sd_exponent=0.5)
        self._observed = model.observe(samples.value)[:, None]
        self._start(kind)

    def adjust(self) -> Fit[AwareModel]:
        """Count the walls from the present places, and move everything to the nearest optimum."""
        samples, legs = self.samples, self._legs()
        counts = np.zeros((len(samples), 1))
        for number, rows in self.rows.items():
            counts[rows] = self._count_walls(number, self.places[number, :2])
        walls = _obstruction(counts)
        scale = float(np.median(predict(self.model, legs, walls).variance)) ** 0.5
        reach = np.hypot(_LENGTH, _WIDENING * legs.distance[:, 0])
        # The fitted noise already holds the usual uncertainty of the tag's position.
        unusual = (samples.variance - np.median(samples.variance)).clip(0)[:, None]
        self._added = unusual * (mode_gradient(self.model, legs) ** 2).sum(axis=0)
        self._problem = Problem(
            replace(self.model, outlier_density=min(_OUTLIERS, _FAR_TAIL / scale)), self._prior,
            samples.weighted(reach, _CORRELATION), Nodes.known(samples.legs, walls, samples.round),
            self._added,
        )  # fmt: skip
        fit = solver.fit(self._problem, self._values.copy())
        self._values[:], self.model = fit.values, fit.model
        # A height is hard to tell from a delay, but a site's anchors hang at much the same one.
        rises = self._prior.mean[self._prior.columns["anchor_z"]]
        unknown = [number for number, station in self.stations.items() if station.rise is None]
        rises[unknown] = np.median(np.abs(self.places[list(self.stations), 2]))
        return fit

    def relocate(self, number: int) -> list[Candidate]:
        """Move an anchor to the best of its optima, and give them all, with minus log posteriors.

        A walk along a line cannot tell its two sides apart, so mirror images are tried too.
        """
        rows, here = self.rows[number], self.places[number, :2]
        observed = (self._observed - self._clocks(number))[rows]
        order = np.argsort(self._legs_from(number, here[None]).distance[:, 0])
        nearest = self.samples.point[rows[order]]  # All, half and a fifth of them give a line.
        mirrored = [_mirrored(here, nearest[: len(rows) // part]) for part in (1, 2, 5)]
        starts = [here, *mirrored, *(found.place for found in self._search(number, observed))]
        optima = [self._descend(number, observed, start) for start in starts]
        optima.sort(key=lambda optimum: optimum[0].loss)
        (_, here[:]), self._offsets[number] = optima[0]
        return [candidate for candidate, _ in optima]

    def _start(self, kind: Kind) -> None:
        """Medians as the first offsets and noise, so that few readings start as outliers."""
        excess = self._observed - self.model.line_of_sight(self._legs())
        excess -= SkewStudent().clock_offset(excess, np.ones_like(excess), self.samples.round)
        common = 0.0 if kind == "tdoa" else np.median(excess)
        for number, rows in self.rows.items():
            self._offsets[number] = np.median(excess[rows]) - common
        noise = np.median(np.abs(excess[:, 0] - common - self._offsets[self.samples.anchor])) + 0.01
        self._values[:2] = common, math.log(noise)  # The first two blocks of the prior.
        self.model = replace(self.model, noise=float(noise))

    def _search(self, number: int, observed: Floats) -> list[Candidate]:
        """The floor's minima of the quantile loss, which needs no walls and no size of noise."""
        some = slice(None, None, math.ceil(len(observed) / _SKETCH))

        def loss(places: Floats) -> Floats:
            legs = self._legs_from(number, places, some)
            excess = observed[some] - self.model.line_of_sight(legs)
            excess -= _low_quantile(excess)
            return (excess * (_QUANTILE - (excess < 0))).mean(axis=0)

        points = self.samples.point[self.rows[number]]
        reach = max(float(np.ptp(points, axis=0).max()), _REACH)
        low, high = np.reshape(self.stations[number].plan.outline.bounds, (2, 2))
        left, bottom = np.clip(points.min(axis=0) - reach, low, high) - _MARGIN
        right, top = np.clip(points.max(axis=0) + reach, low, high) + _MARGIN
        return minima(loss, (left, bottom, right, top))

    def _descend(self, number: int, observed: Floats, start: Floats) -> tuple[Candidate, float]:
        """The posterior's optimum near `start`, judged under its own walls, and its offset."""
        rows, noise = self.rows[number], student_of(self.model)
        weight, outline = (
            self._problem.observations.weight[rows],
            self.stations[number].plan.outline,
        )

        def profile(places: Floats) -> tuple[Floats, Floats]:
            """Minus the log posterior of each place with its best offset, and that offset."""
            mode, variance, _ = predict(self.model, self._legs_from(number, places), walls)
            excess, precision = observed - mode, 1 / (variance + self._added[rows])
            offset = _low_quantile(excess)
            for _ in range(4):  # Reweighted least squares.
                robust = noise.robust_weight(excess - offset, precision)
                offset = weight @ (robust * excess) / (weight @ robust + self._offset_sd**-2)
            outside = shapely.distance(outline, shapely.points(places))
            prior = ((offset / self._offset_sd) ** 2 + (outside / _OFF_PLAN) ** 2) / 2
            return prior - weight @ noise.log_density(excess - offset, precision), offset

        walls = _obstruction(self._count_walls(number, start))
        place = descend(lambda places: profile(places)[0], start, _STEP).place
        walls = _obstruction(self._count_walls(number, place))
        losses, offsets = profile(place[None])
        return Candidate(float(losses[0]), place), float(offsets[0])

    def _clocks(self, without: int) -> Floats:
        """(n, 1): each TDOA round's clock offset, as the other anchors show it."""
        offsets = self._offsets[self.samples.anchor, None]
        mode, variance, _ = predict(self.model, self._legs(), self._problem.nodes.walls, offsets)
        precision = 1 / (variance + self._added)
        precision[self.rows[without]] *= 1e-9
        noise = student_of(self.model)
        return noise.clock_offset(self._observed - mode, precision, self.samples.round)

    def _legs(self) -> Legs:
        """(n, 1): from the present places."""
        return replace(self.samples, place=self.places[self.samples.anchor]).legs

    def _legs_from(self, number: int, places: Floats, some: slice = slice(None)) -> Legs:
        """(n, m): of one anchor's n readings, were it at each of (m, 2) places."""
        x, y = self.samples.point[self.rows[number][some]].T[..., None]
        return Legs.of(x - places[:, 0], y - places[:, 1], -self.places[number, 2:])

    def _count_walls(self, number: int, place: Floats) -> Floats:
        """(n, 1): on one anchor's links, were it at a (2,) place."""
        points = self.samples.point[self.rows[number]]
        return self.stations[number].plan.count_walls(points, place.tolist())[:, None] * 1.0


def _obstruction(counts: Floats) -> Obstruction:
    """Exact counts of plain walls."""
    return Obstruction(counts, np.minimum(counts, 1), 0 * counts, counts[None], ())


def _low_quantile(excess: Floats) -> Floats:
    """(m,): that of each column of (n, m) values."""
    rank = int(_QUANTILE * len(excess))
    return np.partition(excess, rank, axis=0)[rank]


def _mirrored(place: Floats, points: Floats) -> Floats:
    """A (2,) place's image in the line that best fits (n, 2) points."""
    across = np.linalg.eigh(np.cov(points.T))[1][:, 0]
    return place - 2 * across * ((place - points.mean(axis=0)) @ across)
