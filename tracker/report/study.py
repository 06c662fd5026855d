"""The figures of a study: the error by site, and both likelihoods of one run."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from tracker.models.radio.grid import Grid
from tracker.report.fit import name_ticks, tidy
from tracker.report.plan import draw_plan
from tracker.report.style import LOOKS, MUTED, TRUTH
from tracker.study.experiment import Study
from tracker.study.scores import Scores

_DEPTH = 12.0
"""Nats below its peak to which a likelihood is shaded."""
_MLE_COLOURS = LOOKS["mle"].colour, LOOKS["ekf"].colour, "#7a3500", "#555555"


def draw_errors(scores: Scores, title: str) -> Figure:
    """The median error of each estimator at each site, and where the sites are."""
    study, places = scores.study, np.arange(len(scores.sites))
    figure = _figure(title, (12, 4.4))
    ax, floor = figure.subplots(1, 2, width_ratios=(3, 2))
    medians = scores.by_site[0].T
    ax.vlines(places, medians.min(axis=0), medians.max(axis=0), color=MUTED, linewidth=0.6)
    for index, (label, values) in enumerate(zip(study.labels, medians, strict=True)):
        colour = _MLE_COLOURS[(index - 1) % 4] if index else LOOKS["pf"].colour
        words = label.replace("MLE", "MLE, detector error")
        ax.plot(
            places, values, "Xs^D"[(index - 1) % 4] if index else "o", color=colour, label=words
        )
        ax.axhline(values.mean(), color=colour, linewidth=0.8, linestyle="--")
    name_ticks(ax, scores.names)
    ax.set(xlabel="site (dashed: the mean over sites)", ylabel="median error (m)")
    ax.set_ylim(bottom=0)
    tidy(ax)

    draw_plan(floor, study.contest.site.plan)
    positions = study.sites.positions[scores.sites]
    floor.plot(*positions.T, "o", color=TRUTH, markersize=3.5)
    for name, point in zip(scores.names, positions if len(places) <= 40 else (), strict=False):
        floor.annotate(name, point, (3, 3), textcoords="offset points", size=8, parse_math=False)
    return figure


def draw_surfaces(study: Study, title: str) -> Figure:
    """Both log-likelihoods of the run whose errors are nearest to the study's medians."""
    errors, contest = study.errors[:, :2], study.contest
    typical = np.maximum(np.median(errors, axis=0), 1e-9)
    chosen = int(np.abs(errors / typical - 1).sum(axis=1).argmin())
    run, rate, plan = study.runs[chosen], contest.error_rates[0], contest.site.plan
    grid = Grid.over(plan.bounds, 0.01, 250_000)
    right, top = grid.left + grid.columns * grid.cell, grid.bottom + grid.rows * grid.cell
    figure = _figure(title, (12, 1.6 + float(np.clip(5 * grid.rows / grid.columns, 1.5, 7))))
    panels = figure.subplots(1, 2)
    sides = (
        ("Map-aware: the MAPBE", contest.aware([run])),
        (f"Map-unaware, detector error {rate:g}: the MLE", contest.unaware([run], rate)),
    )
    for column, (ax, (label, surface)) in enumerate(zip(panels, sides, strict=True)):
        values = surface.at(np.zeros(1, int), grid.centres()[None]).reshape(grid.shape)
        image = ax.imshow(
            values - values.max(initial=-1e300), colormaps["Blues"], vmin=-_DEPTH, vmax=0,
            origin="lower", extent=(grid.left, right, grid.bottom, top), zorder=0.2,
        )  # fmt: skip
        draw_plan(ax, plan, {name: contest.site.anchors[name] for name in run.anchors})
        marks = [
            *ax.plot(*run.position, "P", color="white", label="truth"),
            *ax.plot(*study.estimates[chosen, column], "X", color=_MLE_COLOURS[0], label="peak"),
        ]
        for mark in marks:
            mark.set(markersize=8, markeredgecolor=TRUTH, markeredgewidth=0.7, zorder=6)
        ax.set_title(f"{label} is {errors[chosen, column]:.2f} m off", fontsize=9, loc="left")
    figure.legend(handles=marks, loc="outside lower right", ncols=2, frameon=False, fontsize=8)
    bar = figure.colorbar(image, ax=panels, shrink=0.7, extend="min", pad=0.01)
    bar.set_label("log-likelihood, below its peak", fontsize=8)
    bar.ax.tick_params(colors=MUTED, labelsize=8)
    return figure


def _figure(title: str, size: tuple[float, float]) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, parse_math=False)
    caveat = "The MLE's detector is given the true link states, and errs at a set rate."
    figure.supxlabel(caveat, x=0.01, ha="left", fontsize=8, color=MUTED)
    return figure
