"""Which of a scenario's logs can read live rows of a given shape."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.columns import AnchorIds, UnitError
from tracker.formats.logs.events import RowReader, RowSpec
from tracker.formats.logs.field_paths import fields_of
from tracker.formats.logs.kits import Record, dwm1001
from tracker.formats.logs.lines import JSON
from tracker.formats.tables.frame import is_filled
from tracker.formats.tables.records import columns_of, field_names
from tracker.formats.tables.source import TableSource

_SHAPES_KEPT = 256
_PLAIN_LOG = {"wide": None, "carry": (), "split": None, "hex": ()}


class Shapes:
    """Makes a reader for each log and set of columns when they first come, and keeps it."""

    def __init__(self, specs: Sequence[RowSpec], ids: AnchorIds):
        self._specs, self._ids = specs, ids
        self.paths = sorted({p for spec in specs for p in (*spec.columns.values(), *spec.where)})
        """The columns that the scenario names."""
        self.selective = any(spec.where for spec in specs)
        self.wide = any(getattr(spec, "wide", None) for spec in specs)
        self._widths = sorted({len(spec.header) for spec in specs if spec.header})
        self._in_topic = any(path.startswith("topic[") for path in self.paths)
        self.hexadecimal = any(getattr(spec, "hex", ()) for spec in specs)
        self.readers = lru_cache(_SHAPES_KEPT)(self._readers)
        self.sole_reader = lru_cache(_SHAPES_KEPT)(self._sole_reader)

    def rows_of(
        self, record: Record, warn: Callable[[str], None]
    ) -> tuple[tuple[str, ...], Sequence[Sequence[str]]]:
        """The names of a record's columns, and its rows."""
        if set(map(type, cells := tuple(record.values()))) == {str} and not self._in_topic:
            return tuple(record), [cells]
        names = field_names(fields_of(record), self.paths)
        columns, _ = columns_of([record], names, lambda _: warn("its lists differ in length."))
        return tuple(names), list(zip(*columns, strict=True)) if names else [()]

    def width_of(self, row: Sequence[str], separator: str) -> int:
        """The cells that a row under no header should have, if a `header` key says."""
        own = self.readers((), len(row), separator) if self._widths else None
        if own is None or any(reader.spec.where and reader.table.chooses(row) for reader in own):
            return len(row)
        return next((w for w in self._widths if not is_filled(row[w:])), self._widths[-1])

    def _sole_reader(self, *names: str) -> RowReader | None:
        """The reader of all timed rows with these columns, if no cell or topic has a say in it."""
        if self.selective or self._in_topic or "topic" in {*names, *self.paths}:
            return None
        try:
            first, *others = self.readers(names, len(names), None, JSON, None)
        except ValueError:  # There is no reader, or its unit is at fault.
            return None
        roles = first.table.positions
        alone = not any(other.reads_beside(first) for other in others)
        return first if alone and "time" in roles and "kind" not in roles else None

    def _readers(
        self, names: tuple[str, ...], width: int, separator: str | None, form: str = "",
        pattern: str | None = None,
    ) -> list[RowReader]:  # fmt: skip
        """A reader for each log that such rows fit. With none, a fault of its unit is raised.

        A log is tried with its own columns, and then with the usual names.
        """
        readers, faults, shape = [], [], TableSource(names=names, width=width, separator=separator)
        for spec in (spec for spec in self._specs if pattern in (None, spec.pattern)):
            spec = spec.model_copy(update={"unit": "m"}) if form == dwm1001.FORM else spec
            usual: dict[str, Any] = {"columns": {}, "where": {}}
            usual |= _PLAIN_LOG if isinstance(spec, MeasurementSpec) else {}
            named = not names and len(spec.header) == width
            tried = [spec, spec.model_copy(update=usual)]
            for version in tried if names or not spec.where else tried[:1]:
                try:
                    own = replace(shape, names=spec.header) if named else shape
                    readers.append(RowReader(version, own, self._ids))
                    break
                except InputError as fault:
                    faults += [fault] * isinstance(fault, UnitError)
        if faults and not readers:
            raise faults[0]
        return readers
