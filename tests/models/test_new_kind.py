"""A new kind of reading, added in this one file: the phase difference between two antennas.

It measures the cosine of the angle between the link and the antennas' axis, here the x axis. That
is no function of the distance, so nothing that knows only ranges and RSS could use it.
"""

from dataclasses import replace

import numpy as np
import pytest
import trials

import tracker
from tracker.calibration.robust import calibrate
from tracker.estimators.catalogue import Estimators
from tracker.models.kinds.law import LAWS
from tracker.models.parameters import AnchorCorrection, AwareModel, Model, UnawareModel, Uncertainty
from tracker.models.readings import KINDS, add_kind
from tracker.simulation.demo import office_site
from tracker.simulation.radio import Radio, simulate_walk


class PhaseDifference:
    """Readings are degrees, from antennas half a wavelength apart."""

    radial = None

    def observe(self, value):
        return value / 180

    def reading(self, observation):
        return observation * 180

    def free_space(self, legs):
        return legs.x / legs.clamped

    def gradient(self, legs):
        along = legs.x / legs.clamped**3
        return 1 / legs.clamped - along * legs.x, -along * legs.y, -along * legs.z


SITE = office_site()
OFFSETS = dict(zip(SITE.anchors, np.linspace(-0.1, 0.1, 8), strict=True))


@pytest.fixture(scope="module", autouse=True)
def phase_difference():
    add_kind("pdoa", PhaseDifference())
    yield
    KINDS.remove("pdoa")
    del LAWS["pdoa"]


def model(**known):
    aware = AwareModel(kind="pdoa", noise=0.02, dof=5, **known)
    unaware = UnawareModel(kind="pdoa", noise=0.02, bias="gaussian", bias_mean=0, **known)
    return Model().with_links([aware, unaware])


def walk(seed, seconds=30):
    world = model(anchors={name: AnchorCorrection(offset=own) for name, own in OFFSETS.items()})
    return simulate_walk(SITE, world, Radio("pdoa", 2, outliers=0), seconds=seconds, seed=seed)


def medians(chosen):
    estimators, walks = Estimators(SITE, chosen, 300), [walk(seed) for seed in (1, 2, 3)]
    return {name: trials.score(estimators, name, walks, 0).median for name in ("pf", "ekf")}


def test_calibration_fits_it_and_both_filters_track_with_it(tmp_path):
    training = walk(0, 60)
    tracker.save_model(calibrate([training], model()).model, tmp_path / "site.yaml")
    fitted = tracker.load_model(tmp_path / "site.yaml")
    for part in (fitted.links["pdoa"], fitted.unaware.links["pdoa"]):
        found = np.array([known.offset for known in part.anchors.values()])
        assert found - found.mean() == pytest.approx(list(OFFSETS.values()), abs=0.02)
    before, after = medians(model()), medians(fitted)
    for name in ("pf", "ekf"):
        assert after[name] < min(0.5, before[name] / 2)


@pytest.mark.parametrize("name", ["mapbe", "mmse", "mle"])
def test_the_static_estimators_locate_with_it(name):
    known = model(anchors={n: AnchorCorrection(offset=own) for n, own in OFFSETS.items()})
    assert trials.score(Estimators(SITE, known), name, [walk(1, 20)], 0).median < 0.7


def test_the_filter_learns_it():
    learning = model(uncertainty=Uncertainty(anchor_offset=0.1)).learning(True)
    estimators = Estimators(SITE, learning, 300)
    learner = estimators.new_learner("pf")
    list(estimators.run("pf", walk(0, 90).epochs(), 0, learner))
    found = [known.offset for known in learner.model().links["pdoa"].anchors.values()]
    assert np.corrcoef(found, list(OFFSETS.values()))[0, 1] > 0.9


def test_the_public_likelihood_has_its_mean_and_gradient():
    likelihood = tracker.MapAwareLikelihood(SITE.plan, {"A": (1, 2)}, model(), kind="pdoa")
    assert likelihood.mean([(4, 6)]).item() == pytest.approx(180 * 3 / 5)
    assert likelihood.jacobian([(4, 6)])[0, 0] == pytest.approx(180 * np.array([16, -12]) / 125)


def test_a_kind_that_was_never_added_is_refused():
    with pytest.raises(ValueError, match="known `kind`"):
        Model(others=(replace(model().others[0], kind="smell"),))
