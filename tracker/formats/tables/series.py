"""Rows in order of time, less those that repeat. A truth or odometry has one for each time."""

from collections.abc import Callable

import numpy as np

from tracker.formats.load_report import counted
from tracker.formats.tables.cells import Labels
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table
from tracker.numeric import Bools, Floats, Ints

_LATE = 1.0
"""Seconds by which a row may be late, with no doubt about the clock."""
_RUN = 40
"""Rows that are looked at on each side of a longer step back."""
_DATED = 9e8


def read_series(
    table: Table, values_of: Callable[[Block], Floats], what: str, *, sparse: bool = False
) -> dict[str | None, tuple[Floats, Floats]]:
    """For each tag, (n,) strictly rising times and their (n, k) values.

    The key is None if the table names no tags. `what` is a row's content, for messages.
    In a `sparse` table, most rows may lack it.
    """
    tags = Labels()
    parts = [usable_rows(table, block, values_of, tags, what, sparse) for block in table.blocks()]
    table.require_usable(sum(len(part[0]) for part in parts), what)
    time, values, tag, places = map(np.concatenate, zip(*parts, strict=True))
    order = time_order(table, time, tag, places)
    time, values, tag, places = time[order], values[order], tag[order], places[order]

    # A long log that carries its own truth repeats it for each anchor, and that loses nothing.
    again = repeats(time, tag)
    differing = again & ~repeats(time, tag, *values.T)
    table.skip(places[differing], f"with a second {what} for one time", unreadable=False)
    names: dict[str | None, int] = dict(tags.names.items()) or {None: -1}
    rows = {name: (tag == code) & ~again for name, code in names.items()}
    return {name: (time[own], values[own]) for name, own in rows.items() if own.any()}


def usable_rows(
    table: Table, block: Block, values_of: Callable[[Block], Floats], tags: Labels, what: str,
    sparse: bool = False,
) -> tuple[Floats, Floats, Ints, Ints]:  # fmt: skip
    """The times, values, tags and places of the rows that have them all."""
    (time, tag, usable), values = table.stamps(block, tags), values_of(block)
    empty = np.isnan(values).sum(axis=1) > 0
    table.reject(block, usable, empty, f"with no {what}", unreadable=not sparse)
    return time[usable], values[usable], tag[usable], block.places[usable]


def time_order(
    table: Table, time: Floats, tag: Ints, places: Ints, anchor: Ints | None = None
) -> Ints | slice:
    """The index that sorts rows by time, keeping ties in order. Steps back are reported."""
    back = time[1:] < time[:-1]
    if not back.any():
        return slice(None)
    late = places[1:][back & (tag[1:] == tag[:-1])]
    if len(late):
        where = f"{counted(len(late), 'place')} ({table.listed(late)})"
        table.report.note(table.path, f"time steps back in {where}, so the rows were sorted.")
    order = np.argsort(tag, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(tag[order])) + 1):
        if restarts := _restarts(time[rows], None if anchor is None else anchor[rows]):
            seconds = time[rows[restarts[0] - 1]] - time[rows[restarts[0]]]
            table.report.warn(
                table.path,
                f"the clock starts again at {table.listed(places[rows[restarts]])}, "
                f"{seconds:,.1f} s back, as after a reset. Sorting by time has mixed the runs, or "
                "changed their order. Split the log there, or time it by another clock.",
            )
    return np.argsort(time, kind="stable")


def _restarts(time: Floats, anchor: Ints | None) -> list[int]:
    """The rows of one tag at which its clock goes back, and stays back."""
    steps = np.diff(time)
    back = np.flatnonzero(steps < -_LATE) + 1
    if len(back) > max(3, len(time) / 10):  # The rows are shuffled, reversed or stale.
        return []
    found, start = [], 0
    for row in back.tolist():
        before, after = time[max(start, row - _RUN) : row], time[row : row + _RUN]
        behind = np.median(before) - _LATE / 2
        # Rows that came late are followed by a leap to where the clock had got to.
        caught_up = after.max() >= time[row - 1] and np.diff(after).max() > -steps[row - 1] / 2
        stays = len(after) > 2 and after[0] < behind and not (len(after) > 1 and caught_up)
        # Logs that were joined by anchor, or dated ones joined in any order, only need sorting.
        again = anchor is None or np.isin(anchor[row : row + _RUN], anchor[start:row]).any()
        earlier_part = time[row] > _DATED and after.max() < time[start]
        if stays and again and not earlier_part and len(before) > 2:
            found.append(row)
        start = row if stays else start
    return found


def repeats(*columns: Floats | Ints) -> Bools:
    """(n,): whether each row equals an earlier one in all the (n,) `columns`."""
    # Sorting one hash is much quicker than sorting by every column, and leaves few suspects.
    repeated = np.zeros(len(columns[0]), bool)
    first, second = columns[:2]
    if ((first[1:] > first[:-1]) | (first[1:] == first[:-1]) & (second[1:] > second[:-1])).all():
        return repeated  # As when each round goes through the anchors in turn.
    hashed = np.subtract(columns[0], columns[0][0], dtype=float)
    for at, column in enumerate(columns[1:3]):
        hashed += column / (np.pi + at)
    ranked = np.sort(hashed)
    shared = ranked[1:][ranked[1:] == ranked[:-1]]
    if len(shared):
        suspects = np.flatnonzero(shared[np.searchsorted(shared[:-1], hashed)] == hashed)
        suspects = suspects[np.lexsort([column[suspects] for column in columns])]
        same = [column[suspects[1:]] == column[suspects[:-1]] for column in columns]
        repeated[suspects[1:][np.all(same, axis=0)]] = True
    return repeated
