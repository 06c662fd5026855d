"""Drawings written by ezdxf."""

import numpy as np
import pytest
import shapely

from tracker.errors import InputError
from tracker.formats.plans import load_plan

ezdxf = pytest.importorskip("ezdxf")

WALL = {"layer": "A-WALL"}


@pytest.fixture
def drawing():
    """A hall of 20 m by 10 m, in millimetres."""
    document = ezdxf.new(units=4)
    corners = [(0, 0), (20_000, 0), (20_000, 10_000), (0, 10_000)]
    document.modelspace().add_lwpolyline(corners, close=True, dxfattribs=WALL)
    return document


@pytest.fixture
def plan_of(tmp_path):
    def loaded(document, form="asc", **options):
        document.saveas(tmp_path / "plan.dxf", fmt=form)
        return load_plan(tmp_path / "plan.dxf", **options)

    return loaded


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_units(drawing, plan_of, form):
    assert plan_of(drawing, form).bounds == (0, 0, 20, 10)
    assert plan_of(drawing, form, unit="in").bounds == pytest.approx((0, 0, 508, 254))


@pytest.mark.parametrize(
    "change", [lambda text: text.replace("\n", " \r").encode(), lambda text: text.encode("utf-16")]
)
def test_a_drawing_that_went_through_an_editor(drawing, tmp_path, change):
    drawing.saveas(path := tmp_path / "plan.dxf")
    path.write_bytes(change(path.read_text()))
    assert load_plan(path).bounds == (0, 0, 20, 10)


@pytest.mark.parametrize(
    ("layers", "walls"),
    [(None, 1), ("a-wall", 1), (["*wall*"], 2), (["*", "!furn*"], 2), ("*", 3)],
)
def test_layers(drawing, plan_of, layers, walls):
    for x, layer in ((4000, "site$0$A-WALL"), (8000, "Furniture"), (12_000, "S-STEM-WALL")):
        drawing.modelspace().add_line((x, 0), (x, 9000), dxfattribs={"layer": layer})
    assert plan_of(drawing, layers=layers).count_walls([(19, 5)], (1, 5)).tolist() == [walls]


def test_an_unknown_layer_suggests_the_nearest(drawing, plan_of):
    with pytest.raises(InputError, match="Did you mean 'A-WALL'"):
        plan_of(drawing, layers="A-WALLS")


def test_arcs_and_bulges_stay_within_a_centimetre(drawing, plan_of):
    space = drawing.modelspace()
    space.add_arc((5000, 5000), 3000, 0, 180, dxfattribs=WALL)
    space.add_lwpolyline([(12_000, 5000, 1), (18_000, 5000, 0)], "xyb", dxfattribs=WALL)
    plan, turns = plan_of(drawing), np.exp(1j * np.linspace(0.05, 3.09, 50))
    for centre, side in ((5 + 5j, 1), (15 + 5j, -1)):
        for radius, walls in ((2.985, 0), (3.005, 1)):
            points = (centre + side * radius * turns).view(float).reshape(-1, 2)
            assert set(plan.count_walls(points, (centre.real, centre.imag))) == {walls}


def test_blocks_nest_turn_mirror_and_repeat(drawing, plan_of):
    drawing.blocks.new("stub", base_point=(100, 0)).add_line((100, 0), (1100, 0))
    outer = drawing.blocks.new("outer")
    outer.add_blockref("stub", (500, 0), {"rotation": 90, "xscale": 2})
    outer.add_line((0, 0), (900, 900), dxfattribs={"layer": "Furniture"})
    space = drawing.modelspace()
    space.add_blockref("outer", (5000, 1000), WALL | {"xscale": -1})
    space.add_blockref("stub", (10_000, 5000), WALL).grid((1, 2), (0, 3000))
    space.add_blockref("stub", (2000, 8000), {"layer": "Furniture"})
    found = sorted(wall.geometry.bounds for wall in plan_of(drawing).walls)
    assert found[1:] == [(4.5, 1, 4.5, 3), (10, 5, 11, 5), (13, 5, 14, 5)]


def test_faces_hatches_and_widths_become_solids(drawing, plan_of):
    space = drawing.modelspace()
    for x in (3000, 3250):  # Nothing joins the ends of these faces.
        space.add_line((x, 1000), (x, 9000), dxfattribs=WALL)
    hatch = space.add_hatch(dxfattribs=WALL)
    hatch.paths.add_polyline_path([(6000, 4000), (7000, 4000), (7000, 6000), (6000, 6000)])
    stray = hatch.paths.add_edge_path()
    stray.add_line((1000, 1000), (1000, 1500))
    stray.add_line((19_000, 9000), (19_000, 8500))
    space.add_lwpolyline([(10_000, 4000), (10_000, 6000)], dxfattribs=WALL | {"const_width": 400})
    plan = plan_of(drawing)
    solids = [wall.geometry for wall in plan.walls if wall.geometry.area]
    assert sorted(shapely.area(solids)) == pytest.approx([0.8, 2, 2])
    assert plan.count_walls([(3.6, 8)], (2.6, 2)).tolist() == [1]


def test_blocks_that_loop_or_multiply_are_refused(drawing, plan_of):
    block = drawing.blocks.new("b")
    block.add_line((0, 0), (1, 0))
    drawing.modelspace().add_blockref("b", (0, 0), WALL).grid((30_000, 30_000), (1, 1))
    with pytest.raises(InputError, match="limit of 2,000,000"):
        plan_of(drawing)
    block.add_blockref("b", (0, 0))
    with pytest.raises(InputError, match="limit of 32 nested"):
        plan_of(drawing)
