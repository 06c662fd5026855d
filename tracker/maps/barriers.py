"""Whether a point lies in the support, and whether a straight move meets a wall or leaves it.

A square grid lists the barrier segments that touch each cell. A move is short, so it tests only
the few cells under its bounding box, and in the open it tests no segment at all. A point in a cell
that no barrier touches needs one look-up. Both answers are exact.
"""

import numpy as np

from tracker.numeric import Floats, Ints, inlined, kernel

OUTSIDE, INSIDE, UNDECIDED = 0, 1, 2

_SMALLEST_CELL = 0.2
_MOST_CELLS = 1_000_000
_LONGEST_RAY = 64
"""Cells that a ray passes in search of one that no barrier touches."""
_TOUCHING = 1e-7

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
    count, source, goal = len(origins), origins.ravel(), targets.ravel()

    # Two loops without branches find the few moves whose bounding box holds a touched cell.
    boxes, width = np.empty((4, count), np.uint32), np.uint32(columns + 1)
    wests, easts, souths, norths = boxes[0], boxes[1], boxes[2], boxes[3]
    for p in range(count):
        x0, y0, x1, y1 = source[2 * p], source[2 * p + 1], goal[2 * p], goal[2 * p + 1]
        wests[p] = _cell(min(x0, x1), left, per_metre, columns)
        easts[p] = _cell(max(x0, x1), left, per_metre, columns) + 1
        souths[p] = _cell(min(y0, y1), bottom, per_metre, rows) * width
        norths[p] = (_cell(max(y0, y1), bottom, per_metre, rows) + 1) * width
    close, suspects = np.empty(count + 1, np.int64), 0
    for p in range(count):
        west, east, south, north = wests[p], easts[p], souths[p], norths[p]
        close[np.uint32(suspects)] = p
        suspects += (
            touched[north + east] + touched[south + west]
            != touched[north + west] + touched[south + east]
        )

    found = 0
    for k in range(suspects):
        p = close[k]
        x0, y0, x1, y1 = source[2 * p], source[2 * p + 1], goal[2 * p], goal[2 * p + 1]
        dx, dy, hit = x1 - x0, y1 - y0, False
        for row in range(souths[p] // width, norths[p] // width):
            base = row * columns
            for member in range(starts[base + wests[p]], starts[base + easts[p]]):
                i = members[member]
                ax, ay = segments[i, 0] - x0, segments[i, 1] - y0
                bx, by = segments[i, 2] - x0, segments[i, 3] - y0
                side_a, side_b, turn = dx * ay - dy * ax, dx * by - dy * bx, ax * by - ay * bx
                straddled = (side_a * side_b <= 0) & (side_a != side_b)
                hit |= straddled & (turn * (turn + side_a - side_b) <= 0)
            if hit:
                break
        close[found] = p
        found += hit
    return close[:found]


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
