"""What every kind of table file is reduced to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import islice
from typing import NamedTuple

import numpy as np

from tracker.numeric import Floats, Ints

OTHER_TEXT = "of other text"
"""Why a board's chatter is left out."""

_BLOCK_ROWS = 20_000


class Rows(NamedTuple):
    """Consecutive rows of text cells, and the (n,) number of each one's line."""

    places: Ints
    cells: Sequence[list[str]]


class Block(NamedTuple):
    """Rows of data as columns of equal length, and the (n,) number of each row's line."""

    places: Ints
    columns: Sequence[Sequence[str]]
    clock: Floats | None = None
    """(n,) seconds, for rows with no time of their own."""


@dataclass(frozen=True)
class TableSource:
    """The rows of a file or, with no `blocks`, the shape of those that will come live."""

    blocks: Iterator[Rows | Block] = field(default_factory=lambda: iter(()))
    names: Sequence[str] = ()
    """The columns' names, if known. Until then, titles and the header are among the rows."""
    place: str = "line"
    """What `Rows.places` counts."""
    separator: str | None = None
    columns: Mapping[str, str] | None = None
    """The name of each role's column, where the format has settled them."""
    unit: str | None = None
    """That of the readings, where the format fixes it."""
    width: int = 0
    """How many columns there are, if they have no names."""
    start: int | None = None
    """The place of the header."""
    form: str = ""
    """The kit or format whose lines these are, if they are no table."""
    fields: Sequence[str] = ()
    """Every path in its records. Those within lists are no columns until they are asked for."""


def cell_text(value: object) -> str:
    """A typed value as the text that a CSV file would hold, with nothing lost."""
    if isinstance(value, str):
        return value
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, int | float):
        return repr(value).lower()
    return "" if value is None else f"({type(value).__name__})"


def in_blocks(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Rows]:
    """Gather (place, cells) pairs."""
    remaining = iter(rows)
    while block := list(islice(remaining, _BLOCK_ROWS)):
        yield Rows(np.array([place for place, _ in block]), [cells for _, cells in block])
