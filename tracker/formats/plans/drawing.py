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
from tracker.maps.enclosure import enclosed_floor
from tracker.maps.features import Room, Wall, simple_parts
from tracker.maps.plan import FloorPlan

_ROUGH_MARK = 0.1
"""Metres by which drawn furniture may jut from the obstacle that marks it."""
_LANDING = 1.5
"""Metres around a point or a line that marks stairs or a lift."""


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
    warnings: list[str] = field(default_factory=list)


def marks(spec: MapSpec, key: str, projection: Projection | None = None) -> list[Geometry]:
    """The points, lines and polygons that the user marked under a key, in metres."""

    def shape(corners: tuple[tuple[float, float], ...]) -> Geometry:
        points = np.array(corners)
        if projection is not None:
            # Degrees cannot be mistaken for metres: only one of the two falls near the plan.
            away = degrees_of(points, projection.grid) - (projection.longitude, projection.latitude)
            points = projection.locate(points) if (np.abs(away) < 0.05).all() else points
        if len(points) > 2:
            return shapely.make_valid(shapely.Polygon(points), method="structure")
        return shapely.LineString(points) if len(points) == 2 else shapely.Point(points[0])

    given = getattr(spec, key) or ()
    return [shape(corners) for corners in ([given] if key == "outline" and given else given)]


def marked_plan(drawing: Drawing, spec: MapSpec) -> FloorPlan:
    """The plan of a drawing. The user's marks add to its own, and their outline replaces its."""

    def marked(key: str) -> list[Geometry]:
        return marks(spec, key, drawing.projection)

    with blamed_on(spec):
        walls, low = _lowered(_spelt_alike(drawing.walls), marked("low_walls"))
        if obstacles := marked("obstacles"):
            covered = shapely.union_all(obstacles).buffer(_ROUGH_MARK)
            low += [wall for wall in walls if covered.covers(wall.geometry)]
            walls = [wall for wall in walls if not covered.covers(wall.geometry)]
        if spec.permeable is not None:
            walls = [replace(wall, permeable=spec.permeable) for wall in walls]
        outline = next(iter(marked("outline")), drawing.outline)
        if outline is None and low:
            outline = enclosed_floor([wall.geometry for wall in drawing.walls])
        plan = FloorPlan(
            walls,
            outline=outline,
            doors=[*drawing.doors, *marked("doors")],
            rooms=drawing.rooms,
            keep_out=drawing.keep_out,
            obstacles=[*drawing.obstacles, *low, *obstacles],
            stairs=map(landing, [*drawing.stairs, *marked("stairs")]),
            lifts=map(landing, [*drawing.lifts, *marked("lifts")]),
        )
    name = spec.file.name if spec.file else "map"
    plan.warnings = (*(f"{name}: {warning}" for warning in drawing.warnings), *plan.warnings)
    return plan


def landing(mark: Geometry) -> Geometry:
    """The area of stairs or of a lift that may be marked by a point or a line."""
    return mark if mark.area > 0 else mark.buffer(_LANDING)


def _lowered(walls: list[Wall], areas: list[Geometry]) -> tuple[list[Wall], list[Wall]]:
    """The parts of the walls outside the areas, and the parts inside."""
    if not areas or not walls:
        return walls, []
    area = shapely.union_all(areas)
    shapes = shapely.make_valid([wall.geometry for wall in walls], method="structure")

    def pieces(cut: np.ndarray) -> list[Wall]:
        parts, source = simple_parts(cut)
        whole = shapely.get_dimensions(parts) == shapely.get_dimensions(shapes)[source]
        return [
            replace(walls[i], geometry=part)
            for part, i in zip(parts[whole], source[whole], strict=True)
        ]

    return pieces(shapely.difference(shapes, area)), pieces(shapely.intersection(shapes, area))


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
