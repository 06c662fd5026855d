"""Plots of tracks and their errors. Each draws on a matplotlib axis that the caller owns."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from tracker.estimators.track import Track
from tracker.models.recording import Recording
from tracker.report.plan import draw_plan
from tracker.report.style import TRUTH, looks_of


def plot_tracks(ax: Axes, recording: Recording, tracks: Mapping[str, Track]) -> None:
    """The tracks and any truth on the plan. The first track lies on top."""
    draw_plan(ax, recording.site.plan, recording.site.anchors)
    for rank, (name, look) in enumerate(looks_of(tracks).items()):
        ax.plot(
            *tracks[name].position.T,
            "-" if look.joined else ".",
            color=look.colour,
            lw=1.1,
            ms=2,
            label=look.label,
            zorder=3 - rank / 100,
        )
    if recording.truth is not None:
        ax.plot(*np.transpose(recording.truth.position), color=TRUTH, lw=0.8, label="Truth")
