"""The training scans, as `knn` compares them."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import box

from tests.buildings import arcade_model, arcade_walk
from tracker.calibration.radio_map.scans import TrainingScans
from tracker.estimators.static.knn import Fingerprints, NearestNeighbours
from tracker.maps.plan import FloorPlan
from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.readings import Epoch, Log, Reading
from tracker.models.recording import Recording, Site, Trajectory


def test_a_fingerprint_holds_its_window_but_nothing_of_another_walk_or_a_held_back_scan():
    heard = [{"a": -50, "b": -60}, {"b": -61}, {"c": -70}, {"a": -53}]
    epochs = [
        Epoch(2.0 * n, tuple(Reading(name, dbm, "rss") for name, dbm in scan.items()))
        for n, scan in enumerate(heard, start=1)
    ]
    truth = Trajectory(np.arange(10.0), np.c_[np.arange(10.0), np.ones(10)])
    log = replace(Log.of("abc", epochs), age=np.full(5, 0.5))
    walk = Recording(Site(FloorPlan(outline=box(0, 0, 10, 2)), {}), log, truth)
    scans = TrainingScans.of([walk, walk], RadioMapModel())
    (starts, columns, values), places = scans.fingerprints(np.arange(8) != 6, 3.0)
    names = np.array(scans.transmitters)[columns]
    found = [
        dict(zip(*own, strict=True))
        for own in zip(np.split(names, starts[1:-1]), np.split(values, starts[1:-1]), strict=True)
    ]
    whole = [heard[0], {"a": -50, "b": -61}, {"b": -61, "c": -70}, {"a": -53, "c": -70}]
    assert found == [*whole, *whole[:2], heard[3]]
    assert places[:, 0] == pytest.approx([2, 4, 6, 8, 2, 4, 8])


@pytest.mark.parametrize("gathered", [True, False])
def test_a_surveyed_walk_finds_its_own_scans_and_only_an_earlier_models_fix_trails(gathered):
    maps, walk = arcade_model().radio_map, arcade_walk(0)
    assert maps.knn.gathered
    maps = replace(maps, knn=replace(maps.knn, neighbours=1, gathered=gathered))
    knn = NearestNeighbours(Fingerprints(maps, maps.survey, True))
    fixes = [fix for epoch in walk.epochs() if (fix := knn.fix(epoch))]
    truth = walk.truth.at(np.array([fix.time for fix in fixes]))
    assert np.median(np.hypot(*(truth - [(fix.x, fix.y) for fix in fixes]).T)) < 0.01
    assert knn.age == 0 if gathered else knn.age >= 1
