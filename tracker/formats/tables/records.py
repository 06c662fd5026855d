"""Records as a table: JSON objects, GeoJSON points, or what a kit's lines hold."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import MeasurementSpec, TableSpec
from tracker.formats.json_file import read_json
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.logs.field_paths import FieldMap, fields_of
from tracker.formats.tables.source import Block, TableSource, cell_text
from tracker.formats.text import read_chunks

Record: TypeAlias = dict[str, Any]
LineFormat: TypeAlias = Callable[[str], list[Record] | None]
"""The records in a line of data, or None for any other line. A damaged one raises `InputError`."""

_SAMPLE = 1000
# Numbers stay as they were written, so that an id such as 1E10 survives without quotes.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


class _Batch(NamedTuple):
    """Records, the number of each one's line, and how many lines of data came before it."""

    places: list[int]
    rounds: list[int]
    records: list[Record]


def looks_like_json(lines: list[str]) -> bool:
    """Whether a file that starts with `lines` holds JSON objects. Its first line may be cut."""
    start = re.compile(r'\s*(\[\s*)?\{\s*"')
    return any(start.match("".join(lines[skip : skip + 5])) for skip in (0, 1))


def json_line(line: str) -> list[Record] | None:
    """The `LineFormat` of JSON Lines."""
    try:
        if isinstance(record := _DECODER.decode(line.strip(", \t")), dict):
            return [record]
    except (ValueError, RecursionError):
        if not line.strip():
            return None
    raise InputError("with no whole JSON object")


def array_source(spec: TableSpec, report: LoadReport) -> TableSource:
    """The rows of a file that is one JSON array."""
    items = read_json(spec.file, report, numbers_as_text=True)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{spec.file}: a JSON table is a list of objects, or an object a line.")
    batch = _Batch(list(range(1, len(items) + 1)), list(range(len(items))), items)
    return _source(spec, [batch], items, "item", report)


def points_source(spec: TableSpec, report: LoadReport) -> TableSource:
    """A row for each Point of a GeoJSON file, with x, y and z beside its properties."""
    path, document, points = spec.file, read_json(spec.file, report, numbers_as_text=True), {}
    try:
        for number, feature in enumerate(document["features"], start=1):
            if (geometry := feature["geometry"]) and geometry["type"] == "Point":
                place = dict(zip("xyz", geometry["coordinates"], strict=False))
                points[number] = dict(feature.get("properties") or {}) | place
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: it is no GeoJSON FeatureCollection. Export it again.") from None
    if not points:
        raise InputError(f"{path}: it has no Point features. Add one for each position.")
    if others := len(document["features"]) - len(points):
        report.note(path, f"its points were read, and not {counted(others, 'other feature')}.")
    batch = _Batch(list(points), list(range(len(points))), list(points.values()))
    return _source(spec, [batch], batch.records, "feature", report)


def lines_source(spec: TableSpec, read: LineFormat, report: LoadReport) -> TableSource:
    """A row for each record or, where `columns` name a list as in `ranges[].id`, each item."""
    batches = _batches(spec, read, report)
    first = next((batch for batch in batches if batch.records), _Batch([], [], []))
    sample: Iterable[Record] = first.records[:_SAMPLE]
    if isinstance(spec, MeasurementSpec) and spec.wide:  # Any line may name a new anchor.
        sample = (one for batch in _batches(spec, read, LoadReport()) for one in batch.records)
    return _source(spec, chain([first], batches), sample, "line", report)


def field_names(fields: Iterable[str], asked: Iterable[str]) -> list[str]:
    """The paths that make columns. Those within lists do so only if they are `asked` for."""
    names = [path for path in fields if "[]" not in path or path in asked]
    return names + [path for path in asked if re.search(r"\[\d+\]", path) and path not in names]


def columns_of(
    records: list[Record], names: list[str], uneven: Callable[[int], None]
) -> tuple[list[list[str]], list[int]]:
    """The cells under `names`, and the index of each row's record.

    `uneven` is told the index of each record whose lists differ in length.
    """
    origins = list(range(len(records)))
    if (nested := FieldMap({name: name for name in names if "." in name or "[" in name})).paths:
        whole, records, origins = records, [], []
        for index, record in enumerate(whole):
            try:
                records += [row | record for row in nested.rows(record)]
            except InputError:
                uneven(index)
            origins += [index] * (len(records) - len(origins))
    columns = [[record.get(name, "") for record in records] for name in names]
    return [c if set(map(type, c)) == {str} else list(map(cell_text, c)) for c in columns], origins


def _source(
    spec: TableSpec, batches: Iterable[_Batch], sample: Iterable[Record], place: str,
    report: LoadReport,
) -> TableSource:  # fmt: skip
    asked = [*spec.columns.values(), *spec.where]
    fields = {path: None for record in sample for path in fields_of(record)}
    for path in asked:
        if "[]" in path and path not in fields:
            raise InputError(f"{spec.file}: there is no field {path!r}. {suggestion(path, fields)}")
    if not (names := field_names(fields, asked)):
        raise InputError(f"{spec.file}: none of its lines holds a whole record with values.")

    def block(batch: _Batch) -> Block:
        def uneven(index: int) -> None:
            report.skip(spec.file, "whose lists differ in length", [batch.places[index]], place)

        columns, origins = columns_of(batch.records, names, uneven)
        places, rounds = np.array([batch.places, batch.rounds], int)[:, origins]
        return Block(places, columns, rounds / spec.rate if spec.rate else None)

    return TableSource(map(block, batches), names, place)


def _batches(spec: TableSpec, read: LineFormat, report: LoadReport) -> Iterator[_Batch]:
    number = rounds = 0
    for text in read_chunks(spec.file, report, spec.encoding):
        batch = _Batch([], [], [])
        for line in text.split("\n"):
            number += 1
            try:
                if (records := read(line)) is None:
                    continue
            except InputError as damage:
                report.skip(spec.file, str(damage), [number], "line")
                records = []
            for record in records:
                batch.places.append(number)
                batch.rounds.append(rounds)
                batch.records.append(record)
            rounds += 1
        yield batch
