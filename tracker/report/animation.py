"""A replay as a GIF."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from PIL import Image

from tracker.formats.results.output import atomic_write
from tracker.maps.building import Building
from tracker.numeric import Floats
from tracker.report.comparison import Comparison
from tracker.report.figures import legend_above
from tracker.report.frames import TRAIL_SECONDS, Frames
from tracker.report.pictures import caption, plan_figure, quiet_fonts
from tracker.report.plan import draw_plan
from tracker.report.sheet import Sheet, label_floors
from tracker.report.style import LOOKS, MUTED, TRUTH

_MOST_PICTURES = 200
_MILLISECONDS = 80
_INCHES, _DPI = 8, 100


def save_gif(path: Path, comparison: Comparison) -> None:
    """The whole recording in at most 16 s: the cloud, the estimates, the truth and the links."""
    with quiet_fonts(), atomic_write(path) as temporary:
        pictures = _pictures(comparison)
        first = next(pictures)
        palette = _palette(first, [LOOKS[name].colour for name in comparison.tracks])
        first, *others = (
            picture.quantize(palette=palette, dither=Image.Dither.NONE)
            for picture in chain([first], pictures)
        )
        first.save(temporary, save_all=True, append_images=others, duration=_MILLISECONDS, loop=0)


def _pictures(comparison: Comparison) -> Iterator[Image.Image]:
    """The plan is drawn once, and what moves is drawn over copies of it."""
    frames, site = Frames.of(comparison), comparison.sheet.site
    figure, ax = plan_figure(comparison, _INCHES)
    figure.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(figure)
    draw_plan(ax, site.plan, site.anchors)
    label_floors(ax, comparison.sheet.labels())
    keys = [
        Line2D([], [], color=look.colour, marker=look.marker, linestyle="", label=look.label)
        for look in map(LOOKS.__getitem__, comparison.tracks)
    ]
    if np.isfinite(frames.truth).any():
        keys.append(Line2D([], [], color=TRUTH, marker="+", linestyle="", label="Truth"))
    legend_above(ax, keys)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    moments = np.linspace(0, frames.time[-1], min(len(frames.time), _MOST_PICTURES))
    for frame in (np.searchsorted(frames.time, moments, side="right") - 1).tolist():
        canvas.restore_region(background)
        for artist in (
            *_links(ax, frames, frame),
            *_agents(ax, comparison, frames, frame),
        ):
            ax.draw_artist(artist)
            artist.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _links(ax: Axes, frames: Frames, frame: int) -> Iterator[Artist]:
    alive = slice(*frames.first_link[frame : frame + 2])
    for end, walls in zip(frames.end[alive], frames.walls[alive], strict=True):
        ends = np.array([frames.agent[frame], end])
        yield from ax.plot(*ends.T, ":" if walls else "-", color=MUTED, linewidth=0.7)
        x, y = 0.3 * ends[0] + 0.7 * ends[1]
        yield ax.text(
            x, y, str(walls), ha="center", va="center", fontsize=6.5,
            color="white" if walls else MUTED,
            bbox={"boxstyle": "circle,pad=0.2", "fc": MUTED if walls else "white", "ec": MUTED},
        )  # fmt: skip


def _agents(ax: Axes, comparison: Comparison, frames: Frames, frame: int) -> Iterator[Artist]:
    recent = slice(np.searchsorted(frames.time, frames.time[frame] - TRAIL_SECONDS), frame + 1)
    sheet = comparison.sheet
    for run in reversed(comparison.runs):
        look, epochs = LOOKS[run.estimator], frames.epoch[recent]
        floors = run.track.floor and [run.track.floor[epoch] for epoch in epochs]
        trail = _on_last_floor(sheet, sheet.place(run.track.position[epochs], floors or None))
        if run.clouds is not None:
            yield from ax.plot(
                *sheet.particles(run.clouds[frame]).T,
                ".",
                color=look.colour,
                markersize=3,
                alpha=0.3,
            )
        yield from ax.plot(*trail.T, "-" if look.joined else ".", color=look.colour, markersize=2)
        yield from ax.plot(*trail[-1], look.marker, color=look.colour, markeredgecolor="white")
    yield from ax.plot(
        *_on_last_floor(sheet, frames.truth[recent]).T, color=TRUTH, linewidth=0.7, dashes=(4, 2)
    )
    yield from ax.plot(*frames.truth[frame], "+", color=TRUTH, markersize=8)
    yield caption(ax, f"{frames.time[frame]:.0f} s")


def _on_last_floor(sheet: Sheet, trail: Floats) -> Floats:
    """(n, 2) points, with NaN for those on another floor than the last."""
    if not isinstance(plan := sheet.site.plan, Building):
        return trail
    floor = plan.floor_of(np.nan_to_num(trail))
    return np.where((floor == floor[-1])[:, None], trail, np.nan)


def _palette(picture: Image.Image, colours: list[str]) -> Image.Image:
    """One palette for all pictures, so that nothing flickers: the plan's tones, and each tint."""
    tones = np.reshape(picture.quantize(128).getpalette() or [], (-1, 3))[:128]
    # Pillow matches colours on 6 bits, so a tone near white would take the place of white.
    tones[tones.min(axis=1) > 246] = 255
    strength = np.linspace(0.1, 1, 16)[:, None, None]
    tints = 255 * (1 - strength * (1 - np.array([to_rgb(c) for c in (*colours, TRUTH)])))
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.r_[tones.ravel(), tints.ravel()].astype(np.uint8).tobytes())
    return palette
