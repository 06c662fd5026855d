"""A table file, read as columns of numbers, times and ids."""

from collections.abc import Iterator, Sequence

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport, listed
from tracker.formats.tables import cells, header
from tracker.formats.tables.frame import SAMPLE_ROWS, Block, Frame
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.opening import open_source
from tracker.formats.units import PER_SECOND
from tracker.numeric import Bools, Floats, Ints

_SINCE_1970 = (9e8, 4.2e9)
"""Seconds. A log whose times fall between these in some unit is dated 1998 to 2103."""


class Table:
    """The data rows of a file, with its columns matched to the roles of a `ColumnLayout`.

    A row that cannot be used is counted in the report or, if the table is `strict`, refused.
    """

    def __init__(
        self, spec: TableSpec, layout: ColumnLayout, report: LoadReport, *, strict: bool = False
    ):
        self.path, self._spec = spec.file, spec
        self._report, self._strict = report, strict
        for role in spec.columns:
            if role not in layout.roles:
                hint = suggestion(role, layout.roles)
                raise InputError(f"{self.path}: `columns` has no role {role!r} here. {hint}")
        self._source = open_source(spec, layout, report)
        self._frame = Frame(self._source, spec, layout, report)
        self.names, self.positions, self.at = (
            self._frame.names,
            self._frame.positions,
            self._frame.at,
        )
        self.unit = self._source.unit
        """The unit of the readings, where the format fixes it."""
        self._rows_read = self._rows_lost = 0
        self._marks: dict[int, str] = {}
        self._dated: bool | None = None
        self._per_second: float | None = None

    def listed(self, places: Ints) -> str:
        """Such as "lines 4, 9"."""
        return listed(self._source.place, places)

    def unit_at(self, position: int) -> str | None:
        """The unit in a column's name, as in `range_mm`."""
        return header.name_and_unit(self.names[position])[1] if self.names else None

    def blocks(self) -> Iterator[Block]:
        """The data rows. This can be run once."""
        for block in self._frame.blocks(self.skip):
            self._rows_read += len(block.places)
            limits.require_at_most(self._rows_read, limits.READINGS, "rows", self.path, "Split it.")
            yield block

    def skip(self, places: Ints, reason: str, *, unreadable: bool = True) -> None:
        """Leave out rows, for a `reason` that follows the word "rows"."""
        if self._strict and len(places):
            raise InputError(f"{self.at(places[0])}: a row {reason}. Correct it or remove it.")
        self._rows_lost += len(places) if unreadable else 0
        self._report.skip(self.path, reason, places, self._source.place)

    def require_usable(self, kept: int, what: str) -> None:
        """Refuse a table with nothing usable, or so little that it was surely misunderstood."""
        if kept == 0 or self._rows_lost > max(kept, 2):
            reasons = "; ".join(self._report.skips_in(self.path)[:2])
            if not reasons:
                raise InputError(f"{self.path}: it holds no {what}.")
            raise InputError(
                f"{self.path}: {'most rows are' if kept else 'every row is'} unusable: {reasons}. "
                "Check `columns`, the separator and the decimal mark."
            )

    def numbers(self, block: Block, position: int) -> Floats:
        """(n,) a column's numbers: NaN where there is none, or it is listed as `missing`."""
        column = block.columns[position]
        if position not in self._marks:
            self._choose_mark(block, position, column)
        found = cells.numbers(column, self._marks.get(position, "."))
        found[~np.isfinite(found) | np.isin(found, cells.numbers(self._spec.missing))] = np.nan
        return found

    def garbled(self, block: Block, position: int, found: Floats) -> Bools:
        """(n,) which of the NaNs in `found` stand for text that is not a way to say "none"."""
        garbled = np.isnan(found)
        texts = [
            block.columns[position][row].strip().lower() for row in np.flatnonzero(garbled).tolist()
        ]
        none = cells.NO_VALUE | {text.lower() for text in self._spec.missing}
        unread = np.isnan(cells.numbers(texts, self._marks.get(position, ".")))
        garbled[garbled] = unread & np.array([text not in none for text in texts], bool)
        return garbled

    def times(self, block: Block) -> Floats:
        """(n,) seconds, NaN where the time cannot be read."""
        position = self.positions["time"]
        column = block.columns[position]
        if self._dated is None:
            sample = column[:SAMPLE_ROWS]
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
                self._report.note(self.path, remark)
                return unit
        return "s"

    def _choose_mark(self, block: Block, position: int, column: Sequence[str]) -> None:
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
        sample = marked[:: len(marked) // SAMPLE_ROWS + 1]
        own = [mark for cell in sample for mark in cells.decimal_marks([cell])]
        unsure = next(filter(cells.is_ambiguous, sample), None)
        if own or unsure is None:
            self._marks[position] = max(".,", key=own.count)
            return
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
        self._marks[position] = mark
