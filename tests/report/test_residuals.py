"""Residuals of readings that were made by formula, beside walls that can be counted by eye."""

import math

import numpy as np
import pytest
from shapely import LineString, box

from tracker.estimators.base import Estimate
from tracker.estimators.track import Track
from tracker.maps.plan import FloorPlan
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor, Epoch, Log, Reading
from tracker.models.recording import Recording, Site, Trajectory
from tracker.report.residuals import residuals_of

PLACE = (1.0, 5.0)
ANCHORS = {"near": Anchor(3, 5), "middle": Anchor(6, 5), "far": Anchor(11, 5)}
DISTANCE, WALLS = np.array([2.0, 5.0, 10.0]), np.arange(3)
UWB_WALL = 0.35 * math.sqrt(5.12 - 1)


def standing(readings, truth=PLACE):
    plan = FloorPlan([LineString([(x, 0), (x, 10)]) for x in (4, 8)], outline=box(0, 0, 12, 10))
    epoch = Epoch(0.0, tuple(readings))
    log = Log.of(ANCHORS, [epoch, epoch._replace(time=1.0)])
    return Recording(Site(plan, ANCHORS), log, Trajectory(np.arange(2.0), np.array([truth] * 2)))


def medians(residuals, by="walls"):
    return np.array([(group.clear[2], group.modelled[2]) for group in residuals.groups(by)]).T


def ranges(extra):
    return map(Reading, ANCHORS, DISTANCE + UWB_WALL * WALLS + extra)


def test_ranges_show_the_walls_and_what_the_model_leaves():
    (found,) = residuals_of(standing(ranges([0, 0.25, 0])), PRESETS["paper-uwb"])
    clear, modelled = medians(found)
    assert clear == pytest.approx([0, UWB_WALL + 0.25, 2 * UWB_WALL])
    assert modelled == pytest.approx([0, 0.25, 0])
    assert [group[:2] for group in found.groups("walls")] == [("0", 2), ("1", 2), ("2", 2)]
    assert [group.label for group in found.groups("anchor")] == list(ANCHORS)


def test_a_track_takes_the_place_of_the_truth():
    track = Track.of(Estimate(time, *PLACE, 1, 1, 0) for time in (0.0, 1.0))
    (found,) = residuals_of(standing(ranges(0), truth=(9, 1)), PRESETS["paper-uwb"], track)
    assert found.modelled == pytest.approx(0, abs=1e-9)


def test_signal_strength_is_in_decibels_and_walls_weaken_it():
    loss = 0.79 * np.where(WALLS, 12.6 + 2.53 * WALLS, 0)
    powers = -35.4 - 0.79 * DISTANCE - loss + 1.5
    recording = standing(map(Reading, ANCHORS, powers, ["rss"] * 3))
    (found,) = residuals_of(recording, PRESETS["paper-rss"])
    clear, modelled = medians(found)
    assert "dB" in found.axis_label
    assert clear == pytest.approx(1.5 - loss)
    assert modelled == pytest.approx([1.5] * 3)


def test_tdoa_blames_the_late_anchor_even_if_it_is_the_reference():
    *others, reference = ranges([0, 0, 2.0])
    readings = [Reading(r.anchor, r.value - reference.value, "tdoa", "far") for r in others]
    (found,) = residuals_of(standing(readings), PRESETS["paper-uwb"])
    clear, modelled = medians(found, "anchor")
    assert modelled == pytest.approx([0, 0, 2])
    assert clear == pytest.approx(UWB_WALL * WALLS + [0, 0, 2])
