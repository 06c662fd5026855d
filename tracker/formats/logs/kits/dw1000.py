"""The examples of the arduino-dw1000 library, and Makerfabs' ESP32 UWB boards, which use it.

    from: 1A81   Range: 2.88 m   RX power: -73.98 dBm
    {"links":[{"A":"1A81","R":"2.9"}]}

The second is the first, smoothed. It is 0.0 until the anchor's first range.
"""

import re

from tracker.formats.logs.kits import CUT, Record, Round

FORM, LINKS = "arduino-dw1000", "Makerfabs links"
MARKS = ("ange:",)

_START = re.compile(r"[Ff]rom: ?(?=(?:0x)?[0-9A-Fa-f]{1,16}(?:[\s,;]+R|\s*$|\s*[Ff]rom:))")
_RANGE = re.compile(
    r"((?:0x)?[0-9A-Fa-f]+)[\s,;]+Range: ?(-?\d+\.?\d*|-?nan|-?inf|ovf) ?(m|cm|mm)\b"
    r"(?:[\s,;]+RX [Pp]ower: ?(-?\d+\.?\d*) ?dBm)?"
)


def rounds(line: str) -> list[Round]:
    """A round for each `from:` in the line."""
    found = []
    for part in _START.split(line)[1:]:
        if match := _RANGE.match(part):
            anchor, value, unit, power = match.groups("")
            record = {"anchor": anchor, f"range ({unit})": value, "rssi (dBm)": power}
            found.append(Round(FORM, [record]))
        else:
            found.append(Round(FORM, [], CUT))
    return found


def links(message: Record) -> Round | None:
    """The ranges in a JSON object, if it is of this kit."""
    items = message.get("links")
    if not isinstance(items, list) or not all(isinstance(i, dict) and "A" in i for i in items):
        return None
    heard = [item for item in items if str(item.get("R", "")).strip(" 0.")]
    return Round(LINKS, [{"anchor": item["A"], "range (m)": item["R"]} for item in heard])
