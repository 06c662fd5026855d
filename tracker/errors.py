"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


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


def require_extra(module: str, extra: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"This needs {module.partition('.')[0]}, which is not installed. "
            f"Run: pip install 'mapaware-tracker[{extra}]'"
        ) from None
