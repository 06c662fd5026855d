"""Plans in pixels: plain images, and the maps that ROS saves."""

import io
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict, Field, field_validator

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.map_spec import MARKS, MapSpec
from tracker.formats.config.sections import resolve_path
from tracker.formats.config.yaml_file import read_yaml
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.plans.drawing import Drawing, blamed_on
from tracker.formats.plans.marks import marked_plan, marks
from tracker.formats.plans.traced import COARSEST, FINEST, trace_ink
from tracker.formats.text import read_bytes
from tracker.maps.linework import WIDEST_SOLID
from tracker.maps.plan import FloorPlan
from tracker.numeric import Bools, Ints

_UNKNOWN_GREY = 205
_UNKNOWN_GREYS = (127, 128, 204, 205, 206)
_ALL_INK = "`tidy: false` takes all ink as walls."
_MOSTLY_DARK = (
    "Most of the plan is dark, and dark is read as wall. If it is inverted, or its rooms are "
    "filled, make them light. If it is right, set `tidy: false` under `map`."
)
_FAINT_INK = 176
"""A line thinner than a pixel comes out grey."""
_FORMATS = ("PNG", "PPM", "JPEG", "BMP", "GIF", "TIFF", "WEBP")

_Share = Annotated[float, Field(ge=0, le=1)]
_Coordinate = Annotated[float, Field(gt=-limits.COORDINATE, lt=limits.COORDINATE)]


class _RosMap(BaseModel):
    """The keys that the map servers read. They pass over any other, and so does this."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    image: str
    resolution: Annotated[float, Field(ge=1e-6, le=1e3)]
    origin: Annotated[tuple[_Coordinate, ...], Field(min_length=2, max_length=3)]
    negate: bool = False
    occupied_thresh: _Share = 0.65
    free_thresh: _Share = 0.196
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("origin", mode="before")
    @classmethod
    def _without_nan_yaw(cls, origin: Any) -> Any:
        """Some savers write `-nan` for a yaw of 0."""
        unset = isinstance(origin, list) and "nan" in str(origin[2:]).lower()
        return origin[:2] if unset else origin

    @field_validator("mode", mode="before")
    @classmethod
    def _in_lower_case(cls, mode: Any) -> Any:
        return mode.lower() if isinstance(mode, str) else mode


def read_image(path: Path, spec: MapSpec, report: LoadReport) -> Drawing | FloorPlan:
    """A drawing with dark walls on a light or transparent ground."""
    grey, alpha, coloured = _read_pixels(path, report)
    if spec.resolution is None:
        raise InputError(
            f"{path}: an image needs a scale. Set `resolution` to the metres in a pixel: a known "
            "length over its length in pixels. For a ROS map, name its YAML file instead."
        )
    if alpha is not None:
        grey = 255 - ((255 - grey.astype(np.uint16)) * alpha + 254) // 255
    return plan_of_pixels(grey, coloured, spec.resolution, spec, report)


def plan_of_pixels(
    grey: Ints, coloured: Bools | None, resolution: float, spec: MapSpec, report: LoadReport
) -> Drawing | FloorPlan:
    """The plan in (rows, columns) grey levels. `coloured` pixels are of a clear hue."""
    path, origin, guessing = spec.file or Path(), spec.origin or (0.0, 0.0), spec.tidy is not False
    if (
        guessing
        and coloured is not None
        and _has_wide_area(coloured & (grey < _FAINT_INK), resolution)
    ):
        report.note(path, f"its areas of colour were read as floor. {_ALL_INK}")
        grey = np.where(coloured, 255, grey)
    if spec.tidy is None and (unknown := _unknown_grey(grey)):
        report.note(
            path,
            f"it was read as a robot's map, whose grey {unknown} is unknown space and no floor. "
            "`tidy: false` takes all that is light as floor.",
        )
        return _plan(grey < 90, grey > (unknown + 255) // 2, resolution, origin, spec, report)
    dark = grey < 128
    if (
        dark.mean() <= 0.5
        and guessing
        and (drawing := _tidied(grey < _FAINT_INK, resolution, spec))
    ):
        report.note(
            path,
            f"it was read as an architect's drawing, with {counted(len(drawing.doors), 'door')}, "
            f"and without lettering or dimension lines. {_ALL_INK}",
        )
        solid = sum(wall.geometry.area for wall in drawing.walls)
        drawing.warnings += [_MOSTLY_DARK] * bool(
            drawing.outline and solid > drawing.outline.area / 2
        )
        return drawing
    plan = _plan(dark, None, resolution, origin, spec, report)
    if guessing and (dark.mean() > 0.5 or plan.support.area < plan.outline.area / 2):
        plan.warnings += (_MOSTLY_DARK,)
    elif guessing and _has_wide_area(grey == _UNKNOWN_GREY, resolution / 2):
        plan.warnings += (
            f"The image has areas of grey {_UNKNOWN_GREY}, which robots save for unknown space. "
            "They were read as floor. Name the map's YAML file or, if that is right, set "
            "`tidy: false` under `map`.",
        )
    return plan


def _has_wide_area(mask: Bools, resolution: float) -> bool:
    """Whether a square that is too wide for a wall fits in `mask`."""
    from scipy import ndimage

    stride = max(int(WIDEST_SOLID / resolution / 16), 1)
    size, sample = int(WIDEST_SOLID / resolution / stride) + 2, mask[::stride, ::stride]
    return bool(sample.any() and ndimage.minimum_filter(sample, size, mode="constant").any())


def _unknown_grey(grey: Ints) -> int | None:
    """The grey of unknown space, if it surrounds some free space as in a robot's map."""
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    usual = int(np.bincount(border).argmax())
    mapped = (
        usual in _UNKNOWN_GREYS and np.mean(border == usual) > 0.5 and np.mean(grey > 250) > 0.005
    )
    return usual if mapped else None


def read_ros_map(path: Path, spec: MapSpec, report: LoadReport) -> FloorPlan:
    """A map server's YAML file and its image."""
    document = read_yaml(path, report)
    keys = document.validated(_RosMap)
    if keys.free_thresh > keys.occupied_thresh:
        raise InputError(
            f"{document.place('free_thresh')}: free_thresh is above occupied_thresh. Swap them."
        )
    image = resolve_path(keys.image, path.parent)
    if not image.exists() and (path.parent / image.name).is_file():
        report.note(path, f"{keys.image} is missing, so the {image.name} beside it was read.")
        image = path.parent / image.name
    grey, alpha, _ = _read_pixels(image, report)

    levels = np.arange(256)
    if keys.mode == "raw":
        occupancy = np.where(levels <= 100, levels / 100, np.nan)
    else:
        occupancy = (levels if keys.negate else 255 - levels) / 255
    is_occupied = occupancy >= keys.occupied_thresh
    is_free = (occupancy <= keys.free_thresh) & ~is_occupied
    occupied, free = is_occupied[grey], is_free[grey]
    if alpha is not None:
        occupied, free = occupied & (alpha == 255), free & (alpha == 255)
    if is_free[_UNKNOWN_GREY] and (share := np.mean(free & (grey == _UNKNOWN_GREY))) > 0.01:
        report.note(
            path,
            f"free_thresh makes grey {_UNKNOWN_GREY}, which savers write for unknown, free "
            f"({share:.0%} of the map). Lower it to 0.196 to keep the agent out of there.",
        )
    if any(keys.origin[2:]):
        report.note(
            path,
            f"its origin has a yaw of {keys.origin[2]:g} rad, which is applied here. AMCL and "
            "Nav2's static layer ignore it, so with Nav2 use a map whose yaw is 0.",
        )
    return _plan(occupied, free, keys.resolution, keys.origin, spec, report)


def _tidied(ink: Bools, resolution: float, spec: MapSpec) -> Drawing | None:
    """The walls and doors of an architect's drawing, if that is what the image shows."""
    if FINEST <= resolution <= COARSEST and _corners(ink) <= limits.SEGMENTS:
        with blamed_on(spec):
            return trace_ink(ink[::-1], resolution, spec.origin or (0, 0), sure=bool(spec.tidy))
    if spec.tidy:
        raise InputError(
            f"{spec.file}: `tidy` needs a clean image of {FINEST} to {COARSEST} m a pixel."
        )
    return None


def _plan(
    occupied: Bools,
    free: Bools | None,
    resolution: float,
    origin: tuple[float, ...],
    spec: MapSpec,
    report: LoadReport,
) -> FloorPlan:
    from tracker.maps.raster import plan_from_pixels

    corners = sum(_corners(mask) for mask in (occupied, free) if mask is not None)
    mend = "Clean its noise, or lower its resolution."
    limits.require_at_most(corners, limits.SEGMENTS, "segments", spec.file, mend)
    with blamed_on(spec):
        outline = next(iter(marks(spec, "outline")), None)
        plan = plan_from_pixels(occupied, free, resolution, origin, outline=outline)
        if not any(getattr(spec, key) for key in MARKS):
            return plan
        solids = shapely.union_all([wall.geometry for wall in plan.walls])
        rest = shapely.get_parts(plan.outline.difference(plan.support).difference(solids))
        # Rounding leaves slivers along the walls, which would lie across the doors.
        unknown = [part for part in rest if part.area > resolution**2 / 100]
    return marked_plan(
        Drawing(
            list(plan.walls), keep_out=unknown, doubts=list(plan.warnings), outline=plan.outline
        ),
        spec,
        report,
    )


def _corners(mask: Bools) -> int:
    edges = mask[1:] ^ mask[:-1]
    return int(np.count_nonzero(edges[:, 1:] ^ edges[:, :-1]))


def _read_pixels(path: Path, report: LoadReport) -> tuple[Ints, Ints | None, Bools | None]:
    """The `channels` of an image file."""
    from PIL import Image, ImageOps

    content = io.BytesIO(read_bytes(path, report))
    pixels = limits.PIXELS + 1
    try:
        with warnings.catch_warnings(action="ignore"):
            opened = Image.open(content, formats=_FORMATS)
            pixels = opened.width * opened.height
            if pixels <= limits.PIXELS:
                ImageOps.exif_transpose(opened, in_place=True)
                return channels(opened)
    except Image.DecompressionBombError:
        pass
    except Exception:  # Pillow's decoders raise many kinds of error on damaged files.
        raise InputError(f"{path}: the image is damaged or unknown. Save it as PNG.") from None
    raise InputError(
        f"{path}: it has more than the limit of {limits.PIXELS:,} pixels. Scale it down or crop it."
    )


def channels(image: Any) -> tuple[Ints, Ints | None, Bools | None]:
    """(rows, columns) grey levels from 0 to 255; any opacities; and any pixels of a clear hue."""
    if image.mode.startswith("I"):
        return (np.asarray(image) >> 8).clip(0, 255).astype(np.uint8), None, None
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L")), None, None
    red, green, blue, alpha = np.moveaxis(np.asarray(image.convert("RGBA")), 2, 0)
    grey = ((red.astype(np.uint16) + green + blue + 1) // 3).astype(np.uint8)
    brightest = np.maximum(np.maximum(red, green), blue)
    coloured = (brightest - grey > 25) & (brightest > 100)
    return grey, None if alpha.min() == 255 else alpha, coloured
