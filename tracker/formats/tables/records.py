"""JSON Lines, or one JSON array, of objects. Nested values go by their paths."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, compress
from typing import Any, TypeAlias

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import MeasurementSpec, TableSpec
from tracker.formats.json_file import read_json
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.field_paths import FieldMap, fields_of
from tracker.formats.tables.source import EvenRows, Rows, TableSource, cell_text
from tracker.formats.text import read_lines
from tracker.numeric import Ints

_Batch: TypeAlias = tuple[Ints, list[Any]]
"""Objects, and the number of each one's line."""

_SAMPLE = 1000
# Numbers stay as they were written, so that an id such as 1E10 survives without quotes.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def looks_like_json(lines: list[str]) -> bool:
    """Whether a file that starts with `lines` holds JSON objects. Its first line may be cut."""
    start = re.compile(r'\s*(\[\s*)?\{\s*"')
    return any(start.match("".join(lines[skip : skip + 5])) for skip in (0, 1))


def json_source(spec: TableSpec, chunks: Iterable[list[str]], report: LoadReport) -> TableSource:
    """A row for each object or, where `columns` name a list as in `ranges[].id`, each item."""
    chunks = iter(chunks)
    first = next(chunks)
    opening = next(filter(None, map(str.strip, first)))
    batches: Iterable[_Batch]
    if opening.startswith("[") or opening == "{":
        items = read_json(spec.file, report, numbers_as_text=True)
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(
                f"{spec.file}: a JSON table is a list of objects, or an object a line."
            )
        place, batches, sample = "item", [(np.arange(len(items)) + 1, items)], iter(items)
    else:
        place, batches = "line", _batches(spec, chain([first], chunks), report)
        # A wide log may first name an anchor at any line, so all of it is searched for keys.
        wide = isinstance(spec, MeasurementSpec) and spec.wide
        searched = read_lines(spec.file, LoadReport(), spec.encoding) if wide else [first[:_SAMPLE]]
        sample = (record for _, batch in _batches(spec, searched, LoadReport()) for record in batch)
    fields = {path: None for record in sample for path in fields_of(record)}
    asked = [*spec.columns.values(), *spec.where]
    for path in asked:
        if "[]" in path and path not in fields:
            raise InputError(f"{spec.file}: there is no field {path!r}. {suggestion(path, fields)}")
    names = [path for path in fields if "[]" not in path or path in asked]
    names += [path for path in asked if re.search(r"\[\d+\]", path) and path not in names]
    if not names:
        raise InputError(f"{spec.file}: it holds no JSON objects with values, one to a line.")
    return TableSource(
        (_rows(spec, batch, names, place, report) for batch in batches), names, place
    )


def _batches(spec: TableSpec, chunks: Iterable[list[str]], report: LoadReport) -> Iterator[_Batch]:
    start = 1
    for lines in chunks:
        places = np.arange(start, start + len(lines))
        start += len(lines)
        records = _decoded(f"[{','.join(lines)}]")
        if records is None or len(records) != len(lines) or set(map(type, records)) != {dict}:
            records = [_decoded(line.rstrip(", \t")) for line in lines]
            whole = np.array([isinstance(record, dict) for record in records], bool)
            damaged = ~whole & np.array([bool(line.strip()) for line in lines], bool)
            report.skip(spec.file, "with no whole JSON object", places[damaged], "line")
            places, records = places[whole], list(compress(records, whole))
        yield places, records


def _decoded(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError):
        return None


def _rows(spec: TableSpec, batch: _Batch, names: list[str], place: str, report: LoadReport) -> Rows:
    places, records = batch
    nested = FieldMap({name: name for name in names if "." in name or "[" in name})
    if nested.paths:
        groups = []
        for number, record in zip(places, records, strict=True):
            try:
                groups.append([row | record for row in nested.rows(record)])
            except InputError:
                groups.append([])
                report.skip(spec.file, "whose lists differ in length", [number], place)
        places = np.repeat(places, np.array([len(group) for group in groups], int))
        records = list(chain.from_iterable(groups))
    columns = [[record.get(name, "") for record in records] for name in names]
    texts = [c if set(map(type, c)) == {str} else list(map(cell_text, c)) for c in columns]
    return Rows(places, EvenRows(texts))
