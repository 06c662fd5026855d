"""Exact wall counts on the links that leave one anchor.

Along a link, a line wall is a point and a solid wall is an interval. Those nearer to each other
than `MERGE_DISTANCE` are one wall. The wall that the anchor hangs on is not counted.

The index splits the directions around the anchor into sectors. A sector lists the segments that
reach into it, nearest first, so a link tests only the segments in its own direction and within
its own length. The rest of the building costs nothing.

For losses that differ from place to place, a `Tiling` cuts the floor into squares. A *piece* is
what one square holds of one layer: walls that run along y, walls that run along x, or open space.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.numeric import Bools, Floats, Ints, inlined, kernel

MERGE_DISTANCE = 0.3
"""Metres along a link within which crossings are one wall, such as the two faces in a drawing."""

MOUNT_DISTANCE = 0.08
"""An anchor within this many metres of a line wall, or within its thickness, hangs on it."""

LAYERS = ALONG_Y, ALONG_X, OPEN_SPACE = range(3)


class Tiling(NamedTuple):
    """Squares of `side` metres from the corner (`left`, `bottom`). Pieces are numbered by layer,
    row and column."""

    left: float
    bottom: float
    side: float
    columns: int
    rows: int
    open_space: bool = True
    """Whether open space has pieces too. They are most of the work."""


@dataclass(frozen=True)
class Faces:
    """The segments that a link can cross."""

    segments: Floats
    """(s, 4): x1, y1, x2, y2."""
    solid: Bools
    """(s,): True for the face of a solid that lies on the segment's left; False for a line."""
    build: Ints
    """(s,): which of the plan's wall builds the segment has. Merged walls take the highest."""
    half_thickness: Floats
    """(s,): metres, 0 where unknown."""


class WallCounter:
    """Counts walls on links from one anchor.

    `depth` is the number of solids around the anchor. If it is `mounted`, it hangs on a solid,
    and the passage out of that one is free.
    """

    def __init__(self, faces: Faces, anchor: tuple[float, float], depth: int, mounted: bool):
        start, end = faces.segments[:, :2] - anchor, faces.segments[:, 2:] - anchor
        turn = start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]
        along = end - start
        squared = np.maximum((along**2).sum(axis=1), 1e-300)  # Rounding may leave a mere point.
        foot = np.clip(-(start * along).sum(axis=1) / squared, 0, 1)
        distance = np.hypot(*(start + foot[:, None] * along).T)

        hung_on = ~faces.solid & (distance <= np.maximum(faces.half_thickness, MOUNT_DISTANCE))
        kept = np.flatnonzero((turn != 0) & ~hung_on)
        kept = kept[np.argsort(distance[kept], kind="stable")]
        anticlockwise = np.where((turn > 0)[:, None], np.c_[start, end], np.c_[end, start])
        segments = np.c_[anticlockwise, np.abs(turn), distance][kept]
        # With the anchor on a face's solid side, crossing that face leaves the solid.
        step = np.where(faces.solid, -np.sign(turn), 0).astype(np.int8)[kept]
        sectors = _sort_into_sectors(segments, int(np.clip(2 * len(kept), 64, 4096)))
        build = faces.build[kept].astype(np.int32)
        self._index = _Index(anchor[0], anchor[1], depth, mounted, segments, step, build, *sectors)

    def count(self, points: Floats, weights: Floats) -> tuple[Ints, Floats]:
        """Walls between the anchor and each of (n, 2) points.

        `weights` is (builds, k). Returns the (n,) counts, and the (n, k) sums of the rows of
        `weights` over the walls counted.
        """
        return _count(points, self._index, weights)

    def pieces(self, points: Floats, tiling: Tiling) -> tuple[Floats, Ints, Ints]:
        """The pieces on the link to each of (n, 2) points, as a compressed sparse row matrix.

        A wall that is counted has the entry 1, and open space has the metres that the link runs.
        """
        return _pieces(points, self._index, tiling)


class _Index(NamedTuple):
    x: float
    y: float
    depth: int
    mounted: bool
    segments: Floats
    """(s, 6): both ends from the anchor, anticlockwise; their cross product; their distance."""
    step: Ints
    build: Ints
    starts: Ints
    members: Ints


@kernel
def _bearing(x: float, y: float) -> float:
    """A stand-in for the angle, rising from 0 to 1 over a full turn, with no trigonometry."""
    cosine = x / (abs(x) + abs(y))
    return (1 - cosine) / 4 if y >= 0 else (3 + cosine) / 4


@kernel
def _sort_into_sectors(segments: Floats, sectors: int) -> tuple[Ints, Ints]:
    """Sector `k` holds the segments `members[starts[k]:starts[k + 1]]`, in their given order."""
    first = np.empty(len(segments), np.int64)
    last = np.empty(len(segments), np.int64)
    starts = np.zeros(sectors + 1, np.int64)
    for i in range(len(segments)):
        low = _bearing(segments[i, 0], segments[i, 1])
        high = _bearing(segments[i, 2], segments[i, 3])
        if high < low - 0.25:  # The segment spans the bearing at which 1 wraps to 0.
            high += 1
        first[i] = int((low + 1 - 1e-9) * sectors)
        last[i] = int((high + 1 + 1e-9) * sectors)
        for k in range(first[i], last[i] + 1):
            starts[k % sectors + 1] += 1
    filled = np.empty(sectors, np.int64)
    for k in range(sectors):
        filled[k] = starts[k]
        starts[k + 1] += starts[k]
    members = np.empty(starts[sectors], np.int32)
    for i in range(len(segments)):
        for k in range(first[i], last[i] + 1):
            members[filled[k % sectors]] = i
            filled[k % sectors] += 1
    return starts, members


@kernel
def _count(points: Floats, index: _Index, weights: Floats) -> tuple[Ints, Floats]:
    counts = np.zeros(len(points), np.int64)
    sums = np.zeros((len(points), weights.shape[1]))
    places, faces = np.empty((3, len(index.step) + 1)), np.empty((3, len(index.step) + 1), np.int32)
    for p in range(len(points)):
        first, stop = _walls_on(
            points[p, 0] - index.x, points[p, 1] - index.y, index, places, faces
        )
        counts[p] = stop - first
        for wall in range(first, stop):
            for k in range(weights.shape[1]):
                sums[p, k] += weights[faces[1, wall], k]
    return counts, sums


@kernel
def _pieces(points: Floats, index: _Index, tiling: Tiling) -> tuple[Floats, Ints, Ints]:
    places, faces = np.empty((3, len(index.step) + 1)), np.empty((3, len(index.step) + 1), np.int32)
    starts, squares = np.zeros(len(points) + 1, np.int32), tiling.columns * tiling.rows
    held = 0
    amount, piece = np.empty(16 * len(points), np.float32), np.empty(16 * len(points), np.int32)
    from_x, from_y = (index.x - tiling.left) / tiling.side, (index.y - tiling.bottom) / tiling.side
    for p in range(len(points)):
        x, y = points[p, 0] - index.x, points[p, 1] - index.y
        first, stop = _walls_on(x, y, index, places, faces)
        length, across, along = math.hypot(x, y), x / tiling.side, y / tiling.side
        most = held + stop + int(abs(across) + abs(along)) + 4
        if most > len(piece):
            amount = _grown(amount, 2 * most)
            piece = _grown(piece, 2 * most)
        for wall in range(first, stop):
            middle, face = (
                (places[1, wall] + places[2, wall]) / 2 / length,
                index.segments[faces[2, wall]],
            )
            layer = ALONG_X if abs(face[2] - face[0]) > abs(face[3] - face[1]) else ALONG_Y
            square = _square(from_x + middle * across, from_y + middle * along, tiling)
            amount[held], piece[held] = 1, layer * squares + square
            held += 1
        # From one edge of a square to the next, in shares of the link.
        done, per_x, per_y = 0.0, 1 / max(abs(across), 1e-9), 1 / max(abs(along), 1e-9)
        next_x = per_x * (1 - from_x % 1 if across > 0 else from_x % 1)
        next_y = per_y * (1 - from_y % 1 if along > 0 else from_y % 1)
        while done < 1 and tiling.open_space:
            end = min(next_x, next_y, 1.0)
            square = _square(
                from_x + (done + end) / 2 * across, from_y + (done + end) / 2 * along, tiling
            )
            amount[held], piece[held] = (end - done) * length, OPEN_SPACE * squares + square
            next_x, next_y = next_x + per_x * (next_x == end), next_y + per_y * (next_y == end)
            done = end
            held += 1
        starts[p + 1] = held
    return amount[:held], piece[:held], starts


@inlined
def _square(column: float, row: float, tiling: Tiling) -> int:
    """The nearest one."""
    across = int(min(max(column, 0), tiling.columns - 1))
    return int(min(max(row, 0), tiling.rows - 1)) * tiling.columns + across


@kernel
def _grown(values: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty(size, values.dtype)
    for i in range(len(values)):
        larger[i] = values[i]
    return larger


@inlined
def _walls_on(x: float, y: float, index: _Index, places: Floats, faces: Ints) -> tuple[int, int]:
    """The walls on the link to (x, y) from the anchor, as a range of columns of the two tables.

    Rows 1 and 2 of `places` get the metres at which each begins and ends. Those of `faces` get its
    build and its first segment. Row 0 of each holds the single crossings.
    """
    segments, step, sectors = index.segments, index.step, len(index.starts) - 1
    length = np.sqrt(x * x + y * y)
    if not 0 < length < np.inf:
        return 0, 0

    # Collect the crossings, in order of distance from the anchor.
    sector, hits = int(_bearing(x, y) * sectors) % sectors, 0
    for member in range(index.starts[sector], index.starts[sector + 1]):
        i = index.members[member]
        if segments[i, 5] > length:
            break
        before = segments[i, 0] * y - segments[i, 1] * x
        after = segments[i, 2] * y - segments[i, 3] * x
        # A solid's corner belongs to one of its two faces, so that depths always add up.
        spans = before >= 0 and (after < 0 or (after == 0 and step[i] == 0))
        if spans and segments[i, 4] < before - after:
            at = length * segments[i, 4] / (before - after)
            slot = hits
            while slot > 0 and places[0, slot - 1] > at:
                places[0, slot], faces[0, slot] = places[0, slot - 1], faces[0, slot - 1]
                slot -= 1
            places[0, slot], faces[0, slot] = at, i
            hits += 1

    # Group them into walls. Wall 0 is the one around the anchor, if there is one.
    walls, depth = 0, index.depth
    previous = 0.0 if index.mounted else -np.inf
    places[1, 0] = places[2, 0] = faces[1, 0] = faces[2, 0] = 0
    for h in range(hits):
        at, i = places[0, h], faces[0, h]
        if depth == 0 and step[i] >= 0 and at - previous >= MERGE_DISTANCE:
            walls += 1
            places[1, walls], faces[1, walls], faces[2, walls] = at, 0, i
        faces[1, walls] = max(faces[1, walls], index.build[i])
        depth = max(depth + step[i], 0)
        previous = places[2, walls] = at
    return 0 if index.depth > 0 and not index.mounted else 1, walls + 1
