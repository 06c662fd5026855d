"""Lines from the shell of a DWM1001 tag, in `lec` or `les` form. Lengths are in metres.

    DIST,2,AN0,0090,0.00,0.00,2.00,3.14,AN1,0E15,5.00,0.00,2.00,2.72,POS,2.70,1.20,1.00,60
    0090[0.00,0.00,2.00]=3.14 0E15[5.00,0.00,2.00]=2.72 le_us=2500 est[2.70,1.20,1.00,60]

The tag has no clock, so any time is one that a logger put before the line.
"""

import math
import re

from tracker.formats.logs.kits import CUT, MOMENT, STAMP, Round
from tracker.formats.tables import cells

FORM = "DWM1001"
MARKS = ("DIST,", ",AN", "]=")

_N = r"(-?\d{1,9}(?:\.\d+)?)"
_ID = r"([0-9A-Fa-f]{4})"
_LEC = re.compile(rf",AN\d+,{_ID},{_N},{_N},{_N},{_N}")
_LES = re.compile(rf"{_ID}\[{_N},{_N},{_N}\]={_N}\s*")
_MARK = re.compile(r"DIST,|,AN\d,|\d\]=|[0-9A-Fa-f]{4}\[-?\d")
_START = re.compile(r"DIST,(\d{1,2})|(?=[0-9A-Fa-f]{4}\[)")
_FIELDS = "anchor", "x", "y", "z", "range (m)"
_END = re.compile(r"(,POS\b[-\d.,na]*|(le_us=\d*)?\s*(est\[[-\d.,na]*\]?)?|,?P?O?)\s*")


def rounds(line: str) -> list[Round]:
    """The round in a line. If it was cut or spliced, none of its numbers can be trusted."""
    if not _MARK.search(line):
        return []
    line = line.replace("dwm>", "").strip()
    if start := _START.search(line):
        group, at, found = _LEC if start[1] else _LES, start.end(), []
        while match := group.match(line, at):
            found.append(dict(zip(_FIELDS, match.groups(), strict=True)))
            at = match.end()
        stamp = line[: start.start()].strip(" \t[](),;:>|-")
        time = (cells.dates if ":" in stamp else cells.numbers)([stamp or "0"])[0]
        whole = len({ranging["anchor"] for ranging in found}) == len(found)
        whole &= len(found) == int(start[1]) if start[1] else bool(found)
        # A range has two decimals, so a line that ends with fewer was cut within it.
        ended = _END.fullmatch(line, at) if at < len(line) else re.search(r"\.\d\d+$|^.*,0$", line)
        if whole and ended and (math.isfinite(time) or MOMENT.fullmatch(stamp)):
            return [Round(FORM, [ranging | ({STAMP: stamp} if stamp else {}) for ranging in found])]
    return [Round(FORM, [], CUT)]
