"""Lines of CSV, JSON or DWM1001 output in, events out; and estimates as lines of JSON.

Each line is understood on its own, with the last CSV header if there was one. The scenario's logs
and odometry say how columns are named and in which units, and the usual names serve besides.
"""

import csv
import json
import time
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.formats import limits
from tracker.formats.config.spec import MeasurementSpec, OdometrySpec
from tracker.formats.logs import dwm1001
from tracker.formats.logs.columns import AnchorIds, UnitError
from tracker.formats.logs.events import Event, RowReader
from tracker.formats.logs.field_paths import fields_of
from tracker.formats.scenario import Setup
from tracker.formats.tables.delimited import separator_of, split_line
from tracker.formats.tables.header import (
    TIME,
    is_position,
    looks_numeric,
    name_and_unit,
    with_units,
)
from tracker.formats.tables.records import LineFormat, columns_of, field_names, json_line
from tracker.formats.tables.source import TableSource

STREAM_VERSION = 1

_LIVE = Path("the input")
_SHAPES_KEPT = 64
_NEITHER = (
    "it is neither a reading nor odometry. Give a time, an anchor and a value, "
    "or name the columns in the scenario."
)


def logs_of(setup: Setup) -> Sequence[MeasurementSpec]:
    """The scenario's logs or, if it names none, a plain one for each sensor of its model."""
    return setup.measurements or [
        MeasurementSpec(file=_LIVE, kind=kind)
        for kind in ("range", "rss")
        if getattr(setup.model, kind)
    ]


class LineReader:
    """Reads a stream a line at a time. `warn` is told of whatever a line loses, and why.

    Lines with no time are `1/rate` seconds apart or, without a rate, timed as they are read.
    """

    def __init__(self, setup: Setup, warn: Callable[[str], None], rate: float | None = None):
        self._ids, self._warn = AnchorIds(setup.site.anchors), warn
        # A row with a reference would fit a log of ranges too, so TDOA has the first pick.
        logs = sorted(logs_of(setup), key=lambda log: log.kind != "tdoa")
        self._specs: list[MeasurementSpec | OdometrySpec]
        self._specs = [*logs, setup.odometry or OdometrySpec(file=_LIVE)]
        self._rate = rate or next((log.rate for log in logs if log.rate), None)
        self._paths = {p for spec in self._specs for p in (*spec.columns.values(), *spec.where)}
        self._readers = lru_cache(_SHAPES_KEPT)(self._readers_for)
        self._header: tuple[str, ...] = ()
        self._titles: tuple[str, ...] = ()
        self._separator = ","
        self._timed, self._rounds = False, 0

    def read(self, line: str) -> list[Event]:
        """The events in one line. It never raises for what the line holds."""
        line = line.strip("\ufeff\r\n")
        try:
            if len(line) > limits.LINE_CHARACTERS:
                raise InputError("it is too long.")
            if line.lstrip().startswith("{"):
                return self._records(json_line, line)
            if dwm1001.holds_ranges(line):
                return self._records(partial(dwm1001.records, stamped=not self._rate), line, "m")
            return self._delimited(line) if line.replace("dwm>", "").strip() else []
        except (InputError, csv.Error) as error:
            self._warn(str(error))
            return []

    def _records(self, read: LineFormat, line: str, unit: str | None = None) -> list[Event]:
        try:
            records = read(line) or []
        except InputError as damage:
            self._rounds += 1
            raise InputError(f"skipped a row {damage}.") from None
        names = field_names({p: None for one in records for p in fields_of(one)}, self._paths)
        columns, _ = columns_of(records, names, lambda _: self._warn("its lists differ in length."))
        readers = self._readers(tuple(names), len(names), None, unit)
        return self._events(readers, list(zip(*columns, strict=True)))

    def _delimited(self, line: str) -> list[Event]:
        comment = line.lstrip().startswith("#")
        separator = self._separator if self._header else separator_of([line], lambda _: False)
        row = split_line(line, separator)
        if self._header and (joined := with_units(self._header, row)):
            self._header = tuple(joined)
            return []
        # Under a header, a row that has numbers is data. Logs joined by `cat` repeat their headers.
        if comment or not self._header or sum(map(looks_numeric, row)) < 2:
            title = line.lstrip("# \t") if comment else line
            mark = separator_of([title], self._is_header)
            if self._is_header(names := split_line(title, mark)):
                if tuple(names) != self._titles:  # If it is the same, so are its units.
                    self._header = self._titles = tuple(names)
                self._separator = mark
                return []
        if comment or tuple(row) == self._titles:
            return []
        width = len(self._header) or len(row)
        if any(map(str.strip, row[width:])) or (len(row) < width and separator == " "):
            raise InputError(f"it has {len(row)} cells, and the header has {width}.")
        readers = self._readers(self._header, width, separator)
        if not readers and any(spec.where for spec in self._specs):
            return []  # A row of another table in the same file.
        return self._events(readers, [row[:width] + [""] * (width - len(row))])

    def _is_header(self, names: list[str]) -> bool:
        """Whether a log finds its columns here. Ids may be numbers, beside a known name."""
        words = {name.strip() for name in names if not looks_numeric(name)}
        known = words & self._paths or any(name_and_unit(w)[0] in TIME.split() for w in words)
        # Any line of words would fit columns that are given by position.
        doubtful = self._timed or any(map(is_position, self._paths)) or len(words) < len(names)
        if len(names) < 2 or (doubtful and not known):
            return False
        return bool(self._readers(tuple(names), len(names), None))

    def _readers_for(
        self, names: tuple[str, ...], width: int, separator: str | None, unit: str | None = None
    ) -> list[RowReader]:
        """A reader for each log that such rows fit. With none, a fault of its unit is raised."""
        readers, faults, shape = [], [], TableSource(names=names, width=width, separator=separator)
        for spec in self._specs:
            spec = spec.model_copy(update={"unit": unit}) if unit else spec
            usual: dict[str, Any] = {"columns": {}, "where": {}}
            usual |= {"wide": None} if isinstance(spec, MeasurementSpec) else {}
            tried = [spec, spec.model_copy(update=usual)]
            for form in tried if names or not spec.where else tried[:1]:
                try:
                    readers.append(RowReader(form, shape, self._ids))
                    break
                except InputError as fault:
                    faults += [fault] * isinstance(fault, UnitError)
        if faults and not readers:
            raise faults[0]
        return readers

    def _events(self, readers: Sequence[RowReader], rows: Sequence[Sequence[str]]) -> list[Event]:
        if not readers:
            raise InputError(_NEITHER)
        now = self._rounds / self._rate if self._rate else time.time()
        self._rounds += 1
        shares: dict[RowReader, list[Sequence[str]]] = {}
        for row in rows:
            chosen = [reader for reader in readers if reader.table.chooses(row)]
            if reader := next((reader for reader in chosen if reader.fits(row)), None):
                shares.setdefault(reader, []).append(row)
            elif chosen:
                self._warn("a cell is empty, or the scenario has no log of its kind.")
        events = []
        for reader, own in shares.items():
            timed = "time" in reader.table.positions
            if self._timed and not timed:
                raise InputError("it has no time, though earlier lines had.")
            events += reader.events(own, now, self._warn)
            self._timed |= timed and bool(events)
        return events


def estimate_line(estimate: Estimate, tag: str | None) -> str:
    """One JSON object, with the columns of track.csv as its keys, rounded as they are."""
    e = estimate
    spreads = {"var_x": e.var_x, "var_y": e.var_y, "cov_xy": e.cov_xy}
    content: dict[str, object] = {"time": round(e.time, 9), "x": round(e.x, 4), "y": round(e.y, 4)}
    content |= {name: float(f"{value:.6g}") for name, value in spreads.items()}
    content |= {"status": e.status, "room": e.room}
    if e.heading is not None:
        content |= {"heading": round(e.heading, 5), "var_heading": float(f"{e.var_heading:.6g}")}
    if tag is not None:
        content["tag"] = tag
    return json.dumps(content | {"version": STREAM_VERSION})
