"""Text whose cells are parted by commas, semicolons, tabs, bars or runs of spaces."""

import csv
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from tracker.errors import InputError
from tracker.formats.tables.source import EvenRows, Rows, TableSource

_SEPARATORS = "\t;|, "
"""Rarest first: a table with semicolons may well hold commas too, and any table spaces."""

_SAMPLE_LINES = 200


def delimited_source(
    path: Path, chunks: Iterable[list[str]], is_header: Callable[[list[str]], bool]
) -> TableSource:
    """Split chunks of lines at the separator that yields a header, or else fits most lines."""
    chunks = iter(chunks)
    first = next(chunks, [])
    separator = separator_of(first[:_SAMPLE_LINES], is_header)
    return TableSource(_blocks(path, chain([first], chunks), separator), separator=separator)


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


def _blocks(path: Path, chunks: Iterable[list[str]], separator: str) -> Iterator[Rows]:
    start = 1
    plain = None if separator == " " else separator
    for lines in chunks:
        places = np.arange(start, start + len(lines))
        start += len(lines)
        text = separator.join(lines)
        if '"' not in text:
            if plain and len(counts := set(map(str.count, lines, repeat(plain)))) == 1:
                flat, width = text.split(plain), counts.pop() + 1
                yield Rows(places, EvenRows([flat[at::width] for at in range(width)]))
            else:
                yield Rows(places, [line.split(plain) for line in lines])
            continue
        try:
            yield _quoted(Rows(places, []), lines, separator)
        except csv.Error:
            line = places[max(range(len(lines)), key=lambda i: len(lines[i]))]
            raise InputError(f"{path}, line {line}: a cell is too long. Remove it.") from None


def _quoted(rows: Rows, lines: list[str], separator: str) -> Rows:
    """Rows that hold quotes. A cell may span lines, but a stray quote swallows none."""
    if separator != " ":
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells = list(reader)
            if len(cells) == len(lines):
                return Rows(rows.places, cells)
        except csv.Error:
            pass
    kept, cells = [], []
    index = 0
    while index < len(lines):
        span = _span(lines[index : index + 10], separator)
        kept.append(index)
        cells.append(split_line(" ".join(lines[index : index + span]), separator))
        index += span
    return Rows(rows.places[kept], cells)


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
