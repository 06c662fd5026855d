"""Lines that are no table, as rounds of records: a kit's output, or JSON. For files and streams."""

import re
from collections.abc import Collection, Iterable

from tracker.errors import InputError
from tracker.formats.logs.json_text import JsonObject, JsonScanner, decoded
from tracker.formats.logs.kits import (
    MOMENT,
    STAMP,
    Record,
    Round,
    dw1000,
    dwm1001,
    dwm3001,
    espresense,
    mauwb,
)
from tracker.formats.logs.pattern import LinePattern

JSON, PATTERN, STATUS, PARTIAL = "JSON", "pattern", "status", "partial"
"""Forms beside the kits'. The last two hold no reading: a kit's status, and a part of JSON."""
SUPERSEDED = {dw1000.LINKS: dw1000.FORM, espresense.ROOMS: espresense.FORM, mauwb.JSON: mauwb.FORM}
"""A form that repeats another's readings, and so is left out where both come."""
JSON_FORMS = (JSON, dw1000.LINKS, dwm3001.JSON, mauwb.JSON, espresense.FORM, espresense.ROOMS)

_TEXT_KITS = (dw1000, mauwb, dwm3001, dwm1001)
_JSON_KITS = {"links": dw1000.links, "results": dwm3001.block, "range": mauwb.slots}
_MARKS = ("{", *(mark for kit in _TEXT_KITS for mark in kit.MARKS))
_ANY_KIT = re.compile("|".join(map(re.escape, _MARKS[1:])))
_NOISE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00\r]")
_NUMBER = re.compile(r"[\[( ]*(\d+(?:\.\d+)?)[\s\]),;:>|]")
_TOPIC = re.compile(r"(?<!\S)(?:\S*espresense/.*|[^\s\d\[]\S*/\S*)")
_LONGEST_ROUND = 64
"""Items. A longer array is a whole log, and not one round of readings."""


def may_hold_records(text: str) -> bool:
    """A quick test that spares a plain table any closer look."""
    return any(mark[:1] in text and mark in text for mark in _MARKS)


def without_noise(line: str) -> str:
    """`line` less a terminal's colours and NULs. Another stray byte may have replaced a digit."""
    return line if line.isascii() and line.isprintable() else _NOISE.sub("", line)


def stamped(records: list[Record], prefix: str, *, bare_number: bool = True) -> list[Record]:
    """`records` with the time that a logger wrote in the `prefix` of their line, if it did."""
    if moment := MOMENT.search(prefix[:60]):
        return [record | {STAMP: moment[0]} for record in records]
    if bare_number and (number := _NUMBER.match(prefix)):
        return [record | {STAMP: number[1]} for record in records]
    return records


def matched(pattern: LinePattern, line: str, place: str = "") -> list[Round]:
    """The round in a line that fits `pattern`. `place` starts the message if it takes too long."""
    try:
        records = pattern.records(line := without_noise(line))
    except InputError as error:
        raise InputError(f"{place}{error}") from None
    return [Round(PATTERN, stamped(records, line, bare_number=False))] if records else []


class LineDecoder:
    """Tells each line's form, and reads it.

    `asked` are the paths that the user named. A kit's list that they reach into is left to them.
    """

    def __init__(self, asked: Iterable[str]):
        roots = {re.split(r"[.\[]", path)[0] for path in asked if "[" in path}
        self._json_kits = {key: read for key, read in _JSON_KITS.items() if key not in roots}
        self._text_kits = [kit for kit in _TEXT_KITS if kit is not dw1000 or "links" not in roots]
        self._scanner, self._stamp = JsonScanner(), ""

    def rounds(self, line: str, topic: str = "") -> list[Round]:
        """The rounds that end in `line`, which may have come on an MQTT `topic`."""
        line, found = without_noise(line), []
        if self._scanner.holding:
            if self._scanner.continues(line):
                return self._json(self._scanner.objects(line), topic) or [Round(PARTIAL, [])]
            found = self.finish()
        if mark := _ANY_KIT.search(line):
            for kit in self._text_kits:
                if own := kit.rounds(line):
                    return found + self._with_stamps(own, line[: mark.start()])
        if "{" in line and (objects := self._scanner.objects(line)):
            return found + self._json(objects, topic)
        if self._scanner.holding or line.strip() in ("[", "]", "[]"):
            return [*found, Round(PARTIAL, [])]
        return found + [Round(STATUS, [])] * (espresense.ROOT in topic + line)

    @property
    def holding(self) -> bool:
        """Whether a JSON object has begun and not ended."""
        return self._scanner.holding

    def plain_objects(self, text: str, keys: Collection[str]) -> list[Record]:
        """A short cut for many lines, if each is one object, of no kit, with one of any `keys`."""
        lists = any(f'"{key}"' in text for key in self._json_kits) and "[" in text
        if self.holding or lists or '"topic"' in text:
            return []
        found = decoded("[" + text.replace("\n", ",") + "]") or []
        if len(found) != text.count("\n") + 1 or set(map(type, found)) != {dict}:
            return []
        return found if not keys or any(all(key in one for one in found) for key in keys) else []

    def finish(self) -> list[Round]:
        """The round that was cut short at the end of the input, if one was."""
        return self._json(self._scanner.abandon(), "")

    def _with_stamps(self, rounds: list[Round], prefix: str) -> list[Round]:
        if rounds[0].form == dwm1001.FORM:  # It must read the prefix itself, to tell a splice.
            return rounds
        if not rounds[0].continued or not self._stamp:
            self._stamp = prefix
        return [one._replace(records=stamped(one.records, self._stamp)) for one in rounds]

    def _json(self, objects: list[JsonObject], topic: str) -> list[Round]:
        rounds: list[Round] = []
        for content, prefix, lines_back in objects:
            if content is None:
                one = Round(JSON, [], "with no whole JSON object")
            else:
                named = _TOPIC.search(prefix[:1000]) if "/" in prefix else None
                one = self._message(content, topic or (named[0].strip(" :[") if named else ""))
            if prefix:
                listed = prefix.rstrip().endswith("[") and len(objects) <= _LONGEST_ROUND
                flat = one.form == JSON and list not in map(type, (content or {}).values())
                records = stamped(one.records, prefix)
                one = one._replace(records=records, continued=bool(rounds) and listed and flat)
            rounds.append(one._replace(lines_back=lines_back) if lines_back else one)
        return rounds

    def _message(self, message: Record, topic: str) -> Round:
        if "payload" in message and isinstance(message.get("topic"), str):  # A broker's envelope.
            topic, payload = message["topic"], message["payload"]
            if isinstance(
                payload := decoded(payload) if isinstance(payload, str) else payload, dict
            ):
                message = message | {"payload": payload} | payload
        elif topic:
            message = message | {"topic": message.get("topic", topic)}
        if espresense.ROOT in topic:
            return espresense.report(message, topic) or Round(STATUS, [])
        for key, read in self._json_kits.items():
            if isinstance(message.get(key), list) and (one := read(message)):
                shared = {k: v for k, v in message.items() if isinstance(v, str)}
                return one._replace(records=[shared | record for record in one.records])
        return Round(JSON, [message])
