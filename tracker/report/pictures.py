"""Figures as files."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from tracker.estimators.track import Track
from tracker.formats.output import atomic_write
from tracker.models.recording import Recording
from tracker.report.figures import plot_tracks


def save_tracks(path: Path, recording: Recording, tracks: Mapping[str, Track], title: str) -> None:
    """The tracks on the plan."""
    figure = Figure(figsize=(9, 6.5))
    ax = figure.add_axes((0.07, 0.08, 0.9, 0.85))
    plot_tracks(ax, recording, tracks)
    ax.set_title(title, parse_math=False)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=130)
