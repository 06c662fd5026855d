"""The audit of a plan: each wall in the colour of its loss, and the findings."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from matplotlib.figure import Figure

from tracker.calibration.audit import Audit, AuditedWall
from tracker.maps.building import floor_name
from tracker.maps.features import simple_parts
from tracker.models.recording import Recording
from tracker.report.plan import draw_plan, fill_areas
from tracker.report.style import HEAT, LOOKS, MUTED, TRUTH

_SHADES = LinearSegmentedColormap.from_list("loss", HEAT, 32)
"""Walls of one shade are drawn as one artist, so few shades keep a large plan quick."""
UNCROSSED, _FINDING, _WALK = "#c3c8cf", LOOKS["pf"].colour, "#9fd6c4"
_WORDS = {"not_on_plan": "not on the plan", "not_there": "not there"}
_MOST_LABELS = 12
"""On one floor. More would hide the plan, so the other findings are only ringed."""


def draw_walls(audit: Audit, recordings: Sequence[Recording]) -> Figure:
    """A panel for each floor, with its anchors and the walks on it."""
    outlines = [site.plan.outline for site in audit.sites.values()]
    width, depth = np.ptp(shapely.total_bounds(outlines).reshape(2, 2), axis=0)
    columns = math.ceil(math.sqrt(len(outlines)))
    rows, tallness = math.ceil(len(outlines) / columns), min(depth / width, 1.0)
    figure = Figure((11, 1 + rows * (9.5 / columns * tallness + 0.5)), layout="constrained")
    scale = loss_scale(audit.walls)
    for place, (name, site) in enumerate(audit.sites.items(), start=1):
        ax = figure.add_subplot(rows, columns, place)
        draw_plan(ax, site.plan, {n: a for n, a in site.anchors.items() if not a.slabs})
        for recording in recordings:
            if recording.truth and floor_name(recording.site.plan) == name:
                ax.plot(*recording.truth.position.T, color=_WALK, linewidth=0.7, zorder=0.28)
        _paint(ax, [wall for wall in audit.walls if wall.floor == name], scale)
        for number, fault in enumerate(f for f in audit.faults if f.floor == name):
            x, y = fault.geometry.centroid.coords[0]
            ax.plot(x, y, "o", ms=20, mfc="none", mec=_FINDING, mew=1.6, zorder=6)
            if number < _MOST_LABELS:
                ax.annotate(
                    _WORDS[str(fault.finding)], (x, y), (0, 14), textcoords="offset points",
                    ha="center", color="white", fontsize=8, zorder=7, in_layout=False,
                    bbox={"fc": _FINDING, "ec": "none", "pad": 1.5},
                )  # fmt: skip
        ax.set_title(name, loc="left", fontsize=10, color=TRUTH, parse_math=False)
    bar = figure.colorbar(scale, ax=figure.axes, shrink=0.7, aspect=30, pad=0.02)
    bar.set_label(f"what a link gains by crossing the wall ({audit.unit})", color=MUTED, size=9)
    bar.ax.tick_params(colors=MUTED, labelsize=8)
    figure.supxlabel(
        "No link crossed the grey walls. The green line is the walk, and triangles are anchors.",
        fontsize=9, color=MUTED,
    )  # fmt: skip
    return figure


def loss_scale(walls: Sequence[AuditedWall]) -> ScalarMappable:
    """From no loss to the greatest of a wall that links have crossed."""
    top = max([0.1, *(wall.loss for wall in walls if wall.crossed)])
    return ScalarMappable(Normalize(0, top), _SHADES)


def by_colour(
    walls: Sequence[AuditedWall], scale: ScalarMappable
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each colour with its lines and its solids. Grey comes first, so that it lies beneath."""
    parts, source = simple_parts(wall.geometry for wall in walls)
    shades = scale.to_rgba(np.array([wall.loss for wall in walls]))
    named = [to_hex(s) if w.crossed else UNCROSSED for w, s in zip(walls, shades, strict=True)]
    colours, solid = np.array(named)[source], shapely.get_dimensions(parts) == 2
    for colour in sorted(set(named), key=lambda colour: (colour != UNCROSSED, colour)):
        yield colour, parts[(colours == colour) & ~solid], parts[(colours == colour) & solid]


def _paint(ax: Axes, walls: Sequence[AuditedWall], scale: ScalarMappable) -> None:
    for colour, thin, solids in by_colour(walls, scale):
        layer = 1 if colour == UNCROSSED else 2
        fill_areas(ax, solids, colour, layer)
        # A solid gets a thin edge too, or a wall of one pixel would not show.
        for shapes, width in ((thin, 3.0), (shapely.get_rings(solids), 0.8)):
            lines = [shapely.get_coordinates(shape) for shape in shapes]
            ax.add_collection(LineCollection(lines, colors=colour, lw=width, zorder=layer), False)
