"""Plots of tracks and their errors. Each draws on a matplotlib axis that the caller owns.

A track is a list of estimates, and `tracks` maps names to them. An estimator's name brings its
usual label and colour. Without truth, the plots of errors show the uncertainty that each track
states, and their labels say so.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate
from tracker.estimators.track import Track
from tracker.models.parameters import Model
from tracker.models.readings import Sensor
from tracker.models.recording import Recording
from tracker.numeric import Floats
from tracker.report.errors import Errors, cell_side
from tracker.report.plan import draw_plan
from tracker.report.residuals import CLEAR, MODELLED, Grouping, residuals_of
from tracker.report.sheet import Sheet, label_floors
from tracker.report.style import CLEAR_GREY, GRID, HEAT, LOOKS, MUTED, TRUTH, gap_of, looks_of

__all__ = [
    "plot_error_distribution",
    "plot_error_map",
    "plot_error_over_time",
    "plot_residuals",
    "plot_tracks",
]

_Estimates: TypeAlias = Sequence[Estimate] | Track

_LEGEND_INCHES = 0.85
_NAMED_INCHES = 4.5
"""On a narrower axis, the names of rooms and anchors would run into each other."""


def plot_tracks(ax: Axes, recording: Recording, tracks: Mapping[str, _Estimates]) -> None:
    """The tracks and any truth on the plan. The first track lies on top of the others."""
    held = {name: _track(track) for name, track in tracks.items()}
    sheet, drawn = Sheet(recording, held.values()), []
    _draw_site(ax, sheet)
    for rank, (name, look) in enumerate(looks_of(tracks).items()):
        track = held[name]
        drawn += ax.plot(
            *_parted(track.time, sheet.track(track), track.floor).T,
            linestyle="-" if look.joined and len(track) > 1 else "", linewidth=1.2,
            marker=look.marker, markersize=2.6, markeredgewidth=0, color=look.colour,
            markevery=[0] if look.joined else None, label=look.label, zorder=3 - rank / 100,
        )  # fmt: skip
    if (truth := recording.truth) is not None:
        first, last = recording.log.time[[0, -1]]
        if not recording.site.anchors:  # Sparse marks bound the log, and are seldom within it.
            first, last = first - gap_of(truth.time), last + gap_of(truth.time)
        truth = truth.select(
            slice(truth.time.searchsorted(first), truth.time.searchsorted(last, "right"))
        )
        path = _parted(truth.time, sheet.place(truth.position, truth.floor or None), truth.floor).T
        drawn += ax.plot(*path, color=TRUTH, linewidth=0.7, dashes=(4, 2), label="Truth", zorder=4)
    legend_above(ax, drawn)


def plot_error_over_time(ax: Axes, recording: Recording, tracks: Mapping[str, _Estimates]) -> None:
    """Each track's error against the seconds since the log began. Rare peaks are cut off."""
    held = {name: _track(track) for name, track in tracks.items()}
    errors, drawn = Errors.of(recording, held), []
    for rank, (name, look) in enumerate(looks_of(tracks).items()):
        time = held[name].time - recording.log.time[0]
        drawn += ax.plot(
            *_parted(time, np.column_stack([time, errors.metres[name]])).T,
            color=look.colour, linewidth=0.9, label=look.label, zorder=3 - rank / 100,
            marker=look.marker, markersize=3.5, markevery=(rank / 50, 0.12),
        )  # fmt: skip
    ax.set_xlim(left=0)
    ax.set_ylim(0, errors.ceiling(99.5))
    _finish(ax, "time (s)", f"{errors.quantity} (m)", drawn)


def plot_error_distribution(
    ax: Axes, recording: Recording, tracks: Mapping[str, _Estimates]
) -> None:
    """The share of epochs within each error. Markers stand at the median and 90th percentile."""
    errors = Errors.of(recording, {name: _track(track) for name, track in tracks.items()})
    shares, drawn = np.linspace(0, 100, 501), []
    for name, look in looks_of(tracks).items():
        drawn += ax.plot(
            np.nanpercentile(errors.metres[name], shares), shares, color=look.colour,
            linewidth=1.5, label=look.label, marker=look.marker, markersize=5, markevery=[250, 450],
        )  # fmt: skip
    ax.set_xlim(0, errors.ceiling(95))
    ax.set_ylim(0, 101)
    _finish(ax, f"{errors.quantity} (m)", "epochs within it (%)", drawn)


def plot_error_map(
    ax: Axes, recording: Recording, track: _Estimates, *, largest: float | None = None
) -> PolyCollection:
    """The median error in each square of the plan, coloured from 0 to `largest` metres.

    Returns the squares, for `figure.colorbar`.
    """
    errors, side = Errors.of(recording, {"": _track(track)}), cell_side(recording)
    _draw_site(ax, errors.sheet)
    cells = errors.cells("", side)
    corners = cells[:, None, :2] + 0.5 * side * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    squares = PolyCollection(
        list(corners), array=cells[:, 2], linewidth=0, zorder=0.2,
        cmap=LinearSegmentedColormap.from_list("heat", HEAT),
        norm=Normalize(0, largest or errors.ceiling(90)),
    )  # fmt: skip
    ax.add_collection(squares, autolim=False)
    return squares


def plot_residuals(
    ax: Axes,
    recording: Recording,
    model: Model,
    *,
    by: Grouping = "walls",
    track: _Estimates | None = None,
    sensor: Sensor | None = None,
) -> None:
    """Readings less what was expected, `by` "walls" or "anchor": quartiles, and 5% to 95%.

    They are taken along `track`, or else along the truth. `sensor` is "range" or "rss", for a
    log that holds both.
    """
    if by not in ("walls", "anchor"):
        raise InputError(f"Cannot group by {by!r}. {suggestion(by, ('walls', 'anchor'))}")
    if track is None and recording.truth is None:
        raise InputError("Residuals need positions. This recording has no truth, so give a track.")
    along = None if track is None else _track(track)
    found = [r for r in residuals_of(recording, model, along) if sensor in (None, r.sensor)]
    if not found:
        raise InputError(f"No {sensor or 'usable'} reading has a position and a model.")
    groups, drawn = found[0].groups(by), []
    for shift, label, colour, values in (
        (-0.17, CLEAR, CLEAR_GREY, [group.clear for group in groups]),
        (0.17, MODELLED, LOOKS["pf"].colour, [group.modelled for group in groups]),
    ):
        place = np.arange(len(groups)) + shift
        least, lower, middle, upper, most = np.transpose(values)
        ax.vlines(place, least, most, colors=colour, linewidth=0.9)
        boxes = ax.bar(place, upper - lower, 0.28, lower, color=colour, label=label, zorder=2)
        ax.plot(place, middle, "o", color="white", markeredgecolor=colour, markersize=3.5)
        drawn.append(boxes)
    ax.use_sticky_edges = False
    ax.axhline(0, color=TRUTH, linewidth=0.7, zorder=1)
    labels = [group.label for group in groups]
    crowded = sum(len(label) + 2 for label in labels) > 60
    ax.set_xticks(range(len(groups)), labels, rotation=90 * crowded, parse_math=False)
    _finish(ax, "walls on the link" if by == "walls" else "anchor", found[0].axis_label, drawn)
    ax.grid(False, axis="x")


def _track(estimates: _Estimates) -> Track:
    track = estimates if isinstance(estimates, Track) else Track.of(estimates)
    if not len(track):
        raise InputError("A track with no estimates cannot be plotted.")
    return track


def _draw_site(ax: Axes, sheet: Sheet) -> None:
    earlier = len(ax.texts)
    draw_plan(ax, sheet.site.plan, sheet.site.anchors)
    ax.locator_params(steps=[1, 2, 5, 10])
    if _inches(ax) < _NAMED_INCHES:
        for name in ax.texts[earlier:]:
            name.remove()
    label_floors(ax, sheet.labels())


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def _parted(time: Floats, points: Floats, floors: Sequence[str] | None = None) -> Floats:
    """(n, 2) points with a row of NaN in each long silence or change of floor, to part the line."""
    breaks = np.diff(time) > gap_of(time)
    if floors:
        breaks |= np.array(floors[1:]) != np.array(floors[:-1])
    return np.insert(points, np.flatnonzero(breaks) + 1, np.nan, axis=0)


def _finish(ax: Axes, across: str, up: str, drawn: Sequence[Any]) -> None:
    ax.set_xlabel(across, fontsize=9)
    ax.set_ylabel(up, fontsize=9)
    ax.tick_params(colors=MUTED, labelsize=8, length=0)
    ax.spines[:].set_visible(False)
    ax.grid(color=GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    legend_above(ax, drawn)


def legend_above(ax: Axes, drawn: Sequence[Any]) -> None:
    """A row above the axis, where it hides nothing."""
    if drawn:
        columns = max(int(_inches(ax) / _LEGEND_INCHES), 2)
        legend = ax.legend(
            handles=drawn, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns,
            frameon=False, fontsize=8, borderaxespad=0.2, borderpad=0.1, columnspacing=1.2,
            handlelength=1.6, handletextpad=0.5,
        )  # fmt: skip
        for text in legend.get_texts():
            text.set_parse_math(False)
