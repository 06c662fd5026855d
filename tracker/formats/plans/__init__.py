"""Floor plans from files. `kinds` tells the format, and each format has a reader of its own."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.yaml_file import explain
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.drawing import Drawing
from tracker.formats.plans.kinds import PLAN_SUFFIXES, is_plan, kind_of, reader
from tracker.formats.plans.marks import marked_plan
from tracker.formats.plans.projection import Projection
from tracker.formats.plans.survey import plan_anchors, plan_levels, survey_plan
from tracker.maps.plan import FloorPlan

__all__ = [
    "PLAN_SUFFIXES", "is_plan", "load_plan", "plan_anchors", "plan_levels", "read_plan",
    "survey_plan",
]  # fmt: skip

_Points = Sequence[Sequence[float]]
_READERS = {
    "ROS map": ("pixels:read_ros_map", ""),
    "image": ("pixels:read_image", "resolution origin tidy"),
    "SVG": ("svg:read_svg", "resolution origin"),
    "PDF": ("pdf:read_pdf", "resolution origin tidy level"),
    "GeoJSON": ("geojson:read_geojson", "unit level origin"),
    "IMDF": ("geojson:read_geojson", "level origin"),
    "OpenStreetMap": ("geojson:read_geojson", "level origin"),
    "Open-RMF": ("rmf:read_rmf", "level resolution origin"),
    "ESPresense": ("espresense:read_espresense", "level"),
    "DXF": ("dxf:read_dxf", "unit layers obstacle_layers"),
    "table": ("segments:read_segments", "unit"),
}
"""Each format's `reader`, and the keys that it takes beside the user's marks."""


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
    tidy: bool | None = None,
) -> FloorPlan:
    """Read a floor plan. The suffix tells the format, and the options are a scenario's `map` keys.

    An image or an SVG takes a `resolution` in metres a pixel, and the `origin` of its lower-left
    corner. A DXF drawing takes the patterns of its wall `layers` and its `obstacle_layers`. `unit`
    overrides that of a drawing or a table, and `level` is a floor's ordinal, id or name.
    Of a PDF, `level` is the page, and `resolution` the metres in a point.
    `tidy` says whether an image is an architect's, whose lettering and swings are no walls.

    On any plan, `doors` open walls and an `outline` bounds the floor. `obstacles`, and the walls
    in the areas of `low_walls`, block motion alone. `stairs` and `lifts` lead to other floors.
    `permeable` says whether the agent may pass through walls at a cost.
    """
    options = {
        "file": path, "resolution": resolution, "origin": origin, "layers": layers,
        "unit": unit, "level": level, "doors": doors, "outline": outline,
        "obstacle_layers": obstacle_layers, "obstacles": obstacles, "low_walls": low_walls,
        "stairs": stairs, "lifts": lifts, "permeable": permeable, "tidy": tidy,
    }  # fmt: skip
    try:
        spec = MapSpec.model_validate(options)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error.errors()[0], TypeAdapter(MapSpec))}") from None
    return read_plan(spec, LoadReport())[0]


def read_plan(spec: MapSpec, report: LoadReport) -> tuple[FloorPlan, Projection | None]:
    """The plan in metres and, if it was drawn in degrees, its projection."""
    if spec.file is None:
        _allow(spec)
        return marked_plan(Drawing(), spec, report), None
    read, keys = _READERS[kind_of(spec.file)]
    _allow(spec, *keys.split())
    found = reader(read)(spec.file, spec, report)
    if isinstance(found, Drawing):
        return marked_plan(found, spec, report), found.projection
    return found, None


def _allow(spec: MapSpec, *keys: str) -> None:
    """Refuse options that this kind of plan would ignore."""
    for key in ("resolution", "origin", "layers", "obstacle_layers", "unit", "level", "tidy"):
        if key not in keys and getattr(spec, key) is not None:
            source = spec.file or "map"
            raise InputError(f"{source}: `{key}` does not apply to this kind of plan. Remove it.")
    if spec.unit == "deg" and "level" not in keys:
        raise InputError(f"{spec.file}: only GeoJSON can be in degrees. Correct `unit`.")
