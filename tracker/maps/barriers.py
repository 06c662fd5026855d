"""Whether a point lies in the support, and whether a straight move meets a wall or leaves it.

A square grid lists the barrier segments that touch each cell. Most of a cloud's moves stay within
one rectangle of untouched cells, and need no more test than that. The others are short, and test
only the segments under their bounding box. A point in an untouched cell needs one look-up.
Both answers are exact.
"""

import numpy as np

from tracker.numeric import Floats, Ints, inlined, kernel

OUTSIDE, INSIDE, UNDECIDED = 0, 1, 2

_SMALLEST_CELL = 0.2
_MOST_CELLS = 1_000_000
_LONGEST_RAY = 64
"""Cells that a ray passes in search of one that no barrier touches."""
_TOUCHING = 1e-7
_WIDEST_CLEARING = 16
"""Cells that the rectangle reaches to each side."""

_Cell = int | np.int32
_Frame = tuple[float, float, float, int, int]
"""The grid's least x and y, its cells to the metre, its columns and its rows."""
_Index = tuple[Floats, Ints, Ints]
"""The (s, 4) segments, where each cell's list of them starts, and those lists end to end."""


class Barriers:
    """An index of the (s, 4) segments that nothing walks through.

    The `edges` bound the support, and the `lines` are walls without thickness.
    """

    def __init__(self, edges: Floats, lines: Floats):
        segments = np.concatenate([edges, lines])
        corners = segments.reshape(-1, 2)
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        cell = max(_SMALLEST_CELL, float(np.sqrt(size.prod() / _MOST_CELLS)), size.max() / 20_000)
        columns, rows = (int(extent / cell) + 1 for extent in size)
        self._frame = (float(low[0]), float(low[1]), 1 / float(cell), columns, rows)

        segment, cell_index = _cells_touched(segments, low, cell, columns, rows)
        members = segment[np.argsort(cell_index, kind="stable")].astype(np.uint32)
        per_cell = np.bincount(cell_index, minlength=columns * rows)
        starts = np.concatenate([[0], np.cumsum(per_cell)]).astype(np.uint32)
        self._index, self._edges = (segments, starts, members), len(edges)
        touched = np.pad(per_cell.reshape(rows, columns) > 0, ((1, 0), (1, 0)))
        self._touched = touched.cumsum(axis=0).cumsum(axis=1).astype(np.uint32).ravel()
        """At each corner of the grid, the touched cells below it and to its left."""
        self._inside = _inside((edges - np.tile(low, 2)) / cell, columns, rows).ravel()

    def stopped(self, origins: Floats, targets: Floats) -> Ints:
        """The indices of the moves, from (n, 2) origins to their targets, that touch a barrier."""
        return _stopped(origins, targets, self._touched, self._index, self._frame)

    def side(self, points: Floats) -> Ints:
        """(n,): where each point lies. A few, such as those on an edge, are left `UNDECIDED`."""
        return _side(points, self._inside, self._edges, self._index, self._frame)


def _inside(edges: Floats, columns: int, rows: int) -> Ints:
    """For each cell, whether an odd number of edges, given in cells, lie left of its centre."""
    x0, y0, x1, y1 = (edges - 0.5).T
    first, last = np.ceil(np.minimum(y0, y1)).astype(int), np.ceil(np.maximum(y0, y1)).astype(int)
    edge, row = _spread(last - first)
    row += first[edge]
    x = x0[edge] + (row - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
    flips = np.bincount(row * (columns + 1) + np.ceil(x).astype(int), None, rows * (columns + 1))
    return (flips.reshape(rows, -1)[:, :-1].cumsum(axis=1) & 1).astype(np.uint8)


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count says, and beside it 0, 1, 2 and so on."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def _cells_touched(
    segments: Floats, low: Floats, cell: float, columns: int, rows: int
) -> tuple[Ints, Ints]:
    """Pairs of segment and cell. Cut shorter than a cell, a piece touches four at most."""
    start, along = (segments[:, :2] - low) / cell, (segments[:, 2:] - segments[:, :2]) / cell
    pieces = (np.abs(along).max(axis=1) * 1.01).astype(np.int64) + 1
    segment, rank = _spread(pieces)
    stride = (along / pieces[:, None])[segment]
    centre = start[segment] + (rank[:, None] + 0.5) * stride
    reach = np.abs(stride) / 2 + 1e-6
    sides = [
        np.clip(centre + sign * reach, 0, (columns - 1, rows - 1)).astype(np.int64)
        for sign in (-1, 1)
    ]
    cells = columns * rows
    pairs = np.sort(
        np.concatenate(
            [segment * cells + y[:, 1] * columns + x[:, 0] for x in sides for y in sides]
        )
    )
    return np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], cells)


@kernel
def _stopped(origins: Floats, targets: Floats, touched: Ints, index: _Index, frame: _Frame) -> Ints:
    segments, starts, members = index
    left, bottom, per_metre, columns, rows = frame
    source, goal = origins.ravel(), targets.ravel()
    moves, found = _leaving(source, goal, _clearing(source, touched, frame)), 0
    for p in moves:
        x0, y0, x1, y1 = source[2 * p], source[2 * p + 1], goal[2 * p], goal[2 * p + 1]
        west = _cell(min(x0, x1), left, per_metre, columns)
        east = _cell(max(x0, x1), left, per_metre, columns) + 1
        south = _cell(min(y0, y1), bottom, per_metre, rows)
        north = _cell(max(y0, y1), bottom, per_metre, rows) + 1
        if _is_clear(touched, columns, west, east, south, north):
            continue
        dx, dy, hit = x1 - x0, y1 - y0, False
        for base in range(south * columns, north * columns, columns):
            for member in range(starts[base + west], starts[base + east]):
                i = members[member]
                ax, ay = segments[i, 0] - x0, segments[i, 1] - y0
                bx, by = segments[i, 2] - x0, segments[i, 3] - y0
                side_a, side_b, turn = dx * ay - dy * ax, dx * by - dy * bx, ax * by - ay * bx
                straddled = (side_a * side_b <= 0) & (side_a != side_b)
                hit |= straddled & (turn * (turn + side_a - side_b) <= 0)
            if hit:
                break
        moves[found] = p
        found += hit
    return moves[:found]


@kernel
def _clearing(flat: Floats, touched: Ints, frame: _Frame) -> tuple[float, float, float, float]:
    """The bounds of a rectangle of untouched cells, grown from amid the first points."""
    left, bottom, per_metre, columns, rows = frame
    x = y = 0.0
    for k in range(8 if len(flat) else 0):
        x, y = x + flat[len(flat) // 32 * k * 2] / 8, y + flat[len(flat) // 32 * k * 2 + 1] / 8
    west, south = int(_cell(x, left, per_metre, columns)), int(_cell(y, bottom, per_metre, rows))
    east, north = west + 1, south + 1
    if not _is_clear(touched, columns, west, east, south, north):
        return 0.0, 0.0, 0.0, 0.0
    for _ in range(_WIDEST_CLEARING):
        west -= west > 0 and _is_clear(touched, columns, west - 1, east, south, north)
        east += east < columns and _is_clear(touched, columns, west, east + 1, south, north)
        south -= south > 0 and _is_clear(touched, columns, west, east, south - 1, north)
        north += north < rows and _is_clear(touched, columns, west, east, south, north + 1)
    cell = 1 / per_metre
    return left + west * cell, bottom + south * cell, left + east * cell, bottom + north * cell


@kernel
def _leaving(source: Floats, goal: Floats, bounds: tuple[float, float, float, float]) -> Ints:
    """The indices of the moves that do not stay strictly within the bounds."""
    count, (left, bottom, right, top) = len(source) // 2, bounds
    leaves = np.zeros(count + -count % 8, np.uint8)
    for p in range(count):
        x0, y0, x1, y1 = source[2 * p], source[2 * p + 1], goal[2 * p], goal[2 * p + 1]
        across = (min(x0, x1) <= left) | (max(x0, x1) >= right)
        leaves[p] = across | (min(y0, y1) <= bottom) | (max(y0, y1) >= top)
    moves, found, eights = np.empty(count + 8, np.int64), np.uint64(0), leaves.view(np.uint64)
    for eight in range(len(eights)):
        if eights[eight]:
            for k in range(8):
                moves[found] = 8 * eight + k
                found += leaves[8 * eight + k]
    return moves[:found]


@inlined
def _is_clear(
    touched: Ints, columns: int, west: _Cell, east: _Cell, south: _Cell, north: _Cell
) -> bool:
    low, high = south * (columns + 1), north * (columns + 1)
    return bool(
        touched[np.uint32(high + east)] + touched[np.uint32(low + west)]
        == touched[np.uint32(high + west)] + touched[np.uint32(low + east)]
    )


@inlined
def _cell(coordinate: float, least: float, per_metre: float, cells: int) -> np.int32:
    return np.int32(min(max(0.0, (coordinate - least) * per_metre), cells - 1.0))


@kernel
def _side(points: Floats, inside: Ints, edges: int, index: _Index, frame: _Frame) -> Ints:
    """Cast a ray to the left as far as an untouched cell, and count the edges that it crosses."""
    segments, starts, members = index
    left, bottom, per_metre, columns, rows = frame
    sides = np.zeros(len(points), np.uint8)
    for p in range(len(points)):
        x, y = points[p, 0], points[p, 1]
        across, along = (x - left) * per_metre, (y - bottom) * per_metre
        if not (0 <= across < columns and 0 <= along < rows):
            continue
        column, base = int(across), int(along) * columns
        last, odd, unsure = column - _LONGEST_RAY, 0, False
        while column >= 0 and not unsure and starts[base + column] < starts[base + column + 1]:
            for member in range(starts[base + column], starts[base + column + 1]):
                i = members[member]
                if i >= edges:
                    break
                ax, ay, bx, by = segments[i, 0], segments[i, 1], segments[i, 2], segments[i, 3]
                unsure |= min(abs(ay - y), abs(by - y)) < _TOUCHING
                if (ay > y) != (by > y):
                    crossing = ax + (y - ay) / (by - ay) * (bx - ax)
                    unsure |= abs(crossing - x) < _TOUCHING
                    odd ^= crossing < x and int((crossing - left) * per_metre) == column
            column -= 1
            unsure |= column < last
        sides[p] = UNDECIDED if unsure else odd ^ (inside[base + column] if column >= 0 else 0)
    return sides
