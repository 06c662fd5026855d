"""The mean and the scale that the map-aware model predicts for a link, at many positions.

A model with no blur and no field, such as the paper's, is evaluated exactly. Any other is smooth,
and is read from one table for each anchor. A table holds only what the walls and the field add to
the distance, so ranges keep their full resolution.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from tracker.maps.building import Building
from tracker.models.parameters import AwareModel
from tracker.models.radio import density, lookup
from tracker.models.radio.evidence import Term
from tracker.models.radio.floors import BuildingLinks
from tracker.models.radio.obstruction import materials_of, obstruction_at, wall_moments
from tracker.models.radio.tables import LinkTables
from tracker.models.recording import Site
from tracker.numeric import Floats

_USUAL = 3.0
"""Metres to the nearest anchor."""


class Links(Protocol):
    """The links of one sensor in one site."""

    model: AwareModel
    resolution: float
    """Metres within which positions are much alike to every link. 0 for an exact model."""

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The (n,) mode and scale of the observation from an anchor, at (n, 2) points."""

    def add_log_likelihood(self, total: Floats, points: Floats, terms: Sequence[Term]) -> None:
        """Add the terms to (n,) `total`, with −inf outside the coverage disc of their anchors."""

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """How far each observation's log-density at a (1, 2) point lies below its peak."""

    def retuned(self, model: AwareModel, variances: Mapping[str, float]) -> "Links":
        """The same geometry under other parameters, with a variance added to some anchors."""


def links_of(site: Site, model: AwareModel) -> Links:
    """Tabled links for a smooth model, and exact ones for any other."""
    if isinstance(site.plan, Building):
        return BuildingLinks(site.plan, [links_of(own, model) for own in site.by_floor().values()])
    known = (model.correction(name, anchor) for name, anchor in site.anchors.items())
    if model.blur > 0 or any(each.bias or each.log_scale for each in known):
        return TabledLinks(site, model, LinkTables(site, model), {})
    return ExactLinks(site, model, {})


class ExactLinks:
    """`Links` that count the walls for every position."""

    resolution = 0.0

    def __init__(self, site: Site, model: AwareModel, variances: Mapping[str, float]):
        self._site, self.model, self._variances = site, model, variances
        self._materials = materials_of(site.plan)

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """See `Links`."""
        site, anchor = self._site, self._site.anchors[name]
        between = obstruction_at(site.plan, anchor, self.model, points)
        distance = anchor.distance(points, site.agent_height)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        if name in self._variances:
            scale = np.sqrt(scale**2 + self._variances[name])
        return mean + self.model.correction(name, anchor).offset, scale

    def add_log_likelihood(self, total: Floats, points: Floats, terms: Sequence[Term]) -> None:
        """See `Links`."""
        tails = *self.model.tails, _log_floor(self.model)
        for _, names, observations, weight in terms:
            means, scales = np.array([self.moments(name, points) for name in names]).swapaxes(0, 1)
            if len(names) == 1:
                density.add_log_density(total, weight, observations[0], means[0], scales[0], *tails)
            else:
                residuals = np.subtract(observations, means.T, order="C")
                density.add_log_density_of_differences(
                    total, weight, residuals, scales.T.copy(), *tails
                )
            for anchor in (self._site.anchors[name] for name in names):
                if anchor.max_range < math.inf:
                    total[~anchor.covers(points)] = -np.inf

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """See `Links`."""
        drops, tails = [], self.model.tails
        for term in terms:
            mean, scale = np.array([self.moments(n, point) for n in term.anchors])[..., 0].T.copy()
            residual = np.subtract(term.observations, mean)
            if len(residual) > 1:
                residual -= density.common_offset(residual, scale, *tails)
            drops += [density.surprise(own, *tails) for own in (residual / scale).tolist()]
        return drops

    def retuned(self, model: AwareModel, variances: Mapping[str, float]) -> "ExactLinks":
        """See `Links`."""
        return ExactLinks(self._site, model, variances)


class TabledLinks:
    """`Links` that read `tables`, which may have been shaped by an earlier model.

    Offsets, `stretch`, `per_wall`, the noise, `wall_sd` and the tails are then those of `model`.
    The rest stays as in the tables, and the widening at a shadow's edge follows `wall_sd`.
    """

    def __init__(
        self, site: Site, model: AwareModel, tables: LinkTables, variances: Mapping[str, float]
    ):
        self._site, self.model, self.tables, self._variances = site, model, tables, variances
        self._rows = np.zeros(len(site.anchors), lookup.LINK)
        self._geometry = tables.frame, tables.words, self._rows
        self._density = density.log_peak(*model.tails), _log_floor(model), *model.tails
        self._ready: dict[str, int] = {}
        self._last: tuple[list[Term], list[tuple[Floats, bool]]] = [], []
        sharpest = math.inf if model.logarithmic else model.noise * _USUAL**model.noise_exponent
        self.resolution = min(tables.grid.cell, sharpest * 2 / 3)

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """See `Links`."""
        found = lookup.moments(points, *self._geometry, np.array([self._index(name)]))
        return found[0, 0].astype(float), np.sqrt(found[1, 0], dtype=float)

    def add_log_likelihood(self, total: Floats, points: Floats, terms: Sequence[Term]) -> None:
        """See `Links`."""
        for heard, differenced in self._heard(terms):
            lookup.add_log_densities(
                total, points, *self._geometry, heard, differenced, *self._density
            )

    def misfit(self, point: Floats, terms: Sequence[Term]) -> list[float]:
        """See `Links`."""
        drops: list[float] = []
        for heard, differenced in self._heard(terms):
            found = lookup.misfits(point, *self._geometry, heard, differenced, *self._density[2:])
            drops += found.tolist()
        return drops

    def retuned(self, model: AwareModel, variances: Mapping[str, float]) -> "TabledLinks":
        """See `Links`."""
        return TabledLinks(self._site, model, self.tables, variances)

    def _heard(self, terms: Sequence[Term]) -> list[tuple[Floats, bool]]:
        """The terms as `lookup` takes them: each TDOA round, and all the others together.

        A filter asks about the same terms twice, so the last answer is kept.
        """
        known, groups = self._last
        if known == terms:
            return groups
        lone: list[float] = []
        groups, ready = [], self._ready.get
        for _, names, observations, weight in terms:
            numbers = lone if len(names) == 1 else []
            for i, name in enumerate(names):
                numbers += ready(name) or self._index(name), observations[i], weight
            if numbers is not lone:
                groups.append((np.array(numbers, float).reshape(-1, 3), True))
        if lone:
            groups.append((np.array(lone, float).reshape(-1, 3), False))
        self._last = list(terms), groups
        return groups

    def _index(self, name: str) -> int:
        """An anchor's row, filled in when it is first asked for."""
        if name in self._ready:
            return self._ready[name]
        model, shaped, grid = self.model, self.tables.model, self.tables.grid
        index, anchor = self.tables.numbers[name], self._site.anchors[name]
        zero, fixed, load, noise, wall_sd = self.tables.units(name).tolist()
        per_decade = 10 * model.path_loss.slope if model.path_loss and model.logarithmic else 0
        self._rows[index] = (
            anchor.x - grid.left, anchor.y - grid.bottom,
            anchor.rise(self._site.agent_height) ** 2,
            anchor.max_range**2 if anchor.max_range < 1e18 else math.inf,
            zero + model.offset + model.correction(name, anchor).offset,
            0 if per_decade else 1 + model.stretch,
            per_decade * (1 + model.stretch) / math.log(10),
            fixed, load * model.per_wall,
            noise * model.noise / shaped.noise, model.noise_exponent - shaped.noise_exponent,
            wall_sd * (model.wall_sd / shaped.wall_sd if shaped.wall_sd else 1),
            self._variances.get(name, 0.0),
        )  # fmt: skip
        self._ready[name] = index
        return index


def _log_floor(model: AwareModel) -> float:
    return math.log(model.outlier_density) if model.outlier_density else -math.inf
