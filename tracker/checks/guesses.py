"""Best guesses at how a log is to be read, from its content alone."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tracker.checks.values import missing_codes
from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.columns import in_model_units, log_layout
from tracker.formats.logs.kits import dw1000, dwm1001, dwm3001, espresense, mauwb
from tracker.formats.logs.measurements import read_logs
from tracker.formats.tables.bags import bag_topics, is_bag
from tracker.formats.tables.header import TIME, ColumnLayout, name_and_unit, without_unit
from tracker.formats.tables.opening import column_names
from tracker.formats.tables.table import Table
from tracker.models.readings import Log

_RATES = {
    dw1000.FORM: 10, dw1000.LINKS: 1, dwm1001.FORM: 10, dwm3001.FORM: 5, dwm3001.JSON: 5,
    mauwb.FORM: 10, mauwb.JSON: 10,
}  # fmt: skip
"""Lines a second with which each kit's examples run, roughly."""
_WORDS = {
    "time": "timestamp time stamp millis date",
    "anchor": "anchor bssid mac addr beacon responder node ssid receiver id name",
    "range": "range dist rtt metre meter",
    "rss": "rssi rss power signal level dbm",
}
"""Parts of a column's name that hint at its role, best first."""
_BESIDE_THE_POINT = re.compile("true|truth|std|dev|err|var|min|max|tx|tag|device")
_ADDRESS = re.compile(r"[\da-f]{2}(:[\da-f]{2}){5}", re.IGNORECASE)


@dataclass
class LogGuess:
    """The keys of one of a scenario's `measurements`, and what was heard with them."""

    keys: dict[str, Any]
    comments: dict[str, str] = field(default_factory=dict)
    """For a key, what it rests on."""
    doubts: list[str] = field(default_factory=list)
    """What the file does not tell, a sentence each."""
    form: str = ""
    preset: str = ""
    heard: Counter[str] = field(default_factory=Counter)
    tags: list[str] = field(default_factory=list)


def guess_log(path: Path, reach: float) -> LogGuess:
    """`reach` is the plan's diagonal in metres. A log that fits no guess raises `InputError`."""
    faults = []
    for keys in _candidates(path):
        try:
            return _refined(path, keys, reach)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _candidates(path: Path) -> Iterator[dict[str, Any]]:
    """Ways to read the log, from the usual names to any likeness."""
    if is_bag(path):
        topics = bag_topics(path)
        for type_name in dict.fromkeys(topics.values()):
            own = [topic for topic in topics if topics[topic] == type_name]
            yield {"kind": "tdoa" if "Tdoa" in type_name else "range", "topic": own}
        yield {"kind": "range"}
        return
    yield from ({"kind": kind} for kind in ("range", "rss", "toa"))
    names = column_names(path)
    timed = any(name_and_unit(name)[0] in TIME.split() for name in names)
    time, anchor = _likeliest(names, "time"), _likeliest(names, "anchor")
    clock = {"time": time} if time and not timed else {}
    beside = {"columns": clock} if clock else {}
    for kind in ("range", "rss"):
        value = _likeliest(names, kind)
        alike = [n for n in names if re.search(_WORDS[kind].replace(" ", "|"), n, re.IGNORECASE)]
        if (wide := _common_pattern(alike)) and (len(alike) > 2 or not anchor):
            yield {"kind": kind, "wide": wide} | beside
        if anchor and value:
            yield {"kind": kind, "columns": clock | {"anchor": anchor, "value": value}}
    if len(names) > 3 and not anchor and (timed or time):
        yield {"kind": "range", "wide": "{anchor}"} | beside


def _likeliest(names: list[str], role: str) -> str | None:
    plain = {name: name_and_unit(name.rpartition(".")[2])[0] for name in names}
    fitting = (
        name
        for word in _WORDS[role].split()
        for name in names
        if word in plain[name] and not _BESIDE_THE_POINT.search(plain[name].replace("time", ""))
    )
    return next(fitting, None)


def _common_pattern(names: list[str]) -> str | None:
    """`rssi_{anchor}`, for `rssi_1` and `rssi_2`."""
    words = [re.split(r"([\W_]+)", without_unit(name)) for name in names]
    if len(words) < 2:
        return None
    for part in (slice(2), slice(-2, None)):
        if all(len(one) > 2 and one[part] == words[0][part] for one in words):
            shared = "".join(words[0][part])
            return f"{{anchor}}{shared}" if part.start else f"{shared}{{anchor}}"
    letters = {re.sub(r"\d+$", "{anchor}", without_unit(name)) for name in names}
    return letters.pop() if len(letters) == 1 else None


def _refined(path: Path, keys: dict[str, Any], reach: float) -> LogGuess:
    guess = LogGuess(keys)
    spec = MeasurementSpec(file=path, rate=1, **keys)
    table = Table(spec, log_layout(spec), LoadReport())
    guess.form, names = table.form, " ".join(table.names).lower()
    value = table.names[table.positions["value"]] if "value" in table.positions and names else ""
    if guess.form in (espresense.FORM, espresense.ROOMS):
        keys["kind"], value = "rss", "rssi"
    elif keys["kind"] == "range" and not spec.wide and _has_reference(spec):
        keys["kind"] = "tdoa"
    if keys["kind"] in ("toa", "tdoa") and not (table.unit or name_and_unit(value)[1]):
        keys["unit"] = "ns" if keys["kind"] == "toa" else "m"
        guess.doubts.append(f"{path.name} does not give its unit: {keys['unit']} is a guess.")
    timed = "time" in table.positions
    logs, report = _read(path, keys | ({} if timed else {"rate": 1}))
    log = max(logs.values(), key=len)
    guess.tags = [tag for tag in logs if tag is not None]
    for each in logs.values():
        for ids in (each.anchor, each.reference[each.reference >= 0]):
            guess.heard.update(dict(zip(log.anchor_ids, np.bincount(ids).tolist(), strict=False)))
    guess.heard = +guess.heard
    unit = report.units[log.kinds[0]]
    stated = table.unit or any(name_and_unit(name)[1] == unit for name in table.names)
    if keys["kind"] == "range" and not stated:
        _guess_unit(guess, log, reach)
    scale = in_model_units(np.ones(1), keys.get("unit", unit))[0]
    written = log.value / in_model_units(np.ones(1), unit)[0]
    kind = "rss" if keys["kind"] == "rss" else log.kinds[0]
    if kind != "tdoa" and len(codes := missing_codes(written * scale, kind, reach)):
        keys["missing"] = [float(f"{code / scale:.10g}") for code in codes]
        guess.comments["missing"] = "these seem to mean not heard"
    if timed:
        _guess_time_unit(guess, log, report, table.unit_at(table.positions["time"]))
    else:
        _guess_rate(guess, path, logs)
    wifi = re.search(r"rtt|ssid|\bap\b|mhz", names)
    if keys["kind"] == "rss":
        guess.preset = "wifi" if wifi else "ble"
    else:
        guess.preset = "wifi-rtt" if wifi or all(map(_ADDRESS.fullmatch, guess.heard)) else "uwb"
    return guess


def _has_reference(spec: MeasurementSpec) -> bool:
    names = log_layout(spec.model_copy(update={"kind": "tdoa"})).required["reference"]
    with suppress(InputError):
        layout = ColumnLayout({**log_layout(spec).required, "reference": names}, {"tag": "tag"})
        return bool(Table(spec, layout, LoadReport()))
    return False


def _read(path: Path, keys: dict[str, Any]) -> tuple[dict[str | None, Log], LoadReport]:
    report = LoadReport()
    return read_logs([MeasurementSpec(file=path, **keys)], None, report), report


def _guess_unit(guess: LogGuess, log: Log, reach: float) -> None:
    """A column called `value` may hold powers, and ranges must fit within the plan."""
    heard = log.value[~np.isin(log.value, (0, -1))]
    usual = float(np.median(heard)) if len(heard) else 0.0
    if -130 < usual < -20:
        guess.keys["kind"], guess.comments["kind"] = "rss", f"the usual value is {usual:.0f}"
        return
    unit = "m" if usual < 1.5 * reach + 3 else "cm" if usual < 80 * reach else "mm"
    guess.keys["unit"] = unit
    guess.comments["unit"] = (
        f"a guess: the usual range is {usual:.4g}, the plan {reach:.0f} m across"
    )


def _guess_time_unit(guess: LogGuess, log: Log, report: LoadReport, named: str | None) -> None:
    steps = np.diff(np.unique(log.time[log.anchor == np.bincount(log.anchor).argmax()]))
    if any("serial days" in warning for warning in report.warnings):
        guess.keys["time_unit"] = "days"
    elif len(steps) and not named and log.time[0] < 9e8 and (step := np.median(steps)) >= 15:
        guess.keys["time_unit"] = "ms" if step < 15_000 else "us"
        guess.comments["time_unit"] = f"a guess: an anchor is heard every {step:,.0f} units"


def _guess_rate(guess: LogGuess, path: Path, logs: dict[str | None, Log]) -> None:
    """Without a kit's own rate, each link is taken to be heard once a second, or ranged 5 times."""
    links = sum(len(np.unique(log.anchor)) for log in logs.values())
    per_line = sum(map(len, logs.values())) / sum(len(np.unique(g.time)) for g in logs.values())
    usual = max(round(links / per_line), 1) * (1 if guess.keys["kind"] == "rss" else 5)
    guess.keys["rate"] = _RATES.get(guess.form, usual)
    guess.comments["rate"] = "lines of data a second: a guess, for the log has no clock"
    guess.doubts.append(
        f"{path.name} has no clock, so `rate: {guess.keys['rate']}` is a guess. Set it to the "
        "lines of data divided by the seconds that the recording took."
    )
