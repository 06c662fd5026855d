"""SVG drawings. They seldom label anything, so the walls are told by their paint and shape."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.plans.drawing import Drawing, blamed_on, require_drawable
from tracker.formats.plans.svg_shapes import Page, Paint
from tracker.formats.plans.svg_styles import tag_of
from tracker.formats.plans.traced import trace_lines
from tracker.formats.plans.xml_file import read_xml
from tracker.maps.enclosure import UNENCLOSED, enclose
from tracker.maps.features import Wall, area_of, simple_parts
from tracker.maps.linework import WIDEST_SOLID, main_body
from tracker.maps.swings import Swing, find_swings, hang_doors, without_swings

_THINNEST_WALL = 0.04
"""Metres. A thinner stroke is a hairline, such as a swing or a window's frame."""
_DARK = 90
"""The brightest channel of a dark paint, out of 255."""
_LARGEST_ICON = 2.5


def read_svg(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """The main body of walls, with the page's lower-left corner at `origin`."""
    root = read_xml(path, report)
    if tag_of(root) != "svg":
        raise InputError(f"{path}: it is XML, but not SVG. Export it again.")
    if spec.resolution is None:
        raise InputError(
            f"{path}: an SVG needs a scale. Set `resolution` to the metres in one of its user "
            "units: a known length over its length in the coordinates of the viewBox."
        )
    with blamed_on(spec):
        page = Page(root, path)
        paints = _in_metres(page, spec.resolution, spec.origin or (0.0, 0.0))
        require_drawable(shapely.get_coordinates([None, *(paint.shape for paint in paints)]), path)
        drawing, taken = _best_drawing(paints)
        picture = max(shapely.area(page.images), default=0) * spec.resolution**2
        if picture and (
            drawing is None or drawing.outline is None or drawing.outline.area < picture / 4
        ):
            raise InputError(
                "its plan is an embedded image, and the shapes on top are no walls. "
                "Name that image itself, saved as PNG."
            )
        if drawing is None:
            raise InputError("it has nothing that looks like walls. Check `resolution`.")
    report.note(path, f"its {taken} were taken as walls.")
    if picture:
        report.note(path, f"passed over {counted(len(page.images), 'embedded image')}.")
    if page.faults:
        drawing.warnings.append(
            f"Passed over {counted(page.faults, 'element')} of the SVG, malformed or in another "
            "file. Look at the picture, and save it as plain SVG if walls are missing."
        )
    return drawing


def _in_metres(page: Page, resolution: float, origin: tuple[float, ...]) -> list[Paint]:
    if not page.paints:
        return []
    shapes = np.array([paint.shape for paint in page.paints], dtype=object)
    left, top, width, height = page.box or (0, 0, *shapely.total_bounds(shapes)[2:])
    cos, sin = np.cos(sum(origin[2:])), np.sin(sum(origin[2:]))
    turn = resolution * np.array([[cos, sin], [sin, -cos]])
    shown = shapely.intersects(
        shapely.box(left, top, left + width, top + height), shapely.envelope(shapes)
    )
    shapes = shapely.transform(shapes, lambda xy: (xy - (left, top + height)) @ turn + origin[:2])
    return [
        paint._replace(
            shape=shape if paint.width else area_of(shape), width=paint.width * resolution
        )
        for paint, shape, on_page in zip(page.paints, shapes, shown, strict=True)
        if on_page or page.box is None
    ]


def _best_drawing(paints: list[Paint]) -> tuple[Drawing | None, str]:
    """The first reading of the paints whose walls enclose a fair part of all that is drawn."""
    if not paints:
        return None, ""
    shapes = np.array([paint.shape for paint in paints], dtype=object)
    is_stroke = np.array([paint.width > 0 for paint in paints])
    swings = find_swings(shapes[is_stroke])
    whole = shapely.box(*shapely.total_bounds(shapes)).area
    tried: list[tuple[float, Drawing, str]] = []
    for name, chosen, hairlines in _readings(paints):
        if hairlines.any():
            drawing = trace_lines(shapes[hairlines], _visible_ink(paints, shapes, chosen))
        else:
            drawing = _solid_drawing(paints, shapes, chosen, swings)
        if drawing is not None and drawing.outline is not None:
            free = drawing.outline.area - sum(wall.geometry.area for wall in drawing.walls)
            free *= UNENCLOSED not in drawing.doubts
            if free > 0.15 * whole:
                return drawing, name
            tried.append((free, drawing, name))
    most = max((free for free, _, _ in tried), default=0)
    return next(((drawing, name) for free, drawing, name in tried if free >= most / 2), (None, ""))


def _solid_drawing(
    paints: list[Paint], shapes: np.ndarray, chosen: np.ndarray, swings: list[Swing]
) -> Drawing | None:
    is_stroke = np.array([paint.width > 0 for paint in paints])
    hung, doors = hang_doors(swings, shapes[chosen], shapes[is_stroke])
    bare = shapes.copy()
    bare[is_stroke & chosen] = without_swings(shapes[is_stroke & chosen], hung)
    if not (walls := main_body(_visible_ink(paints, bare, chosen))):
        return None
    floor, doubts = enclose(walls, sheet=True)
    return Drawing([Wall(wall) for wall in walls], doors, outline=floor, doubts=list(doubts))


def _readings(paints: list[Paint]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Guesses at which paints are solid walls and which are their faces, the likeliest first."""
    width = np.array([paint.width for paint in paints])
    thin, none = (width > 0) & (width < _THINNEST_WALL), np.zeros(len(paints), bool)
    dark = np.array([paint.colour is not None and max(paint.colour) <= _DARK for paint in paints])
    solid = ~thin & ~np.array([_is_icon(paint) for paint in paints])
    yield "dark fills and thick dark strokes", dark & solid, none
    slender = solid & np.array([bool(paint.width) or _is_slender(paint.shape) for paint in paints])
    lengths: Counter[tuple[int, int, int]] = Counter()
    for index in np.flatnonzero(slender & ~dark):
        if (colour := paints[index].colour) is not None:
            lengths[colour] += paints[index].shape.length
    for colour, _ in lengths.most_common(3):
        same = np.array([paint.colour == colour for paint in paints])
        yield "shapes in #{:02x}{:02x}{:02x}".format(*colour), same & slender, none
    if (dark & thin).any():
        yield "dark fills and lines", dark & solid, dark & ~solid
    if (thin & ~dark).any():
        yield "lines of every colour", dark & solid, thin


def _is_icon(paint: Paint) -> bool:
    """Icons and outlined letters are small and curved."""
    size = np.ptp(np.reshape(paint.shape.bounds, (2, 2)), axis=0).max()
    return paint.curved and not paint.width and size < _LARGEST_ICON


def _is_slender(area: Geometry) -> bool:
    return 2 * area.area < WIDEST_SOLID / 2 * area.length


def _visible_ink(paints: list[Paint], shapes: np.ndarray, chosen: np.ndarray) -> list[Geometry]:
    """The polygons that the chosen paints leave, where later ones do not cover them."""
    if not chosen.any():
        return []
    covering = [p.opaque and not 0 < p.width < _THINNEST_WALL and not _is_icon(p) for p in paints]
    covers = np.flatnonzero(np.array(covering) & ~chosen)
    areas = shapes.copy()
    for index in (*np.flatnonzero(chosen), *covers):
        if width := paints[index].width:
            cap = "square" if paints[index].square_ends else "flat"
            pieces = shapely.get_parts(shapes[index])
            areas[index] = shapely.union_all(
                shapely.buffer(pieces, width / 2, cap_style=cap, join_style="mitre")
            )
    tree, ink = shapely.STRtree(areas[covers]), []
    for index in np.flatnonzero(chosen):
        over = covers[tree.query(areas[index], "intersects")]
        ink.append(areas[index].difference(shapely.union_all(areas[over[over > index]])))
    # Exports cut walls into triangles, with cracks between them.
    whole = (
        shapely.union_all(shapely.buffer(ink, 0.005, join_style="mitre"))
        if ink
        else shapely.Polygon()
    )
    parts, _ = simple_parts([whole.buffer(-0.005, join_style="mitre")])
    return [part for part in parts if _is_slender(part) or part.area < _LARGEST_ICON**2 / 2]
