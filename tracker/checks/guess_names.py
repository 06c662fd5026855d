"""Ways to read a log that the names of its columns or fields suggest, the likeliest first."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, TypeAlias

from tracker.formats.logs.columns import slot_ids, wide_anchor
from tracker.formats.tables.header import SLOT, TAG, TIME, name_and_unit, without_unit

Keys: TypeAlias = dict[str, Any]
"""Those of one of a scenario's `measurements`."""

WORDS = {
    "time": "timestamp time stamp millis date",
    "anchor": "anchor bssid mac addr beacon responder node ssid receiver id name device",
    "tag": r"^(tag|device|mobile)(id|addr|address|mac|name)?$",
    "range": r"range dist dis\d*$ rtt \bmet(re|er)",
    "rss": "rssi rss power signal level dbm",
}
"""Patterns in a column's name that hint at its role, best first."""
_NOT_MEASURED = "true|truth|std|dev(?!ice)|err|var|min|max|tx|smooth|rate|count|seq"
_EXCLUDED = {"anchor": "tag|num|count|valid|[xyz]$", "time": "tx|rx", "tag": "^$"}
_EITHER_END = ("id", "mac", "macaddress", "address", "addr", "name", "device", "deviceid")
"""Names that do not say whether they are of the anchor or of the tag."""
_TOPIC_PARTS = 6


def likely_columns(names: Sequence[str], role: str) -> list[str]:
    """The names that hint at a role."""
    plain = {name: name_and_unit(name.rpartition(".")[2])[0] for name in names}
    excluded = re.compile(_EXCLUDED.get(role, _NOT_MEASURED))
    fitting = (
        name
        for word in WORDS[role].split()
        for name in sorted(names, key=lambda name: len(plain[name]))
        if re.search(word, plain[name]) and not excluded.search(plain[name])
    )
    return list(dict.fromkeys(fitting))


def by_names(names: Sequence[str], kind: str) -> Iterator[Keys]:
    """The keys that may read `kind`, which is range or rss, beside those of the usual names."""
    values, tags = likely_columns(names, kind), likely_columns(names, "tag")[:1]
    anchors = [name for name in likely_columns(names, "anchor") if name not in values][:3]
    shared = clock_column(names)
    if wide := _wide(names, values, kind, alone=not anchors):
        if ids := slot_ids(wide["wide"], names):
            value = wide["wide"].replace("{anchor}", SLOT)
            yield {"kind": kind, "columns": shared | {"anchor": ids, "value": value}}
            return
        yield {"kind": kind, **wide, "columns": shared}
        return
    links = [{"anchor": anchor} for anchor in anchors]
    if not any(name_and_unit(name)[0] in TAG.split() for name in names):
        links = [
            link | {"tag": tag} for link in links for tag in tags if tag != link["anchor"]
        ] + links
    if "topic" in names and (not anchors or name_and_unit(anchors[0])[0] in _EITHER_END):
        tag = {"tag": anchors[0]} if anchors else {}
        links = [{"anchor": f"topic[{part}]"} | tag for part in range(_TOPIC_PARTS)] + links
    for value, link in product(values[:2], links):
        yield {"kind": kind, "columns": shared | link | {"value": value}}


def clock_column(names: Sequence[str]) -> dict[str, str]:
    """The `columns` that give the time, if no usual name does."""
    timed = any(name_and_unit(name)[0] in TIME.split() for name in names)
    clocks = likely_columns(names, "time")
    return {"time": clocks[0]} if clocks and not timed else {}


def _wide(names: Sequence[str], values: list[str], kind: str, *, alone: bool) -> Keys:
    """`wide`, and perhaps `ignore`, for columns such as `rssi_1`, or `0x6a01 Range`.

    It takes three such columns, unless they stand `alone`, with no column of ids beside them.
    """
    word = re.compile(rf"[a-z]*({WORDS[kind].replace(' ', '|')})[a-z]*".replace(r"\d*$", ""), re.I)
    patterns: dict[str, None] = {}
    for name in map(without_unit, names[:200]):
        if not (found := word.search(name)):
            continue
        before, after = name[: found.start()], name[found.end() :]
        for part in re.finditer(r"\d+", name):
            patterns[f"{name[: part.start()]}{{anchor}}{name[part.end() :]}"] = None
        if lead := re.fullmatch(r"([\W_]*).+", after):
            patterns[f"{before}{found[0]}{lead[1]}{{anchor}}"] = None
        if lead := re.fullmatch(r".+?([\W_]+)", before):
            patterns[f"{{anchor}}{lead[1]}{found[0]}{after}"] = None
    best: tuple[tuple[int, bool, int], Keys] = (0, False, 0), {}
    for pattern in filter(word.search, list(patterns)[:100]):
        ids = {name for column in names if (name := wide_anchor(column, pattern))}
        # In `A1 Smoothed Range`, beside `A1 Range`, the rest of the id is another quantity.
        ignored = _other_quantities(ids)
        ids = {name for name in ids if not any(_fits(name, rest) for rest in ignored)}
        numbered = all(re.search(r"\d", name) for name in ids)
        enough = len(ids) > 2 or (alone and (len(ids) == 2 or numbered))
        measured = not re.search(_NOT_MEASURED, pattern.replace("{anchor}", "").lower())
        worded = not numbered and any(re.fullmatch(_NOT_MEASURED, i.lower()) for i in ids)
        rank = len(ids), not any("." in name for name in ids), -len(pattern)
        if enough and measured and not worded and rank > best[0]:
            best = rank, {"wide": pattern} | ({"ignore": ignored} if ignored else {})
    return best[1]


def _other_quantities(ids: set[str]) -> list[str]:
    """Patterns such as `* Smoothed`, for what stands beside each of the shortest ids."""
    rests = {
        name.replace(part, "*", 1)
        for name in ids
        for part in re.findall(r"^[^\W_]+(?=[\W_])|(?<=[\W_])[^\W_]+$", name)
        if part in ids
    }
    plain = [name for name in ids if not any(_fits(name, rest) for rest in rests)]
    return sorted(r for r in rests if all(r.replace("*", name) in ids for name in plain))


def _fits(name: str, pattern: str) -> bool:
    before, _, after = pattern.partition("*")
    return name.startswith(before) and name.endswith(after)
