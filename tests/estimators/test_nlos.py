"""The three map-unaware likelihoods, against scipy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from tests.observed import observed
from tracker.errors import InputError
from tracker.estimators.static.search.unaware import UnawareSurface
from tracker.models.presets import PRESETS
from tracker.models.radio.nlos import NlosMixture
from tracker.models.readings import Anchor
from tracker.models.recording import AnchorLayout

ANCHORS = {"A": Anchor(0, 0), "B": Anchor(10, 0), "C": Anchor(3, 9), "D": Anchor(9, 8)}
POINTS = np.random.default_rng(0).uniform(1, 9, (40, 2))
DISTANCES = np.array([a.distance(POINTS, None) for a in ANCHORS.values()])
UWB, RSS = PRESETS["paper-uwb"].unaware.range, PRESETS["paper-rss"].unaware.rss


def likelihood(model, values, states, form=None, points=POINTS, timed=False):
    surface = UnawareSurface(
        AnchorLayout((0, 0, 10, 10), ANCHORS),
        {model.sensor: model},
        [observed(model, ANCHORS, values, timed)],
        np.array([states]),
        form,
    )
    return surface.at(np.zeros(1, int), points[None])[0]


def softened(residual, nu):
    above = 0.8 * stats.expon.pdf(residual, scale=nu)
    return (above + 0.2 * stats.norm.pdf(residual, scale=nu / 10) * (residual < 0)) / 0.9


def test_the_gaussian_form_is_the_papers_rss_likelihood():
    values = {"A": 7.0, "B": 31.0}
    clear, blocked = DISTANCES[:2]
    expected = stats.norm.logpdf(7, clear, 4.47 * clear**0.19) + stats.norm.logpdf(
        31, blocked + 21, np.hypot(4.47 * blocked**0.19, 2.81)
    )
    assert likelihood(RSS, values, [0.0, 1.0]) == pytest.approx(expected)


def test_the_exact_form_is_the_convolution_even_far_below_its_edge():
    noise = 0.12 * DISTANCES[0] ** 0.1
    expected = stats.exponnorm.logpdf(5.0, 1.58 / noise, DISTANCES[0], noise)
    assert expected.min() < -1000
    found = likelihood(UWB, {"A": 5.0}, [1.0], "exact")
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_softened_form_is_the_papers_mixture_and_integrates_to_one():
    found = likelihood(UWB, {"A": 8.0}, [1.0], "softened")
    assert np.exp(found) == pytest.approx(softened(8 - DISTANCES[0], 1.58), rel=1e-9, abs=1e-300)

    def density(z):
        values = {"A": z}
        return np.exp(likelihood(UWB, values, [1.0], "softened", np.array([[3.0, 4.0]])).item())

    assert integrate.quad(density, 3, 5)[0] + integrate.quad(density, 5, 50)[0] == pytest.approx(1)


def test_the_ekfs_densities_are_the_same_ones_over_a_floor():
    residual, noise = np.linspace(-1, 6, 50), 0.12 * 4**0.1
    mixture, precision = NlosMixture(UWB, np.full((50, 1), 4.0)), np.full((50, 1), noise**-2)
    clear = stats.norm.pdf(residual, 0, noise) + 1e-4
    blocked = stats.exponnorm.pdf(residual, 1.58 / noise, 0, noise) + 1e-4
    assert np.exp(mixture.log_odds(residual[:, None], precision)[:, 0]) == pytest.approx(
        blocked / clear
    )


@pytest.mark.parametrize("bias", ["exponential", "gaussian"])
def test_the_mixture_and_its_clock_offset_are_scipys(bias):
    model = replace(UWB, bias=bias, bias_sd=0.7, bias_exponent=0.3, nlos_share=0.3)
    residual, distance = np.linspace(-2, 9, 12), np.linspace(2, 20, 12)
    noise, mean = np.hypot(0.12 * distance**0.1, 0.2), 1.58 * distance**0.3

    def log_density(values):
        blocked = stats.exponnorm.pdf(values, mean / noise, 0, noise)
        if bias == "gaussian":
            blocked = stats.norm.pdf(values, mean, np.hypot(noise, 0.7 * distance**0.3))
        return np.log(0.7 * stats.norm.pdf(values, 0, noise) + 0.3 * blocked + 1e-4)

    mixture, links = (
        NlosMixture(model, distance[:, None]),
        (residual[:, None], noise[:, None] ** -2),
    )
    found = mixture.log_density(*links)[:, 0]
    assert found == pytest.approx(log_density(residual), abs=1e-5)
    chances = np.exp([log_density(residual - clock).sum() for clock in residual[:3]])
    left, each = mixture.without_clock_offset(*links, np.zeros(12, int), tries=3)
    both = residual[0] - left[0, 0], each.sum()
    assert both == pytest.approx([chances @ residual[:3] / chances.sum(), np.log(chances.sum())])


@pytest.mark.parametrize("reference", range(4))
def test_gaussian_differences_have_the_full_covariance_from_any_reference(reference):
    arrivals, states = np.array([6.0, 8.5, 4.9, 7.0]), np.array([0.0, 1.0, 0.0, 1.0])
    order = np.roll(np.arange(4), -reference)
    values = dict(zip(np.array(list(ANCHORS))[order], arrivals[order] - 3.3, strict=True))
    found = likelihood(UWB, values, states[order], "gaussian", timed=True)
    for value, distance in zip(found, DISTANCES.T, strict=True):
        mean, variance = distance + 1.58 * states, (0.12 * distance**0.1) ** 2 + 1.58**2 * states
        normal = stats.multivariate_normal(mean[1:] - mean[0], np.diag(variance[1:]) + variance[0])
        assert value == pytest.approx(normal.logpdf(arrivals[1:] - arrivals[0]))


@pytest.mark.parametrize("states", [(0, 1, 0, 1), (1, 1, 1, 1), (0, 1, 1, 1)])
def test_exponential_differences_integrate_the_clock_out(states):
    point, states = np.array([[4.0, 5.0]]), np.array(states, float)
    distance = np.array([a.distance(point, None).item() for a in ANCHORS.values()])
    residual = np.array([0.05, 1.1, -0.08, 0.4]) + 0.3 * states
    noise, clock = 0.12 * distance**0.1, np.linspace(-15, 5, 20001)[:, None]
    each = np.where(
        states,
        stats.exponnorm.pdf(residual - clock, 1.58 / noise, 0, noise),
        stats.norm.pdf(residual - clock, 0, noise),
    )
    values = dict(zip(ANCHORS, distance + residual - distance[0], strict=True))
    expected = np.log(each.prod(axis=1).sum() * 1e-3)
    assert likelihood(UWB, values, states, "exact", point, True) == pytest.approx(expected, abs=0.2)


def test_an_unknown_form_is_refused():
    with pytest.raises(InputError, match="softened"):
        likelihood(UWB, {"A": 5.0}, [1.0], "softend")
