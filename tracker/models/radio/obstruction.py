"""What stands between an anchor and the agent, and what the paper's model makes of it.

Exact counts jump at every shadow's edge, but real plans are a little off and radio waves bend
round corners. A model with `blur` therefore averages the counts over nearby points of the
support, and widens the scale where they disagree.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tracker.maps.building import Storey
from tracker.maps.plan import FloorPlan, wall_builds, weigh_walls
from tracker.models.parameters import AwareModel
from tracker.models.radio.grid import ArrayCache, Grid
from tracker.models.readings import Anchor
from tracker.numeric import Floats, summing_kernel

SLAB, _SLAB_WORTH = "slab", 3.0
"""The material of the slab between two floors, and the plain walls that it is worth at first."""

_FINEST_CELL, _COARSEST_CELL = 0.1, 0.2
_MOST_CELLS = 250_000
_BUDGET = 96 << 20
_MANY_WALLS, _BLOCK = 16, 3
"""Behind this many walls, one count serves a block of 3 by 3 cells. Those links cost the most."""

# Calibration tries many models on one plan, and they share their blurred counts.
_BLURRED: WeakKeyDictionary[FloorPlan, ArrayCache] = WeakKeyDictionary()


class Obstruction(NamedTuple):
    """The walls on n links."""

    walls: Floats
    """(n,): their number, on average."""
    blocked: Floats
    """(n,): the chance that there is any."""
    spread: Floats
    """(n,): the variance of their number."""
    loads: Floats
    """(1 + materials, n): their worth in plain walls, without a material and for each."""


def materials_of(plan: FloorPlan) -> list[str]:
    """The materials that the plan names, in the order of `Obstruction.loads`."""
    named = {build.material for build in wall_builds(plan) if build.material is not None}
    return sorted(named | {SLAB} if isinstance(plan, Storey) else named)


def wall_moments(
    model: AwareModel, distance: Floats, between: Obstruction, materials: list[str]
) -> tuple[Floats, Floats]:
    """The (n,) mean and scale of the observation, before any correction for the anchor."""
    load = wall_load(model, between, materials)
    mean = model.clear_mean(distance) + model.first_wall * between.blocked + model.per_wall * load
    return mean, np.sqrt(model.noise_sd(distance) ** 2 + wall_variance(model, between))


def wall_load(model: AwareModel, between: Obstruction, materials: list[str]) -> Floats:
    """(n,): the walls' worth in plain walls."""
    factors = [1.0, *(model.materials.get(name, 1.0) for name in materials)]
    return np.array(factors, between.loads.dtype) @ between.loads


def wall_variance(model: AwareModel, between: Obstruction) -> Floats:
    """(n,): the variance of the walls' bias, with that of their number."""
    walls_if_any = between.walls / np.maximum(between.blocked, 1e-9)
    bias_sd = np.maximum(
        model.wall_sd_base + model.wall_sd * walls_if_any**model.wall_sd_exponent, 0
    )
    return (
        between.blocked * bias_sd**2
        + model.per_wall**2 * between.spread
        + model.first_wall**2 * between.blocked * (1 - between.blocked)
    )


def table_grid(plan: FloorPlan, blur: float, most: int = _MOST_CELLS) -> Grid:
    """The grid, of about `most` cells or fewer, for counts blurred over `blur` metres."""
    cell = min(max(blur / 2, _FINEST_CELL), _COARSEST_CELL)
    return Grid.over(plan.bounds, cell, max(min(most, _MOST_CELLS), 1))


def obstruction_at(
    plan: FloorPlan, anchor: Anchor, model: AwareModel, points: Floats
) -> Obstruction:
    """The walls between `anchor` and each of (n, 2) points, blurred as the model says."""
    if model.blur == 0:
        return _with_slabs(_exact(plan, anchor, model, points), plan, anchor)
    grid = table_grid(plan, model.blur)
    layers = _blurred(plan, anchor, model, grid)[:, grid.locate(points)].astype(float)
    return _with_slabs(_unpack(layers), plan, anchor)


def obstruction_on_grid(
    plan: FloorPlan, anchor: Anchor, model: AwareModel, grid: Grid
) -> Obstruction:
    """As `obstruction_at`, for every cell of a grid."""
    return _with_slabs(_unpack(_blurred(plan, anchor, model, grid)), plan, anchor)


def _with_slabs(walls: Obstruction, plan: FloorPlan, anchor: Anchor) -> Obstruction:
    """A link from another floor crosses its slabs, beside the walls of the agent's floor."""
    if not anchor.slabs:
        return walls
    loads = walls.loads.copy()
    loads[1 + materials_of(plan).index(SLAB)] += _SLAB_WORTH * anchor.slabs
    return Obstruction(walls.walls + anchor.slabs, np.ones_like(walls.blocked), walls.spread, loads)


def _unpack(layers: Floats) -> Obstruction:
    return Obstruction(layers[0], layers[1], layers[2], layers[3:])


def _exact(plan: FloorPlan, anchor: Anchor, model: AwareModel, points: Floats) -> Obstruction:
    columns = [None, *materials_of(plan)]
    builds = wall_builds(plan)
    weights = np.zeros((len(builds), len(columns)))
    for row, build in enumerate(builds):
        worth = 1.0
        if model.plain_wall is not None:
            thickness, permittivity = model.plain_wall
            worth = (build.thickness or thickness) / thickness
            worth *= math.sqrt(((build.permittivity or permittivity) - 1) / (permittivity - 1))
        weights[row, columns.index(build.material)] = worth
    counts, loads = weigh_walls(plan, points, (anchor.x, anchor.y), weights)
    walls = counts.astype(float)
    return Obstruction(walls, np.minimum(walls, 1), np.zeros(len(walls)), loads.T)


def _blurred(plan: FloorPlan, anchor: Anchor, model: AwareModel, grid: Grid) -> Floats:
    """The fields of an `Obstruction` on the grid, stacked."""
    store = _BLURRED.setdefault(plan, ArrayCache(_BUDGET))

    def smooth(layers: Floats) -> Floats:
        sigma = model.blur / grid.cell
        reach = int(3 * sigma + 0.5)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2, dtype=np.float32)
        stack = np.ascontiguousarray(layers.reshape(-1, *grid.shape))
        return _convolved(stack, taps / taps.sum()).reshape(layers.shape)

    def support_weights() -> Floats:
        # Cells off the support keep a trace of weight, so that every average is defined.
        weight = np.where(plan.contains(grid.centres()), 1, 1e-4).astype(np.float32)
        return np.stack([weight, smooth(weight)])

    def build() -> Floats:
        weight, total = store.get((model.blur, grid), support_weights)
        layers = smooth(_counted(plan, anchor, model, grid) * weight) / total
        layers[1] = layers[1].clip(0, 1)
        layers[2] = np.maximum(layers[2] - layers[0] ** 2, 0)
        return layers

    return store.get((anchor.x, anchor.y, model.blur, model.plain_wall, grid), build)


def _counted(plan: FloorPlan, anchor: Anchor, model: AwareModel, grid: Grid) -> Floats:
    """The count, whether it is above 0, its square and the loads, stacked, for every cell."""

    def layers_at(points: Floats) -> Floats:
        seen = _exact(plan, anchor, model, points)
        return np.vstack([seen.walls, seen.blocked, seen.walls**2, seen.loads], dtype="f4")

    rows, columns = (math.ceil(cells / _BLOCK) for cells in grid.shape)
    blocks = Grid(grid.left, grid.bottom, _BLOCK * grid.cell, columns, rows)
    coarse = layers_at(blocks.centres()).reshape(-1, rows, columns)
    layers = coarse.repeat(_BLOCK, 1).repeat(_BLOCK, 2)[:, : grid.rows, : grid.columns]
    layers = layers.reshape(len(coarse), -1)
    near = np.flatnonzero(layers[0] < _MANY_WALLS)
    layers[:, near] = layers_at(grid.centres().take(near, 0))
    return layers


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
