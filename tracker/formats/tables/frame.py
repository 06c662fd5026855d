"""Finding the table in a file's rows: its header, its width, and which rows are data."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.tables import header
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.source import EvenRows, Rows, TableSource
from tracker.numeric import Ints

SAMPLE_ROWS = 200


class Block(NamedTuple):
    """Columns of equal length, and the (n,) number of each row's line."""

    places: Ints
    columns: Sequence[Sequence[str]]


class Frame:
    """A source's rows, less titles, blanks, comments and those that `where` leaves out."""

    def __init__(
        self, source: TableSource, spec: TableSpec, layout: ColumnLayout, report: LoadReport
    ):
        self._source, self._spec, self._layout, self._report = source, spec, layout, report
        self.path = spec.file
        self.names: list[str] = list(source.names or ())
        """The header, if there is one."""
        self._first = self._find_start()
        chosen = source.columns or spec.columns or self._bare_order()
        self.positions = header.assign(layout, chosen, self.names, self._width, self._start)
        """The position of each role that the table has."""

    def at(self, place: int) -> str:
        """The file and a line in it, to start a message."""
        return f"{self.path}, {self._source.place} {place}"

    def blocks(self, skip: Callable[[Ints, str], None]) -> Iterator[Block]:
        """The data. Rows of the wrong width go to `skip`, with the reason. This can be run once."""
        with _collector_paused():
            for rows in chain([self._first], map(self._chosen, self._source.blocks)):
                block = self._regular(rows, skip)
                if len(block.places):
                    yield block

    def _find_start(self) -> Rows:
        """Take the header and any titles off the first rows, and return the rest."""
        spec = self._spec
        first = next((rows for rows in self._source.blocks if any(map(_filled, rows.cells))), None)
        if first is None:
            raise InputError(f"{self.path}: the file holds no rows.")
        first = Rows(first.places, list(first.cells))
        start = 0 if self.names else self._header_row(first.cells[:SAMPLE_ROWS])
        self._start = str(self.path) if self._source.names else self.at(first.places[0])
        if start:
            self.names, self._start = first.cells[start - 1], self.at(first.places[start - 1])
            self._note_titles(Rows(first.places[: start - 1], first.cells[: start - 1]))
            below = first.cells[start : start + 1]
            if below and (joined := header.with_units(self.names, below[0])):
                self.names, start = joined, start + 1
        self._where = {self._column(name): set(kept) for name, kept in spec.where.items()}
        rest = Rows(first.places[start:], first.cells[start:])
        for rows in map(self._chosen, chain([rest], self._source.blocks)):
            if data := [row for row in rows.cells[:SAMPLE_ROWS] if _is_data(row)]:
                self._width = len(self.names) or header.usual_width(data)
                return rows
        wanted = " that fit `where`" if spec.where else ""
        raise InputError(f"{self.path}: the table has no rows of data{wanted}.")

    def _header_row(self, sample: Sequence[list[str]]) -> int:
        """How many rows come before the data."""
        for index, row in enumerate(sample):
            if header.is_header(self._layout, self._spec.columns, row):
                if row[0].strip() in ("#", "%") and self._source.separator == " ":
                    del row[0]
                return index + 1
        # No row has the names that we know, so the header is the last row of words, if any is.
        start = 0
        for index, row in enumerate(sample):
            if _is_data(row):
                filled = [cell for cell in row if cell.strip()]
                if (
                    len(filled) > 1
                    and 2 * sum(map(header.looks_numeric, filled)) >= len(filled) - 1
                ):
                    break
                start = index + 1 if len(filled) > 1 or not start else start
        else:
            return next((i + 1 for i, row in enumerate(sample) if _is_data(row)), 0)
        if start and len(sample[start - 1]) < len(sample[index]):
            for row in sample[:start]:
                row.clear()  # Titles, and no header.
            return 0
        return start

    def _note_titles(self, titles: Rows) -> None:
        places = titles.places[np.array([_is_data(row) for row in titles.cells], bool)]
        if len(places):
            where = listed(self._source.place, places)
            remark = f"passed over {counted(len(places), 'row')} above the header ({where})."
            self._report.note(self.path, remark)

    def _bare_order(self) -> Mapping[str, str]:
        order = () if self.names else self._layout.bare.get(self._width, ())
        if order and self._width < 8:
            self._report.note(self.path, f"it has no header, and was read as {', '.join(order)}.")
        return {role: str(position) for position, role in enumerate(order) if role}

    def _column(self, name: str) -> int:
        found = header.columns_named(name, self.names)
        if not found:
            hint = suggestion(name, self.names) if self.names else "Give its position from 0."
            raise InputError(f"{self._start}: `where` names no column {name!r}. {hint}")
        return found[0]

    def _chosen(self, rows: Rows) -> Rows:
        """The rows that fit `where`."""
        for position, wanted in self._where.items():
            fits = [len(row) > position and row[position].strip() in wanted for row in rows.cells]
            rows = Rows(rows.places[np.array(fits, bool)], list(compress(rows.cells, fits)))
        return rows

    def _regular(self, rows: Rows, skip: Callable[[Ints, str], None]) -> Block:
        """The rows of data, brought to one width. Blank rows and comments are not data."""
        width, heading = self._width, self.names[:1]
        if isinstance(rows.cells, EvenRows) and len(rows.cells.columns) == width:
            first = rows.cells.columns[0]
            plain = all(map(str.strip, first)) and "#" not in "".join(first)
            if plain and not (heading and heading[0] in first):
                return Block(rows.places, rows.cells.columns)
        rows = Rows(rows.places, list(rows.cells))
        kept = np.ones(len(rows.cells), bool)
        lengths = np.fromiter(map(len, rows.cells), int, len(kept))
        leads = [row[0] if row else "" for row in rows.cells]
        odd = {lead for lead in set(leads) if lead[:1] in "# \t" or [lead] == heading}
        suspect = lengths != width
        if odd:
            suspect |= np.fromiter(map(odd.__contains__, leads), bool, len(kept))
        ragged: dict[str, list[int]] = {"more": [], "fewer": []}
        for index in np.flatnonzero(suspect).tolist():
            row = rows.cells[index]
            if not _is_data(row) or row == self.names:
                kept[index] = False
            elif _filled(row[width:]) or (len(row) < width and self._source.separator == " "):
                kept[index] = False
                ragged["more" if len(row) > width else "fewer"].append(index)
            else:
                row.extend([""] * (width - len(row)))
        for how, indices in ragged.items():
            skip(rows.places[indices], f"with {how} than {width} cells")
        return Block(
            rows.places[kept], list(zip(*compress(rows.cells, kept.tolist()), strict=False))
        )


def _filled(row: list[str]) -> bool:
    return any(map(str.strip, row))


def _is_data(row: list[str]) -> bool:
    if not _filled(row):
        return False
    lead = row[0].strip()
    # A spreadsheet's error, such as #N/A, is data gone wrong and not a comment.
    return not lead.startswith("#") or lead.endswith(("!", "?", "N/A", "##"))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows are lists without cycles. Sweeping them for cycles would double the time of a load."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
