"""GeoJSON plans and tracks. Projections are checked against pyproj."""

import json

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from tracker.errors import InputError
from tracker.estimators.track import Track
from tracker.formats.plans import load_plan
from tracker.formats.plans.features import Feature
from tracker.formats.plans.projection import Projection
from tracker.formats.plans.roles import levels_of
from tracker.formats.results.geojson_track import write_geojson_track

FLOOR, PARTITION = box(0, 0, 10, 8), LineString([(4, 0), (4, 8)])
ORIGIN = (-2.978, 56.46)


@pytest.fixture
def drawn(load):
    def loaded(*features, crs=None, files=None, keys=None, **options):
        items = [
            {"type": "Feature", "geometry": shape and shape.__geo_interface__, "properties": about}
            for shape, about in features
        ]
        text = json.dumps({"type": "FeatureCollection", "crs": crs, "features": items})
        plan = {"file": "plan.geojson"} | options
        return load({"plan.geojson": text} | (files or {}), map=plan, **(keys or {}))

    return loaded


def from_local(system):
    """From metres east and north of `ORIGIN` into a coordinate system."""
    local = f"+proj=aeqd +lon_0={ORIGIN[0]} +lat_0={ORIGIN[1]} +datum=WGS84"
    transformer = pytest.importorskip("pyproj").Transformer.from_crs(local, system, always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*np.transpose(points).tolist()))


@pytest.mark.parametrize("key", ["type", "indoor", "feature_type", "TYPE"])
def test_types(drawn, key):
    scenario = drawn(
        (FLOOR, {key: "building_outline"}),
        (PARTITION, {key: "Wall", "thickness": "0,2", "material": "brick"}),
        (LineString([(7, 5), (7, 8)]), None),
        (Point(4, 2), {key: "door"}),
        (box(8, 0, 10, 1), {key: "keep_out"}),
        (box(0, 0, 4, 8), {key: "area", "name": {"fr": "Cuisine"}}),
        (box(5, 5, 6, 6), {key: "desk"}),
        (None, {}),
    )
    plan = scenario.site.plan
    assert plan.count_walls([(9, 2), (9, 7)], (1, 2)).tolist() == [0, 2]
    assert plan.contains([(4.05, 5), (9, 0.5), (5.5, 5.5)]).tolist() == [False, False, True]
    assert plan.room_at((1, 1)) == "Cuisine"
    assert "feature 8, with no geometry" in scenario.notes[0]
    assert "1 desk Polygon" in scenario.notes[1]


@pytest.mark.parametrize("gap", [0, 0.2])
def test_rooms_give_the_walls_that_a_plan_lacks(drawn, gap):
    plan = drawn(
        (box(0, 2 + gap, 4, 8), {"type": "room"}),
        (box(4 + gap, 2 + gap, 10, 8), {"feature_type": "unit"}),
        (box(0, 0, 5, 2), {"type": "corridor"}),
        (box(5, 0, 10, 2), {"feature_type": "unit", "category": "walkway"}),
        doors=[[2, 2.1]],
    ).site.plan
    assert plan.outline.symmetric_difference(FLOOR).area < 1e-6
    assert plan.count_walls([(9, 5), (2, 1), (3.5, 0.5)], (2, 5)).tolist() == [1, 0, 1]
    assert plan.blocks([(2, 1), (2, 1), (7, 1)], [(2, 5), (9, 1), (7, 5)]).tolist() == [0, 0, 1]


def test_untyped_polygons_are_walls_if_thin_and_else_rooms(drawn):
    plan = drawn((FLOOR, {}), (box(4, 0, 4.5, 8), {})).site.plan
    assert plan.support.area == pytest.approx(76)


def test_levels(drawn):
    features = (FLOOR.exterior, {"level": "0;1"}), (PARTITION, {"level": 0})
    features += ((LineString([(6, 0), (6, 8)]), {"level": "1"}),)
    with pytest.raises(InputError, match="levels 0, 1"):
        drawn(*features)
    assert drawn(*features, level=1).site.plan.count_walls([(5, 4), (7, 4)], (1, 4)).tolist() == [
        0,
        1,
    ]


def test_the_projection_agrees_with_pyproj_and_inverts():
    metres = np.random.default_rng(0).uniform(-1000, 1000, (50, 2))
    degrees = from_local("EPSG:4326")(metres)
    assert Projection(*ORIGIN).to_metres(degrees) == pytest.approx(metres, abs=1e-4)
    assert Projection(*ORIGIN).to_degrees(metres) == pytest.approx(degrees, abs=1e-9)


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857"])
def test_anchors_doors_and_tracks_share_the_plans_coordinates(drawn, tmp_path, system):
    convert = from_local(system)
    [(x, y), door] = convert([(1, 2), (4, 2)]).tolist()
    scenario = drawn(
        *((shapely.transform(line, convert), {}) for line in (FLOOR.exterior, PARTITION)),
        crs={"properties": {"name": "urn:ogc:def:crs:" + system.replace(":", "::")}},
        files={"anchors.csv": f"id,x,y\n0090,{x},{y}\n", "log.csv": "1,0090,3"},
        origin=list(ORIGIN),
        doors=[door, [4, 6]],
    )
    plan, anchor = scenario.site.plan, scenario.site.anchors["0090"]
    assert (*plan.bounds, anchor.x, anchor.y) == pytest.approx((0, 0, 10, 8, 1, 2), abs=1e-4)
    assert plan.blocks([(3, 2), (3, 4), (3, 6)], [(5, 2), (5, 4), (5, 6)]).tolist() == [0, 1, 0]

    points = [(1, 2), (np.nan, np.nan), (9, 7)]
    position, covariance = np.array(points), np.tile([9.0, 16, 0], (3, 1))
    track = Track(np.arange(3.0), position, covariance, (), ())
    write_geojson_track(tmp_path / "track.geojson", track, scenario.projection)
    [line] = json.loads((tmp_path / "track.geojson").read_text())["features"]
    expected = from_local("EPSG:4326")(points[::2])
    assert np.array(line["geometry"]["coordinates"]) == pytest.approx(expected, abs=2e-9)
    assert (line["properties"]["times"], line["properties"]["sd"]) == ([0, 2], [5, 5])


def test_anchors_in_metres_on_a_plan_in_degrees_need_their_unit(drawn):
    outline = shapely.transform(FLOOR.exterior, from_local("EPSG:4326")), {}
    with pytest.raises(InputError, match=r"line 2: .* far from the plan.*`unit: m`"):
        drawn(outline)
    scenario = drawn(outline, keys={"anchors": {"file": "anchors.csv", "unit": "m"}})
    assert scenario.site.anchors["0090"].x == 0.5


def test_anchors_may_be_points_in_the_plan(drawn):
    convert = from_local("EPSG:4326")
    scenario = drawn(
        (shapely.transform(FLOOR.exterior, convert), {}),
        (Point(*convert([(1, 2)])[0], 2.5), {"type": "anchor", "name": "0090"}),
        (Point(*convert([(4, 0)])[0]), {"type": "door"}),
        files={"log.csv": "1,0090,3"},
        keys={"anchors": {"file": "plan.geojson", "where": {"type": "anchor"}}},
    )
    [anchor] = scenario.site.anchors.values()
    assert (anchor.x, anchor.y, anchor.z) == pytest.approx((1, 2, 2.5), abs=0.01)


def test_a_grid_in_true_metres_keeps_its_coordinates(drawn):
    outline = shapely.transform(FLOOR.exterior, from_local("EPSG:32630"))
    scenario = drawn((outline, {}), crs={"properties": {"name": "EPSG:32630"}})
    assert (scenario.site.plan.bounds, scenario.projection) == (outline.bounds, None)


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        ((PARTITION, {"thickness": "thin"}), "feature 1: its thickness is 'thin'"),
        ((PARTITION, {"thickness": -1}), "feature 1: .*above 0"),
        ((FLOOR, {"type": "mur"}), "no walls, rooms or outline, only 1 mur Polygon"),
    ],
)
def test_faults(drawn, feature, message):
    with pytest.raises(InputError, match=message):
        drawn(feature)


@pytest.mark.parametrize(
    "crs",
    [
        "epsg:3857",
        {"properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/3857"}},
        {"properties": {"name": "urn:ogc:def:crs:EPSG:6.18.3:3857"}},
        {"properties": {"name": "ESRI:102100"}},
        {"type": "EPSG", "properties": {"code": 900913}},
    ],
)
def test_each_spelling_of_a_crs(drawn, crs):
    outline = shapely.transform(FLOOR.exterior, from_local("EPSG:3857")), {}
    keys = {"anchors": {"file": "anchors.csv", "unit": "m"}}
    plan = drawn(outline, crs=crs, keys=keys).site.plan
    assert plan.bounds == pytest.approx((0, 0, 10, 8), abs=0.02)
    with pytest.raises(InputError, match="Site grid is unknown"):
        drawn(outline, crs={"properties": {"name": "Site grid"}})


def test_positions_of_any_dimension(tmp_path):
    ring = [[0, 0], [10, 0, 1], [10, 8, 1, 7], [0, 8, None, 7], [0, 0]]
    (path := tmp_path / "plan.json").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring]})
    )
    assert load_plan(path).bounds == (0, 0, 10, 8)


@pytest.mark.parametrize(
    ("about", "levels"),
    [
        ({"level": "-2--1"}, "-2 -1"),
        ({"level": "-1-1; 3"}, "-1 0 1 3"),
        ({"level": "0.5-2"}, "0.5 1 2"),
        ({"level": "+1", "repeat_on": "02,3.0"}, "1 2 3"),
        ({"level": [0.0, "EG"]}, "0 EG"),
    ],
)
def test_lists_and_spans_of_levels(about, levels):
    assert levels_of(Feature(1, FLOOR, about)) == set(levels.split())


def test_openstreetmaps_closed_walls_and_other_tags(drawn):
    plan = drawn(
        (FLOOR, {"indoor": "area", "level": "0"}),
        (box(2, 2, 6, 6), {"indoor": "wall", "level": "0"}),
        (LineString([(8, 0), (8, 8)]), {"tactile_paving": "yes", "level": "0"}),
        (LineString([(30, 0), (35, 0)]), {"highway": "steps"}),
    ).site.plan
    assert (plan.support.area, plan.stairs) == (80, ())
    assert plan.count_walls([(9, 4)], (4, 4)).tolist() == [1]
