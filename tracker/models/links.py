"""The mean and the scale that the map-aware model predicts for a link, at many positions.

A model with no blur and no field, such as the paper's, is evaluated exactly. Any other is smooth,
and is read from one table for each anchor. A table holds only what the walls and the field add to
the distance, so ranges keep their full resolution.
"""

from collections.abc import Sequence

import numpy as np

from tracker.models import density, lookup
from tracker.models.evidence import Term
from tracker.models.field import field_on_grid
from tracker.models.grid import TableStore
from tracker.models.obstruction import (
    materials_of,
    obstruction_at,
    obstruction_on_grid,
    table_grid,
    wall_moments,
)
from tracker.models.parameters import AwareModel
from tracker.models.recording import Site
from tracker.numeric import Floats, Ints

TABLE_BUDGET = 256 << 20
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
        self._tables = TableStore(TABLE_BUDGET)
        self._grid = grid = table_grid(site.plan, model.blur)
        self._geometry = {
            name: np.array(
                [a.x - grid.left, a.y - grid.bottom, a.rise(site.agent_height), self._per_metre],
                np.float32,
            )
            for name, a in site.anchors.items()
        }

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The (n,) mode and scale of the observation from an anchor, at (n, 2) points."""
        if self._tabled:
            return lookup.moments(*self._place(points), self._table(name), self._geometry[name])
        anchor, height = self.site.anchors[name], self.site.agent_height
        between = obstruction_at(self.site.plan, anchor, self.model, points)
        distance = anchor.distance(points, height)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        return mean + self._corrections[name].offset, scale

    def add_log_densities(self, total: Floats, points: Floats, terms: Sequence[Term]) -> None:
        """Add to (n,) `total` the weighted log-densities of lone observations, at (n, 2) points."""
        tails = self.dof, self.model.skew
        placed = self._place(points) if self._tabled else None
        for _, (name,), (observed,), weight in terms:
            if placed is None:
                mean, scale = self.moments(name, points)
                density.add_log_density(total, weight, observed, mean, scale, *tails)
            else:
                lookup.add_log_density(
                    total, *placed, self._table(name), self._geometry[name],
                    weight, observed, self._peak, *tails,
                )  # fmt: skip

    def _place(self, points: Floats) -> tuple[Floats, Ints]:
        grid = self._grid
        return lookup.place(points, grid.left, grid.bottom, grid.cell, grid.columns, grid.rows)

    def _table(self, name: str) -> Floats:
        return self._tables.get(name, lambda: self._tabulate(name))

    def _tabulate(self, name: str) -> Floats:
        """(cells, 2): the mean less its part in proportion to distance, and the scale."""
        anchor, known, grid = self.site.anchors[name], self._corrections[name], self._grid
        distance = anchor.distance(grid.centres(), self.site.agent_height)
        between = obstruction_on_grid(self.site.plan, anchor, self.model)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        mean += known.offset - self._per_metre * distance
        if known.bias:
            mean += scale * field_on_grid(known.bias, grid)
        if known.log_scale:
            scale *= np.exp(field_on_grid(known.log_scale, grid))
        return np.stack([mean, scale], axis=1, dtype=np.float32)
