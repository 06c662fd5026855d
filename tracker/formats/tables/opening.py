"""Choosing the reader for a table file, by its suffix or else by its first lines."""

from functools import partial

from tracker.errors import InputError
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs import dwm1001
from tracker.formats.tables import records
from tracker.formats.tables.bags import bag_source, is_bag
from tracker.formats.tables.delimited import delimited_source
from tracker.formats.tables.header import ColumnLayout, is_header
from tracker.formats.tables.source import TableSource
from tracker.formats.tables.workbook import workbook_source
from tracker.formats.text import read_chunks, suffix_of

_OWNERS = {"sheet": "a workbook", "topic": "a ROS bag", "definitions": "a ROS bag"}


def open_source(spec: TableSpec, layout: ColumnLayout, report: LoadReport) -> TableSource:
    """The rows of `spec.file`."""
    if is_bag(spec.file):
        _allow(spec, "topic", "definitions")
        return bag_source(spec, layout, report)
    if suffix_of(spec.file) in (".xlsx", ".xlsm"):
        _allow(spec, "sheet")
        return workbook_source(spec, layout, report)
    _allow(spec)
    if suffix_of(spec.file) == ".geojson":
        return records.points_source(spec, report)
    lines = next(read_chunks(spec.file, report, spec.encoding), "").split("\n", 200)[:200]
    if records.looks_like_json(lines):
        opening = next(filter(None, map(str.strip, lines)))
        if opening.startswith("[") or opening == "{":
            return records.array_source(spec, report)
        return records.lines_source(spec, records.json_line, report)
    if any(map(dwm1001.holds_ranges, lines)):
        return records.lines_source(spec, partial(dwm1001.records, stamped=not spec.rate), report)
    chunks = read_chunks(spec.file, report, spec.encoding)
    return delimited_source(spec.file, chunks, partial(is_header, layout, spec.columns))


def _allow(spec: TableSpec, *keys: str) -> None:
    """Refuse options that this kind of file would ignore."""
    for key, owner in _OWNERS.items():
        if key not in keys and getattr(spec, key):
            raise InputError(f"{spec.file}: `{key}` is for {owner}, which this is not. Remove it.")
