"""Wall counts against shapely, on random plans."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from tracker.maps.crossings import MERGE_DISTANCE, MOUNT_DISTANCE
from tracker.maps.features import Wall
from tracker.maps.plan import DEEPEST_MOUNT, FloorPlan

FLOOR = box(0, 0, 20, 20)
WORLD = box(-50, -50, 70, 70)


def reference_counts(lines, solids, outline, points, anchor):
    """The stretches of each link that lie in a wall, joined where they nearly meet."""
    start = Point(anchor)
    solids = [*solids, WORLD.difference(outline)]
    depths = [solid.boundary.distance(start) for solid in solids if solid.intersects(start)]
    mounted = bool(depths) and max(depths) <= DEEPEST_MOUNT
    walls = [*(line for line in lines if line.distance(start) > MOUNT_DISTANCE), *solids]
    counts = []
    for point in points:
        pieces = shapely.get_parts(shapely.intersection(walls, LineString([anchor, point])))
        along = [
            np.hypot(*(shapely.get_coordinates(piece) - anchor).T)
            for piece in pieces[~shapely.is_empty(pieces)]
        ]
        count, reached = 0, 0.0 if mounted else -np.inf
        for near, far in sorted((each.min(), each.max()) for each in along):
            count += near - reached >= MERGE_DISTANCE
            reached = max(reached, far)
        counts.append(count)
    return counts


def random_lines(rng, count):
    starts = rng.uniform(1, 19, (count, 2))
    return list(shapely.linestrings(np.stack([starts, starts + rng.normal(0, 4, (count, 2))], 1)))


def random_solids(rng, count):
    lines, widths = random_lines(rng, count), rng.uniform(0.05, 0.9, count)
    return list(shapely.buffer(lines, widths, cap_style="flat"))


def agree(plan, lines, solids, anchors, rng):
    most = 0
    for anchor in anchors:
        points = plan.sample(40, rng)
        expected = reference_counts(lines, solids, plan.outline, points, np.array(anchor))
        assert plan.count_walls(points, anchor).tolist() == expected
        most = max(most, *expected)
    assert most >= 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("lines", "solids"), [(40, 0), (0, 20), (20, 12)])
def test_lines_and_solids(seed, lines, solids):
    rng = np.random.default_rng(seed)
    lines, solids = random_lines(rng, lines), random_solids(rng, solids)
    plan = FloorPlan([*lines, *solids], outline=FLOOR.difference(box(8, 12, 11, 21)))
    agree(plan, lines, solids, rng.uniform(-2, 22, (4, 2)), rng)


@pytest.mark.parametrize("seed", range(3))
def test_near_faces_merge(seed):
    rng = np.random.default_rng(seed)
    lines = random_lines(rng, 15)
    lines += list(shapely.offset_curve(lines, rng.uniform(0.02, 0.4, 15)))
    plan = FloorPlan(lines, outline=FLOOR)
    agree(plan, lines, [], plan.sample(4, rng), rng)


@pytest.mark.parametrize("seed", range(3))
def test_anchors_in_walls(seed):
    rng = np.random.default_rng(seed)
    lines, solids = random_lines(rng, 15), random_solids(rng, 12)
    on_walls = shapely.get_coordinates(shapely.centroid([*lines[:3], *solids[:4]]))
    anchors = [*(on_walls + rng.normal(0, 0.03, on_walls.shape)), (-0.05, 7.0)]
    agree(FloorPlan([*lines, *solids], outline=FLOOR), lines, solids, anchors, rng)


@pytest.mark.parametrize("seed", range(3))
def test_doors(seed):
    rng = np.random.default_rng(seed)
    lines, solids = random_lines(rng, 20), random_solids(rng, 8)
    doors = shapely.centroid([*lines[:12], *solids[:5]])
    plan = FloorPlan([*lines, *solids], outline=FLOOR, doors=doors)
    holes = shapely.union_all([door.buffer(0.45) for door in doors])
    lines, solids = (shapely.get_parts(shapely.difference(w, holes)) for w in (lines, solids))
    agree(plan, lines[~shapely.is_empty(lines)], solids, plan.sample(4, rng), rng)


@pytest.mark.parametrize(
    "walls",
    [
        [LineString([(5, 0), (5, 5)]), LineString([(5, 5), (5, 20)])],
        [LineString([(5, 0), (5, 20)])] * 2,
        [LineString([(5, 0), (5, 20)]), LineString([(5.2, 0), (5.2, 20)])],
        [box(4, 0, 6, 20)],
        [box(4, 0, 6, 5), box(4, 5, 6, 20)],
        [box(4, 0, 5, 20), box(5, 0, 6, 20)],
        [shapely.Polygon([(4, 5), (5, 4), (6, 5), (5, 6)])],
    ],
)
def test_one_wall_counts_once_even_through_its_joints(walls):
    plan = FloorPlan(walls, outline=FLOOR)
    assert plan.count_walls([(9, 5), (2, 5), (1, 5)], (1, 5)).tolist() == [1, 0, 0]
    assert plan.count_walls([(1, 5)], (9, 5)).tolist() == [1]


def test_an_anchor_hangs_on_a_line_within_its_thickness():
    line = LineString([(5, 0), (5, 20)])
    for thickness, count in ((0.5, 0), (0.2, 1)):
        plan = FloorPlan([Wall(line, thickness)], outline=FLOOR)
        assert plan.count_walls([(9, 5)], (4.8, 5)).tolist() == [count]
