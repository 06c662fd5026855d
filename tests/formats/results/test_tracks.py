"""The files of a replay, read back with other libraries."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.estimators.track import Track
from tracker.formats.results import tracks as results

UNIX_TIME = 1_700_000_000.123456


def track_at(*times, room=None):
    return Track.of(Estimate(t, 5e5 + 0.1234, -2.0, 2e-7, 3.0, -1e-4, "lost", room) for t in times)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_keeps_microseconds_far_coordinates_and_small_variances(tmp_path):
    results.write_tracks(tmp_path / "track.csv", {None: track_at(UNIX_TIME, room="Hall, east")})
    (row,) = rows_of(tmp_path / "track.csv")
    assert list(row) == ["time", "x", "y", "var_x", "var_y", "cov_xy", "status", "room"]
    *numbers, status, room = row.values()
    assert list(map(float, numbers)) == [UNIX_TIME, 500000.1234, -2.0, 2e-7, 3.0, -1e-4]
    assert (status, room) == ("lost", "Hall, east")


def test_tags_merge_by_time_and_only_odometry_gives_a_heading(tmp_path):
    robot = replace(track_at(1.0, 3.0), heading=np.array([np.nan, -1.5]))
    results.write_tracks(tmp_path / "track.csv", {"robot": robot, "person": track_at(2.0)})
    rows = rows_of(tmp_path / "track.csv")
    assert list(rows[0])[-2:] == ["heading", "tag"]
    found = [(row["time"], row["heading"], row["tag"]) for row in rows]
    assert found == [("1.0", "", "robot"), ("2.0", "", "person"), ("3.0", "-1.5", "robot")]


def test_names_are_no_formulas(tmp_path):
    results.write_tracks(tmp_path / "track.csv", {"@tag": track_at(0.0, room="=1+1")})
    (row,) = rows_of(tmp_path / "track.csv")
    assert (row["room"], row["tag"], row["y"]) == ("'=1+1", "'@tag", "-2.0")


def test_tum_holds_the_height_and_the_heading(tmp_path):
    track = replace(track_at(1.0, 2.0, UNIX_TIME), heading=np.array([np.nan, 2.5, -0.3]))
    results.write_tum(tmp_path / "track.tum", track, height=1.4)
    rows = np.loadtxt(tmp_path / "track.tum", delimiter=" ")
    assert rows[-1, :4].tolist() == [UNIX_TIME, 500000.1234, -2.0, 1.4]
    angles = Rotation.from_quat(rows[:, 4:]).as_euler("xyz")
    np.testing.assert_allclose(angles, [[0, 0, 0], [0, 0, 2.5], [0, 0, -0.3]], atol=1e-8)


def test_metrics_carry_a_version_and_never_nan(tmp_path):
    path = tmp_path / "metrics.json"
    results.write_metrics(path, {"scenario": "Büro"})
    with pytest.raises(ValueError, match="JSON"):
        results.write_metrics(path, {"median": float("nan")})
    assert json.loads(path.read_text("utf-8")) == {"version": 1, "scenario": "Büro"}


def test_folder_names_are_safe_and_distinct():
    wanted = {
        "0E15": "0E15", "0e15": "0e15-2", "../up": "___up", "a/b": "a_b", "a:b": "a_b-2",
        "track.csv": "track_csv", "NUL": "NUL_", "": "_", "-rf": "_rf", "Zoë": "Zoë",
        "x" * 300: "x" * 60,
    }  # fmt: skip
    assert results.folder_names(wanted) == wanted


def test_outputs_are_checked_without_leaving_a_trace(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("kept")
    results.require_writable([tmp_path / "new" / "deep" / "track.csv"], [log])
    for path, cause in (
        (log, "is an input"),
        (log / "deep" / "track.csv", "is a file, not a folder"),
        (tmp_path, "is a folder"),
        (tmp_path / ("x" * 300) / "track.csv", "cannot be written"),
    ):
        with pytest.raises(InputError, match=cause):
            results.require_writable([path], [log])
    assert list(tmp_path.iterdir()) == [log]
