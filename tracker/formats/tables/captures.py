"""A saved DWM1001 shell session, as a table of ranges and of the anchors' positions."""

from collections.abc import Iterable, Iterator
from itertools import chain

from tracker.errors import InputError
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs import dwm1001
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.source import TableSource, in_blocks

_PATIENCE = 100
"""Lines without a time, after which the capture is taken to have none."""


def capture_source(
    spec: TableSpec, layout: ColumnLayout, chunks: Iterable[list[str]], report: LoadReport
) -> TableSource:
    """A row for each range. With a `rate`, the lines are evenly spaced in time from 0."""
    if "time" in layout.required and not {"anchor", "value"} <= layout.required.keys():
        raise InputError(f"{spec.file}: a DWM1001 capture gives only ranges and anchors.")
    rows = _rows(spec, "time" in layout.required, chain.from_iterable(chunks), report)
    return TableSource(in_blocks(rows), ("time", "anchor", "x", "y", "z", "range"), unit="m")


def _rows(
    spec: TableSpec, timed: bool, lines: Iterable[str], report: LoadReport
) -> Iterator[tuple[int, list[str]]]:
    damaged: list[int] = []
    rounds, stamped = 0, not timed
    for number, line in enumerate(lines, start=1):
        try:
            parsed = dwm1001.parse_line(line)
        except InputError:
            damaged.append(number)
            rounds += 1
            continue
        if parsed is None:
            continue
        stamp = repr(rounds / spec.rate) if spec.rate else parsed.stamp
        stamped |= bool(stamp)
        rounds += 1
        if not stamped and rounds > _PATIENCE:
            break
        for anchor, *numbers in parsed.rangings:
            yield number, [stamp, anchor, *map(repr, numbers)]
    if not stamped and rounds > len(damaged):
        raise InputError(
            f"{spec.file}: its lines have no times. Set `rate` to the lines a second, such as 10."
        )
    report.skip(spec.file, "cut or spliced", damaged, "line")
