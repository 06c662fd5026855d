"""The E-step and the normal equations, against quadrature, differences and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from tracker.estimators.learning import parameters
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.keyframes import Keyframe, KeyframeArrays, Link, Places
from tracker.estimators.learning.posterior import fisher_information, infer
from tracker.models.parameters import Model
from tracker.models.presets import PRESETS
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Reading
from tracker.simulation.demo import office_site

SITE, PLACE = office_site(), np.array([25.0, 10.0])


def keyframe_at_place(differenced):
    """The geometry, one keyframe, its readings, and parameters away from the prior."""
    likelihood = Likelihood(SITE, PRESETS["uwb"])
    geometry = LinkGeometry.of(likelihood, "range")
    values = parameters.prior_of(geometry, differenced).mean.copy()
    values += np.r_[0.1, 0.004, -0.02, 0.2, 0.1, 0.0, 0.2, -0.1, np.linspace(-0.1, 0.1, 8)]
    errors = np.random.default_rng(0).normal(0, 0.15, 8)
    means = [likelihood.links["range"].moments(name, PLACE[None])[0][0] for name in SITE.anchors]
    observed = means + errors - differenced * means[0]
    links = [Link(index, z, 0.0, np.nan) for index, z in enumerate(observed)]
    frames = KeyframeArrays.of([Keyframe(links, differenced, PLACE, 0.1, 0, 1.0)])
    first = next(iter(SITE.anchors))
    readings = [Reading(name, z) for name, z in zip(SITE.anchors, observed, strict=True)]
    if differenced:
        readings = [Reading(r.anchor, r.value - observed[0], "tdoa", first) for r in readings[1:]]
    return likelihood, geometry, frames, readings, values


def settled(geometry, frames, values):
    around = Places(PLACE[None], 0.1 * np.eye(2)[None])
    for _ in range(4):
        around = infer(geometry, frames, values, around, np.zeros((1, 8))).places
    return around


@pytest.mark.parametrize("differenced", [False, True])
def test_the_evidence_is_the_integral_of_the_filters_own_likelihood(differenced):
    likelihood, geometry, frames, readings, values = keyframe_at_place(differenced)
    found = infer(geometry, frames, values, settled(geometry, frames, values), np.zeros((1, 8)))
    model = Model(range=parameters.model_at(geometry, values, np.ones(8)))
    retuned = likelihood.retuned(model, {"range": {}})
    grid = PLACE + np.mgrid[-2:2:0.02, -2:2:0.02].reshape(2, -1).T.copy()
    scores = retuned.log_likelihood(grid, retuned.new_evidence().terms(readings))
    assert found.log_evidence[0] == pytest.approx(logsumexp(scores) + 2 * np.log(0.02), abs=0.15)
    mean = np.average(grid, 0, np.exp(scores - scores.max()))
    assert found.places.mean[0] == pytest.approx(mean, abs=0.04)


def test_the_scores_are_the_gradient_of_the_evidence():
    _, geometry, frames, _, values = keyframe_at_place(False)
    around = settled(geometry, frames, values)

    def at(nudge):
        return infer(geometry, frames, values + nudge, around, np.zeros((1, 8)))

    nudges = np.eye(parameters.SHARED, len(values)) * 1e-3
    nudges[parameters.STRETCH] /= 10
    slopes = [(at(n).log_evidence - at(-n).log_evidence)[0] / (2 * n.sum()) for n in nudges]
    np.testing.assert_allclose(at(0).scores[0].sum(axis=0), slopes, rtol=0.02, atol=0.03)


@pytest.mark.parametrize("dof", [2.0, 5.0, 40.0])
def test_the_information_of_a_reading_is_that_of_students_t(dof):
    expected = (dof + 1) / (dof + 3), 2 * dof / (dof + 3)
    assert np.diag(fisher_information(dof, 1.0))[:2] == pytest.approx(expected, rel=0.01)


def test_the_prior_stands_for_the_model_that_it_came_from():
    geometry = LinkGeometry.of(Likelihood(SITE, PRESETS["ble"]), "rss")
    again = parameters.model_at(geometry, parameters.prior_of(geometry, False).mean, np.ones(8))
    assert replace(again, skew=round(again.skew, 9)) == PRESETS["ble"].rss
