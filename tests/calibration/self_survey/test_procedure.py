"""Self-survey on simulated walks, whose anchors are known, and on the Intel office."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, box

from tracker import Anchor, FloorPlan, InputError, Model, load_scenario
from tracker.calibration.self_survey.observations import heard_by
from tracker.calibration.self_survey.procedure import survey_anchors
from tracker.estimators.track import ELLIPSE_95
from tracker.formats.logs.positions import UnplacedAnchor
from tracker.maps.building import Building, Floor
from tracker.models.parameters import AnchorCorrection, AwareModel
from tracker.models.presets import PRESETS
from tracker.models.recording import Site, Trajectory
from tracker.simulation.radio import Radio, simulate_along, simulate_walk

PLAN = FloorPlan(
    [LineString([(7, 0), (7, 6)]), LineString([(0, 6), (4, 6)])], outline=box(0, 0, 14, 10)
)
PLACES = {"A": (1, 1), "B": (13, 1), "C": (12, 9), "D": (2, 9), "E": (8, 7), "F": (6, 3)}
SITE = Site(PLAN, {name: Anchor(x, y, 2.6) for name, (x, y) in PLACES.items()}, 1.1)
UWB = AwareModel(noise=0.08, per_wall=0.4, wall_sd=0.2, dof=4.0, skew=1.3, correlation=0.4)
OFFSETS = {"range": (-0.5, 1.7), "tdoa": (-6, 6), "rss": (-12, -4)}


def world(kind):
    offsets = np.random.default_rng(1).uniform(*OFFSETS[kind], len(PLACES))
    anchors = {name: AnchorCorrection(offset=o) for name, o in zip(PLACES, offsets, strict=True)}
    if kind == "rss":
        return Model(rss=replace(PRESETS["ble"].rss, noise=4.0, anchors=anchors))
    return Model(range=replace(UWB, anchors=anchors))


def walk(kind, seconds=120):
    return simulate_walk(SITE, world(kind), Radio(kind, 2, outliers=0.08), seconds=seconds, seed=2)


def along(start, end, site=SITE):
    path = Trajectory(np.arange(100.0), np.linspace(start, end, 100))
    return simulate_along(path, site, Model(range=UWB), Radio(rate=1), np.random.default_rng(0))


def surveyed(recording, names, heights=True, preset="uwb"):
    given = recording.site.anchors
    site = replace(recording.site, anchors={n: a for n, a in given.items() if n not in names})
    sought = {
        n: UnplacedAnchor(given[n].z if heights else None, floor=given[n].floor) for n in names
    }
    return survey_anchors([replace(recording, site=site)], sought, PRESETS[preset])


def errors(survey, true=SITE.anchors):
    """Metres, and the share that the 95% ellipses hold."""
    found = {name: survey.anchors[name] for name in survey.covariances}
    shifts = np.array([(a.x - true[n].x, a.y - true[n].y) for n, a in found.items()])
    squared = np.einsum(
        "ni,nij,nj->n", shifts, np.linalg.inv([*survey.covariances.values()]), shifts
    )
    return np.hypot(*shifts.T), np.mean(squared < ELLIPSE_95)


@pytest.mark.parametrize(
    ("kind", "heights", "median"),
    [("range", True, 0.15), ("range", False, 0.15), ("tdoa", True, 0.2), ("rss", True, 2.5)],
)
def test_all_anchors_are_found_in_spite_of_delays_walls_and_echoes(kind, heights, median):
    survey = surveyed(walk(kind), PLACES, heights, "ble" if kind == "rss" else "uwb")
    metres, held = errors(survey)
    assert len(metres) >= (4 if kind == "rss" else 6), survey.unfixed
    assert np.median(metres) < median
    assert held >= 0.75
    if not heights:
        assert survey.anchors["E"].z == pytest.approx(2.6, abs=0.3)


def test_two_are_found_without_truth_though_one_is_the_tdoa_reference():
    survey = surveyed(replace(walk("tdoa"), truth=None), "AF")
    metres, _ = errors(survey)
    assert len(metres) == 2, survey.unfixed
    assert metres.max() < 1
    assert survey.anchors["B"] == SITE.anchors["B"]


def test_without_truth_three_must_be_known():
    with pytest.raises(InputError, match="only if 3 others"):
        surveyed(replace(walk("range", 10), truth=None), "ABCD")


def test_a_straight_walk_fixes_only_an_anchor_whose_mirror_image_is_off_the_plan():
    hall = replace(SITE, plan=FloorPlan(outline=box(0, 0, 14, 10)))
    survey = surveyed(along((1, 6.5), (13, 6.5), hall), "DB")
    assert "cannot tell left from right" in survey.unfixed["D"]
    assert "D" not in survey.anchors
    assert errors(survey)[0] < 0.8


def test_a_tag_at_rest_and_an_anchor_seldom_heard_are_named():
    recording = along((3, 3), (3.2, 3))
    log = recording.log
    recording = replace(recording, log=log.select((log.anchor != 1) | (log.time < 10)))
    unfixed = surveyed(recording, "AB").unfixed
    assert "hardly moved" in unfixed["A"]
    assert "readings" in unfixed["B"]


def test_a_long_stop_does_not_crowd_out_the_walk():
    path = walk("range", 60).truth
    time = np.r_[path.time, path.time[-1] + np.arange(1.0, 1801.0)]
    path = Trajectory(time, np.pad(path.position, ((0, 1800), (0, 0)), "edge"))
    radio, rng = Radio("range", 2, outliers=0.08), np.random.default_rng(0)
    metres, _ = errors(surveyed(simulate_along(path, SITE, world("range"), radio, rng), PLACES))
    assert len(metres) == 6
    assert np.median(metres) < 0.5


def test_in_a_building_each_is_found_from_the_walk_on_its_own_floor():
    ground = walk("range", 60)
    building = Building([Floor("G", PLAN, 0), Floor("1", PLAN, 3)])
    anchors = {n: replace(a, floor="1" if n == "A" else "G") for n, a in SITE.anchors.items()}
    truth = replace(ground.truth, floor=["G"] * len(ground.truth.time))
    survey = surveyed(replace(ground, site=Site(building, anchors, 1.1), truth=truth), "AE")
    assert "0 readings" in survey.unfixed["A"]
    assert survey.anchors["E"].floor == "G"
    assert errors(survey)[0] < 0.3


def test_tdoa_without_its_reference_is_differenced_anew():
    exact = Model(range=AwareModel(noise=1e-9))
    recording = simulate_walk(SITE, exact, Radio("tdoa", outliers=0), seconds=5)
    log = heard_by(recording, "FDCB")
    points = recording.truth.at(log.time)
    ranges = np.array([SITE.anchors[name].distance(points, 1.1) for name in "FDCB"])
    rows = np.arange(len(log))
    assert len(log) > 60
    assert log.value == pytest.approx(
        ranges[log.anchor, rows] - ranges[log.reference, rows], abs=1e-6
    )


def test_the_intel_office(public_scenarios):
    recording = load_scenario(public_scenarios / "intel/office1.yaml").recording
    true = recording.site.anchors
    metres, held = errors(surveyed(recording, true, preset="wifi-rtt"), true)
    assert len(metres) == 10
    assert np.median(metres) <= 0.8
    assert metres.max() <= 1.5
    assert held >= 0.8
