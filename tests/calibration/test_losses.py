"""A loss for each piece of wall, on simulated floors whose walls are unequal."""

from dataclasses import replace

import floors
import numpy as np
import pytest
from shapely import box

import tracker
from tracker.calibration.links import fit_aware, fit_path_loss
from tracker.calibration.losses import _LogNormalLosses
from tracker.calibration.samples import samples_of
from tracker.models.parameters import AwareModel, LossMap
from tracker.models.radio.losses import SitePieces
from tracker.models.readings import sensor_of

FORM = AwareModel(noise=1.0, per_wall=0.3, blur=0.15)


def fitted(samples, pieces):
    form = replace(FORM, path_loss=fit_path_loss(samples, "log"))
    return fit_aware(samples.weighted(0.5, 0.6), form, pieces=pieces).model


@pytest.mark.parametrize(("kind", "share"), [("range", 0.8), ("tdoa", 0.8), ("rss", 0.97)])
def test_they_predict_places_that_were_never_walked(kind, share):
    errors = []
    for seed in range(3):
        recording = floors.unequal_floor(seed, kind, seconds=200)[0]
        samples = samples_of([recording], sensor_of(kind))
        walked = samples.point[:, 0] // 4 % 2 == 0
        unseen, row = samples.select(~walked), []
        for pieces in (True, False):
            model = fitted(samples.select(walked), pieces)
            error = model.observe(unseen.value) - unseen.moments(model)[0]
            if kind == "tdoa":
                error -= (np.bincount(unseen.round, error) / np.bincount(unseen.round).clip(1))[
                    unseen.round
                ]
            row.append(np.abs(error).mean())
        errors.append(row[0] / row[1])
    assert np.mean(errors) < share


def test_the_log_normal_losses_have_their_derivatives():
    samples = samples_of([floors.unequal_floor(0, seconds=10)[0]], "range")
    pieces = SitePieces([samples.sites[0].plan], LossMap(piece_sd=0.3, open_sd=0.01))
    losses = _LogNormalLosses(pieces, pieces.amounts(samples.links(), samples.point, 0.15))
    values, way = np.random.default_rng(0).normal(0, 0.5, (2, len(pieces.prior_sd) + 1))
    here, ahead, behind = (losses.at(values + step * way) for step in (0, 1e-3, -1e-3))
    assert here.by_mode @ way == pytest.approx((ahead.bias - behind.bias) / 2e-3, abs=1e-3)
    assert here.by_variance @ way == pytest.approx(
        (ahead.variance - behind.variance) / 2e-3, rel=1e-3, abs=1e-3
    )


def test_logs_of_two_buildings_get_none():
    one = floors.unequal_floor(0, seconds=20)[0]
    other = replace(one, site=replace(one.site, plan=tracker.FloorPlan(outline=box(0, 0, 50, 50))))
    assert fitted(samples_of([one, other], "range"), pieces=True).losses is None
