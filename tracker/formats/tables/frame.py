"""Finding the table in a file's rows: its header and its width."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, islice

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.tables import header
from tracker.formats.tables.cells import NO_VALUE, in_decimal
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.source import Block as Block
from tracker.formats.tables.source import Rows, TableSource

SAMPLE_ROWS = 200
CHATTER_ROWS = 1000
"""Within so many, the header must come."""


def framed(
    source: TableSource, spec: TableSpec, layout: ColumnLayout, report: LoadReport
) -> TableSource:
    """`source` with its names or its width, and with the header and any titles taken off."""
    if source.names or source.fields:
        return source
    blocks = map(as_rows, source.blocks)
    first = next((rows for rows in blocks if any(map(is_filled, rows.cells))), None)
    if first is None:
        raise InputError(f"{spec.file}: the file holds no rows.")
    start = 0 if spec.header else _header_row(first.cells, spec, layout)
    names = first.cells[start - 1] if start else list(spec.header)
    place = int(first.places[max(start - 1, 0)])
    if names and names[0].strip() in ("#", "%") and source.separator == " ":
        del names[0]
    if titles := [first.places[row] for row in range(start - 1) if is_data(first.cells[row])]:
        where = listed(source.place, titles)
        report.note(
            spec.file, f"passed over {counted(len(titles), 'row')} above the header ({where})."
        )
    if (
        names
        and start < len(first.cells)
        and (joined := header.with_units(names, first.cells[start]))
    ):
        names, start = joined, start + 1
    chooses = chooser(spec, names, f"{spec.file}, {source.place} {place}")
    for rows in chain([Rows(first.places[start:], first.cells[start:])], blocks):
        if data := list(islice(filter(is_data, filter(chooses, rows.cells)), SAMPLE_ROWS)):
            rest, width = chain([rows], source.blocks), header.usual_width(data)
            if spec.header:
                _require_width(spec, data)
            return replace(source, blocks=rest, names=names, width=width, start=place)
    wanted = " that fit `where`" if spec.where else ""
    raise InputError(f"{spec.file}: the table has no rows of data{wanted}.")


def _require_width(spec: TableSpec, rows: Sequence[list[str]]) -> None:
    """A name too few or too many would shift the others onto the wrong columns."""
    width = len(spec.header)
    rows = [row for row in rows if is_round(row, width)]
    fitting = [row for row in rows if len(row) >= width and not is_filled(row[width:])]
    if len(fitting) < len(rows) / 10:
        raise InputError(
            f"{spec.file}: `header` has {counted(len(spec.header), 'name')}, but the rows have "
            f"{counted(header.usual_width(rows), 'cell')}. Give each column a name, used or not."
        )


def chooser(spec: TableSpec, names: Sequence[str], place: str) -> Callable[[Sequence[str]], bool]:
    """Whether a row fits `where`. `place` is the file and line, for errors."""
    wanted = {}
    for name, kept in spec.where.items():
        if not (found := header.columns_named(name, names)):
            hint = suggestion(name, names) if names else "Give its position from 0."
            raise InputError(f"{place}: `where` names no column {name!r}. {hint}")
        wanted[found[0]] = set(kept)
    return lambda row: all(at < len(row) and row[at].strip() in kept for at, kept in wanted.items())


def as_rows(rows: Rows | Block) -> Rows:
    """A block's columns as rows."""
    if isinstance(rows, Rows):
        return rows
    return Rows(rows.places, list(map(list, zip(*rows.columns, strict=True))))


def is_filled(row: Sequence[str]) -> bool:
    """Whether any cell holds more than spaces."""
    return any(map(str.strip, row))


def is_data(row: Sequence[str]) -> bool:
    """Whether a row is neither blank nor a comment."""
    if not is_filled(row):
        return False
    lead = row[0].strip()
    # A spreadsheet's error, such as #N/A, is data gone wrong and not a comment.
    return not lead.startswith("#") or lead.endswith(("!", "?", "N/A", "##"))


def is_round(row: Sequence[str], width: int, hexadecimal: bool = False) -> bool:
    """Whether a row is a line of data, even one that heard nothing, and not a board's chatter."""
    if row and row[0].lstrip().startswith("#") and not is_data(row):
        return False
    unheard = len(row) == width and any(cell.strip().lower() in NO_VALUE for cell in row[1:])
    lettered = hexadecimal and len(row) == width and any(map(in_decimal, row))
    return unheard or lettered or any(map(header.looks_numeric, row))


def _header_row(rows: Sequence[list[str]], spec: TableSpec, layout: ColumnLayout) -> int:
    """How many rows come before the data."""
    for index, row in enumerate(rows[:CHATTER_ROWS]):
        if header.is_header(layout, spec.columns, row):
            return index + 1
    # No row has the names that we know, so the header is the last row of words, if any is.
    start, sample = 0, rows[:SAMPLE_ROWS]
    for index, row in enumerate(sample):
        if is_data(row):
            filled = [cell for cell in row if cell.strip()]
            if len(filled) > 1 and 2 * sum(map(header.looks_numeric, filled)) >= len(filled) - 1:
                break
            start = index + 1 if len(filled) > 1 or not start else start
    else:
        return next((i + 1 for i, row in enumerate(sample) if is_data(row)), 0)
    width = len(sample[index])
    if not start and not spec.columns and width not in layout.bare:  # A header as a comment.
        return next((at + 1 for at in reversed(range(index)) if len(sample[at]) == width), 0)
    if start and len(sample[start - 1]) < width:
        for row in sample[:start]:
            row.clear()  # Titles, and no header.
        return 0
    return start
