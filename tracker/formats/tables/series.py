"""Tables with one row of numbers for each time and tag, such as a truth or odometry."""

from collections.abc import Callable

import numpy as np

from tracker.formats.load_report import LoadReport
from tracker.formats.tables.cells import Labels
from tracker.formats.tables.frame import Block
from tracker.formats.tables.order import repeats, time_order
from tracker.formats.tables.table import Table
from tracker.numeric import Floats, Ints


def read_series(
    table: Table,
    values_of: Callable[[Block], Floats],
    what: str,
    report: LoadReport,
    *,
    sparse: bool = False,
) -> dict[str | None, tuple[Floats, Floats]]:
    """For each tag, (n,) strictly rising times and their (n, k) values.

    The key is None if the table names no tags. `what` is a row's content, for messages.
    In a `sparse` table, most rows may lack it.
    """
    tags, parts = Labels(), []
    for block in table.blocks():
        time, values = table.times(block), values_of(block)
        tag: Ints = np.zeros(len(time), np.int32)
        if "tag" in table.positions:
            tag = tags.codes(block.columns[table.positions["tag"]])
        timed, filled = ~np.isnan(time), ~np.isnan(values).any(axis=1)
        table.skip(block.places[~timed], "whose time cannot be read")
        table.skip(block.places[timed & ~filled], f"with no {what}", unreadable=not sparse)
        table.skip(block.places[timed & filled & (tag < 0)], "with no tag")
        usable = timed & filled & (tag >= 0)
        parts.append((time[usable], values[usable], tag[usable], block.places[usable]))
    table.require_usable(sum(len(part[0]) for part in parts), what)
    time, values, tag, places = map(np.concatenate, zip(*parts, strict=True))
    order = time_order(table, time, tag, places, report)
    time, values, tag, places = time[order], values[order], tag[order], places[order]

    # A long log that carries its own truth repeats it for each anchor, and that loses nothing.
    again = repeats(time, tag)
    differing = again & ~repeats(time, tag, *values.T)
    table.skip(places[differing], f"with a second {what} for one time", unreadable=False)
    names: dict[str | None, int] = dict(tags.names.items()) or {None: 0}
    rows = {name: (tag == code) & ~again for name, code in names.items()}
    return {name: (time[own], values[own]) for name, own in rows.items() if own.any()}
