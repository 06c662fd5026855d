"""A log's rows, rearranged so that each holds one whole reading in decimal numbers.

The keys act in this order: `carry` fills cells from earlier rows, `{n}` in `columns` and `split`
make several rows of one, and `hex` converts the numbers.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.tables.cells import NO_VALUE, in_decimal
from tracker.formats.tables.header import SLOT, slots_of
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table

_Cells = dict[int, Sequence[str]]
"""The columns that have a role, by position."""
_BRACKETS = re.compile(r"^\s*[(\[{]|[)\]}]\s*$")


class Unpacker:
    """Takes the blocks of one log in turn. `values` are the positions of its readings."""

    def __init__(self, table: Table, spec: MeasurementSpec, values: Collection[int]):
        self._table, self._spec, self._values = table, spec, list(values)
        for key, roles in (("carry", spec.carry), ("hex", set(spec.hex) - {"value"})):
            if lacking := [role for role in roles if role not in table.positions]:
                raise InputError(
                    f"{table.path}: `{key}` names the {lacking[0]}, which no column gives. "
                    "Name it with `columns`, or remove it."
                )
        self._slots = self._slot_columns()
        self._numbered = bool(spec.split) and "anchor" not in table.positions
        if self._numbered:
            table.positions["anchor"] = table.width
        self._held = dict.fromkeys(spec.carry, "")
        self._served: set[str] | None = None
        """The tags that have used an anchor from a line of its own."""

    def unpacked(self, block: Block) -> Block:
        """`block` with a row for each reading. Columns with no role may come back empty."""
        spec, at = self._spec, self._table.positions
        if not (spec.carry or self._slots or spec.split or spec.hex):
            return block
        used = {*at.values(), *self._values, *(p for own in self._slots.values() for p in own)}
        cells: _Cells = {p: block.columns[p] for p in used if p < len(block.columns)}
        rows = np.arange(len(block.places))
        if spec.carry:
            cells, rows = self._carried(cells, rows)
        if self._slots:
            cells, rows = self._stacked(cells, rows)
        if spec.split:
            cells, rows = self._split(cells, rows, block)
        for role in spec.hex:
            for position in self._values if role == "value" else [at[role]]:
                cells[position] = self._decimal(cells[position])
        blank = [""] * len(rows)
        columns = [cells.get(position, blank) for position in range(self._table.width + 1)]
        return Block(
            block.places[rows], columns, None if block.clock is None else block.clock[rows]
        )

    def _slot_columns(self) -> dict[int, list[int]]:
        """For the first column of each role that has `{n}`, the positions of all of them."""
        table, columns = self._table, self._spec.columns
        slots = {role: slots_of(columns[role], table.names) for role in columns}
        slots = {role: own for role, own in slots.items() if SLOT in columns[role]}
        for role, own in slots.items():
            if odd := sorted(own.keys() ^ slots["value"].keys()):
                raise InputError(
                    f"{table.path}: only one of {columns[role]!r} and {columns['value']!r} has a "
                    f"column for {odd[0]}. Correct `columns`."
                )
            if len({table.unit_at(position) for position in own.values()}) > 1:
                raise InputError(f"{table.path}: the columns {columns[role]!r} differ in unit.")
        return {
            table.positions[r]: [own[n] for n in sorted(own, key=lambda n: (len(n), n))]
            for r, own in slots.items()
        }

    def _carried(self, cells: _Cells, rows: np.ndarray) -> tuple[_Cells, np.ndarray]:
        """Empty cells take the last that was filled. A row that holds no more than that goes.

        An anchor on a line of its own serves one reading of each tag. So where such a line was
        lost, the next reading has no anchor, and not a wrong one.
        """
        at, kept = self._table.positions, []
        filled = {position: list(column) for position, column in cells.items()}
        carried = {role: filled[at[role]] for role in self._held}
        ids = (
            [filled[at["anchor"]]] if at.get("anchor") in filled and "anchor" not in carried else []
        )
        tags = filled[at["tag"]] if "tag" in at else [""] * len(rows)
        values = [filled[p] for first in self._values for p in self._slots.get(first, [first])]
        for row in range(len(rows)):
            valued = any(column[row].strip() for column in values)
            announces = False
            for role, column in carried.items():
                if column[row].strip():
                    self._held[role], announces = column[row], True
                    if role == "anchor":
                        self._served = None if valued else set()
                column[row] = self._held[role]
            if valued and self._served is not None:
                if tags[row] in self._served:
                    carried["anchor"][row] = ""
                self._served.add(tags[row])
            if valued or not announces or any(column[row].strip() for column in ids):
                kept.append(row)
        return _taken(filled, kept), rows[kept]

    def _stacked(self, cells: _Cells, rows: np.ndarray) -> tuple[_Cells, np.ndarray]:
        """A row for each slot that is not empty."""
        count = len(next(iter(self._slots.values())))
        stacked = {
            first: [cell for row in zip(*map(cells.__getitem__, own), strict=True) for cell in row]
            for first, own in self._slots.items()
        }
        kept = np.flatnonzero([_any_given(slot) for slot in zip(*stacked.values(), strict=True)])
        shared = {p: cells[p] for p in self._table.positions.values() if p in cells}
        return _taken(shared, kept // count) | _taken(stacked, kept), rows[kept // count]

    def _split(self, cells: _Cells, rows: np.ndarray, block: Block) -> tuple[_Cells, np.ndarray]:
        """A row for each item of the lists of anchors and values."""
        at, mark = self._table.positions, (self._spec.split or "").strip() or None
        items: dict[int, list[str]] = {at["anchor"]: [], at["value"]: []}
        kept, uneven = [], []
        for row in range(len(rows)):
            values = _items(cells[at["value"]][row], mark)
            if self._numbered:
                anchors = list(map(str, range(len(values))))
            else:
                anchors = _items(cells[at["anchor"]][row], mark)
            if len(anchors) != len(values):
                uneven.append(row)
                continue
            items[at["anchor"]] += anchors
            items[at["value"]] += values
            kept += [row] * len(values)
        self._table.skip(block.places[rows[uneven]], "whose lists differ in length")
        return _taken(cells, kept) | items, rows[kept]

    def _decimal(self, column: Sequence[str]) -> list[str]:
        """A cell that is not hexadecimal becomes one that is no number either."""
        none = NO_VALUE | {text.lower() for text in self._spec.missing if not text.isdecimal()}
        return ["" if cell.strip().lower() in none else in_decimal(cell) or "?" for cell in column]


def _taken(cells: _Cells | dict[int, list[str]], rows: Sequence[int] | np.ndarray) -> _Cells:
    return {position: [column[row] for row in rows] for position, column in cells.items()}


def _any_given(cells: Sequence[str]) -> bool:
    return any(cell.strip().lower() not in NO_VALUE for cell in cells)


def _items(cell: str, mark: str | None) -> list[str]:
    text = _BRACKETS.sub("", cell).strip().removesuffix(mark or "")
    return [item.strip().strip("'\"") for item in text.split(mark)] if text else []
