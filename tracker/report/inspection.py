"""The picture of `tracker check`: the plan as it was understood, with its anchors and truth."""

import warnings
from pathlib import Path

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tracker.checks.inspection import Inspection
from tracker.errors import InputError
from tracker.formats.results.output import atomic_write
from tracker.maps.pockets import sealed_rooms
from tracker.models.recording import Trajectory
from tracker.numeric import Floats
from tracker.report.plan import FLOOR, INK, OBSTACLE, OUTSIDE, WALL, draw_plan, fill_areas
from tracker.report.sheet import floor_labels, label_floors

_SEALED, _DOOR, _TRUTH = "#fbe3c4", "#2a9d6f", "#2b6cb0"
_STAIRS, _LIFT = "#d9e6f7", "#e6dcf3"
_MOST_POINTS = 50_000


def save_inspection(path: Path, found: Inspection) -> None:
    """Draw the plan with its support, sealed rooms, doors, anchors and truth."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture is a .png, .svg or .pdf file. Change the suffix.")
    figure = Figure(layout="constrained")
    ax, plan = figure.subplots(), found.plan
    draw_plan(ax, plan, found.anchors)
    label_floors(ax, floor_labels(plan))
    keys: list[Artist] = [
        Patch(facecolor=colour, edgecolor=WALL, linewidth=0.5, label=label)
        for label, colour in (("floor", FLOOR), ("wall", WALL), ("out of bounds", OUTSIDE))
    ]
    for label, areas, colour in (
        ("obstacle", plan.obstacles, OBSTACLE),
        ("no way in", sealed_rooms(plan), _SEALED),
        ("stairs", plan.stairs, _STAIRS),
        ("lift", plan.lifts, _LIFT),
    ):
        if areas:
            fill_areas(ax, areas, colour, zorder=0.2)
            keys.append(Patch(facecolor=colour, edgecolor=WALL, linewidth=0.5, label=label))
    if any(wall.permeable for wall in plan.walls):
        keys.append(Line2D([], [], ls="--", lw=0.9, color=WALL, label="permeable wall"))
    if plan.doors:
        doors = shapely.get_coordinates(shapely.centroid(plan.doors))
        keys += ax.plot(*doors.T, "o", color=_DOOR, markersize=3, label="door")
    if found.anchors:
        keys.append(Line2D([], [], marker="^", linestyle="", color=INK, label="anchor"))
    corners = np.column_stack([ax.get_xlim(), ax.get_ylim()])
    if found.truths:
        points = np.concatenate([_broken_at_gaps(truth) for truth in found.truths])
        keys += ax.plot(*points.T, ".-", color=_TRUTH, linewidth=0.8, markersize=1, label="truth")
        corners = np.vstack([corners, points])
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    width, height = 11 * (high - low) / (high - low).max()
    figure.set_size_inches(max(width, 6) + 0.7, max(height, 1.5) + 1.2)
    ax.set_title(found.name, loc="left", color=INK, fontsize=11, parse_math=False)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=min(len(keys), 8), frameon=False, fontsize=8
    )
    with atomic_write(path, found.inputs) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name may be in a script that the font lacks.
        figure.savefig(temporary, dpi=150)


def _broken_at_gaps(truth: Trajectory) -> Floats:
    """(n, 2) points, with NaN at the end and wherever the truth is unknown between two."""
    every = len(truth.time) // _MOST_POINTS + 1
    time = truth.time[::every]
    gaps = np.flatnonzero(np.isnan(truth.at((time[1:] + time[:-1]) / 2)[:, 0]))
    return np.insert(truth.position[::every], [*(gaps + 1), len(time)], np.nan, axis=0)
