"""The account of a load: which files were read, and what was left out of them or assumed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tracker.numeric import Ints

_PLACES_SHOWN = 5


class LoadReport:
    """Collects notes while files are read, so that no reader prints and none drops a row unseen."""

    def __init__(self) -> None:
        self.inputs: list[Path] = []
        self.warnings: list[str] = []
        """What looked wrong while reading, and cannot be seen in the result."""
        self.units: dict[str, str] = {}
        """The unit in which each kind of reading was written."""
        self._remarks: list[str] = []
        self._skips: dict[tuple[Path, str, str], list[Ints]] = {}

    def read(self, path: Path) -> Path:
        """Record `path` as an input, and return it."""
        if path not in self.inputs:
            self.inputs.append(path)
        return path

    def note(self, path: Path, remark: str) -> None:
        """Record something that was assumed about `path`."""
        if (text := f"{path.name}: {remark}") not in self._remarks:
            self._remarks.append(text)

    def warn(self, path: Path, fault: str) -> None:
        """Record something in `path` that was read, but looks wrong."""
        if (text := f"{path.name}: {fault}") not in self.warnings:
            self.warnings.append(text)

    def skip(self, path: Path, reason: str, places: Sequence[int] | Ints, unit: str) -> None:
        """Count the rows at `places`, which are numbers of a `unit` such as "line"."""
        if len(places):
            self._skips.setdefault((path, reason, unit), []).append(np.array(places, np.int64))

    @property
    def skipped(self) -> int:
        """How many rows were left out."""
        return sum(len(places) for places in self._tallies().values())

    def skips_in(self, path: Path) -> list[str]:
        """Why rows of `path` were left out, the commonest reason first."""
        tallies = sorted(self._tallies().items(), key=lambda item: -len(item[1]))
        return [
            f"{counted(len(places), 'row')} {reason} ({listed(unit, places)})"
            for (source, reason, unit), places in tallies
            if source == path
        ]

    def _tallies(self) -> dict[tuple[Path, str, str], Ints]:
        """A row counts once, though its file was read for the log and again for the truth."""
        return {key: np.unique(np.concatenate(parts)) for key, parts in self._skips.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that the user should be told, a sentence each."""
        paths = dict.fromkeys(path for path, _, _ in self._skips)
        skips = [f"{path.name}: skipped {why}." for path in paths for why in self.skips_in(path)]
        return (*skips, *self._remarks)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(noun: str, items: Sequence[object] | np.ndarray) -> str:
    """Such as "line 4" or "lines 4, 9, 12, 20, 31, ..."."""
    shown = ", ".join(str(item) for item in items[:_PLACES_SHOWN])
    more = ", ..." if len(items) > _PLACES_SHOWN else ""
    return f"{noun}{'' if len(items) == 1 else 's'} {shown}{more}"
