"""Text whose cells are parted by commas, semicolons, tabs, bars or runs of spaces."""

import csv
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from tracker.errors import InputError
from tracker.formats.tables.bulk import arrow_columns
from tracker.formats.tables.source import Block, Rows, TableSource

_SEPARATORS = "\t;|, "
"""Rarest first: a table with semicolons may well hold commas too, and any table spaces."""

_SAMPLE_LINES = 1000
_BULK = 500_000
"""Characters. Fewer, as in a small file, do not repay the import of Arrow."""


def delimited_source(
    path: Path, chunks: Iterable[str], is_header: Callable[[list[str]], bool]
) -> TableSource:
    """Split chunks of lines at the separator that yields a header, or else fits most lines."""
    chunks = iter(chunks)
    first = next(chunks, "")
    separator = separator_of(first.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES], is_header)
    cut = first.find("\n", _BULK // 10) if len(first) > _BULK else -1  # After the header.
    chunks = chain([first] if cut < 0 else [first[:cut], first[cut + 1 :]], chunks)
    return TableSource(_blocks(path, chunks, separator), separator=separator)


def separator_of(sample: list[str], is_header: Callable[[list[str]], bool]) -> str:
    """The separator of the table that starts with the lines in `sample`."""
    filled = [line for line in sample if line.strip() and len(line) < csv.field_size_limit()]
    body = [line for line in filled if not line.lstrip().startswith("#")]
    widths = {mark: [len(split_line(line, mark)) for line in body] for mark in _SEPARATORS}
    used = [mark for mark in _SEPARATORS if any(width > 1 for width in widths[mark])]
    for mark in used:
        if any(is_header(split_line(line, mark)) for line in filled):
            return mark
    for mark in used:
        if sum(width > 1 for width in widths[mark]) > len(body) / 2:
            return mark
    return ","


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line. A space as `separator` stands for any run of white space."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        line = line.strip().replace("\t", " ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _blocks(path: Path, chunks: Iterable[str], separator: str) -> Iterator[Rows | Block]:
    start = 1
    for text in chunks:
        if start > 1 and len(text) > _BULK and (columns := arrow_columns(text + "\n", separator)):
            yield Block(np.arange(start, start := start + len(columns[0])), columns)
            continue
        lines = text.split("\n")
        places = np.arange(start, start := start + len(lines))
        if '"' not in text:
            yield Rows(places, [split_line(line, separator) for line in lines])
            continue
        kept, cells, index = [], [], 0
        while index < len(lines):  # A quoted cell may span lines, but a stray quote swallows none.
            span = _span(lines[index : index + 10], separator)
            kept.append(index)
            try:
                cells.append(split_line(" ".join(lines[index : index + span]), separator))
            except csv.Error:
                raise InputError(f"{path}, line {places[index]}: a cell is too long.") from None
            index += span
        yield Rows(places[kept], cells)


def _span(lines: list[str], separator: str) -> int:
    """How many of `lines` the first row takes."""
    if lines[0].count('"') % 2 == 0:
        return 1
    for extra, line in enumerate(lines[1:], start=1):
        if '"' in line:
            closes = line.partition('"')[2][:1] in ("", separator) and line.count('"') % 2 == 1
            return extra + 1 if closes else 1
        if line.count(separator) >= max(lines[0].count(separator), 2):
            break  # This is a row of its own.
    return 1
