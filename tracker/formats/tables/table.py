"""A table, from a file or live, read as columns of numbers, times and ids."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport, listed
from tracker.formats.tables import cells, header
from tracker.formats.tables.clock import Clock
from tracker.formats.tables.frame import (
    SAMPLE_ROWS,
    as_rows,
    chooser,
    framed,
    is_data,
    is_filled,
    is_round,
)
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.opening import open_source
from tracker.formats.tables.source import OTHER_TEXT, Block, Rows, TableSource
from tracker.formats.units import PER_METRE, to_metres
from tracker.numeric import Bools, Floats, Ints


class Table:
    """The data rows of a file, with its columns matched to the roles of a `ColumnLayout`.

    A row that cannot be used is counted in the report or, if the table is `strict`, refused.
    Given a `source`, the file is not opened.
    """

    def __init__(
        self, spec: TableSpec, layout: ColumnLayout, report: LoadReport, *,
        strict: bool = False, source: TableSource | None = None,
    ):  # fmt: skip
        self.path, self._spec, self.report, self._strict = spec.file, spec, report, strict
        for role in spec.columns:
            if role not in layout.roles:
                hint = suggestion(role, layout.roles)
                raise InputError(f"{self.path}: `columns` has no role {role!r} here. {hint}")
        layout = layout.untimed() if spec.rate else layout
        source = source or framed(open_source(spec, layout, report), spec, layout, report)
        self._source, self.names, self.unit = source, list(source.names), source.unit
        self.from_sheet = source.separator is not None or source.place == "row"
        """Whether a spreadsheet may have written it."""
        self.form = source.form
        self.width = len(self.names) or source.width
        self.advice = "Check `columns`, the separator and the decimal mark."
        """What to try if most rows are unusable."""
        if self.from_sheet:
            self.advice += (
                " Choose one kind of row with `where`. If its lines are no table, set `pattern`."
            )
        self._titles = list(map(header.without_unit, self.names))
        start = self.at(source.start) if source.start else str(self.path)
        self.chooses = chooser(spec, self.names, start)
        """Whether a row fits `where`."""
        chosen = source.columns or spec.columns
        if not chosen and not self.names and (order := layout.bare.get(self.width)):
            chosen = {role: str(position) for position, role in enumerate(order) if role}
            if self.width < 8:
                report.note(self.path, f"it has no header, and was read as {', '.join(order)}.")
        self.positions = header.assign(layout, chosen, self.names, self.width, start, source.fields)
        """The position of each role that the table has."""
        if spec.rate and "time" in self.positions:
            report.note(self.path, "it has times of its own, so `rate` was not used.")
        self._rounds = self._rows_read = self._rows_lost = self._rows_untimed = 0
        unit = self.unit_at(self.positions["time"]) if "time" in self.positions else None
        self._clock = Clock(spec, unit, report, typed=source.place == "row")
        self._marks = [Counter[str]() for _ in range(self.width)]
        self._missing = cells.numbers(spec.missing)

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
        for rows in self._source.blocks:
            block = self._regular(rows)
            self._rows_read += len(block.places)
            limits.require_at_most(self._rows_read, limits.READINGS, "rows", self.path, "Split it.")
            if len(block.places):
                yield block

    def _regular(self, found: Rows | Block) -> Block:
        """The rows that fit `where`, at one width, less blanks, comments and repeated headers."""
        spec, width = self._spec, self.width
        clock = found.clock if isinstance(found, Block) else None
        rate = spec.rate if clock is None and "time" not in self.positions else None
        if isinstance(found, Block) and len(found.columns) == width and not (spec.where or rate):
            title = self._titles[0] if self._source.start and self.names else None
            if title is None or title not in found.columns[0]:
                return found
        hexadecimal = bool(getattr(spec, "hex", ()))
        rows, kept, rounds = as_rows(found), [], []
        for index, row in enumerate(rows.cells):
            if row in (self.names, self._titles) or (spec.where and not self.chooses(row)):
                continue
            regular = len(row) == width and not rate
            self._rounds += (counts := regular or is_round(row, width, hexadecimal))
            if not is_data(row) or not (regular or self._widened(row, rows.places[index], counts)):
                continue
            kept.append(index)
            rounds.append(self._rounds - 1)
        clock = np.array(rounds) / rate if rate else None if clock is None else clock[kept]
        columns = [[rows.cells[index][at] for index in kept] for at in range(width)]
        return Block(rows.places[kept], columns, clock)

    def _widened(self, row: list[str], place: int, counts: bool) -> bool:
        """Bring `row` to the table's width, or else skip it. If it `counts`, it is no chatter."""
        width = self.width
        if not counts and not self._strict:
            self.skip(np.array([place]), OTHER_TEXT, unreadable=False)
        elif is_filled(row[width:]) or (len(row) < width and self._source.separator == " "):
            how = "more" if len(row) > width else "fewer"
            self.skip(np.array([place]), f"with {how} than {width} cells")
        else:
            row[:] = row[:width] + [""] * (width - len(row))
            return True
        return False

    def reject(
        self, block: Block, usable: Bools, faulty: Bools, reason: str, *, unreadable: bool = True
    ) -> None:
        """Skip those of the (n,) `usable` rows that are `faulty`, and mark them as unusable."""
        if np.count_nonzero(faulty):
            self.skip(block.places[usable & faulty], reason, unreadable=unreadable)
            usable &= ~faulty

    def skip(self, places: Ints, reason: str, *, unreadable: bool = True) -> None:
        """Leave out rows, for a `reason` that follows the word "rows"."""
        if self._strict and len(places):
            raise InputError(f"{self.at(places[0])}: a row {reason}. Correct it or remove it.")
        self._rows_lost += len(places) if unreadable else 0
        self.report.skip(self.path, reason, places, self._source.place)

    def require_usable(self, kept: int, what: str) -> None:
        """Refuse a table with nothing usable, or so little that it was surely misunderstood."""
        if kept == 0 or self._rows_lost > max(kept, 2) or self._rows_untimed > 10 * kept:
            reasons = "; ".join(self.report.skips_in(self.path)[:2])
            if not reasons:
                raise InputError(f"{self.path}: it holds no {what}.")
            raise InputError(
                f"{self.path}: {'most rows are' if kept else 'every row is'} unusable: {reasons}. "
                f"{self.advice}"
            )

    def numbers(self, block: Block, position: int) -> Floats:
        """(n,) a column's numbers: NaN where there is none, or it is listed as `missing`."""
        found = cells.numbers(block.columns[position], self._mark(block, position))
        found[np.isinf(found)] = np.nan
        for missing in self._missing:
            found[found == missing] = np.nan
        return found

    def lengths(self, block: Block, role: str, unit: str | None) -> Floats:
        """(n,) metres, or metres a second, from a column in `unit` or else in that of its name."""
        named = (self.unit_at(self.positions[role]) or "").removesuffix("/s")
        found = self.numbers(block, self.positions[role])
        found = to_metres(found, unit or (named if named in PER_METRE else None))
        return np.where(np.abs(found) < limits.COORDINATE, found, np.nan)

    def garbled(self, block: Block, position: int, found: Floats) -> Bools:
        """(n,) which of the NaNs in `found` stand for text that is not a way to say "none"."""
        if not np.count_nonzero(garbled := np.isnan(found)):
            return garbled
        texts = [
            block.columns[position][row].strip().lower() for row in np.flatnonzero(garbled).tolist()
        ]
        none = cells.NO_VALUE | {text.lower() for text in self._spec.missing}
        unread = np.isnan(cells.numbers(texts, self._mark(block, position)))
        garbled[garbled] = unread & np.array([text not in none for text in texts], bool)
        return garbled

    def stamps(self, block: Block, tags: cells.Labels) -> tuple[Floats, Ints, Bools]:
        """(n,) seconds, tags (-1 in a table with none), and which rows have both."""
        time = self._times(block) + self._spec.time_offset
        usable = np.ones(len(time), bool)
        tag: Ints = np.full(len(time), -1, np.int32)
        if np.count_nonzero(faulty := np.isnan(time)):
            column = block.columns[self.positions["time"]]
            blank = np.array([cell.strip().lower() in cells.NO_VALUE for cell in column])
            self._rows_untimed += int(np.sum(faulty & blank))  # As phones write a failed range.
            self.reject(block, usable, faulty & blank, "with no time", unreadable=False)
            self.reject(block, usable, faulty, "whose time cannot be read")
        if "tag" in self.positions:
            tag = tags.codes(block.columns[self.positions["tag"]], self.from_sheet)
            self.reject(block, usable, tag < 0, "with no tag")
        return time, tag, usable

    def _times(self, block: Block) -> Floats:
        if not len(block.places):
            return np.zeros(0)
        if "time" not in self.positions and block.clock is not None:
            return block.clock
        position = self.positions["time"]
        mark = partial(self._mark, block, position)
        return self._clock.seconds(block.columns[position], mark, self.at(block.places[0]))

    def _mark(self, block: Block, position: int) -> str:
        """A column's decimal mark: the one that most of its first cells prove."""
        column, proofs = block.columns[position], self._marks[position]
        if not self._spec.decimal and proofs.total() < SAMPLE_ROWS:
            marked = [cell for cell in column if "," in cell or "." in cell]
            sample = marked[:: len(marked) // SAMPLE_ROWS or 1]
            if self._source.separator is None and "," not in "".join(marked):
                proofs["."] += len(column)  # The cells were typed, so a point is a point.
            proofs.update(mark for cell in sample for mark in cells.decimal_marks([cell]))
            if len(column) > SAMPLE_ROWS and proofs:
                proofs[proofs.most_common()[0][0]] += SAMPLE_ROWS  # That settles it.
            if not proofs.total() and any(map(cells.is_ambiguous, sample)):
                proofs[self._likely_mark(block, position, sample)] += len(sample)
        return self._spec.decimal or ("," if proofs[","] > proofs["."] else ".")

    def _likely_mark(self, block: Block, position: int, sample: Sequence[str]) -> str:
        """The mark of a column of numbers like `3,125`, by the other columns and by custom."""
        column, unsure = block.columns[position], next(filter(cells.is_ambiguous, sample))
        mark = "," if "," in unsure else "."
        others = cells.decimal_marks(
            cell for other in block.columns for cell in other[:SAMPLE_ROWS]
        )
        # 3.125 mm is finer than anything measured here, so that point may well part thousands.
        fine = "mm" in (self.unit_at(position), getattr(self._spec, "unit", None))
        fine &= position != self.positions.get("time") and all(map(cells.is_ambiguous, sample))
        usual = not fine and (mark == "." or self._source.separator == ";")
        if mark not in others and (others or not usual):
            raise InputError(
                f"{self.at(block.places[column.index(unsure)])}: {unsure.strip()} may hold a "
                "decimal mark or a thousands mark. Set `decimal: '.'` or `decimal: ','`."
            )
        return mark
