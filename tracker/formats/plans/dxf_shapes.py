"""The entities of a DXF drawing as lines and polygons, with blocks expanded and curves cut up."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import require_extra
from tracker.formats import limits
from tracker.formats.plans.drawing import require_drawable
from tracker.formats.plans.dxf_layers import content_of
from tracker.maps.features import area_of, simple_parts
from tracker.maps.linework import WIDEST_SOLID, is_narrow

_CURVES = {
    "LWPOLYLINE",
    "POLYLINE",
    "ARC",
    "CIRCLE",
    "ELLIPSE",
    "SPLINE",
    "SOLID",
    "TRACE",
    "3DFACE",
}
_FILLS = {"HATCH", "MPOLYGON"}
_ANNOTATIONS = {
    "TEXT", "MTEXT", "ATTDEF", "ATTRIB", "DIMENSION", "ARC_DIMENSION", "LEADER", "MLEADER",
    "MULTILEADER", "TOLERANCE", "POINT", "VIEWPORT", "WIPEOUT", "XLINE", "RAY", "ACAD_TABLE",
}  # fmt: skip
_SAG = 0.01
"""Metres by which a curve may stray from its segments."""
_LARGEST_DOOR = 4.0
"""Metres across a block that its name can make a door."""


class Flattener:
    """Each block is flattened once, and then placed by a matrix wherever it is inserted."""

    def __init__(self, document: Any, per_metre: float, source: Path):
        self._document, self._sag, self._source = document, _SAG * per_metre, source
        self._paths = require_extra("ezdxf.path", "dxf")
        self._blocks: dict[tuple[str, bool], np.ndarray] = {}
        self._chosen: set[str] = set()
        self._unread: dict[frozenset[str], Counter[str]] = defaultdict(Counter)
        self._per_metre = per_metre
        self._frozen = {each.dxf.name.casefold() for each in document.layers if each.is_frozen()}
        self.hidden = self._frozen | {e.dxf.name.casefold() for e in document.layers if e.is_off()}
        """The layers that are frozen or off, in lower case."""

    def unread(self, layers: Iterable[str]) -> Counter[str]:
        """The entities that `shapes` could not turn into lines, by type."""
        return self._unread[frozenset(layers)]

    def layers(self) -> list[str]:
        """The layers that hold more than annotations, in model space or a block that it uses."""
        found, seen = set(), set()
        pending = [(self._document.modelspace(), False)]
        while pending:
            entities, in_block = pending.pop()
            for entity in entities:
                layer = _layer_of(entity)
                if entity.dxftype() not in _ANNOTATIONS and not (in_block and layer == "0"):
                    found.add(layer)
                if entity.dxftype() == "INSERT" and entity.dxf.name not in seen:
                    seen.add(entity.dxf.name)
                    pending.append((entity.block() or (), True))
        return sorted(found)

    def shapes(self, layers: set[str]) -> np.ndarray:
        """What is drawn on `layers`, in the drawing's unit. A door's block is one collection."""
        self._chosen, self._blocks = layers, {}
        return self._gather(self._document.modelspace(), "0" in layers, 0)

    def _gather(self, entities: Iterable[Any], zero_is_chosen: bool, depth: int) -> np.ndarray:
        """Within a block, layer 0 stands for the layer that the block is inserted on."""
        limits.require_at_most(
            depth, limits.NESTING, "nested blocks", self._source, "Explode them."
        )
        found: list[Geometry] = []
        straight, corners = [], 0
        for entity in entities:
            layer, kind = _layer_of(entity), entity.dxftype()
            chosen = zero_is_chosen if layer == "0" else layer in self._chosen
            if kind in _ANNOTATIONS or (
                entity.dxf.is_supported("invisible") and entity.dxf.invisible
            ):
                continue
            if kind == "INSERT":
                # Freezing a block's layer hides all of it, whatever layers its parts are on.
                if not chosen and layer.casefold() in self._frozen and not (depth and layer == "0"):
                    continue
                shapes = self._inserted(entity, chosen, depth)
            elif not chosen:
                continue
            elif kind == "LINE":
                straight.append((entity.dxf.start.xyz[:2], entity.dxf.end.xyz[:2]))
                continue
            else:
                shapes = np.array(list(self._drawn(entity)), dtype=object)
            found += list(shapes)
            corners += shapely.get_num_coordinates(shapes).sum()
            self._require_few(corners)
        ends = np.reshape(straight, (-1, 2, 2))
        require_drawable(ends.reshape(-1, 2), self._source, limit=1e12)
        return np.array([*found, *shapely.linestrings(ends)], dtype=object)

    def _inserted(self, insert: Any, chosen: bool, depth: int) -> np.ndarray:
        key, block = (insert.dxf.name, chosen), insert.block()
        if key not in self._blocks:
            if chosen and (block is None or (block.block.is_xref and not len(block))):
                self.unread(self._chosen)["external reference"] += 1
            self._blocks[key] = self._gather(block or (), chosen, depth + 1)
        shapes = self._blocks[key]
        if not len(shapes):
            return shapes
        self._require_few(insert.mcount * int(shapely.get_num_coordinates(shapes).sum()))
        copies = insert.multi_insert() if insert.mcount > 1 else [insert]
        shapes = self._clipped(shapes, insert)
        placed = [_placed(shapes, copy.matrix44()) for copy in copies]
        if len(shapes) and content_of(insert.dxf.name) == "door":
            size = np.ptp(np.reshape(shapely.total_bounds(placed[0]), (2, 2)), axis=0).max()
            if size < _LARGEST_DOOR * self._per_metre:
                return np.array([shapely.GeometryCollection(list(copy)) for copy in placed])
        return np.concatenate(placed)

    def _clipped(self, shapes: np.ndarray, insert: Any) -> np.ndarray:
        """What a block's XCLIP boundary leaves of it."""
        clip = require_extra("ezdxf.xclip", "dxf").XClip(insert)
        if not clip.has_clipping_path or not clip.is_clipping_enabled:
            return shapes
        path = clip.get_block_clipping_path()
        inverted = path.is_inverted_clip and path.inverted_clip
        window = area_of(shapely.Polygon([(v.x, v.y) for v in inverted or path.vertices]))
        whole = shapely.disjoint(window, shapes) if inverted else shapely.covers(window, shapes)
        cut, _ = simple_parts(shapes[~whole])
        # The boundary would become a wall of any room that it cuts.
        rooms = shapely.get_dimensions(cut) == 2
        rooms[rooms] = ~is_narrow(
            cut[rooms], WIDEST_SOLID * self._per_metre / abs(insert.dxf.xscale)
        )
        cut[rooms] = shapely.boundary(cut[rooms])
        left = (shapely.difference if inverted else shapely.intersection)(cut, window)
        return np.r_[shapes[whole], simple_parts(left)[0]]

    def _drawn(self, entity: Any) -> Iterator[Geometry]:
        kind = entity.dxftype()
        mesh = kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
        if kind == "MLINE" or mesh:
            for part in entity.virtual_entities():
                yield from self._drawn(part)
        elif kind in _FILLS:
            # Editing leaves loops whose edges no longer meet. Joined up, they cross the building.
            entity.paths.paths = [loop for loop in entity.paths if self._is_joined(loop)]
            loops = [self._points(path) for path in self._paths.from_hatch(entity)]
            areas = [shapely.Polygon(loop) for loop in loops if len(loop) > 3]
            if areas:
                valid = shapely.make_valid(areas, method="structure", keep_collapsed=False)
                yield area_of(reduce(shapely.symmetric_difference, valid))
        elif kind in _CURVES or kind == "LINE":
            points = self._points(self._paths.make_path(entity))
            width = entity.dxf.const_width if kind == "LWPOLYLINE" else 0
            if len(points) > 1 and (not width) and (band := self._band(entity)) is not None:
                yield from (band, shapely.LineString(points).difference(band.buffer(self._sag)))
            elif len(points) > 1 and width > 2 * self._sag:
                line = shapely.LineString(points)
                yield line.buffer(width / 2, cap_style="flat", join_style="mitre")
            elif len(points) > 3 and np.abs(points[0] - points[-1]).max() < self._sag / 100:
                area = shapely.Polygon(points)
                yield area if area.is_valid else area.exterior
            elif len(points) > 1:
                yield shapely.LineString(points)
        else:
            self.unread(self._chosen)[kind] += 1

    def _band(self, entity: Any) -> Geometry | None:
        """The area of a polyline whose vertices have widths of their own."""
        kind = entity.dxftype()
        if not (kind == "LWPOLYLINE" or (kind == "POLYLINE" and entity.is_2d_polyline)):
            return None
        if not entity.has_width:
            return None
        trace = require_extra("ezdxf.render.trace", "dxf").TraceBuilder.from_polyline(entity, 64)
        faces = [[(v.x, v.y) for v in face] for face in trace.faces_wcs(entity.ocs(), 0)]
        require_drawable(np.reshape(faces, (-1, 2)), self._source, limit=1e12)
        band = shapely.union_all([area_of(shapely.Polygon(face)) for face in faces])
        # Thinner than this, the width is a pen's.
        return area_of(band) if band.area > self._sag * band.length else None

    def _is_joined(self, loop: Any) -> bool:
        edges = getattr(loop, "edges", ())
        ends = [tuple(end) for edge in edges for end in (edge.start_point, edge.end_point)]
        points = shapely.points(np.reshape(ends, (-1, 2)))
        near = shapely.STRtree(points).query(points, "dwithin", 10 * self._sag)[0]
        return bool((np.bincount(near) > 1).all())

    def _points(self, path: Any) -> np.ndarray:
        points = np.reshape([(v.x, v.y) for v in path.control_vertices()], (-1, 2))
        require_drawable(points, self._source, limit=1e12)
        if path.has_curves and (size := np.ptp(points, axis=0).max()) > 0:
            # A block may be inserted at any scale, so its curves are never coarse for their size.
            sag = np.clip(self._sag, size / 20_000, size / 100)
            points = np.array([(v.x, v.y) for v in path.flattening(max(sag, 1e-6), segments=1)])
        return points

    def _require_few(self, corners: int) -> None:
        mend = "Choose fewer `layers`."
        limits.require_at_most(corners, 2 * limits.SEGMENTS, "segment ends", self._source, mend)


def _layer_of(entity: Any) -> str:
    if entity.dxf.is_supported("layer"):
        return entity.dxf.layer
    return entity.graphic_properties().get("layer", "0")  # A type that ezdxf only stores.


def _placed(shapes: np.ndarray, matrix: Any) -> np.ndarray:
    rows = np.array(list(matrix.rows()))
    return shapely.transform(shapes, lambda points: points @ rows[:2, :2] + rows[3, :2])
