"""Plans made of features: GeoJSON, our own or that of other tools, IMDF and OpenStreetMap."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.plans import imdf, roles
from tracker.formats.plans.drawing import Drawing, blamed_on, require_drawable
from tracker.formats.plans.features import Feature, features_of, read_plan_json
from tracker.formats.plans.georeference import WIDEST_IN_DEGREES, in_metres
from tracker.formats.plans.levels import Level, choose_level, no_such_level
from tracker.formats.plans.osm import osm_features, read_osm
from tracker.formats.plans.properties import is_yes
from tracker.formats.tables.cells import numbers
from tracker.formats.text import suffix_of
from tracker.formats.units import PER_METRE
from tracker.maps.enclosure import enclosed_floor, separate_parts
from tracker.maps.features import DOOR_WIDTH, Room, Wall, area_of, simple_parts
from tracker.maps.linework import WIDEST_SOLID, floor_of_rooms, is_narrow

_AREAS = ("outline", "keep_out", "room", "area", "building")
_FLOORS = ("wall", "column", "window", "outline", "room", "area")
"""The roles of which a floor needs one."""
_ByRole = dict[str, list[Feature]]


def read_geojson(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """The walls, doors, rooms and outline among a file's features."""
    features, crs = _read(path, report)
    is_imdf, is_osm = imdf.is_imdf(features), roles.is_openstreetmap(features)
    shapes = np.array([feature.shape for feature in features], dtype=object)
    # Every level is projected, so that all share one frame.
    shapes, projection = in_metres(shapes, crs, spec, path, report)
    require_drawable(shapely.get_coordinates(shapes), path)
    features = [f._replace(shape=shape) for f, shape in zip(features, shapes, strict=True)]
    with blamed_on(spec):
        if is_imdf:
            features = imdf.on_imdf_level(features, spec.level, path, report)
        else:
            features = _on_level(features, spec.level, is_osm)
        found = _by_role(features, is_osm, path, report)
        if is_osm:
            _drop_odd_thickness(found, path, report)
        drawing = _parts(found, PER_METRE.get(spec.unit or "m", 1), is_osm)
        drawing.doors_optional = is_imdf or is_osm
        _add_floor(drawing, found, path, report)
    for feature in features:
        kind, floor = roles.connection_of(feature), drawing.outline or feature.shape
        if kind and shapely.dwithin(floor, feature.shape, 1):
            getattr(drawing, kind).append(feature.shape)
    drawing.projection = projection
    return drawing


def geojson_levels(path: Path, report: LoadReport) -> list[Level]:
    """The levels that have more than a stairwell on them."""
    features, _ = _read(path, report)
    with blamed_on(MapSpec(file=path)):
        if imdf.is_imdf(features):
            return imdf.imdf_levels(features)
        floors = _floor_features(features, roles.is_openstreetmap(features))
    own = [roles.levels_of(feature) for feature in floors if not roles.connection_of(feature)]
    return roles.levels_named(set().union(*own), features)


def _read(path: Path, report: LoadReport) -> tuple[list[Feature], Any]:
    """The features, and the file's `crs`."""
    crs = None
    if path.is_dir() or suffix_of(path) in (".zip", ".imdf"):
        features = imdf.read_imdf(path, report)
    elif path.name == "manifest.json":
        features = imdf.read_imdf(path.parent, report)
    elif suffix_of(path) in (".osm", ".xml"):
        features = read_osm(path, report)
    elif isinstance(document := read_plan_json(path, report), dict) and "elements" in document:
        features = osm_features(document["elements"], path, report)
    else:
        features, crs = features_of(document, path, report), document.get("crs")
        if path.name == "unit.geojson" and path.with_name("level.geojson").exists():
            report.note(path, "it is part of IMDF. Name its folder to have the doors and levels.")
    if imdf.is_imdf(features):
        features = imdf.plan_features(features)
    corners = shapely.get_coordinates([feature.shape for feature in features] or [None])
    if not len(corners):
        raise InputError(f"{path}: it holds no geometry. Draw the walls, or the rooms.")
    require_drawable(corners, path, limit=1e12)
    if roles.is_openstreetmap(features) and np.ptp(corners, axis=0).max() > WIDEST_IN_DEGREES:
        # An extract holds the whole of each railway and boundary that touches it.
        far = [f.text("railway", "highway", "route", "boundary", "waterway") for f in features]
        features = [
            f for f, way in zip(features, far, strict=True) if not way or roles.role_of(f, True)[1]
        ] or features
    return features, crs


def _floor_features(features: list[Feature], osm: bool) -> list[Feature]:
    typed = [(feature, *roles.role_of(feature, osm)) for feature in features]
    return [f for f, name, role in typed if role in _FLOORS or (not name and f.shape.length)]


def _on_level(features: list[Feature], wanted: str | None, osm: bool) -> list[Feature]:
    """The features of one floor, and those that name none."""
    named = [own for feature in _floor_features(features, osm) if (own := roles.levels_of(feature))]
    levels = [roles.levels_of(feature) for feature in features]
    known = roles.levels_named(set().union(*(named or levels)), features)
    if wanted is not None:
        chosen = {choose_level(known, wanted).id}
    elif not named:
        return features
    elif not (chosen := set.intersection(*named)):
        raise no_such_level(known, None)
    return [f for f, own in zip(features, levels, strict=True) if own & chosen or not own]


def _by_role(features: list[Feature], osm: bool, path: Path, report: LoadReport) -> _ByRole:
    found: _ByRole = {role: [] for role in roles.TYPES}
    passed: Counter[str] = Counter()
    untyped: Counter[str] = Counter()
    for feature in features:
        simple = shapely.get_type_id(feature.shape) < shapely.GeometryType.GEOMETRYCOLLECTION
        for shape in [feature.shape] if simple else simple_parts([feature.shape])[0]:
            name, role = roles.role_of(feature, osm)
            if role in _AREAS and shape.geom_type == "LineString" and shape.is_ring:
                shape = shapely.Polygon(shape.coords)
            if osm and role == "wall" and shape.area and not _is_thin(shape):
                shape = shape.boundary  # Converters make a polygon of any closed way.
            dimension = -1 if shape.is_empty else shapely.get_dimensions(shape)
            if not name and dimension == 1:
                role = "wall"
            elif not name and dimension == 2:
                role = "wall" if _is_thin(shape) else "room"
                untyped[role] += 1
            if role is not None and dimension >= (2 if role in _AREAS else role != "door"):
                found[role].append(feature._replace(shape=shape))
            elif not roles.connection_of(feature):
                passed[f"{name or 'untyped':.40} {shape.geom_type}"] += 1
    others = ", ".join(f"{count} {what}" for what, count in passed.most_common(8))
    if not any(found[role] for role in _FLOORS):
        raise InputError(
            f"it has no walls, rooms or outline{others and f', only {others}'}. "
            "Give features the `type` wall, room or building_outline."
        )
    if passed:
        report.note(path, f"passed over features that are no part of a plan: {others}.")
    for role, count in untyped.items():
        report.note(path, f"took each of {counted(count, 'untyped polygon')} as a {role}.")
    return found


def _is_thin(shape: Geometry) -> bool:
    return bool(is_narrow(np.array([area_of(shape)]), WIDEST_SOLID)[0])


def _parts(found: _ByRole, per_metre: float, osm: bool) -> Drawing:
    """All that is drawn as it stands."""

    def walls(*kinds: str, material: str | None = None) -> list[Wall]:
        return [_wall(f, per_metre, material, osm) for kind in kinds for f in found[kind]]

    spaces = found["room"] + found["area"]
    return Drawing(
        walls=walls("wall", "column") + walls("window", material="glass"),
        doors=[_door(feature, per_metre) for feature in found["door"]],
        rooms=[Room(name, area_of(f.shape)) for f in spaces if (name := f.text("name", "ref"))],
        keep_out=[area_of(feature.shape) for feature in found["keep_out"]],
        obstacles=walls("obstacle"),
    )


def _add_floor(drawing: Drawing, found: _ByRole, path: Path, report: LoadReport) -> None:
    """Give the drawing its outline, and the walls that the edges of its rooms stand for."""
    areas = {role: [area_of(feature.shape) for feature in found[role]] for role in _AREAS}
    spaces, outlines = areas["room"] + areas["area"], areas["outline"]
    # In OpenStreetMap, and in a file without types, wall features are only the extra walls.
    walled = [
        area
        for feature, area in zip(found["room"], areas["room"], strict=True)
        if not found["wall"] or drawing.doors_optional or not roles.role_of(feature, False)[0]
    ]
    floor, between = floor_of_rooms(spaces) if walled or (spaces and not outlines) else (None, [])
    if walled:
        drawing.room_edges = [*(area.boundary for area in walled), *between]
        report.note(path, f"the edges of {counted(len(walled), 'room')} were taken as walls.")
        if shapely.union_all(walled).area < 0.9 * shapely.area(walled).sum():
            mend = "If they are on several floors, give each a `level`."
            report.note(path, f"its rooms overlap. {mend}")
    if not outlines and not areas["area"]:
        inner = shapely.multipoints(shapely.centroid([a for a in walled if not a.is_empty]))
        outlines = [building for building in areas["building"] if building.intersects(inner)]
    if outlines:
        drawing.outline = shapely.union_all(outlines)
        beyond = shapely.difference(spaces, drawing.outline) if drawing.doors_optional else []
        if shapely.area(beyond).sum() > 1:  # Such as a platform, outside its station's level.
            drawing.outline = floor_of_rooms([drawing.outline, *spaces])[0]
    elif floor is not None:
        # Rooms that lie apart, with no corridor drawn, have one between them all the same.
        whole = not found["wall"] and (areas["area"] or floor.geom_type == "Polygon")
        whole = whole or (
            drawing.doors_optional and areas["area"] and len(found["wall"]) < len(spaces)
        )
        shapes = [*(wall.geometry for wall in drawing.walls), *drawing.room_edges]
        drawing.outline = floor if whole else floor.union(enclosed_floor(shapes))
        if (count := len(separate_parts(drawing.outline))) > 1:
            drawing.doubts.append(
                f"The plan's rooms lie in {count} groups that do not touch. If the agent goes "
                "from one to another, give the `outline` under `map`."
            )


def _door(feature: Feature, per_metre: float) -> Geometry:
    width = _metres(feature.text("width"), per_metre)
    wide = feature.shape.geom_type == "Point" and DOOR_WIDTH < width < 10
    return feature.shape.buffer(width / 2) if wide else feature.shape


def _wall(feature: Feature, per_metre: float, material: str | None, osm: bool) -> Wall:
    try:
        thickness = _number(feature.about, "thickness", partial(_metres, per_metre=per_metre))
        permittivity = _number(feature.about, "permittivity", _plain)
        use = feature.text("category")
        material = feature.text("material") or (use if use in roles.MATERIALS else material)
        permeable = is_yes(feature.about.get("permeable"), "permeable", strict=not osm)
        return Wall(feature.shape, thickness, permittivity, material, permeable)
    except InputError as error:
        raise InputError(f"feature {feature.number}: {error}") from None


def _drop_odd_thickness(found: _ByRole, path: Path, report: LoadReport) -> None:
    """Anyone may tag OpenStreetMap, and its user cannot correct it."""
    for feature in (feature for features in found.values() for feature in features):
        if (text := feature.text("thickness")) and not _metres(text, 1) > 0:
            report.note(path, f"passed over the thickness {text!r:.40}, which is no length.")
            del feature.about["thickness"]


def _number(about: dict[str, Any], key: str, read: Callable[[str], float]) -> float | None:
    text = "" if about.get(key) is None else str(about[key]).strip()
    if text and np.isnan(read(text)):
        raise InputError(f"its {key} is {text!r:.40}. Give a plain number.")
    return read(text) if text else None


def _plain(text: str) -> float:
    return float(numbers([text.replace(",", ".")])[0])


def _metres(text: str, per_metre: float) -> float:
    """A length in the plan's unit, or in its own, as `20 cm` is. NaN if it is none."""
    own = re.fullmatch(r"(.*\d)\s*(m|cm|mm|ft|in)", text.replace('"', "in").replace("'", "ft"))
    return _plain(own[1]) / PER_METRE[own[2]] if own else _plain(text) / per_metre
