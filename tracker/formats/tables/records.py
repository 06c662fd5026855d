"""JSON Lines, or one JSON array, of objects. Nested values go by their paths."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from tracker.errors import InputError, suggestion
from tracker.formats.field_paths import FieldMap, fields_of
from tracker.formats.json_file import read_json
from tracker.formats.ledger import Ledger
from tracker.formats.spec import TableSpec
from tracker.formats.tables.source import Source, cell_text, in_blocks
from tracker.formats.text import read_lines

_SAMPLE = 1000
# Numbers stay as they were written, so that an id such as 1E10 survives without quotes.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def looks_like_json(lines: list[str]) -> bool:
    """Whether a file that starts with `lines` holds JSON objects. Its first line may be cut."""
    start = re.compile(r'\s*(\[\s*)?\{\s*"')
    return any(start.match("".join(lines[skip : skip + 5])) for skip in (0, 1))


def json_source(spec: TableSpec, chunks: Iterable[list[str]], ledger: Ledger) -> Source:
    """A row for each object or, where `columns` name a list as in `ranges[].id`, each item."""
    lines = chain.from_iterable(chunks)
    blank = 0
    while not (first := next(lines)).strip():
        blank += 1
    place, records = "line", _lines(spec, enumerate(chain([first], lines), blank + 1), ledger)
    sample: Iterable[tuple[int, Any]]
    if first.lstrip().startswith("[") or first.strip() == "{":
        items = read_json(spec.file, ledger, numbers_as_text=True)
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(
                f"{spec.file}: a JSON table is a list of objects, or an object a line."
            )
        sample = list(enumerate(items, start=1))
        place, records = "item", iter(sample)
    else:
        # A wide log may first name an anchor at any line, so all of it is searched for keys.
        again = chain.from_iterable(read_lines(spec.file, Ledger(), spec.encoding))
        most = 2**63 if getattr(spec, "wide", None) else _SAMPLE
        sample = _lines(spec, zip(range(most), again, strict=False), Ledger())
    fields = {path: None for _, record in sample for path in fields_of(record)}
    asked = [*spec.columns.values(), *spec.where]
    for path in asked:
        if "[]" in path and path not in fields:
            raise InputError(f"{spec.file}: there is no field {path!r}. {suggestion(path, fields)}")
    names = [path for path in fields if "[]" not in path or path in asked]
    names += [path for path in asked if re.search(r"\[\d+\]", path) and path not in names]
    if not names:
        raise InputError(f"{spec.file}: it holds no JSON objects with values, one to a line.")
    return Source(in_blocks(_rows(spec, records, names, place, ledger)), names, place)


def _lines(
    spec: TableSpec, lines: Iterable[tuple[int, str]], ledger: Ledger
) -> Iterator[tuple[int, Any]]:
    damaged = []
    for number, line in lines:
        try:
            record = _DECODER.decode(line.rstrip(", \t"))
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            yield number, record
        elif line.strip():
            damaged.append(number)
    ledger.skip(spec.file, "with no whole JSON object", damaged, "line")


def _rows(
    spec: TableSpec,
    records: Iterable[tuple[int, Any]],
    names: list[str],
    place: str,
    ledger: Ledger,
) -> Iterator[tuple[int, list[str]]]:
    nested = FieldMap({name: name for name in names if "." in name or "[" in name})
    uneven = []
    for number, record in records:
        try:
            rows = [row | record for row in nested.rows(record)] if nested.paths else [record]
        except InputError:
            uneven.append(number)
            continue
        for row in rows:
            yield number, [cell_text(row.get(name)) for name in names]
    ledger.skip(spec.file, "whose lists differ in length", uneven, place)
