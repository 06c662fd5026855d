"""The mean and the scale that the map-aware model predicts for a link, at many positions.

A model with no blur and no field, such as the paper's, is evaluated exactly. Any other is smooth,
and is read from one table for each anchor. A table holds only what the walls and the field add to
the distance, so ranges keep their full resolution.
"""

from functools import cached_property

import numpy as np

from tracker.models.field import field_on_grid
from tracker.models.grid import Grid, TableStore
from tracker.models.obstruction import (
    materials_of,
    obstruction_at,
    obstruction_on_grid,
    table_grid,
    wall_moments,
)
from tracker.models.parameters import AwareModel
from tracker.models.recording import Site
from tracker.numeric import Floats, kernel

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
        self._tables = TableStore(TABLE_BUDGET)

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The (n,) mode and scale of the observation from an anchor, at (n, 2) points."""
        anchor, height = self.site.anchors[name], self.site.agent_height
        if self._tabled:
            grid = self._grid
            return _look_up(
                points, self._tables.get(name, lambda: self._tabulate(name)),
                grid.left, grid.bottom, 1 / grid.cell,
                float(anchor.x), float(anchor.y), float(anchor.rise(height)), self._per_metre,
            )  # fmt: skip
        between = obstruction_at(self.site.plan, anchor, self.model, points)
        distance = anchor.distance(points, height)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        return mean + self._corrections[name].offset, scale

    @cached_property
    def _grid(self) -> Grid:
        return table_grid(self.site.plan, self.model.blur)

    def _tabulate(self, name: str) -> Floats:
        """(rows, columns, 2): the mean less its part in proportion to distance, and the scale."""
        anchor, known, grid = self.site.anchors[name], self._corrections[name], self._grid
        distance = anchor.distance(grid.centres(), self.site.agent_height)
        between = obstruction_on_grid(self.site.plan, anchor, self.model)
        mean, scale = wall_moments(self.model, distance, between, self._materials)
        mean += known.offset - self._per_metre * distance
        if known.bias:
            mean += field_on_grid(known.bias, grid)
        if known.log_scale:
            scale *= np.exp(field_on_grid(known.log_scale, grid))
        return np.stack([mean, scale], axis=1, dtype=np.float32).reshape(*grid.shape, 2)


@kernel
def _look_up(
    points: Floats, table: Floats, left: float, bottom: float, cells_per_metre: float,
    anchor_x: float, anchor_y: float, rise: float, per_metre: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    mean, scale = np.empty(len(points)), np.empty(len(points))
    for p in range(len(points)):
        x, y = points[p, 0], points[p, 1]
        row = min(max(int((y - bottom) * cells_per_metre), 0), table.shape[0] - 1)
        column = min(max(int((x - left) * cells_per_metre), 0), table.shape[1] - 1)
        distance = np.sqrt((x - anchor_x) ** 2 + (y - anchor_y) ** 2 + rise * rise)
        mean[p] = per_metre * distance + table[row, column, 0]
        scale[p] = table[row, column, 1]
    return mean, scale
