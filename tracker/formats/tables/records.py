"""Records as a table: JSON objects, GeoJSON points, or what a kit's lines hold."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import MeasurementSpec, TableSpec
from tracker.formats.json_file import read_json
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.logs import lines
from tracker.formats.logs.field_paths import FieldMap, fields_of
from tracker.formats.logs.kits import STAMP, Record, Round
from tracker.formats.logs.pattern import LinePattern
from tracker.formats.tables.header import ColumnLayout, candidates, is_header
from tracker.formats.tables.source import OTHER_TEXT, Block, TableSource, cell_text
from tracker.formats.text import read_chunks

_SAMPLE = 1000


class _Batch(NamedTuple):
    """Records, the number of each one's line, and how many rounds came before it."""

    places: list[int]
    rounds: list[int]
    records: list[Record]


def form_of(text: str, spec: TableSpec, layout: ColumnLayout) -> str | None:
    """The form of the lines in a file that starts with `text`, or None for delimited text."""
    if spec.pattern or not lines.may_hold_records(text):
        return lines.PATTERN if spec.pattern else None
    decoder, counts = lines.LineDecoder(_asked(spec)), Counter[str]()
    samples: dict[str, list[Record]] = {}
    for line in text.split("\n"):
        before = line.partition("{")[0]
        if sum(map(before.count, ",;\t|")) > 1 and "SESSION" not in before:
            line = before  # Any JSON is in a table's cell.
        for one in decoder.rounds(line):
            counts[one.form] += not one.fault or one.form == lines.JSON
            samples.setdefault(one.form, []).extend(one.records[:8])
        if counts.total() - counts[lines.STATUS] - counts[lines.PARTIAL] > _SAMPLE:
            break
    forms = [
        form for form, n in counts.most_common() if n and form not in (lines.STATUS, lines.PARTIAL)
    ]
    forms = [form for form in forms if lines.SUPERSEDED.get(form) not in forms]
    for form in forms:
        names = [path for record in samples[form][-50:] for path in fields_of(record)]
        if is_header(layout.untimed(), spec.columns, names):
            return form
    # None has the columns, but the message should name those of the records, if they prevail.
    filled = sum(bool(line.strip()) for line in text.split("\n", _SAMPLE)[:_SAMPLE])
    if lines.JSON in forms and (4 * counts.total() > filled or re.match(r"\s*(\[\s*)?\{", text)):
        return lines.JSON
    return next((form for form in forms if form != lines.JSON), None)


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
    names = _names(spec, _fields(batch.records))
    return TableSource(iter([_block(spec, batch, names, report)]), names, "feature")


def lines_source(
    spec: TableSpec, layout: ColumnLayout, form: str, report: LoadReport
) -> TableSource:
    """A row for each record or, where `columns` name a list as in `ranges[].id`, each item."""
    sample: Iterable[Record] = (
        record for batch in _batches(spec, form, (), LoadReport()) for record in batch.records
    )
    if not (isinstance(spec, MeasurementSpec) and spec.wide):  # There, any line may add a column.
        sample = islice(sample, 5 * _SAMPLE)
    fields = _fields(sample)
    if not fields:
        cause = "fits `pattern`" if spec.pattern else f"holds a whole record of {form} with values"
        mend = (
            " It is tried on one line at a time. For an id on an earlier line, match either line, "
            "as in 'from (?P<anchor>.+)|range (?P<value>.+)', and set `carry: anchor`."
        )
        raise InputError(f"{spec.file}: none of its lines {cause}.{mend * bool(spec.pattern)}")
    if spec.rate and STAMP in fields and "time" not in spec.columns:
        report.note(spec.file, "`rate` overrides the logger's stamps. Remove it to use them.")
    names = _names(spec, fields)
    # An object with neither an anchor nor a value, such as a board's status, is not data.
    found = candidates(layout, spec.columns, names)
    paths = [names[at] for role in ("anchor", "value") for at in found.get(role, ())]
    keys = {key for path in paths for key in (path, re.split(r"[.\[]", path)[0])}
    batches = _batches(spec, form, keys if form == lines.JSON else (), report)
    return TableSource(
        (_block(spec, batch, names, report) for batch in batches),
        names,
        form=form,
        fields=list(fields),
    )


def field_names(fields: Collection[str], asked: Iterable[str]) -> list[str]:
    """The paths that make columns. Those within lists do so only if they are `asked` for."""
    lists = {path.partition("[")[0] for path in fields if "[" in path} | ({"topic"} & {*fields})
    names = [path for path in fields if "[]" not in path]
    return names + [
        p for p in asked if p.partition("[")[0] in lists and p not in names and "[" in p
    ]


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


def _asked(spec: TableSpec) -> list[str]:
    return list(dict.fromkeys([*spec.columns.values(), *spec.where]))


def _fields(sample: Iterable[Record]) -> dict[str, None]:
    """The paths of the records' values. A few stamps among many lines are stray digits."""
    fields: dict[str, None] = {}
    stamps = 0
    for record in sample:
        flat = set(map(type, record.values())) == {str}
        fields |= dict.fromkeys(record) if flat else fields_of(record)
        stamps += 1 if STAMP in record else -1
    return {path: None for path in fields if path != STAMP or stamps >= 0}


def _names(spec: TableSpec, fields: Collection[str]) -> list[str]:
    for path in _asked(spec):
        if "[]" in path and path not in fields:
            raise InputError(f"{spec.file}: there is no field {path!r}. {suggestion(path, fields)}")
    return [name for name in field_names(fields, _asked(spec)) if name != STAMP or not spec.rate]


def _block(spec: TableSpec, batch: _Batch, names: list[str], report: LoadReport) -> Block:
    def uneven(index: int) -> None:
        report.skip(spec.file, "whose lists differ in length", [batch.places[index]], "line")

    columns, origins = columns_of(batch.records, names, uneven)
    places, rounds = np.array([batch.places, batch.rounds], int)[:, origins]
    return Block(places, columns, rounds / spec.rate if spec.rate else None)


def _batches(
    spec: TableSpec, form: str, keys: Collection[str], report: LoadReport
) -> Iterator[_Batch]:
    """The records of one form. With `keys`, only those that have one of them."""
    decoder, pattern = lines.LineDecoder(_asked(spec)), spec.pattern and LinePattern(spec.pattern)
    number = rounds = 0
    for text in chain(read_chunks(spec.file, report, spec.encoding), [None]):
        if form == lines.JSON and text and (plain := decoder.plain_objects(text, keys)):
            places = list(range(number + 1, (number := number + len(plain)) + 1))
            yield _Batch(places, list(range(rounds, rounds := rounds + len(plain))), plain)
            continue
        batch, skipped = _Batch([], [], []), dict[str, list[int]]()
        for line in [None] if text is None else text.split("\n"):
            number += 1
            if line is None:
                found = decoder.finish()
            elif pattern:
                found = lines.matched(pattern, line, f"{spec.file}, line {number}: ")
            else:
                found = decoder.rounds(line)
            if not found and line and line.strip() and "dwm>" not in line:
                skipped.setdefault(OTHER_TEXT, []).append(number)
            for one in found:
                if not _is_data(one, form, keys):
                    if one.form != lines.PARTIAL:
                        skipped.setdefault(OTHER_TEXT, []).append(number - one.lines_back)
                    continue
                rounds += not one.continued or not rounds
                if one.fault:
                    skipped.setdefault(one.fault, []).append(number - one.lines_back)
                for record in one.records:
                    batch.places.append(number - one.lines_back)
                    batch.rounds.append(rounds - 1)
                    batch.records.append(record)
        for reason, places in skipped.items():
            report.skip(spec.file, reason, places, "line")
        yield batch


def _is_data(one: Round, form: str, keys: Collection[str]) -> bool:
    if one.fault and one.form == lines.JSON:
        return form in lines.JSON_FORMS
    return one.form == form and (not keys or not one.records[0].keys().isdisjoint(keys))
