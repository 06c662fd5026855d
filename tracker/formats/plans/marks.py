"""From a drawing and the user's marks on it to a `FloorPlan`."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely
from shapely import Geometry

from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.plans.drawing import Drawing, blamed_on
from tracker.formats.plans.projection import Projection, degrees_of
from tracker.maps.enclosure import SMALLEST_ROOM, enclose
from tracker.maps.features import Wall, simple_parts
from tracker.maps.linework import WIDEST_CAVITY
from tracker.maps.plan import FloorPlan
from tracker.maps.pockets import pockets

_ROUGH_MARK = 0.1
"""Metres by which drawn furniture may jut from the obstacle that marks it."""
_LANDING = 1.5
"""Metres around a point or a line that marks stairs or a lift."""
_SMALLEST_POCKET = 1.0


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


def marked_plan(drawing: Drawing, spec: MapSpec, report: LoadReport) -> FloorPlan:
    """The plan of a drawing. The user's marks add to its own, and their outline replaces its."""

    def marked(key: str) -> list[Geometry]:
        return marks(spec, key, drawing.projection)

    with blamed_on(spec):
        doors, outline = [*drawing.doors, *marked("doors")], drawing.outline
        walls = [*_spelt_alike(drawing.walls), *map(Wall, drawing.room_edges)]
        warnings = [*drawing.warnings, *(() if spec.outline else drawing.doubts)]
        if spec.outline:
            [outline] = marked("outline")
        elif outline is None and walls:
            outline, doubts = enclose([wall.geometry for wall in walls])
            warnings += doubts
        if spec.permeable is not None:
            walls = [replace(wall, permeable=spec.permeable) for wall in walls]
        elif drawing.room_edges and spec.file and (drawing.doors_optional or not doors):
            edges, which = _with_ways_in(drawing, FloorPlan(walls, outline=outline, doors=doors))
            walls = [*walls[: len(drawing.walls)], *edges]
            if which:
                report.note(spec.file, f"{which}, so the agent may pass through walls at a cost.")

        walls, low = _split(walls, shapely.union_all(marked("low_walls")))
        if obstacles := marked("obstacles"):
            covered = shapely.union_all(obstacles).buffer(_ROUGH_MARK)
            low += [wall for wall in walls if covered.covers(wall.geometry)]
            walls = [wall for wall in walls if not covered.covers(wall.geometry)]
        plan = FloorPlan(
            walls,
            outline=outline,
            doors=doors,
            rooms=drawing.rooms,
            keep_out=drawing.keep_out,
            obstacles=[*drawing.obstacles, *low, *obstacles],
            stairs=map(_landing, [*drawing.stairs, *marked("stairs")]),
            lifts=map(_landing, [*drawing.lifts, *marked("lifts")]),
        )
    if len(plan.rooms) > 4 and (each := plan.outline.area / len(plan.rooms)) < SMALLEST_ROOM:
        warnings.append(
            f"The plan has {len(plan.rooms)} rooms, with only {each:.2g} m2 of floor for each. "
            "Check its extent, and `unit` under `map`."
        )
    plan.warnings = (*warnings, *plan.warnings)
    return plan


def _with_ways_in(drawing: Drawing, firm: FloorPlan) -> tuple[list[Wall], str]:
    """The rooms' edges, permeable where they shut a room; and what lacks a door, in words."""
    edges = [Wall(shape) for shape in drawing.room_edges]
    if not firm.doors:
        return [replace(edge, permeable=True) for edge in edges], "it has no doors"
    shut = [area for area in pockets(firm) if area.area > _SMALLEST_POCKET]
    zone = shapely.union_all(shut)
    thick = shapely.union_all([shape for shape in drawing.room_edges if shape.area])
    beside = thick.intersection(zone.buffer(WIDEST_CAVITY, join_style="mitre"))
    kept, opened = _split(edges, shapely.union_all(shapely.buffer([zone, beside], 0.02)))
    which = f"no door leads to {counted(len(shut), 'room')}" if opened else ""
    return [*kept, *(replace(edge, permeable=True) for edge in opened)], which


def _landing(mark: Geometry) -> Geometry:
    return mark if mark.area > 0 else mark.buffer(_LANDING)


def _split(walls: list[Wall], area: Geometry) -> tuple[list[Wall], list[Wall]]:
    """The parts of the walls outside an area, and the parts inside."""
    if area.is_empty or not walls:
        return walls, []
    shapes = shapely.make_valid([wall.geometry for wall in walls], method="structure")

    def pieces(cut: np.ndarray) -> list[Wall]:
        parts, source = simple_parts(cut)
        whole = shapely.get_dimensions(parts) == shapely.get_dimensions(shapes)[source]
        return [
            replace(walls[index], geometry=part)
            for part, index in zip(parts[whole], source[whole], strict=True)
        ]

    return pieces(shapely.difference(shapes, area)), pieces(shapely.intersection(shapes, area))


def _spelt_alike(walls: list[Wall]) -> list[Wall]:
    """Materials that differ only in letter case are one, under their commonest spelling."""
    spellings = Counter(wall.material for wall in walls if wall.material).most_common()
    usual = {name.casefold(): name for name, _ in reversed(spellings)}
    if len(usual) == len(spellings):
        return walls
    return [replace(w, material=w.material and usual[w.material.casefold()]) for w in walls]
