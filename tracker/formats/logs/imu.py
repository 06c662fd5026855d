"""A phone's inertial sensors from a table, as the steps that they show."""

import numpy as np

from tracker.errors import InputError
from tracker.formats.config.spec import ImuSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.tables.header import TAG, TIME, ColumnLayout
from tracker.formats.tables.series import read_series
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table
from tracker.models.steps import IMU_COLUMNS, Step, StepDetector
from tracker.numeric import Floats

IMU_LAYOUT = ColumnLayout(
    {"time": TIME} | {f"a{a}": f"a{a} acc{a} accel{a} acceleration{a}" for a in "xyz"},
    {f"g{a}": f"g{a} gyr{a} gyro{a} gyroscope{a} angularvelocity{a}" for a in "xyz"}
    | {f"q{a}": f"q{a} rot{a} rotation{a} orientation{a}" for a in "xyzw"}
    | {"tag": TAG},
    bare={width: IMU_COLUMNS[:width] for width in (7, 10, 11)},
)
_GYROSCOPE, _ROTATION = IMU_COLUMNS[4:7], IMU_COLUMNS[7:10]
_GRAVITY = (7.0, 13.0)
"""Metres a second squared between which a carried phone's usual acceleration lies."""
_JUDGED = 50
"""Samples of a stream."""
_SLOWEST = 0.11
"""Seconds between samples beyond which steps are missed."""


def read_imu(spec: ImuSpec, report: LoadReport) -> dict[str | None, tuple[Step, ...]]:
    """The steps of each tag. The key is None if the table names no tags."""
    table = Table(spec, IMU_LAYOUT, report)
    reader = ImuReader(table, spec)
    series = read_series(table, reader.values, "acceleration")
    samples = np.concatenate([values for _, values in series.values()])
    if fault := gravity_fault(samples):
        raise InputError(f"{table.path}: {fault}")
    if doubt := reader.sign_doubt(samples):
        report.warn(table.path, doubt)
    gaps = np.concatenate([np.diff(time) for time, _ in series.values()])
    if len(gaps) and np.median(gaps) > _SLOWEST:
        raise InputError(
            f"{table.path}: its samples are {np.median(gaps):.3g} s apart, and steps need 10 or "
            "more a second. Check `time_unit`, or record faster."
        )
    walks = {
        tag: tuple(StepDetector().steps(reader.samples(time, values)))
        for tag, (time, values) in series.items()
    }
    if not any(step.length for steps in walks.values() for step in steps):
        report.note(table.path, "it shows no steps. `imu` is for a walker, and not for a vehicle.")
    return walks


def gravity_fault(values: Floats) -> str | None:
    """What is wrong with (n, 10) `ImuReader.values`, if they do not hold gravity in m/s²."""
    size = np.median(np.linalg.norm(values[:, :3], axis=1))
    if _GRAVITY[0] < size < _GRAVITY[1]:
        return None
    return (
        f"the acceleration is usually {size:.3g}, where gravity is 9.8. Give the accelerometer's "
        "own values, with gravity left in. For values in g set `scale: 9.81`, or -9.81 for iOS."
    )


class ImuReader:
    """Reads blocks of one table. A row needs its acceleration, and may lack the other sensors."""

    needed = IMU_COLUMNS[1:4]
    _ABSENT = 1e300

    def __init__(self, table: Table, spec: ImuSpec):
        self._table, self._scale = table, spec.scale
        self._first: Floats | None = np.empty((0, 10))
        if not any(set(roles) <= table.positions.keys() for roles in (_GYROSCOPE, _ROTATION)):
            raise InputError(
                f"{table.path}: a heading needs the columns `gx`, `gy` and `gz`, or `qx`, `qy` "
                "and `qz`. Name them with `columns`."
            )

    def values(self, block: Block) -> Floats:
        """(n, 10), for `samples`. Only a missing acceleration is NaN."""
        table, found = self._table, np.full((len(block.places), 10), np.nan)
        for column, role in enumerate(IMU_COLUMNS[1:]):
            if role in table.positions:
                found[:, column] = table.numbers(block, table.positions[role])
                if role in _GYROSCOPE and (table.unit_at(table.positions[role]) or "")[:3] == "deg":
                    found[:, column] = np.radians(found[:, column])
        found[:, :3] *= 1 if self._scale is None else self._scale
        found[np.abs(found) > 1e6] = np.nan
        found[:, 3:] = np.nan_to_num(found[:, 3:], nan=self._ABSENT)
        return found

    def sign_doubt(self, values: Floats) -> str | None:
        """A phone that is face up reads +9.8 along z on Android, and -9.8 on iOS."""
        if self._scale is not None or np.median(values[:, 2]) > -_GRAVITY[0] / 2:
            return None
        return (
            "gravity reads negative along z, as on an iPhone, and that would mirror every turn. "
            "Set `scale: -1` under `imu`, or `scale: 1` if the phone was face down."
        )

    def first_doubt(self, values: Floats) -> str | None:
        """Takes a stream's values in turn, and judges its start once."""
        if self._first is None:
            return None
        self._first = first = np.concatenate([self._first, values])
        if len(first) < _JUDGED:
            return None
        self._first = None
        return gravity_fault(first) or self.sign_doubt(first)

    def samples(self, time: Floats, values: Floats) -> Floats:
        """(n, 11) rows for a `StepDetector`."""
        return np.column_stack([time, np.where(values == self._ABSENT, np.nan, values)])
