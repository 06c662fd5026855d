"""Putting rows in order of time, and finding those that repeat."""

import numpy as np

from tracker.formats.load_report import LoadReport, counted
from tracker.formats.tables.table import Table
from tracker.numeric import Bools, Floats, Ints


def time_order(
    table: Table, time: Floats, tag: Ints, places: Ints, report: LoadReport
) -> Ints | slice:
    """The index that sorts rows by time, keeping ties in order. Steps back are noted."""
    back = time[1:] < time[:-1]
    if not back.any():
        return slice(None)
    late = places[1:][back & (tag[1:] == tag[:-1])]
    if len(late):
        where = f"{counted(len(late), 'place')} ({table.listed(late)})"
        report.note(table.path, f"time steps back in {where}, so the rows were sorted.")
    return np.argsort(time, kind="stable")


def repeats(*columns: Floats | Ints) -> Bools:
    """(n,): whether each row equals an earlier one in all the (n,) `columns`."""
    # Sorting one hash is much quicker than sorting by every column, and leaves few suspects.
    hashed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        hashed ^= (column + 0.0).view(np.uint64)
        hashed ^= hashed >> np.uint64(32)
        hashed *= np.uint64(0x9E3779B97F4A7C15)
    ranked = np.sort(hashed)
    shared = ranked[1:][ranked[1:] == ranked[:-1]]
    repeated = np.zeros(len(hashed), bool)
    if len(shared):
        suspects = np.flatnonzero(shared[np.searchsorted(shared[:-1], hashed)] == hashed)
        suspects = suspects[np.argsort(hashed[suspects], kind="stable")]
        same = [column[suspects[1:]] == column[suspects[:-1]] for column in columns]
        repeated[suspects[1:][np.all(same, axis=0)]] = True
    return repeated
