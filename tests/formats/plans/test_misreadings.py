"""Made-up plans with features that are easy to misread. Each gives its floor, or a warning."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tracker.checks.draft import draft_scenario
from tracker.checks.warnings import plan_warnings
from tracker.formats.plans import load_plan
from tracker.formats.scenario import load_scenario
from tracker.maps.pockets import sealed_rooms
from tracker.simulation.demo import write_demo

pytest.importorskip("ezdxf")
pytest.importorskip("svgelements")

CASES = Path(__file__).parents[2] / "cases/files"
SPEC = CASES / "spec-plans"
RESOLUTIONS = {".png": 0.05, ".svg": 0.01}


@pytest.mark.parametrize(
    ("name", "area", "on", "off", "link", "doors", "warning"),
    [
        ("dxf-ajar-doors/plan.dxf", 165, (10, 3), (4.5, 7.6), ((1, 1), (20, 1), 3), 5, None),
        ("dxf-new-wall-layer/plan.dxf", 44, (1, 1), (10, 1), ((1, 3), (8.5, 3), 2), 0, "`layers`"),
        ("png-slam-grey/plan.png", 116, (2, 2), (11, 7.5), ((2, 7), (20, 7), 1), 0, None),
        ("png-vacuum-colours/plan.png", 106, (2, 9), (0.1, 5), ((2, 9), (11, 9), 1), 0, None),
        ("svg-page-rules/plan.svg", 73, (8, 6), (12, 3.5), ((8, 6), (16, 6), 1), 0, None),
        ("svg-two-storeys/plan.svg", 88, (2, 5), (8.6, 5), ((2, 5), (6, 5), 1), 0, "2 drawings"),
    ],
)
def test_each_case(name, area, on, off, link, doors, warning):
    plan = load_plan(CASES / name, resolution=RESOLUTIONS.get(Path(name).suffix))
    assert plan.support.area == pytest.approx(area, rel=0.01)
    assert plan.contains([on, off]).tolist() == [True, False]
    assert (plan.count_walls([link[0]], link[1])[0], len(plan.doors)) == (link[2], doors)
    assert [warning in said for said in plan_warnings(plan)] == [True] * bool(warning)
    assert sealed_rooms(plan) == []


def test_a_frame_round_the_sheet_is_warned_of_until_the_outline_is_given(tmp_path):
    text = (CASES / "svg-page-rules/plan.svg").read_text()
    framed = text.replace(
        'd="M300 180H2100M300 1470H2100"', 'd="M300 180H2100V1470H300Z" fill="none"'
    )
    (path := tmp_path / "plan.svg").write_text(framed)
    assert ["frame of the sheet" in said for said in load_plan(path, resolution=0.01).warnings] == [
        True
    ]
    plan = load_plan(path, resolution=0.01, outline=[(7, 5), (17, 5), (17, 13), (7, 13)])
    assert (plan.support.area, plan.warnings) == (pytest.approx(73, rel=0.01), ())


def test_tidy_false_takes_an_image_as_it_is():
    plan = load_plan(CASES / "png-slam-grey/plan.png", resolution=0.05, tidy=False)
    assert (plan.contains([(11, 7.5)])[0], plan.warnings) == (True, ())


@pytest.mark.parametrize(("inside", "doubt"), [(205, "grey 205"), (0, "Most of the plan is dark")])
def test_an_image_in_doubt_is_warned_of_until_tidy_settles_it(tmp_path, inside, doubt):
    pixels = np.pad(np.pad(np.full((90, 90), inside, np.uint8), 12, constant_values=255), 2)
    Image.fromarray(pixels).save(path := tmp_path / "plan.png")
    assert [doubt in said for said in load_plan(path, resolution=0.1).warnings] == [True]
    assert load_plan(path, resolution=0.1, tidy=False).warnings == ()


def test_walls_in_colour_stay_walls(tmp_path):
    pixels = np.full((84, 104, 3), (20, 60, 200), np.uint8)
    pixels[2:-2, 2:50] = pixels[2:-2, 52:-2] = 255
    Image.fromarray(pixels).save(path := tmp_path / "plan.png")
    assert load_plan(path, resolution=0.1).count_walls([(2, 4)], (8, 4))[0] == 1


@pytest.mark.parametrize(
    ("name", "walls"),
    [("drawio_new", 1), ("drawio_old", 1), ("var", 0), ("origin", 1), ("solid_dash", 1),
     ("switch", 0)],
)  # fmt: skip
def test_svg_as_a_browser_draws_it(name, walls):
    plan = load_plan(SPEC / f"{name}.svg", resolution=0.1)
    assert (plan.count_walls([(2, 5)], (10, 5))[0], plan.warnings) == (walls, ())


@pytest.mark.parametrize(
    ("shape", "walls", "faults"),
    [
        ('<path d="{}" stroke="rgb(255 255 255)"/>', 0, 0),
        ('<path d="{}" stroke="rgb(0 0 0 / 1%)"/>', 0, 0),
        ('<path d="{}" stroke="hsl(0deg 0% 10%)"/>', 1, 0),
        ('<style>:root{{--a:#fff}}</style><path d="{}" style="stroke:var(--a, #000)"/>', 0, 0),
        ('<g style="--a:#000"><path d="{}" style="stroke:light-dark(var(--a), #fff)"/></g>', 1, 0),
        ('<path d="{}" stroke="oklch(1 0 0)"/>', 0, 1),
        ('<path d="{}" stroke="#000" stroke-dasharray="3"/>', 0, 0),
        ('<switch><g systemLanguage="zz"/><path d="{}" stroke="#000"/></switch>', 1, 0),
        ('<switch><g/><path d="{}" stroke="#000"/></switch>', 0, 0),
        ('<path d="{}" stroke="#000" transform="scale(-1)" transform-origin="center"/>', 1, 0),
    ],
)
def test_other_svg_paint(tmp_path, shape, walls, faults):
    frame = '<rect x="10" y="10" width="100" height="80" fill="none" stroke="#000"/>'
    text = f'<svg viewBox="0 0 120 100" stroke-width="2">{frame}{shape.format("M60 10V70")}</svg>'
    (tmp_path / "plan.svg").write_text(text)
    plan = load_plan(tmp_path / "plan.svg", resolution=0.1)
    assert (plan.count_walls([(2, 5)], (10, 5))[0], len(plan.warnings)) == (walls, faults)


@pytest.mark.parametrize(
    ("written", "metres"), [("0.2 m", 0.2), ("20cm", 0.2), ("8&quot;", 0.2032), ("thin", None)]
)
def test_a_thickness_in_openstreetmap_may_have_a_unit(tmp_path, written, metres):
    (tmp_path / "plan.osm").write_text((SPEC / "thick.osm").read_text().replace("0.2 m", written))
    assert load_plan(tmp_path / "plan.osm").walls[0].thickness == pytest.approx(metres)


@pytest.mark.parametrize(
    "use", ["ramp", "steps", "movingwalkway", "platform", "vegetation", "road", "office"]
)
def test_open_units_of_imdf_have_no_walls(tmp_path, use):
    units = shutil.copytree(SPEC / "imdf_ramp", tmp_path / "imdf") / "unit.geojson"
    units.write_text(units.read_text().replace('"ramp"', json.dumps(use)))
    assert load_plan(units.parent).count_walls([(2, 2)], (18, 2))[0] == 2 * (use == "office")


def test_rooms_too_small_for_their_unit_are_warned_of(tmp_path):
    plan = write_demo(tmp_path).with_name("plan.geojson")
    assert ["`unit`" in said for said in load_plan(plan, unit="ft").warnings] == [True]


def test_a_node_below_its_floor_is_warned_of(tmp_path):
    case = CASES / "espresense-node-below-floor"
    draft = draft_scenario(case / "config.yaml", [case / "mqtt.txt"], tmp_path / "anchors.csv", {})
    (tmp_path / "scenario.yaml").write_text("\n".join(draft.lines))
    [warning] = load_scenario(tmp_path / "scenario.yaml").warnings
    assert "below the `bounds` of Upper, which start at 6 m" in warning
    assert warning in draft.doubts
