"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or argument that cannot be used. The message names the cause and the mend."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else lists them."""
    names = list(known)
    by_case = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(name.casefold(), by_case, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean {by_case[nearest[0]]!r}?"
    return f"Known: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."
