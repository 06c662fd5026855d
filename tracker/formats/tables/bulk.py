"""Long runs of plain delimited text, split and converted by Arrow. It is imported on first use."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tracker.numeric import Floats, Ints


class ArrowCells(Sequence[str]):
    """A column of text, which becomes Python's strings only if something in it is odd."""

    def __init__(self, array: Any, text: str):
        self._array, self._text = array, text

    @cached_property
    def _texts(self) -> list[str]:
        return self._array.to_pylist()

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __contains__(self, cell: object) -> bool:
        return str(cell)[:1] in self._text and str(cell) in self._text and cell in self._texts

    def __getitem__(self, index: Any) -> Any:
        return self._array[index].to_pylist() if isinstance(index, slice) else self._texts[index]

    def numbers(self) -> Floats | None:
        """(n,) the cells' values, if each is a plain number with a decimal point."""
        try:
            return _as_numpy(_computed("cast", self._array, "float64"), float)
        except ValueError:
            return None

    def factorised(self) -> tuple[list[str], Ints]:
        """The distinct cells, and (n,) the index of each cell among them."""
        coded = _computed("dictionary_encode", self._array)
        return coded.chunks[-1].dictionary.to_pylist(), _as_numpy(coded, np.int32)


def _computed(function: str, *arguments: Any) -> Any:
    """Arrow's own allocator reserves over 1 GB of addresses, which a cap on memory counts."""
    from pyarrow import compute, system_memory_pool

    return getattr(compute, function)(*arguments, memory_pool=system_memory_pool())


def _as_numpy(array: Any, kind: type) -> Any:
    """Arrow's own conversion would import pandas."""
    return np.concatenate([np.frombuffer(c.buffers()[1], kind, len(c)) for c in array.chunks])


def arrow_columns(text: str, separator: str) -> list[ArrowCells] | None:
    """The columns of `text`, if its lines are of one width, and none is blank or a comment."""
    from pyarrow import csv, py_buffer, system_memory_pool

    if separator == " " or "#" in text or ('"' in text and ' "' in text):
        return None
    names = [str(at) for at in range(text.count(separator, 0, text.find("\n")) + 1)]
    try:
        table = csv.read_csv(
            py_buffer(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, "string"), check_utf8=False),
            system_memory_pool(),
        )
    except ValueError:
        return None
    leads = (
        _computed("ascii_trim_whitespace", table[0]) if " " in text or "\t" in text else table[0]
    )
    plain = _computed("min", _computed("binary_length", leads)).as_py() and (
        '"' not in text or len(table) == text.count("\n")
    )
    return [ArrowCells(column, text) for column in table.columns] if plain else None
