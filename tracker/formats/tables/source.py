"""What every kind of table file is reduced to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from tracker.numeric import Ints

_BLOCK_ROWS = 20_000


class EvenRows(Sequence[list[str]]):
    """Rows of one width, held as columns. A long log is mostly these, and never becomes rows."""

    def __init__(self, columns: list[list[str]]):
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def __iter__(self) -> Iterator[list[str]]:
        return map(list, zip(*self.columns, strict=True))

    def __getitem__(self, index: Any) -> Any:
        picked = [column[index] for column in self.columns]
        return EvenRows(picked) if isinstance(index, slice) else picked


class Rows(NamedTuple):
    """Consecutive rows of text cells, and the (n,) number of each one's line."""

    places: Ints
    cells: Sequence[list[str]]


@dataclass(frozen=True)
class TableSource:
    """The rows of a file. Titles, the header and blank rows are still among them."""

    blocks: Iterator[Rows]
    names: Sequence[str] | None = None
    """The columns' names, where the format fixes them and no row is a header."""
    place: str = "line"
    """What `Rows.places` counts."""
    separator: str | None = None
    columns: Mapping[str, str] | None = None
    """The name of each role's column, where the format has settled them."""
    unit: str | None = None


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
