"""Choosing the reader for a table file."""

from functools import partial

from tracker.formats.ledger import Ledger
from tracker.formats.spec import TableSpec
from tracker.formats.tables.delimited import delimited_source
from tracker.formats.tables.header import Layout, is_header
from tracker.formats.tables.source import Source
from tracker.formats.text import read_lines


def open_source(spec: TableSpec, layout: Layout, ledger: Ledger) -> Source:
    """The rows of `spec.file`."""
    chunks = read_lines(spec.file, ledger, spec.encoding)
    return delimited_source(spec.file, chunks, partial(is_header, layout, spec.columns))
