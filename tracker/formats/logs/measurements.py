"""Logs of readings: long or wide tables in, one `Log` in metres and dBm for each tag out."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.logs.columns import (
    AnchorIds,
    in_model_units,
    log_layout,
    names_any,
    reading_unit,
    slot_ids,
    wide_anchor,
)
from tracker.formats.logs.unpacking import Unpacker
from tracker.formats.tables.cells import Labels, coded, in_decimal, label
from tracker.formats.tables.header import SLOT, name_and_unit
from tracker.formats.tables.series import repeats, time_order
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table
from tracker.formats.units import PER_SECOND
from tracker.models.readings import KINDS, Log
from tracker.numeric import Bools, Floats, Ints

_LARGEST_VALUE = 1e15
_STRANGER = -2
"""The index of an id that is ignored or unknown."""


class _Readings(NamedTuple):
    """(n,) columns. Ids are indices, and -1 where there is none."""

    time: Floats
    anchor: Ints
    value: Floats
    reference: Ints
    tag: Ints
    place: Ints
    age: Floats | None = None

    def select(self, rows: Bools | Ints | slice) -> "_Readings":
        return _Readings._make(None if column is None else column[rows] for column in self)


def read_logs(
    specs: Sequence[MeasurementSpec],
    anchor_ids: Iterable[str] | None,
    report: LoadReport,
    transmitters: Iterable[str] | None = None,
) -> dict[str | None, Log]:
    """The logs merged by time, for each tag. The key is None if they name no tags.

    With no `anchor_ids`, each id that is heard is an anchor. See `AnchorIds` for `transmitters`.
    """
    tags, ids = Labels(), AnchorIds(anchor_ids, transmitters)
    parts = [_read_log(spec, ids, tags, report) for spec in specs]
    untagged = [spec.file for spec, part in zip(specs, parts, strict=True) if part.tag[0] < 0]
    if untagged and len(tags.names) > 1:
        raise InputError(
            f"{untagged[0]}: it has no tag column, but another log holds several tags. "
            "Add the column, or narrow the other log with `where`."
        )
    codes = np.array([KINDS.index(spec.reading_kind) for spec in specs])
    kind = np.repeat(codes, [len(part.time) for part in parts])
    merged = _joined(parts)
    if len(specs) > 1:
        order = np.argsort(merged.time, kind="stable")
        merged, kind = merged.select(order), kind[order]
    anchor, reference = merged.anchor.astype(np.intp), merged.reference.astype(np.intp)
    log = Log(tuple(ids.names), merged.time, anchor, merged.value, kind, reference, merged.age)
    if len(tags.names) < 2:
        return {next(iter(tags.names), None): log}
    order = np.argsort(merged.tag, kind="stable")
    rows = np.split(order, np.searchsorted(merged.tag[order], np.arange(1, len(tags.names))))
    return {
        tag: log.select(rows[code]) for tag, code in sorted(tags.names.items()) if rows[code].size
    }


def _joined(parts: list[_Readings]) -> _Readings:
    """Concatenate `parts`, and empty the list to free their memory."""
    if len(parts) == 1:
        return parts.pop()
    joined = _Readings(*map(np.concatenate, zip(*(part[:-1] for part in parts), strict=True)))
    if any(part.age is not None for part in parts):
        ages = [np.full(len(p.time), np.nan) if p.age is None else p.age for p in parts]
        joined = joined._replace(age=np.concatenate(ages))
    parts.clear()
    return joined


def _read_log(
    spec: MeasurementSpec, ids: AnchorIds, tags: Labels, report: LoadReport, *, fits: bool = False
) -> _Readings:
    """Unless it is known that it `fits` the limit, a very long log is counted before it is kept."""
    table, parts, total = Table(spec, log_layout(spec, ids), report), [], 0
    reader = LogReader(table, spec, ids)
    for block in table.blocks():
        parts.append(reader.readings(block, tags))
        total += len(parts[-1].time)
        limits.require_at_most(total, limits.READINGS, "readings", table.path, "Split it.")
        if total > limits.READINGS_UNCOUNTED and not fits:
            parts.clear()
    if total and not parts:
        return _read_log(spec, ids, tags, report, fits=True)
    heard, left_out = total + reader.left_out.total(), list(reader.left_out)
    table.require_usable(heard, "readings")
    if unknown := reader.strangers():
        raise InputError(
            f"{table.at(reader.first_unknown)}: {unknown[0]} Add it to the anchors, or list it "
            'under `ignore`; `ignore: ["*"]` leaves out every id that the anchors lack.'
        )
    if heard > total:
        whose = f"{counted(len(left_out), 'id')} ({listed('id', left_out).partition(' ')[2]:.200})"
        if not total:
            raise InputError(
                f"{table.path}: it holds no readings but those ignored, of {whose}. "
                "Check that the anchors have the log's ids."
            )
        count = counted(heard - total, "reading")
        report.note(table.path, f"left out {count} of {whose}, as `ignore` says.")
    readings = _joined(parts)
    readings = readings.select(
        time_order(table, readings.time, readings.tag, readings.place, readings.anchor)
    )
    repeated = repeats(*readings[:5])
    table.skip(readings.place[repeated], "repeating an earlier one", unreadable=False)
    return readings.select(~repeated) if repeated.any() else readings


class LogReader:
    """Reads blocks of one log, which is long (a row a reading) or wide (a column an anchor)."""

    def __init__(self, table: Table, spec: MeasurementSpec, ids: AnchorIds):
        self._table, self._spec, self._ids, self.kind = table, spec, ids, spec.reading_kind
        self.needed = [
            role
            for role in ("anchor", "reference")
            if role in table.positions and not spec.carry and SLOT not in spec.columns.get(role, "")
        ]
        """The roles whose cells each row must fill."""
        self._wide = self._wide_columns(spec.wide) if spec.wide else {}
        columns = self._wide or {table.positions["value"]: ""}
        self._units = {position: self._unit(position, name) for position, name in columns.items()}
        self._unpacker = Unpacker(table, spec, columns)
        self.left_out = Counter[str]()
        """The readings of each id that is ignored or unknown."""
        self.first_unknown = 0
        """The place of the first reading of an unknown id."""

    def readings(self, block: Block, tags: Labels) -> _Readings:
        """The usable readings in `block`, in metres or dBm."""
        table, block = self._table, self._unpacker.unpacked(block)
        time, tag, usable = table.stamps(block, tags)
        named = (role for role in ("anchor", "reference") if role in table.positions)
        names = {role: block.columns[table.positions[role]] for role in named}
        ids = {role: coded(cells, self._index) for role, cells in names.items()}
        for role, index in ids.items():
            table.reject(block, usable, index == -1, f"with no {role}")
        values, garbled = zip(*(self._values(block, at) for at in self._units), strict=True)
        if self._wide:
            spoilt = block.places[np.nonzero(np.column_stack(garbled) & usable[:, None])[0]]
            table.skip(spoilt, "in part, for a cell that is not a number")
            grid = np.column_stack(values)
            row, column = np.nonzero(~np.isnan(grid) & usable[:, None])
            headings: Sequence[str] = list(self._wide.values())
            anchor, value = coded(headings, self._index)[column], grid[row, column]
        else:
            table.reject(block, usable, garbled[0], "whose value is not a number")
            table.reject(block, usable, np.isnan(values[0]), "with no value", unreadable=False)
            row = column = usable.nonzero()[0]
            headings, anchor, value = names["anchor"], ids["anchor"][row], values[0][row]
        reference = ids["reference"][row] if "reference" in ids else np.full_like(anchor, -1)
        places = block.places[row].astype(np.uint32)
        found = _Readings(time[row], anchor, value, reference, tag[row], places)
        if "age" in table.positions:
            found = found._replace(age=self._ages(block)[row])
        strange = (anchor == _STRANGER) | (reference == _STRANGER)
        if not np.count_nonzero(dropped := strange | (anchor == reference)):
            return found
        table.skip(
            places[dropped & ~strange], "whose anchor is its own reference", unreadable=False
        )
        for at in strange.nonzero()[0].tolist():
            name = headings[column[at]] if anchor[at] == _STRANGER else names["reference"][row[at]]
            self.left_out[name := label(name)] += 1
            if not self.first_unknown and self.left_out[name] == 1 and not self._ignores(name):
                self.first_unknown = int(places[at])
        return found.select(~dropped)

    def strangers(self) -> list[str]:
        """A sentence on the ids that were unknown since the last call, if any were."""
        unknown = [pair for pair in self.left_out.items() if not self._ignores(pair[0])]
        self.left_out.clear()
        if not unknown:
            return []
        (name, count), others = unknown[0], [f"{name:.40}" for name, _ in unknown[1:]]
        said = f"the anchor {name!r:.60} is unknown ({counted(count, 'reading')})"
        if others:
            said += f", as {'is' if len(others) == 1 else 'are'} {len(others):,} more: "
            said += listed("id", others)
        # Among many strangers, a likeness to some anchor's id is chance.
        return [f"{said}." + (f" {self._ids.hint(name)}" if len(others) < 3 else "")]

    def _ages(self, block: Block) -> Floats:
        """Seconds, or NaN where a cell gives none. Clocks that disagree can make one negative."""
        table, position = self._table, self._table.positions["age"]
        ages = table.numbers(block, position)
        ages[np.isinf(ages)] = np.nan
        garbled = table.garbled(block, position, ages)
        table.skip(block.places[garbled], "in part, for an age that is not a number")
        return np.maximum(ages / PER_SECOND.get(table.unit_at(position) or "s", 1), 0)

    def _ignores(self, name: str) -> bool:
        return names_any(name, self._spec.ignore)

    def _index(self, name: str) -> int:
        """`*` stands only for ids that the anchors lack."""
        index = self._ids.index(name, from_sheet=self._table.from_sheet)
        if self._spec.ignore and names_any(name, set(self._spec.ignore) - {"*"}):
            return _STRANGER
        scanned = self._ids.mapped and self.kind == "rss"
        if self._ids.mapped and not scanned and (index or 0) >= self._ids.anchors:
            return _STRANGER
        if index is None and (self._ids.open or scanned):
            return self._ids.add(name)
        return _STRANGER if index is None else index

    def _wide_columns(self, wide: str) -> dict[int, str]:
        """The anchor of each column that fits `wide`."""
        table = self._table
        if ids := slot_ids(wide, table.names):
            table.report.warn(
                table.path,
                f"`wide` takes the number in a column's name as the anchor, but {ids!r} seems to "
                f'name it. If so, replace `wide` with `columns: {{anchor: "{ids}", '
                f'value: "{wide.replace("{anchor}", SLOT)}"}}`.',
            )
        columns = {
            position: anchor
            for position, name in enumerate(table.names or map(str, range(table.width)))
            if position not in table.positions.values() and (anchor := wide_anchor(name, wide))
        }
        # If every name fits, the anchors' own ids pick the columns.
        if wide == "{anchor}" and not (self._ids.open or self._ids.mapped):
            others = {at: name for at, name in columns.items() if self._ids.index(name) is None}
            columns = {at: name for at, name in columns.items() if at not in others}
            if unknown := [name for name in others.values() if not self._ignores(name)]:
                table.report.note(table.path, f"no anchor fits the {listed('column', unknown)}.")
            # Ids that count from 0 or 1 would fit the wrong columns, and leave the last over.
            if not table.names and unknown and int(unknown[-1]) > min(columns, default=0):
                columns = {}
        if not (columns or table.names):
            raise InputError(
                f"{table.path}: it has no header, and the anchors' ids are not the positions of "
                f"its columns. Name all {table.width}, as in "
                f"`header: [time, tag, {wide.replace('{anchor}', 'A1')}, ...]`."
            )
        if not columns:
            raise InputError(
                f"{table.path}: no column fits `wide: {wide}` and an anchor's id; there are "
                f"{', '.join(table.names[:20]):.400}. Correct the pattern, or give a `header`."
            )
        return columns

    def _values(self, block: Block, position: int) -> tuple[Floats, Bools]:
        """A column in metres or dBm, and where it holds something that is not a number."""
        found = self._table.numbers(block, position)
        absurd = np.abs(found) > _LARGEST_VALUE
        garbled = self._table.garbled(block, position, found) | absurd
        found[absurd] = np.nan
        if np.count_nonzero(garbled) > 2:
            self._explain([block.columns[position][row] for row in np.flatnonzero(garbled)[:50]])
        return in_model_units(found, self._units[position]), garbled

    def _explain(self, cells: list[str]) -> None:
        """Name the key that would read `cells`. Some hexadecimal ones pass as decimal, wrongly."""
        table = self._table
        if len(set(filter(in_decimal, cells))) > max(2, len(cells) / 2):
            table.advice = "If they are hexadecimal, set `hex: value`, or `hex: [value, time]`."
            table.report.warn(table.path, f"some of its values hold letters. {table.advice}")
        elif not self._wide and all(len(re.findall(r"\d[\d.]*", cell)) > 2 for cell in cells):
            table.advice = "If a cell holds several values, set `split` to what parts them."

    def _unit(self, position: int, anchor: str) -> str:
        table = self._table
        name = table.names[position].strip() if table.names else ""
        if anchor and name.endswith(anchor):
            name = ""  # In `range_S`, S is an anchor and not seconds.
        unit = table.report.units[self.kind] = reading_unit(self._spec, name, table.unit)
        if name_and_unit(name)[1] not in (None, unit):
            table.report.note(table.path, f"{name!r} was read in {unit}, as `unit` says.")
        return unit
