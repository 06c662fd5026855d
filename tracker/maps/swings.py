"""Doors as architects draw them: a leaf, and the arc through which it swings about its hinge.

Points are complex numbers here. Arcs are found in the segments that curves were cut into, so it
does not matter whether they were arcs, bulges, splines or runs of short lines.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from tracker.maps.features import segments_of, simple_parts

LEAF = (0.5, 1.5)
"""Metres from hinge to latch, at the least and the most."""

_SWEEP = np.radians((25, 115))
_AJAR = np.radians(12)
_TURN = np.radians((0.2, 35))
"""By how much a curve turns from one of its segments to the next."""
_SLACK = 0.08
"""How far a leaf may lie from its radius, as a share of that."""
_JAMB = (0.065, 0.4)
_AT_WALL = 0.25
"""Metres between a hinge or a latch and its wall, which leaves room for the frame."""


class Swing(NamedTuple):
    hinge: complex
    arc: np.ndarray
    """Its corners, in order."""

    @property
    def tips(self) -> np.ndarray:
        """The arc's two ends: the open leaf's tip and the latch, in either order."""
        return self.arc[[0, -1]]

    @property
    def radius(self) -> float:
        return float(np.abs(self.tips - self.hinge).mean())


def find_swings(
    shapes: Sequence[Geometry] | np.ndarray,
    radii: tuple[float, float] = LEAF,
    *,
    need_leaf: bool = True,
) -> list[Swing]:
    """The arcs that could be swings, with a radius between the two `radii`."""
    lines = outlines(shapes)
    straight = shapely.get_num_coordinates(lines) == 2
    rounded = shapely.transform(lines[straight], lambda points: points.round(5))
    chains = simple_parts(
        [shapely.line_merge(shapely.multilinestrings(rounded))] * len(rounded[:1])
    )[0]
    fits = (_fitted(run) for run in _curves([*lines[~straight], *chains], radii[0] * _SWEEP[0]))
    if not (arcs := [swing for swing in fits if swing]):
        return []
    tree = shapely.STRtree(_segments(lines))
    swings = [_ajar(swing, tree, radii) or swing for swing in arcs]
    swings = [swing for swing in swings if radii[0] <= swing.radius <= radii[1]]
    if not need_leaf:
        return swings
    return [swing for swing in swings if _covered(tree, swing, _SLACK * swing.radius).any()]


def hang_doors(
    swings: list[Swing], walls: np.ndarray, others: Sequence[Geometry] | np.ndarray = ()
) -> tuple[list[Swing], list[Geometry]]:
    """The swings that are doors in the `walls`, and the lines across their doorways.

    Swings and leaves may be drawn among the walls, or among the `others`.
    """
    if not swings or not len(walls):
        return [], []
    own, every = _segments(outlines(walls)), _segments(outlines([*walls, *others]))
    standing = shapely.STRtree(own[~_is_part_of(swings, own)])
    leaves = shapely.STRtree(every[_is_part_of(swings, every)])
    tips = np.array([swing.tips for swing in swings])
    hinges = np.array([swing.hinge for swing in swings])
    doors, doorways = [], {}
    for swing in swings:
        outward = (swing.tips - swing.hinge) / swing.radius
        # The two leaves of a double door meet each other, and no wall.
        across = np.abs(hinges - swing.hinge) > 1.6 * swing.radius
        paired = np.abs(tips[across].reshape(-1, 1) - swing.tips).min(axis=0, initial=1) < 0.15
        latched = _near(standing, swing.tips + 0.05 * outward, _AT_WALL - 0.05) | paired
        if not latched.any() or not _near(standing, np.array([swing.hinge]), _AT_WALL + 0.1)[0]:
            continue
        # Of the two radii, the doorway is the one with no wall along it and no leaf on it.
        leaf = _covered(leaves, swing, _SLACK * swing.radius)
        against = 2 * _covered(standing, swing, _AT_WALL - 0.01) + 1.5 * leaf + 9 * ~latched
        against -= 0.5 * (_near(standing, swing.tips + 0.4 * outward, 0.1) | paired)
        if against[0] == against[1]:
            doors += [swing] * bool(leaf.any())
            continue
        doors.append(swing)
        shut = against.argmin()
        ends = np.array(
            [swing.hinge + 0.02 * outward[shut], swing.tips[shut] - 0.02 * outward[shut]]
        )
        doorways[np.round(ends.mean() * 5)] = shapely.LineString(_pairs(ends))
    return doors, list(doorways.values())


def without_swings(shapes: np.ndarray, swings: list[Swing]) -> np.ndarray:
    """Each of the shapes, less the arcs and leaves of the swings."""
    shapes = shapes.copy()
    if swings:
        for index in np.unique(shapely.STRtree(shapes).query(_zones(swings), "intersects")[1]):
            segments = _segments(outlines([shapes[index]]))
            gone, lengths = _is_part_of(swings, segments), shapely.length(segments)
            is_wall = shapes[index].area and lengths[gone].sum() < lengths.sum() / 2
            if gone.any() and not is_wall:
                shapes[index] = shapely.line_merge(shapely.MultiLineString(list(segments[~gone])))
    return shapes


def outlines(shapes: Sequence[Geometry] | np.ndarray) -> np.ndarray:
    """The simple lines among the shapes, and the rings of their polygons."""
    parts, _ = simple_parts(shapes)
    dimensions = shapely.get_dimensions(parts)
    return np.concatenate([parts[dimensions == 1], shapely.get_rings(parts[dimensions == 2])])


def _curves(lines: list[Geometry], shortest: float) -> Iterator[np.ndarray]:
    """The runs of corners along which a line turns gently and evenly one way."""
    segments, line = segments_of(np.array(lines, dtype=object))
    start, end = segments[:, :2] @ (1, 1j), segments[:, 2:] @ (1, 1j)
    change = (end - start)[1:] / (end - start)[:-1]
    turn, growth = np.angle(change), np.abs(change)
    gentle = (_TURN[0] < np.abs(turn)) & (np.abs(turn) < _TURN[1]) & (growth > 0.2) & (growth < 5)
    sense = np.sign(turn) * (gentle & (line[1:] == line[:-1]))
    edges = np.flatnonzero(np.diff(sense, prepend=0, append=0))
    firsts, lasts = edges[:-1], edges[1:]
    long = (sense[firsts] != 0) & (lasts - firsts > 1)
    long &= np.abs(end[lasts] - start[firsts]) > 0.9 * shortest
    for first, last in zip(firsts[long].tolist(), lasts[long].tolist(), strict=True):
        if abs(turn[first:last].sum()) > _SWEEP[0] / 2:
            yield np.append(start[first : last + 1], end[last])


def _fitted(run: np.ndarray) -> Swing | None:
    """The swing whose arc is `run`, or all of it but a straight end."""
    for arc in (run, run[1:], run[:-1], run[1:-1]):
        if len(arc) > 3:
            local = arc - arc[0]
            terms = np.column_stack([2 * local.real, 2 * local.imag, np.ones(len(arc))])
            hinge = arc[0] + np.linalg.lstsq(terms, np.abs(local) ** 2, None)[0][:2] @ (1, 1j)
            radii = arc - hinge
            if np.ptp(np.abs(radii)) < 0.025 * np.abs(radii).min():
                sweep = abs(np.angle(radii[1:] / radii[:-1]).sum())
                return Swing(complex(hinge), arc) if _SWEEP[0] < sweep < _SWEEP[1] else None
    return None


def _ajar(swing: Swing, tree: shapely.STRtree, radii: tuple[float, float]) -> Swing | None:
    """A door that is drawn barely open. Its short arc is a symbol, with any centre.

    The leaf is a line that ends at one tip, and starts equally far from both.
    """
    chord = abs(swing.tips[1] - swing.tips[0])
    tips, near = tree.query(shapely.points(_pairs(swing.tips)), "dwithin", chord / 3)
    for tip, line in zip(swing.tips[tips], tree.geometries[near], strict=True):
        end, hinge = sorted(shapely.get_coordinates(line) @ (1, 1j), key=lambda z: abs(z - tip))
        leaf, found = abs(end - hinge), Swing(complex(hinge), swing.arc)
        even = np.abs(np.abs(swing.tips - hinge) - leaf).max() < _SLACK * leaf
        narrow = _AJAR < chord / leaf < _SWEEP[0] and radii[0] <= leaf <= radii[1]
        if even and narrow and abs(end - tip) < chord / 3:
            return found
    return None


def _zones(swings: list[Swing]) -> np.ndarray:
    """Thin areas along each arc and along its two radii."""
    arcs = [shapely.LineString(_pairs(swing.arc)) for swing in swings]
    radii = [shapely.LineString(_pairs(np.array([s.hinge, tip]))) for s in swings for tip in s.tips]
    slack = np.repeat([_SLACK * swing.radius for swing in swings], 2)
    return np.r_[
        shapely.buffer(arcs, 1e-3, quad_segs=1), shapely.buffer(radii, slack, cap_style="square")
    ]


def _is_part_of(swings: list[Swing], segments: np.ndarray) -> np.ndarray:
    """(s,): whether each segment belongs to an arc or a leaf."""
    found = np.zeros(len(segments), bool)
    zone, segment = shapely.STRtree(segments).query(_zones(swings), "contains")
    # A jamb lies there too. It is shorter than a leaf, and longer than a leaf is thick.
    lengths = shapely.length(segments[segment])
    jamb = (zone >= len(swings)) & (_JAMB[0] < lengths) & (lengths < _JAMB[1])
    found[segment[~jamb]] = True
    return found


def _covered(tree: shapely.STRtree, swing: Swing, reach: float) -> np.ndarray:
    """(2,): whether lines run along the middle of each radius."""
    points = swing.hinge + np.outer(swing.tips - swing.hinge, (0.35, 0.5, 0.65))
    return np.array([_near(tree, row, reach).all() for row in points])


def _near(tree: shapely.STRtree, points: np.ndarray, reach: float) -> np.ndarray:
    hits = tree.query(shapely.points(_pairs(points)), "dwithin", reach)[0]
    return np.bincount(hits, minlength=len(points)) > 0


def _segments(lines: np.ndarray) -> np.ndarray:
    return shapely.linestrings(segments_of(lines)[0].reshape(-1, 2, 2))


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
