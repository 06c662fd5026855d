"""Choosing the reader for a table file, by its suffix or else by its first lines."""

from functools import partial
from itertools import chain

from tracker.errors import InputError
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs import dwm1001
from tracker.formats.tables.bags import bag_source, is_bag
from tracker.formats.tables.captures import capture_source
from tracker.formats.tables.delimited import delimited_source
from tracker.formats.tables.header import ColumnLayout, is_header
from tracker.formats.tables.points import points_source
from tracker.formats.tables.records import json_source, looks_like_json
from tracker.formats.tables.source import TableSource
from tracker.formats.tables.workbook import workbook_source
from tracker.formats.text import read_lines, suffix_of

_OWNERS = {
    "sheet": "a workbook",
    "topic": "a ROS bag",
    "definitions": "a ROS bag",
    "rate": "a DWM1001 capture",
}


def open_source(spec: TableSpec, layout: ColumnLayout, report: LoadReport) -> TableSource:
    """The rows of `spec.file`."""
    if is_bag(spec.file):
        _allow(spec, "topic", "definitions")
        return bag_source(spec, layout, report)
    if suffix_of(spec.file) in (".xlsx", ".xlsm"):
        _allow(spec, "sheet")
        return workbook_source(spec, layout, report)
    if suffix_of(spec.file) == ".geojson":
        _allow(spec)
        return points_source(spec.file, report)
    chunks = read_lines(spec.file, report, spec.encoding)
    first = next(chunks, [])
    chunks = chain([first], chunks)
    if any(map(dwm1001.holds_ranges, first[:200])) and not looks_like_json(first):
        _allow(spec, "rate")
        return capture_source(spec, layout, chunks, report)
    _allow(spec)
    if looks_like_json(first):
        return json_source(spec, chunks, report)
    return delimited_source(spec.file, chunks, partial(is_header, layout, spec.columns))


def _allow(spec: TableSpec, *keys: str) -> None:
    """Refuse options that this kind of file would ignore."""
    for key, owner in _OWNERS.items():
        if key not in keys and getattr(spec, key):
            raise InputError(f"{spec.file}: `{key}` is for {owner}, which this is not. Remove it.")
