"""RSS kits whose anchors and tags differ widely, on simulated sites."""

from operator import itemgetter

import numpy as np
import pytest
import sites
import trials

from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.models.presets import PRESETS


@pytest.mark.parametrize("seed", [14, 39])
def test_learning_does_no_harm_with_two_bands(seed):
    """A choice of the strongest readings once made these 1.6 and 2.5 times worse."""
    recording = sites.random_site(seed).recording
    learned, fixed = (
        trials.score(Estimators(recording.site, PRESETS["wifi"], learn=learn), "pf", [recording], 0)
        for learn in (True, False)
    )
    assert learned.rmse < fixed.rmse


@pytest.mark.parametrize("weak", [0, 2], ids=["heard first", "heard last"])
def test_a_weak_tag_that_shares_a_learner_gets_its_own_offset(weak):
    walks = [
        sites.random_site(12, walk=n, gain=-12 * (n == weak), seconds=120).recording
        for n in range(3)
    ]
    estimators = Estimators(walks[0].site, PRESETS["ble"], 1000)
    learner, tracks = estimators.new_learner("pf"), ([], [], [])
    trackers = [estimators.online("pf", 0, learner) for _ in walks]
    epochs = [(epoch.time, n, epoch) for n, walk in enumerate(walks) for epoch in walk.epochs()]
    for _, number, epoch in sorted(epochs, key=itemgetter(0, 1)):
        tracks[number].append(trackers[number].update(epoch))
    offsets = [own.estimator.likelihood.models["rss"].offset for own in trackers]
    assert offsets[weak] - offsets[1] == pytest.approx(12, abs=3.5)
    assert np.median(Track.of(tracks[weak]).errors(walks[weak].truth)[0]) < 3
