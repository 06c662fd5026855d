"""The paper's fitting procedure, against its own figures, scipy, and surveys of a known model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats
from shapely import LineString, box

from tracker.calibration.paper import calibrate_paper
from tracker.calibration.paper.estimates import anderson_darling, noise_by_distance
from tracker.calibration.paper.links import LinkedSamples
from tracker.calibration.paper.regressions import fit_line, fit_power_law, fit_rss_laws
from tracker.calibration.samples import samples_of
from tracker.errors import InputError
from tracker.formats.config.model_file import load_model, save_model
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Motion
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.demo import office_site
from tracker.simulation.radio import Radio, simulate_sites, simulate_walk

CORNERS = {"A": Anchor(1, 1), "B": Anchor(1, 9), "C": Anchor(4, 5), "D": Anchor(9, 9)}


@cache
def survey(preset, kind, sites=400):
    """The office, with walls of no stated make."""
    site = office_site()
    plan = FloorPlan([wall.geometry for wall in site.plan.walls], outline=site.plan.outline)
    radio = Radio(kind, dropouts=0, outliers=0)
    return simulate_sites(replace(site, plan=plan), PRESETS[preset], radio, sites, rounds=5)


def hall(*walls, preset="paper-uwb", kind="range"):
    site = Site(FloorPlan(walls, outline=box(0, 0, 20, 10)), CORNERS)
    return simulate_sites(site, PRESETS[preset], Radio(kind, dropouts=0, outliers=0), 150, rounds=4)


@pytest.fixture
def figure(data_dir):
    """The points of one of the paper's figures, from the folder beside the public recordings."""

    def columns(name):
        if not (path := data_dir.parent / "paper" / name).exists():
            pytest.skip(f"{path} is missing")
        return np.loadtxt(path, delimiter=",", skiprows=1).T

    return columns


def test_the_papers_rss_against_distance(figure):
    distance, power, _ = figure("rss_vs_distance.csv")
    linear, log = fit_rss_laws(distance, power, np.ones(44))
    assert (linear.power, linear.rms, log.rms) == pytest.approx((-36.12, 1.89, 4.84), abs=0.005)
    assert linear.slope == pytest.approx(0.781, abs=0.0005)


def test_the_papers_bias_against_walls(figure):
    assert fit_line(*figure("rss_bias_vs_walls.csv")) == pytest.approx((13.523, 2.0767), abs=5e-4)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.expon()])
def test_anderson_darling_agrees_with_scipy(law):
    values = law.rvs(60, random_state=1)
    expected = stats.anderson(values).statistic * (1 + 0.75 / 60 + 2.25 / 60**2)
    assert anderson_darling(values) == pytest.approx(expected)


def test_a_power_law_is_recovered():
    across = np.arange(1.0, 7)
    found = fit_power_law(across, 0.31 * across**1.14, across, (0, 3))
    assert found == pytest.approx((0.31, 1.14), rel=1e-4)


def test_the_noise_is_recovered_where_the_bias_is_known():
    linked = LinkedSamples.of(samples_of([survey("paper-uwb", "range")], "range"))
    bias_sd = 0.3 * linked.walls
    excess = np.random.default_rng(0).normal(0, np.hypot(bias_sd, 0.8))
    noise = noise_by_distance(linked, excess, bias_sd)
    assert noise.sd[noise.links > 200] == pytest.approx(0.8, rel=0.08)


def test_the_split_keeps_each_link_whole_from_either_end():
    site = replace(office_site(), anchors={})
    recording = simulate_sites(site, PRESETS["paper-rss"], Radio("rss", dropouts=0), 16, rounds=3)
    linked = LinkedSamples.of(samples_of([recording], "rss"))
    held_back = calibrate_paper([recording]).validation["rss"]
    assert linked.count() == 16 * 15 / 2
    assert not set(linked.link[held_back]) & set(linked.link[~held_back])
    assert 30 <= linked.select(~held_back).count() <= 36
    assert (held_back != calibrate_paper([recording], seed=1).validation["rss"]).any()


@pytest.mark.parametrize("kind", ["range", "tdoa"])
def test_a_large_toa_survey_gives_back_its_bias_means(kind):
    fit = calibrate_paper([survey("paper-uwb", kind)])
    model = fit.model.range
    assert model.per_wall == pytest.approx(0.35 * np.sqrt(4.12), rel=0.06)
    assert model.plain_wall == pytest.approx((0.35, 1 + (model.per_wall / 0.35) ** 2))
    assert model.wall_sd * 3**model.wall_sd_exponent == pytest.approx(0.31 * 3**1.14, rel=0.15)
    assert model.noise_sd(10.0) == pytest.approx(0.19 * 10**0.18, rel=0.2)
    assert fit.model.unaware.range.bias == "exponential"
    assert [note.split("`")[1] for note in fit.notes] == ["motion"]


def test_a_large_rss_survey_gives_back_its_mapping_and_bias_means(tmp_path):
    recording = survey("paper-rss", "rss")
    fit = calibrate_paper([recording], training_share=1)
    model, unaware = fit.model.rss, fit.model.unaware.rss
    assert model.path_loss.law == "linear"
    assert (model.path_loss.power, model.path_loss.slope) == pytest.approx((-35.4, 0.79), rel=0.03)
    assert (model.first_wall, model.per_wall) == pytest.approx((12.6, 2.53), rel=0.08)
    samples = samples_of([recording], "rss")
    bias = (model.observe(samples.value) - samples.distance)[LinkedSamples.of(samples).walls > 0]
    assert (unaware.bias_mean, unaware.bias_sd) == pytest.approx(
        (bias.mean(), bias.std()), rel=0.02
    )
    save_model(fit.model, tmp_path / "model.yaml")
    assert load_model(tmp_path / "model.yaml") == fit.model
    for _, header, rows in fit.tables:
        assert all(len(row) == len(header) and {type(c) for c in row} == {str} for row in rows)


def test_the_log_law_wins_where_it_made_the_data():
    found = calibrate_paper([survey("ble", "rss")], training_share=1).model.rss.path_loss
    assert (found.law, found.slope) == ("log", pytest.approx(2.0, rel=0.15))


def test_a_moving_log_gives_the_motion_too():
    walk = simulate_walk(office_site(), PRESETS["paper-uwb"], Radio(outliers=0), seconds=300)
    fit = calibrate_paper([walk], wall_thickness=0.2)
    assert fit.model.range.plain_wall == pytest.approx((0.2, 5.12), rel=0.25)
    assert fit.model.motion != Motion()
    assert fit.notes == []


def test_a_wall_of_known_permittivity_is_left_out_of_the_fit():
    walls = Wall(LineString([(7, 0), (7, 10)]), 0.5, 9.0), LineString([(13, 0), (13, 10)])
    model = calibrate_paper([hall(*walls)], training_share=1).model.range
    assert model.plain_wall[1] == pytest.approx(5.12, rel=0.3)


@pytest.mark.parametrize(
    ("walls", "preset", "kind", "named"),
    [
        ([], "paper-uwb", "range", ["range.per_wall", "range.wall_sd", "unaware.range.bias_mean"]),
        ([], "paper-rss", "rss", ["rss.first_wall", "rss.per_wall"]),
        ([LineString([(10, 0), (10, 10)])], "paper-uwb", "range", ["range.wall_sd_exponent"]),
        ([LineString([(10, 0), (10, 10)])], "paper-rss", "rss", ["rss.per_wall", "rss.wall_sd"]),
    ],
)
def test_what_the_data_cannot_determine_is_named(walls, preset, kind, named):
    fit = calibrate_paper([hall(*walls, preset=preset, kind=kind)])
    for name in named:
        assert any("cannot determine" in note and f"`{name}`" in note for note in fit.notes)
    if not walls:
        assert getattr(fit.model, kind).per_wall == 0


def test_bad_input_is_refused():
    recording = hall(preset="paper-rss", kind="rss")
    with pytest.raises(InputError, match="needs the truth"):
        calibrate_paper([replace(recording, truth=None)])
    with pytest.raises(InputError, match="thickness"):
        calibrate_paper([recording], wall_thickness=0)
    with pytest.raises(InputError, match="share a clock"):
        calibrate_paper(
            [replace(recording, log=replace(recording.log, time=recording.log.time - 1e6))]
        )
    with pytest.raises(InputError, match="does not fall"):
        calibrate_paper(
            [replace(recording, log=replace(recording.log, value=-recording.log.value))]
        )
