"""The static estimators, against exhaustive grids and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import trials
from scipy import optimize
from shapely import LineString, box

from tests.observed import observed
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.kalman.ekf import Ekf
from tracker.estimators.static.estimators import Mapbe, Mle, Mmse
from tracker.estimators.static.search.aware import AwareSurface, PredictionGrid
from tracker.estimators.static.search.beam import peaks
from tracker.estimators.static.search.unaware import UnawareSurface
from tracker.estimators.track import Track
from tracker.evaluation.oracle import ErringDetector
from tracker.formats.scenario import load_scenario
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, Baseline, Model, UnawareModel
from tracker.models.presets import PRESETS
from tracker.models.radio.grid import Grid
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Anchor, Epoch, Reading
from tracker.models.recording import Site
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_walk

FLAT = Site(
    FloorPlan(
        [
            Wall(LineString([(4, 0), (4, 3)]), 0.2), Wall(LineString([(4, 4), (4, 8)])),
            Wall(LineString([(6, 1), (9, 4.5)]), 0.15), Wall(box(6.5, 5.5, 7.2, 6.1)),
            Wall(LineString([(0, 5), (3, 5)])),
        ],
        outline=box(0, 0, 11, 8),
    ),
    {
        "A": Anchor(0.5, 0.5), "B": Anchor(10.5, 0.7), "C": Anchor(10.2, 7.5),
        "D": Anchor(0.7, 7.3), "E": Anchor(5.2, 4.1),
    },
)  # fmt: skip
PLAIN = Model(
    range=AwareModel(noise=0.1),
    unaware=Baseline(range=UnawareModel(noise=0.1, bias="gaussian", bias_mean=0)),
)


def fine_grid(site):
    """5 cm, and out of step with the search's own squares."""
    return Grid.over(site.plan.bounds, 0.05, 10**7).centres() + np.array([0.0113, -0.0071])


def random_cases(likelihood, sensor, count, differenced=False):
    """Five readings each, drawn from the model at random places; and which links are blocked."""
    rng, site = np.random.default_rng(1), likelihood.site
    points, names = site.plan.sample(count, rng), list(site.anchors)
    moments = np.array([likelihood.links[sensor].moments(name, points) for name in names])
    drawn = rng.normal(moments[:, 0], moments[:, 1]).T
    walls = np.array([site.plan.count_walls(points, (a.x, a.y)) for a in site.anchors.values()]).T
    cases, blocked = [], []
    for values, counts in zip(drawn, walls, strict=True):
        heard = rng.permutation(len(names))[:5]
        own = {names[i]: values[i] for i in heard}
        cases.append(observed(likelihood.models[sensor], names, own, differenced))
        blocked.append(counts[heard] > 0)
    return cases, np.array(blocked)


def by_name(likelihood, terms):
    (heard,), names = terms, list(likelihood.site.anchors)
    values = likelihood.models[heard.sensor].observe(heard.value)
    return [(names[anchor], z) for anchor, z in zip(heard.anchor, values, strict=True)]


def epoch_at(point, site, time=0.0):
    point = np.array([point], float)
    ranges = (Reading(name, a.distance(point, None).item()) for name, a in site.anchors.items())
    return Epoch(time, tuple(ranges))


def estimators(site, model, window=0.0):
    likelihood = Likelihood(site, model)
    mle = Mle(site.layout(), model.unaware, window=window)
    return Mapbe(likelihood, window=window), Mmse(likelihood, window=window), mle


@pytest.mark.parametrize(
    ("preset", "sensor", "count"), [("paper-rss", "rss", 1000), ("paper-uwb", "range", 300)]
)
def test_a_5_cm_grid_beats_the_mapbe_in_at_most_1_case_in_100(preset, sensor, count):
    site = office_site()
    likelihood = Likelihood(site, PRESETS[preset])
    cases, _ = random_cases(likelihood, sensor, count)
    grid = fine_grid(site)
    grid = grid[site.plan.contains(grid)]
    tables = {}
    for name in site.anchors:
        mean, sd = likelihood.links[sensor].moments(name, grid)
        tables[name] = np.float32(mean), np.float32(0.5 / sd**2), np.float32(np.log(sd))
    found = peaks(AwareSurface(PredictionGrid(likelihood), cases))
    assert site.plan.contains(found).all()
    beaten = 0
    for terms, answer in zip(cases, found, strict=True):
        cost = np.zeros(len(grid), np.float32)
        for name, z in by_name(likelihood, terms):
            mean, sharpness, log_sd = tables[name]
            cost += (np.float32(z) - mean) ** 2 * sharpness + log_sd
        best, ours = likelihood.log_likelihood(np.array([grid[cost.argmin()], answer]), terms)
        beaten += best > ours
    assert beaten <= count / 100


@pytest.mark.parametrize(
    ("preset", "differenced", "reach"),
    [("paper-uwb", True, np.inf), ("paper-uwb", False, 9.0), ("uwb", False, np.inf)],
)
def test_the_peak_is_global_with_differences_discs_and_blur(preset, differenced, reach):
    site = replace(FLAT, anchors={n: replace(a, max_range=reach) for n, a in FLAT.anchors.items()})
    likelihood = Likelihood(site, PRESETS[preset])
    cases, _ = random_cases(likelihood, "range", 100, differenced)
    grid = fine_grid(site)
    grid = grid[site.plan.contains(grid)]
    predictions = PredictionGrid(likelihood)
    found = peaks(AwareSurface(predictions, cases))
    gaps = [
        likelihood.log_likelihood(grid, terms).max() - likelihood.log_likelihood(at[None], terms)
        for terms, at in zip(cases, found, strict=True)
    ]
    assert (np.array(gaps) > 0).sum() <= 2
    alone = peaks(AwareSurface(predictions, cases[:1]))
    assert alone[0] == pytest.approx(found[0], abs=0.02)


@pytest.mark.parametrize(
    ("preset", "sensor", "form"),
    [
        ("paper-rss", "rss", None),
        ("paper-uwb", "range", "softened"),
        ("paper-uwb", "range", "exact"),
    ],
)
def test_no_point_of_a_5_cm_grid_beats_the_mle(preset, sensor, form):
    cases, blocked = random_cases(Likelihood(FLAT, PRESETS[preset]), sensor, 60)
    said = (blocked ^ (np.random.default_rng(2).random(blocked.shape) < 0.2)).astype(float)
    models = {sensor: getattr(PRESETS[preset].unaware, sensor)}
    surface = UnawareSurface(FLAT.layout(), models, cases, said, form)
    case = np.arange(len(cases))
    on_grid = surface.at(case, np.tile(fine_grid(FLAT), (len(cases), 1, 1))).max(axis=1)
    assert (on_grid > surface.at(case, peaks(surface)[:, None])[:, 0] + 1e-6).sum() <= 1


def test_in_open_space_each_is_least_squares_with_its_covariance():
    site = Site(FloorPlan(outline=box(0, 0, 11, 8)), FLAT.anchors)
    places = np.array([(a.x, a.y) for a in site.anchors.values()])
    ranges = np.linalg.norm(places - (3.3, 2.6), axis=1) + np.array([0.1, -0.1, 0.05, 0, -0.07])
    fit = optimize.least_squares(lambda p: np.linalg.norm(places - p, axis=1) - ranges, (5, 5))
    (var_x, cov_xy), (_, var_y) = 0.1**2 * np.linalg.inv(fit.jac.T @ fit.jac)
    for estimator in estimators(site, PLAIN):
        found = estimator.update(Epoch(0, tuple(map(Reading, site.anchors, ranges))))
        assert (found.x, found.y) == pytest.approx(fit.x, abs=0.003)
        spread = found.var_x, found.var_y, found.cov_xy
        assert spread == pytest.approx((var_x, var_y, cov_xy), rel=0.1, abs=2e-4)
        assert found.status == "tracking"


@pytest.mark.parametrize(("preset", "sensor"), [("paper-rss", "rss"), ("paper-uwb", "range")])
def test_the_mmse_is_the_mean_of_a_fine_grid(preset, sensor):
    likelihood = Likelihood(FLAT, PRESETS[preset])
    grid = Grid.over(FLAT.plan.bounds, 0.025, 10**7).centres()
    grid = grid[FLAT.plan.contains(grid)]
    model, mmse, compared = likelihood.links[sensor].model, Mmse(likelihood, window=0), 0
    for time, terms in enumerate(random_cases(likelihood, sensor, 12)[0]):
        weights = np.exp(likelihood.log_likelihood(grid, terms))
        mean = np.average(grid, axis=0, weights=weights)
        readings = (
            Reading(name, model.reading(z), sensor) for name, z in by_name(likelihood, terms)
        )
        found = mmse.update(Epoch(time, tuple(readings)))
        assert FLAT.plan.contains((found.x, found.y)).all()
        if FLAT.plan.contains(mean).all():
            compared += 1
            covariance = np.cov(grid.T, aweights=weights, bias=True)
            tolerance = 0.02 * max(np.sqrt(np.trace(covariance)), 1)
            assert (found.x, found.y) == pytest.approx(mean, abs=tolerance)
            assert found.var_x + found.var_y == pytest.approx(np.trace(covariance), rel=0.1)
    assert compared >= 9


def test_each_keeps_to_the_coverage_discs_and_the_mle_to_the_box_alone():
    anchors = FLAT.anchors | {"A": replace(FLAT.anchors["A"], max_range=3.0)}
    for estimator in estimators(replace(FLAT, anchors=anchors), PLAIN):
        found = estimator.update(epoch_at((2.7, 2.7), FLAT))
        assert 2.9 < np.hypot(found.x - 0.5, found.y - 0.5) <= 3.0
    mapbe, _, mle = estimators(FLAT, PLAIN)
    in_pillar, outside = epoch_at((6.8, 5.8), FLAT), epoch_at((13, 4), FLAT, time=1)
    found = mapbe.update(in_pillar)
    assert FLAT.plan.contains((found.x, found.y)).all()
    found = mle.update(in_pillar)
    assert (found.x, found.y) == pytest.approx((6.8, 5.8), abs=0.002)
    assert 0 <= mle.update(outside).x <= 11


def test_readings_that_fix_nothing_give_finite_estimates():
    anchors = {name: replace(a, max_range=2.0) for name, a in FLAT.anchors.items()}
    epochs = [(), (Reading("A", np.nan),), (Reading("A", 1), Reading("C", 1)), (Reading("E", 1e9),)]
    for estimator in estimators(replace(FLAT, anchors=anchors), PRESETS["paper-uwb"]):
        track = Track.of(estimator.update(Epoch(t, readings)) for t, readings in enumerate(epochs))
        assert np.isfinite(np.c_[track.position, track.covariance]).all()
        assert set(track.status) == {"searching"}


def test_a_window_gathers_readings_that_come_one_at_a_time():
    for estimator in estimators(FLAT, PLAIN, window=1.0):
        for turn, reading in enumerate(epoch_at((2, 3), FLAT).readings):
            found = estimator.update(Epoch(0.2 * turn, (reading,)))
        assert (found.x, found.y) == pytest.approx((2, 3), abs=0.01)


def test_bad_input_is_refused():
    for estimator in estimators(FLAT, PLAIN):
        with pytest.raises(InputError, match="Unknown anchor"):
            estimator.update(Epoch(0, (Reading("Z", 1.0),)))
        estimator.update(epoch_at((2, 3), FLAT, time=5))
        with pytest.raises(InputError, match="backwards"):
            estimator.update(epoch_at((2, 3), FLAT, time=4))
    with pytest.raises(InputError, match="window"):
        estimators(FLAT, PLAIN, window=-1)


def test_all_three_follow_differences_whose_reference_changes():
    model = PRESETS["paper-uwb"]
    walk = simulate_walk(FLAT, model, Radio("tdoa", 0.5, dropouts=0.1, outliers=0), seconds=60)
    assert len(set(walk.log.reference)) > 1
    for estimator in estimators(FLAT, model):
        errors, _ = Track.of(map(estimator.update, walk.epochs())).errors(walk.truth)
        assert np.median(errors) < 0.9


@pytest.mark.parametrize("kind", [Ekf, Mle])
def test_the_papers_detector_helps_less_the_more_it_errs(kind):
    model = PRESETS["paper-uwb"]
    walk = simulate_walk(office_site(), model, Radio(rate=1, outliers=0), seconds=120)

    def median_error(rate):
        estimator = kind(walk.site.layout(), model.unaware, detector=ErringDetector(walk, rate))
        return np.median(Track.of(map(estimator.update, walk.epochs())).errors(walk.truth)[0])

    assert median_error(0) < 0.7 * median_error(0.4)


def test_the_mapbe_on_the_intel_office(public_scenarios):
    scenario = load_scenario(public_scenarios / "intel" / "office1.yaml")
    mapbe = Mapbe(Likelihood(scenario.site, scenario.model))
    track = Track.of(map(mapbe.update, list(scenario.recording.epochs())[:300]))
    assert np.nanmedian(track.errors(scenario.recording.truth)[0]) < 1.9


def test_the_ellipse_of_a_walker_allows_for_the_age_of_the_window():
    site = office_site()
    walk = simulate_walk(site, WORLD, Radio(), seconds=40, seed=0)
    assert trials.score(Estimators(site, PRESETS["uwb"]), "mapbe", [walk], 0).coverage > 0.85
