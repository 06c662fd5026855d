"""Open-RMF building files, as its traffic editor writes them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import BeforeValidator, Field
from shapely import Geometry, affinity

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.sections import Coordinate
from tracker.formats.config.yaml_file import read_yaml
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.drawing import Drawing, blamed_on, require_drawable
from tracker.formats.plans.georeference import in_metres
from tracker.formats.plans.levels import Level, choose_level
from tracker.formats.plans.properties import ForeignSection, first
from tracker.maps.features import Wall, area_of
from tracker.maps.linework import floor_of_rooms

_THICKNESS = 0.1
"""Metres, as Open-RMF builds every wall."""

_Edge = Annotated[tuple[int, int], first(2)]
_Size = Annotated[float, Field(gt=0, lt=1e6)]


class _Ring(ForeignSection):
    vertices: list[int] = Field(default_factory=list)


class _Distance(ForeignSection):
    distance: tuple[int, Annotated[float, Field(ge=0, lt=1e6)]] = (3, 0.0)


class _RmfLevel(ForeignSection):
    elevation: Coordinate | None = None
    vertices: tuple[Annotated[tuple[Coordinate, Coordinate], first(2)], ...] = ()
    walls: tuple[_Edge, ...] = ()
    doors: tuple[_Edge, ...] = ()
    measurements: tuple[tuple[int, int, _Distance], ...] = ()
    floors: tuple[_Ring, ...] = ()
    holes: tuple[_Ring, ...] = ()
    fiducials: tuple[tuple[Coordinate, Coordinate, str | None], ...] = ()

    def at(self, indices: Iterable[int]) -> np.ndarray:
        """Those vertices, as complex numbers."""
        indices = list(indices)
        if wrong := [index for index in indices if not 0 <= index < len(self.vertices)]:
            raise InputError(f"it names vertex {wrong[0]}, which its level lacks. Save it again.")
        return np.array([complex(*self.vertices[index]) for index in indices])


class _Lift(ForeignSection):
    x: Coordinate
    y: Coordinate
    yaw: Coordinate = 0
    width: _Size = 1.5
    depth: _Size = 1.5
    reference_floor_name: str | None = None
    level_doors: dict[str, Any] = Field(default_factory=dict)


class _RmfBuilding(ForeignSection):
    levels: dict[str, Annotated[_RmfLevel, BeforeValidator(lambda level: level or {})]]
    lifts: dict[str, _Lift] = Field(default_factory=dict)
    reference_level_name: str | None = None
    coordinate_system: Literal["reference_image", "cartesian_meters", "wgs84"] = "reference_image"


def rmf_levels(path: Path, report: LoadReport) -> list[Level]:
    """The levels, lowest first."""
    return _levels(read_yaml(path, report).validated(_RmfBuilding))


def read_rmf(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """One level's walls, doors, floors and lifts, in the frame of the reference level."""
    building = read_yaml(path, report).validated(_RmfBuilding)
    drawing = Drawing()
    if building.coordinate_system == "wgs84":
        if every := [vertex for level in building.levels.values() for vertex in level.vertices]:
            degrees = spec.model_copy(update={"unit": "deg"})
            drawing.projection = in_metres(shapely.points(every), None, degrees, path, report)[1]
    elif spec.origin is not None:
        raise InputError(f"{path}: `origin` is for a plan in longitude and latitude. Remove it.")

    def placed(points: np.ndarray, level: str) -> np.ndarray:
        if building.coordinate_system == "reference_image":
            factor, shift = frames[level]
            points = factor * points.conj() + shift
        pairs = np.column_stack([points.real, points.imag])
        return drawing.projection.to_metres(pairs) if drawing.projection else pairs

    def areas(rings: tuple[_Ring, ...]) -> list[Geometry]:
        corners = [placed(level.at(ring.vertices), name) for ring in rings]
        return [area_of(shapely.Polygon(points)) for points in corners if len(points) > 2]

    def lines(edges: tuple[tuple[int, int], ...]) -> list[Geometry]:
        ends = placed(level.at(index for edge in edges for index in edge), name).reshape(-1, 2, 2)
        return [line for line in shapely.linestrings(ends) if line.length]

    with blamed_on(spec):
        name = choose_level(_levels(building), spec.level).id
        level, frames = building.levels[name], {}
        if not level.walls and not level.floors and not spec.outline:
            raise InputError(
                f"the level {name} has no walls or floors. Draw them, or an `outline`."
            )
        if building.coordinate_system == "reference_image":
            frames = _frames(building, name, spec.resolution, path, report)
        require_drawable(placed(level.at(range(len(level.vertices))), name), f"level {name}")
        drawing.walls = [Wall(line, _THICKNESS) for line in lines(level.walls)]
        drawing.doors = lines(level.doors)
        for lift in building.lifts.values():
            drawn_on = lift.reference_floor_name or _reference(building)
            if lift.level_doors.get(name) and (not frames or drawn_on in frames):
                centre = placed(np.array([complex(lift.x, lift.y)]), drawn_on)[0]
                half = np.array([lift.width, lift.depth]) / 2
                cabin = shapely.box(*(centre - half), *(centre + half))
                drawing.lifts.append(affinity.rotate(cabin, lift.yaw, use_radians=True))
        # A lift stands in a hole of the floor, a little wider than its cabin.
        shafts = shapely.union_all(shapely.buffer(drawing.lifts, 0.5, join_style="mitre"))
        drawing.keep_out = [hole.difference(shafts) for hole in areas(level.holes)]
        if floors := areas(level.floors):
            drawing.outline = floor_of_rooms([*floors, *drawing.lifts])[0]
    return drawing


def _levels(building: _RmfBuilding) -> list[Level]:
    rising = sorted(building.levels.items(), key=lambda item: item[1].elevation or 0)
    return [Level(name, name, rank, level.elevation) for rank, (name, level) in enumerate(rising)]


def _reference(building: _RmfBuilding) -> str:
    named = building.reference_level_name
    return named if named in building.levels else next(iter(building.levels))


def _frames(
    building: _RmfBuilding, wanted: str, resolution: float | None, path: Path, report: LoadReport
) -> dict[str, tuple[complex, complex]]:
    """For each level, the factor and the shift from its pixels, with y turned up, to metres."""
    reference = _reference(building)
    scale = resolution or _scale(building.levels[reference])
    targets = _fiducials(building.levels[reference])
    frames: dict[str, tuple[complex, complex]] = {}
    for name, level in building.levels.items():
        own = _fiducials(level)
        pairs = np.array([(own[key], targets[key]) for key in own if key in targets]).reshape(-1, 2)
        if scale and name == reference:
            frames[name] = scale, 0
        elif scale and len(pairs) > 1 and (np.abs(pairs - pairs[0]).max(axis=0) > 1e-3).all():
            source, target = (pairs - pairs.mean(axis=0)).T
            factor = np.vdot(source, target) / np.vdot(source, source)
            frames[name] = scale * factor, scale * (pairs[:, 1] - factor * pairs[:, 0]).mean()
        elif name == wanted and (alone := _scale(level) or scale):
            frames[name] = alone, 0
            report.note(path, f"no fiducials tie {name} to {reference}, so they may not line up.")
    if wanted not in frames:
        raise InputError("it has no measurement to scale it. Add one, or set `resolution`.")
    return frames


def _fiducials(level: _RmfLevel) -> dict[str, complex]:
    return {name: complex(x, -y) for x, y, name in level.fiducials if name}


def _scale(level: _RmfLevel) -> float | None:
    """Metres a pixel."""
    lengths = [(d.distance[1], abs(np.diff(level.at((i, j)))[0])) for i, j, d in level.measurements]
    scales = [metres / pixels for metres, pixels in lengths if metres and pixels > 1e-3]
    return float(np.mean(scales)) if scales else None
