from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

pytest.importorskip("stonesoup")

from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState, State
from stonesoup.updater.particle import ParticleUpdater

import tracker
from tracker.adapters.stonesoup import MapAwareMeasurementModel
from tracker.simulation.demo import write_demo

START = datetime(2025, 1, 1)


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """The demo with a fixed model: the one that a first run has learned."""
    first = tracker.load_scenario(write_demo(tmp_path_factory.mktemp("demo")))
    learning = tracker.Tracker.from_scenario(first)
    for epoch in first.recording.epochs():
        learning.update(*epoch)
    return replace(first, model=learning.model())


@pytest.fixture
def model(scenario):
    likelihood = tracker.MapAwareLikelihood.from_scenario(scenario)
    return MapAwareMeasurementModel(
        ndim_state=4, mapping=(0, 2), likelihood=likelihood, interval=0.2, seed=0
    )


def particles(points, **options):
    states = np.zeros((4, len(points)))
    states[::2] = np.transpose(points)
    log_weight = np.full(len(points), -np.log(len(points)))
    return ParticleState(StateVectors(states), log_weight=log_weight, timestamp=START, **options)


def test_stone_soups_filter_tracks_about_as_well_as_ours(scenario, model):
    np.random.seed(0)  # noqa: NPY002 (its resampler draws from the global state)
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.5)] * 2, seed=0)
    predictor = ParticlePredictor(motion)
    updater = ParticleUpdater(model, resampler=ESSResampler(), constraint_func=model.constraint)
    state = particles(scenario.site.plan.sample(2000, np.random.default_rng(0)))
    ours, errors = tracker.Tracker.from_scenario(scenario), []
    for epoch in scenario.recording.epochs():
        when = START + timedelta(seconds=epoch.time + 0.2)
        detection = model.detection({r.anchor: r.value for r in epoch.readings}, when)
        state = updater.update(
            SingleHypothesis(predictor.predict(state, timestamp=when), detection)
        )
        own, truth = ours.update(*epoch), scenario.recording.truth.at(np.array([epoch.time]))[0]
        errors.append([np.hypot(*(np.ravel(p) - truth)) for p in (state.mean[::2], (own.x, own.y))])
    theirs, own = np.sqrt(np.mean(np.square(errors[50:]), axis=0))
    print(f"RMSE: Stone Soup {theirs:.3f} m, ours {own:.3f} m")
    assert theirs < 1.25 * own


def test_the_constraint_removes_what_is_outside_or_came_through_a_wall(model):
    before = particles([(2, 2), (3.5, 2), (1, 1)])
    after = particles([(2.5, 2), (4.5, 2), (-1, 1)], parent=before)
    assert model.constraint(after).tolist() == [False, True, True]


def test_a_cloud_that_is_wholly_outside_keeps_finite_weights(model):
    predictor = ParticlePredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(0.01)] * 2, seed=0)
    )
    when = START + timedelta(seconds=1)
    prediction = predictor.predict(particles([(-5, 1), (-6, 1)]), timestamp=when)
    updater = ParticleUpdater(model, constraint_func=model.constraint)
    state = updater.update(SingleHypothesis(prediction, model.detection({"A1": 3.0}, when)))
    assert np.isfinite(state.log_weight).all()


def test_one_state_gives_the_likelihoods_own_answers(model):
    state, point, likelihood = State([2.0, 0, 9.0, 0]), (2.0, 9.0), model.likelihood
    assert np.ravel(model.function(state)) == pytest.approx(likelihood.mean(point)[0])
    assert model.jacobian(state)[:, ::2] == pytest.approx(likelihood.jacobian(point)[0])
    assert model.function(state, noise=True).shape == (8, 1)
    assert np.asarray(model.rvs(4000, state=state)).mean(axis=1) == pytest.approx(
        np.zeros(8), abs=0.1
    )
    detection = model.detection({"A2": 5.0})
    expected = np.exp(likelihood.log_likelihood(point, {"A2": 5.0}, interval=0.2)[0])
    assert float(detection.measurement_model.pdf(detection, state)) == pytest.approx(expected)
    with pytest.raises(tracker.InputError, match="1 values for 8 anchors"):
        model.logpdf(detection, state)


@pytest.mark.parametrize("source", [np.random.RandomState, np.random.default_rng, int])
def test_a_random_state_decides_the_draws(model, source):
    state = State([2.0, 0, 9.0, 0])
    for draw in (
        lambda rng: model.rvs(3, random_state=rng, state=state),
        lambda rng: model.function(state, noise=True, random_state=rng),
    ):
        assert np.array_equal(draw(source(1)), draw(source(1)))
        assert not np.array_equal(draw(source(1)), draw(source(2)))
        shared = source(1)
        assert np.array_equal(draw(shared), draw(shared)) == (source is int)
