"""The account of a load: which files were read, and what was left out of them or assumed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tracker.numeric import Ints

_PLACES_SHOWN = 5


@dataclass
class _Tally:
    count: int = 0
    first: list[int] = field(default_factory=list)


class Ledger:
    """Collects notes while files are read, so that no reader prints and none drops a row unseen."""

    def __init__(self) -> None:
        self.inputs: list[Path] = []
        self._remarks: list[str] = []
        self._skips: dict[tuple[Path, str, str], _Tally] = {}

    def read(self, path: Path) -> Path:
        """Record `path` as an input, and return it."""
        if path not in self.inputs:
            self.inputs.append(path)
        return path

    def note(self, path: Path, remark: str) -> None:
        """Record something that was assumed about `path`."""
        if (text := f"{path.name}: {remark}") not in self._remarks:
            self._remarks.append(text)

    def skip(self, path: Path, reason: str, places: Sequence[int] | Ints, unit: str) -> None:
        """Count the rows at `places`, which are numbers of a `unit` such as "line"."""
        if len(places):
            tally = self._skips.setdefault((path, reason, unit), _Tally())
            tally.count += len(places)
            tally.first = sorted({*tally.first, *map(int, places[: _PLACES_SHOWN + 1])})
            del tally.first[_PLACES_SHOWN + 1 :]

    @property
    def skipped(self) -> int:
        """How many rows were left out."""
        return sum(tally.count for tally in self._skips.values())

    def skips_in(self, path: Path) -> list[str]:
        """Why rows of `path` were left out, the commonest reason first."""
        tallies = sorted(self._skips.items(), key=lambda item: -item[1].count)
        return [
            f"{counted(tally.count, 'row')} {reason} ({listed(unit, tally.first)})"
            for (source, reason, unit), tally in tallies
            if source == path
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that the user should be told, a sentence each."""
        paths = dict.fromkeys(path for path, _, _ in self._skips)
        skips = [f"{path.name}: skipped {why}." for path in paths for why in self.skips_in(path)]
        return (*skips, *self._remarks)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(noun: str, items: Sequence[object] | Ints) -> str:
    """Such as "line 4" or "lines 4, 9, 12, 20, 31, ..."."""
    shown = ", ".join(str(item) for item in items[:_PLACES_SHOWN])
    more = ", ..." if len(items) > _PLACES_SHOWN else ""
    return f"{noun}{'' if len(items) == 1 else 's'} {shown}{more}"
