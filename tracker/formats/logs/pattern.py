"""A user's `pattern`: a regular expression whose named groups are the columns of a line."""

import math
import re
from functools import lru_cache
from time import thread_time
from typing import Any

from tracker.errors import InputError
from tracker.formats import limits

_SECONDS_A_LINE = 0.002
"""What a pattern may take on average. A sound one takes a thousandth of it."""


@lru_cache(maxsize=64)
def compiled(pattern: str) -> Any:
    """The pattern, in the `regex` library, which unlike `re` can give up in time."""
    import regex

    # That library unrolls counted repeats as it compiles.
    counts = [max(int(count), 1) for count in re.findall(r"\)\s*\{\s*(\d{1,12})", pattern)]
    single = max(map(int, re.findall(r"\{\s*(\d{1,12})", pattern)), default=1)
    if len(pattern) > limits.PATTERN_CHARACTERS:
        raise InputError(f"it is past the limit of {limits.PATTERN_CHARACTERS:,} characters")
    if math.prod(counts) * single > limits.PATTERN_REPEATS:
        raise InputError(f"it is past the limit of {limits.PATTERN_REPEATS:,} counted repeats")
    try:
        expression = regex.compile(pattern)
    except Exception as error:  # Beside its own error, it may overflow or recurse too deeply.
        raise InputError(f"it is not a regular expression: {error}") from None
    if not expression.groupindex:
        raise InputError(r"it needs named groups, as in 'id=(?P<anchor>\w+) d=(?P<value>\S+)'")
    return expression


class LinePattern:
    """Finds a pattern in lines, within a budget of time."""

    def __init__(self, pattern: str):
        self._expression, self._budget = compiled(pattern), limits.PATTERN_SECONDS

    def records(self, line: str) -> list[dict[str, str]]:
        """The groups of each match in `line`."""
        start = thread_time()
        try:
            matches = self._expression.finditer(line, timeout=limits.PATTERN_SECONDS)
            found = [match.groupdict("") for match in matches if match[0]]
        except (TimeoutError, MemoryError):
            self._budget, found = -math.inf, []
        self._budget += _SECONDS_A_LINE - (thread_time() - start)
        if self._budget < 0:
            self._budget = limits.PATTERN_SECONDS
            raise InputError(
                f"`pattern` takes too long (the limit is {limits.PATTERN_SECONDS} s a line). "
                "Simplify it: a repeat within a repeat, such as (.+)+, is the usual cause."
            )
        self._budget = min(self._budget, 2 * limits.PATTERN_SECONDS)
        return found
