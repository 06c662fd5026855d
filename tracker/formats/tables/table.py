"""A table file, read as columns of numbers, times and ids."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.ledger import Ledger, counted, listed
from tracker.formats.spec import TableSpec
from tracker.formats.tables import cells, header
from tracker.formats.tables.header import Layout
from tracker.formats.tables.opening import open_source
from tracker.formats.tables.source import Rows
from tracker.formats.units import PER_SECOND
from tracker.numeric import Bools, Floats, Ints

_SAMPLE_ROWS = 200
_SINCE_1970 = (9e8, 4.2e9)
"""Seconds. A log whose times fall between these in some unit is dated 1998 to 2103."""


class Block(NamedTuple):
    """Rows of equal width, and the (n,) number of each one's line."""

    places: Ints
    rows: list[list[str]]

    def column(self, position: int) -> list[str]:
        """The cells at `position`."""
        return [row[position] for row in self.rows]


class Table:
    """The data rows of a file, with its columns matched to the roles of a `Layout`.

    A row that cannot be used is counted in the ledger or, if the table is `strict`, refused.
    """

    def __init__(self, spec: TableSpec, layout: Layout, ledger: Ledger, *, strict: bool = False):
        self.path, self._spec, self._layout = spec.file, spec, layout
        self._ledger, self._strict = ledger, strict
        for role in spec.columns:
            if role not in layout.roles:
                hint = suggestion(role, layout.roles)
                raise InputError(f"{self.path}: `columns` has no role {role!r} here. {hint}")
        self._source = open_source(spec, layout, ledger)
        self.names: list[str] = list(self._source.names or ())
        """The header, if there is one."""
        self.unit = self._source.unit
        """The unit of the readings, where the format fixes it."""
        self._rows_read = self._rows_lost = 0
        self._marks: dict[int, str] = {}
        self._dated: bool | None = None
        self._per_second: float | None = None
        self._first = self._find_start()
        chosen = self._source.columns or spec.columns or self._bare_order()
        self.positions = header.assign(layout, chosen, self.names, self._width, self._start)
        """The position of each role that the table has."""

    def at(self, place: int) -> str:
        """The file and a line in it, to start a message."""
        return f"{self.path}, {self._source.place} {place}"

    def listed(self, places: Ints) -> str:
        """Such as "lines 4, 9"."""
        return listed(self._source.place, places)

    def unit_at(self, position: int) -> str | None:
        """The unit in a column's name, as in `range_mm`."""
        return header.name_and_unit(self.names[position])[1] if self.names else None

    def blocks(self) -> Iterator[Block]:
        """The data rows. This can be run once."""
        with _collector_paused():
            for rows in chain([self._first], map(self._chosen, self._source.blocks)):
                block = self._regular(rows)
                self._rows_read += len(block.rows)
                limits.require_at_most(
                    self._rows_read, limits.READINGS, "rows", self.path, "Split it."
                )
                if block.rows:
                    yield block

    def skip(self, places: Ints, reason: str, *, unreadable: bool = True) -> None:
        """Leave out rows, for a `reason` that follows the word "rows"."""
        if self._strict and len(places):
            raise InputError(f"{self.at(places[0])}: a row {reason}. Correct it or remove it.")
        self._rows_lost += len(places) if unreadable else 0
        self._ledger.skip(self.path, reason, places, self._source.place)

    def require_usable(self, kept: int, what: str) -> None:
        """Refuse a table with nothing usable, or so little that it was surely misunderstood."""
        if kept == 0 or self._rows_lost > max(kept, 2):
            reasons = "; ".join(self._ledger.skips_in(self.path)[:2])
            if not reasons:
                raise InputError(f"{self.path}: it holds no {what}.")
            raise InputError(
                f"{self.path}: {'most rows are' if kept else 'every row is'} unusable: {reasons}. "
                "Check `columns`, the separator and the decimal mark."
            )

    def numbers(self, block: Block, position: int) -> Floats:
        """(n,) a column's numbers: NaN where there is none, or it is listed as `missing`."""
        column = block.column(position)
        if position not in self._marks:
            self._choose_mark(block, position, column)
        found = cells.numbers(column, self._marks.get(position, "."))
        found[~np.isfinite(found) | np.isin(found, cells.numbers(self._spec.missing))] = np.nan
        return found

    def garbled(self, block: Block, position: int, found: Floats) -> Bools:
        """(n,) which of the NaNs in `found` stand for text that is not a way to say "none"."""
        garbled = np.isnan(found)
        texts = [block.rows[row][position].strip().lower() for row in np.flatnonzero(garbled)]
        none = cells.NO_VALUE | {text.lower() for text in self._spec.missing}
        unread = np.isnan(cells.numbers(texts, self._marks.get(position, ".")))
        garbled[garbled] = unread & np.array([text not in none for text in texts], bool)
        return garbled

    def times(self, block: Block) -> Floats:
        """(n,) seconds, NaN where the time cannot be read."""
        position = self.positions["time"]
        column = block.column(position)
        if self._dated is None:
            sample = column[:_SAMPLE_ROWS]
            clocks = sum(":" in cell or "T" in cell for cell in sample)
            self._dated = self._spec.time_format is not None or clocks > len(sample) / 2
            if self._dated and np.isnan(cells.dates(sample, self._spec.time_format)).all():
                raise InputError(
                    f"{self.at(block.places[0])}: the time {column[0].strip()!r:.60} is not "
                    f"{'in `time_format`' if self._spec.time_format else 'ISO 8601'}. "
                    "Describe it, as in `time_format: '%d/%m/%Y %H:%M:%S.%f'`."
                )
        if self._dated:
            return cells.dates(column, self._spec.time_format) + self._spec.time_offset
        if position not in self._marks:
            self._choose_mark(block, position, column)
        found = cells.numbers(column, self._marks.get(position, "."))
        found[~(np.abs(found) < 1e30)] = np.nan
        if self._per_second is None and not np.isnan(found).all():
            self._per_second = PER_SECOND[self._time_unit(float(np.nanmedian(found)))]
        return found / (self._per_second or 1) + self._spec.time_offset

    def _time_unit(self, typical: float) -> str:
        stated = self._spec.time_unit or self.unit_at(self.positions["time"])
        if stated in PER_SECOND:
            return stated
        for unit in ("ms", "us", "ns"):
            if _SINCE_1970[0] < typical / PER_SECOND[unit] < _SINCE_1970[1]:
                remark = f"times were read as {unit} since 1970. Set `time_unit` to confirm."
                self._ledger.note(self.path, remark)
                return unit
        return "s"

    def _choose_mark(self, block: Block, position: int, column: list[str]) -> None:
        """Settle a column's decimal mark, once it shows a point or a comma."""
        if self._spec.decimal or self._source.separator is None:
            typed = any("," in cell for cell in column)
            if self._spec.decimal or not typed:
                self._marks[position] = self._spec.decimal or "."
                return
        text = "".join(column)
        if "," not in text and "." not in text:
            return
        marked = [cell for cell in column if "," in cell or "." in cell]
        sample = marked[:: len(marked) // _SAMPLE_ROWS + 1]
        own = [mark for cell in sample for mark in cells.decimal_marks([cell])]
        unsure = next(filter(cells.is_ambiguous, sample), None)
        if own or unsure is None:
            self._marks[position] = max(".,", key=own.count)
            return
        mark = "," if "," in unsure else "."
        others = cells.decimal_marks(chain.from_iterable(block.rows[:_SAMPLE_ROWS]))
        usual = mark == "." or self._source.separator == ";"
        if mark not in others and (others or not usual):
            raise InputError(
                f"{self.at(block.places[column.index(unsure)])}: {unsure.strip()} may hold a "
                "decimal mark or a thousands mark. Set `decimal: '.'` or `decimal: ','`."
            )
        self._marks[position] = mark

    def _find_start(self) -> Rows:
        """Take the header and any titles off the first rows, and return the rest."""
        spec = self._spec
        first = next((rows for rows in self._source.blocks if any(map(_filled, rows.cells))), None)
        if first is None:
            raise InputError(f"{self.path}: the file holds no rows.")
        start = 0 if self.names else self._header_row(first.cells[:_SAMPLE_ROWS])
        self._start = str(self.path) if self._source.names else self.at(first.places[0])
        if start:
            self.names, self._start = first.cells[start - 1], self.at(first.places[start - 1])
            self._note_titles(Rows(first.places[: start - 1], first.cells[: start - 1]))
        self._where = {self._column(name): set(kept) for name, kept in spec.where.items()}
        rest = Rows(first.places[start:], first.cells[start:])
        for rows in map(self._chosen, chain([rest], self._source.blocks)):
            if data := [row for row in rows.cells[:_SAMPLE_ROWS] if _is_data(row)]:
                self._width = len(self.names) or header.usual_width(data)
                return rows
        wanted = " that fit `where`" if spec.where else ""
        raise InputError(f"{self.path}: the table has no rows of data{wanted}.")

    def _header_row(self, sample: list[list[str]]) -> int:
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
            self._ledger.note(self.path, remark)

    def _bare_order(self) -> Mapping[str, str]:
        order = () if self.names else self._layout.bare.get(self._width, ())
        if order and self._width < 8:
            self._ledger.note(self.path, f"it has no header, and was read as {', '.join(order)}.")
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

    def _regular(self, rows: Rows) -> Block:
        """The rows of data, brought to one width. Blank rows and comments are not data."""
        width, heading = self._width, self.names[:1]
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
            self.skip(rows.places[indices], f"with {how} than {width} cells")
        if kept.all():
            return Block(*rows)
        return Block(rows.places[kept], list(compress(rows.cells, kept.tolist())))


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
