"""Polygons that follow the edges of a mask's pixels."""

import numpy as np
import shapely
from scipy import ndimage

from tracker.numeric import Bools, Floats, Ints, kernel


def trace(mask: Bools, to_metres: Floats, origin: Floats) -> np.ndarray:
    """One valid polygon for each True region of pixels that share sides.

    The corner at (column, row) maps to `(column, row) @ to_metres + origin`.
    """
    if not mask.any():
        return np.empty(0, dtype=object)
    padded = np.pad(mask, 1)
    regions, _ = ndimage.label(padded)
    rows, columns = np.nonzero(padded[1:] & ~padded[:-1])
    # A ring has a corner at most at each end of each level edge; floors and tops pair up.
    corners = np.empty((4 * len(rows), 2), np.int32)
    ring = np.empty(len(corners), np.int32)
    region = np.empty(len(rows), np.int32)
    used = _follow_edges(regions, rows + 1, columns, corners, ring, region)
    rings = shapely.linearrings((corners[:used] - 1) @ to_metres + origin, indices=ring[:used])
    # Rings are found from the lowest row up, so a region's shell comes before its holes.
    order = np.argsort(region[: len(rings)], kind="stable")
    return shapely.polygons(rings[order], indices=region[order] - 1)


@kernel
def _follow_edges(
    regions: Ints, rows: Ints, columns: Ints, corners: Ints, ring: Ints, region: Ints
) -> int:
    """Walk each boundary with its region on the left, from the pixels that have none below."""
    visited = np.zeros(regions.shape, np.bool_)
    used = rings = 0
    for start in range(len(rows)):
        x, y, dx, dy = columns[start], rows[start], 1, 0
        if visited[y, x]:
            continue
        label = regions[y, x]
        while not (dx == 1 and visited[y, x]):
            if dx == 1:
                visited[y, x] = True
            x, y = x + dx, y + dy
            ahead_left = regions[y + (dy + dx - 1) // 2, x + (dx - dy - 1) // 2] == label
            ahead_right = regions[y + (dy - dx - 1) // 2, x + (dx + dy - 1) // 2] == label
            if ahead_left and not ahead_right:
                continue
            # Turning right where a region meets itself at a corner keeps every ring simple.
            dx, dy = (dy, -dx) if ahead_right else (-dy, dx)
            corners[used, 0], corners[used, 1], ring[used] = x, y, rings
            used += 1
        region[rings] = label
        rings += 1
    return used
