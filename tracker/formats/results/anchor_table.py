"""The table of anchors that a self-survey writes, and that a scenario can read as it is."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from tracker.formats.plans.projection import Projection
from tracker.formats.results.export import write_table
from tracker.models.readings import Anchor
from tracker.numeric import Floats


def anchors_path(model: Path) -> Path:
    """Where the anchors go: beside the model file."""
    return model.parent / f"{model.stem}.anchors.csv"


def write_surveyed_anchors(
    path: Path, anchors: Mapping[str, Anchor], covariances: Mapping[str, Floats],
    projection: Projection | None,
) -> None:  # fmt: skip
    """`id,x,y`, the uncertainty of those that were found, and the other columns that any needs.

    On a plan in degrees, x and y are too. On one in a national grid they are metres east and north
    of the plan's corner, and their headers say so.
    """
    points = np.array([(anchor.x, anchor.y) for anchor in anchors.values()], dtype=float)
    unit = " (m)" if projection and projection.grid else ""
    if projection and not projection.grid:
        points = projection.to_degrees(points)
    spreads = [_spread(covariances[n]) if n in covariances else [None] * 3 for n in anchors]
    header = ["id", f"x{unit}", f"y{unit}", "sd_x", "sd_y", "correlation"]
    columns = [anchors, *points.round(9).T.tolist(), *zip(*spreads, strict=True)]
    optional: dict[str, list[float | str | None]] = {
        "z": [anchor.z for anchor in anchors.values()],
        "max_range": [a.max_range if a.max_range < math.inf else None for a in anchors.values()],
        "floor": [anchor.floor for anchor in anchors.values()],
    }
    needed = {key: cells for key, cells in optional.items() if set(cells) != {None}}
    write_table(path, [*header, *needed], zip(*columns, *needed.values(), strict=True))


def _spread(covariance: Floats) -> list[float]:
    sd_x, sd_y = np.sqrt(covariance.diagonal())
    return np.round([sd_x, sd_y, covariance[0, 1] / (sd_x * sd_y)], 3).tolist()
