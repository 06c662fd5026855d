"""The shapes that an SVG file paints, in order, in its user units.

svgelements reads the paths, transforms, lengths and colours. The walk through the tree is ours,
so that `use` is bounded, and nothing outside the file is ever opened.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError, require_extra
from tracker.formats import limits
from tracker.formats.plans.drawing import require_drawable
from tracker.formats.plans.svg_styles import DEFAULTS, StyleSheet, tag_of
from tracker.maps.features import area_of
from tracker.numeric import Floats

MOST_SHAPES = 200_000
"""Elements drawn, counting each `use` in full."""

_DEEPEST = 100
_CURVE_STEPS = 8
_NUMBER = re.compile(r"\d*\.\d+|\d+")
_SIDES = {"left": "0", "top": "0", "center": "50%", "right": "100%", "bottom": "100%"}
_GROUPS = ("svg", "g", "a", "switch")
_SHAPES = {
    "rect": "x y width height rx ry", "circle": "cx cy r", "ellipse": "cx cy rx ry",
    "line": "x1 y1 x2 y2", "polyline": "", "polygon": "", "path": "", "image": "x y width height",
}  # fmt: skip
"""Each shape, and those of its attributes that are lengths."""


class Paint(NamedTuple):
    """One fill or one stroke."""

    shape: Geometry
    """The area of a fill, or the middle lines of a stroke."""
    colour: tuple[int, int, int] | None
    """Red, green and blue as seen on white, or None for a gradient or a pattern."""
    opaque: bool
    curved: bool
    width: float = 0.0
    """That of a stroke."""
    square_ends: bool = False


class Page:
    """What a document paints."""

    def __init__(self, root: Element, source: Path):
        self._svg, self._source = require_extra("svgelements", "svg"), source
        _require_few_segments(root, source)
        self._sheet, self._drawn, self._corners = StyleSheet(root), 0, 0
        self._by_id = {element.get("id"): element for element in root.iter()}
        self._shapes: list[tuple[str, dict[str, str], Any, tuple[float, float], float]] = []
        self.paints: list[Paint] = []
        self.images: list[Geometry] = []
        self.faults = 0
        """The elements that could not be read."""
        self.box: tuple[float, float, float, float] | None = None
        """The page's least x and y, its width and its height."""
        try:
            self.box = self._viewbox(root) or (0, 0, *self._size(root.attrib, (0, 0)))
        except ValueError:
            raise InputError(f"{source}: its viewBox or its size is malformed.") from None
        self._draw([root], DEFAULTS, self._svg.Matrix(), self.box[2:], 1.0)
        # Painting is the slow part, so it waits until the walk has passed the limits.
        for shape in self._shapes:
            with self._counting_faults():
                self._paint(*shape)
        self.box = self.box if min(self.box[2:]) > 0 else None

    def _draw(
        self, lineage: list[Element], parent: dict[str, str], matrix: Any,
        view: tuple[float, float], opacity: float,
    ) -> None:  # fmt: skip
        element, tag = lineage[-1], tag_of(lineage[-1])
        self._drawn += 1
        mend = "Remove what is no wall."
        limits.require_at_most(self._drawn, MOST_SHAPES, "elements drawn", self._source, mend)
        limits.require_at_most(len(lineage), _DEEPEST, "nested elements", self._source, mend)
        used = len(lineage) > 1 and tag_of(lineage[-2]) == "use"
        style = self._sheet.style(lineage, parent)
        if (
            style.get("display") == "none"
            or not _applies(element)
            or not (tag in (*_GROUPS, *_SHAPES, "use") or (used and tag == "symbol"))
        ):
            return
        children = list(element)
        if tag == "switch":
            drawable = (c for c in children if tag_of(c) not in ("title", "desc", "metadata"))
            children = list(filter(_applies, drawable))[:1]
        with self._counting_faults():
            if (transform := style.get("transform", "none")) != "none":
                x, y = self._pivot(style, view)
                shift = self._svg.Matrix.translate
                matrix = shift(-x, -y) * self._svg.Matrix(transform) * shift(x, y) * matrix
            opacity *= _share(style.get("opacity", "1"))
            if tag in _SHAPES:
                if style["visibility"] == "visible":
                    self._shapes.append((tag, style, matrix, view, opacity))
                return
            if tag in ("use", "svg", "symbol") and len(lineage) > 1:
                x, y = (
                    self._length(style.get(k, "0"), side)
                    for k, side in zip("xy", view, strict=True)
                )
                matrix = self._svg.Matrix.translate(x, y) * matrix
            if tag == "use":
                link = style.get("href") or style.get("{http://www.w3.org/1999/xlink}href", "")
                children = [self._by_id[link[1:]]] if link.startswith("#") else []
                self.faults += not children
            elif tag in ("svg", "symbol") and len(lineage) > 1 and (box := self._viewbox(element)):
                size = self._size(style | (lineage[-2].attrib if used else {}), view)
                fit = self._svg.Viewbox.viewbox_transform(
                    0, 0, *size, *box, style.get("preserveAspectRatio")
                )
                matrix, view = self._svg.Matrix(fit) * matrix, box[2:]
            for child in children:
                self._draw([*lineage, child], style, matrix, view, opacity)

    @contextmanager
    def _counting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception:  # svgelements raises whatever a malformed value happens to cause.
            self.faults += 1

    def _paint(
        self,
        tag: str,
        style: dict[str, str],
        matrix: Any,
        view: tuple[float, float],
        opacity: float,
    ) -> None:
        lines, curved = self._lines(tag, style, view)
        linear = np.array([[matrix.a, matrix.b], [matrix.c, matrix.d]], dtype=float)
        with np.errstate(all="ignore"):
            lines = [points @ linear + (matrix.e, matrix.f) for points in lines]
        self._corners += sum(map(len, lines))
        limits.require_at_most(self._corners, limits.SEGMENTS, "segments", self._source, "Crop it.")
        if not lines:
            return
        require_drawable(np.concatenate(lines), self._source, limit=1e12)
        if tag == "image":
            self.images.append(_filled(lines, "nonzero"))
            return
        for kind in ("fill", "stroke"):
            name = style["color"] if style[kind].lower() == "currentcolor" else style[kind]
            if name.lower() in ("none", "transparent"):
                continue
            alpha, colour = opacity * _share(style[f"{kind}-opacity"]), None
            if not name.startswith("url"):
                rgba = self._colour(name)
                alpha *= rgba.opacity
                red, green, blue = (
                    round(255 - alpha * (255 - c)) for c in (rgba.red, rgba.green, rgba.blue)
                )
                colour = red, green, blue
            if alpha < 0.05:
                continue
            if kind == "fill":
                area = _filled(lines, style["fill-rule"])
                self.paints += [Paint(area, colour, alpha > 0.95, curved)] * (area.area > 0)
            elif not _is_dashed(style["stroke-dasharray"]):
                width = self._length(style["stroke-width"], math.hypot(*view) / math.sqrt(2))
                if style.get("vector-effect") != "non-scaling-stroke":
                    width *= math.sqrt(abs(matrix.determinant))
                square = style["stroke-linecap"] != "butt"
                stroke = Paint(
                    shapely.MultiLineString(lines), colour, alpha > 0.95, curved, width, square
                )
                self.paints += [stroke] * (0 < width < 1e12)

    def _lines(
        self, tag: str, style: dict[str, str], view: tuple[float, float]
    ) -> tuple[list[Floats], bool]:
        """The (n, 2) corners of each piece of a shape, and whether any piece is curved."""
        svg = self._svg
        if tag == "path":
            segments = svg.Path(style.get("d", "")).segments(transformed=False)
        else:
            values: dict[str, Any] = {
                key: self._length(style[key], view["y" in key or key == "height"])
                for key in _SHAPES[tag].split()
                if key in style
            }
            if tag in ("rect", "image") and not (values.get("width") and values.get("height")):
                return [], False
            name = {"line": "SimpleLine", "image": "Rect"}.get(tag, tag.title())
            shape = getattr(svg, name)(values | {"points": style.get("points", "")})
            segments = shape.segments(transformed=False)
        pieces: list[list[Any]] = []
        curved = shut = False
        for segment in segments:
            if isinstance(segment, svg.Move):
                pieces.append([])
            elif shut:
                pieces.append([tuple(segment.start)])
            if isinstance(segment, svg.Move | svg.Linear):
                pieces[-1].append(tuple(segment.end))
            else:
                steps = _CURVE_STEPS * (1 + int(abs(getattr(segment, "sweep", 0)) / 2))
                pieces[-1] += [tuple(p) for p in segment.npoint(np.linspace(0, 1, steps + 1)[1:])]
                curved = True
            shut = isinstance(segment, svg.Close)
        return [np.array(piece, dtype=float) for piece in pieces if len(piece) > 1], curved

    def _colour(self, name: str) -> Any:
        """svgelements knows only the forms with commas, and takes all that it lacks as black."""
        from PIL import ImageColor

        if call := re.fullmatch(r"(rgb|hsl)a?\(([^()]*)\)", name := name.lower()):
            parts = re.split(r"[\s,/]+", call[2].strip().replace("deg", ""))
            opacity = [str(_share(part)) for part in parts[3:]]
            name = f"{call[1]}{'a' * len(opacity)}({','.join(parts[:3] + opacity)})"
        else:
            ImageColor.getrgb(name := name.split()[0])  # A colour of a profile may follow.
        return self._svg.Color(name)

    def _pivot(self, style: dict[str, str], view: tuple[float, float]) -> tuple[float, float]:
        """The `transform-origin`."""
        words = style.get("transform-origin", "0 0").lower().split()[:2]
        if "transform-origin" in style and style.get("transform-box", "view-box") != "view-box":
            raise ValueError(style["transform-box"])
        words += ["center"] * (len(words) == 1)
        if words[0] in ("top", "bottom") or words[1] in ("left", "right"):
            words.reverse()
        x, y = (self._length(_SIDES.get(w, w), side) for w, side in zip(words, view, strict=True))
        return x, y

    def _length(self, text: str, whole: float) -> float:
        value = self._svg.Length(text).value(ppi=96, relative_length=whole, font_size=16)
        if not isinstance(value, float | int) or not abs(value) < 1e12:
            raise ValueError(text)
        return float(value)

    def _size(self, style: dict[str, str], view: tuple[float, float]) -> tuple[float, float]:
        width, height = style.get("width", "100%"), style.get("height", "100%")
        return self._length(width, view[0]), self._length(height, view[1])

    def _viewbox(self, element: Element) -> tuple[float, float, float, float] | None:
        if not (text := element.get("viewBox", "").replace(",", " ").split()):
            return None
        x, y, width, height = (self._length(number, 0) for number in text)
        return x, y, width, height


def _applies(element: Element) -> bool:
    """Whether an element's conditions hold, for a viewer in English that has no extensions."""
    languages = element.get("systemLanguage", "en")
    return (
        bool(re.search(r"(^|,)\s*en\b", languages)) and "requiredExtensions" not in element.attrib
    )


def _is_dashed(pattern: str) -> bool:
    """Whether a `stroke-dasharray` has a gap. One of odd length is repeated."""
    lengths = re.findall(r"[\d.]+", pattern)
    return any(gap.strip("0.") for gap in (2 * lengths)[1::2])


def _require_few_segments(root: Element, source: Path) -> None:
    """Counting the numbers in paths is far quicker than parsing them. A corner has two at most."""
    text = " ".join(element.get("d") or element.get("points", "") for element in root.iter())
    numbers = sum(1 for _ in islice(_NUMBER.finditer(text), 2 * limits.SEGMENTS + 2))
    corners = max(numbers / 2, sum(map(text.count, "HhVv")))
    limits.require_at_most(corners, limits.SEGMENTS, "segments", source, "Crop it.")


def _share(text: str) -> float:
    return min(1.0, float(text.removesuffix("%")) / (100 if text.endswith("%") else 1))


def _filled(lines: list[Floats], rule: str) -> Geometry:
    """The area that a fill covers: the faces that the pieces wind around."""
    rings = [np.vstack([points, points[:1]]) for points in lines if len(points) > 2]
    if len(rings) == 1 and (simple := shapely.Polygon(rings[0])).is_valid:
        return simple
    if not rings:
        return shapely.Polygon()
    linework = shapely.union_all([shapely.LineString(ring) for ring in rings])
    faces = shapely.get_parts(shapely.polygonize([linework]))
    start, end = (
        np.concatenate([ring[part] for ring in rings]) for part in (np.s_[:-1], np.s_[1:])
    )
    inside = np.zeros(len(faces), bool)
    for index, point in enumerate(shapely.get_coordinates(shapely.point_on_surface(faces))):
        spans = (start[:, 1] > point[1]) != (end[:, 1] > point[1])
        (ax, ay), (bx, by) = (start[spans] - point).T, (end[spans] - point).T
        winding = int(np.sign(by - ay)[(ax * by - ay * bx) * (by - ay) > 0].sum())
        inside[index] = winding % 2 if rule == "evenodd" else winding
    return area_of(shapely.union_all(faces[inside]))
