"""Faults that leave a log readable: false values, and offsets of the clock or the ranges."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tracker.checks.warnings import warnings_for
from tracker.formats.scenario import load_scenario
from tracker.models.recording import Trajectory
from tracker.simulation.radio import Radio, simulate_walk

CASES = Path(__file__).parents[1] / "cases/logs"
SCENARIOS = Path(__file__).parents[2] / "scenarios"


@pytest.fixture(scope="module")
def walk():
    """The warnings on a simulated walk of a minute, after changes to its log or its truth."""
    scenario = load_scenario(CASES / "still-tag/scenario.yaml")
    recording = simulate_walk(scenario.site, scenario.model, Radio(), seconds=60, seed=1)

    def said(value=lambda log: log.value, late=0.0, unit="m"):
        log = replace(recording.log, value=value(recording.log))
        truth = None if late is None else replace(recording.truth, time=recording.truth.time + late)
        changed = {None: replace(recording, log=log, truth=truth)}
        return warnings_for(replace(scenario, recordings=changed, units={"range": unit}))

    return said


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("clock-restart", ["starts again at line 82, 3.8 s back"]),
        ("frozen-anchor", ["1A81 stays at 4.02 m from 2.0 s to 9.8 s", "40 readings"]),
        ("negative-anchor", ["All 40 ranges of anchor 1A83 are far below zero"]),
        ("zero-no-reading", ["16 readings of exactly 0 (anchor 1A83)", "`missing: [0, -1]`"]),
    ],
)
def test_cases(name, parts):
    [warning] = warnings_for(load_scenario(CASES / name / "scenario.yaml"))
    assert [part for part in parts if part not in warning] == []


def test_sound_cases_draw_none(walk):
    for path in [CASES / "still-tag/expected.txt", *CASES.glob("*/expected.csv")]:
        found = warnings_for(load_scenario(path.with_name("scenario.yaml")))
        assert found == [], path
    assert walk() == walk(late=None) == walk(lambda log: log.value.round(1)) == []


@pytest.mark.parametrize("late", [1, 3, -8, 3600])
def test_a_truth_on_a_shifted_clock(walk, late):
    assert f"Set `time_offset: {-late}` on the truth" in walk(late=late)[-1]


def test_a_shift_shows_in_time_differences_too():
    scenario = load_scenario(SCENARIOS / "simulated/tdoa.yaml")
    truth = scenario.recording.truth
    late = replace(scenario.recording, truth=Trajectory(truth.time + 3, truth.position))
    [warning] = warnings_for(replace(scenario, recordings={None: late}))
    assert "`time_offset: -3`" in warning


@pytest.mark.parametrize("late", [0, None])
@pytest.mark.parametrize(("offset", "word"), [(0.9, "long"), (-0.6, "short")])
def test_a_common_range_offset(walk, late, offset, word):
    [warning] = walk(lambda log: log.value + offset, late)
    assert f"m too {word}" in warning
    assert "`tracker calibrate`" in warning
    assert float(warning.split()[4]) == pytest.approx(abs(offset), abs=0.11)


def test_an_anchor_that_freezes_for_long(walk):
    [warning] = walk(lambda log: np.where((log.anchor == 0) & (log.time > 20), 4.25, log.value))
    assert "Anchor 1A81 stays at 4.25 m from 20." in warning


@pytest.mark.parametrize(("code", "unit", "written"), [(65.535, "mm", 65535), (-0.01, "cm", -1)])
def test_a_code_is_suggested_in_the_files_unit(walk, code, unit, written):
    [warning] = walk(lambda log: np.where(np.arange(len(log)) % 23, log.value, code), unit=unit)
    assert f"`missing: [{written}]`" in warning


@pytest.mark.parametrize("code", [0, 127, -200])
def test_codes_among_signal_strengths(code):
    scenario = load_scenario(SCENARIOS / "simulated/rss.yaml")
    log = scenario.recording.log
    log = replace(log, value=np.where(np.arange(len(log)) % 50, log.value, code))
    changed = replace(scenario, recordings={None: replace(scenario.recording, log=log)})
    assert f"`missing: [{code}]`" in warnings_for(changed)[-1]


@pytest.mark.parametrize("name", ["intel/office3", "intel/office4", "ble-flat/robot"])
def test_sound_recordings_show_none_of_these(public_scenarios, name):
    found = " ".join(warnings_for(load_scenario(public_scenarios / f"{name}.yaml")))
    for words in ("clock", "`missing", "stays at", "below zero", "antenna delay"):
        assert words not in found
