"""Logs of readings: long or wide tables in, one `Log` in metres and dBm for each tag out."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.logs.columns import anchor_index, in_model_units, log_layout, reading_unit
from tracker.formats.tables.cells import Labels, label
from tracker.formats.tables.frame import Block
from tracker.formats.tables.header import name_and_unit, without_unit
from tracker.formats.tables.order import repeats, time_order
from tracker.formats.tables.table import Table
from tracker.models.readings import KINDS, Log
from tracker.numeric import Bools, Floats, Ints

_LARGEST_VALUE = 1e15


class _Readings(NamedTuple):
    """(n,) columns. Ids are indices, and -1 where there is none."""

    time: Floats
    anchor: Ints
    value: Floats
    reference: Ints
    tag: Ints
    place: Ints

    def select(self, rows: Bools | Ints | slice) -> "_Readings":
        return _Readings._make(column[rows] for column in self)


def read_logs(
    specs: Sequence[MeasurementSpec], anchor_ids: tuple[str, ...], report: LoadReport
) -> dict[str | None, Log]:
    """The logs merged by time, for each tag. The key is None if they name no tags."""
    tags = Labels()
    parts = [_LogReader(spec, anchor_ids, tags, report).read() for spec in specs]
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
    log = Log(anchor_ids, merged.time, anchor, merged.value, kind, reference)
    if len(tags.names) < 2:
        return {next(iter(tags.names), None): log}
    order = np.argsort(merged.tag, kind="stable")
    rows = np.split(order, np.searchsorted(merged.tag[order], np.arange(1, len(tags.names))))
    return {
        tag: log.select(rows[code]) for tag, code in sorted(tags.names.items()) if rows[code].size
    }


def _joined(parts: list[_Readings]) -> _Readings:
    """Concatenate `parts`, and empty the list to free their memory."""
    joined = (
        parts[0] if len(parts) == 1 else _Readings(*map(np.concatenate, zip(*parts, strict=True)))
    )
    parts.clear()
    return joined


class _LogReader:
    """Reads one log."""

    def __init__(
        self, spec: MeasurementSpec, anchor_ids: tuple[str, ...], tags: Labels, report: LoadReport
    ):
        self._spec, self._anchor_ids, self._tags, self._report = spec, anchor_ids, tags, report
        self._table = Table(spec, log_layout(spec), report)
        self._heard = Labels()

    def read(self) -> _Readings:
        table, parts, total = self._table, [], 0
        for part in self._wide() if self._spec.wide else self._long():
            parts.append(part)
            total += len(part.time)
            limits.require_at_most(total, limits.READINGS, "readings", table.path, "Split it.")
        table.require_usable(total, "readings")
        readings = self._with_known_anchors(_joined(parts))
        readings = readings.select(
            time_order(table, readings.time, readings.tag, readings.place, self._report)
        )
        repeated = repeats(*readings[:-1])
        table.skip(readings.place[repeated], "repeating an earlier one", unreadable=False)
        return readings.select(~repeated) if repeated.any() else readings

    def _long(self) -> Iterator[_Readings]:
        table, positions = self._table, self._table.positions
        for block in table.blocks():
            rows, usable = self._shared_columns(block)
            anchor = self._heard.codes(block.columns[positions["anchor"]])
            value, garbled = self._values(block, positions["value"])
            table.skip(block.places[usable & (anchor < 0)], "with no anchor")
            usable &= anchor >= 0
            table.skip(block.places[usable & garbled], "whose value is not a number")
            absent = usable & np.isnan(value) & ~garbled
            table.skip(block.places[absent], "with no value", unreadable=False)
            yield rows._replace(anchor=anchor, value=value).select(usable & ~np.isnan(value))

    def _wide(self) -> Iterator[_Readings]:
        table, columns = self._table, self._wide_columns()
        anchors = self._heard.codes(list(columns.values()))
        for block in table.blocks():
            rows, usable = self._shared_columns(block)
            values, garbled = zip(
                *(self._values(block, *column) for column in columns.items()), strict=True
            )
            spoilt = block.places[np.nonzero(np.column_stack(garbled) & usable[:, None])[0]]
            table.skip(spoilt, "in part, for a cell that is not a number")
            grid = np.column_stack(values)
            row, column = np.nonzero(~np.isnan(grid) & usable[:, None])
            yield rows.select(row)._replace(anchor=anchors[column], value=grid[row, column])

    def _wide_columns(self) -> dict[int, str]:
        """The anchor of each column that fits `wide`."""
        table, wide = self._table, self._spec.wide or ""
        ends = [re.escape(end).replace("_", "[ _]") for end in wide.split("{anchor}")]
        pattern = re.compile("(.+)".join(ends), re.IGNORECASE)
        columns = {
            position: label(match[1])
            for position, name in enumerate(table.names)
            if position not in table.positions.values()
            and (match := pattern.fullmatch(without_unit(name)))
        }
        if wide == "{anchor}":  # Every name fits, so the anchors' own ids pick the columns.
            others = {at: name for at, name in columns.items() if self._index_of(name) is None}
            columns = {at: name for at, name in columns.items() if at not in others}
            if unknown := [name for name in others.values() if name not in self._spec.ignore]:
                self._report.note(table.path, f"no anchor fits the {listed('column', unknown)}.")
        if not any(columns.values()):
            raise InputError(
                f"{table.path}: no column fits `wide: {wide}` and an anchor's id; there are "
                f"{', '.join(table.names[:20]):.400}. Correct the pattern."
            )
        return {position: name for position, name in columns.items() if name}

    def _shared_columns(self, block: Block) -> tuple[_Readings, Bools]:
        """All but the anchors and values, and which rows have all that they need."""
        table = self._table
        time = table.times(block)
        usable = ~np.isnan(time)
        table.skip(block.places[~usable], "whose time cannot be read")
        ids: dict[str, Ints] = {}
        for role, labels in (("reference", self._heard), ("tag", self._tags)):
            ids[role] = np.full(len(time), -1, np.int32)
            if role in table.positions:
                ids[role] = labels.codes(block.columns[table.positions[role]])
                table.skip(block.places[usable & (ids[role] < 0)], f"with no {role}")
                usable &= ids[role] >= 0
        places = block.places.astype(np.uint32)
        return _Readings(time, ids["tag"], time, ids["reference"], ids["tag"], places), usable

    def _values(self, block: Block, position: int, anchor: str = "") -> tuple[Floats, Bools]:
        """A column in metres or dBm, and where it holds something that is not a number."""
        found = self._table.numbers(block, position)
        absurd = np.abs(found) > _LARGEST_VALUE
        garbled = self._table.garbled(block, position, found) | absurd
        found[absurd] = np.nan
        return in_model_units(found, self._unit(position, anchor)), garbled

    def _unit(self, position: int, anchor: str) -> str:
        table = self._table
        name = table.names[position].strip() if table.names else ""
        if anchor and name.endswith(anchor):
            name = ""  # In `range_S`, S is an anchor and not seconds.
        unit = reading_unit(self._spec, name, table.unit)
        if name_and_unit(name)[1] not in (None, unit):
            self._report.note(table.path, f"{name!r} was read in {unit}, as `unit` says.")
        return unit

    def _index_of(self, name: str) -> int | None:
        return anchor_index(name, self._anchor_ids)

    def _with_known_anchors(self, readings: _Readings) -> _Readings:
        """Renumber the ids that were heard as the anchors' indices, and drop those ignored."""
        table, ignored = self._table, -2
        used = np.zeros(len(self._heard.names) + 1, bool)
        used[readings.anchor] = used[readings.reference] = True
        index = np.full(len(used), -1, np.int32)
        for name, code in self._heard.names.items():
            if name in self._spec.ignore:
                index[code] = ignored
            elif (known := self._index_of(name)) is not None:
                index[code] = known
            elif used[code]:
                rows = (readings.anchor == code) | (readings.reference == code)
                raise InputError(
                    f"{table.at(readings.place[rows][0])}: the anchor {name!r:.60} is unknown "
                    f"({counted(int(rows.sum()), 'reading')}). {self._hint(name)} "
                    "Add it to the anchors, or list it under `ignore`."
                )
        readings = readings._replace(
            anchor=index[readings.anchor], reference=index[readings.reference]
        )
        unwanted = (readings.anchor == ignored) | (readings.reference == ignored)
        itself = (readings.anchor == readings.reference) & ~unwanted
        table.skip(readings.place[itself], "whose anchor is its own reference", unreadable=False)
        if unwanted.any():
            count = counted(int(unwanted.sum()), "reading")
            self._report.note(table.path, f"left out {count}, as `ignore` says.")
        if (unwanted | itself).any():
            readings = readings.select(~(unwanted | itself))
        table.require_usable(len(readings.time), "readings but those ignored")
        return readings

    def _hint(self, name: str) -> str:
        for known in self._anchor_ids:
            if _as_number(known) == _as_number(name):
                return f"A spreadsheet may have rewritten {known!r}: keep ids as text."
        return suggestion(name, self._anchor_ids)


def _as_number(name: str) -> float:
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return np.nan
