"""Drawings written by ezdxf."""

from itertools import pairwise

import numpy as np
import pytest
import shapely

from tracker.errors import InputError
from tracker.formats.plans import load_plan
from tracker.formats.plans.dxf_layers import content_of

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


@pytest.mark.parametrize(("code", "metres"), [(10, 0.9144), (14, 0.1)])
def test_yards_and_decimetres(plan_of, code, metres):
    document = ezdxf.new(units=code)
    document.modelspace().add_lwpolyline([(0, 0), (90, 0), (90, 50), (0, 50)], close=True)
    assert plan_of(document).bounds[2] == pytest.approx(90 * metres)


def test_a_frozen_layer_hides_its_blocks_and_xclip_cuts_them(drawing, plan_of):
    from ezdxf.xclip import XClip

    drawing.blocks.new("b").add_line((0, 0), (0, 8000), dxfattribs=WALL)
    drawing.layers.add("Old").freeze()
    drawing.modelspace().add_blockref("b", (4000, 1000), {"layer": "Old"})
    clipped = drawing.modelspace().add_blockref("b", (8000, 1000), WALL)
    XClip(clipped).set_block_clipping_path([(-500, -500), (500, 3000)])
    assert sorted(wall.geometry.bounds for wall in plan_of(drawing).walls)[1:] == [(8, 1, 8, 4)]


@pytest.mark.parametrize("old", [False, True])
def test_widths_at_each_vertex(drawing, plan_of, old):
    space, points = drawing.modelspace(), [(5000, 1000, 200, 400), (5000, 6000, 0, 0), (9000, 6000)]
    (space.add_polyline2d if old else space.add_lwpolyline)(points, format="xyse", dxfattribs=WALL)
    plan = plan_of(drawing)
    assert plan.support.area == pytest.approx(200 - 1.5, abs=0.05)
    assert plan.count_walls([(7, 8)], (7, 4)).tolist() == [1]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *((n, "wall") for n in ("AR_Außenwand", "MUROS", "Стены", "ŚCIANY", "I-WALL-FULL", "벽체")),
        *((n, "wall") for n in ("Lightweight walls", "Stair wall", "WALL_HATCH")),
        *((n, "door") for n in ("Türen", "A-DOOR", "01_Puertas", "建筑-门")),
        *((n, "other") for n in ("A-WALL-IDEN", "Wall lights", "COTAS", "Möbel")),
        *((n, "opening") for n in ("Doors & Windows", "门窗", "CARPINTERIA")),
        *((n, "unknown") for n in ("0", "Indoor", "Plumilla 2", "Support")),
    ],
)
def test_layer_names(name, content):
    assert content_of(name) == content


def test_walls_on_a_layer_of_any_name_outweigh_a_named_pillar(plan_of):
    document = ezdxf.new(units=6)
    for ring in (shapely.box(0, 0, 20, 10), shapely.box(0.2, 0.2, 19.8, 9.8)):
        document.modelspace().add_lwpolyline(ring.exterior.coords, dxfattribs={"layer": "K7"})
    document.modelspace().add_circle((5, 5), 0.3, WALL)
    plan = plan_of(document)
    assert plan.bounds == pytest.approx((0.2, 0.2, 19.8, 9.8))
    assert "K7 was taken too" in plan.warnings[0]


@pytest.mark.parametrize("turn", [0, 0.6, 2.5])
@pytest.mark.parametrize("kind", ["single", "corner", "double", "exploded", "sliding"])
def test_doors_open_an_unbroken_wall_and_no_other(plan_of, kind, turn):
    document, spin = ezdxf.new(units=6), np.exp(1j * turn)
    space = document.modelspace()

    def xy(*points):
        return [((z * spin).real, (z * spin).imag) for z in points]

    for corners in ((0, 12, 12 + 8j, 8j, 0), (2j, 12 + 2j), (4 + 2j, 4 + 8j)):
        space.add_lwpolyline(xy(*corners), dxfattribs=WALL)
    hinge = (4.1 if kind == "corner" else 6) + 2j
    if kind == "sliding":
        leaf = [(0, -0.03), (0.9, -0.03), (0.9, 0.03), (0, 0.03)]
        document.blocks.new("Sliding door").add_lwpolyline(leaf, close=True)
        space.add_blockref("Sliding door", *xy(hinge), {"rotation": np.degrees(turn)})
    elif kind == "exploded":
        for ends in pairwise(xy(*(hinge + 0.9 * np.exp(1j * np.linspace(0, np.pi / 2, 8))), hinge)):
            space.add_line(*ends)
    else:
        for at, start in [(hinge, 0), (hinge + 1.8, 90)][: 1 + (kind == "double")]:
            space.add_line(*xy(at, at + 0.9j))
            space.add_arc(*xy(at), 0.9, start + np.degrees(turn), start + 90 + np.degrees(turn))
    plan = plan_of(document)
    starts, ends = (
        xy(hinge + 0.45 - 1j, 10 + 1j, 3 + 2.5j),
        xy(hinge + 0.45 + 2j, 10 + 3j, 5 + 2.5j),
    )
    assert plan.blocks(starts, ends).tolist() == [False, True, True]
    assert len(plan.doors) == 1 + (kind == "double")


def test_windows_on_the_doors_layer_shut_the_outer_wall(plan_of):
    document = ezdxf.new(units=6)
    space = document.modelspace()
    space.add_lwpolyline([(0, 30), (0, 0), (40, 0), (40, 8)], dxfattribs=WALL)
    space.add_lwpolyline([(40, 8), (8, 8), (8, 30), (0, 30)], dxfattribs={"layer": "门窗"})
    plan = plan_of(document)
    assert (plan.support.area, plan.warnings) == (pytest.approx(496), ())


def test_near_drawings_with_gaps_in_their_walls_are_told_apart(plan_of):
    document = ezdxf.new(units=6)
    for x in (0, 15):
        corners = [(x + 2, 0), (x + 12, 0), (x + 12, 8), (x, 8), (x, 0), (x + 1, 0)]
        document.modelspace().add_lwpolyline(corners)
    assert "2 drawings" in plan_of(document).warnings[0]
