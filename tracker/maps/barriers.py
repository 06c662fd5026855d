"""Whether a straight move meets a wall or leaves the support.

A square grid lists the barrier segments that touch each cell. A move is short, so it tests only
the few cells under its bounding box, and in the open it tests no segment at all.
"""

import numpy as np

from tracker.numeric import Bools, Floats, Ints, kernel

_SMALLEST_CELL = 0.2
_MOST_CELLS = 1_000_000


class Barriers:
    """An index of the (s, 4) segments that nothing walks through."""

    def __init__(self, segments: Floats):
        corners = segments.reshape(-1, 2)
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        cell = max(_SMALLEST_CELL, float(np.sqrt(size.prod() / _MOST_CELLS)), size.max() / 20_000)
        columns, rows = (int(extent / cell) + 1 for extent in size)
        self._frame = (float(low[0]), float(low[1]), 1 / float(cell), columns, rows)
        self._segments = np.ascontiguousarray(segments)

        segment, cell_index = _cells_touched(self._segments, low, cell, columns, rows)
        self._members = segment[np.argsort(cell_index, kind="stable")].astype(np.int32)
        per_cell = np.bincount(cell_index, minlength=columns * rows)
        self._starts = np.concatenate([[0], np.cumsum(per_cell)]).astype(np.int32)

    def block(self, origins: Floats, targets: Floats) -> Bools:
        """(n,): whether the move from each of (n, 2) origins to its target touches a barrier."""
        return _block(origins, targets, self._segments, self._starts, self._members, *self._frame)


def _cells_touched(
    segments: Floats, low: Floats, cell: float, columns: int, rows: int
) -> tuple[Ints, Ints]:
    """Pairs of segment and cell. Cut shorter than a cell, a piece touches four at most."""
    start, along = (segments[:, :2] - low) / cell, (segments[:, 2:] - segments[:, :2]) / cell
    pieces = (np.abs(along).max(axis=1) * 1.01).astype(np.int64) + 1
    segment = np.repeat(np.arange(len(segments)), pieces)
    rank = np.arange(len(segment)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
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
def _block(
    origins: Floats, targets: Floats, segments: Floats, starts: Ints, members: Ints,
    left: float, bottom: float, per_metre: float, columns: int, rows: int,
) -> Bools:  # fmt: skip
    blocked = np.zeros(len(origins), np.bool_)
    for p in range(len(origins)):
        x0, y0, x1, y1 = origins[p, 0], origins[p, 1], targets[p, 0], targets[p, 1]
        first_column = max(int((min(x0, x1) - left) * per_metre), 0)
        last_column = min(int((max(x0, x1) - left) * per_metre), columns - 1)
        first_row = max(int((min(y0, y1) - bottom) * per_metre), 0)
        last_row = min(int((max(y0, y1) - bottom) * per_metre), rows - 1)
        if first_column > last_column:
            continue
        dx, dy = x1 - x0, y1 - y0
        for row in range(first_row, last_row + 1):
            base = row * columns
            for member in range(starts[base + first_column], starts[base + last_column + 1]):
                i = members[member]
                ax, ay = segments[i, 0] - x0, segments[i, 1] - y0
                bx, by = segments[i, 2] - x0, segments[i, 3] - y0
                side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
                if side_a * side_b <= 0 and side_a != side_b:
                    turn = ax * by - ay * bx
                    if turn * (turn + side_a - side_b) <= 0:
                        blocked[p] = True
                        break
            if blocked[p]:
                break
    return blocked
