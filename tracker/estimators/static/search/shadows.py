"""The edges of the walls' shadows, which run straight away from an anchor past a corner."""

import numpy as np
import shapely

from tracker.estimators.static.search.squares import as_complex, as_pairs
from tracker.maps.features import segments_of, simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor
from tracker.numeric import Floats, Ints

_SIDES = np.exp(np.array([[-1e-6j], [1e-6j]]))
"""Turns that put a ray just to either side of a corner."""
_MOST_SAMPLES = 400_000


def edge_samples(plan: FloorPlan, anchor: Anchor, stride: float) -> Floats:
    """(n, 2) points of the support on both sides of every edge, `stride` metres apart along it.

    The stride grows on a plan so cluttered that there would be too many.
    """
    origin = complex(anchor.x, anchor.y)
    shapes = [plan.outline, *(wall.geometry for wall in plan.walls)]
    corners = as_complex(np.unique(shapely.get_coordinates(shapes), axis=0))
    corners = corners[corners != origin] - origin
    rays, box = corners / np.abs(corners), np.reshape(plan.bounds, (2, 2))
    ahead = np.where(as_pairs(rays) > 0, box[1], box[0]) - (anchor.x, anchor.y)
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.fmin(*np.where(as_pairs(rays) == 0, np.inf, ahead / as_pairs(rays)).T)
    lengths = np.maximum(ends - np.abs(corners), 0)

    def differ(along: np.ndarray) -> np.ndarray:
        counts = plan.count_walls(as_pairs((origin + along * _SIDES).ravel()), (anchor.x, anchor.y))
        return counts[: len(along)] != counts[len(along) :]

    casts = differ(corners + rays * lengths / 2) | differ(corners + rays * lengths * 0.99)
    corners, rays, lengths = corners[casts], rays[casts], lengths[casts]
    stride = max(stride, lengths.sum() / _MOST_SAMPLES)
    counts = np.ceil(lengths / stride).astype(int)
    ray = np.repeat(np.arange(len(rays)), counts)
    steps = np.arange(len(ray)) - (counts.cumsum() - counts)[ray] + 0.1
    points = as_pairs((origin + (corners[ray] + rays[ray] * steps * stride) * _SIDES).ravel())
    return points[plan.contains(points)]


def wall_segments(plan: FloorPlan, longest: float) -> Floats:
    """(s, 4): the support's boundary and the walls that have no thickness, in short pieces."""
    thin = [w.geometry for w in plan.walls if w.geometry.area == 0 and w.thickness is None]
    lines = simple_parts([plan.support.boundary, *thin])[0]
    return segments_of(shapely.segmentize(lines, longest))[0]


def crossings(anchors: np.ndarray, through: np.ndarray) -> tuple[Ints, np.ndarray]:
    """Where the rays from (m, p) anchors through (m, p) points meet, within each of p columns.

    All are complex, and a NaN point has no ray. Returns each crossing's column and its place.
    Such a point lies as each of the two points does, in or out of its own anchor's shadow.
    """
    known = np.isfinite(through)
    pairs = known[:, None] & known & np.tri(len(known), k=-1, dtype=bool)[..., None]
    first, second, column = np.nonzero(pairs)
    one, other = through[first, column], through[second, column]
    along, across = one - anchors[first, column], other - anchors[second, column]
    turn = (along * across.conj()).imag
    met = turn != 0
    return column[met], one[met] + along[met] * ((other - one) * across.conj()).imag[met] / turn[
        met
    ]
