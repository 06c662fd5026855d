"""OpenStreetMap's own files, in XML or in Overpass's JSON, as the features of a GeoJSON file."""

from pathlib import Path
from typing import Any

import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.plans.features import Feature
from tracker.formats.plans.xml_file import read_xml

_Element = dict[str, Any]
"""A node, a way or a relation, laid out as Overpass does."""


def read_osm(path: Path, report: LoadReport) -> list[Feature]:
    """The tagged nodes, ways and multipolygons of an XML file."""
    root = read_xml(path, report)
    if root.tag != "osm":
        raise InputError(f"{path}: it is XML, but not OpenStreetMap's. Export GeoJSON, DXF or SVG.")
    elements = [
        item.attrib | {"type": "node"}
        if item.tag == "node" and not len(item)
        else item.attrib
        | {
            "type": item.tag,
            "tags": {tag.get("k", ""): tag.get("v") for tag in item.findall("tag")},
            "nodes": [node.get("ref") for node in item.findall("nd")],
            "geometry": [node.attrib for node in item.findall("nd") if "lat" in node.attrib],
            "members": [member.attrib for member in item.findall("member")],
        }
        for item in root
        if item.get("action") != "delete" and item.get("visible") != "false"
    ]
    return osm_features(elements, path, report)


def osm_features(elements: list[_Element], path: Path, report: LoadReport) -> list[Feature]:
    """The features among the `elements` of an Overpass answer."""
    features, cut, corners = [], 0, 0
    try:
        known = {(each["type"], each.get("id")): each for each in elements}
        for number, element in enumerate(elements, start=1):
            tags = {key.lower(): value for key, value in (element.get("tags") or {}).items()}
            is_shape = element["type"] in ("node", "way") or tags.get("type") == "multipolygon"
            if not tags or not is_shape:
                continue
            try:
                shape = _shape(element, tags, known)
            except KeyError:
                cut += 1
                continue
            corners += shapely.get_num_coordinates(shape)
            limits.require_at_most(corners, 2 * limits.SEGMENTS, "segment ends", path, "Crop it.")
            features.append(Feature(number, shape, tags | {"@id": element["type"]}))
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.GEOSException):
        raise InputError(f"{path}: an element is malformed. Export it again.") from None
    if cut:
        report.note(path, f"passed over {counted(cut, 'element')} whose nodes are not all in it.")
    return [feature for feature in features if not feature.shape.is_empty]


def _shape(element: _Element, tags: _Element, known: dict[Any, _Element]) -> Geometry:
    if element["type"] == "node":
        return shapely.Point(_position(element))
    if element["type"] == "way":
        line = _line(element, known)
        is_line = tags.get("indoor") == "wall" or "barrier" in tags or "highway" in tags
        is_line &= tags.get("indoor") not in ("room", "area", "corridor")
        is_line &= tags.get("area") != "yes" and tags.get("highway") != "elevator"
        ring = line.is_closed and len(line.coords) > 3
        return shapely.Polygon(line.coords) if ring and not is_line else line
    ways = [member for member in element["members"] if member["type"] == "way"]
    lines = [_line(way if way.get("geometry") else known["way", way["ref"]], known) for way in ways]
    return shapely.build_area(shapely.union_all(lines))


def _line(way: _Element, known: dict[Any, _Element]) -> Geometry:
    nodes = way.get("geometry") or [known["node", ref] for ref in way["nodes"]]
    return shapely.LineString([_position(node) for node in nodes] if len(nodes) > 1 else None)


def _position(node: _Element) -> tuple[float, float]:
    longitude, latitude = float(node["lon"]), float(node["lat"])
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise ValueError
    return longitude, latitude
