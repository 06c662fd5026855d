"""Which kind of plan a file is, and what to export in place of those that cannot be read."""

import re
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.load_report import LoadReport
from tracker.formats.text import read_text, suffix_of

_SUFFIXES = {
    "image": ".png .pgm .pbm .ppm .pnm .jpg .jpeg .bmp .gif .tif .tiff .webp",
    "table": ".csv .tsv .txt .xlsx",
    "GeoJSON": ".geojson .json",
    "IMDF": ".zip .imdf",
    "OpenStreetMap": ".osm .xml",
    "DXF": ".dxf",
    "SVG": ".svg .svgz",
    "PDF": ".pdf",
}
_EXPORTS = {
    ".ifc .ifczip .ifcxml .rvt .pln .nwd": "Export one storey's plan as DXF or SVG",
    ".dwg .dwf .dwfx .dgn .vwx": "Export it as DXF",
    ".eps .ai .vsd .vsdx .drawio .odg .cdr .emf .wmf": "Export the page as PDF, SVG or PNG",
    ".sh3d": "Export the plan as SVG",
    ".shp .gpkg .gdb .kml .kmz .gml .topojson": "Export it as GeoJSON, as with ogr2ogr",
    ".pbf .o5m": "Export the building as .osm, as with osmium",
    ".skp .3dm .obj .stl .dae .fbx .glb .gltf .usdz .step .stp .blend .sdf .world": (
        "Export a level section through the walls as DXF or SVG"
    ),
    ".pcd .ply .las .laz .e57 .pbstream .posegraph .bt": "Export a 2D grid as a ROS map",
    ".heic .avif .psd .xcf": "Export it as PNG",
    ".esx": "Export the floor's image as PNG",
}
_KINDS = {suffix: kind for kind, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_ADVICE = {suffix: mend for suffixes, mend in _EXPORTS.items() for suffix in suffixes.split()}

PLAN_SUFFIXES = (*_KINDS, *_ADVICE)
"""Those that only plans have. Three kinds of plan share the suffix of scenarios."""


def is_plan(path: Path) -> bool:
    """Whether a file or folder is meant as a plan, readable or not, and not as a scenario."""
    return path.is_dir() or suffix_of(path) in PLAN_SUFFIXES or _yaml_kind(path) is not None


def kind_of(path: Path) -> str:
    """The name of a plan's format."""
    suffix = suffix_of(path)
    if path.is_dir():
        return "IMDF"
    if suffix in (".yaml", ".yml"):
        return _yaml_kind(path) or "ROS map"
    if suffix in _KINDS:
        return _KINDS[suffix]
    mend = _ADVICE.get(suffix, "Export it as DXF, GeoJSON, SVG, PDF, PNG or CSV")
    raise InputError(f"{path}: a plan cannot be a {suffix or 'nameless kind of'} file. {mend}.")


def _yaml_kind(path: Path) -> str | None:
    """Told from the text, since a fault in parsing might quote a password."""
    text = re.sub(r"(?m)#.*", "", read_text(path, LoadReport(), limits.YAML_BYTES))
    top = set(re.findall(r"""(?m)^["']?(\w+)["']?[ \t]*:""", text))
    every = set(re.findall(r"""\b(\w++)["']?[ \t]*+:""", text))
    if "levels" in top:
        return "Open-RMF"
    if ("floors" in top and every & {"rooms", "bounds"}) or {"mqtt", "nodes"} <= top:
        return "ESPresense"
    return "ROS map" if "image" in (top or every) else None


def reader(name: str) -> Callable[..., Any]:
    """A function of this folder, as `file:function`. A run imports only the formats it meets."""
    return resolve_name(f"{__package__}.{name}")
