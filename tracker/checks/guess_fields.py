"""Ways to read a log whose fields have no names that we know, from how their values behave.

A clock never goes back. An id takes few values, and the readings of one id change less from row to
row than those of all. A table gets a `header`, and any other lines a `pattern`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tracker.checks.guess_names import Keys, likely_columns
from tracker.formats.logs.kits import MOMENT
from tracker.formats.tables.cells import NO_VALUE, in_decimal, numbers
from tracker.formats.tables.delimited import separator_of, split_line
from tracker.formats.tables.header import name_and_unit, usual_width
from tracker.formats.units import PER_METRE, PER_SECOND
from tracker.numeric import Floats, Ints

_TOKEN = re.compile(
    rf"({MOMENT.pattern}|\b[\da-fA-F]{{2}}(?::[\da-fA-F]{{2}}){{5}}\b"
    r"|(?<![\w.])-?\d+(?:\.\d+)?(?=(?:[mc]?m|[mun]?s|dBm?)?\b)|\b(?=[^\W\d]*\d)\w+"
    r"|(?:(?<=\bid=)|(?<=\banchor=)|(?<=\bfrom )|(?<=\banchor ))\w+)"
)
_ID, _ANY = r"\w[\w:]*\b", r"[\w.:-]+"
_FEWEST_ROWS, _MOST_FIELDS, _MOST_IDS, _MOST_KINDS = 8, 100, 64, 6
_SMOOTHER = 0.7
"""The share of a reading's change from row to row that may remain within one id."""


def steps_within(groups: Ints, values: Floats) -> Floats:
    """The changes between the successive values of each group."""
    order = np.argsort(groups, kind="stable")
    return np.diff(values[order])[np.diff(groups[order]) == 0]


@dataclass(eq=False)
class _Field:
    """One place in each of many like lines, and the text to either side of it."""

    cells: list[str]
    before: str = ""
    after: str = ""

    @cached_property
    def codes(self) -> Ints:
        return np.unique(self.cells, return_inverse=True)[1]

    @cached_property
    def is_hex(self) -> bool:
        lettered = any(re.search("[a-fA-F]", cell) for cell in self.cells)
        return lettered and self.codes.max() > 12 and all(map(in_decimal, self.cells))

    @cached_property
    def values(self) -> Floats:
        """NaN where there is no number."""
        cells = list(map(in_decimal, self.cells)) if self.is_hex else self.cells
        found = min((numbers(cells, mark) for mark in ".,"), key=lambda v: np.isnan(v).sum())
        return np.where(np.abs(found) < 1e30, found, np.nan)

    @cached_property
    def is_numeric(self) -> bool:
        filled = sum(cell.lower() not in NO_VALUE for cell in self.cells)
        return bool(np.isfinite(self.values).sum() > 0.9 * filled)

    @cached_property
    def unit(self) -> str | None:
        return name_and_unit("value " + "".join(re.findall(r"^\s*([a-zA-Z]+)\b", self.after)))[1]

    @cached_property
    def is_moment(self) -> bool:
        return all(map(MOMENT.fullmatch, self.cells[-_FEWEST_ROWS:]))

    @cached_property
    def rises(self) -> bool:
        steps = np.diff(self.values)
        return self.is_numeric and self.codes.max() > 4 and bool(np.mean(steps >= 0) > 0.97)

    @cached_property
    def kind(self) -> str | None:
        """Of the readings that it may hold."""
        if not self.is_numeric or self.rises or self.codes.max() < 2:
            return None
        usual = np.nanmedian(self.values[self.values != 0])
        if -130 < usual < -20:
            return "rss"
        return "range" if usual > 0 and self.unit in (None, *PER_METRE) else None

    def says(self, role: str) -> bool:
        """Whether the word before it hints at a role."""
        return bool(likely_columns(re.findall(r"([a-zA-Z_]+)\W*$", self.before), role))

    def may_be_id(self) -> bool:
        few = self.codes.max() < min(_MOST_IDS, len(self.cells) / 3)
        return few and not any(re.search(r"^-|\d[.,]\d|^$", cell) for cell in self.cells)

    def groups(self, other: "_Field") -> bool:
        """Whether `other` holds readings of the ids here."""
        known = np.isfinite(other.values)
        values = other.values[known]
        within = np.abs(steps_within(self.codes[known], values))
        if other is self or not within.any():
            return False
        return bool(np.median(within) < _SMOOTHER * np.median(np.abs(np.diff(values))))


def by_behaviour(lines: Sequence[str]) -> Iterator[Keys]:
    """The keys that may read a file that starts with `lines`."""
    lines = [line for line in lines if line.strip() and len(line) < 2000 and line[0] != "#"]
    separator = separator_of(lines, lambda _: False)
    rows = [[cell.strip() for cell in split_line(line, separator)] for line in lines]
    plain = [row for row in rows if len(row) > 1 and all(map(_is_cell, row))]
    yield from (len(plain) > len(rows) / 2 and list(_tables(plain))) or _patterns(lines)


def is_data_line(names: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether a supposed header is like other lines but for their numbers."""
    words = re.sub(r"[\W\d]", "", "".join(names))
    return sum(re.sub(r"[\W\d]", "", line) == words for line in set(lines)) > 3


def _is_cell(cell: str) -> bool:
    return bool(re.fullmatch(r"[\w:.,+/-]*|[\d\s]+", cell) or MOMENT.fullmatch(cell))


def _tables(rows: list[list[str]]) -> Iterator[Keys]:
    """The whole table or, where a word starts each kind of row, each kind."""
    kinds = defaultdict(list)
    for row in rows:
        kinds[row[0]].append(row)
    fields = _columns(rows)
    worded = len(kinds) > 1 and not (fields and fields[0].is_numeric) and len(kinds) < len(rows) / 3
    if worded and not any(fields[0].groups(field) for field in fields if field.kind):
        # The commonest first. Kinds that alternate differ by a row, so their shares are rounded.
        words = sorted(kinds, key=lambda word: (-round(5 * len(kinds[word]) / len(rows)), word))
        for word in words[:_MOST_KINDS]:
            if keys := _header(_columns(kinds[word])):
                yield keys | {"where": {"0": word}}
    elif keys := _header(fields):
        if "wide" in keys and "other" not in keys["header"]:  # Positions will do as ids.
            roles = {name: at for at, name in enumerate(keys["header"]) if name in ("time", "tag")}
            yield keys | {"wide": "{anchor}", "columns": roles, "header": []}
        # Rows of other kinds may follow those at hand.
        word = fields[0].cells[0]
        marked = keys["header"][0] == "other" and word[:1].isalpha() and not fields[0].codes.any()
        yield keys | {"where": {"0": word} if marked else {}}


def _columns(rows: list[list[str]]) -> list[_Field]:
    width = usual_width(rows)
    rows = [row for row in rows if len(row) == width and any(map(re.compile(r"\d").search, row))]
    if len(rows) < _FEWEST_ROWS or width > _MOST_FIELDS:
        return []
    fields = [_Field(list(cells)) for cells in zip(*rows[1:], strict=True)]  # One may be a header.
    for left, right in pairwise(fields):
        right.before = "" if left.codes.any() else left.cells[0]
        left.after = "" if right.codes.any() else right.cells[0]
    return fields


def _header(fields: list[_Field]) -> Keys:
    names, keys = _roles(fields)
    if not _has_ids(names):
        return {}
    return keys | {"header": [names.get(field, "other") for field in fields]}


def _has_ids(names: dict[_Field, str]) -> bool:
    return any(name.startswith("anchor") or name.endswith("_0") for name in names.values())


def _roles(fields: list[_Field]) -> tuple[dict[_Field, str], Keys]:
    """A name for each field that has a role, and the keys that go with those names."""
    found = {kind: [f for f in fields if f.kind == kind] for kind in ("range", "rss")}
    stated = {k: [f for f in found[k] if f.unit or f.says(k)] for k in found}
    ids = [f for f in fields if f.may_be_id() and f not in stated["range"] and not f.rises]
    ids = [
        f
        for f in ids
        if not f.is_numeric or f.says("anchor") or (not f.unit and _linked(f, fields))
    ]
    ids = [f for f in ids if f.codes.any() or f.says("anchor") or re.search(r"\d", f.cells[0])]
    for kind in sorted(found, key=lambda kind: not stated[kind]):
        values = [f for f in stated[kind] or found[kind] if f not in ids]
        names, keys = _layout(fields, ids, values, kind, bool(stated[kind]))
        if not names:
            continue
        own = [field for field in names if field in values]
        keys |= {"unit": own[0].unit} if own[0].unit and kind == "range" else {}
        hexadecimal = ["value"] if any(field.is_hex for field in own) else []
        if clock := _clock(fields):
            names[clock] = "time"
            keys |= {"time_unit": clock.unit} if clock.unit in PER_SECOND else {}
            hexadecimal += ["time"] * clock.is_hex
        return names, {"kind": kind, **keys} | ({"hex": hexadecimal} if hexadecimal else {})
    return {}, {}


def _linked(ids: _Field, fields: list[_Field]) -> list[_Field]:
    return [field for field in fields if field.kind and ids.groups(field)]


def _layout(
    fields: list[_Field], ids: list[_Field], values: list[_Field], kind: str, stated: bool
) -> tuple[dict[_Field, str], Keys]:
    """An id for each value; or one id and one value; or a field for each anchor."""
    word = "rssi" if kind == "rss" else kind
    apart = {fields.index(v) - fields.index(i) for i, v in zip(ids, values, strict=False)}
    if len(ids) == len(values) == len({f.cells[0] for f in ids}) > 1 and len(apart) == 1:
        names = {field: f"anchor{n}" for n, field in enumerate(ids)}
        names |= {field: f"{word}{n}" for n, field in enumerate(values)}
        return names, {"columns": {"anchor": "anchor{n}", "value": word + "{n}"}}
    ids = sorted(ids, key=lambda field: (not field.says("anchor"), -field.codes.max()))
    for anchor in ids:
        linked = values if stated or len(values) == 1 else _linked(anchor, values)
        if 0 < len(linked) < 3 and (anchor.codes.any() or anchor.says("anchor")):
            value = max(linked, key=lambda field: np.nanmedian(np.abs(field.values)))
            tags = {f: "tag" for f in ids if f is not anchor and f.says("tag")}
            return {anchor: "anchor", value: word, **tags}, {}
    if len(values) < 3:
        return ({values[0]: word} if stated and len(values) == 1 else {}), {}
    # An anchor that was never heard has a field of zeros among the others.
    first, last = fields.index(values[0]), fields.index(values[-1])
    while first and re.fullmatch("0{2,}|0[.,]0+", "".join(set(fields[first - 1].cells))):
        first -= 1
    run = [
        f for f in fields[first : last + 1] if f in values or (f.is_numeric and not f.codes.any())
    ]
    names = {field: f"{word}_{n}" for n, field in enumerate(run)}
    lead = fields[first - 1]
    constant = lead.may_be_id() and lead.is_numeric and not lead.codes.any()
    if first and (constant or (lead in ids and len(_linked(lead, values)) > 2)):
        names[lead] = "tag"
    return names, {"wide": word + "_{anchor}"}


def _clock(fields: list[_Field]) -> _Field | None:
    """Of the fields that rise, one that counts in ones is no clock, and the quickest is."""

    def rank(field: _Field) -> tuple[bool, bool, bool, float]:
        known = field.values[np.isfinite(field.values)]
        named = field.unit in PER_SECOND or field.says("time")
        return (
            field.is_moment,
            named,
            bool((field.values % 1 > 0).any()),
            0.0 if field.is_moment else float(np.ptp(known)) / len(known),
        )

    best = max((f for f in fields if f.is_moment or f.rises), key=rank, default=None)
    return best if best and rank(best) > (False, False, False, 1) else None


def _patterns(lines: Sequence[str]) -> Iterator[Keys]:
    """Lines are alike if only their numbers and ids differ."""
    alike, earlier, last = defaultdict(list), defaultdict(list), tuple[str, ...]()
    for line in lines:
        parts = _TOKEN.split(" ".join(line.split()))
        alike[texts := tuple(parts[::2])].append(parts[1::2])
        earlier[texts].append(last)
        last = texts

    def fields_of(texts: tuple[str, ...]) -> list[_Field]:
        columns = zip(*alike[texts], strict=True) if len(texts) < _MOST_FIELDS else ()
        return [_Field(list(cells), *texts[at : at + 2]) for at, cells in enumerate(columns)]

    common = [texts for texts in alike if len(alike[texts]) >= _FEWEST_ROWS]
    for texts in sorted(common, key=lambda texts: -len(alike[texts]))[:_MOST_KINDS]:
        names, keys = _roles(fields := fields_of(texts))
        if _has_ids(names):
            yield keys | _line(fields, names)
        elif keys and (above := max(common, key=earlier[texts].count)) != texts:
            ids = [f for f in fields_of(above) if f.may_be_id() and f.codes.any()]
            if ids:
                announcement = f"{_text(ids[0].before)}(?P<anchor>{_ID})"
                pattern = f"{announcement}|{_line(fields, names)['pattern']}"
                yield keys | {"pattern": pattern, "carry": ["anchor"]}


def _line(fields: list[_Field], names: dict[_Field, str]) -> Keys:
    """The `pattern` of a whole line or, as their number may vary, of each id and its value."""

    def group(field: _Field) -> str:
        name = names.get(field, "")
        return f"(?P<{name}>{_ID if name[:3] in ('anc', 'tag') else _ANY})" if name else _ANY

    timed = names.get(fields[0]) == "time"
    ids, values = fields[timed::2], fields[timed + 1 :: 2]
    paired = len(ids) == len(values) > 1 and len({field.after for field in ids}) == 1
    if paired and [names.get(f) for f in ids] == [f"anchor{n}" for n in range(len(ids))]:
        pair = rf"(?P<anchor>{_ID}){_text(ids[0].after)}(?P<value>-?\d[\d.]*)"
        if not timed:
            return {"pattern": pair, "columns": {}}
        clock = r"[\w.:/+-]+" + r" [\w.:+-]+" * fields[0].cells[0].count(" ")
        clock = clock if fields[0].is_moment else r"[\d.]+"
        pattern = f"^{_text(fields[0].before)}(?P<time>{clock})|{pair}"
        return {"pattern": pattern, "columns": {}, "carry": ["time"]}
    own = fields[fields[0].is_moment :]  # The reader takes a logger's stamp by itself.
    parts = [group(field) + _text(field.after) for field in own]
    return {"pattern": _text(own[0].before) + "".join(parts) + r"\s*$"}


def _text(literal: str) -> str:
    return re.sub(r"[][\\^$.|?*+(){}]", r"\\\g<0>", literal).replace(" ", r"\s+")
