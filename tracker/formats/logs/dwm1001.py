"""Lines from the shell of a DWM1001 tag, in `lec` or `les` form. Lengths are in metres.

    DIST,2,AN0,0090,0.00,0.00,2.00,3.14,AN1,0E15,5.00,0.00,2.00,2.72,POS,2.70,1.20,1.00,60
    0090[0.00,0.00,2.00]=3.14 0E15[5.00,0.00,2.00]=2.72 le_us=2500 est[2.70,1.20,1.00,60]

The tag has no clock, so any time is one that a logger put before the line.
"""

import math
import re
from typing import NamedTuple

from tracker.errors import InputError
from tracker.formats.tables import cells

_N = r"(-?\d{1,9}(?:\.\d+)?)"
_ID = r"([0-9A-Fa-f]{4})"
_LEC = re.compile(rf",AN\d+,{_ID},{_N},{_N},{_N},{_N}")
_LES = re.compile(rf"{_ID}\[{_N},{_N},{_N}\]={_N}\s*")
_MARK = re.compile(r"DIST,|,AN\d,|\d\]=|[0-9A-Fa-f]{4}\[-?\d")
_START = re.compile(r"DIST,(\d{1,2})|(?=[0-9A-Fa-f]{4}\[)")
_NOISE = re.compile(r"dwm>|\x1b\[[0-9;]*[A-Za-z]|\x00")
_END = re.compile(r"(,POS\b[-\d.,na]*|(le_us=\d*)?\s*(est\[[-\d.,na]*\]?)?|,?P?O?)\s*")


class Ranging(NamedTuple):
    """One anchor's id and position, as the tag knows them, and its range."""

    anchor: str
    x: float
    y: float
    z: float
    range: float


class ShellLine(NamedTuple):
    """One round of ranging."""

    stamp: str
    """The logger's prefix, a number or a date, or else empty."""
    rangings: tuple[Ranging, ...]

    @property
    def time(self) -> float | None:
        """The stamp as a number; for a date or a time of day, in seconds."""
        read = cells.dates if ":" in self.stamp else cells.numbers
        return float(read([self.stamp])[0]) if self.stamp else None


def holds_ranges(line: str) -> bool:
    """Whether `line` is ranging output, whole or damaged."""
    return _MARK.search(line) is not None


def parse_line(line: str) -> ShellLine | None:
    """The ranges in a line, or None for a prompt or any other line without them.

    A line that was cut or spliced raises `InputError`, since none of its numbers can be trusted.
    """
    if not holds_ranges(line):
        return None
    line = _NOISE.sub("", line).strip()
    if start := _START.search(line):
        group, at, found = _LEC if start[1] else _LES, start.end(), []
        while match := group.match(line, at):
            found.append(Ranging(match[1], *map(float, match.groups()[1:])))
            at = match.end()
        parsed = ShellLine(line[: start.start()].strip(" \t[](),;:>|-"), tuple(found))
        whole = len({ranging.anchor for ranging in found}) == len(found)
        whole &= len(found) == int(start[1]) if start[1] else bool(found)
        # A range has two decimals, so a line that ends with fewer was cut within it.
        ended = _END.fullmatch(line, at) if at < len(line) else re.search(r"\.\d\d+$|^.*,0$", line)
        if whole and ended and math.isfinite(parsed.time or 0):
            return parsed
    raise InputError("the DWM1001 line is cut or spliced.")
