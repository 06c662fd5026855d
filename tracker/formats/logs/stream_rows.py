"""One row of a live source as events, by the same rules and arithmetic as a row of a file."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import UNITS_OF_KIND, MeasurementSpec, OdometrySpec
from tracker.formats.logs.columns import anchor_index, in_model_units, log_layout, reading_unit
from tracker.formats.logs.odometry import ODOMETRY_LAYOUT, yaw_of
from tracker.formats.tables import cells, header
from tracker.formats.tables.header import TIME, ColumnLayout, name_and_unit
from tracker.formats.units import PER_METRE, PER_SECOND
from tracker.models.readings import Reading

Spec: TypeAlias = MeasurementSpec | OdometrySpec

_ODOMETRY_FORMS = "x y yaw", "x y qx qy qz qw", "speed yaw_rate", "left right"
_LARGEST_VALUE = 1e15


class Event(NamedTuple):
    """A reading or one sample of odometry, at a time in seconds."""

    time: float
    tag: str | None
    content: Reading | tuple[float, ...]
    """Odometry is (speed, yaw rate) or (x, y, heading)."""


class ShapeError(InputError):
    """Rows lack a column that a log needs."""

    def __init__(self) -> None:
        super().__init__(
            "it is neither a reading nor odometry. Give a time, an anchor and a value, "
            "or name the columns in the scenario."
        )


def layout_of(spec: Spec) -> ColumnLayout:
    """The roles in a live row. It may lack a time, and may say which `kind` of reading it is."""
    whole = log_layout(spec) if isinstance(spec, MeasurementSpec) else ODOMETRY_LAYOUT
    required = {role: names for role, names in whole.required.items() if role != "time"}
    kind = {"kind": "kind"} if isinstance(spec, MeasurementSpec) else {}
    return ColumnLayout(required, {"time": TIME, **whole.optional, **kind}, whole.bare)


class RowReader:
    """Reads rows of one shape as one log, or as odometry.

    `names` is the header, or empty. `unit` is that of the readings, if the source fixes it.
    """

    def __init__(
        self, spec: Spec, names: Sequence[str], width: int, anchor_ids: Sequence[str],
        unit: str | None = None,
    ):  # fmt: skip
        self._spec, self._names, self._anchor_ids = spec, names, anchor_ids
        layout, chosen = layout_of(spec), spec.columns
        if not names and not chosen and isinstance(spec, MeasurementSpec):
            chosen = {role: str(at) for at, role in enumerate(layout.bare.get(width, ()))}
        try:
            self._at = header.assign(layout, chosen, names, width, "")
            self._where = {
                header.columns_named(n, names)[0]: kept for n, kept in spec.where.items()
            }
        except (InputError, IndexError):
            raise ShapeError from None
        self._missing = set(cells.numbers(spec.missing).tolist())
        self._none = cells.NO_VALUE | {text.lower() for text in spec.missing}
        if isinstance(spec, OdometrySpec):
            self._needed = self._odometry_form(spec)
        else:
            self._needed = [role for role in layout.required if role != "value"]
            self._wide = self._wide_columns(spec.wide) if spec.wide else {}
            values = self._wide or [self._at["value"]]
            self._units = {at: reading_unit(spec, self._name(at), unit) for at in values}

    @property
    def timed(self) -> bool:
        """Whether the rows have a time."""
        return "time" in self._at

    def chooses(self, row: Sequence[str]) -> bool:
        """Whether the row fits `where`."""
        return all(at < len(row) and row[at].strip() in kept for at, kept in self._where.items())

    def fits(self, row: Sequence[str]) -> bool:
        """Whether the row is of this reader's kind, where rows of several kinds share a header."""
        if isinstance(self._spec, MeasurementSpec) and "kind" in self._at:
            stated = row[self._at["kind"]].strip().lower()
            if stated in UNITS_OF_KIND and stated != self._spec.kind:
                return False
        return all(row[self._at[role]].strip() for role in self._needed)

    def events(self, row: Sequence[str], now: float, warn: Callable[[str], None]) -> list[Event]:
        """The row's events. It is taken as made `now` if it has no time."""
        time = self._time(row[self._at["time"]]) if self.timed else now
        tag = cells.label(row[self._at["tag"]]) if "tag" in self._at else None
        if tag == "":
            raise InputError("it names no tag.")
        if isinstance(self._spec, OdometrySpec):
            return [Event(time, tag, self._odometry(self._spec, row))]
        events = []
        for at in self._units:
            try:
                if reading := self._reading(self._spec, row, at):
                    events.append(Event(time, tag, reading))
            except InputError as error:  # The other cells of a wide row still serve.
                warn(str(error))
        return events

    def _reading(self, spec: MeasurementSpec, row: Sequence[str], at: int) -> Reading | None:
        value = self._number(row[at])
        if row[at].strip().lower() in self._none or value in self._missing:
            if self._wide:
                return None
            raise InputError("it has no value.")
        if not abs(value) <= _LARGEST_VALUE:
            raise InputError(f"the value {row[at].strip()!r:.40} is not a number.")
        names = [self._wide[at] if self._wide else cells.label(row[self._at["anchor"]])]
        names += [cells.label(row[self._at["reference"]])] if spec.kind == "tdoa" else []
        if any(name in spec.ignore for name in names):
            return None
        anchor, *reference = map(self._anchor, names)
        if [anchor] == reference:
            raise InputError("its anchor is its own reference.")
        value = in_model_units(np.array(value), self._units[at]).item()
        return Reading(anchor, value, spec.reading_kind, *reference)

    def _anchor(self, name: str) -> str:
        index = anchor_index(name, self._anchor_ids)
        if index is None:
            hint = suggestion(name[:100], self._anchor_ids)
            raise InputError(f"the anchor {name!r:.60} is unknown. {hint}")
        return self._anchor_ids[index]

    def _wide_columns(self, wide: str) -> dict[int, str]:
        pattern = re.compile("(.+)".join(map(re.escape, wide.split("{anchor}"))), re.IGNORECASE)
        found = {
            at: cells.label(match[1])
            for at, name in enumerate(self._names)
            if at not in self._at.values() and (match := pattern.fullmatch(name.strip()))
        }
        if wide == "{anchor}":
            found = {
                at: n for at, n in found.items() if anchor_index(n, self._anchor_ids) is not None
            }
        if not found:
            raise ShapeError
        return found

    def _odometry_form(self, spec: OdometrySpec) -> list[str]:
        forms = [form.split() for form in _ODOMETRY_FORMS if spec.wheel_base or "left" not in form]
        forms = [form for form in forms if set(form) <= self._at.keys()]
        if not forms:
            raise ShapeError
        return max(forms, key=lambda roles: len(spec.columns.keys() & roles))

    def _odometry(self, spec: OdometrySpec, row: Sequence[str]) -> tuple[float, ...]:
        values = []
        for role in self._needed:
            value = self._number(row[self._at[role]])
            if not abs(value) <= limits.COORDINATE or value in self._missing:
                raise InputError(f"its odometry has no number for {role}.")
            named = (name_and_unit(self._name(self._at[role]))[1] or "").removesuffix("/s")
            if role.startswith("yaw"):
                value = math.radians(value) if (spec.angle_unit or named) == "deg" else value
            elif not role.startswith("q"):
                value /= PER_METRE.get(spec.unit or named, 1)
            values.append(value)
        if "qw" in self._needed:
            return *values[:2], yaw_of(*np.array(values[2:])[:, None]).item()
        if "left" in self._needed and spec.wheel_base:
            return (values[0] + values[1]) / 2, (values[1] - values[0]) / spec.wheel_base
        return tuple(values)

    def _time(self, cell: str) -> float:
        spec = self._spec
        if spec.time_format or ":" in cell or "T" in cell:
            time = cells.dates([cell], spec.time_format).item()
        else:
            time = self._number(cell)
            unit = spec.time_unit or name_and_unit(self._name(self._at["time"]))[1]
            # With no unit stated, the one in which the number is a date of our times, if any.
            dated = (scale for scale in (1e3, 1e6, 1e9) if 9e8 < time / scale < 4.2e9)
            time /= PER_SECOND.get(unit or "") or next(dated, 1)
        if not abs(time) < 1e30:
            raise InputError(f"the time {cell.strip()!r:.40} cannot be read.")
        return time + spec.time_offset

    def _number(self, cell: str) -> float:
        mark = self._spec.decimal or ("," if "," in cell and "." not in cell else ".")
        return cells.numbers([cell], mark).item()

    def _name(self, at: int) -> str:
        return self._names[at].strip() if self._names else ""
