"""The simulator, against the model that it draws from."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tracker.calibration.samples import samples_of
from tracker.errors import InputError
from tracker.formats.results.export import write_scenario
from tracker.formats.scenario import load_scenario
from tracker.models.presets import PRESETS
from tracker.models.radio.likelihood import links_of
from tracker.simulation.demo import office_site, write_demo
from tracker.simulation.radio import Radio, simulate_sites, simulate_walk
from tracker.simulation.walks import STEP, WalkableFloor

SITE, CLEAN = office_site(), Radio(dropouts=0, outliers=0)


def standardised(recording, model):
    """(rounds, anchors) residuals in the model's own scale, of a log with no dropouts."""
    links, times = links_of(SITE, model), np.unique(recording.log.time)
    moments = [links.moments(name, recording.truth.at(times)) for name in SITE.anchors]
    mean, scale = np.transpose(moments, (1, 2, 0))
    return (model.observe(recording.log.value).reshape(mean.shape) - mean) / scale


def test_a_walk_goes_through_doors_at_a_walkers_pace():
    path = WalkableFloor(SITE.plan).walk(300, np.random.default_rng(0)).position
    assert SITE.plan.contains(path).all()
    assert not SITE.plan.blocks(path[:-1], path[1:]).any()
    assert len({SITE.plan.room_at(point) for point in path[::10]}) >= 8
    assert 0.9 < np.hypot(*np.diff(path, axis=0).T).max() / STEP < 1.6


@pytest.mark.parametrize(("preset", "kind"), [("paper-uwb", "range"), ("paper-rss", "rss")])
def test_readings_follow_the_papers_model(preset, kind):
    survey = simulate_sites(SITE, PRESETS[preset], replace(CLEAN, kind=kind), 300, rounds=1)
    residuals = standardised(survey, getattr(PRESETS[preset], kind))
    assert stats.kstest(residuals.ravel(), "norm").pvalue > 0.01


def test_readings_follow_a_robust_models_tails():
    model = replace(PRESETS["wifi-rtt"], range=replace(PRESETS["wifi-rtt"].range, blur=0.0))
    residuals = standardised(simulate_sites(SITE, model, CLEAN, 300, rounds=1), model.range).ravel()
    assert np.mean(residuals < 0) == pytest.approx(1 / (1 + 1.5**2), abs=0.03)
    sizes = np.maximum(residuals / 1.5, -residuals * 1.5)
    assert stats.kstest(sizes, lambda size: 2 * stats.t.cdf(size, 3) - 1).pvalue > 0.01


def test_the_bias_persists_along_the_path_and_then_fades():
    model = PRESETS["paper-uwb"]
    residuals = standardised(simulate_walk(SITE, model, CLEAN, seconds=300), model.range)
    assert np.mean(residuals[1:] * residuals[:-1]) > 0.4
    assert abs(np.mean(residuals[100:] * residuals[:-100])) < 0.1


def test_dropouts_and_outliers_come_at_their_rates():
    model = PRESETS["paper-uwb"]
    clean, spoilt, thinned = (
        simulate_walk(SITE, model, radio)
        for radio in (CLEAN, replace(CLEAN, outliers=0.1), replace(CLEAN, dropouts=0.1))
    )
    assert np.mean(spoilt.log.value > clean.log.value) == pytest.approx(0.1, abs=0.015)
    walls = samples_of([clean], "range").obstruction(model.range).walls
    assert len(thinned.log) == pytest.approx((0.9 ** (1 + walls)).sum(), rel=0.03)


@pytest.mark.parametrize("kind", ["range", "toa", "tdoa", "rss"])
def test_a_written_scenario_reads_back(tmp_path, kind):
    names = ["0090", "=1+1", "a,b", "-7", "é", "F", "G", "H"]
    site = replace(SITE, anchors=dict(zip(names, SITE.anchors.values(), strict=True)))
    model = PRESETS["ble" if kind == "rss" else "uwb"]
    walk = simulate_walk(site, model, Radio(kind.replace("toa", "range")), seconds=10)
    scenario = load_scenario(write_scenario(tmp_path, walk, name="A: b", kind=kind, model=model))
    assert scenario.simulated and scenario.notes == () and scenario.model == model
    assert scenario.site.anchors == site.anchors
    assert scenario.site.plan.support.symmetric_difference(site.plan.support).area < 1e-3
    assert (scenario.recording.log.anchor == walk.log.anchor).all()
    assert scenario.recording.log.value == pytest.approx(walk.log.value, abs=0.051)
    with pytest.raises(InputError, match="exists already"):
        write_scenario(tmp_path, walk, name="Again", kind=kind, model=model)


def test_the_demo_depends_on_its_seed_alone_and_keeps_edits(tmp_path):
    first, again, other = (write_demo(tmp_path / n, s) for n, s in (("a", 0), ("b", 0), ("c", 1)))
    logs = [(path.parent / "ranges.csv").read_text() for path in (first, again, other)]
    assert logs[0] == logs[1] != logs[2]
    first.write_text("edited")
    assert write_demo(first.parent).read_text() == "edited"
