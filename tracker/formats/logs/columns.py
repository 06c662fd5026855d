"""What the columns of a log are called and mean, whether it is a file or a stream."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from tracker.errors import InputError, suggestion
from tracker.formats.config.spec import UNITS_OF_KIND, MeasurementSpec
from tracker.formats.logs.kits.espresense import node_id
from tracker.formats.tables.cells import label, numbers
from tracker.formats.tables.header import (
    SLOT,
    TAG,
    TIME,
    ColumnLayout,
    name_and_unit,
    slots_of,
    without_unit,
)
from tracker.formats.units import PER_SECOND, to_metres
from tracker.models.readings import SPEED_OF_LIGHT
from tracker.numeric import Floats

_ANCHOR = (
    "anchor anchorid anchorname beacon beaconid ap apid bssid responder responderid "
    "node nodeid station mac macaddress address addr id"
)
_ID = re.compile(r"(?i)((?<![a-z])(id|mac|bssid|anchor|beacon)|(anchor|node)id|addr(ess)?)[\W_]*$")
_REFERENCE = "reference referenceid referenceanchor ref refid refanchor"
_VALUE = {
    "range": "range distance dist dis value measurement",
    "toa": "toa tof timeofflight value measurement",
    "tdoa": "tdoa value measurement difference",
    "rss": "rssi rss power rxpower signal signalstrength value measurement",
}


class UnitError(InputError):
    """A log has its columns, but their unit is unknown or unsuitable."""


def log_layout(spec: MeasurementSpec, ids: "AnchorIds | None" = None) -> ColumnLayout:
    """The roles of the columns in a log."""
    required = {"time": TIME}
    if spec.wide is None:
        required |= {"anchor": _ANCHOR, "value": _VALUE[spec.kind]}
    if spec.kind == "tdoa":
        required["reference"] = _REFERENCE
    bare = {} if spec.wide or spec.kind == "tdoa" else {3: tuple(required)}
    unnamed = {"anchor": required.pop("anchor")} if spec.split else {}

    def is_anchors(heading: str) -> bool:
        name = wide_anchor(heading, spec.wide or "")
        return bool(name and (spec.wide != "{anchor}" or (ids and ids.index(name) is not None)))

    return ColumnLayout(
        required,
        {"tag": TAG} | unnamed | ({} if spec.wide else {"age": "age"}),
        bare,
        is_anchors if spec.wide else None,
    )


def wide_anchor(heading: str, wide: str) -> str:
    """The id in a column's name, if that fits `wide`, with or without its unit. Else empty."""
    ends = [re.sub(r"_|\\ ", "[ _]", re.escape(end)) for end in wide.split("{anchor}")]
    pattern = re.compile("(.+)".join(ends).replace(r"\(", r" ?\("), re.IGNORECASE)
    match = pattern.fullmatch(without_unit(heading)) or pattern.fullmatch(heading.strip())
    return label(match[1]) if match else ""


def slot_ids(wide: str, names: Sequence[str]) -> str | None:
    """`node{n}.id`, if `wide` is `node{anchor}.range` and each such column has one of those."""
    slots = slots_of(wide.replace("{anchor}", SLOT), names).keys()
    for name in names if slots else ():
        before, number, after = name.strip().rpartition(next(iter(slots)))
        column = f"{before}{SLOT}{after}"
        named = number and _ID.search(f"{before} {after}") and not wide_anchor(name, wide)
        if named and slots_of(column, names).keys() == slots:
            return column
    return None


def reading_unit(spec: MeasurementSpec, heading: str = "", fixed: str | None = None) -> str:
    """The unit that the scenario states, or the format has `fixed`, or the `heading` names."""
    if spec.unit is not None:
        return spec.unit
    named = fixed or name_and_unit(heading)[1]
    if named in UNITS_OF_KIND[spec.kind]:
        return named
    if named is not None:
        raise UnitError(
            f"{spec.file}: the column {heading!r} is in {named}, which does not suit "
            f"`kind: {spec.kind}`. Correct `kind`, or set `unit`."
        )
    if spec.kind in ("toa", "tdoa"):
        units = ", ".join(UNITS_OF_KIND[spec.kind])
        raise UnitError(f"{spec.file}: a {spec.kind} log needs a `unit`, one of {units}.")
    return UNITS_OF_KIND[spec.kind][0]


def in_model_units(values: Floats, unit: str) -> Floats:
    """Readings in metres or dBm. A time of flight is one way."""
    if unit in PER_SECOND:
        return values / PER_SECOND[unit] * SPEED_OF_LIGHT
    return values if unit == "dBm" else to_metres(values, unit)


class AnchorIds:
    """The anchors' ids, and the other ways in which a log may write them.

    Letter case may differ, `7.0` stands for `7`, and a topic or frame such as `/uwb/A1/range`
    for the anchor that one of its parts names. A hexadecimal id may gain or lose `0x`, leading
    zeros, or the colons of an address. With no `names`, each new id becomes an anchor.
    ESPresense writes `Living Room` as `living_room`.
    With the `transmitters` of radio maps, each new id in a log of RSS joins those.
    """

    def __init__(self, names: Iterable[str] | None, transmitters: Iterable[str] | None = None):
        self.names: list[str] = []
        self.open = names is None
        self._exact: dict[str, int] = {}
        self._plain: dict[str, list[int]] = {}
        self._hexadecimal: dict[str, list[int]] = {}
        self._node_ids: dict[str, list[int]] = {}
        for name in names or ():
            self.add(name)
        self.mapped, self.anchors = transmitters is not None, len(self.names)
        for name in transmitters or ():
            if name not in self._exact:
                self.add(name)

    def add(self, name: str) -> int:
        """Make `name` an anchor, and give its index."""
        index = self._exact[name] = len(self.names)
        self.names.append(name)
        self._plain.setdefault(_plain(name), []).append(index)
        self._hexadecimal.setdefault(_hexadecimal(name), []).append(index)
        self._node_ids.setdefault(node_id(name), []).append(index)
        return index

    def index(self, name: str, *, from_sheet: bool = False) -> int | None:
        """The one anchor that `name` stands for, if there is one.

        In a table that may come `from_sheet`, digits alone that lost their zeros stand for none:
        the spreadsheet will have spoilt other ids too.
        """
        if name in self._exact:
            return self._exact[name]
        parts = {name, *name.split("/")}
        alike = {index for part in parts for index in self._plain.get(_plain(part), ())}
        if not alike:
            alike = {i for part in parts for i in self._hexadecimal.get(_hexadecimal(part), ())}
            if from_sheet and name.isdigit():
                alike = {index for index in alike if not self.names[index].isdigit()}
        if not alike and name and not self.open:
            alike = set(self._node_ids.get(name, ()))
        return alike.pop() if len(alike) == 1 else None

    def hint(self, name: str) -> str:
        """A sentence on what the unknown `name` may stand for."""
        for known in self.names:
            if numbers([known])[0] == numbers([name.replace(",", ".")])[0]:
                return f"A spreadsheet may have rewritten {known!r}: keep ids as text."
        return suggestion(name[:100], self.names)


def names_any(name: str, patterns: Iterable[str]) -> bool:
    """Whether an id is one of `patterns`, however it is spelt, or fits one that holds a `*`."""
    return any(
        fnmatchcase(name.casefold(), pattern.casefold())
        if "*" in pattern
        else _plain(pattern) == _plain(name) or _address(pattern) == _address(name)
        for pattern in patterns
    )


def _hexadecimal(name: str) -> str:
    return _address(name).lstrip("0") or name[:1]


def _address(name: str) -> str:
    if re.fullmatch(r"(0x)?[\da-f]+|[\da-f]{2}([:-][\da-f]{2})+", plain := _plain(name)):
        return re.sub("^0x|[:-]", "", plain)
    return f"={plain}"


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label(name)).casefold()
