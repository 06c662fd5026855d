"""The floor plan as a quiet background for tracks."""

from collections.abc import Iterable, Mapping

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from shapely import Geometry

from tracker.maps.features import simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.readings import Anchor

OUTSIDE, FLOOR, WALL, INK = "#e9ebee", "#ffffff", "#7b8490", "#27303b"
OBSTACLE = "#d5cbb8"

_MOST_LABELS = 40


def draw_plan(ax: Axes, plan: FloorPlan, anchors: Mapping[str, Anchor] | None = None) -> None:
    """Draw the support in white, the walls in grey, the obstacles in sand and any anchors.

    Permeable walls are dashed, and `ax` is framed on the whole.
    The plan lies below matplotlib's default layers, and the anchors above.
    """
    shapes = np.array([wall.geometry for wall in plan.walls], dtype=object)
    solid = shapely.get_dimensions(shapes) == 2
    thickness = np.array([wall.thickness or 0.0 for wall in plan.walls])
    permeable = np.array([wall.permeable for wall in plan.walls], dtype=bool)
    thick = ~solid & (thickness > 0) & ~permeable
    widened = shapely.buffer(
        shapes[thick], thickness[thick] / 2, cap_style="flat", join_style="mitre"
    )
    ax.set_facecolor(OUTSIDE)
    fill_areas(ax, [plan.support], FLOOR, zorder=0.1)
    fill_areas(ax, plan.obstacles, OBSTACLE, zorder=0.25)
    fill_areas(ax, [*shapes[solid], *widened], WALL, zorder=0.3)
    # Neighbours share an edge, and two rows of dashes would fill each other's gaps.
    dashed = shapely.line_merge(shapely.union_all(shapes[~solid & permeable], grid_size=0.01))
    for lines, colour, width, style in (
        (shapely.boundary(np.array(plan.obstacles, dtype=object)), OBSTACLE, 0.9, "-"),
        ([plan.outline.boundary], WALL, 0.6, "-"),
        (shapes[~solid & ~thick & ~permeable], WALL, 0.9, "-"),
        ([dashed], WALL, 0.9, "--"),
    ):
        path = _compound(simple_parts(lines)[0])
        ax.add_artist(PathPatch(path, fill=False, ec=colour, lw=width, ls=style, zorder=0.3))
    if len(plan.rooms) <= _MOST_LABELS:
        for room in plan.rooms:
            middle = room.geometry.point_on_surface()
            ax.text(
                middle.x, middle.y, room.name,
                color="#9aa2ad", fontsize=6.5, ha="center", va="center",
                parse_math=False, clip_on=True, zorder=0.4, in_layout=False,
            )  # fmt: skip

    corners = np.reshape(plan.bounds, (2, 2))
    if anchors:
        corners = np.vstack([corners, _draw_anchors(ax, anchors)])
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.04 * (high - low).max()
    ax.set_xlim(low[0] - margin, high[0] + margin)
    ax.set_ylim(low[1] - margin, high[1] + margin)
    ax.set_aspect("equal")
    ax.set_xlabel("x (m)", color=WALL, fontsize=8)
    ax.set_ylabel("y (m)", color=WALL, fontsize=8)
    ax.tick_params(colors=WALL, labelsize=8, length=2)
    ax.spines[:].set_visible(False)


def fill_areas(ax: Axes, areas: Iterable[Geometry], colour: str, zorder: float) -> None:
    """Fill polygons, holes and all, as one artist."""
    rings = shapely.get_rings(shapely.orient_polygons(simple_parts(areas)[0]))
    # add_patch would walk every segment in Python to find limits that are set anyway.
    ax.add_artist(PathPatch(_compound(rings), facecolor=colour, linewidth=0, zorder=zorder))


def _compound(lines: np.ndarray) -> Path:
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    return Path(vertices, np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO))


def _draw_anchors(ax: Axes, anchors: Mapping[str, Anchor]) -> np.ndarray:
    points = np.array([(anchor.x, anchor.y) for anchor in anchors.values()])
    ax.plot(*points.T, "^", color=INK, markersize=7, markeredgecolor=FLOOR, zorder=5)
    if len(anchors) <= _MOST_LABELS:
        for name, point in zip(anchors, points, strict=True):
            ax.annotate(
                name, tuple(point), (4, 4), textcoords="offset points", color=INK, fontsize=7.5,
                path_effects=[withStroke(linewidth=2, foreground=FLOOR)],
                parse_math=False, zorder=5, in_layout=False,
            )  # fmt: skip
    return points
