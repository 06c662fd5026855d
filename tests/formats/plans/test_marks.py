"""Obstacles, permeable walls, stairs and lifts, in each place where a user can mark them."""

import json

import numpy as np
import pytest
import shapely
from PIL import Image
from shapely import LineString, Point, box

from tracker.errors import InputError
from tracker.formats.plans import load_plan
from tracker.formats.results.export import drawing_of, write_plan
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan, crossing_moves

FLOOR, SCREEN = box(0, 0, 10, 8), LineString([(4, 1), (4, 7)])
CORNERS = shapely.get_coordinates(FLOOR)[:4].tolist()


def geojson(folder, *features):
    items = [{"geometry": shape.__geo_interface__, "properties": p} for shape, p in features]
    (path := folder / "plan.geojson").write_text(json.dumps({"features": items}))
    return path


def assert_blocks_motion_alone(plan):
    assert plan.count_walls([(8, 4)], (1, 4)).tolist() == [0]
    assert plan.blocks([(3, 4), (3, 0.6)], [(5, 4), (5, 0.6)]).tolist() == [True, False]
    assert not plan.contains([(4.01, 4)]).any()
    assert shapely.union_all(plan.obstacles).contains(Point(4.01, 4))


@pytest.mark.parametrize("shape", [SCREEN, box(3.5, 1, 4.5, 7)])
def test_obstacles_in_python_and_in_an_export(tmp_path, shape):
    plan = FloorPlan(outline=FLOOR, obstacles=[shape], lifts=[box(8, 0, 9, 1)])
    assert_blocks_motion_alone(plan)
    write_plan(tmp_path / "plan.geojson", drawing_of(plan))
    again = load_plan(tmp_path / "plan.geojson")
    assert_blocks_motion_alone(again)
    assert again.lifts[0].equals(plan.lifts[0])


@pytest.mark.parametrize(
    "about", [{"type": "obstacle"}, {"type": "Cubicles"}, {"type": "wall", "obstacle": True}]
)
def test_obstacles_in_geojson(tmp_path, about):
    assert_blocks_motion_alone(load_plan(geojson(tmp_path, (FLOOR.exterior, {}), (SCREEN, about))))


@pytest.mark.parametrize(
    ("column", "no", "yes"), [("obstacle", "", "Yes"), ("type", "wall", "furniture")]
)
def test_obstacles_in_a_table(tmp_path, column, no, yes):
    (path := tmp_path / "plan.csv").write_text(f"x1,y1,x2,y2,{column}\n9,0,9,8,{no}\n4,1,4,7,{yes}")
    plan = load_plan(path, outline=CORNERS)
    assert_blocks_motion_alone(plan)
    assert len(plan.walls) == 1


def test_a_flag_that_is_neither_yes_nor_no_is_refused(tmp_path):
    (path := tmp_path / "plan.csv").write_text("x1,y1,x2,y2,obstacle\n4,1,4,7,perhaps")
    with pytest.raises(InputError, match="line 2: its obstacle is 'perhaps'"):
        load_plan(path)


def test_obstacles_on_a_dxf_layer(tmp_path):
    document = pytest.importorskip("ezdxf").new(units=6)
    document.modelspace().add_lwpolyline(CORNERS, close=True)
    desk = [(3.5, 1), (4.5, 1), (4.5, 7), (3.5, 7)]
    document.modelspace().add_lwpolyline(desk, close=True, dxfattribs={"layer": "Desks"})
    document.saveas(tmp_path / "plan.dxf")
    assert_blocks_motion_alone(load_plan(tmp_path / "plan.dxf", obstacle_layers="desk*"))


@pytest.mark.parametrize(
    "keys",
    [
        {"low_walls": [[(2, 0.5), (6, 0.5), (6, 7.5), (2, 7.5)]]},
        {"obstacles": [[(4, 1), (4.2, 1), (4.2, 7), (4, 7)]]},
    ],
)
def test_obstacles_marked_on_an_image(tmp_path, keys):
    pixels = np.pad(np.full((76, 96), 255, np.uint8), 2)
    pixels[10:70, 40:42] = 0
    Image.fromarray(pixels).save(tmp_path / "plan.png")
    plan = load_plan(tmp_path / "plan.png", resolution=0.1, stairs=[(8, 2)], **keys)
    assert_blocks_motion_alone(plan)
    assert plan.stairs[0].contains(Point(8.5, 2.5))


def test_crossing_moves_are_those_that_meet_a_permeable_wall():
    thick = box(7, 1, 7.4, 7)
    walls = [Wall(SCREEN, permeable=True), Wall(thick, permeable=True)]
    plan, rng = FloorPlan(walls, outline=FLOOR), np.random.default_rng(0)
    starts, ends = plan.sample(500, rng), plan.sample(500, rng)
    moves = shapely.linestrings(np.stack([starts, ends], axis=1))
    meets = shapely.intersects(moves, SCREEN.union(thick)) & ~shapely.contains_xy(thick, *starts.T)
    assert crossing_moves(plan, starts, ends).tolist() == np.flatnonzero(meets).tolist()
    assert not plan.blocks(starts, ends).any()
    assert plan.count_walls([(9, 4)], (1, 4)).tolist() == [2]
    assert not len(crossing_moves(FloorPlan([SCREEN], outline=FLOOR), starts, ends))


@pytest.mark.parametrize("gap", [0, 0.2])
@pytest.mark.parametrize(
    ("keys", "blocked"),
    [({}, [0, 0]), ({"permeable": False}, [1, 1]), ({"doors": [(1, 2)]}, [1, 0])],
)
def test_a_room_with_no_door_has_permeable_walls(tmp_path, gap, keys, blocked):
    rooms = [
        (box(0, 2 + gap, 5, 4), {"indoor": "room"}),
        (box(5, 2 + gap, 10, 4), {"indoor": "room"}),
    ]
    path = geojson(tmp_path, (box(0, -3, 10, 2), {"indoor": "corridor"}), *rooms)
    plan = load_plan(path, **keys)
    assert plan.blocks([(3, 1), (8, 1)], [(3, 3), (8, 3)]).tolist() == blocked
    assert plan.count_walls([(8, 3)], (8, 1)).tolist() == [1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("anchor", [(4, 1), (4, 4), (0, 0), (1e6, 1e6), (2, 2)])
def test_no_wall_stands_between_an_anchor_and_itself(anchor):
    speck = LineString([(1, 1), (1 + 1e-15, 1)])
    assert FloorPlan([SCREEN, speck], outline=FLOOR).count_walls([anchor], anchor).tolist() == [0]
