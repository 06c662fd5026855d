"""Walls as they are built: each with a loss of its own, which the plan does not show.

A wall's loss is in proportion to `√(permittivity − 1)`, so a plan with other permittivities carries
the differences, and the link model stays as it is.
"""

from dataclasses import replace

import numpy as np
import shapely

from tracker.maps.building import Storey
from tracker.maps.features import segments_of, simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel

_FARTHEST = 2.0
"""Deviations at which a draw is cut off, so that no one wall outweighs the building."""
_BLOCK = 4.0
"""Metres. A solid, which in an image may be all the walls at once, is cut into such squares."""


def with_unequal_walls(
    plan: FloorPlan, model: AwareModel, spread: float, rng: np.random.Generator
) -> tuple[FloorPlan, AwareModel]:
    """A plan and a model in which each straight wall's loss has a log-normal factor of median 1."""
    parts = [(wall, part) for wall in plan.walls for part in _parts(wall.geometry)]
    factors = np.exp(spread * rng.standard_normal(len(parts)).clip(-_FARTHEST, _FARTHEST))
    built = []
    for (wall, part), factor in zip(parts, factors.tolist(), strict=True):
        if model.plain_wall is None:  # The model ignores the make of a wall, so undo its thickness.
            excess = (factor / (wall.thickness or 1.0)) ** 2
        else:
            excess = factor**2 * ((wall.permittivity or model.plain_wall[1]) - 1)
        built.append(replace(wall, geometry=part, permittivity=1 + excess))
    real = FloorPlan(built, outline=plan.outline)
    model = replace(model, plain_wall=model.plain_wall or (1.0, 2.0))
    return Storey(real, plan.name) if isinstance(plan, Storey) else real, model


def _parts(shape: shapely.Geometry) -> np.ndarray:
    if not shape.area:
        return shapely.linestrings(segments_of(np.array([shape]))[0].reshape(-1, 2, 2))
    left, bottom, right, top = shape.bounds
    x, y = np.meshgrid(np.arange(left, right, _BLOCK), np.arange(bottom, top, _BLOCK))
    squares = shapely.box(x, y, x + _BLOCK, y + _BLOCK).ravel()
    parts = simple_parts(shapely.intersection(shape, squares))[0]
    return parts[shapely.area(parts) > 0]
