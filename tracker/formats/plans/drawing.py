"""What a vector file holds, and the checks that every reader makes of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.plans.projection import Projection
from tracker.maps.features import Room, Wall


@dataclass
class Drawing:
    """The parts of a plan, in metres."""

    walls: list[Wall] = field(default_factory=list)
    doors: list[Geometry] = field(default_factory=list)
    rooms: list[Room] = field(default_factory=list)
    keep_out: list[Geometry] = field(default_factory=list)
    outline: Geometry | None = None
    projection: Projection | None = None
    obstacles: list[Wall] = field(default_factory=list)
    stairs: list[Geometry] = field(default_factory=list)
    lifts: list[Geometry] = field(default_factory=list)
    room_edges: list[Geometry] = field(default_factory=list)
    """Walls that are not drawn, but follow from the rooms."""
    doors_optional: bool = False
    """Whether the format's files leave out some doors, though they have others."""
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Warnings about the outline, which the user's own outline settles."""


def require_drawable(
    coordinates: np.ndarray, source: object, limit: float = limits.COORDINATE
) -> None:
    """Refuse (n, 2) corners that are too many, or that no building has."""
    limits.require_at_most(
        len(coordinates), 2 * limits.SEGMENTS, "segment ends", source, "Keep only the walls."
    )
    if not (np.abs(coordinates) < limit).all():
        raise InputError(
            f"{source}: a coordinate is not a number within {limits.COORDINATE:,.0f} m of the "
            "origin. Correct it, or set `unit`."
        )


@contextmanager
def blamed_on(spec: MapSpec) -> Iterator[None]:
    """Put the plan's file name before any fault in its geometry."""
    source = spec.file or "map.outline"
    try:
        with np.errstate(divide="ignore", invalid="ignore"):  # GEOS raises these on slivers.
            yield
    except InputError as error:
        raise InputError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
    except shapely.errors.GEOSException as error:
        raise InputError(f"{source}: its shapes are broken ({error}). Redraw them.") from None
