"""What stands between an anchor and the agent, and what the paper's model makes of it.

Exact counts jump at every shadow's edge, but real plans are a little off and radio waves bend
round corners. A model with `blur` therefore averages the counts over nearby points of the
support, and widens the scale where they disagree.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np

from tracker.maps.building import Storey
from tracker.maps.features import Wall
from tracker.maps.plan import Build, FloorPlan, wall_builds, weigh_walls
from tracker.models.materials import PLAIN_LOSS, material_named
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.grid import ArrayCache, Grid
from tracker.models.radio.losses import Pieces
from tracker.models.readings import Anchor
from tracker.numeric import Floats, Ints, summing_kernel

SLAB, _SLAB_WORTH = "slab", 3.0
"""The material of the slab between two floors, and the plain walls that it is worth at first."""

_FINEST_CELL, _COARSEST_CELL = 0.1, 0.2
"""Metres: about the thickness of a wall."""
_MOST_CELLS = 250_000
"""This bounds the time for which a newly heard anchor holds up an epoch."""
_BUDGET = 96 << 20
"""Bytes of blurred counts that are kept for each plan."""
_MANY_WALLS, _BLOCK = 16, 3
"""Behind this many walls, one count serves a block of 3 by 3 cells. Those links cost the most."""

# Calibration tries many models on one plan, and they share their blurred counts.
_BLURRED: WeakKeyDictionary[FloorPlan, ArrayCache] = WeakKeyDictionary()
_PIECES: WeakKeyDictionary[FloorPlan, dict[int, Pieces]] = WeakKeyDictionary()
_PIECES_KEPT = 8


class Obstruction(NamedTuple):
    """The `Walls` on n links, as the plan counts them."""

    walls: Floats
    """(n,): their number, on average."""
    blocked: Floats
    """(n,): the chance that there is any."""
    spread: Floats
    """(n,): the variance of their number."""
    loads: Floats
    """(1 + materials, n): their worth in plain walls, without a material and for each."""
    materials: Sequence[str]
    local: Floats | None = None
    """(2, n): the bias that the pieces' own losses add, and its variance."""

    def load(self, model: AwareModel) -> Floats:
        """(n,): the walls' worth in plain walls, after the model's `levelling`."""
        total, rate = self._total(model), model.levelling
        return -np.expm1(-rate * total) / rate if rate else total

    def effect(self, model: AwareModel) -> tuple[Floats, Floats]:
        """See `Walls`. The variance includes that of the walls' number."""
        load = self.load(model)
        bias = model.first_wall * self.blocked + model.per_wall * load
        variance = (
            self.blocked * self._bias_sd(model)[0] ** 2
            + (model.per_wall * (1 - model.levelling * load)) ** 2 * self.spread
            + model.first_wall**2 * self.blocked * (1 - self.blocked)
        )
        if self.local is None:
            return bias, variance
        return bias + self.local[0], variance + self.local[1]

    def jacobians(self, model: AwareModel) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """See `Walls`."""
        sd, growing, count = self._bias_sd(model)
        by_log_sd = 2 * self.blocked * sd * growing
        total, load, rate = self._total(model), self.load(model), model.levelling
        slope = 1 - rate * load
        by_rate = model.per_wall * ((total * slope - load) / rate if rate else -(total**2) / 2)
        by_bias = {"first_wall": self.blocked, "per_wall": load, "levelling": by_rate}
        for name, own in zip(self.materials, self.loads[1:], strict=True):
            by_bias[f"material {name}"] = model.per_wall * slope * own
        return by_bias, {
            "first_wall": 2 * model.first_wall * self.blocked * (1 - self.blocked),
            "per_wall": 2 * model.per_wall * slope**2 * self.spread,
            "log_wall_sd": by_log_sd,
            "wall_sd_exponent": by_log_sd * np.log(np.maximum(count, 1e-9)),
        }

    def _total(self, model: AwareModel) -> Floats:
        factors = [1.0, *(model.materials.get(name, 1.0) for name in self.materials)]
        return np.einsum("m,m...", np.array(factors, self.loads.dtype), self.loads)

    def _bias_sd(self, model: AwareModel) -> tuple[Floats, Floats, Floats]:
        """For a blocked link: the bias's deviation, its part that grows, and the wall count."""
        count = self.walls / np.maximum(self.blocked, 1e-9)
        growing = model.wall_sd * count**model.wall_sd_exponent
        return np.maximum(model.wall_sd_base + growing, 0), growing, count


def materials_of(plan: FloorPlan) -> list[str]:
    """The materials that the plan names, in the order of `Obstruction.loads`."""
    named = {build.material for build in wall_builds(plan) if build.material is not None}
    return sorted(named | {SLAB} if isinstance(plan, Storey) else named)


def worth_of(build: Build | Wall, model: AwareModel) -> float:
    """A wall's worth in plain walls, before its material's factor."""
    usual = material_named(build.material) if model.typical_materials else None
    if model.plain_wall is None:
        return usual.loss / PLAIN_LOSS if usual else 1.0
    thickness, permittivity = (usual or model.plain_wall)[:2]
    delay = (build.thickness or thickness) * math.sqrt((build.permittivity or permittivity) - 1)
    return delay / (model.plain_wall[0] * math.sqrt(model.plain_wall[1] - 1))


def table_grid(plan: FloorPlan, blur: float, most: int = _MOST_CELLS) -> Grid:
    """The grid, of about `most` cells or fewer, for counts blurred over `blur` metres."""
    cell = min(max(blur / 2, _FINEST_CELL), _COARSEST_CELL)
    return Grid.over(plan.bounds, cell, max(min(most, _MOST_CELLS), 1))


def obstruction_at(
    plan: FloorPlan, anchor: Anchor, model: AwareModel, points: Floats
) -> Obstruction:
    """The walls between `anchor` and each of (n, 2) points, blurred as the model says."""
    if model.blur > 0:
        grid = table_grid(plan, model.blur)
        return obstruction_on_grid(plan, anchor, model, grid, grid.locate(points))
    walls = _exact(plan, anchor, model, points)
    if model.losses is not None:
        walls = walls._replace(local=_pieces(plan, model.losses).totals(anchor, points)[1:])
    return _with_slabs(walls, anchor)


def obstruction_on_grid(
    plan: FloorPlan, anchor: Anchor, model: AwareModel, grid: Grid, cells: Ints | None = None
) -> Obstruction:
    """As `obstruction_at`, for some cells of a grid, or in single precision for all of them."""

    def blurred(key: Hashable, layers_at: Callable[[Floats], Floats]) -> Floats:
        layers = _blurred(plan, (anchor.x, anchor.y, key), model.blur, grid, layers_at)
        return layers if cells is None else layers[:, cells].astype(float)

    def counted(points: Floats) -> Floats:
        seen = _exact(plan, anchor, model, points)
        return np.vstack([seen.walls, seen.blocked, seen.walls**2, seen.loads])

    layers, local = blurred((model.plain_wall, model.typical_materials), counted), None
    if model.losses is not None:
        pieces = _pieces(plan, model.losses)
        local = blurred(pieces, partial(pieces.totals, anchor))[1:]
    (count, blocked, square), loads = layers[:3], layers[3:]
    spread, blocked = np.maximum(square - count**2, 0), blocked.clip(0, 1)
    return _with_slabs(
        Obstruction(count, blocked, spread, loads, materials_of(plan), local), anchor
    )


def _pieces(plan: FloorPlan, losses: LossMap) -> Pieces:
    """Many links ask for the same few. One that is kept also keeps its map, and so that id."""
    kept = _PIECES.setdefault(plan, {})
    if id(losses) not in kept and len(kept) >= _PIECES_KEPT:
        del kept[next(iter(kept))]
    return kept.get(id(losses)) or kept.setdefault(id(losses), Pieces(proxy(plan), losses))


def _with_slabs(walls: Obstruction, anchor: Anchor) -> Obstruction:
    """A link from another floor crosses its slabs, beside the walls of the agent's floor."""
    if not anchor.slabs:
        return walls
    loads = walls.loads.copy()
    loads[1 + walls.materials.index(SLAB)] += _SLAB_WORTH * anchor.slabs
    blocked = np.ones_like(walls.blocked)
    return walls._replace(walls=walls.walls + anchor.slabs, blocked=blocked, loads=loads)


def _exact(plan: FloorPlan, anchor: Anchor, model: AwareModel, points: Floats) -> Obstruction:
    materials, builds = materials_of(plan), wall_builds(plan)
    weights = np.zeros((len(builds), 1 + len(materials)))
    for row, build in enumerate(builds):
        weights[row, [None, *materials].index(build.material)] = worth_of(build, model)
    counts, loads = weigh_walls(plan, points, (anchor.x, anchor.y), weights)
    walls = counts.astype(float)
    return Obstruction(walls, np.minimum(walls, 1), np.zeros(len(walls)), loads.T, materials)


def _blurred(
    plan: FloorPlan, key: Hashable, blur: float, grid: Grid, layers_at: Callable[[Floats], Floats]
) -> Floats:
    """The (k, cells) averages of layers, whose first is the wall count, over the support nearby."""
    store = _BLURRED.setdefault(plan, ArrayCache(_BUDGET))

    def smooth(layers: Floats) -> Floats:
        sigma = max(blur / grid.cell, 0.01)  # A learner tabulates a sharp model too.
        reach = int(3 * sigma + 0.5)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2, dtype=np.float32)
        stack = np.ascontiguousarray(layers.reshape(-1, *grid.shape))
        return _convolved(stack, taps / taps.sum()).reshape(layers.shape)

    def support_weights() -> Floats:
        # Cells off the support keep a trace of weight, so that every average is defined.
        weight = np.where(plan.contains(grid.centres()), 1, 1e-4).astype(np.float32)
        return np.stack([weight, smooth(weight)])

    def build() -> Floats:
        weight, total = store.get((blur, grid), support_weights)
        rows, columns = (math.ceil(cells / _BLOCK) for cells in grid.shape)
        blocks = Grid(grid.left, grid.bottom, _BLOCK * grid.cell, columns, rows)
        coarse = layers_at(blocks.centres()).astype(np.float32).reshape(-1, rows, columns)
        layers = coarse.repeat(_BLOCK, 1).repeat(_BLOCK, 2)[:, : grid.rows, : grid.columns]
        layers = layers.reshape(len(coarse), -1)
        near = np.flatnonzero(layers[0] < _MANY_WALLS)
        layers[:, near] = layers_at(grid.centres().take(near, 0))
        return smooth(layers * weight) / total

    return store.get((key, blur, grid), build)


@summing_kernel
def _convolved(stack: Floats, taps: Floats) -> Floats:
    """Each of (k, rows, columns) layers, along both axes, with zeros beyond its edges."""
    blurred, (_, rows, columns), reach = np.zeros_like(stack), stack.shape, len(taps) // 2
    line = np.zeros(columns + 2 * reach, np.float32)
    middle = line[reach : reach + columns]
    for layer, row in np.ndindex(len(stack), rows):
        for column in range(columns):
            middle[column] = 0
        for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
            _add_scaled(middle, stack[layer, other], taps[other - row + reach])
        for shift in range(len(taps)):
            _add_scaled(blurred[layer, row], line[shift:], taps[shift])
    return blurred


@summing_kernel
def _add_scaled(total: Floats, values: Floats, factor: float) -> None:
    for i in range(len(total)):
        total[i] += factor * values[i]
