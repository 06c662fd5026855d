"""The plots hold the numbers that they claim to, and the files are what their names say."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import binned_statistic_2d

from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.report import figures
from tracker.report.animation import save_gif
from tracker.report.pictures import FIGURES, save_figure, save_track


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_tracks_keep_their_names_and_part_at_a_silence(ax, comparison):
    track = comparison.tracks["pf"]
    paused = replace(track, time=track.time + 60 * (track.time > 15))
    figures.plot_tracks(ax, comparison.recording, {"pf": track, r"$\mine$": paused})
    ax.figure.draw_without_rendering()
    assert legend_of(ax) == ["Particle filter", r"$\mine$", "Truth"]
    whole, parted, _ = ax.lines[-3:]
    np.testing.assert_array_equal(whole.get_xydata(), track.position)
    assert np.isnan(parted.get_xdata()).sum() == 1
    assert whole.get_color() != parted.get_color()


def test_a_list_of_estimates_serves_as_a_track(ax, comparison):
    recording = comparison.recording
    times = recording.truth.time[::10]
    shifted = recording.truth.at(times) + np.array([0.3, 0.4])
    estimates = [Estimate(t, x, y, 1, 1, 0) for t, (x, y) in zip(times, shifted, strict=True)]
    figures.plot_error_distribution(ax, recording, {"mine": estimates})
    np.testing.assert_allclose(ax.lines[0].get_xdata(), 0.5)
    for nothing in ({}, {"mine": []}):
        with pytest.raises(InputError):
            figures.plot_error_over_time(ax, recording, nothing)


def test_the_distribution_passes_through_the_metrics(ax, comparison):
    figures.plot_error_distribution(ax, comparison.recording, comparison.tracks)
    for line, run in zip(ax.lines, comparison.runs, strict=True):
        found = np.interp([50, 90, 100], line.get_ydata(), line.get_xdata())
        assert found == pytest.approx([run.accuracy.median, run.accuracy.p90, run.accuracy.worst])


def test_error_over_time_gives_the_rmse(ax, comparison):
    figures.plot_error_over_time(ax, comparison.recording, comparison.tracks)
    rmse = [np.sqrt(np.nanmean(line.get_ydata() ** 2)) for line in ax.lines]
    assert rmse == pytest.approx([run.accuracy.rmse for run in comparison.runs])


def test_without_truth_the_label_says_what_is_shown(ax, without_truth):
    track = without_truth.tracks["pf"]
    figures.plot_error_over_time(ax, without_truth.recording, {"pf": track})
    assert ax.get_ylabel() == "stated uncertainty (m)"
    var_x, var_y, _ = track.covariance.T
    np.testing.assert_allclose(ax.lines[0].get_ydata() ** 2, var_x + var_y)


def test_the_error_map_agrees_with_scipy(ax, comparison):
    track = comparison.tracks["ekf"]
    squares = figures.plot_error_map(ax, comparison.recording, track)
    late = track.time >= track.time[0] + 10
    truth = comparison.recording.truth.at(track.time[late])
    errors = np.hypot(*(track.position[late] - truth).T)
    wanted = binned_statistic_2d(*truth.T, errors, "median", [range(31), range(21)]).statistic
    found = np.full_like(wanted, np.nan)
    corners = np.array([path.vertices.min(axis=0) for path in squares.get_paths()], int)
    found[*corners.T] = squares.get_array()
    np.testing.assert_allclose(found, wanted)


def test_residuals_need_positions_and_a_known_grouping(ax, without_truth):
    recording, model = without_truth.recording, without_truth.scenario.model
    track = without_truth.tracks["pf"]
    for options, cause in (
        ({}, "give a track"),
        ({"track": track, "by": "wall"}, "Did you mean 'walls'"),
        ({"track": track, "sensor": "rss"}, "No rss reading"),
    ):
        with pytest.raises(InputError, match=cause):
            figures.plot_residuals(ax, recording, model, **options)
    figures.plot_residuals(ax, recording, model, by="anchor", track=track)
    assert [label.get_text() for label in ax.get_xticklabels()] == list(recording.site.anchors)


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_is_labelled_as_simulated(comparison, tmp_path, name):
    save_figure(tmp_path / f"{name}.svg", comparison)
    text = (tmp_path / f"{name}.svg").read_text("utf-8")
    assert ElementTree.fromstring(text).tag.endswith("svg")
    assert "<!-- simulated -->" in text


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_figure_is_the_same_each_time(comparison, tmp_path, suffix):
    paths = [tmp_path / folder / f"error-distribution.{suffix}" for folder in "ab"]
    for path in paths:
        save_figure(path, comparison)
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.filterwarnings("error")
def test_any_name_can_be_a_title(comparison, tmp_path):
    named = replace(comparison, scenario=replace(comparison.scenario, name=r"办公室 $\frac$"))
    save_track(tmp_path / "track.png", named)
    with Image.open(tmp_path / "track.png") as picture:
        assert picture.format == "PNG"


def test_the_filter_moves_in_the_gif(compare_on, comparison, tmp_path):
    log = comparison.recording.log
    brief = replace(comparison.recording, log=log.select(log.time < 6))
    save_gif(tmp_path / "replay.gif", compare_on(brief, ["pf"]))
    with Image.open(tmp_path / "replay.gif") as gif:
        blue = []
        for frame in (0, gif.n_frames - 1):
            gif.seek(frame)
            pixels = np.asarray(gif.convert("RGB")).astype(int)
            blue.append(np.argwhere(pixels[100:, :, 2] - pixels[100:, :, 0] > 100).mean(axis=0))
        assert gif.n_frames > 10
    assert np.hypot(*(blue[1] - blue[0])) > 10
    assert pixels[0, 0].tolist() == [255, 255, 255]
