"""The mean and the scale that the map-aware model predicts for a link, at many positions.

A model with no blur and no field, such as the paper's, is evaluated exactly. Any other is smooth,
and is read from one table for each anchor. A table holds only what the walls and the field add to
the distance, so ranges keep their full resolution.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tracker.models.parameters import AwareModel
from tracker.models.radio import density, lookup
from tracker.models.radio.evidence import Term
from tracker.models.radio.field import field_on_grid
from tracker.models.radio.grid import TableCache
from tracker.models.radio.obstruction import (
    materials_of,
    obstruction_at,
    obstruction_on_grid,
    table_grid,
    wall_moments,
)
from tracker.models.recording import Site
from tracker.numeric import Floats

TABLE_BUDGET = 512 << 20
"""Bytes of tables held for each sensor."""


class Links:
    """The links of one sensor in one site."""

    def __init__(self, site: Site, model: AwareModel):
        self.site, self.model = site, model
        self.dof = model.dof or np.inf
        self._materials = materials_of(site.plan)
        self._corrections = {
            name: model.correction(name, anchor) for name, anchor in site.anchors.items()
        }
        self._tabled = model.blur > 0 or any(
            known.bias or known.log_scale for known in self._corrections.values()
        )
        self._per_metre = 0.0 if model.logarithmic else 1 + model.stretch
        self._peak = density.log_peak(self.dof, model.skew)
        self._grid = grid = table_grid(site.plan, model.blur)
        self._frame = grid.left, grid.bottom, 1 / grid.cell, grid.columns, grid.rows
        cells = grid.columns * grid.rows
        self._room = max(min(len(site.anchors), TABLE_BUDGET // (8 * cells)), 1)
        self._cache = TableCache(self._room if self._tabled else 0, (cells, 2), self._tabulate)
        self._words = self._cache.tables.view(np.uint64)[..., 0]
        self._geometry = {
            name: (
                a.x - grid.left, a.y - grid.bottom, a.rise(site.agent_height) ** 2,
                a.max_range * a.max_range, self._per_metre,
            )
            for name, a in site.anchors.items()
        }  # fmt: skip

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The (n,) mode and scale of the observation from an anchor, at (n, 2) points."""
        if self._tabled:
            link = np.array((*self._geometry[name], self._cache.slot(name)))
            mean, scale = lookup.moments(points, self._frame, self._cache.tables, link)
            return mean, scale
        anchor, height = self.site.anchors[name], self.site.agent_height
        between = obstruction_at(self.site.plan, anchor, self.model, points)
        distance = anchor.distance(points, height)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        return mean + self._corrections[name].offset, scale

    def add_log_densities(self, total: Floats, points: Floats, terms: Sequence[Term]) -> None:
        """Add to (n,) `total` the weighted log-densities of lone observations, at (n, 2) points.

        They are −inf outside the anchor's coverage disc.
        """
        tails = self.dof, self.model.skew
        if self._tabled:
            for heard in self._heard(terms):
                lookup.add_log_densities(
                    total, points, self._frame, self._words, heard, self._peak, *tails
                )
            return
        for _, (name,), (observed,), weight in terms:
            density.add_log_density(total, weight, observed, *self.moments(name, points), *tails)
            if self.site.anchors[name].max_range < np.inf:
                total[~self.site.anchors[name].covers(points)] = -np.inf

    def standardised(self, point: Floats, terms: Sequence[Term]) -> Iterator[Floats]:
        """The residuals of lone observations at one (2,) point, over their scales, in runs."""
        if self._tabled:
            for heard in self._heard(terms):
                yield lookup.standardised(point, self._frame, self._cache.tables, heard)
            return
        for _, (name,), (observed,), _ in terms:
            mean, scale = self.moments(name, point[None])
            yield (observed - mean) / scale

    def _heard(self, terms: Sequence[Term]) -> Iterator[Floats]:
        """The terms as `lookup` takes them, as many at a time as there is room for tables."""
        geometry, slot = self._geometry, self._cache.slot
        for start in range(0, len(terms), self._room):
            numbers: list[float] = []
            for _, (name,), (observed,), weight in terms[start : start + self._room]:
                numbers += (*geometry[name], slot(name), observed, weight)
            yield np.array(numbers).reshape(-1, 8)

    def _tabulate(self, name: str) -> Floats:
        """(cells, 2): the mean less its part in proportion to distance, and 1/scale."""
        anchor, known, grid = self.site.anchors[name], self._corrections[name], self._grid
        distance = anchor.distance(grid.centres(), self.site.agent_height)
        between = obstruction_on_grid(self.site.plan, anchor, self.model)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        mean += known.offset - self._per_metre * distance
        if known.bias:
            mean += scale * field_on_grid(known.bias, grid)
        if known.log_scale:
            scale *= np.exp(field_on_grid(known.log_scale, grid))
        return np.stack([mean, 1 / scale], axis=1, dtype=np.float32)
