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
_SLOWEST = 0.11
"""Seconds between samples beyond which steps are missed."""


def read_imu(spec: ImuSpec, report: LoadReport) -> dict[str | None, tuple[Step, ...]]:
    """The steps of each tag. The key is None if the table names no tags."""
    table = Table(spec, IMU_LAYOUT, report)
    reader = ImuReader(table)
    series = read_series(table, reader.values, "acceleration")
    size = np.median(np.concatenate([np.linalg.norm(v[:, :3], axis=1) for _, v in series.values()]))
    if not _GRAVITY[0] < size < _GRAVITY[1]:
        raise InputError(
            f"{table.path}: the acceleration is usually {size:.3g}, where gravity is 9.8. Give "
            "the accelerometer's own values in m/s², with gravity left in."
        )
    gaps = np.concatenate([np.diff(time) for time, _ in series.values()])
    if len(gaps) and np.median(gaps) > _SLOWEST:
        raise InputError(
            f"{table.path}: its samples are {np.median(gaps):.3g} s apart, and steps need 10 or "
            "more a second. Check `time_unit`, or record faster."
        )
    return {
        tag: tuple(StepDetector().steps(reader.samples(time, values)))
        for tag, (time, values) in series.items()
    }


class ImuReader:
    """Reads blocks of one table. A row needs its acceleration, and may lack the other sensors."""

    needed = IMU_COLUMNS[1:4]
    _ABSENT = 1e300

    def __init__(self, table: Table):
        self._table = table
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
        found[np.abs(found) > 1e6] = np.nan
        found[:, 3:] = np.nan_to_num(found[:, 3:], nan=self._ABSENT)
        return found

    def samples(self, time: Floats, values: Floats) -> Floats:
        """(n, 11) rows for a `StepDetector`."""
        return np.column_stack([time, np.where(values == self._ABSENT, np.nan, values)])
