"""Numbers, times and ids from the text of cells. What cannot be read becomes NaN."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from unicodedata import normalize

import numpy as np

from tracker.formats.tables.bulk import ArrowCells
from tracker.numeric import Floats, Ints

NO_VALUE = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\u200b]")
_FULL_WIDTH = dict(zip("．，－＋", ".,-+", strict=True))
_SPELLING = str.maketrans(_FULL_WIDTH | {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " "})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SHORTEST_MOMENT = 13
"""Characters. Anything shorter is a day alone, or a number that looks like one."""
_HEXADECIMAL = re.compile(r"(?:0x)?[\da-f]{1,16}", re.IGNORECASE | re.ASCII)
_WITH_WEEKDAY = re.compile(r"[A-Z][a-z]{2} ([A-Z][a-z]{2}) +(\d\d?) (\d\d:[\d:.]+) (\d{4})")
"""As C's `ctime` and Tera Term write a date."""
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+|:\d{3})?)")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that `cells` prove to be in use. `1,234` proves nothing."""
    proved = set()
    for cell in cells:
        text = cell.translate(_SPELLING).strip()
        if not _EITHER.fullmatch(text):
            readable = {mark for mark in ".," if not math.isnan(_number(text, mark))}
            proved |= readable if len(readable) == 1 else set()
    return proved


def is_ambiguous(cell: str) -> bool:
    """Whether a cell, like `1,234`, may be a little over one or over a thousand."""
    return _EITHER.fullmatch(cell.translate(_SPELLING).strip()) is not None


def numbers(cells: Sequence[str], mark: str = ".") -> Floats:
    """(n,) numbers whose decimal `mark` is a point or a comma."""
    if mark == "." and isinstance(cells, ArrowCells) and (found := cells.numbers()) is not None:
        return found
    text = "\n".join(cells)
    if "_" not in text and ("." if mark == "," else ",") not in text:
        plain = text.replace(",", ".").split("\n") if mark == "," else cells
        try:
            filled = [cell or "nan" for cell in plain] if "" in plain else plain
            return np.fromiter(map(float, filled), float).reshape(len(cells))
        except ValueError:
            pass
    return np.array([_number(cell, mark) for cell in cells], float)


def _number(cell: str, mark: str) -> float:
    if not cell.isascii():
        cell = cell.translate(_SPELLING)
    if "_" not in cell and (mark == "." or "." not in cell):
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            pass
    cell = cell.strip()
    if _GROUPED[mark].fullmatch(cell):
        return float(re.sub(rf"[^\d+\-{mark}]", "", cell).replace(",", "."))
    return math.nan


def in_decimal(cell: str) -> str:
    """The decimal digits of a hexadecimal cell. Empty if it is none."""
    return str(int(cell, 16)) if _HEXADECIMAL.fullmatch(cell.strip()) else ""


def dates(cells: Sequence[str], pattern: str | None = None) -> Floats:
    """(n,) seconds since 1970 of ISO dates, or of those that fit a `strptime` pattern.

    A date with no zone is in UTC. A time of day alone is seconds since midnight.
    """
    if not pattern and min(map(len, cells), default=0) >= _SHORTEST_MOMENT:
        with suppress(ValueError, TypeError):
            moments = list(map(datetime.fromisoformat, cells))
            epoch = datetime(1970, 1, 1, tzinfo=moments[0].tzinfo and UTC)
            return np.array([(moment - epoch).total_seconds() for moment in moments])
    seconds = {cell: _date(cell.strip(), pattern) for cell in set(cells)}
    return np.array([seconds[cell] for cell in cells], float)


def _date(text: str, pattern: str | None) -> float:
    try:
        moment = datetime.strptime(text, pattern) if pattern else datetime.fromisoformat(text)
    except (ValueError, re.error):
        if pattern:
            return math.nan
        if clock := _CLOCK.fullmatch(text):
            return (
                float(clock[1]) * 3600 + int(clock[2]) * 60 + float(re.sub("[,:]", ".", clock[3]))
            )
        tidied = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text).removesuffix(" UTC")
        tidied = re.sub(r"Z(?=[+-]\d{4}$)", "", tidied)  # As mosquitto_sub writes it.
        if (day := _WITH_WEEKDAY.fullmatch(text)) and day[1] in _MONTHS:
            tidied = f"{day[4]}-{_MONTHS.index(day[1]) // 3 + 1:02}-{day[2]:0>2} {day[3]}"
        return math.nan if tidied == text else _date(tidied, None)
    if not pattern and len(text) < _SHORTEST_MOMENT:
        return math.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def coded(cells: Sequence[str], code_of: Callable[[str], int], guarded: bool = True) -> Ints:
    """(n,) the code of each cell's id, or -1 if it is empty. `code_of` sees each id once."""
    distinct, order = cells.factorised() if isinstance(cells, ArrowCells) else (cells, None)
    codes = {
        cell: code_of(name) if (name := label(cell, guarded)) else -1
        for cell in dict.fromkeys(distinct)
    }
    found = np.fromiter(map(codes.__getitem__, distinct), np.int32, len(distinct))
    return found if order is None else found[order]


class Labels:
    """Numbers ids in order of appearance. Ids stay text."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}

    def codes(self, cells: Sequence[str], guarded: bool = True) -> Ints:
        """(n,) the number of each cell's id, or -1 if it is empty."""
        return coded(cells, lambda name: self.names.setdefault(name, len(self.names)), guarded)


@lru_cache(maxsize=4096)
def label(cell: str, guarded: bool = True) -> str:
    """An id, less the padding and the guards (`="0090"`, `'0090`) that keep it text in a sheet."""
    name = normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    if not guarded:  # No spreadsheet wrote it.
        return name
    if name.startswith('="') and name.endswith('"'):
        return name[2:-1]
    return name[1:].removesuffix("'") if name.startswith("'") else name
