"""How a log is to be read. Each guess is tried on the log's start, and judged by what it gives."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tracker.checks.guess_fields import by_behaviour, is_data_line, steps_within
from tracker.checks.guess_names import Keys, by_names, clock_column
from tracker.checks.values import missing_codes
from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.config.yaml_text import flow
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.logs.columns import AnchorIds, UnitError, in_model_units, log_layout
from tracker.formats.logs.kits import dw1000, dwm1001, dwm3001, espresense, mauwb
from tracker.formats.logs.lines import without_noise
from tracker.formats.logs.measurements import LogReader, read_logs
from tracker.formats.tables.bags import bag_fields, bag_topics, is_bag
from tracker.formats.tables.cells import Labels
from tracker.formats.tables.header import name_and_unit
from tracker.formats.tables.opening import column_names, holds_records
from tracker.formats.tables.table import Table
from tracker.formats.text import read_chunks, suffix_of
from tracker.formats.units import PER_METRE
from tracker.models.readings import Log
from tracker.numeric import Floats, Ints

_RATES = {
    dw1000.FORM: 10, dw1000.LINKS: 1, dwm1001.FORM: 10, dwm3001.FORM: 5, dwm3001.JSON: 5,
    mauwb.FORM: 10, mauwb.JSON: 10,
}  # fmt: skip
"""Lines a second with which each kit's examples run, roughly."""
_CHOICES = ("where", "wide", "pattern")
_SAMPLE = 2000
_ADDRESS = re.compile(r"[\da-f]{2}(:[\da-f]{2}){5}", re.IGNORECASE)
_USUAL_RANGE = 8.0
_NOISE_OF_RSS = 0.08
"""The share by which a distance changes, at the least, if it comes from a change of 1 dB."""


@dataclass
class LogGuess:
    """The keys of one of a scenario's `measurements`, and what was heard with them."""

    keys: Keys
    comments: dict[str, str] = field(default_factory=dict)
    """For a key, what it rests on."""
    doubts: list[str] = field(default_factory=list)
    """What the file does not tell, a sentence each."""
    form: str = ""
    preset: str = ""
    logs: dict[str | None, Log] = field(default_factory=dict)
    heard: Counter[str] = field(default_factory=Counter)
    notes: tuple[str, ...] = ()
    nameless: bool = False
    """Whether no name in the file says that it holds readings."""


class _Unreadable(InputError):
    """A log has the columns that were sought, but their cells cannot be read."""


class _Trial(NamedTuple):
    """The first readings that some keys give, as (n,) columns."""

    keys: Keys
    table: Table
    place: Ints
    anchor: Ints
    tag: Ints
    value: Floats

    @property
    def links(self) -> Ints:
        return self.anchor + (self.anchor.max() + 1) * (self.tag + 1)

    @property
    def is_plausible(self) -> bool:
        """Whether several anchors come again and again, with values that change."""
        steps, anchors = steps_within(self.links, self.value), len(set(self.anchor))
        again = len(steps) > len(self.value) / 10 or len(self.value) < 50
        return anchors > 1 and again and (len(steps) < 50 or bool(np.mean(steps != 0) > 0.05))

    def has_values_of(self, other: "_Trial") -> bool:
        """Whether both read the same column of the same rows, or equal values."""
        own, others = (
            (t.table.names, t.table.positions.get("value"), *map(t.keys.get, _CHOICES))
            for t in (self, other)
        )
        return (own == others and "topic" not in self.keys) or np.array_equal(
            self.value, other.value
        )

    def follows(self, powers: "_Trial") -> bool:
        """Whether these ranges rise and fall with the noise of `powers`, and so come from them."""
        if not np.array_equal(self.place, powers.place) or self.value.min() <= 0:
            return False
        steps = [steps_within(self.links, v) for v in (np.log(self.value), powers.value)]
        noisy = len(steps[0]) > 10 and steps[0].std() > _NOISE_OF_RSS and steps[1].std() > 0
        return bool(noisy and np.min(np.corrcoef(steps)) < -0.9)


def guess_log(path: Path, reach: float) -> LogGuess:
    """`reach` is the plan's diagonal in metres. A log that fits no guess raises `InputError`."""
    names, lines = ([], []) if is_bag(path) else (column_names(path), _first_lines(path))
    trials, faults = _trials(path, _in_bag(path) if is_bag(path) else _named(names))
    unread: list[InputError] = [fault for fault in faults if isinstance(fault, _Unreadable)]
    if names and is_data_line(list(map(without_noise, names)), lines):
        trials, unread, names = [], [], []
    # Names that fit are believed. Their fault, such as an odd date, says which key is needed.
    if not unread and not any(trial.table.names or trial.is_plausible for trial in trials):
        others, unread = _trials(path, _nameless(path, names, lines))
        if others := [trial for trial in others if trial.is_plausible]:
            return _refined(path, others, reach, nameless=True)
    if trials:
        plausible = [trial for trial in trials if trial.is_plausible]
        guess = _refined(path, plausible or trials[:1], reach, nameless=False)
        if unread and guess.keys["kind"] == "rss":
            guess.doubts.append(f"Its signal strengths were taken, and no distances. {unread[0]}")
        return guess
    if is_bag(path):
        topics = ", ".join(f"{topic} ({kind})" for topic, kind in bag_topics(path).items())
        raise InputError(
            f"{path}: no topic seems to hold readings. Set `topic`, and name its fields with "
            f"`columns: {{anchor: ..., value: ...}}`. There are: {topics or 'none':.1500}."
        )
    raise (unread or faults)[0]


def _trials(path: Path, candidates: Iterator[Keys]) -> tuple[list[_Trial], list[InputError]]:
    trials, faults = [], []
    for keys in candidates:
        try:
            trials.append(_tried(path, keys))
        except InputError as fault:
            faults += [fault] * (keys["kind"] != "tdoa" or isinstance(fault, _Unreadable))
    return trials, faults


def _first_lines(path: Path) -> list[str]:
    """Those of a file in text, unless they are JSON or a kit's."""
    if suffix_of(path) in (".xlsx", ".xlsm") or holds_records(path):
        return []
    lines = next(read_chunks(path, LoadReport()), "").split("\n", _SAMPLE)[:_SAMPLE]
    return list(map(without_noise, lines))


def _in_bag(path: Path) -> Iterator[Keys]:
    """Ways to read each type of message: as a known one, or by the names of its fields."""
    topics = bag_topics(path)
    for type_name in dict.fromkeys(topics.values()):
        own = [topic for topic in topics if topics[topic] == type_name]
        yield {"kind": "tdoa" if "Tdoa" in type_name else "range", "topic": own}
        with suppress(InputError):
            fields = [name for name in bag_fields(path, own) if not name.startswith("header.")]
            fields += ["time", "topic"] if len(own) > 1 else ["time"]
            for kind in ("range", "rss"):
                yield from (keys | {"topic": own} for keys in by_names(fields, kind))


def _named(names: list[str]) -> Iterator[Keys]:
    """Ways to read a log by its names. A distance comes before a signal strength."""
    for kind in ("tdoa", "range", "toa", "rss"):
        others = list(by_names(names, kind)) if kind in ("range", "rss") else []
        usual = {"kind": kind, "columns": clock_column(names)}
        # The usual names would miss a tag, or take it for the anchor.
        yield from (keys for keys in others if "tag" in keys["columns"])
        yield usual
        yield from (keys for keys in others if "tag" not in keys["columns"])


def _nameless(path: Path, names: list[str], lines: list[str]) -> Iterator[Keys]:
    """Ways to read the log by its values."""
    found = list(by_behaviour(lines))
    wide = {"kind": "range", "wide": "{anchor}", "columns": clock_column(names)}
    if len(names) > 3 and (not found or "wide" in found[0]):
        with suppress(InputError):  # The header's own names are the anchors, beside a clock.
            found = [wide] if "time" in _tried(path, wide).table.positions else found
    yield from found


def _tried(path: Path, keys: Keys) -> _Trial:
    keys = {key: value for key, value in keys.items() if value}
    try:
        spec = MeasurementSpec(file=path, **keys)
    except ValueError:
        raise InputError(f"{path}: describe its lines with `pattern`.") from None
    # `rate` would override a logger's stamps, so it is only tried where there are none.
    try:
        table = Table(spec, log_layout(spec), LoadReport())
    except InputError:
        table = Table(spec := spec.model_copy(update={"rate": 1}), log_layout(spec), LoadReport())
    try:
        reader = LogReader(table, spec, AnchorIds(None))
    except UnitError:
        if spec.unit or spec.kind not in ("toa", "tdoa"):
            raise
        return _tried(path, keys | {"unit": "ns" if spec.kind == "toa" else "m"})
    parts, tags = [], Labels()
    try:
        for block in table.blocks():
            found = reader.readings(block, tags)
            parts.append((found.place, found.anchor, found.tag, found.value))
            if sum(len(part[0]) for part in parts) > _SAMPLE:
                break
        table.require_usable(sum(len(part[0]) for part in parts), "readings")
    except InputError as fault:
        named = table.names and "topic[" not in spec.columns.get("anchor", "")
        raise (_Unreadable if named else InputError)(str(fault)) from None
    trial = _Trial(keys, table, *(np.concatenate(c)[:_SAMPLE] for c in zip(*parts, strict=True)))
    if "tag" in spec.columns and len(tags.names) > 1 and _same_groups(trial.anchor, trial.tag):
        raise InputError(f"{path}: its tags are its anchors. Correct `columns`.")
    return trial


def _same_groups(one: Ints, other: Ints) -> bool:
    if len(one) != len(other):
        return False
    return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))


def _chosen(path: Path, trials: list[_Trial]) -> tuple[_Trial, list[str]]:
    """The best of some plausible trials, and a doubt for each other way to read the log."""
    best, doubts = trials[0], []
    powers = next((trial for trial in trials if trial.keys["kind"] == "rss"), best)
    if best.keys["kind"] == "range" and not best.has_values_of(powers):
        if best.table.form in (espresense.FORM, espresense.ROOMS):
            return powers, []
        if best.follows(powers):
            best, trials = powers, [trial for trial in trials if trial.keys["kind"] == "rss"]
            doubts.append(
                f"{path.name}: its distances follow its signal strengths, and so seem to be "
                "computed from them. The strengths were taken. If not, set `kind: range`."
            )
    others: dict[str, Keys] = {}
    for trial in trials:
        anchors = (_same_groups(trial.anchor, ids) for ids in (best.anchor, best.tag))
        if not trial.has_values_of(best):
            others.setdefault(trial.keys["kind"], trial.keys)
        elif not any(anchors) and best.keys["kind"] != "tdoa":
            others.setdefault("anchor", trial.keys)
    for keys in others.values():
        own = ", ".join(f"`{k}: {flow(v)}`" for k, v in keys.items() if v != best.keys.get(k))
        own = own or f"no `{next(key for key in best.keys if key not in keys)}`"
        doubts.append(f"{path.name} can also be read with {own}. Check which is meant.")
    return best, doubts


def _refined(path: Path, trials: list[_Trial], reach: float, *, nameless: bool) -> LogGuess:
    """The chosen trial on the whole log, with its units, its codes for not heard and its clock."""
    best, doubts = _chosen(path, trials)
    keys, table, report = best.keys, best.table, LoadReport()
    guess = LogGuess(keys, doubts=doubts, form=table.form, nameless=nameless)
    if nameless:
        key = next(key for key in ("header", "pattern", "wide") if key in keys)
        guess.comments[key] = "a guess, from how the values behave"
        guess.comments[key] += ". An id is a column's position" * (not table.names)
        guess.doubts.append(
            f"No name in {path.name} says what it holds, so `{key}` is a guess. Compare the first "
            "readings with the file."
        )
    if keys["kind"] in ("toa", "tdoa") and "unit" in keys:
        guess.doubts.append(f"{path.name} does not give its unit: {keys['unit']} is a guess.")
    timed, unit = "time" in table.positions, next(iter(table.report.units.values()))
    stated = table.unit or any(name_and_unit(name)[1] == unit for name in table.names)
    if keys["kind"] == "range" and not stated and "unit" not in keys:
        _guess_unit(guess, path, best.value, reach)
    logs = read_logs([MeasurementSpec(file=path, rate=None if timed else 1, **keys)], None, report)
    log, before = max(logs.values(), key=len), dict(keys)
    scale = in_model_units(np.ones(1), keys.get("unit", unit))[0]
    if log.kinds[0] != "tdoa" and len(codes := missing_codes(log.value, log.kinds[0], reach)):
        keys["missing"] = [float(f"{code / scale:.10g}") for code in codes]
        guess.comments["missing"] = "these seem to mean not heard"
    if not timed:
        _guess_rate(guess, path, logs)
    elif "time_unit" not in keys and not table.unit_at(table.positions["time"]):
        _guess_time_unit(guess, path, log, report)
    if keys != before:
        logs = read_logs([MeasurementSpec(file=path, **keys)], None, report := LoadReport())
    guess.logs, guess.notes = logs, report.notes
    guess.doubts += report.warnings
    for each in logs.values():
        for ids in (each.anchor, each.reference[each.reference >= 0]):
            guess.heard.update(dict(zip(each.anchor_ids, np.bincount(ids).tolist(), strict=False)))
    guess.heard = +guess.heard
    whole = best._replace(anchor=log.anchor, tag=np.zeros_like(log.anchor), value=log.value)
    if not best.is_plausible and not whole.is_plausible:  # It may be in order of anchor.
        guess.doubts.append(
            f"{path.name} gives {counted(len(guess.heard), 'anchor')} in "
            f"{counted(guess.heard.total(), 'reading')}. A track needs several anchors, heard "
            "again and again with values that change. Check `columns`."
        )
    wifi = re.search(r"rtt|ssid|\bap\b|mhz", " ".join(table.names).lower())
    if keys["kind"] == "rss":
        guess.preset = "wifi" if wifi else "ble"
    else:
        guess.preset = "wifi-rtt" if wifi or all(map(_ADDRESS.fullmatch, guess.heard)) else "uwb"
    return guess


def _guess_unit(guess: LogGuess, path: Path, values: Floats, reach: float) -> None:
    """A column called `value` may hold powers, and ranges must fit within the plan."""
    heard = values[~np.isin(values, (0, -1))]
    usual = float(np.median(heard)) if len(heard) else 0.0
    if -130 < usual < -20:
        guess.keys["kind"], guess.comments["kind"] = "rss", f"the usual value is {usual:.0f}"
        return
    metres = {unit: max(usual, 1e-3) / PER_METRE[unit] for unit in ("m", "cm", "mm")}
    fitting = [unit for unit in metres if metres[unit] < 1.5 * reach + 3] or ["mm"]
    fitting.sort(key=lambda unit: abs(np.log(metres[unit] / min(reach / 2, _USUAL_RANGE))))
    guess.keys["unit"] = chosen = fitting[0]
    guess.comments["unit"] = (
        f"a guess: the usual range is {usual:.4g}, the plan {reach:.0f} m across"
    )
    plausible = [u for u in metres if min(reach / 10, 1.0) < metres[u] < 10 * _USUAL_RANGE]
    guess.doubts += [
        f"The usual range in {path.name} is {usual:.4g}. It was read in {chosen}, but {unit} "
        "is plausible too. Check `unit`, and the plan's size."
        for unit in plausible
        if unit != chosen and (unit in fitting or chosen not in plausible)
    ]


def _guess_time_unit(guess: LogGuess, path: Path, log: Log, report: LoadReport) -> None:
    steps = np.diff(np.unique(log.time[log.anchor == np.bincount(log.anchor).argmax()]))
    if any("serial days" in warning for warning in report.warnings):
        guess.keys["time_unit"] = "days"
    elif len(steps) and log.time[0] < 9e8 and (step := np.median(steps)) >= 5:
        guess.keys["time_unit"] = unit = "s" if step < 15 else "ms" if step < 15_000 else "us"
        guess.comments["time_unit"] = f"a guess: an anchor is heard every {step:,.0f} units"
        whole = not (steps % 1).any()  # A board's ticks are whole numbers.
        if (step <= 60 and (whole or unit == "ms")) or 5000 <= step <= 60_000:
            other = {"s": "ms", "ms": "s" if step <= 60 else "us", "us": "ms"}[unit]
            guess.doubts.append(
                f"In {path.name} an anchor is heard every {step:,.0f} units of time. They were "
                f"read as {unit}, but {other} is plausible too. Check `time_unit`."
            )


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
