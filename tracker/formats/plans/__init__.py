"""Floor plans from files: GeoJSON, DXF, ROS maps, images and tables of walls."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.yaml_file import explain
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.drawing import Drawing, marked_plan
from tracker.formats.plans.dxf import read_dxf
from tracker.formats.plans.geojson import read_geojson
from tracker.formats.plans.pixels import read_image, read_ros_map
from tracker.formats.plans.projection import Projection
from tracker.formats.plans.segments import read_segments
from tracker.formats.text import suffix_of
from tracker.maps.plan import FloorPlan

_Points = Sequence[Sequence[float]]
_IMAGES = (".png", ".pgm", ".pbm", ".ppm", ".pnm", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_GEOJSON = (".geojson", ".json")
PLAN_SUFFIXES = (*_IMAGES, *_TABLES, *_GEOJSON, ".dxf", ".dwg")
"""Those of drawings. A ROS map shares its suffix with scenarios."""


def load_plan(
    path: str | Path,
    *,
    resolution: float | None = None,
    origin: Sequence[float] | None = None,
    layers: str | Sequence[str] | None = None,
    unit: str | None = None,
    level: str | int | None = None,
    doors: Sequence[Sequence[float] | _Points] = (),
    outline: _Points | None = None,
    obstacle_layers: str | Sequence[str] | None = None,
    obstacles: Sequence[_Points] = (),
    low_walls: Sequence[_Points] = (),
    stairs: Sequence[Sequence[float] | _Points] = (),
    lifts: Sequence[Sequence[float] | _Points] = (),
    permeable: bool | None = None,
) -> FloorPlan:
    """Read a floor plan. The suffix tells the format, and the options are a scenario's `map` keys.

    An image takes a `resolution` in metres a pixel, and the `origin` of its lower-left corner.
    A DXF drawing takes the patterns of its wall `layers`. `unit` overrides that of a drawing or a
    table, and `level` chooses a floor of a GeoJSON file. On any plan, `doors` (points or lines)
    open walls, and an `outline` bounds the floor.
    """
    options = {
        "file": path, "resolution": resolution, "origin": origin, "layers": layers,
        "unit": unit, "level": level, "doors": doors, "outline": outline,
        "obstacle_layers": obstacle_layers, "obstacles": obstacles, "low_walls": low_walls,
        "stairs": stairs, "lifts": lifts, "permeable": permeable,
    }  # fmt: skip
    try:
        spec = MapSpec.model_validate(options)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error.errors()[0], TypeAdapter(MapSpec))}") from None
    return read_plan(spec, LoadReport())[0]


def read_plan(spec: MapSpec, report: LoadReport) -> tuple[FloorPlan, Projection | None]:
    """The plan in metres and, if it was drawn in degrees, its projection."""
    path = spec.file
    if path is None:
        _allow(spec)
        return marked_plan(Drawing(), spec), None
    suffix = suffix_of(path)
    if suffix in (".yaml", ".yml"):
        _allow(spec)
        return read_ros_map(path, spec, report), None
    if suffix in _IMAGES:
        _allow(spec, "resolution", "origin")
        return read_image(path, spec, report), None
    if suffix in _GEOJSON:
        _allow(spec, "unit", "level", "origin")
        drawing = read_geojson(path, spec, report)
    elif suffix == ".dxf":
        _allow(spec, "unit", "layers", "obstacle_layers")
        drawing = read_dxf(path, spec, report)
    elif suffix in _TABLES:
        _allow(spec, "unit")
        drawing = read_segments(path, spec, report)
    else:
        raise InputError(
            f"{path}: a plan cannot be a {suffix or 'nameless kind of'} file. Export it as DXF, "
            "GeoJSON, PNG or CSV, or give a ROS map's YAML."
        )
    return marked_plan(drawing, spec), drawing.projection


def _allow(spec: MapSpec, *keys: str) -> None:
    """Refuse options that this kind of plan would ignore."""
    for key in ("resolution", "origin", "layers", "obstacle_layers", "unit", "level"):
        if key not in keys and getattr(spec, key) is not None:
            source = spec.file or "map"
            raise InputError(f"{source}: `{key}` does not apply to this kind of plan. Remove it.")
    if spec.unit == "deg" and "level" not in keys:
        raise InputError(f"{spec.file}: only GeoJSON can be in degrees. Correct `unit`.")
