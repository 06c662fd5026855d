"""Figures as files: the picture of a track, and the set for a paper."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from tracker.formats.results.output import atomic_write
from tracker.models.recording import Site
from tracker.report import figures
from tracker.report.comparison import Comparison
from tracker.report.errors import Errors
from tracker.report.residuals import Grouping
from tracker.report.style import LOOKS, MUTED, TRUTH

FIGURES = (
    "tracks", "error-over-time", "error-distribution", "error-map",
    "residuals-by-walls", "residuals-by-anchor",
)  # fmt: skip

_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def save_track(path: Path, comparison: Comparison) -> None:
    """The tracks on one plan, under a title and the first run's errors."""
    figure, ax = plan_figure(comparison, inches=9)
    figures.plot_tracks(ax, comparison.recording, comparison.tracks)
    if score := comparison.runs[0].accuracy:
        errors = f"median {score.median:.2f} m, RMSE {score.rmse:.2f} m, 90% {score.p90:.2f} m"
        caption(ax, errors)
    _save(figure, path, dpi=130)


def save_figure(path: Path, comparison: Comparison) -> None:
    """The one of `FIGURES` that the file is named for, in the format of its suffix."""
    recording, tracks = comparison.recording, comparison.tracks
    figure = Figure(figsize=(7, 2.9), layout="constrained")
    with quiet_fonts():
        match path.stem:
            case "tracks":
                for ax, name in zip(_panels(figure, comparison), tracks, strict=True):
                    figures.plot_tracks(ax, recording, {name: tracks[name]})
            case "error-over-time":
                figures.plot_error_over_time(figure.add_subplot(), recording, tracks)
            case "error-distribution":
                figure.set_size_inches(4.6, 3.2)
                figures.plot_error_distribution(figure.add_subplot(), recording, tracks)
            case "error-map":
                _error_maps(figure, comparison)
            case _:
                _residuals(figure, comparison, "walls" if "walls" in path.stem else "anchor")
    if comparison.scenario.simulated:
        figure.text(0.995, 0.005, "simulated", ha="right", va="bottom", color=MUTED, fontsize=7)
    _save(figure, path, dpi=300)


def plan_figure(comparison: Comparison, inches: float) -> tuple[Figure, Axes]:
    """A titled figure `inches` wide, and an axis in the plan's shape.

    The margins are set by hand: a layout engine would draw the plan twice.
    """
    left, right, bottom, top = 0.7, 0.2, 0.5, 0.72
    width = inches - left - right
    height = width * _tallness(comparison.sheet.site)
    figure = Figure(figsize=(inches, bottom + height + top))
    whole = figure.get_figheight()
    ax = figure.add_axes((left / inches, bottom / whole, width / inches, height / whole))
    figure.text(
        left / inches, 1 - 0.18 / whole, comparison.title,
        va="top", color=TRUTH, fontsize=12, fontweight="bold", parse_math=False,
    )  # fmt: skip
    return figure, ax


def caption(ax: Axes, words: str) -> Text:
    """Small words above the axis, on the right."""
    return ax.annotate(
        words, (1, 1), (0, 3), xycoords="axes fraction", textcoords="offset points",
        ha="right", va="bottom", color=MUTED, fontsize=8,
    )  # fmt: skip


@contextmanager
def quiet_fonts() -> Iterator[None]:
    """A name in a script that the font lacks shows as boxes, with no warning for each letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _tallness(site: Site) -> float:
    """Height over width of the plan as it is framed, within what suits a page."""
    anchors = [(anchor.x, anchor.y) for anchor in site.anchors.values()]
    extent = np.ptp([*np.reshape(site.plan.bounds, (2, 2)), *anchors], axis=0)
    width, height = extent + 0.08 * extent.max()
    return float(np.clip(height / width, 0.2, 1.1))


def _panels(figure: Figure, comparison: Comparison) -> list[Axes]:
    """An axis in the plan's shape for each run."""
    count = len(comparison.runs)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    panel = (7 / columns - 0.5) * _tallness(comparison.sheet.site)
    figure.set_size_inches(7, rows * (panel + 0.7))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _error_maps(figure: Figure, comparison: Comparison) -> None:
    errors, axes = Errors.of(comparison.recording, comparison.tracks), _panels(figure, comparison)
    for ax, (name, track) in zip(axes, comparison.tracks.items(), strict=True):
        squares = figures.plot_error_map(
            ax, comparison.recording, track, largest=errors.ceiling(90)
        )
        ax.set_title(LOOKS[name].label, loc="left", fontsize=9)
    bar = figure.colorbar(squares, ax=axes, shrink=0.6, aspect=30, pad=0.02, extend="max")
    bar.set_label(f"median {errors.quantity} (m)", fontsize=9)
    bar.ax.tick_params(labelsize=8)


def _residuals(figure: Figure, comparison: Comparison, by: Grouping) -> None:
    along = None if comparison.scored else comparison.guide.track
    sensors = [residuals.sensor for residuals in comparison.residuals]
    figure.set_figheight(2.9 * max(len(sensors), 1))
    for place, sensor in enumerate(sensors, start=1):
        ax = figure.add_subplot(len(sensors), 1, place)
        figures.plot_residuals(
            ax, comparison.recording, comparison.scenario.model, by=by, track=along, sensor=sensor
        )
        if along is not None:
            caption(ax, f"along the {comparison.guide.estimator} track")


def _save(figure: Figure, path: Path, dpi: int) -> None:
    """The same figure gives the same bytes. Fonts are embedded in the way that publishers ask."""
    settings = rc_context({"svg.hashsalt": "tracker", "pdf.fonttype": 42})
    with atomic_write(path) as temporary, settings, quiet_fonts():
        figure.savefig(temporary, dpi=dpi, metadata=_UNDATED.get(path.suffix))
