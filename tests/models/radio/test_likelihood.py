"""The likelihood against scipy's densities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, ndimage, stats
from shapely import LineString, box

from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AnchorCorrection, CorrectionField, Model
from tracker.models.presets import PRESETS, combine
from tracker.models.radio import obstruction, tables
from tracker.models.radio.likelihood import Likelihood, links_of
from tracker.models.radio.noise import SkewStudent
from tracker.models.readings import Anchor, Reading
from tracker.models.recording import Site

# Walls across the plan at x = 5, 10, ... 25, so a link from x < 5 crosses x // 5 of them.
PLAN = FloorPlan(
    [LineString([(x, 0), (x, 10)]) for x in range(5, 30, 5)], outline=box(0, 0, 30, 10)
)
ANCHORS = {
    "A": Anchor(1, 2, 3.0),
    "B": Anchor(2, 9, 3.0),
    "C": Anchor(4, 5, 3.0),
    "D": Anchor(1, 7, 3.0),
}
SITE = Site(PLAN, ANCHORS, agent_height=1.0)
POINTS = PLAN.sample(3000, np.random.default_rng(0))
WALLS = POINTS[:, 0] // 5


def scores(model, readings, site=SITE, points=POINTS):
    likelihood = Likelihood(site, model)
    return likelihood.log_likelihood(points, likelihood.new_builder().factors(readings))


def distance(name):
    return np.sqrt(((POINTS - (ANCHORS[name].x, ANCHORS[name].y)) ** 2).sum(axis=1) + 2**2)


def uwb_moments(name):
    d = distance(name)
    return d + WALLS * 0.35 * np.sqrt(4.12), np.hypot(0.31 * WALLS**1.14, 0.19 * d**0.18)


def test_paper_uwb_is_the_papers_gaussian():
    expected = stats.norm.logpdf(9.0, *uwb_moments("A")) + stats.norm.logpdf(14, *uwb_moments("B"))
    found = scores(PRESETS["paper-uwb"], [Reading("A", 9.0), Reading("B", 14.0)])
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_paper_rss_has_no_bias_in_line_of_sight_and_clamps_its_deviation():
    d, blocked = distance("A"), WALLS > 0
    mean = d + blocked * (12.6 + 2.53 * WALLS)
    sd = np.hypot(blocked * np.maximum(7.07 - 3 * WALLS, 0), 2.47 * d**0.21)
    found = scores(PRESETS["paper-rss"], [Reading("A", -60.0, "rss")])
    np.testing.assert_allclose(found, stats.norm.logpdf((60 - 35.4) / 0.79, mean, sd), rtol=1e-10)


def test_a_wall_delays_by_its_own_thickness_and_permittivity():
    plan = FloorPlan([Wall(LineString([(5, 0), (5, 10)]), 0.1, 10.0)], outline=box(0, 0, 30, 10))
    ranging = Likelihood(Site(plan, ANCHORS), PRESETS["paper-uwb"]).links["range"]
    assert ranging.moments("A", np.array([[8.0, 2.0]]))[0] == pytest.approx(7 + 0.1 * 3)


@pytest.mark.parametrize("reference", ANCHORS)
def test_tdoa_is_the_gaussian_with_the_full_covariance_whatever_the_reference(reference):
    arrivals = {"A": 12.0, "B": 13.5, "C": 9.0, "D": 12.4}
    readings = [
        Reading(name, value - arrivals[reference], "tdoa", reference)
        for name, value in arrivals.items()
        if name != reference
    ]
    found = scores(PRESETS["paper-uwb"], readings)
    mean, sd = np.transpose([uwb_moments(name) for name in ANCHORS], (1, 2, 0))
    for p in range(30):  # The expected value always takes A as the reference.
        covariance = np.diag(sd[p, 1:] ** 2) + sd[p, 0] ** 2
        law = stats.multivariate_normal(mean[p, 1:] - mean[p, 0], covariance)
        assert found[p] == pytest.approx(law.logpdf([1.5, -3.0, 0.4]))


@pytest.mark.parametrize("preset", ["paper-uwb", "uwb"])
def test_kinds_mix_and_a_nan_says_nothing(preset):
    model = combine([PRESETS[preset], PRESETS["ble"]])
    parts = [Reading("A", 9.0), Reading("B", -70.0, "rss"), Reading("C", 1.0, "tdoa", "D")]
    together = scores(model, [*parts, Reading("D", np.nan)])
    single_precision = 1e-6
    np.testing.assert_allclose(together, sum(scores(model, [p]) for p in parts), single_precision)


@pytest.mark.parametrize("preset", ["paper-uwb", "uwb"])
@pytest.mark.parametrize("reading", [Reading("A", 5.0), Reading("B", 1.0, "tdoa", "A")])
def test_an_anchor_that_is_heard_rules_out_all_beyond_its_range(preset, reading):
    site = replace(SITE, anchors=ANCHORS | {"A": Anchor(1, 2, 3.0, max_range=12)})
    found = scores(PRESETS[preset], [reading], site)
    np.testing.assert_array_equal(np.isfinite(found), np.hypot(*(POINTS - (1, 2)).T) <= 12)


def test_the_robust_density_is_a_student_t_that_integrates_to_one_when_skewed():
    residuals = np.linspace(-20, 20, 41)
    np.testing.assert_allclose(
        SkewStudent(3.5).log_density(residuals, np.array(0.25)),
        stats.t.logpdf(residuals, 3.5, 0, 2),
    )
    area = integrate.quad(
        lambda r: np.exp(SkewStudent(3.5, 1.8).log_density(np.array(r), np.array(0.25))),
        -np.inf,
        np.inf,
    )
    assert area[0] == pytest.approx(1)


@pytest.mark.parametrize("dof", [None, 1.5, 50.0])
@pytest.mark.parametrize("observed", [-3.0, 4.0, 25.0, 900.0])
def test_the_vector_kernel_keeps_to_its_stated_error(dof, observed):
    part = replace(PRESETS["uwb"].range, dof=dof)
    mean, scale = links_of(SITE, part).moments("A", POINTS)
    exact = SkewStudent(*part.tails).log_density(observed - mean, scale**-2)
    found = scores(Model(range=part), [Reading("A", observed)])
    np.testing.assert_allclose(found, exact, atol=1e-3, rtol=1e-4)


def test_a_table_is_within_a_few_centimetres_of_exact_geometry_away_from_shadows_edges():
    part = PRESETS["uwb"].range
    clear = POINTS[np.abs((POINTS[:, 0] + 2.5) % 5 - 2.5) > 3 * part.blur + 0.1]
    tabled = links_of(SITE, part).moments("A", clear)
    exact = links_of(SITE, replace(part, blur=0)).moments("A", clear)
    np.testing.assert_allclose(tabled[0], exact[0], atol=0.001)
    np.testing.assert_allclose(tabled[1], exact[1], rtol=0.01)


@pytest.mark.parametrize("value", [1e30, -1e300])
@pytest.mark.parametrize("preset", ["paper-uwb", "uwb"])
def test_an_absurd_reading_gives_no_nan(preset, value):
    assert not np.isnan(scores(PRESETS[preset], [Reading("A", value)])).any()


def test_tables_coarsen_to_fit_the_budget_and_ranges_keep_their_resolution(monkeypatch):
    monkeypatch.setattr(tables, "TABLE_BUDGET", 100_000)
    part = PRESETS["uwb"].range
    assert 90_000 < tables.LinkTables(SITE, part).words.nbytes < 110_000
    clear = POINTS[np.abs((POINTS[:, 0] + 2.5) % 5 - 2.5) > 1]
    for name in ANCHORS:
        coarse, exact = (
            links_of(SITE, m).moments(name, clear)[0] for m in (part, replace(part, blur=0))
        )
        np.testing.assert_allclose(coarse, exact, atol=0.001)


@pytest.mark.parametrize(("preset", "sensor"), [("uwb", "range"), ("ble", "rss")])
def test_parameters_change_without_a_table_being_rebuilt(preset, sensor, monkeypatch):
    part = getattr(PRESETS[preset], sensor)
    changed = replace(
        part, offset=-0.7, stretch=0.1, per_wall=part.per_wall / 2, wall_sd=part.wall_sd / 2,
        noise=0.3, noise_exponent=0.6, anchors={"A": AnchorCorrection(offset=2.0)},
    )  # fmt: skip
    mean, scale = links_of(SITE, changed).moments("A", POINTS)
    before = links_of(SITE, part)
    before.moments("A", POINTS)
    monkeypatch.delattr(tables, "obstruction_on_grid")
    found = before.retuned(changed, np.full(len(SITE.anchors), 0.04)).moments("A", POINTS)
    far = np.hypot(*(POINTS - (1, 2)).T) > 3
    np.testing.assert_allclose(found[0][far], mean[far], atol=0.04 if sensor == "rss" else 0.001)
    np.testing.assert_allclose(found[1][far], np.hypot(scale, 0.2)[far], rtol=0.02)


@pytest.mark.parametrize("dof", [None, 3.0])
def test_the_vector_kernel_for_differences_agrees_with_the_plain_one(dof):
    part = replace(PRESETS["uwb"].range, dof=dof)
    heard = {"A": 0.0, "B": 3.0, "C": -2.0, "D": 40.0}
    mean, scale = np.transpose([links_of(SITE, part).moments(n, POINTS) for n in heard], (1, 2, 0))
    plain = np.zeros(len(POINTS))
    residuals = np.ascontiguousarray(list(heard.values()) - mean)
    links = residuals.T.copy(), scale.T.copy() ** -2, np.zeros(len(heard), int)
    plain += SkewStudent(*part.tails).without_clock_offset(*links)[1].sum(axis=0)
    readings = [Reading(name, heard[name], "tdoa", "A") for name in "BCD"]
    np.testing.assert_allclose(scores(Model(range=part), readings), plain, atol=4e-3, rtol=1e-4)


@pytest.mark.parametrize("blur", [0.0, 0.15])
def test_a_gross_error_pulls_no_way_above_a_floor(blur):
    part = replace(PRESETS["uwb"].range, blur=blur)
    plain = scores(Model(range=part), [Reading("A", 9.0)])
    floored = scores(Model(range=replace(part, outlier_density=0.01)), [Reading("A", 9.0)])
    np.testing.assert_allclose(floored, np.maximum(plain, np.log(0.01)), atol=1e-3)


def test_a_correction_fades_with_distance_and_lapses_if_its_anchor_moves():
    plain = PRESETS["uwb"].range
    known = AnchorCorrection((1, 2), bias=CorrectionField(2.0, ((7.55, 5.05, 3.0),)))
    part = replace(plain, anchors={"A": known})
    points = np.array([[7.55, 5.05], [7.55, 6.05], [7.55, 7.15]])
    mean, scale = links_of(SITE, plain).moments("A", points)
    shifted = links_of(SITE, part).moments("A", points)[0]
    np.testing.assert_allclose((shifted - mean) / scale, [3, 3 / 8, 0], atol=1e-4)

    moved = replace(SITE, anchors={"A": Anchor(3, 2)})
    np.testing.assert_array_equal(*(links_of(moved, m).moments("A", points) for m in (part, plain)))


def test_discounted_readings_are_worth_as_much_as_the_correlated_ones_are():
    part, count, step = PRESETS["uwb"].range, 400, 0.2
    builder = Likelihood(SITE, Model(range=part)).new_builder()
    worth = sum(builder.factors([Reading("A", 5.0)], step * i)[0].weight[0] for i in range(count))
    lags = np.abs(np.subtract.outer(range(count), range(count)))
    correlation = (part.correlation * np.exp(-step / part.correlation_time)) ** lags
    assert worth == pytest.approx(np.linalg.inv(correlation).sum())


@pytest.mark.parametrize("shape", [(2, 30, 17), (1, 2, 3)])
def test_the_blur_is_scipys(shape):
    layers = np.random.default_rng(0).random(shape, np.float32)
    taps = stats.norm.pdf(np.arange(-6, 7), 0, 2).astype(np.float32)
    expected = ndimage.gaussian_filter(layers, (0, 2, 2), mode="constant", truncate=3)
    np.testing.assert_allclose(obstruction._convolved(layers, taps / taps.sum()), expected, 1e-5)
