"""Made-up plans, each with a fault that public plans have.

Most draw one floor of 12 m by 8 m: a corridor below y = 2, three rooms above it that are split
at x = 4 and 8, and doors 0.9 m wide from x = 1, 5 and 9. Its walls leave 87.9 m2.
"""

from pathlib import Path

import numpy as np
import pytest
import shapely

from tracker.checks.warnings import plan_warnings
from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.plans import is_plan, load_plan, plan_anchors, plan_levels, survey_plan
from tracker.maps.pockets import sealed_rooms

CASES = Path(__file__).with_name("cases")
EARTH, SVG = {"origin": (11.4, 48.2)}, {"resolution": 0.05}
ACROSS, DOOR = ((2, 5), (10, 5), 2), ((1.45, 1), (1.45, 4), 0)
BASE = [ACROSS, DOOR]
MOVED = [((3, 6), (11, 6), 2), ((2.45, 2), (2.45, 5), 0)]
IMDF = [*BASE, ((2, 1), (10, 1), 0)]
RMF = [((4, -5), (12, -5), 2), ((11.45, -9), (11.45, -6), 0)]


def case(name, **keys):
    if name.endswith((".dxf", ".svg")):
        pytest.importorskip("ezdxf" if name.endswith("dxf") else "svgelements")
    return load_plan(CASES / name, **keys)


@pytest.mark.parametrize(
    ("name", "keys", "area", "links", "off"),
    [
        ("two-languages.dxf", {}, 85.9, BASE, []),
        ("italian-layers.dxf", {}, 87.9, BASE, []),
        ("ribbon-windows.dxf", {}, 480.7, [((10, 6), (30, 6), 1)], [(30, 20)]),
        ("wrong-unit.dxf", {"unit": "m"}, 87.9, BASE, []),
        ("wrong-unit-unwarned.dxf", {"unit": "m"}, 94, [((502, 305), (510, 305), 2)], []),
        ("door-arcs.dxf", {}, 87.9, BASE, []),
        ("door-blocks.dxf", {}, 87.9, BASE, []),
        ("two-floors.dxf", {"outline": [(0, 0), (12, 0), (12, 8), (0, 8)]}, 87.9, BASE, []),
        *(
            (name, EARTH | {"level": level}, 95.75, IMDF, [(6, 6.5)])
            for name in ("imdf", "imdf-merged.geojson")
            for level in (0, "Ground", "eg", "1afbf164-ddb1-4585-8182-7cf86e5785ca")
        ),
        ("imdf", EARTH | {"level": 1}, 72, [DOOR], [(10, 5)]),
        ("osm-levels.geojson", EARTH | {"level": 0}, 156, [*BASE, ((10, 1), (20, 1), 0)], []),
        ("osm-levels.geojson", EARTH | {"level": 1}, 96, BASE, []),
        ("osm-levels.geojson", EARTH | {"level": 2}, 72, [DOOR], [(10, 5)]),
        *(("workshop.building.yaml", {"level": k}, 92, RMF, []) for k in (0, "ground")),
        *(
            ("workshop.building.yaml", {"level": k}, 89.5, [((4, -5), (10, -5), 1)], [(12, -3)])
            for k in (1, "deck")
        ),
        *(("espresense.yaml", {"level": k}, 96, [ACROSS], []) for k in (0, "down", "Downstairs")),
        ("espresense.yaml", {"level": "top_floor"}, 48, [((2, 5), (6, 5), 1)], []),
        (
            "architect.png",
            {"resolution": 0.01, "origin": (-2.5, -2.5)},
            88,
            BASE,
            [(6, -1), (-1, 4)],
        ),
        ("dashboard.svg", SVG, 87.9, MOVED, [(13.3, 5), (15, 5)]),
        ("strokes.svg", SVG, 87.9, MOVED, []),
    ],
)
def test_each_gives_its_floor_and_no_warning(name, keys, area, links, off):
    plan = case(name, **keys)
    assert plan.support.area == pytest.approx(area, rel=0.02)
    assert (len(shapely.get_parts(plan.support)), sealed_rooms(plan)) == (1, [])
    assert [plan.count_walls([a], b)[0] for a, b, _ in links] == [walls for *_, walls in links]
    assert not plan.contains(np.reshape(off, (-1, 2))).any()
    assert plan_warnings(plan) == []


@pytest.mark.parametrize("name", ["wrong-unit.dxf", "wrong-unit-unwarned.dxf"])
def test_a_wrong_unit_is_mended_and_named(name):
    plan = case(name)
    assert plan.support.equals(case(name, unit="m").support)
    [warning] = plan_warnings(plan)
    assert "`unit: m`" in warning
    assert survey_plan(CASES / name).keys == {"unit": "m", "layers": ["WALL"]}


@pytest.mark.parametrize("unit", ["m", "ft", "cm"])
def test_the_floor_stays_within_the_walls(unit):
    plan = case("wrong-unit-unwarned.dxf", unit=unit)
    box = shapely.box(*shapely.total_bounds([wall.geometry for wall in plan.walls]))
    assert box.buffer(1e-6).covers(plan.outline)


def test_two_floors_on_one_sheet_are_told_apart():
    [warning] = plan_warnings(case("two-floors.dxf"))
    assert "2 drawings" in warning
    assert "x -0.1 to 12.1, y -0.1 to 8.1; x 14.9 to 27.1" in warning


def test_walls_that_enclose_nothing_are_warned_of():
    assert "bounding box" in plan_warnings(case("italian-layers.dxf", layers="QUOTE"))[0]


@pytest.mark.parametrize(
    ("name", "levels", "listing"),
    [
        ("imdf", [("0", None), ("1", None)], r"0 \(Ground\), 1 \(Obergeschoss\)"),
        ("osm-levels.geojson", [("0", None), ("1", None), ("2", None)], "0, 1, 2"),
        ("workshop.building.yaml", [("ground", 0), ("deck", 4)], r"0 \(ground\), 1 \(deck\)"),
        ("espresense.yaml", [("down", 0), ("top_floor", 2.8)], r"0 \(down, Downstairs\), 1 "),
    ],
)
def test_levels_are_listed_and_one_must_be_chosen(name, levels, listing):
    assert is_plan(CASES / name)
    assert [(level.id, level.elevation) for level in plan_levels(CASES / name)] == levels
    assert survey_plan(CASES / name).keys == {"level": levels[0][0]}
    for level in (None, 7):
        with pytest.raises(InputError, match=listing):
            case(name, level=level)


def test_levels_share_a_frame_and_keep_their_stairs():
    low, high = (case("osm-levels.geojson", level=level) for level in (0, 2))
    assert low.stairs[0].equals(high.stairs[0])
    assert low.stairs[0].bounds == pytest.approx((4, 2, 8, 8), abs=0.01)
    ground, deck = (case("workshop.building.yaml", level=level) for level in (0, 1))
    assert ground.outline.bounds == pytest.approx((2, -10, 14, -2), abs=0.01)
    assert deck.outline.bounds == pytest.approx(ground.outline.bounds)


@pytest.mark.parametrize(
    ("level", "own", "heights"),
    [
        ("down", False, {"study": 1.1, "lounge_shelf": 0.9, "hall2": 2.2, "porch": 2}),
        ("top_floor", False, {"hall2": -0.6, "studio": 1.1, "porch": -0.8}),
        ("top_floor", True, {"studio": 1.1}),
    ],
)
def test_espresense_nodes_are_anchors(level, own, heights):
    spec, report = MapSpec(file=CASES / "espresense.yaml", level=level), LoadReport()
    anchors = plan_anchors(spec, report, own=own)
    assert {name: anchor.z for name, anchor in anchors.items()} == pytest.approx(heights)
    assert "spare, bicycle" in report.notes[0]


def test_other_formats_say_what_to_export():
    assert is_plan(CASES / "model.ifc")
    with pytest.raises(InputError, match="Export one storey's plan as DXF or SVG"):
        case("model.ifc")
