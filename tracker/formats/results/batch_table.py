"""The results table of a batch: CSV, a row for each job. It is also what a batch resumes from.

docs/batch.md describes the columns.
"""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from tracker.errors import InputError
from tracker.formats.load_report import LoadReport
from tracker.formats.results.export import write_table
from tracker.formats.text import read_bytes

Cell: TypeAlias = str | int | float | None
Row: TypeAlias = dict[str, Cell]

LABELS = ("scenario", "tag", "model", "estimator", "particles", "seed")
"""What a job was. A column for each parameter that is set follows these."""
MEASURES = (
    "epochs", "scored", "median", "mean", "rmse", "p90", "worst", "coverage", "right_room",
    "time_to_first_fix", "ms_per_epoch",
)  # fmt: skip
_RESULTS = ("status", *MEASURES, "simulated", "error", "fingerprint", "version")
LATER = ("misleading", "suspect_anchors")
"""Results in the last columns, which a table of an earlier release lacks."""
_VERSION = 1


def as_cell(text: str) -> Cell:
    """The number that `text` spells, or else the text."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return text or None


def label_of(row: Row) -> frozenset[tuple[str, Cell]]:
    """The cells that say which job a row is. They are equal before and after a round trip."""
    return frozenset(
        (column, as_cell(str(cell).lstrip("'")))
        for column, cell in row.items()
        if column not in _RESULTS + LATER and cell is not None
    )


def write_results(path: Path, parameters: Sequence[str], rows: Iterable[Row]) -> None:
    """Replace the table, whole or not at all."""
    header = (*LABELS, *parameters, *_RESULTS, *LATER)
    stamped = (row | {"version": _VERSION} for row in rows)
    write_table(path, header, ([row.get(column) for column in header] for row in stamped))


def read_results(path: Path) -> list[Row]:
    """The rows of an earlier batch. Any other file is refused, since it would be written over."""
    foreign = InputError(
        f"{path} exists, and is not a table as `tracker batch` writes it. Choose another output."
    )
    try:
        text = read_bytes(path, LoadReport()).decode("utf-8-sig")
        table = [cells for cells in csv.reader(io.StringIO(text, newline="")) if cells]
    except (UnicodeError, csv.Error):
        raise foreign from None
    if not table:
        return []
    header, *lines = table
    if not {"fingerprint", "version"} <= set(header) or any(len(c) != len(header) for c in lines):
        raise foreign
    rows: list[Row] = []
    numbers = *MEASURES, "misleading"
    for cells in lines:
        named = dict(zip(header, cells, strict=True))
        if named["version"] != str(_VERSION):
            raise InputError(
                f"{path}: version {named['version']} is unknown. This release reads version "
                f"{_VERSION}: upgrade mapaware-tracker, or choose another output."
            )
        rows.append({k: as_cell(v) if k in numbers else v or None for k, v in named.items()})
    if not {*LABELS, *_RESULTS} <= set(header):
        raise foreign
    return rows
