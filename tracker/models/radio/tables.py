"""Each anchor's geometry on a grid, as `lookup` reads it.

Tables are built on first use and never dropped. So that those of all the anchors fit the budget,
a site with many anchors has larger cells.
"""

import numpy as np

from tracker.models.parameters import AwareModel
from tracker.models.radio.field import field_on_grid
from tracker.models.radio.obstruction import (
    materials_of,
    obstruction_on_grid,
    table_grid,
    wall_load,
    wall_variance,
)
from tracker.models.recording import Site
from tracker.numeric import Floats, Ints, kernel

TABLE_BUDGET = 512 << 20
"""Bytes of tables for each sensor."""

_TOP = 65535


class LinkTables:
    """The tables of one sensor in one site, shaped by `model`."""

    def __init__(self, site: Site, model: AwareModel):
        self._site, self.model = site, model
        count = max(len(site.anchors), 1)
        self.grid = grid = table_grid(site.plan, model.blur, TABLE_BUDGET // (8 * count))
        self.frame = grid.left, grid.bottom, 1 / grid.cell, grid.columns, grid.rows
        self.words = np.empty((count, grid.columns * grid.rows), np.uint64)
        """(anchors, cells). Memory is taken up only as rows are filled."""
        self.numbers = {name: number for number, name in enumerate(site.anchors)}
        self._units: dict[str, Floats] = {}
        self._names, self._steps = list(site.anchors), np.zeros((count, 5), np.float32)

    def units(self, name: str) -> Floats:
        """Build an anchor's table if need be. (5,): its first number's zero, and the four steps."""
        if name not in self._units:
            layers = self._layers(name)
            zero = layers[0].min()
            layers[0] -= zero
            steps = np.maximum(layers.max(axis=1), 1e-9) / _TOP
            layers /= steps[:, None]
            layers[2].clip(min=1, out=layers[2])
            self.words[self.numbers[name]].view("<u2").reshape(-1, 4)[:] = np.rint(layers).T
            self._steps[self.numbers[name]] = self._units[name] = np.r_[zero, steps]
        return self._units[name]

    def at(self, anchor: Ints, points: Floats) -> Floats:
        """(4, k, m, j): the tables of (k, m) anchors, given by index, at (k, j, 2) points."""
        for number in set(anchor.ravel().tolist()):
            self.units(self._names[number])
        cells = self.grid.locate(points.reshape(-1, 2)).reshape(len(points), -1)
        return _unpacked(self.words, self._steps, np.ascontiguousarray(anchor), cells)

    def _layers(self, name: str) -> Floats:
        """(4, cells): the fixed part of the mean, the load, and the two parts of the scale."""
        site, model, grid = self._site, self.model, self.grid
        anchor = site.anchors[name]
        known = model.correction(name, anchor)
        distance = anchor.distance(grid.centres(), site.agent_height).astype(np.float32)
        between = obstruction_on_grid(site.plan, anchor, model, grid)
        layers = np.empty((4, len(distance)), np.float32)
        layers[0] = model.first_wall * between.blocked
        layers[1] = wall_load(model, between, materials_of(site.plan))
        layers[2], layers[3] = model.noise_sd(distance), np.sqrt(wall_variance(model, between))
        if known.bias:
            layers[0] += np.hypot(*layers[2:]) * field_on_grid(known.bias, grid)
        if known.log_scale:
            layers[2:] *= np.exp(field_on_grid(known.log_scale, grid))
        return layers


@kernel
def _unpacked(words: Ints, units: Floats, anchor: Ints, cells: Ints) -> Floats:
    layers = np.empty((4, len(anchor), anchor.shape[1], cells.shape[1]), np.float32)
    for k, m in np.ndindex(anchor.shape):
        own, steps = words[anchor[k, m]], units[anchor[k, m]]
        for j in range(cells.shape[1]):
            word = own[cells[k, j]]
            for layer in range(4):
                count = (word >> np.uint64(16 * layer)) & np.uint64(_TOP)
                layers[layer, k, m, j] = np.float32(count) * steps[1 + layer]
            layers[0, k, m, j] += steps[0]
    return layers
