"""A table's times in seconds, whether they are numbers in some unit, dates or times of day."""

from collections.abc import Callable, Sequence

import numpy as np

from tracker.errors import InputError
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.tables import cells
from tracker.formats.units import PER_SECOND, SECONDS_A_DAY
from tracker.numeric import Floats

_SAMPLE = 200
_SINCE_1970 = (9e8, 4.2e9)
"""Seconds. A log whose times fall between these in some unit is dated 1998 to 2103."""
_SERIAL_1970 = 25_569
"""A spreadsheet's number for the first day of 1970."""
_SERIAL_DAYS = (36_526, 73_050)
"""Its numbers for 2000 and 2100."""
_NO_DATE = -2_208_988_800
"""Seconds. `strptime` puts a time with no date on this first day of 1900."""
_NIGHT = 18 * 3600
"""Seconds by which a time of day must jump to have crossed midnight."""


class Clock:
    """Reads one column of times, block after block.

    `unit` is that in the column's name. If it is `typed`, as in a workbook, it may hold real dates.
    """

    def __init__(self, spec: TableSpec, unit: str | None, report: LoadReport, *, typed: bool):
        self._spec, self._report, self._typed = spec, report, typed
        self._unit = spec.time_unit or (unit if unit in PER_SECOND else None)
        self._dates_over_numbers = 0
        self._last: tuple[float, int] | None = None
        """The last time of day, and how many midnights came before it."""

    def seconds(self, column: Sequence[str], mark: Callable[[], str], place: str) -> Floats:
        """(n,) NaN where unreadable. `mark` gives the decimal mark, and `place` starts an error."""
        sample, pattern = list(filter(None, column[:_SAMPLE])), self._spec.time_format
        first = bool(sample) and not self._dates_over_numbers
        self._dates_over_numbers += sum(1 if ":" in cell or "T" in cell else -1 for cell in sample)
        if not pattern and self._dates_over_numbers <= 0:
            found = cells.numbers(column, mark())
            return self._scaled(np.where(np.abs(found) < 1e30, found, np.nan))
        found = cells.dates(column, pattern)
        if pattern and self._typed:
            found = np.where(np.isnan(found), cells.dates(column), found)
        if first and np.isnan(found[:_SAMPLE]).all():
            raise InputError(
                f"{place}: the time {sample[0].strip()!r:.60} is not "
                f"{'in `time_format`' if pattern else 'ISO 8601'}. "
                "Describe it, as in `time_format: '%d/%m/%Y %H:%M:%S.%f'`."
            )
        return self._past_midnight(found)

    def _scaled(self, found: Floats) -> Floats:
        if self._unit == "days":
            return np.round((found - _SERIAL_1970) * SECONDS_A_DAY, 4)
        if self._unit:
            return found / PER_SECOND[self._unit]
        some = sorted(found[~np.isnan(found)][:_SAMPLE].tolist()) or [0.0]
        for unit in ("ms", "us", "ns"):
            if _SINCE_1970[0] < some[len(some) // 2] / PER_SECOND[unit] < _SINCE_1970[1]:
                remark = f"times were read as {unit} since 1970. Set `time_unit` to confirm."
                self._report.note(self._spec.file, remark)
                return found / PER_SECOND[unit]
        if _SERIAL_DAYS[0] < some[0] < some[-1] < min(some[0] + len(some) / 5000, _SERIAL_DAYS[1]):
            self._report.warn(
                self._spec.file,
                f"times such as {some[-1]} were read as seconds, but look like a spreadsheet's "
                "serial days. Set `time_unit: days`, or `time_unit: s` if they are seconds.",
            )
        return found

    def _past_midnight(self, time: Floats) -> Floats:
        """Times of day run on into the next day. Any other times are left as they are."""
        day = np.floor(time / SECONDS_A_DAY) * SECONDS_A_DAY
        if len(rows := np.flatnonzero((day == 0) | (day == _NO_DATE))):
            last, days = self._last or (time[rows[0]], 0)
            steps = np.diff(time[rows], prepend=last)
            passed = days + np.cumsum(1 * (steps < -_NIGHT) - 1 * (steps > _NIGHT))
            self._last = time[rows[-1]], passed[-1]
            time[rows] += SECONDS_A_DAY * passed
            if passed[-1]:
                self._report.note(self._spec.file, "its times of day run on past midnight.")
        return time
