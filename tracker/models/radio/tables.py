"""Map-aware links with the walls precomputed, in one table for each anchor.

A table holds only what the walls and the correction fields add to a link, so ranges keep their
full resolution, and parameters can change while the table stays. Tables are built on first use and
never dropped. So that all of them fit the budget, a site with many anchors has larger cells.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from tracker.models.parameters import AwareModel
from tracker.models.radio import lookup
from tracker.models.radio.field import field_on_grid
from tracker.models.radio.link_model import student_of
from tracker.models.radio.observations import Observations
from tracker.models.radio.obstruction import obstruction_on_grid, table_grid
from tracker.models.recording import Site
from tracker.numeric import Floats, Ints, kernel

TABLE_BUDGET = 512 << 20
"""Bytes of tables for each sensor."""

_TOP = 65535
"""The largest 16-bit number."""
_NEAREST_ANCHOR = 3.0
"""Metres, in a usual layout. The sharpest link there decides how alike two positions are."""


class TabledWalls(NamedTuple):
    """`Walls` from tables that the model `shaped` made. Only `per_wall` and `wall_sd` can vary."""

    shaped: AwareModel
    fixed: Floats
    """The bias of `first_wall`, and of any field."""
    load: Floats
    deviation: Floats

    def effect(self, model: AwareModel) -> tuple[Floats, Floats]:
        """See `Walls`."""
        return self.fixed + model.per_wall * self.load, self._variance(model)

    def jacobians(self, model: AwareModel) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """See `Walls`."""
        return {"per_wall": self.load}, {"log_wall_sd": 2 * self._variance(model)}

    def _variance(self, model: AwareModel) -> Floats:
        return (self.deviation * _wall_sd_factor(model, self.shaped)) ** 2


class LinkTables:
    """The tables of one sensor in one site, shaped by `model`."""

    def __init__(self, site: Site, model: AwareModel):
        self.site, self.model, self.names = site, model.in_site(site.anchors), list(site.anchors)
        self._losses = model.losses  # Kept alive, since its id is in the key.
        self.found, self._key = model.as_found(site.anchors), _shape_of(model, site)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        count = max(len(site.anchors), 1)
        self.grid = grid = table_grid(site.plan, model.blur, TABLE_BUDGET // (8 * count))
        self.frame = grid.left, grid.bottom, 1 / grid.cell, grid.columns, grid.rows
        self.words = np.empty((count, grid.columns * grid.rows), np.uint64)
        """(anchors, cells). Memory is taken up only as rows are filled."""
        self._family: WeakValueDictionary[Hashable, LinkTables] = WeakValueDictionary()
        self._source: LinkTables | None = None
        """Tables of the same shape, with some anchors elsewhere. The others' are copied."""
        self._units = np.zeros((count, 5), np.float32)

    def under(self, model: AwareModel) -> "LinkTables":
        """These, or others if the model's losses or anchors' places differ. All share those."""
        if (key := _shape_of(model, self.site)) == self._key:
            return self
        if (tables := self._family.get(key)) is None:
            tables = self._family[key] = LinkTables(self.site, model)
            tables._family = self._family
            if model.losses is self._losses:
                tables.model, tables._source = self.model, self._source or self
        return tables

    def units(self, anchor: int) -> Floats:
        """Build an anchor's table if need be. (5,): its first number's zero, and the four steps."""
        if self._units[anchor, 1]:
            return self._units[anchor]
        name, source = self.names[anchor], self._source
        if source and source.found[name] == self.found[name]:
            units = source.units(anchor)
            self.words[anchor], self._units[anchor] = source.words[anchor], units
        else:
            layers = self._layers(name)
            zero = layers[0].min()
            layers[0] -= zero
            steps = np.maximum(layers.max(axis=1), 1e-9) / _TOP
            layers /= steps[:, None]
            layers[2].clip(min=1, out=layers[2])
            self.words[anchor].view("<u2").reshape(-1, 4)[:] = np.rint(layers).T
            self._units[anchor] = np.r_[zero, steps]
        return self._units[anchor]

    def fill(self, layers: Floats, rows: Ints, anchor: Ints, frame: Ints, points: Floats) -> None:
        """Set some rows of (4, n, j) `layers`, for links from (n,) anchors to `points[frame]`."""
        for number in set(anchor[rows].tolist()):
            self.units(number)
        cells = self.grid.locate(points.reshape(-1, 2)).reshape(len(points), -1)
        _unpack(layers, rows, self.words, self._units, anchor, frame, cells)

    def _layers(self, name: str) -> Floats:
        """(4, cells): the fixed part of the bias, the load, and the two parts of the scale."""
        site, model, grid = self.site, self.model, self.grid
        known = model.correction(name, anchor := self.found[name])
        distance = anchor.distance(grid.centres(), site.agent_height).astype(np.float32)
        walls = obstruction_on_grid(site.plan, anchor, model, grid)
        (bias, variance), load = walls.effect(model), walls.load(model)
        parts = bias - model.per_wall * load, load, model.noise_sd(distance), np.sqrt(variance)
        layers = np.array(parts, np.float32)
        if known.bias:
            layers[0] += np.hypot(*layers[2:]) * field_on_grid(known.bias, grid)
        if known.log_scale:
            layers[2:] *= np.exp(field_on_grid(known.log_scale, grid))
        return layers


class TabledLinks:
    """As `ExactLinks`, through the compiled `lookup`. An earlier model may have shaped `tables`.

    Offsets, `stretch`, `per_wall`, the noise, `wall_sd` and the tails are then those of `model`.
    The rest stays as in the tables, and the widening at a shadow's edge follows `wall_sd`.
    """

    def __init__(self, tables: LinkTables, model: AwareModel, variances: Floats | None = None):
        self.tables, self.model = tables, model
        self._variances = model.ignored(tables.site.anchors) + (
            0 if variances is None else variances
        )
        self._rows, self._ready = np.zeros(len(tables.names), lookup.LINK), set[int]()
        self._geometry = tables.frame, tables.words, self._rows
        noise, self._observe = student_of(model), model.law.observe
        self._density = noise.log_peak, noise.log_floor, noise.dof, noise.skew
        sharpest = model.noise * _NEAREST_ANCHOR**model.noise_exponent
        self.resolution = min(tables.grid.cell, math.inf if model.logarithmic else sharpest * 2 / 3)

    def retuned(self, model: AwareModel, variances: Floats | None = None) -> "TabledLinks":
        """See `Links`."""
        return TabledLinks(self.tables.under(model), model, variances)

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """See `ExactLinks`."""
        self._prepare([anchor := self.tables.numbers[name]])
        found = lookup.moments(points, *self._geometry, anchor)
        return found[0].astype(float), np.sqrt(found[1], dtype=float)

    def add_log_likelihood(self, total: Floats, points: Floats, heard: Observations) -> None:
        """See `ExactLinks`."""
        self._prepare(heard.anchor.tolist())
        lookup.add_log_densities(
            total, points, *self._geometry, heard.anchor, self._observe(heard.value), heard.round,
            heard.weight, *self._density,
        )  # fmt: skip

    def misfit(self, point: Floats, heard: Observations) -> list[float]:
        """See `ExactLinks`."""
        self._prepare(heard.anchor.tolist())
        columns = heard.anchor, self._observe(heard.value), heard.round
        return lookup.misfits(point, *self._geometry, *columns, *self._density[2:]).tolist()

    def _prepare(self, anchors: list[int]) -> None:
        """Fill in the rows of those that are asked about for the first time."""
        if self._ready.issuperset(anchors):
            return
        model, tables = self.model, self.tables
        shaped, grid, site = tables.model, tables.grid, tables.site
        per_metre, per_log = (factor * (1 + model.stretch) for factor in model.law.radial or ())
        for number in set(anchors) - self._ready:
            anchor = tables.found[name := tables.names[number]]
            offset = model.offset + model.correction(name, site.anchors[name]).offset
            zero, fixed, load, noise, wall_sd = tables.units(number).tolist()
            self._rows[number] = (
                anchor.x - grid.left, anchor.y - grid.bottom, anchor.rise(site.agent_height) ** 2,
                anchor.max_range**2 if anchor.max_range < 1e18 else math.inf,
                zero + offset, per_metre, per_log,
                fixed, load * model.per_wall,
                noise * model.noise / shaped.noise, model.noise_exponent - shaped.noise_exponent,
                wall_sd * _wall_sd_factor(model, shaped),
                self._variances[number],
            )  # fmt: skip
            self._ready.add(number)


def _shape_of(model: AwareModel, site: Site) -> Hashable:
    moved = [(n, own) for n, own in model.faults(site.anchors).items() if not own.ignored]
    return id(model.losses), frozenset(moved)


def _wall_sd_factor(model: AwareModel, shaped: AwareModel) -> float:
    return model.wall_sd / shaped.wall_sd if shaped.wall_sd else 1.0


@kernel
def _unpack(
    layers: Floats, rows: Ints, words: Ints, units: Floats, anchor: Ints, frame: Ints, cells: Ints
) -> None:
    for i in rows:
        own, steps = words[anchor[i]], units[anchor[i]]
        for j in range(cells.shape[1]):
            word = own[cells[frame[i], j]]
            for layer in range(4):
                count = (word >> np.uint64(16 * layer)) & np.uint64(_TOP)
                layers[layer, i, j] = np.float32(count) * steps[1 + layer]
            layers[0, i, j] += steps[0]
