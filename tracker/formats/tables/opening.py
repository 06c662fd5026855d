"""Choosing the reader for a table file, by its suffix or else by its first lines."""

from functools import partial
from itertools import chain, islice
from pathlib import Path

from tracker.errors import InputError
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.tables import records
from tracker.formats.tables.bags import bag_source, is_bag
from tracker.formats.tables.delimited import delimited_source
from tracker.formats.tables.frame import framed
from tracker.formats.tables.header import TIME, ColumnLayout, is_header
from tracker.formats.tables.source import TableSource
from tracker.formats.tables.workbook import workbook_source
from tracker.formats.text import read_chunks, suffix_of

_HEAD = 1_000_000
"""Characters, within which a kit's first reading must come."""
_ANY = ColumnLayout({"time": TIME})
_OWNERS = {
    "header": "a table in text or a workbook",
    "sheet": "a workbook",
    "topic": "a ROS bag",
    "definitions": "a ROS bag",
    "pattern": "a log in text",
}


def open_source(spec: TableSpec, layout: ColumnLayout, report: LoadReport) -> TableSource:
    """The rows of `spec.file`."""
    if is_bag(spec.file):
        _allow(spec, "topic", "definitions")
        return bag_source(spec, layout, report)
    if suffix_of(spec.file) in (".xlsx", ".xlsm"):
        _allow(spec, "sheet", "header")
        return workbook_source(spec, layout, report)
    if suffix_of(spec.file) == ".geojson":
        _allow(spec)
        return records.points_source(spec, report)
    _allow(spec, "pattern" if spec.pattern else "header")
    chunks = read_chunks(spec.file, report, spec.encoding)
    head = list(islice(chunks, 2))  # A last line with no end comes by itself.
    if not spec.header and (form := records.form_of("\n".join(head)[:_HEAD], spec, layout)):
        return records.lines_source(spec, layout, form, report)
    return delimited_source(
        spec.file, chain(head, chunks), partial(is_header, layout, spec.columns)
    )


def column_names(path: Path) -> list[str]:
    """The names in a table's header, or the paths in its JSON, whatever they may mean."""
    spec, report = TableSpec(file=path), LoadReport()
    source = framed(open_source(spec, _ANY, report), spec, _ANY, report)
    return [name.strip() for name in source.fields or source.names]


def holds_records(path: Path) -> bool:
    """Whether a file's lines are JSON or a kit's."""
    return bool(open_source(TableSpec(file=path), _ANY, LoadReport()).form)


def _allow(spec: TableSpec, *keys: str) -> None:
    """Refuse options that this kind of file would ignore."""
    for key, owner in _OWNERS.items():
        if key not in keys and getattr(spec, key):
            raise InputError(f"{spec.file}: `{key}` is for {owner}, which this is not. Remove it.")
