"""The floor plan."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from tracker.errors import InputError
from tracker.maps.barriers import INSIDE, UNDECIDED, Barriers
from tracker.maps.crossings import Faces, Tiling, WallCounter
from tracker.maps.enclosure import enclose
from tracker.maps.features import (
    PARTITION,
    Room,
    Wall,
    area_of,
    faces_of,
    footprint,
    pierced,
    segments_of,
)
from tracker.numeric import Bools, Floats, Ints, as_points, kernel

DEEPEST_MOUNT = 0.5
"""An anchor in a solid hangs on it if it is within this many metres of a face."""

_COUNTERS_KEPT = 32
_NO_MOVES = np.empty(0, np.int64)


class FloorPlan:
    """One floor of a building, in metres.

    The *support* is where the agent can be: the `outline`, less the `walls`, the `obstacles` and
    the `keep_out` areas, with the `doors` cut open. With no outline it is what the outer walls
    enclose, or else their bounding box. The space outside the outline counts as a solid wall.

    Obstacles are lines or polygons, such as cubicles and desks. Like keep-out areas, they stop the
    agent but not the radio. `stairs` and `lifts` are areas where the agent can change floor.
    """

    obstacles: tuple[Geometry, ...] = ()
    """One polygon each, with the doors cut out."""
    doors: tuple[Geometry, ...] = ()
    rooms: tuple[Room, ...] = ()
    stairs: tuple[Geometry, ...] = ()
    lifts: tuple[Geometry, ...] = ()
    outdoors: tuple[Geometry, ...] = ()
    """Polygons of the support that lie outside the outer walls."""
    warnings: tuple[str, ...] = ()
    """Doubts that arose while the plan was read, each with its mend."""

    def __init__(
        self,
        walls: Iterable[Wall | Geometry] = (),
        *,
        outline: Geometry | None = None,
        doors: Iterable[Geometry] = (),
        rooms: Iterable[Room] = (),
        keep_out: Iterable[Geometry] = (),
        obstacles: Iterable[Wall | Geometry] = (),
        stairs: Iterable[Geometry] = (),
        lifts: Iterable[Geometry] = (),
    ):
        drawn, low = (
            [w if isinstance(w, Wall) else Wall(w) for w in g] for g in (walls, obstacles)
        )
        self.doors, self.rooms = tuple(doors), tuple(rooms)
        self.stairs, self.lifts = tuple(map(area_of, stairs)), tuple(map(area_of, lifts))
        shapes = [wall.geometry for wall in (*drawn, *low)]
        if not np.isfinite(shapely.get_coordinates([*shapes, *self.doors, outline])).all():
            raise InputError("The plan has a coordinate that is not a finite number.")
        if outline is None:
            if shapely.is_empty(shapes).all():
                raise InputError("The plan is empty: it needs walls or an outline.")
            outline, self.warnings = enclose(shapes[: len(drawn)] or shapes)

        standing = pierced(drawn, self.doors)
        self.obstacles = tuple(footprint(each, PARTITION) for each in pierced(low, self.doors))
        filled = [footprint(wall) for wall in standing if not wall.permeable]
        filled += [*self.obstacles, *map(area_of, keep_out)]
        outline = area_of(outline)
        support = area_of(outline.difference(shapely.union_all(filled)))
        if support.area < 1e-6:
            raise InputError(
                "The plan has no free space: its walls fill it, or they span no area. "
                "Check that it is not inverted, or give it an outline."
            )
        self._assemble(standing, outline, support)

    def _assemble(self, walls: tuple[Wall, ...], outline: Geometry, support: Geometry) -> None:
        self.walls = walls
        """One line or one polygon each, with the doors cut out."""
        self.outline, self.support = outline, support
        shapely.prepare(self.support)
        self._counters: dict[tuple[float, float], WallCounter] = {}

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The support's bounding box: least x, least y, greatest x, greatest y."""
        return self.support.bounds

    def contains(self, points: ArrayLike) -> Bools:
        """(n,): whether each of (n, 2) points lies in the support."""
        points = as_points(points)
        side = self._barriers.side(points)
        if UNDECIDED in side.tobytes():
            unsure = side == UNDECIDED
            side[unsure] = shapely.intersects_xy(self.support, *points[unsure].T)
        return side == INSIDE

    def count_walls(self, points: ArrayLike, anchor: Sequence[float]) -> Ints:
        """(n,): the number of walls between each of (n, 2) points and `anchor`, an (x, y)."""
        no_weights = np.empty((len(self._builds), 0))
        return self._counter(anchor).count(as_points(points), no_weights)[0]

    def blocks(self, origins: ArrayLike, targets: ArrayLike) -> Bools:
        """(n,): whether each straight move from the support meets a wall or leaves the support."""
        origins, targets = as_points(origins), as_points(targets)
        if len(origins) != len(targets):
            raise InputError(f"There are {len(origins)} origins but {len(targets)} targets.")
        if not np.isfinite(origins).all() or not np.isfinite(targets).all():
            raise InputError("A move must start and end at finite coordinates.")
        blocked = np.zeros(len(origins), bool)
        blocked[stopped_moves(self, origins, targets)] = True
        return blocked

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 2) points drawn uniformly from the support."""
        low, high = np.reshape(self.bounds, (2, 2))
        share = self.support.area / np.prod(high - low)
        found = np.empty((0, 2))
        while len(found) < count:
            draws = min(int(1.2 * (count - len(found)) / share) + 16, 1_000_000)
            tried = rng.uniform(low, high, (draws, 2))
            found = np.concatenate([found, tried[self.contains(tried)]])
        return found[:count]

    def room_at(self, point: Sequence[float] | Floats) -> str | None:
        """The name of the smallest room that holds an (x, y) point, if any does."""
        if not self.rooms:
            return None
        x, y = float(point[0]), float(point[1])
        rooms, boxes = self._rooms_by_size
        index = _next_box(boxes, x, y, 0)
        while index < len(rooms) and not shapely.intersects_xy(rooms[index].geometry, x, y):
            index = _next_box(boxes, x, y, index + 1)
        return rooms[index].name if index < len(rooms) else None

    @cached_property
    def _builds(self) -> list["Build"]:
        """The distinct makes of wall. The plain one comes first and the thickest last."""
        described = {_build_of(wall) for wall in self.walls} - {Build()}
        return [
            Build(),
            *sorted(described, key=lambda b: (b.thickness or 0, b.permittivity or 0, str(b))),
        ]

    @cached_property
    def _rooms_by_size(self) -> tuple[list[Room], Floats]:
        """The rooms, and their (r, 4) bounds."""
        rooms = sorted(self.rooms, key=lambda room: room.geometry.area)
        return rooms, shapely.bounds([room.geometry for room in rooms])

    @cached_property
    def _shapes(self) -> tuple[np.ndarray, Bools]:
        """The walls' geometries, and which of them are solid."""
        shapes = np.array([wall.geometry for wall in self.walls], dtype=object)
        return shapes, shapely.get_dimensions(shapes) == 2

    @cached_property
    def _barriers(self) -> Barriers:
        shapes, solid = self._shapes
        edges, _ = faces_of(shapely.get_parts(self.support))
        return Barriers(edges, segments_of(shapes[~solid & ~self._permeable])[0])

    @cached_property
    def _permeable(self) -> Bools:
        return np.array([wall.permeable for wall in self.walls], dtype=bool)

    @cached_property
    def _permeable_barriers(self) -> Barriers | None:
        if not self._permeable.any():
            return None
        shapes, solid = (each[self._permeable] for each in self._shapes)
        edges, _ = faces_of(shapely.get_parts(shapely.union_all(shapes[solid])))
        return Barriers(edges, segments_of(shapes[~solid])[0])

    @cached_property
    def _faces(self) -> Faces:
        shapes, solid = self._shapes
        rank = {build: index for index, build in enumerate(self._builds)}
        build = np.array([rank[_build_of(wall)] for wall in self.walls], dtype=int)
        thickness = np.array([wall.thickness or 0.0 for wall in self.walls])
        lines, line = segments_of(shapes[~solid])
        solids, polygon = faces_of(shapes[solid])
        outside = faces_of(shapely.get_parts(self.outline))[0][:, [2, 3, 0, 1]]
        segments = np.concatenate([lines, solids, outside])
        return Faces(
            segments=segments,
            solid=np.arange(len(segments)) >= len(lines),
            build=np.r_[build[~solid][line], build[solid][polygon], np.zeros(len(outside), int)],
            half_thickness=np.r_[thickness[~solid][line] / 2, np.zeros(len(solids) + len(outside))],
        )

    def _counter(self, anchor: Sequence[float]) -> WallCounter:
        if len(anchor) not in (2, 3) or not np.isfinite(anchor).all():
            raise InputError(f"An anchor must be a finite (x, y), not {anchor}.")
        position = float(anchor[0]), float(anchor[1])
        if position not in self._counters:
            if len(self._counters) >= _COUNTERS_KEPT:
                del self._counters[next(iter(self._counters))]
            self._counters[position] = WallCounter(self._faces, position, *self._mount(position))
        return self._counters[position]

    def _mount(self, anchor: tuple[float, float]) -> tuple[int, bool]:
        """How many solids are around the anchor, and whether it hangs on one."""
        shapes, solid = self._shapes
        point = shapely.Point(anchor)
        solids = shapes[solid]
        touching = solids[shapely.intersects(solids, point)]
        depths = list(shapely.distance(shapely.boundary(touching), point))
        if not self.outline.contains(point):
            depths.append(self.outline.distance(point))
        return sum(int(depth > 1e-9) for depth in depths), bool(
            depths and max(depths) <= DEEPEST_MOUNT
        )


class Build(NamedTuple):
    """What a wall is made of, as far as the plan says."""

    thickness: float | None = None
    permittivity: float | None = None
    material: str | None = None


def traced_plan(solids: Iterable[Geometry], outline: Geometry, support: Geometry) -> FloorPlan:
    """A plan from polygons known to be valid and to fit together, which spares the overlay."""
    plan = FloorPlan.__new__(FloorPlan)
    plan._assemble(tuple(map(Wall, solids)), outline, support)
    return plan


def in_support(plan: FloorPlan, point: Floats) -> bool:
    """As `contains`, for a (1, 2) array that is known to be sound."""
    side = plan._barriers.side(point).item()
    return bool(plan.contains(point)[0]) if side == UNDECIDED else side == INSIDE


def stopped_moves(plan: FloorPlan, origins: Floats, targets: Floats) -> Ints:
    """As `blocks`, for arrays known to be sound, giving the indices of the blocked moves."""
    return plan._barriers.stopped(origins, targets)


def crossing_moves(plan: FloorPlan, origins: Floats, targets: Floats) -> Ints:
    """The indices of the moves that pass through a permeable wall, or enter a thick one."""
    if (barriers := plan._permeable_barriers) is None:
        return _NO_MOVES
    moves = barriers.stopped(origins, targets)
    return moves[barriers.side(origins[moves]) != INSIDE]


def wall_builds(plan: FloorPlan) -> list[Build]:
    """The distinct makes of wall in `plan`, in the order that `weigh_walls` expects."""
    return plan._builds


def weigh_walls(
    plan: FloorPlan, points: Floats, anchor: Sequence[float], weights: Floats
) -> tuple[Ints, Floats]:
    """As `count_walls`, with the (n, k) sums of (builds, k) `weights` over the walls counted."""
    return plan._counter(anchor).count(points, weights)


def pieces_on_links(
    plan: FloorPlan, points: Floats, anchor: Sequence[float], tiling: Tiling
) -> tuple[Floats, Ints, Ints]:
    """See `WallCounter.pieces`."""
    return plan._counter(anchor).pieces(points, tiling)


def _build_of(wall: Wall) -> Build:
    return Build(wall.thickness, wall.permittivity, wall.material)


@kernel
def _next_box(boxes: Floats, x: float, y: float, start: int) -> int:
    for i in range(start, len(boxes)):
        if boxes[i, 0] <= x <= boxes[i, 2] and boxes[i, 1] <= y <= boxes[i, 3]:
            return i
    return len(boxes)
