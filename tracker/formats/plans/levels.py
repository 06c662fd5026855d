"""The floors of a file that holds several, and the choice of one."""

from collections.abc import Sequence
from dataclasses import dataclass

from tracker.errors import InputError

_MOST_LISTED = 30


@dataclass(frozen=True)
class Level:
    """One floor of a plan file."""

    id: str
    """The value of the key `level` that chooses this floor and no other."""
    name: str
    ordinal: float
    """It rises from floor to floor. Where the file gives none, the lowest is 0."""
    elevation: float | None = None
    """Metres, if the file says."""

    def __str__(self) -> str:
        names = [name for name in dict.fromkeys((self.id, self.name)) if name != self.number]
        return f"{self.number} ({', '.join(names):.60})" if names else self.number

    @property
    def number(self) -> str:
        """The ordinal, as a user writes it."""
        return f"{self.ordinal:zg}"


def choose_level(levels: Sequence[Level], wanted: str | None) -> Level:
    """The level with that id, ordinal or name. A file's only level needs no choosing."""
    if wanted is None and len(levels) == 1:
        return levels[0]
    if wanted is not None:
        matches = [level for level in levels if level.id == wanted]
        matches += [level for level in levels if level.number == plain_number(wanted)]
        matches += [level for level in levels if wanted.casefold() == level.id.casefold()]
        matches += [level for level in levels if wanted.casefold() == level.name.casefold()]
        if matches:
            return matches[0]
    raise no_such_level(levels, wanted)


def no_such_level(levels: Sequence[Level], wanted: str | None) -> InputError:
    """The refusal of a `level` that is missing or unknown."""
    known = ", ".join(map(str, levels[:_MOST_LISTED])) + ", ..." * (len(levels) > _MOST_LISTED)
    if wanted is None:
        return InputError(f"it has the levels {known}. Choose one with `level`.")
    mend = f"Its levels are {known}." if levels else "Remove `level`."
    return InputError(f"it has no level {wanted!r}. {mend}")


def plain_number(text: str) -> str:
    """A level's number in one spelling, so that "+1", "01" and "1.0" agree. Other text stays."""
    try:
        return f"{float(text):zg}" if abs(float(text)) < 1000 else text
    except ValueError:
        return text
