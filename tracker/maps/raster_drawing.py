"""Walls and doors in the image of an architect's drawing, which has much else in the same ink.

A wall is thick ink, or a narrow space between two lines. A thin line is a partition if it runs
straight from wall to wall. Lettering, swings, dimension lines and the rest are left out.
All is in metres from the corner of the first pixel, with x along a row.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from shapely import Geometry

from tracker.maps.enclosure import UNENCLOSED, Enclosure, enclose
from tracker.maps.features import simple_parts
from tracker.maps.linework import is_narrow, main_body
from tracker.maps.raster_swings import find_pixel_swings
from tracker.maps.swings import Swing, hang_doors
from tracker.maps.tracing import trace
from tracker.numeric import Bools, Ints

_LETTER = (0.07, 0.7)
"""Metres across the smallest and the largest letter."""
_LEGIBLE = 5.5
"""Pixels across a letter, at the least. Smaller marks are noise."""
_THINNEST_WALL = 0.06
_CAVITY, _THICK_CAVITY = 0.42, 0.85
"""Metres across the inside of a hollow wall, and of a thicker one that adjoins such a wall."""
_OPEN_CAVITY = 0.2
_LONGEST_PIER = 2.5
_SHORTEST_PARTITION = 1.0
_FLOOR_A_DOOR = 150.0
"""Square metres. Swings that are rarer than this may be chance shapes in a scan."""
_CORNERS = np.ones((3, 3), bool)


class TracedDrawing(NamedTuple):
    walls: list[Geometry]
    partitions: list[Geometry]
    """Thin lines, which may be glass, or may be no wall."""
    furniture: list[Geometry]
    doors: list[Geometry]
    enclosure: Enclosure


def trace_drawing(ink: Bools, resolution: float, *, sure: bool = False) -> TracedDrawing | None:
    """The parts of a drawing; or None if it has no walls, or does not look like an architect's.

    Unless the caller is `sure`, it must show words, or door swings and few specks.
    """
    marks, _ = ndimage.label(ink, _CORNERS)
    boxes = _boxes(marks)
    sizes = (boxes[:, 2:] - boxes[:, :2]) * resolution
    filled = np.bincount(marks.ravel())[1:] * resolution**2 / sizes.prod(axis=1)
    small = (sizes.max(axis=1) < _LETTER[1]) & ~((filled > 0.75) & (sizes.min(axis=1) > 0.15))
    letters = _letters(
        boxes * resolution,
        small & (sizes.max(axis=1) > max(_LETTER[0], _LEGIBLE * resolution)) & (filled < 0.75),
    )
    lines = ink & ~np.r_[False, small][marks]
    lettered = letters.sum() >= max(8, 0.2 * small.sum())
    if not (sure or lettered or small.sum() < 0.05 * ink.size * resolution**2):
        return None
    swings = find_pixel_swings(lines, resolution)
    if not (sure or lettered or swings):
        return None

    pen = _pen(lines, resolution)
    width = max(3, round(_THINNEST_WALL / resolution), round(1.5 * pen + 1)) | 1
    solid = lines | _cavities(lines, np.r_[False, letters][marks], resolution)
    solid = ndimage.maximum_filter(ndimage.minimum_filter(solid, width), width)
    swings = [swing for swing in swings if _share_on(solid, swing.arc[2:-2], resolution) < 0.25]
    walls = _bodies(solid, resolution)
    enclosure = enclose(walls, sheet=True) if walls else None
    partitions = []
    if enclosure is not None and UNENCLOSED not in enclosure.warnings:
        partitions = _partitions(lines, resolution, walls, enclosure.floor, swings)
    elif walls := _bodies(_without(lines, swings, resolution, pen), resolution):
        enclosure = enclose(walls, sheet=True)  # Its walls are single lines.
    if enclosure is None:
        return None
    leaves = [shapely.LineString([(z.real, z.imag) for z in (s.hinge, s.arc[0])]) for s in swings]
    _, doors = hang_doors(swings, np.array([*walls, *partitions], dtype=object), leaves)
    if not (sure or lettered or len(doors) >= max(1, enclosure.floor.area / _FLOOR_A_DOOR)):
        return None
    shapes = np.array(walls, dtype=object)
    low = _is_furniture(shapes, shapely.GeometryCollection([enclosure.floor.boundary, *doors]))
    return TracedDrawing(list(shapes[~low]), partitions, list(shapes[low]), doors, enclosure)


def _boxes(labels: Ints) -> Ints:
    """(n, 4): the least column and row of each labelled region, and those just past it."""
    spans = [(c.start, r.start, c.stop, r.stop) for r, c in ndimage.find_objects(labels)]
    return np.array(spans, dtype=int).reshape(-1, 4)


def _letters(boxes: np.ndarray, candidates: Bools) -> Bools:
    """Which marks stand in a close row of three or more of one height, across or up the page."""
    from scipy.spatial import KDTree

    index, found = np.flatnonzero(candidates), np.zeros(len(boxes), bool)
    own = boxes[index]
    middles, sizes = (own[:, :2] + own[:, 2:]) / 2, own[:, 2:] - own[:, :2]
    first, second = KDTree(middles).query_pairs(_LETTER[1], output_type="ndarray").T
    for along, up in ((0, 1), (1, 0)):
        height, apart = sizes[first, up], np.abs(middles[first] - middles[second])
        beside = (apart[:, up] < 0.2 * height) & (apart[:, along] < 1.2 * height)
        beside &= np.abs(sizes[second, up] - height) < 0.35 * height
        pairs = np.column_stack([first, second])[beside]
        between = np.bincount(pairs.ravel(), minlength=len(index)) > 1
        found[index[pairs[between[pairs].any(axis=1)]]] = True
    return found


def _pen(lines: Bools, resolution: float) -> float:
    """The pixels across a thin line, or 1 if there is none."""
    steps = [np.diff(each[::4], prepend=False, append=False) for each in (lines, lines.T)]
    runs = np.concatenate([np.diff(np.flatnonzero(each))[::2] for each in steps])
    thin = np.quantile(runs, 0.25) if len(runs) else 1
    return float(thin) if thin * resolution < 0.08 else 1


def _share_on(mask: Bools, points: np.ndarray, resolution: float) -> float:
    places = np.array([points.imag, points.real]) / resolution - 0.5
    return float(ndimage.map_coordinates(mask, places, order=0).mean())


def _without(lines: Bools, swings: list[Swing], resolution: float, pen: float) -> Bools:
    """The lines less each leaf and arc, short of the hinge and the latch, which touch walls."""
    lines = lines.copy()
    for swing in swings:
        stroke = np.r_[0.85 * swing.hinge + 0.15 * swing.arc[0], swing.arc[:-1]]
        corners = np.column_stack([stroke.real, stroke.imag]) / resolution
        band = shapely.LineString(corners).buffer(0.02 / resolution + pen / 2 + 1)
        left, bottom, right, top = np.clip(band.bounds, 0, lines.shape[::-1] * 2).astype(int)
        rows, columns = np.mgrid[bottom:top, left:right] + 0.5
        lines[bottom:top, left:right] &= ~shapely.contains_xy(band, columns, rows)
    return lines


def _cavities(lines: Bools, words: Bools, resolution: float) -> Bools:
    """The insides of hollow walls. A narrow space with a word in it is between dimension lines."""
    spaces, count = ndimage.label(~lines)

    def holding(pixels: Bools) -> Bools:
        found = np.zeros(count + 1, bool)
        found[spaces[pixels]] = True
        return found

    def narrower_than(width: float) -> Bools:
        return ~holding(ndimage.minimum_filter(~lines, int(width / resolution) + 1))

    boxes = np.r_[[(0, 0, 0, 0)], _boxes(spaces)]
    lengths = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) * resolution
    shut = (boxes[:, :2] > 0).all(axis=1) & (boxes[:, 2:] < lines.shape[::-1]).all(axis=1)
    blank = shut & ~holding(words)
    narrow = (blank & narrower_than(_CAVITY)) | (shut & narrower_than(_OPEN_CAVITY))
    walls = (narrow & (lengths > _SHORTEST_PARTITION / 2))[spaces]
    beside = holding(ndimage.maximum_filter(walls, 2 * int(_THINNEST_WALL / resolution) + 3))
    boxy = np.bincount(spaces.ravel()) > 0.8 * (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
    piers = blank & beside & boxy & (lengths < _LONGEST_PIER) & narrower_than(_THICK_CAVITY)
    found = (narrow | piers)[spaces]
    # The inside of a wall whose end is open is told by its two long faces.
    gap = int(_OPEN_CAVITY / resolution) | 1
    for axis in (0, 1):
        faces = ndimage.maximum_filter1d(_straight(lines, resolution, axis), gap, 1 - axis)
        found |= _straight(ndimage.minimum_filter1d(faces, gap, 1 - axis), resolution, axis)
    return found


def _straight(lines: Bools, resolution: float, axis: int) -> Bools:
    """The ink that runs along an axis for at least the length of a partition."""
    run = int(_SHORTEST_PARTITION / resolution) | 1
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(lines, run, axis), run, axis)


def _bodies(mask: Bools, resolution: float) -> list[Geometry]:
    """The main body of walls, less the free-standing blots that chairs and symbols make."""
    shapes = shapely.simplify(trace(mask, resolution * np.eye(2), np.zeros(2)), resolution)
    if not len(shapes):
        return []
    frames = shapely.oriented_envelope(shapes)
    oblong = shapely.area(shapes) > 0.85 * shapely.area(frames)
    slender = shapely.length(shapes) ** 2 > 45 * shapely.area(shapes)
    long = shapely.length(frames) > np.where(slender, 2.5, 8)
    return main_body(list(shapes[oblong | long]))


def _is_furniture(shapes: np.ndarray, edges: Geometry) -> Bools:
    """(n,): which shapes are bulky, are no pillar, and stand clear of doors and outer walls."""
    areas, frames = shapely.area(shapes), shapely.oriented_envelope(shapes)
    pillar = (areas > 0.85 * shapely.area(frames)) & is_narrow(frames, _THICK_CAVITY)
    bulky = (areas > 0.4 * shapely.area(shapely.convex_hull(shapes))) & ~is_narrow(frames, 0.6)
    return bulky & ~pillar & ~shapely.dwithin(edges, shapes, 0.3)


def _partitions(
    lines: Bools, resolution: float, walls: list[Geometry], floor: Geometry, swings: list[Swing]
) -> list[Geometry]:
    """The thin straight lines whose ends are both held by a wall, a door or another partition."""
    runs = []
    for axis in (0, 1):
        for box in _boxes(ndimage.label(_straight(lines, resolution, axis))[0]) * resolution:
            ends = box.reshape(2, 2)
            if np.ptp(ends[:, axis]) < 2 * _THINNEST_WALL:
                ends[:, axis] = ends[:, axis].mean()
                runs.append(shapely.LineString(ends))
    solid, grounds = shapely.union_all(walls), floor.buffer(0.3)
    # A line that runs on out of the building is an axis or a dimension.
    inner = [line for line in runs if grounds.covers(line)]
    pieces, _ = simple_parts(shapely.difference(inner, solid.buffer(resolution)))
    pieces = pieces[shapely.length(pieces) > _SHORTEST_PARTITION / 2]
    jambs = [(z.real, z.imag) for swing in swings for z in (swing.hinge, swing.arc[-1])]
    firm = shapely.GeometryCollection([solid, floor.boundary, shapely.MultiPoint(jambs)])
    tips = np.column_stack([shapely.get_point(pieces, end) for end in (0, -1)])
    fixed = shapely.dwithin(firm, tips, 0.15)
    tip, other = shapely.STRtree(pieces).query(tips.ravel(), "dwithin", 0.1)
    # One end at least is on a wall, or the sides of a table would hold each other.
    kept, before = fixed.any(axis=1), None
    while before is None or (kept != before).any():
        held = fixed.ravel().copy()
        held[tip[kept[other] & (other != tip // 2)]] = True
        kept, before = kept & held.reshape(-1, 2).all(axis=1), kept
    # Cutting the walls out left each a pixel short.
    ends = shapely.get_coordinates(tips[kept]).reshape(-1, 2, 2)
    outward = np.sign(ends - ends[:, ::-1])
    return list(shapely.linestrings(ends + 3 * resolution * outward))
