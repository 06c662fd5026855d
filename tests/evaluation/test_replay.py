"""A replay is the estimator's own track, whatever is watched or scored beside it."""

from dataclasses import replace

import numpy as np
import pytest

from tracker.estimators.catalogue import ESTIMATORS, Estimators
from tracker.estimators.track import Track
from tracker.evaluation.replay import MOST_FRAMES, SHOWN_PARTICLES, frames_of, replay
from tracker.models.presets import PRESETS
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_walk


@pytest.fixture(scope="module")
def recording():
    return simulate_walk(office_site(), WORLD, Radio(rate=3), seconds=14, seed=1)


@pytest.fixture(scope="module")
def estimators(recording):
    return Estimators(recording.site, PRESETS["uwb"], particles=500)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_neither_truth_nor_warm_up_nor_clouds_change_the_track(estimators, recording, name):
    fresh = Estimators(recording.site, PRESETS["uwb"], particles=500)
    plain = Track.of(fresh.run(name, recording.epochs(), seed=3))
    watched = replay(estimators, name, recording, seed=3, clouds=True)
    blind = replay(estimators, name, replace(recording, truth=None), seed=3)
    for run in (watched, blind):
        np.testing.assert_array_equal(run.track.position, plain.position)
        np.testing.assert_array_equal(run.track.covariance, plain.covariance)
    assert watched.accuracy is not None
    assert blind.accuracy is None
    assert (watched.clouds is not None) == (name == "pf")


def test_each_cloud_lies_about_its_estimate(estimators, recording):
    run = replay(estimators, "pf", recording, clouds=True)
    assert run.clouds.shape == (len(run.track), SHOWN_PARTICLES, 2)
    assert recording.site.plan.contains(run.clouds.reshape(-1, 2)).all()
    apart = np.hypot(*(np.median(run.clouds, axis=1) - run.track.position).T)
    assert np.median(apart) < 0.1


def test_progress_rises_from_zero(estimators, recording):
    shares = []
    replay(estimators, "ekf", recording, progress=shares.append)
    assert shares == sorted(set(shares))
    assert shares[0] == 0
    assert 0.9 < shares[-1] < 1


@pytest.mark.parametrize("epochs", [1, 2, MOST_FRAMES, MOST_FRAMES + 1, 1_000_003])
def test_frames_are_distinct_and_reach_both_ends(epochs):
    frames = frames_of(epochs)
    assert len(set(frames.tolist())) == len(frames) == min(epochs, MOST_FRAMES)
    assert (frames[0], frames[-1]) == (0, epochs - 1)
