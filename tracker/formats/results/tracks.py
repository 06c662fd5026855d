"""What a replay writes: the track as CSV and as TUM, and its metrics as JSON."""

import json
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from tracker.errors import InputError
from tracker.estimators.track import Track
from tracker.formats.results.export import write_table
from tracker.formats.results.output import atomic_write, require_not_input
from tracker.numeric import Floats

METRICS_VERSION = 1

_COLUMNS = ("time", "x", "y", "var_x", "var_y", "cov_xy", "status", "room")
_LONGEST_NAME = 60
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def write_tracks(path: Path, tracks: Mapping[str | None, Track]) -> None:
    """track.csv: the tracks by tag, merged by time. The key None stands for no tag."""
    headed = any(track.heading is not None for track in tracks.values())
    floored, tagged = any(track.floor for track in tracks.values()), None not in tracks
    header = [*_COLUMNS, *["heading"] * headed, *["tag"] * tagged, *["floor"] * floored]
    rows = [
        (*row, *[tag] * tagged, floor)
        for tag, track in tracks.items()
        for row, floor in zip(_rows(track, headed), track.floor or [None] * len(track), strict=True)
    ]
    order = np.concatenate([track.time for track in tracks.values()]).argsort(kind="stable")
    write_table(path, header, (rows[i][: len(header)] for i in order))


def _rows(track: Track, headed: bool) -> Iterator[tuple[object, ...]]:
    places, spreads = track.position.round(4).tolist(), track.covariance.tolist()
    headings = _headings(track).round(5).tolist()
    columns = track.time.tolist(), places, spreads, track.status, track.room, headings
    for time, place, spread, status, room, heading in zip(*columns, strict=True):
        row = round(time, 9), *place, *(float(f"{v:.6g}") for v in spread), status, room
        yield (*row, None if math.isnan(heading) else heading) if headed else row


def write_tum(path: Path, track: Track, height: float | None = None) -> None:
    """`time x y z qx qy qz qw`, as evo reads it. An unknown heading or height is written as 0."""
    half = np.nan_to_num(_headings(track)) / 2
    rows = np.column_stack([track.time, track.position, np.sin(half), np.cos(half)]).tolist()
    with atomic_write(path) as temporary, temporary.open("w", newline="\n") as file:
        for time, x, y, qz, qw in rows:
            file.write(f"{round(time, 9)} {x:.4f} {y:.4f} {height or 0:g} 0 0 {qz:.9g} {qw:.9g}\n")


def _headings(track: Track) -> Floats:
    return np.full(len(track), np.nan) if track.heading is None else track.heading


def write_metrics(path: Path, metrics: Mapping[str, object]) -> None:
    """Strict JSON, with the format's version first."""
    content = {"version": METRICS_VERSION, **metrics}
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    with atomic_write(path) as temporary:
        temporary.write_text(text + "\n", "utf-8", errors="backslashreplace")


def folder_names(tags: Iterable[str]) -> dict[str, str]:
    """A folder name for each tag that is safe, and distinct, on every common file system."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for tag in tags:
        stem = re.sub(r"[^\w-]|^-", "_", tag)[:_LONGEST_NAME]
        stem += "_" * (not stem or bool(_DEVICE.fullmatch(stem)))
        name, copy = stem, 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}-{copy}"
        names[tag] = name
        taken.add(name.casefold())
    return names


def require_writable(paths: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Refuse, before any long work, files that could not be written. Nothing is left behind."""
    for path in paths:
        require_not_input(path, inputs)
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is a folder or a device. Choose another output.")
            folder = next(parent for parent in path.parents if parent.exists())
            if not folder.is_dir():
                raise InputError(f"{folder} is a file, not a folder. Choose another output.")
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another output."
            ) from None
