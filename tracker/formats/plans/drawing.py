"""What a vector file holds, and the step from that and the user's marks to a `FloorPlan`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.plans.projection import Projection, degrees_of
from tracker.maps.features import Room, Wall
from tracker.maps.plan import FloorPlan


@dataclass
class Drawing:
    """The parts of a plan, in metres."""

    walls: list[Wall] = field(default_factory=list)
    doors: list[Geometry] = field(default_factory=list)
    rooms: list[Room] = field(default_factory=list)
    keep_out: list[Geometry] = field(default_factory=list)
    outline: Geometry | None = None
    projection: Projection | None = None


def marks(
    spec: MapSpec, projection: Projection | None = None
) -> tuple[list[Geometry], Geometry | None]:
    """The doors and the outline that the user marked, in metres."""

    def shape(corners: tuple[tuple[float, float], ...]) -> Geometry:
        points = np.array(corners)
        if projection is not None:
            # Degrees cannot be mistaken for metres: only one of the two falls near the plan.
            away = degrees_of(points, projection.grid) - (projection.longitude, projection.latitude)
            points = projection.locate(points) if (np.abs(away) < 0.05).all() else points
        if len(points) > 2:
            return shapely.make_valid(shapely.Polygon(points), method="structure")
        return shapely.LineString(points) if len(points) == 2 else shapely.Point(points[0])

    return [shape(door) for door in spec.doors], shape(spec.outline) if spec.outline else None


def marked_plan(drawing: Drawing, spec: MapSpec) -> FloorPlan:
    """The plan of a drawing. The user's doors add to its own, and their outline replaces its."""
    doors, outline = marks(spec, drawing.projection)
    with blamed_on(spec):
        return FloorPlan(
            _spelt_alike(drawing.walls),
            outline=drawing.outline if outline is None else outline,
            doors=[*drawing.doors, *doors],
            rooms=drawing.rooms,
            keep_out=drawing.keep_out,
        )


def _spelt_alike(walls: list[Wall]) -> list[Wall]:
    """Materials that differ only in letter case are one, under their commonest spelling."""
    spellings = Counter(wall.material for wall in walls if wall.material).most_common()
    usual = {name.casefold(): name for name, _ in reversed(spellings)}
    if len(usual) == len(spellings):
        return walls
    return [replace(w, material=w.material and usual[w.material.casefold()]) for w in walls]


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
        raise InputError(f"{source}: {error}") from None
    except shapely.errors.GEOSException as error:
        raise InputError(f"{source}: its shapes are broken ({error}). Redraw them.") from None
