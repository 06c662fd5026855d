"""From the coordinates of a GeoJSON file to metres."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.projection import Projection, degrees_of
from tracker.formats.units import to_metres
from tracker.numeric import Floats

WIDEST_IN_DEGREES = 0.1
"""About 10 km. No plan is this small in metres, nor this large in degrees."""
_TRUE_SCALE = 0.002


def in_metres(
    shapes: np.ndarray, crs: Any, spec: MapSpec, path: Path, report: LoadReport
) -> tuple[np.ndarray, Projection | None]:
    """The shapes in metres, and the projection if they needed one. `crs` is the file's member."""
    corners = np.reshape(shapely.total_bounds(shapes), (2, 2))
    on_earth = (np.abs(corners) <= (360, 89.9)).all()
    grid = None
    if spec.unit == "deg" or (
        spec.unit is None and on_earth and np.ptp(corners, axis=0).max() < WIDEST_IN_DEGREES
    ):
        if not on_earth or np.ptp(corners, axis=0).max() > 10 * WIDEST_IN_DEGREES:
            raise InputError(
                f"{path}: it is no building in longitude and latitude. Correct `unit`."
            )
    elif spec.unit is not None or (grid := _distorting_grid(crs, corners[0], path)) is None:
        if spec.origin is not None:
            raise InputError(
                f"{path}: `origin` is for a plan in longitude and latitude. Remove it."
            )
        return shapely.transform(shapes, lambda points: to_metres(points, spec.unit)), None
    corner = degrees_of(corners[:1], grid)[0]
    origin = spec.origin or tuple(corner.round(7).tolist())
    if len(origin) > 2 or np.abs(corner - origin).max() > 1:
        raise InputError(f"{path}: `origin` must be a [longitude, latitude] near the plan.")
    projection = Projection(origin[0], origin[1], grid)
    report.note(
        path,
        f"it is in {grid or 'degrees'}, so x and y are metres east and north of "
        f"longitude {origin[0]:.7f}, latitude {origin[1]:.7f}.",
    )
    return shapely.transform(shapes, projection.locate), projection


def _system_named(crs: Any) -> str | None:
    """What a `crs` member names, in a form that PROJ reads. None for plain degrees."""
    while isinstance(crs, dict) and crs:
        keys = [key for key in ("properties", "name", "code", "wkid", "href", "wkt") if key in crs]
        crs = crs[keys[0]] if keys else str(crs)
    text = f"EPSG:{crs:.0f}" if isinstance(crs, float) else str(crs or "").strip()
    named = re.search(r"(?:^|(EPSG|ESRI|OSGEO)\b.{0,20}?\b)(\d{4,6})/?$", text.upper())
    if named is None:
        return None if re.search(r"^$|CRS:?84$|^WGS ?84$", text.upper()) else text
    if named[2] in ("900913", "102100", "102113", "3785"):
        return "EPSG:3857"  # Web Mercator has had many numbers.
    return None if named[2] == "4326" else f"{named[1] or 'EPSG'}:{named[2]}"


def _distorting_grid(crs: Any, corner: Floats, path: Path) -> str | None:
    """The file's projected system, unless its units are true metres there, as in UTM."""
    if (grid := _system_named(crs)) is None:
        return None
    try:
        degrees = degrees_of(corner + np.array([[0, 0], [1, 0], [0, 1]]), grid)
    except InputError as error:
        raise InputError(
            f"{path}: {error} Or set `unit` to take its numbers as they are."
        ) from None
    if not np.isfinite(degrees).all():
        raise InputError(f"{path}: it lies outside {grid}. Correct its `crs`, or set `unit`.")
    steps = np.hypot(*Projection(*degrees[0]).to_metres(degrees[1:]).T)
    # A step of kilometres is a degree, in a file that is too wide to be in degrees.
    return grid if _TRUE_SCALE < np.abs(steps - 1).max() < 100 else None
