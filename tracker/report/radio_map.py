"""What calibration learned of a site: where it was surveyed, and where people walk."""

import math

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from tracker.maps.building import floors_of
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Model
from tracker.report.plan import draw_plan
from tracker.report.style import LOOKS, MUTED, TRUTH

_WALKABLE = LinearSegmentedColormap.from_list("walkable", ["#9fd6c400", "#9fd6c4ff"])


def draw_survey(plan: FloorPlan, model: Model) -> Figure:
    """A panel for each floor, with its walkable space and its training scans."""
    assert model.radio_map is not None and model.radio_map.survey is not None
    survey = model.radio_map.survey
    floors = [(name or "", own) for name, own, _ in floors_of(plan)]
    grid, columns = survey.walkable_grid, min(len(floors), 2)
    rows, tallness = math.ceil(len(floors) / columns), min(grid.rows / grid.columns, 1.2)
    figure = Figure(
        figsize=(11, 0.5 + rows * (10 / columns * tallness + 0.7)), layout="constrained"
    )
    walkable = survey.walkable.reshape(-1, *grid.shape)
    right, top = grid.left + grid.columns * grid.cell, grid.bottom + grid.rows * grid.cell
    for place, (name, own) in enumerate(floors, start=1):
        ax, number = figure.add_subplot(rows, columns, place), survey.floors.index(name)
        shown = walkable[number] * own.contains(grid.centres()).reshape(grid.shape)
        ax.imshow(
            shown, _WALKABLE, vmin=0, vmax=255, origin="lower", zorder=0.2,
            extent=(grid.left, right, grid.bottom, top),
        )  # fmt: skip
        draw_plan(ax, own)
        scans = survey.places[survey.places[:, 2] == number, :2]
        size = float(np.clip(60 / math.sqrt(len(scans) + 1), 0.6, 3))
        ax.plot(*scans.T, ".", color=LOOKS["pf"].colour, markersize=size, rasterized=True)
        title = f"{name}: " * bool(name) + f"{len(scans):,} scans"
        ax.set_title(title, loc="left", fontsize=10, color=TRUTH, parse_math=False)
    figure.supxlabel(
        "Green is walkable space, and each blue dot a training scan. Far from the dots, "
        "the radio maps are a guess.", fontsize=9, color=MUTED,
    )  # fmt: skip
    return figure
