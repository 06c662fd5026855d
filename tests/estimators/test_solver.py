"""The solver, against least squares, scipy's optimiser and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse, stats
from scipy.special import logsumexp

from tracker.estimators import solver
from tracker.estimators.learning.belief import prior_of
from tracker.estimators.learning.keyframes import Keyframe, Places
from tracker.estimators.learning.search import KeyframeSearch, LinkGeometry
from tracker.estimators.prior import Block, Prior
from tracker.estimators.solver import Nodes, Problem
from tracker.models.kinds.law import Legs
from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AnchorCorrection, AwareModel, Model, UnawareModel
from tracker.models.presets import PRESETS
from tracker.models.radio import link_model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.losses import LinearLosses
from tracker.models.radio.noise import SkewStudent
from tracker.models.radio.observations import SILENT, Observations, weight_in_time, weights_by_place
from tracker.models.radio.obstruction import Obstruction
from tracker.simulation.demo import office_site


def network(anchors, frames, timed=False, seed=0):
    """Every anchor heard from every position: the anchors, the legs, and rows with no values."""
    rng = np.random.default_rng(seed)
    places, points = rng.uniform(0, 20, (anchors, 2)), rng.uniform(0, 20, (frames, 2))
    frame, anchor = np.divmod(np.arange(anchors * frames), anchors)
    x, y = (points[frame] - places[anchor]).T[..., None]
    rounds, ones = frame if timed else np.full(len(frame), -1), np.ones(len(frame))
    rows = Observations("range", 0 * ones, anchor, ones, rounds, ones)
    return rng, Legs.of(x, y, np.full_like(x, -1.5)), rows


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("anchors", [5, 70], ids=["dense", "sparse"])
def test_a_gaussian_fit_is_least_squares_with_its_covariance(anchors, timed):
    rng, legs, rows = network(anchors, 30, timed)
    distance, frame = legs.distance[:, 0], np.arange(len(rows)) // anchors
    excess = rng.normal(0, 0.4, anchors)[rows.anchor] + rng.normal(0.02 * distance, 0.1)
    excess += timed * rng.normal(0, 30, 30)[frame]
    prior = Prior.of({"stretch": Block(0, 0.1), "anchor_offset": Block(np.zeros(anchors), 0.5)})
    rows = replace(rows, value=distance + excess)
    fit = solver.fit(
        Problem(AwareModel(noise=0.1), prior, rows, Nodes.known(legs, None, rows.round))
    )

    design = np.c_[distance, np.eye(anchors)[rows.anchor], np.eye(30)[frame][:, : 30 * timed]] / 0.1
    covariance = np.linalg.inv(design.T @ design + np.diag(np.r_[prior.sd**-2, [0] * 30 * timed]))
    size = len(prior.sd)
    assert fit.values == pytest.approx((covariance @ design.T @ excess / 0.1)[:size], abs=2e-3)
    assert np.diag(fit.covariance()) == pytest.approx(np.diag(covariance)[:size], rel=0.01)


@pytest.mark.parametrize("timed", [False, True])
def test_many_losses_are_a_ridge_regression(timed):
    rng, legs, rows = network(6, 100, timed)
    pieces, frame = (
        sparse.random_array((600, 200), density=0.03, rng=rng).tocsr(),
        np.arange(600) // 6,
    )
    excess = (
        rng.normal(pieces @ rng.normal(0, 0.5, 200), 0.1) + timed * rng.normal(0, 9, 100)[frame]
    )
    prior = Prior.of({"stretch": Block(0, 0.1), "loss": Block(np.zeros(200), 0.5)})
    rows = replace(rows, value=legs.distance[:, 0] + excess)
    nodes = Nodes.known(legs, None, rows.round)
    fit = solver.fit(
        Problem(AwareModel(noise=0.1), prior, rows, nodes, losses=LinearLosses(pieces))
    )

    design = np.c_[legs.distance, pieces.toarray(), np.eye(100)[frame][:, : 100 * timed]] / 0.1
    normal = design.T @ design + np.diag(np.r_[prior.sd**-2, [0] * 100 * timed])
    assert fit.values == pytest.approx(
        np.linalg.solve(normal, design.T @ excess / 0.1)[:201], abs=0.01
    )


def test_the_evidence_for_a_priors_width_is_the_gaussian_marginal():
    rng, legs, rows = network(5, 8)
    excess = rng.normal(0, 0.2, 5)[rows.anchor] + rng.normal(0.3, 0.1, len(rows))
    prior = Prior.of({"offset": Block(0, 1), "anchor_offset": Block(np.zeros(5), 0.5)})
    rows, factors = replace(rows, value=legs.distance[:, 0] + excess), np.array([0.01, 0.4, 3])
    fit = solver.fit(
        Problem(AwareModel(noise=0.1), prior, rows, Nodes.known(legs, None, rows.round))
    )
    same = rows.anchor == rows.anchor[:, None]
    exact = [
        stats.multivariate_normal.logpdf(excess, cov=1 + same * (0.5 * f) ** 2 + 0.01 * np.eye(40))
        for f in factors
    ]
    found = fit.prior_evidence(prior.columns["anchor_offset"], factors, 1.0)
    assert np.diff(found) == pytest.approx(np.diff(exact), rel=0.02)


def test_silent_rows_undo_the_bias_of_a_threshold():
    rng, legs, rows = network(4, 1500)
    form = AwareModel(path_loss=PathLoss("log", -50, 2.5), noise=1, dof=30)
    power = form.reading(form.line_of_sight(legs)[:, 0] + rng.normal(0, 5, len(rows)))
    heard = (power > -76) & (rng.random(len(rows)) > 0.25)
    rows = replace(rows, value=np.where(heard, power, -76), round=np.where(heard, -1, SILENT))
    blocks = {"offset": Block(0, 9), "stretch": Block(0, 1), "log_noise": Block(1, 2)}

    def fitted(kept, **more):
        nodes = Nodes.known(Legs(*(part[kept] for part in legs)), None, rows.round[kept])
        return solver.fit(Problem(form, Prior.of(blocks | more), rows.select(kept), nodes)).model

    censored = fitted(slice(None), miss_log_odds=Block(0, 2))
    assert fitted(heard).stretch < -0.25
    assert (censored.stretch, censored.miss_rate) == pytest.approx((0, 0.25), abs=0.06)
    assert censored.noise == pytest.approx(5, rel=0.08)


def test_a_skewed_fit_is_scipys_optimum_and_keeps_its_bounds():
    rng, legs, rows = network(4, 400)
    errors = 0.3 - 0.01 * legs.distance[:, 0] + 0.2 * SkewStudent(3, 1.6).sample((len(rows),), rng)
    blocks = {
        "offset": Block(0, 1), "stretch": Block(0, 0.1, 0), "log_noise": Block(0, 2),
        "log_skew": Block(0, 1), "tails": Block(0.2, 0.3, 0.02, 0.9),
    }  # fmt: skip
    rows, prior = replace(rows, value=legs.distance[:, 0] + errors), Prior.of(blocks)
    fit = solver.fit(Problem(AwareModel(noise=1), prior, rows, Nodes.known(legs, None, rows.round)))

    def cost(values):
        offset, stretch, log_noise, log_skew, tails = values
        residual, skew = errors - offset - stretch * legs.distance[:, 0], np.exp(log_skew)
        sided = residual * np.where(residual > 0, 1 / skew, skew)
        each = stats.t.logpdf(sided, 1 / tails, scale=np.exp(log_noise)) - np.log(skew + 1 / skew)
        return np.sum(((values - prior.mean) / prior.sd) ** 2) / 2 - each.sum()

    best = optimize.minimize(cost, fit.values, bounds=np.c_[prior.low, prior.high])
    assert fit.model.stretch == 0
    assert cost(fit.values) - best.fun < 0.1


def test_free_anchors_move_to_where_their_ranges_meet():
    rng, legs, rows = network(3, 60)
    shift = rng.normal(0, 0.7, (3, 2))
    true = Legs.of(*(legs[i] - shift[rows.anchor, i, None] for i in (0, 1)), legs.z)
    prior = Prior.of(dict.fromkeys(("anchor_x", "anchor_y"), Block(np.zeros(3), 5)))
    rows = replace(rows, value=true.distance[:, 0])
    nodes = Nodes.known(legs, None, rows.round)
    fit = solver.fit(Problem(AwareModel(noise=0.05, dof=4), prior, rows, nodes))
    assert np.c_[fit.block("anchor_x"), fit.block("anchor_y")] == pytest.approx(shift, abs=0.005)


def test_the_mixture_is_recovered():
    rng, legs, rows = network(4, 1500)
    errors = rng.normal(0, 0.1, len(rows)) + rng.exponential(1.2, len(rows)) * (
        rng.random(len(rows)) < 0.3
    )
    prior = Prior.of(
        {name: Block(0, 2) for name in ("log_noise", "log_bias_mean", "nlos_log_odds")}
    )
    form = UnawareModel(noise=1, bias="exponential", bias_mean=1)
    rows = replace(rows, value=legs.distance[:, 0] + errors)
    found = solver.fit(Problem(form, prior, rows, Nodes.known(legs, None, rows.round))).model
    assert (found.noise, found.bias_mean, found.nlos_share) == pytest.approx(
        (0.1, 1.2, 0.3), rel=0.1
    )


@pytest.mark.parametrize("law", [None, PathLoss("log", -50, 2.2), PathLoss("linear", -35, 0.8)])
def test_the_jacobians_are_the_differences_of_the_prediction(law):
    rng, legs, _ = network(3, 10)
    layers = rng.uniform(0.2, 0.9, (7, *legs.distance.shape))
    walls, form = (
        Obstruction(*layers[:3], layers[3:5], ["brick"], layers[5:]),
        AwareModel(noise=1, path_loss=law),
    )
    values = {
        "offset": 0.2, "stretch": 0.1, "first_wall": 0.3, "per_wall": 0.4, "material brick": 1.7,
        "log_noise": -1, "noise_exponent": 0.3, "log_wall_sd": -0.5, "wall_sd_exponent": 0.8,
    }  # fmt: skip
    model = link_model.with_values(form, values)
    here = link_model.predict(model, legs, walls)
    for name, value in values.items():
        there = link_model.predict(
            link_model.with_values(form, values | {name: value + 1e-7}), legs, walls
        )
        for by_name, after, before in zip(
            link_model.jacobians(model, legs, walls, here), there, here, strict=False
        ):
            assert (after - before) / 1e-7 == pytest.approx(by_name.get(name, 0 * after), abs=1e-4)
    for axis, gradient in enumerate(link_model.mode_gradient(model, legs)):
        moved = Legs.of(*(legs[i] + 1e-7 * (i == axis) for i in range(3)))
        change = link_model.predict(model, moved, walls).mode - here.mode
        assert change / 1e-7 == pytest.approx(gradient, abs=1e-4)


@pytest.mark.parametrize("timed", [False, True])
def test_a_keyframes_evidence_is_the_integral_of_the_filters_own_likelihood(timed):
    site, place = office_site(), np.array([25.0, 10.0])
    likelihood = Likelihood(site, PRESETS["uwb"])
    links = likelihood.links["range"]
    geometry = LinkGeometry({None: site}, links.model, [links.tables])
    modes = [links.moments(name, place[None])[0][0] for name in site.anchors]
    values, zeros = np.random.default_rng(0).normal(modes, 0.15) + 7 * timed, np.zeros(8)
    rows = Observations("range", zeros, np.arange(8), values, np.full(8, timed - 1), zeros + 1)
    prior = prior_of(geometry, timed)
    search = KeyframeSearch(geometry, prior, [Keyframe(rows, place, 0.1, 0, 1.0)])
    start = prior.mean + np.random.default_rng(1).normal(0, 0.1, len(prior.sd)) * prior.sd.clip(
        0, 1
    )
    places = Places(place[None], 0.1 * np.eye(2)[None])
    for _ in range(5):
        found = search.refine(start, 1.0, places, 1)
        places = found.places._replace(mean=found.places.mean - found.fit.moves)

    offsets = (AnchorCorrection(offset=own) for own in start[prior.columns["anchor_offset"]])
    model = replace(
        found.fit.problem.model_at(start), anchors=dict(zip(site.anchors, offsets, strict=True))
    )
    grid = place + np.mgrid[-2:2:0.02, -2:2:0.02].reshape(2, -1).T.copy()
    scores = likelihood.retuned(Model(range=model), {"range": None}).log_likelihood(grid, [rows])
    assert found.fit.log_evidence[0] == pytest.approx(
        logsumexp(scores) + 2 * np.log(0.02), abs=0.15
    )
    assert places.mean[0] == pytest.approx(
        np.average(grid, 0, np.exp(scores - scores.max())), abs=0.04
    )


@pytest.mark.parametrize("dof", [2.0, 5.0, 40.0])
def test_the_information_of_a_reading_is_that_of_students_t(dof):
    one = np.ones((1, 1))
    roots = SkewStudent(dof).linearised(0 * one, one, np.array([-1]), lambda array: array[:, 0])[1]
    found = [sum(root.get(name, 0) ** 2 for root in roots) for name in ("mode", "log_scale")]
    assert np.hstack(found) == pytest.approx(((dof + 1) / (dof + 3), 2 * dof / (dof + 3)), rel=0.01)


def test_weights_add_up_to_the_independent_readings_that_fix_a_mean_as_well():
    """For an even spacing, that number is the sum of the inverse correlation matrix."""
    steps = np.arange(200)
    model = AwareModel(noise=1, correlation=0.9, correlation_time=2)
    in_time = (0.9 * np.exp(-0.25)) ** np.abs(steps - steps[:, None])
    assert 200 * weight_in_time(model, 0.5) == pytest.approx(np.linalg.inv(in_time).sum(), rel=0.03)
    by_place = 0.6 * np.exp(-((0.1 * (steps - steps[:, None])) ** 2) / (2 * 0.5**2)) + 0.4 * np.eye(
        200
    )
    weights = weights_by_place(np.c_[0.1 * steps, 0 * steps], np.full(200, 0.5), 0.6)
    assert weights.sum() == pytest.approx(np.linalg.inv(by_place).sum(), rel=0.03)
