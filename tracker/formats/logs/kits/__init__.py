"""What radio kits print. Each module turns one kit's lines, or JSON objects, into `Round`s.

A record's keys are column names like any other, so `range (cm)` gives a role and a unit.
"""

import re
from typing import Any, NamedTuple, TypeAlias

Record: TypeAlias = dict[str, Any]

STAMP = "logger time"
"""The column of a time that a logger put before the line."""
MOMENT = re.compile(
    r"[A-Z][a-z]{2} [A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d(?:\.\d+)? \d{4}\b|"
    r"(?<![\d:.])(?:(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]+)?\d\d?:\d\d:\d\d(?:[.,]\d+|:\d{3})?"
    r"(?:Z|Z?[+-]\d\d:?\d\d)?(?!:?\w)|\b1\d{9}(?:\.\d+|\d{3})?\b)"
)
"""A date or a time of day, as loggers write them, or the seconds or milliseconds since 1970."""
CUT = "cut or spliced"


class Round(NamedTuple):
    """One line of data: the unit that `rate` counts, even if nothing was heard in it."""

    form: str
    """The name of the format."""
    records: list[Record]
    fault: str = ""
    """Why the line is unusable, in words that follow "a row"."""
    continued: bool = False
    """Whether it belongs to the round before."""
    lines_back: int = 0
    """How many lines ago it began."""
