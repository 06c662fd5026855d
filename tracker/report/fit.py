"""A model drawn over the readings that it was fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tracker.calibration.paper.estimates import distance_bins
from tracker.calibration.paper.regressions import fit_rss_laws
from tracker.calibration.samples import samples_of
from tracker.errors import InputError
from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AwareModel, Model, Propagation
from tracker.models.radio.link_model import student_of
from tracker.models.readings import Sensor
from tracker.models.recording import Recording
from tracker.numeric import Floats, Ints
from tracker.report.figures import legend_above
from tracker.report.style import CLEAR_GREY, GRID, LOOKS, MUTED, TRUTH

_MODEL, _OTHER = LOOKS["pf"].colour, LOOKS["ekf"].colour
_MOST_DOTS, _MOST_WALLS, _MOST_LABELS = 3000, 12, 40
_BAND = 16, 50, 84
"""Percentiles: the median, and one deviation to either side of a Gaussian."""


@dataclass(frozen=True)
class _Readings:
    """n readings, and for each a draw from the model, in the unit of the observation."""

    model: AwareModel
    names: tuple[str, ...]
    anchor: Ints
    walls: Ints
    distance: Floats
    observed: Floats
    mode: Floats
    drawn: Floats
    """(draws, n)."""

    @property
    def unit(self) -> str:
        return "dB" if self.model.logarithmic else "m"


def draw_fit(recordings: Sequence[Recording], model: Model) -> Figure:
    """Four panels a sensor: bias by walls, noise by distance, readings by distance, and anchors.

    Each sets the readings that have a true position beside what the model expects of them.
    """
    found = [
        readings
        for sensor, part in model.links.items()
        if (readings := _readings_of(recordings, sensor, part, model.motion.latency))
    ]
    if not found:
        raise InputError("No reading has both a true position and a model, so there is no fit.")
    figure = Figure(figsize=(10, 7 * len(found)), layout="constrained")
    panels = figure.subplots(2 * len(found), 2).reshape(len(found), 4)
    for readings, row in zip(found, panels, strict=True):
        for draw, ax in zip((_bias, _noise, _by_distance, _by_anchor), row, strict=True):
            draw(ax, readings)
            tidy(ax)
    return figure


def tidy(ax: Axes) -> None:
    """Quiet axes, with a legend of whatever has a label."""
    ax.tick_params(colors=MUTED, labelsize=8, length=0)
    ax.xaxis.label.set_fontsize(9)
    ax.yaxis.label.set_fontsize(9)
    ax.spines[:].set_visible(False)
    ax.grid(color=GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    legend_above(ax, ax.get_legend_handles_labels()[0])


def _readings_of(
    recordings: Sequence[Recording], sensor: Sensor, model: AwareModel, latency: float
) -> _Readings | None:
    if all(recording.truth is None for recording in recordings):
        return None
    samples = samples_of(recordings, sensor, latency)
    if len(samples) == 0:
        return None
    (mode, scale), noise = samples.moments(model), student_of(model)
    draws = noise.sample((len(samples), 1 + 100_000 // len(samples)), np.random.default_rng(0))
    errors = np.column_stack([model.observe(samples.value) - mode, scale[:, None] * draws])
    # Readings and draws lose their clock offsets alike.
    precision = np.repeat(scale[:, None] ** -2, errors.shape[1], axis=1)
    values = mode + (errors - noise.clock_offset(errors, precision, samples.round)).T
    links = samples.names, samples.anchor, samples.wall_counts(), samples.distance
    return _Readings(model, *links, values[0], mode, values[1:])


def _bands(values: Floats, group: Ints) -> Floats:
    """(3, groups): the `_BAND` of each group of the last axis."""
    return np.transpose([np.percentile(values[..., group == g], _BAND) for g in np.unique(group)])


def _beside(ax: Axes, across: Floats | Ints, read: Floats, expected: Floats, joined: bool) -> None:
    """The bands of the readings as bars, over those of the model."""
    label = "model: median, middle 68%"
    if joined and len(across) > 1:
        ax.fill_between(across, expected[0], expected[2], color=_MODEL, alpha=0.18, linewidth=0)
        ax.plot(across, expected[1], color=_MODEL, label=label)
    else:
        ax.bar(across, expected[2] - expected[0], 0.6, expected[0], color=_MODEL, alpha=0.18)
        ax.hlines(expected[1], across - 0.3, across + 0.3, color=_MODEL, label=label)
        ax.use_sticky_edges = False
    ax.vlines(across, read[0], read[2], color=TRUTH, linewidth=1)
    ax.plot(across, read[1], "o", color=TRUTH, markersize=4, label="readings")


def _bias(ax: Axes, readings: _Readings) -> None:
    walls = np.minimum(readings.walls, _MOST_WALLS)
    clear = readings.model.clear_mean(readings.distance)
    read, expected = (_bands(z - clear, walls) for z in (readings.observed, readings.drawn))
    _beside(ax, np.unique(walls), read, expected, joined=True)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    capped = f" ({_MOST_WALLS} stands for more too)" * bool(readings.walls.max() > _MOST_WALLS)
    ax.set(xlabel="walls on the link" + capped, ylabel=f"bias ({readings.unit})")


def _noise(ax: Axes, readings: _Readings) -> None:
    """Half the width of the residuals' middle 68%, which is the deviation of a Gaussian."""
    bins = distance_bins(readings.distance)
    for label, rows, colour in (
        ("line of sight", readings.walls == 0, _MODEL),
        ("through walls", readings.walls > 0, _OTHER),
    ):
        rows = rows & (np.bincount(bins, rows)[bins] >= 5)
        if rows.any():
            middles = _bands(readings.distance[rows], bins[rows])[1]
            read, expected = (
                np.ptp(_bands((z - readings.mode)[..., rows], bins[rows]), axis=0) / 2
                for z in (readings.observed, readings.drawn)
            )
            ax.plot(middles, read, "o", color=colour, markersize=4, label=label)
            style = "-" if len(middles) > 1 else "_"
            ax.plot(middles, expected, style, color=colour, label="its model")
    ax.set(xlabel="distance (m)", ylabel=f"noise: spread about the model ({readings.unit})")
    ax.set_ylim(bottom=0)


def _by_distance(ax: Axes, readings: _Readings) -> None:
    model, distance, clear = readings.model, readings.distance, readings.walls == 0
    values = model.reading(readings.observed)
    shown = np.random.default_rng(0).permutation(len(values))[:_MOST_DOTS]
    for label, rows, colour in (
        ("through walls", shown[~clear[shown]], CLEAR_GREY),
        ("line of sight", shown[clear[shown]], TRUTH),
    ):
        if len(rows):
            ax.plot(distance[rows], values[rows], ".", color=colour, markersize=2.5, label=label)
    along = np.linspace(distance.min(), distance.max(), 200)
    ax.plot(along, model.reading(model.clear_mean(along)), color=_MODEL, label="model, no wall")
    if model.path_loss is not None and clear.any() and np.ptp(distance[clear]) > 0.5:
        for law in fit_rss_laws(distance[clear], values[clear], np.ones(clear.sum())):
            if law.law != model.path_loss.law and law.slope > 0:
                rival = Propagation(path_loss=PathLoss(*law[:3]), noise=1.0)
                near = along[along <= distance[clear].max()]
                line = rival.reading(rival.clear_mean(near))
                ax.plot(near, line, "--", color=_OTHER, label=f"best {law.law} law")
    ax.set(xlabel="distance (m)", ylabel="RSS (dBm)" if model.path_loss else "range (m)")


def _by_anchor(ax: Axes, readings: _Readings) -> None:
    heard = np.unique(readings.anchor)
    read, expected = (
        _bands(z - readings.mode, readings.anchor) for z in (readings.observed, readings.drawn)
    )
    _beside(ax, np.arange(len(heard)), read, expected, joined=False)
    name_ticks(ax, [readings.names[code] for code in heard])
    ax.set(xlabel="anchor", ylabel=f"residual ({readings.unit})")


def name_ticks(ax: Axes, names: Sequence[str]) -> None:
    """Label the places 0, 1, 2 and so on along x, or as many of them as fit."""
    places = range(0, len(names), -(-len(names) // _MOST_LABELS))
    labels = [names[place][:20] for place in places]
    crowded = sum(len(label) + 2 for label in labels) > 90
    ax.set_xticks(places, labels, rotation=90 * crowded, parse_math=False)
