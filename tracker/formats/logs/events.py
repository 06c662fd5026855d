"""Live rows and ROS messages as events, through the same readers as the rows of a file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.errors import InputError
from tracker.formats.config.spec import UNITS_OF_KIND, ImuSpec, MeasurementSpec, OdometrySpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.columns import AnchorIds, log_layout
from tracker.formats.logs.imu import IMU_LAYOUT, ImuReader
from tracker.formats.logs.kits import STAMP
from tracker.formats.logs.measurements import LogReader
from tracker.formats.logs.odometry import ODOMETRY_LAYOUT, OdometryReader
from tracker.formats.tables.bags import MessageRows
from tracker.formats.tables.cells import Labels
from tracker.formats.tables.header import ColumnLayout
from tracker.formats.tables.series import usable_rows
from tracker.formats.tables.source import Block, TableSource
from tracker.formats.tables.table import Table
from tracker.models.odometry import OdometryPose, Twist
from tracker.models.readings import Reading
from tracker.models.steps import ImuSample
from tracker.numeric import Ints

RowSpec: TypeAlias = MeasurementSpec | OdometrySpec | ImuSpec

LIVE = Path("the input")
"""The `file` of a log that the scenario does not name."""


class Event(NamedTuple):
    """A reading or one sample of odometry or of a phone, at a time in seconds."""

    time: float
    tag: str | None
    content: Reading | Twist | OdometryPose | ImuSample


class _Warnings(LoadReport):
    """Tells at once of each row that is left out, where a file's report would count it."""

    tell: Callable[[str, int], None]

    def note(self, path: Path, remark: str) -> None:
        pass

    def skip(self, path: Path, reason: str, places: Sequence[int] | Ints, unit: str) -> None:
        for place in places:
            self.tell(f"skipped a row {reason}.", int(place))


class RowReader:
    """Reads live rows of one `shape`, as one log, as odometry or as a phone's sensors."""

    def __init__(self, spec: RowSpec, shape: TableSource, ids: AnchorIds):
        self.spec, self._ids, self._report = spec, ids, _Warnings()
        self.origins: Ints = np.zeros(0, int)
        """The place of each of the last events."""
        self.table = Table(spec, _layout(spec), self._report, source=shape)
        self._reader: LogReader | OdometryReader | ImuReader
        if isinstance(spec, MeasurementSpec):
            self._reader = LogReader(self.table, spec, ids)
        elif isinstance(spec, OdometrySpec):
            self._reader = OdometryReader(self.table, spec)
        else:
            self._reader = ImuReader(self.table, spec)

    @property
    def has_clock(self) -> bool:
        """Whether the rows have times of their own, which a logger's stamps are not."""
        at, names = self.table.positions.get("time"), self.table.names
        return at is not None and not (names and names[at] == STAMP)

    def fits(self, row: Sequence[str]) -> bool:
        """Whether the row is of this reader's kind, where rows of several kinds share a header."""
        at = self.table.positions
        if isinstance(self.spec, MeasurementSpec) and "kind" in at:
            stated = row[at["kind"]].strip().lower()
            if stated in UNITS_OF_KIND and stated != self.spec.kind:
                return False
        return all(row[at[role]].strip() for role in self._reader.needed)

    def reads_beside(self, other: "RowReader") -> bool:
        """Whether the two read different values from one file, as a range and its power are."""
        own, others = (reader.table.positions.get("value") for reader in (self, other))
        return self.spec.file == other.spec.file != LIVE and own != others

    def events(
        self, rows: Sequence[Sequence[str]], clock: Sequence[float], places: Sequence[int],
        warn: Callable[[str, int], None],
    ) -> list[Event]:  # fmt: skip
        """The events in `rows`. If they have no times, the `clock` gives one for each.

        `warn` is given a reason, and the one of `places` that belongs to its row.
        """
        self._report.tell, reader, tags = warn, self._reader, Labels()
        block = Block(np.array(places), list(zip(*rows, strict=True)), np.array(clock))
        contents: list[Reading] | list[Twist | OdometryPose] | list[ImuSample]
        if isinstance(reader, LogReader):
            time, anchor, value, reference, tag, self.origins, age = reader.readings(block, tags)
            for fault in reader.strangers():
                warn(fault, reader.first_unknown)
            reader.first_unknown = 0
            names, kind = self._ids.names, reader.kind
            columns = zip(anchor.tolist(), value.tolist(), reference.tolist(), strict=True)
            contents = [
                Reading(names[a], v, kind, names[r] if r >= 0 else None) for a, v, r in columns
            ]
            if age is not None:
                pairs = zip(contents, age.tolist(), strict=True)
                contents = [r.aged(seconds) if seconds >= 0 else r for r, seconds in pairs]
        elif isinstance(reader, ImuReader):
            time, values, tag, self.origins = usable_rows(
                self.table, block, reader.values, tags, "acceleration"
            )
            if doubt := reader.first_doubt(values):
                warn(doubt, places[0])
            contents = list(map(ImuSample._make, reader.samples(time, values).tolist()))
        else:
            time, values, tag, self.origins = usable_rows(
                self.table, block, reader.values, tags, "odometry"
            )
            typed = OdometryPose if "x" in reader.needed else Twist
            contents = [typed(*row) for row in np.column_stack([time, values]).tolist()]
        owners = [*tags.names, None]
        return list(map(Event, time.tolist(), (owners[code] for code in tag.tolist()), contents))


class MessageReader:
    """Reads ROS messages of the type of a `first` one. A field that it lacks is refused."""

    def __init__(
        self, spec: MeasurementSpec, type_name: str, first: object, anchor_ids: Sequence[str]
    ):
        self._fields = MessageRows(spec, log_layout(spec), type_name, first)
        self._rows = RowReader(spec, self._fields.shape, AnchorIds(anchor_ids))

    def read(
        self, message: object, topic: str, received: float, warn: Callable[[str], None]
    ) -> list[Event]:
        """The events in one message. `warn` is told of whatever it loses, and why."""
        try:
            rows = self._fields.rows(message, topic, received)
            clock, places = [received] * len(rows), range(len(rows))
            return self._rows.events(rows, clock, places, lambda why, _: warn(why)) if rows else []
        except InputError as error:
            warn(f"skipped a row {error}.")
            return []


def _layout(spec: RowSpec) -> ColumnLayout:
    """A live row may lack a time, and may say which `kind` of reading it is."""
    if not isinstance(spec, MeasurementSpec):
        own = ODOMETRY_LAYOUT if isinstance(spec, OdometrySpec) else IMU_LAYOUT
        return replace(own.untimed(), bare={})
    layout = log_layout(spec).untimed()
    return replace(layout, optional={**layout.optional, "kind": "kind"})
