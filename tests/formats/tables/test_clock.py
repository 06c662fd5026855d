"""Clocks that wrap, restart, or count in days."""

import numpy as np
import pytest

from tracker.formats.logs.stream import LineReader

IDS = ("0090", "1E10", "Küche")
RUN = np.arange(300) / 10 + 2


def log(times, anchors=None):
    anchors = anchors if anchors is not None else np.arange(len(times)) % 3
    lines = (
        f"{t},{IDS[a]},{n % 97}\n" for n, (t, a) in enumerate(zip(times, anchors, strict=True))
    )
    return {"log.csv": "time,anchor,value\n" + "".join(lines)}


@pytest.mark.parametrize("keys", [{}, {"time_format": "%H:%M:%S.%f"}])
def test_times_of_day_run_on_past_midnight(load, keys):
    files = log(["23:59:59.0", "00:00:00.5", "23:59:59.5", "00:00:01.0"])
    scenario = load(files, keys)
    time = scenario.recording.log.time
    assert (time - time[0]).tolist() == [0, 0.5, 1.5, 2]
    assert sorted(e.time for e in LineReader(scenario, pytest.fail).read(files["log.csv"])) == list(
        time
    )


def test_a_spreadsheets_serial_days(load):
    files = log(45_292.5 + np.arange(9) / 864_000)  # Noon on 1 January 2024, at 10 Hz.
    assert "`time_unit: days`" in load(files).warnings[0]
    scenario = load(files, {"time_unit": "days"})
    assert scenario.recording.log.time == pytest.approx(1_704_110_400 + np.arange(9) / 10, abs=1e-4)
    assert not scenario.warnings
    assert not load(log(45_292.5 + np.arange(900) / 1000)).warnings


@pytest.mark.parametrize(
    ("times", "lines"),
    [
        (np.r_[RUN, RUN], "line 302,"),
        (np.r_[RUN, RUN[:10]], "line 302,"),
        (np.r_[RUN[:25], RUN], "line 27,"),
        (np.r_[RUN + 500, RUN, RUN], "lines 302, 602,"),
        (np.r_[RUN, RUN + 20] + 1.7e9, "line 302,"),
    ],
)
def test_a_clock_that_starts_again(load, times, lines):
    [warning] = load(log(times)).warnings
    assert f"starts again at {lines}" in warning


@pytest.mark.parametrize(
    ("times", "anchors"),
    [
        (RUN + np.random.default_rng(0).uniform(0, 0.3, 300), None),
        (np.random.default_rng(0).permutation(RUN), None),
        (RUN[::-1], None),
        (np.r_[RUN[:100], RUN[104:150], RUN[100:104], RUN[150:]], None),
        (np.r_[RUN[:100], 9999, RUN[100:]], None),
        (np.r_[RUN + 3600, RUN] + 1.7e9, None),
        (np.tile(RUN, 3), np.repeat([0, 1, 2], 300)),
    ],
)
def test_rows_that_are_only_out_of_order(load, times, anchors):
    assert not load(log(times, anchors)).warnings
