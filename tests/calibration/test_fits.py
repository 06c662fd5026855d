"""Each fit recovers what made its simulated data."""

from dataclasses import replace

import numpy as np
import pytest
import trials

from tracker.calibration.anchors import anchor_warnings
from tracker.calibration.fields import fit_fields
from tracker.calibration.links import fit_aware, fit_path_loss, with_correlation
from tracker.calibration.motion import fit_motion
from tracker.calibration.samples import samples_of
from tracker.models.motion.random_velocity import RandomVelocityMotion
from tracker.models.parameters import AwareModel, Motion, PathLoss
from tracker.models.radio.field import field_on_grid
from tracker.models.radio.grid import Grid
from tracker.models.radio.likelihood import links_of
from tracker.models.readings import Epoch, Log, Reading
from tracker.models.recording import Recording, Trajectory
from tracker.simulation.demo import office_site

SITE = office_site()
RANGING = AwareModel(
    noise=0.1, per_wall=0.4, wall_sd=0.15, dof=5.0, materials={"brick": 1.5, "drywall": 0.5}
)
FORM = AwareModel(noise=1.0, per_wall=0.2)


def recorded(model, kind="range", extra=lambda name, points: 0, points=None):
    """Independent readings of every anchor at scattered points."""
    rng = np.random.default_rng(0)
    points = SITE.plan.sample(500, rng) if points is None else points
    links, values = links_of(SITE, model), {}
    for name in SITE.anchors:
        mean, scale = links.moments(name, points)
        noise = scale * rng.standard_t(model.dof, len(points))
        values[name] = model.reading(mean + noise + extra(name, points))
    time = np.arange(len(points), dtype=float)
    epochs = [
        Epoch(t, tuple(Reading(name, column[i], kind) for name, column in values.items()))
        for i, t in enumerate(time)
    ]
    return Recording(SITE, Log.of(SITE.anchors, epochs), Trajectory(time, points))


@pytest.mark.parametrize("as_tdoa", [False, True])
def test_the_fit_finds_each_materials_loss_and_each_anchors_offset(as_tdoa):
    recording = recorded(RANGING, extra=lambda name, points: 0.5 * (name == "A3"))
    model = fit_aware(
        samples_of([trials.differenced(recording) if as_tdoa else recording], "range"), FORM
    ).model
    assert model.per_wall * model.materials["brick"] == pytest.approx(0.6, abs=0.05)
    assert model.per_wall * model.materials["drywall"] == pytest.approx(0.2, abs=0.05)
    assert model.anchors["A3"].offset - model.anchors["A1"].offset == pytest.approx(0.5, abs=0.08)
    assert model.noise_sd(np.array(8.0)) == pytest.approx(0.1, rel=0.4 if as_tdoa else 0.15)


def test_the_fit_finds_a_log_distance_law():
    loss = PathLoss("log", -48.0, 2.4)
    truth = AwareModel(path_loss=loss, noise=3.0, per_wall=4.0, dof=8.0)
    samples = samples_of([recorded(truth, "rss")], "rss")
    model = fit_aware(samples, replace(FORM, path_loss=fit_path_loss(samples, "log"))).model
    assert model.path_loss.power == pytest.approx(-48, abs=1.5)
    assert model.path_loss.slope == pytest.approx(2.4, abs=0.15)
    assert model.per_wall * model.materials["brick"] == pytest.approx(4, abs=0.5)


def test_a_field_learns_a_local_bias_and_leaves_unvisited_rooms_alone():
    def bump(name, points):
        return 0.4 * (name == "A7") * np.exp(-((points - (25, 5)) ** 2).sum(axis=1) / 6)

    visited = np.random.default_rng(1).uniform((22, 1), (29, 19), (600, 2))
    samples = samples_of([recorded(RANGING, extra=bump, points=visited)], "range")
    fit = fit_aware(samples, replace(FORM, blur=0.15))
    probes = np.array([[25.0, 5.0], [25.0, 15.0], [6.0, 2.0]])
    plain = links_of(SITE, fit.model).moments("A7", probes)
    model = fit_fields(fit, samples, 4.0).model
    learned = links_of(SITE, model).moments("A7", probes)
    expected = links_of(SITE, RANGING).moments("A7", probes)[0] + bump("A7", probes)
    assert abs(plain[0][0] - expected[0]) > 0.2
    np.testing.assert_allclose(learned[0][:2], expected[:2], atol=0.13)
    far = Grid(5.0, 1.0, 0.5, 4, 4)
    for field in (model.anchors["A7"].bias, model.anchors["A7"].log_scale):
        assert not field_on_grid(field, far).any()
    sixteen_bits = 1e-4
    assert np.array(learned)[:, 2] == pytest.approx(np.array(plain)[:, 2], abs=sixteen_bits)


def test_the_correlation_in_time_is_found():
    samples, rng = samples_of([recorded(RANGING)], "range"), np.random.default_rng(0)
    drift, kept = rng.standard_normal((500, 8)), np.exp(-1 / 3)
    for i in range(1, 500):
        drift[i] = kept * drift[i - 1] + np.sqrt(1 - kept**2) * drift[i]
    errors = np.sqrt(0.7) * drift.ravel() + np.sqrt(0.3) * rng.standard_normal(drift.size)
    model = with_correlation(RANGING, samples, errors)
    assert model.correlation == pytest.approx(0.7, abs=0.08)
    assert model.correlation_time == pytest.approx(3, rel=0.25)


def test_the_motion_is_found():
    rng, wandering = (
        np.random.default_rng(0),
        RandomVelocityMotion(Motion(speed=0.8, persistence=3.0)),
    )
    steps = [{"position": np.zeros((30, 2))} | wandering.start(30, rng)]
    for _ in range(400):
        steps.append(wandering.move(steps[-1], 0.25, rng))
    paths = np.array([state["position"] for state in steps]).swapaxes(0, 1)
    motion = fit_motion([Trajectory(np.arange(401) / 4, path) for path in paths])
    assert motion.speed == pytest.approx(0.8, rel=0.1)
    assert motion.persistence == pytest.approx(3, rel=0.3)


A = SITE.anchors


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"A1": A["A4"], "A4": A["A1"]}, ["Anchors 'A1' and 'A4' seem to be swapped"]),
        ({"A5": replace(A["A5"], x=23.0)}, ["The readings of anchor 'A5' fit far better from"]),
    ],
)
def test_a_wrong_anchor_is_named_and_no_other(changes, expected):
    recording = replace(recorded(RANGING), site=replace(SITE, anchors=A | changes))
    samples = samples_of([recording], "range")
    warnings = anchor_warnings(samples, fit_aware(samples, FORM))
    assert len(warnings) == len(expected)
    assert all(map(str.startswith, warnings, expected))


@pytest.mark.parametrize(("kind", "most"), [("range", 1.7), ("tdoa", 5.0)])
def test_a_delay_or_a_clock_offset_is_no_wrong_position(kind, most):
    delays = dict(zip(A, np.linspace(-most, most, len(A)), strict=True))
    samples = samples_of([recorded(RANGING, kind, lambda name, points: delays[name])], "range")
    assert anchor_warnings(samples, fit_aware(samples, FORM)) == []
