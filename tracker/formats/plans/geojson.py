"""GeoJSON plans: our own, and those of OpenStreetMap, IMDF, WRLD and OpenIndoorMaps."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError, suggestion
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.json_file import read_json
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.plans.drawing import Drawing, blamed_on, require_drawable
from tracker.formats.plans.georeference import in_metres
from tracker.formats.plans.properties import OBSTACLE_TYPES, is_yes
from tracker.formats.tables.cells import label, numbers
from tracker.formats.units import PER_METRE
from tracker.maps.enclosure import enclosed_floor
from tracker.maps.features import Room, Wall, area_of, simple_parts
from tracker.maps.linework import WIDEST_SOLID, floor_of_rooms, is_narrow

_TYPE_KEYS = ("type", "indoor", "feature_type")
_LEVEL_KEYS = ("level", "level_id", "floor")
_TYPES = {
    "wall": "wall partition",
    "column": "column pillar",
    "window": "window",
    "door": "door opening entrance",
    "outline": "building_outline outline footprint level floor",
    "keep_out": "keep_out inaccessible_space floor_opening",
    "obstacle": " ".join(OBSTACLE_TYPES),
    "room": "room unit bathroom elevator stairs",
    "area": "corridor hallway walkway area no_geometry highlight garden escalator",
}
"""The types that play each role. A room has walls round it, and an area has none."""
_ROLES = {name: role for role, names in _TYPES.items() for name in names.split()}
_AREAS = ("outline", "keep_out", "room", "area")


class _Feature(NamedTuple):
    number: int
    shape: Geometry
    about: dict[str, Any]
    """The properties, with their keys in lower case."""


def read_geojson(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """The walls, doors, rooms and outline among a file's features."""
    document = read_json(path, report)
    features = _features(document, path, report)
    shapes = shapely.force_2d([feature.shape for feature in features])
    require_drawable(shapely.get_coordinates(shapes), path, limit=1e12)
    shapes, projection = in_metres(shapes, document.get("crs"), spec, path, report)
    require_drawable(shapely.get_coordinates(shapes), path)
    features = [f._replace(shape=shape) for f, shape in zip(features, shapes, strict=True)]
    with blamed_on(spec):
        by_role = _by_role(_on_level(features, spec.level), path, report)
        drawing = _drawing(by_role, PER_METRE.get(spec.unit or "m", 1), spec, path, report)
    drawing.projection = projection
    return drawing


def _features(document: Any, path: Path, report: LoadReport) -> list[_Feature]:
    items = None
    if isinstance(document, dict):
        lone = {"geometry", "coordinates", "geometries"} & document.keys()
        items = [document] if lone else document.get("features")
    if not isinstance(items, list):
        raise InputError(f"{path}: it is not GeoJSON, for it has no list of `features`.")
    features, empty = [], []
    for number, item in enumerate(items, start=1):
        try:
            geometry = item.get("geometry", item)
            shape = None if geometry is None else shapely.geometry.shape(geometry)
            about = {key.lower(): value for key, value in (item.get("properties") or {}).items()}
        except Exception:  # shapely raises whatever a malformed geometry happens to cause.
            raise InputError(
                f"{path}, feature {number}: its geometry or its properties are not valid GeoJSON. "
                "Correct it or remove it."
            ) from None
        if shape is None or shape.is_empty:
            empty.append(number)
        else:
            features.append(_Feature(number, shape, about))
    if not features:
        raise InputError(f"{path}: it holds no geometry. Draw the walls, or the rooms.")
    if empty:
        report.note(path, f"passed over {listed('feature', empty)}, with no geometry.")
    return features


def _on_level(features: list[_Feature], level: str | None) -> list[_Feature]:
    """The features of one floor, and those that name none."""
    levels = [set(_first_text(f.about, _LEVEL_KEYS).split(";")) - {""} for f in features]
    known = sorted(set().union(*levels))
    if level is None:
        if len(set().union(*(own for own in levels if len(own) == 1))) > 1:
            raise InputError(f"it has the {listed('level', known)}. Choose one with `level`.")
        return features
    if level not in known:
        hint = suggestion(level, known) if known else "Remove `level`."
        raise InputError(f"no feature is on the level {level!r}. {hint}")
    return [f for f, own in zip(features, levels, strict=True) if level in own or not own]


def _by_role(features: list[_Feature], path: Path, report: LoadReport) -> dict[str, list[_Feature]]:
    found: dict[str, list[_Feature]] = {role: [] for role in _TYPES}
    passed: Counter[str] = Counter()
    untyped: Counter[str] = Counter()
    for feature in features:
        simple = shapely.get_type_id(feature.shape) < shapely.GeometryType.GEOMETRYCOLLECTION
        for shape in [feature.shape] if simple else simple_parts([feature.shape])[0]:
            name, role = _role(feature.about)
            if role in _AREAS and shape.geom_type == "LineString" and shape.is_ring:
                shape = shapely.Polygon(shape.coords)
            dimension = shapely.get_dimensions(shape)
            if not name and dimension == 1:
                role = "wall"
            elif not name and dimension == 2:
                role = "wall" if is_narrow(np.array([area_of(shape)]), WIDEST_SOLID)[0] else "room"
                untyped[role] += 1
            if is_yes(feature.about.get("obstacle"), "obstacle"):
                role = "obstacle"
            if role is None or dimension < (2 if role in _AREAS else role != "door"):
                passed[f"{name or 'untyped':.40} {shape.geom_type}"] += 1
            else:
                found[role].append(feature._replace(shape=shape))
    others = ", ".join(f"{count} {what}" for what, count in passed.most_common(8))
    if not any(found[role] for role in _TYPES if role not in ("door", "keep_out", "obstacle")):
        raise InputError(
            f"it has no walls, rooms or outline{others and f', only {others}'}. "
            "Give features the `type` wall, room or building_outline."
        )
    if passed:
        report.note(path, f"passed over features that are no part of a plan: {others}.")
    for role, count in untyped.items():
        report.note(path, f"took each of {counted(count, 'untyped polygon')} as a {role}.")
    return found


def _role(about: dict[str, Any]) -> tuple[str, str | None]:
    """A feature's type, and the role of that if it has one."""
    names = [re.sub(r"[ -]", "_", _first_text(about, [key]).lower()) for key in _TYPE_KEYS]
    names += [key for key in ("door", "entrance") if about.get(key) not in (None, "no", False)]
    for name in names:
        if name == "unit":  # IMDF tells a unit's use by its category.
            return name, _ROLES.get(_first_text(about, ["category"]), "room")
        if role := _ROLES.get(name) or _ROLES.get(name.removesuffix("s")):
            return name, role
    return next(filter(None, names), ""), None


def _drawing(
    found: dict[str, list[_Feature]],
    per_metre: float,
    spec: MapSpec,
    path: Path,
    report: LoadReport,
) -> Drawing:
    areas = {role: [area_of(feature.shape) for feature in found[role]] for role in _AREAS}
    walls = [_wall(feature, per_metre, None) for feature in found["wall"] + found["column"]]
    walls += [_wall(feature, per_metre, "glass") for feature in found["window"]]
    spaces = list(zip(found["room"] + found["area"], areas["room"] + areas["area"], strict=True))
    rooms = [
        Room(name, area) for f, area in spaces if (name := _first_text(f.about, ("name", "ref")))
    ]
    outline = shapely.union_all(areas["outline"]) if areas["outline"] else None

    # In OpenStreetMap, and in a file without types, wall features are only the extra walls.
    walled = [
        area
        for feature, area in zip(found["room"], areas["room"], strict=True)
        if not found["wall"] or feature.about.get("indoor") == "room" or not _role(feature.about)[0]
    ]
    doorless = not found["door"] and not spec.doors and spec.permeable is None
    if walled or (spaces and outline is None):
        floor, between = floor_of_rooms([area for _, area in spaces])
        if walled:
            walls += [
                Wall(shape, permeable=doorless)
                for shape in (*(area.boundary for area in walled), *between)
            ]
        if outline is None:
            # Rooms that lie apart, with no corridor drawn, have one between them all the same.
            whole = not found["wall"] and (areas["area"] or floor.geom_type == "Polygon")
            shapes = [wall.geometry for wall in walls]
            outline = floor if whole else floor.union(area_of(enclosed_floor(shapes)))
    if walled:
        report.note(path, f"the edges of {counted(len(walled), 'room')} were taken as walls.")
        if doorless:
            report.note(
                path, "it has no doors, so the agent may pass through those walls at a cost."
            )
        if shapely.union_all(walled).area < 0.9 * shapely.area(walled).sum():
            report.note(
                path, "its rooms overlap. If they are on several floors, give each a `level`."
            )
    drawing = Drawing(walls, [f.shape for f in found["door"]], rooms, areas["keep_out"], outline)
    drawing.obstacles = [_wall(feature, per_metre, None) for feature in found["obstacle"]]
    return drawing


def _wall(feature: _Feature, per_metre: float, material: str | None) -> Wall:
    try:
        thickness, permittivity = (_number(feature.about, k) for k in ("thickness", "permittivity"))
        material = _first_text(feature.about, ["material"]) or material
        return Wall(feature.shape, thickness and thickness / per_metre, permittivity, material)
    except InputError as error:
        raise InputError(f"feature {feature.number}: {error}") from None


def _number(about: dict[str, Any], key: str) -> float | None:
    value = about.get(key)
    if value is None or isinstance(value, float):
        return value
    text = str(value).strip()
    if text and np.isnan(number := numbers([text.replace(",", ".")])[0]):
        raise InputError(f"its {key} is {text!r:.40}. Give a plain number.")
    return float(number) if text else None


def _first_text(about: dict[str, Any], keys: Iterable[str]) -> str:
    """The first of the properties that is set. IMDF gives a name in several languages."""
    for key in keys:
        value = about.get(key)
        if isinstance(value, dict):
            value = value.get("en") or next(iter(value.values()), None)
        if isinstance(value, float):
            return f"{value:.15g}"
        if isinstance(value, str) and value.strip():
            return label(value.encode(errors="replace").decode())
    return ""
