"""Makerfabs' MaUWB module. Ranges are in centimetres, and 0 in a slot that heard nothing.

    AT+RANGE=tid:3,mask:05,seq:40,range:(288,0,1053,0),rssi:(-77.9,0,-80.2,0),ancid:(0,-1,2,-1)
    {"id":3,"range":[288,0,1053,0]}

Firmware differs in having `rssi` and `ancid`. Without `ancid`, a slot's number is its anchor's.
"""

import re
from itertools import zip_longest

from tracker.formats.logs.kits import CUT, Record, Round

FORM, JSON = "MaUWB", "MaUWB as JSON"
MARKS = ("AT+RANGE=",)

_HEAD = re.compile(r"tid: ?(\d+), ?(?:mask: ?(?:0x)?([0-9A-Fa-f]+),)?")
_LIST = re.compile(r"(range|rssi|ancid): ?\(((?: ?-?\d+(?:\.\d+)? ?,)* ?-?\d+(?:\.\d+)? ?)\)")
_CUT_SHORT = re.compile(r"\([^)]*$|\),(a|an|anc|anci|ancid:?|r|rs|rss|rssi:?)?\s*$")


def rounds(line: str) -> list[Round]:
    """A round for each report in the line."""
    return [_round(part) for part in line.split("AT+RANGE=")[1:]]


def slots(message: Record) -> Round | None:
    """The ranges in a JSON object, if it is of this kit."""
    ranges = message.get("range")
    if "id" not in message or not isinstance(ranges, list) or "anchor" in message:
        return None
    if not all(isinstance(cell, str) and cell.lstrip("-").isdecimal() for cell in ranges):
        return None
    heard = [(slot, cell) for slot, cell in enumerate(ranges) if cell.strip("0")]
    return Round(
        JSON, [{"tag": message["id"], "anchor": str(n), "range (cm)": v} for n, v in heard]
    )


def _round(report: str) -> Round:
    head = _HEAD.match(report)
    lists = {name: cells.replace(" ", "").split(",") for name, cells in _LIST.findall(report)}
    whole = len(lists) == len(re.findall("(?:range|rssi|ancid):", report))
    if not head or "range" not in lists or not whole or len(set(map(len, lists.values()))) > 1:
        return Round(FORM, [], CUT)
    if _CUT_SHORT.search(report[-200:]):  # The ids that were to follow may not be the slots'.
        return Round(FORM, [], CUT)
    mask = int(head[2], 16) if head[2] and "ancid" not in lists else -1
    anchors = lists.get("ancid") or list(map(str, range(len(lists["range"]))))
    cells = zip_longest(anchors, lists["range"], lists.get("rssi", ()), fillvalue="")
    records = [
        {"tag": head[1], "anchor": anchor, "range (cm)": value, "rssi (dBm)": power}
        for slot, (anchor, value, power) in enumerate(cells)
        if anchor != "-1" and float(value) and mask >> slot & 1
    ]
    return Round(FORM, records)
