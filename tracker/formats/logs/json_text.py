"""The JSON objects in lines of text, however they were dumped.

An object may follow other text, share its line with more, be an item of an array, or span lines.
"""

import json
import re
from typing import Any, NamedTuple

from tracker.formats import limits
from tracker.formats.logs.kits import Record

# Numbers stay as they were written, so that an id such as 1E10 survives without quotes.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_OPENING = re.compile(r"""\{\s*(?:["']|$)""")
_NEXT = re.compile(r'(?<![\[,:\s])\s*(?=\{")')
"""Where an object starts afresh within a damaged one."""
_INNER_LINE = re.compile(r'\s*(["\]}]|\{\s*$|([\d.eE+-]+|true|false|null),?\s*$|$)|\s+[\[{]')
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')


class JsonObject(NamedTuple):
    """An object, or None for one that is damaged, and the text before the first of its line."""

    content: Record | None
    prefix: str
    lines_back: int = 0


class JsonScanner:
    """Takes lines in turn, and holds those of an object that is not yet whole."""

    def __init__(self) -> None:
        self._held: list[str] = []
        self._prefix, self._depth, self._length = "", 0, 0

    @property
    def holding(self) -> bool:
        """Whether an object has begun and not ended."""
        return bool(self._held)

    def continues(self, line: str) -> bool:
        """Whether `line` can be the next of the object that is held."""
        small = len(self._held) < limits.JSON_LINES and self._length < 2 * limits.LINE_CHARACTERS
        return self.holding and small and _INNER_LINE.match(line) is not None

    def abandon(self) -> list[JsonObject]:
        """Give up on the object that is held, if there is one."""
        held, self._held = self._held, []
        return [JsonObject(None, self._prefix, len(held))] if held else []

    def objects(self, line: str) -> list[JsonObject]:
        """The objects that end in `line`, which must continue any that is held."""
        back, prefix = len(self._held), self._prefix if self._held else None
        if self._held:
            self._held.append(line)
            self._depth, self._length = self._depth + _depth(line), self._length + len(line)
            if self._depth > 0:
                return []
            line, self._held = " ".join(self._held), []
        elif '"' not in line and "{'" in line:  # As Python prints a dict.
            line = line.replace("'", '"')
        found, at, faults = [], 0, 0
        while faults < 100 and (opening := _OPENING.search(line, at)):
            prefix, at = line[: opening.start()] if prefix is None else prefix, opening.start()
            try:
                content, at = _DECODER.raw_decode(line, at)
            except (ValueError, RecursionError) as error:
                rest = line[at:].rstrip()
                if getattr(error, "pos", 0) >= at + len(rest) and rest[-1] in "{[,":
                    self._held, self._prefix = [rest], prefix
                    self._depth, self._length = _depth(rest), len(rest)
                    break
                fresh = _NEXT.search(line, at + 1)
                content, at, faults = None, fresh.end() if fresh else len(line), faults + 1
            found.append(JsonObject(content, prefix, back))
        return found


def decoded(text: str) -> Any:
    """The value in `text`, or None."""
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError):
        return None


def _depth(line: str) -> int:
    bare = _STRING.sub("", line) if "{" in line or "}" in line else ""
    return bare.count("{") - bare.count("}")
