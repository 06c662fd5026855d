"""Which column of a table plays which role."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import zip_longest

from tracker.errors import InputError, suggestion

_UNITS = {
    "m": "m metres meters metre meter", "cm": "cm", "mm": "mm", "ft": "ft feet", "in": "in inches",
    "s": "s sec secs seconds", "ms": "ms msec millis", "us": "us µs μs usec micros",
    "ns": "ns nsec nanos", "ps": "ps", "dBm": "dbm db", "deg": "deg degrees",
    "rad": "rad radians", "m/s": "mps", "deg/s": "dps",
}  # fmt: skip
_UNIT_OF_WORD = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_STRAY = re.compile(r"^.*[^ -~]")
"""What a serial port may have put before a header."""
_PATTERN = " If its lines are no table, describe them with `pattern`."
_POSITIONS = (
    "It seems to hold positions, and no ranges or signal strengths. Make the kit log those, or "
    "name them with `columns`. Positions can serve as `truth`."
)

TIME = "time timestamp ts t stamp datetime unixtime epochtime timeutc epoch tst loggertime"
TAG = "tag tagid"
SLOT = "{n}"
"""In a column's name, the number of any of several groups of columns that repeat."""


@dataclass(frozen=True)
class ColumnLayout:
    """The roles that a kind of table has.

    Each role lists the names that it goes by: lower case, without punctuation, best first.
    """

    required: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    bare: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """The roles in order, in a table with so many columns and no header."""
    heading: Callable[[str], object] | None = None
    """In a table with a column for each anchor, whether a name is that of such a column."""

    @property
    def roles(self) -> dict[str, str]:
        """All the roles, and their names."""
        return {**self.required, **self.optional}

    def untimed(self) -> "ColumnLayout":
        """The layout of rows that need no time, as they have a `rate` or a time of arrival."""
        required = {role: names for role, names in self.required.items() if role != "time"}
        shorter = {2: ("anchor", "value")} if {"anchor", "value"} == required.keys() else {}
        return replace(self, required=required, optional=self.roles, bare={**shorter, **self.bare})


@lru_cache(maxsize=4096)
def name_and_unit(heading: str) -> tuple[str, str | None]:
    """`Range (mm)`, `range_mm` and `rangeMm` are all ("range", "mm")."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]+$)", " ", heading).lower())
    if len(words) < 2 or words[-1] not in _UNIT_OF_WORD:
        return "".join(words), None
    unit = _UNIT_OF_WORD[words.pop()]
    if len(words) > 1 and words[-1] == "in":
        words.pop()
    elif len(words) > 1 and unit == "s" and words[-1] in _UNIT_OF_WORD:
        unit = f"{_UNIT_OF_WORD[words.pop()]}/s"
    return "".join(words), unit


def without_unit(heading: str) -> str:
    """`A1 (mm)` is `A1`."""
    bracketed = re.fullmatch(r"(.+)[(\[][^(\[]+[)\]]\s*", heading)
    return (bracketed[1] if bracketed and name_and_unit(heading)[1] else heading).strip()


def with_units(names: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """The header joined to the row `below` it, if that row gives the columns' units."""
    units = [cell.strip(" ()[]-") for cell in below]
    known = [name_and_unit(f"column {unit}")[1] is not None for unit in units if unit]
    if not any(known) or any(character.isdigit() for character in "".join(units)):
        return None
    if len(units) > len(names) or 2 * sum(known) < len(known):
        return None
    return [
        f"{name} ({unit})"
        if name_and_unit(f"column {unit}")[1] and not name_and_unit(name)[1]
        else name
        for name, unit in zip_longest(names, units, fillvalue="")
    ]


def is_position(column: str) -> bool:
    """Whether the user named a column by its position from 0."""
    return column.isascii() and column.isdigit() and len(column) < 7


def columns_named(column: str, names: Sequence[str]) -> list[int]:
    """The positions that `column`, a position or a name, may stand for."""
    if is_position(column):
        return [int(column)]
    if SLOT in column:
        return list(slots_of(column, names).values())[:1]
    exact = [i for i, name in enumerate(names) if name.strip() == column.strip()]
    plain = name_and_unit(column)[0]
    return exact or [i for i, name in enumerate(names) if name_and_unit(name)[0] == plain]


def slots_of(column: str, names: Sequence[str]) -> dict[str, int]:
    """The position of each name that fits a `column` with `{n}`, by the number in its place."""
    before, _, after = (re.sub(r"[\s_]", "", part).lower() for part in column.partition(SLOT))
    pattern, found = re.compile(rf"{re.escape(before)}(\d+){re.escape(after)}"), {}
    for position, name in enumerate(names):
        for text in (name, without_unit(name)):
            if match := pattern.fullmatch(re.sub(r"[\s_]", "", text).lower()):
                found[match[1]] = position
    return found


def candidates(
    layout: ColumnLayout, chosen: Mapping[str, str], names: Sequence[str]
) -> dict[str, list[int]]:
    """For each role, the columns that the user's choice or its best known name points to."""
    found = {role: columns_named(column, names) for role, column in chosen.items()}
    taken = {index for indices in found.values() for index in indices}
    plain = ["" if i in taken else name_and_unit(name)[0] for i, name in enumerate(names)]
    if plain and plain[0] and (clean := _STRAY.sub("", names[0])) != names[0]:
        first = name_and_unit(clean)[0]
        plain[0] = first if first in " ".join(layout.roles.values()).split() else plain[0]
    for role, known in layout.roles.items():
        if role not in found:
            best = next((name for name in known.split() if name in plain), None)
            found[role] = [i for i, name in enumerate(plain) if name == best]
    return found


def is_header(layout: ColumnLayout, chosen: Mapping[str, str], cells: Sequence[str]) -> bool:
    """Whether `cells` name every required role that has no position, and at least one role."""
    if layout.heading and not layout.required and len(cells) > 1:
        numeric = [cell for cell in cells if looks_numeric(cell)]
        return any(map(layout.heading, cells)) and all(map(layout.heading, numeric))
    if len(cells) < 2 or all(map(looks_numeric, cells)):
        return False
    found = candidates(layout, chosen, cells)
    named = [role for role in layout.required if not is_position(chosen.get(role, ""))]
    return bool(named) and all(found[role] for role in named)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, date or time rather than a word."""
    return re.fullmatch(r"[\s'+\-−.,]*\d[\d\s.,:/'+\-eETZ]*", cell) is not None


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells in a row."""
    return Counter(map(len, rows)).most_common(1)[0][0]


def assign(
    layout: ColumnLayout,
    chosen: Mapping[str, str],
    names: Sequence[str],
    width: int,
    place: str,
    fields: Sequence[str] = (),
) -> dict[str, int]:
    """The position of each role that the table has. `place` is the file and line, for errors.

    They list the `fields` of JSON, if given, in the place of the names.
    """
    positions = {}
    shown = [name.strip() for name in fields or names if name.strip()]
    for role, found in candidates(layout, chosen, names).items():
        example = f"`columns: {{{role}: ...}}`"
        if len(found) > 1:
            raise InputError(
                f"{place}: columns {found[0]} and {found[1]} are both called "
                f"{names[found[0]].strip()!r}. Choose one by its position, with {example}."
            )
        if found and found[0] >= width:
            raise InputError(
                f"{place}: `columns` puts {role} at position {found[0]}, but the table has "
                f"{width} columns, counted from 0."
            )
        if found:
            positions[role] = found[0]
        elif not shown and (role in chosen or role in layout.required):
            raise InputError(
                f"{place}: the table has no header. Name its {width} columns with `header: [...]`, "
                f"among them {', '.join(layout.required)}; or give each position from 0, as in "
                f"{example}.{_PATTERN}"
            )
        elif role in chosen:
            hint = suggestion(chosen[role], shown)
            raise InputError(f"{place}: there is no column {chosen[role]!r}. {hint}")
        elif role in layout.required:
            wide = ', or set `wide: "{anchor}"` for a column per anchor' if role == "anchor" else ""
            wide += ". Set `rate` to the lines a second, if it has no clock" * (role == "time")
            mend = f"Name it with {example}{wide}.{_PATTERN * (not fields)}"
            if "value" in layout.roles and _holds_positions_alone(shown):
                mend = _POSITIONS
            raise InputError(
                f"{place}: no column gives the {role}; there are {', '.join(shown[:20]):.400}. "
                f"{mend}"
            )
    return positions


def _holds_positions_alone(names: Sequence[str]) -> bool:
    plain = {name_and_unit(name.rpartition(".")[2])[0].removeprefix("pos") for name in names}
    return {"x", "y"} <= plain and not re.search(r"(?i)ran?g|dis|rss|pow|rtt|to[af]", str(names))
