"""Exact wall counts on the links that leave one anchor.

Along a link, a line wall is a point and a solid wall is an interval. Those nearer to each other
than `MERGE_DISTANCE` are one wall. The wall that the anchor hangs on is not counted.

The index splits the directions around the anchor into sectors. A sector lists the segments that
reach into it, nearest first, so a link tests only the segments in its own direction and within
its own length. The rest of the building costs nothing.
"""

from dataclasses import dataclass

import numpy as np

from tracker.numeric import Bools, Floats, Ints, kernel

MERGE_DISTANCE = 0.3
"""Metres along a link within which crossings are one wall, such as the two faces in a drawing."""

MOUNT_DISTANCE = 0.08
"""An anchor within this many metres of a line wall, or within its thickness, hangs on it."""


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
        self._anchor, self._depth, self._mounted = anchor, depth, mounted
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
        self._segments = np.c_[anticlockwise, np.abs(turn), distance][kept]
        # With the anchor on a face's solid side, crossing that face leaves the solid.
        self._step = np.where(faces.solid, -np.sign(turn), 0).astype(np.int8)[kept]
        self._build = faces.build[kept].astype(np.int32)
        self._starts, self._members = _sort_into_sectors(
            self._segments, int(np.clip(2 * len(kept), 64, 4096))
        )

    def count(self, points: Floats, weights: Floats) -> tuple[Ints, Floats]:
        """Walls between the anchor and each of (n, 2) points.

        `weights` is (builds, k). Returns the (n,) counts, and the (n, k) sums of the rows of
        `weights` over the walls counted.
        """
        return _count(
            points, *self._anchor, self._depth, self._mounted,
            self._segments, self._step, self._build, self._starts, self._members, weights,
        )  # fmt: skip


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
def _count(
    points: Floats, anchor_x: float, anchor_y: float, anchor_depth: int, mounted: bool,
    segments: Floats, step: Ints, build: Ints, starts: Ints, members: Ints, weights: Floats,
) -> tuple[Ints, Floats]:  # fmt: skip
    counts = np.zeros(len(points), np.int64)
    sums = np.zeros((len(points), weights.shape[1]))
    sectors = len(starts) - 1
    hit_at = np.empty(len(segments))
    hit = np.empty(len(segments), np.int32)
    wall_build = np.empty(len(segments) + 1, np.int32)
    for p in range(len(points)):
        x, y = points[p, 0] - anchor_x, points[p, 1] - anchor_y
        length = np.sqrt(x * x + y * y)
        if not 0 < length < np.inf:
            continue

        # Collect the crossings, in order of distance from the anchor.
        sector = int(_bearing(x, y) * sectors) % sectors
        hits = 0
        for member in range(starts[sector], starts[sector + 1]):
            i = members[member]
            if segments[i, 5] > length:
                break
            before = segments[i, 0] * y - segments[i, 1] * x
            after = segments[i, 2] * y - segments[i, 3] * x
            # A solid's corner belongs to one of its two faces, so that depths always add up.
            spans = before >= 0 and (after < 0 or (after == 0 and step[i] == 0))
            if spans and segments[i, 4] < before - after:
                at = length * segments[i, 4] / (before - after)
                slot = hits
                while slot > 0 and hit_at[slot - 1] > at:
                    hit_at[slot], hit[slot] = hit_at[slot - 1], hit[slot - 1]
                    slot -= 1
                hit_at[slot], hit[slot] = at, i
                hits += 1

        # Group them into walls. Wall 0 is the one around the anchor, if there is one.
        walls, depth = 0, anchor_depth
        previous = 0.0 if mounted else -np.inf
        wall_build[0] = 0
        for h in range(hits):
            i = hit[h]
            if depth == 0 and step[i] >= 0 and hit_at[h] - previous >= MERGE_DISTANCE:
                walls += 1
                wall_build[walls] = 0
            wall_build[walls] = max(wall_build[walls], build[i])
            depth = max(depth + step[i], 0)
            previous = hit_at[h]
        for wall in range(0 if anchor_depth > 0 and not mounted else 1, walls + 1):
            counts[p] += 1
            for k in range(weights.shape[1]):
                sums[p, k] += weights[wall_build[wall], k]
    return counts, sums
