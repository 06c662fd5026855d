"""What radio kits print. Each module turns one kit's lines, or JSON objects, into `Round`s.

A record's keys are column names like any other, so `range (cm)` gives a role and a unit.
"""

from typing import Any, NamedTuple, TypeAlias

Record: TypeAlias = dict[str, Any]

STAMP = "logger time"
"""The column of a time that a logger put before the line."""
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
