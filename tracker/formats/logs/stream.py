"""Lines of CSV, JSON or a kit's output in, events out.

Each line is understood on its own, with the last CSV header if there was one. The scenario's logs
and odometry say how columns are named and in which units, and the usual names serve besides.
"""

import csv
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from operator import itemgetter

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.spec import ImuSpec, MeasurementSpec, OdometrySpec
from tracker.formats.logs import lines
from tracker.formats.logs.columns import AnchorIds, names_any
from tracker.formats.logs.events import LIVE, Event, RowReader, RowSpec
from tracker.formats.logs.json_text import decoded
from tracker.formats.logs.kits import STAMP, Round, espresense
from tracker.formats.logs.pattern import LinePattern
from tracker.formats.logs.shapes import Shapes
from tracker.formats.scenario import Setup
from tracker.formats.tables.cells import label
from tracker.formats.tables.delimited import separator_of, split_line
from tracker.formats.tables.frame import is_filled, is_round
from tracker.formats.tables.header import (
    TIME,
    is_position,
    looks_numeric,
    name_and_unit,
    with_units,
)
from tracker.formats.tables.source import OTHER_TEXT

_NEITHER = (
    "it is neither a reading nor odometry. Give a time, an anchor and a value, "
    "or name the columns in the scenario."
)


def logs_of(setup: Setup) -> Sequence[MeasurementSpec]:
    """The scenario's logs or, if it names none, a plain one for each sensor of its model."""
    return setup.measurements or [
        MeasurementSpec(file=LIVE, kind=kind)
        for kind in ("range", "rss")
        if (getattr(setup.model, kind) and setup.site.anchors)
        or (kind == "rss" and setup.model.mapped)
    ]


class LineReader:
    """Reads a stream a line or a message at a time. `warn` is told of whatever is lost, and why.

    Lines with no time are `1/rate` seconds apart or, without a rate, timed on arrival.
    """

    def __init__(self, setup: Setup, warn: Callable[[str], None], rate: float | None = None):
        # A row with a reference would fit a log of ranges too, so TDOA has the first pick.
        logs = sorted(logs_of(setup), key=lambda log: log.kind != "tdoa")
        specs: list[RowSpec] = [
            *logs,
            setup.odometry or OdometrySpec(file=LIVE),
            setup.imu or ImuSpec(file=LIVE),
        ]
        self._ids, self._warn = AnchorIds(setup.site.anchors, setup.transmitters), warn
        self._shapes = Shapes(specs, self._ids)
        self._rate = rate or next((log.rate for log in logs if log.rate), None)
        self._patterns = {spec.pattern: LinePattern(spec.pattern) for spec in specs if spec.pattern}
        self._decoder, self._tag = lines.LineDecoder(self._shapes.paths), setup.tag
        self._header: tuple[str, ...] = ()
        self._titles: tuple[str, ...] = ()
        self._separator, self._timed, self._rounds = ",", False, 0
        self._forms: set[str] = set()
        self._topic, self._received = "", 0.0
        self._rows: list[tuple[RowReader, Sequence[str], float, int]] = []
        self.origins: list[int] = []
        """For each of the last events, the index of its message."""
        self.current = 0
        """While `warn` is called, the index of the message that it is about."""

    def read(self, text: str, topic: str = "", received: float | None = None) -> list[Event]:
        """The events in a line, or in the payload of a `topic`. It never raises for what they hold.

        `received` is the time of arrival, in seconds since 1970. A payload takes no `rate`.
        """
        return self.read_many([(text, topic, time.time() if received is None else received)])

    def read_many(self, messages: Iterable[tuple[str, str, float]]) -> list[Event]:
        """The events of several (text, topic, received), in order. Many at once cost less each."""
        for self.current, (text, self._topic, self._received) in enumerate(messages):
            if text[:1] in "{[" and self._took_plain_json(text):
                continue
            whole = self._topic and text.lstrip()[:1] in ("{", "[")
            for line in [text.replace("\n", " ")] if whole else text.split("\n"):
                try:
                    self._line(line.strip("\ufeff\r"))
                except (InputError, csv.Error) as error:
                    self._warn(str(error))
            for one in self._decoder.finish() if self._topic else ():
                self._warn(f"skipped a row {one.fault}.")
        waiting, self._rows, events = self._rows, [], []
        self.origins = []
        for reader, run in groupby(waiting, key=itemgetter(0)):
            _, rows, clock, places = zip(*run, strict=True)
            self.current = places[0]
            try:
                events += (own := reader.events(rows, clock, places, self._warn_of))
                self.origins += reader.origins.tolist()
                self._timed |= bool(own) and reader.has_clock
            except InputError as error:
                self._warn(str(error))
        if self._tag is None:
            return events
        ours = {
            tag: self._tag for tag in {e.tag for e in events} if tag and names_any(tag, [self._tag])
        }
        return [e._replace(tag=ours[e.tag]) if e.tag in ours else e for e in events]

    def _warn_of(self, reason: str, message: int) -> None:
        self.current = message
        self._warn(reason)

    def _took_plain_json(self, text: str) -> bool:
        """A short cut for the usual payload: flat objects, each with its time and no empty cell."""
        if self._patterns or self._decoder.holding or espresense.ROOT in self._topic:
            return False
        content, rows = decoded(text) if len(text) < limits.LINE_CHARACTERS else None, []
        for record in content if isinstance(content, list) else [content]:
            if not isinstance(record, dict) or not (reader := self._shapes.sole_reader(*record)):
                return False
            if set(map(type, row := tuple(record.values()))) != {str} or not all(row):
                return False
            rows.append((reader, row, 0.0, self.current))
        self._rows += rows
        return bool(rows)

    def _line(self, line: str) -> None:
        if len(line) > limits.LINE_CHARACTERS:
            raise InputError("it is too long.")
        if self._patterns and self._matched(line):
            return
        rounds = self._decoder.rounds(line, self._topic)
        tabular = self._header and self._separator in line.partition("{")[0] and "{" in line
        for one in rounds:
            if one.form not in (lines.STATUS, lines.PARTIAL) and not tabular:
                self._round(one)
        if tabular or all(one.lines_back and one.fault for one in rounds):
            self._delimited(lines.without_noise(line))

    def _matched(self, line: str) -> bool:
        """Take a line that fits any `pattern`. A payload is tried as `mosquitto_sub` prints it."""
        texts, continued = [line], False
        if self._topic:
            texts = [f"{self._topic} {line}", f"{self._received:.6f} {self._topic} {line}", line]
        for written, pattern in self._patterns.items():
            for one in next(filter(None, (lines.matched(pattern, text) for text in texts)), ()):
                self._round(one._replace(continued=continued), written)
                continued = True
        return continued

    def _round(self, one: Round, pattern: str | None = None) -> None:
        if lines.SUPERSEDED.get(one.form) in self._forms:
            return
        if one.form not in self._forms and not one.fault:
            if one.form in {lines.SUPERSEDED.get(form) for form in self._forms}:
                self._rounds = 0
            self._forms.add(one.form)
        groups = []
        for record in one.records:
            if self._rate and not self._topic:
                record.pop(STAMP, None)
            names, rows = self._shapes.rows_of(record, self._warn)
            readers = self._shapes.readers(names, len(names), None, one.form, pattern)
            if rows and not readers:
                raise InputError(_NEITHER)
            groups.append((readers, rows))
        self._rounds += not one.continued or not self._rounds
        if one.fault:
            self._warn(f"skipped a row {one.fault}.")
        for readers, rows in groups:
            self._take(readers, rows)

    def _delimited(self, line: str) -> None:
        if not line.strip() or "dwm>" in line:
            return
        comment = line.lstrip().startswith("#")
        separator = self._separator if self._header else separator_of([line], lambda _: False)
        row = split_line(line, separator)
        # Under a header, a row that has numbers is data. Logs joined by `cat` repeat their headers.
        numbers = sum(map(looks_numeric, row))
        if (comment or not self._header or numbers < 2) and self._took_header(line, row):
            return
        width = len(self._header) or self._shapes.width_of(row, separator)
        if comment or tuple(row) == self._titles:
            return
        kit = not self._header and (self._patterns or self._forms - {lines.JSON})
        counts = is_round(row, width, self._shapes.hexadecimal)
        if not counts or (kit and (numbers < 2 or separator == " ")):
            raise InputError(f"skipped a row {OTHER_TEXT}.")
        readers = self._shapes.readers(self._header, width, separator)
        if not readers and not self._shapes.selective:  # Else it is of another table in the file.
            raise InputError(_NEITHER)
        if not any(reader.table.chooses(row) for reader in readers):
            return
        self._rounds += 1
        if is_filled(row[width:]) or (len(row) < width and separator == " "):
            raise InputError(f"it has {len(row)} cells, and the header has {width}.")
        if is_filled(row):
            self._take(readers, [row[:width] + [""] * (width - len(row))])

    def _took_header(self, line: str, row: list[str]) -> bool:
        if self._header and (joined := with_units(self._header, row)):
            self._header = tuple(joined)
            return True
        title, is_header = (
            line.lstrip("# \t") if line.lstrip()[:1] == "#" else line,
            self._is_header,
        )
        mark = separator_of([title], is_header)
        if not is_header(names := split_line(title, mark)):
            return False
        if tuple(names) != self._titles:  # If it is the same, so are its units.
            self._header = self._titles = tuple(names)
        self._separator = mark
        return True

    def _is_header(self, names: list[str]) -> bool:
        """Whether a log finds its columns here. Ids may be numbers, beside a known name."""
        words, paths = (
            {name.strip() for name in names if not looks_numeric(name)},
            self._shapes.paths,
        )
        known = words & set(paths) or any(name_and_unit(w)[0] in TIME.split() for w in words)
        if (
            self._shapes.wide
            and not self._header
            and all(self._ids.index(label(name)) is not None for name in names)
        ):
            known = True
        # Any line of words would fit columns that are given by position.
        doubtful = self._timed or any(map(is_position, paths)) or len(words) < len(names)
        if len(names) < 2 or (doubtful and not known):
            return False
        return bool(self._shapes.readers(tuple(names), len(names), None))

    def _take(self, readers: Sequence[RowReader], rows: Sequence[Sequence[str]]) -> None:
        """Queue each row for the first log that it fits, and for others of the same file."""
        now = (self._rounds - 1) / self._rate if self._rate and not self._topic else self._received
        for row in rows:
            chosen = [r for r in readers if not r.spec.where or r.table.chooses(row)]
            fitting = [reader for reader in chosen if reader.fits(row)]
            if chosen and not fitting:
                self._warn("a cell is empty, or the scenario has no log of its kind.")
            for reader in fitting:
                if self._timed and not self._topic and "time" not in reader.table.positions:
                    raise InputError("it has no time, though earlier lines had.")
                if reader is fitting[0] or reader.reads_beside(fitting[0]):
                    self._rows.append((reader, row, now, self.current))
