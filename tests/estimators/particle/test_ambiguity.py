"""Silence, mirror images, the outdoors, and a wall that is not there."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, box

from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.maps.plan import FloorPlan
from tracker.maps.raster import plan_from_pixels
from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AwareModel, Model
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor
from tracker.models.recording import Site, Trajectory
from tracker.simulation.radio import Radio, simulate_along

HALL = FloorPlan(outline=box(0, 0, 30, 20))
ROW = {str(x): Anchor(x, 10) for x in (3, 11, 19, 27)}
POWER = Model(rss=AwareModel(path_loss=PathLoss("log", -50, 2.5), noise=4, dof=8, correlation=0.3))
UWB = Model(range=AwareModel(noise=0.1))


def along(site, world, corners, seconds, seed, radio=None):
    time = np.arange(0, seconds, 0.5)
    points = [
        np.interp(time, np.linspace(0, seconds, len(corners)), a) for a in np.transpose(corners)
    ]
    radio = radio or Radio(next(iter(world.links)), 2, outliers=0)
    return simulate_along(
        Trajectory(time, np.transpose(points)), site, world, radio, np.random.default_rng(seed)
    )


def tracked(recording, model, seed=0):
    estimators = Estimators(recording.site, model, 1000, learn=False)
    track = Track.of(estimators.run("pf", recording.epochs(), seed))
    return track, track.errors(recording.truth)[0]


def rmse_with_and_without_silence(anchors, corners, kept, radio=None):
    errors = []
    for seed in range(4):
        walk = along(Site(HALL, anchors), POWER, corners, 60, seed, radio)
        walk = replace(walk, log=walk.log.select((walk.log.value > -70) & kept(walk.log)))
        models = POWER.with_links([replace(POWER.rss, threshold=-70)]), POWER
        errors.append([np.mean(tracked(walk, model, seed)[1][20:] ** 2) for model in models])
    return np.sqrt(np.mean(errors, axis=0))


def test_anchors_that_should_have_been_heard_count_against_a_place():
    anchors = {f"{x} {y}": Anchor(x, y) for x in (7, 15, 23) for y in (6, 14)}
    corners = [(3, 3), (3, 17), (15, 18)]
    listening, deaf = rmse_with_and_without_silence(anchors, corners, lambda log: True)
    assert listening < 0.85 * deaf  # The ratio is about 0.67.


@pytest.mark.parametrize("case", ["off", "switched off", "lost packets"])
def test_silence_that_says_nothing_of_the_position_does_no_harm(case):
    anchors = {f"{x} {y}": Anchor(x, y) for x in (15, 7, 23) for y in (10, 3, 17)}
    since, radio = (
        {"off": 0, "switched off": 20}.get(case, 99),
        Radio("rss", 2, 0.5 if "lost" in case else 0.05, 0),
    )
    listening, deaf = rmse_with_and_without_silence(
        anchors,
        [(10, 8), (16, 10), (14, 11), (19, 12)],
        lambda log: (log.anchor > 0) | (log.time < since),
        radio,
    )
    assert listening < 1.1 * deaf


@pytest.mark.parametrize("seed", range(3))
def test_anchors_in_a_row_leave_the_filter_searching(seed):
    track, _ = tracked(
        along(Site(HALL, ROW), UWB, [(4, 3), (26, 5), (4, 4)], 120, seed), PRESETS["uwb"], seed
    )
    assert np.mean(np.array(track.status[60:]) == "tracking") < 0.1


def test_the_support_settles_a_mirror_image():
    site = Site(FloorPlan(outline=box(0, 0, 30, 11)), ROW)
    track, errors = tracked(along(site, UWB, [(4, 3), (26, 5)], 40, 0), PRESETS["uwb"])
    assert set(track.status[10:]) == {"tracking"} and errors[10:].max() < 1


@pytest.fixture(scope="module")
def yard():
    """A robot's map: a room of 20 m by 9 m with a door, and free space all round it."""
    occupied = np.zeros((250, 300), bool)
    occupied[139:231, 49:251] = True
    occupied[141:229, 51:249] = occupied[139:141, 145:157] = False
    return plan_from_pixels(occupied, ~occupied, 0.1, (0, 0))


def test_a_track_starts_indoors_rather_than_at_its_mirror_image(yard):
    assert sum(area.area for area in yard.outdoors) == pytest.approx(750 - 20.2 * 9.2, rel=0.02)
    points = Estimators(Site(yard, ROW), PRESETS["uwb"]).particle_filter().cloud.positions
    assert (
        0.005 < np.mean(~((abs(points[:, 0] - 15) < 10.2) & (abs(points[:, 1] - 6.5) < 4.7))) < 0.05
    )


@pytest.mark.parametrize("corners", [[(15, 5), (15, 18), (22, 20)], [(8, 20), (22, 20)]])
def test_a_robot_that_really_is_outdoors_is_followed(yard, corners):
    anchors = {f"{x} {y}": Anchor(x, y) for x in (7, 23) for y in (3, 10)}
    _, errors = tracked(along(Site(yard, anchors), UWB, corners, 40, 0), PRESETS["uwb"])
    assert np.median(errors[40:]) < 1.2


@pytest.mark.parametrize("seed", range(3))
def test_a_wall_that_is_not_there_does_not_trap_the_filter(seed):
    anchors = {f"{x} {y}": Anchor(x, y) for x in (1, 29) for y in (1, 19)}
    walk = along(Site(HALL, anchors), UWB, [(5, 8), (25, 8)], 20, seed)
    drawn = Site(FloorPlan([LineString([(15, 0), (15, 20)])], outline=HALL.outline), anchors)
    track, errors = tracked(replace(walk, site=drawn), PRESETS["uwb"], seed)
    assert errors[track.time > 16].max() < 1.2
