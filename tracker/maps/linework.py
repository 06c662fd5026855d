"""Walls from drawings that do not say which of their lines bound a wall."""

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.enclosure import WIDEST_GAP
from tracker.maps.features import area_of, segments_of, simple_parts
from tracker.numeric import Bools, Floats

WIDEST_SOLID = 1.2
"""Metres. A closed shape that is nowhere wider than this is a wall or a pillar, not a room."""

WIDEST_CAVITY = 0.6
"""Metres. A space between lines that is nowhere wider than this is the inside of a wall."""

WIDEST_OPEN_END = 0.45
"""Metres between two parallel lines that are one wall's faces, though nothing joins them."""

SMALLEST_BUILDING = 1.8
"""Metres across the smallest plan that is likely to be in its right unit."""

_SMALLEST_WALL, _LARGEST_SYMBOL = 0.25, 3.75
"""Metres across a mark that stands free."""
_CLEARANCE = 1.2
"""Metres between a rule of the page and the building, at the least."""
_SNAP = 1e-3
_MOST_FACES = 1000


def is_narrow(areas: np.ndarray, width: float) -> Bools:
    """(n,): whether no disc of that diameter fits in each polygon."""
    narrow = 2 * shapely.area(areas) <= width * shapely.length(areas)
    eroded = shapely.buffer(areas[narrow], -width / 2, quad_segs=2)
    narrow[narrow] = shapely.is_empty(eroded)
    return narrow


def walls_of_linework(shapes: np.ndarray) -> list[Geometry]:
    """Solids where the lines and polygons of a CAD drawing bound thin areas, and the other lines.

    A link counts a solid once. It would count two faces twice where it cuts them at a slant.
    """
    parts, _ = simple_parts(shapely.make_valid(shapes, method="structure"))
    parts = parts[shapely.length(parts) > 0]
    if not len(parts):
        return []
    # In a drawing of the wrong unit every room is thin, and it must still load to be told so.
    size = np.ptp(np.reshape(shapely.total_bounds(parts), (2, 2)), axis=0).max()
    scale = 1.0 if size > SMALLEST_BUILDING else size / 30
    closed = shapely.get_dimensions(parts) == 2
    lines = shapely.union_all(
        np.where(closed, shapely.boundary(parts), parts), grid_size=_SNAP * scale
    )
    caps = _caps(shapely.get_parts(lines), WIDEST_OPEN_END * scale, 2 * _SNAP * scale)
    capped = shapely.union_all([lines, *caps], grid_size=_SNAP * scale) if len(caps) else lines
    faces = shapely.get_parts(shapely.polygonize([capped]))
    thin = is_narrow(faces, WIDEST_CAVITY * scale)
    drawn_solid = parts[closed][is_narrow(parts[closed], WIDEST_SOLID * scale)]
    within = shapely.STRtree(drawn_solid).query(shapely.point_on_surface(faces), "within")
    thin[within[0]] = True
    solids = shapely.get_parts(shapely.coverage_union_all(faces[thin])) if thin.any() else faces[:0]

    pieces = shapely.get_parts(capped)
    middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
    covered = shapely.STRtree(middles).query(solids, "dwithin", _SNAP * scale / 100)[1]
    covered = np.r_[covered, shapely.STRtree(caps).query(middles, "dwithin", _SNAP * scale)[0]]
    loose = shapely.line_merge(shapely.multilinestrings(np.delete(pieces, covered)))
    return [*solids, *simple_parts([loose])[0]]


def _caps(lines: np.ndarray, width: float, overshoot: float) -> np.ndarray:
    """Lines that shut the open ends of walls drawn as two faces, as at a window."""
    segments, _ = segments_of(lines)
    ends = np.concatenate([segments, segments[:, [2, 3, 0, 1]]])
    _, first, uses = np.unique(ends[:, :2] @ (1, 1j), return_index=True, return_counts=True)
    loose = ends[first[uses == 1]]
    tree = shapely.STRtree(shapely.linestrings(segments.reshape(-1, 2, 2)))
    end, face = tree.query(shapely.points(loose[:, :2]), "dwithin", width)
    tip, back = loose[end, :2] @ (1, 1j), loose[end, 2:] @ (1, 1j)
    start, stop = segments[face, :2] @ (1, 1j), segments[face, 2:] @ (1, 1j)
    along = (stop - start) / np.abs(stop - start)
    offset, heading = (tip - start) / along, (back - tip) / np.abs(back - tip) / along
    inward = offset.real + 2 * overshoot * np.sign(heading.real)
    facing = (np.abs(heading.imag) < 0.02) & (np.abs(offset.imag) > 2 * overshoot)
    facing &= (inward > 0) & (inward < np.abs(stop - start))
    pairs = np.flatnonzero(facing)
    pairs = pairs[np.argsort(np.abs(offset.imag[pairs]), kind="stable")]
    pairs = pairs[np.unique(end[pairs], return_index=True)[1]]
    foot = start[pairs] + offset.real[pairs].clip(0, np.abs(stop - start)[pairs]) * along[pairs]
    beyond = foot + overshoot * (foot - tip[pairs]) / np.abs(foot - tip[pairs])
    return shapely.linestrings(np.column_stack([tip[pairs], beyond]).view(float).reshape(-1, 2, 2))


def face_spacings(lines: np.ndarray, reach: float) -> tuple[Floats, Floats]:
    """For the longest segments of the lines: the way to a parallel one, or infinity; and lengths.

    Parallels beyond `reach` do not count, nor do those so near as to be the same line again.
    """
    ends = segments_of(lines)[0].reshape(-1, 2, 2) @ (1, 1j)
    ends = ends[np.argsort(-np.abs(ends[:, 1] - ends[:, 0]), kind="stable")[:_MOST_FACES]]
    along, middles = ends[:, 1] - ends[:, 0], ends.mean(axis=1)
    spacings = np.full(len(ends), np.inf)
    for index, (middle, heading) in enumerate(zip(middles, along / np.abs(along), strict=True)):
        local = (ends - middle) * heading.conjugate()
        across = np.abs(local.imag.mean(axis=1))
        facing = (local.real.prod(axis=1) < 0) & (reach / 500 < across) & (across < reach)
        facing &= np.abs(local.imag[:, 1] - local.imag[:, 0]) < 0.02 * np.abs(along)
        spacings[index] = across[facing].min(initial=np.inf)
    return spacings, np.abs(along)


def floor_of_rooms(areas: list[Geometry]) -> tuple[Geometry, list[Geometry]]:
    """The floor that rooms make up, and the walls that are left as gaps between them."""
    union, reach = shapely.union_all(areas), WIDEST_CAVITY / 2
    shut = union.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre")
    if shut.difference(union.convex_hull).area > 1e-3:  # Mitred corners overshoot at a slant.
        shut = shut.intersection(union.convex_hull)
    gaps = shapely.get_parts(area_of(shut.difference(union)))
    gaps = gaps[shapely.area(gaps) > 0.01 * shapely.length(gaps)]
    return shut, list(gaps)


def _rules(parts: np.ndarray, long: Bools) -> Bools:
    """(n,): the straight bars that stand clear of other long parts, and jut out at both ends."""
    bars = long & (shapely.area(shapely.convex_hull(parts)) < 0.15 * shapely.length(parts))
    if not bars.any() or not (long & ~bars).any():
        return bars & False
    hull = shapely.GeometryCollection(list(parts[long & ~bars])).convex_hull
    beyond = (shapely.bounds(parts) - hull.bounds) * (-1, -1, 1, 1) > _CLEARANCE
    juts = (beyond[:, :2] & beyond[:, 2:]).any(axis=1)
    # The outer walls of a hall may be four such bars, but those meet or nearly so.
    alone = [
        shapely.dwithin(part, parts[long], _CLEARANCE).sum() == 1 for part in parts[bars & juts]
    ]
    rules = np.zeros(len(parts), bool)
    rules[bars & juts] = alone
    return rules & ~shapely.intersects(hull, parts)


def main_body(walls: list[Geometry]) -> list[Geometry]:
    """The long walls, and the pieces among them or in line with them. The rest are symbols."""
    parts = np.array(walls, dtype=object)
    corners = shapely.bounds(parts).reshape(-1, 2, 2)
    sizes = np.ptp(corners, axis=1).max(axis=1)
    parts, sizes = parts[sizes >= _SMALLEST_WALL], sizes[sizes >= _SMALLEST_WALL]
    if not len(parts):
        return []
    body = (sizes > sizes.max() / 3) | (sizes > _LARGEST_SYMBOL)
    if (rules := _rules(parts, body)).any():
        return main_body(list(parts[~rules]))
    solid = shapely.get_dimensions(parts) == 2
    while not body.all():
        hull = shapely.GeometryCollection(list(parts[body])).convex_hull
        joins = shapely.dwithin(hull, parts, 0.05) & ~body
        ends = segments_of(
            shapely.get_parts(np.where(solid, shapely.boundary(parts), parts)[body])
        )[0].reshape(-1, 2, 2)
        along = ends[:, 1] - ends[:, 0]
        lengths = np.hypot(*along.T)[:, None]
        longer = ends + (WIDEST_GAP * along / lengths)[:, None] * [[-1], [1]]
        sights = shapely.STRtree(shapely.linestrings(longer[lengths[:, 0] > _SMALLEST_WALL]))
        for index in np.flatnonzero(~body & ~joins & shapely.dwithin(hull, parts, WIDEST_GAP)):
            edge = shapely.segmentize(parts[index], parts[index].length / 40)
            points = shapely.points(shapely.get_coordinates(edge))
            joins[index] = len(set(sights.query(points, "dwithin", 0.02)[0])) > 0.45 * len(points)
        if not joins.any():
            break
        body |= joins
    return list(parts[body])
