"""Odometry from tables: poses, speeds and yaw rates, or the speeds of two wheels."""

import numpy as np

from tracker.errors import InputError
from tracker.formats.config.spec import OdometrySpec
from tracker.formats.load_report import LoadReport
from tracker.formats.tables.header import TAG, TIME, ColumnLayout
from tracker.formats.tables.series import read_series
from tracker.formats.tables.source import Block
from tracker.formats.tables.table import Table
from tracker.models.odometry import Odometry
from tracker.numeric import Floats

ODOMETRY_LAYOUT = ColumnLayout(
    {"time": TIME},
    {
        "x": "x posx positionx tx",
        "y": "y posy positiony ty",
        "yaw": "yaw heading theta",
        **{f"q{axis}": f"q{axis} orientation{axis}" for axis in "xyzw"},
        "speed": "speed v vx velocity linear linearx linearvelocity",
        "yaw_rate": "yawrate omega w wz angular angularz angularvelocity turnrate",
        "left": "left vleft vl leftspeed speedleft leftwheel",
        "right": "right vright vr rightspeed speedright rightwheel",
        "tag": TAG,
    },
    bare={
        3: ("time", "speed", "yaw_rate"),
        4: ("time", "x", "y", "yaw"),
        8: ("time", "x", "y", "", "qx", "qy", "qz", "qw"),
    },
)
_FORMS = (
    ("x", "y", "yaw"),
    ("x", "y", "qx", "qy", "qz", "qw"),
    ("speed", "yaw_rate"),
    ("left", "right"),
)


def read_odometry(spec: OdometrySpec, report: LoadReport) -> dict[str | None, Odometry]:
    """The odometry of each tag. The key is None if the table names no tags."""
    table = Table(spec, ODOMETRY_LAYOUT, report)
    reader = OdometryReader(table, spec)
    return {
        tag: Odometry(time, np.column_stack([rows[:, :2], np.unwrap(rows[:, 2])]))
        if "x" in reader.needed
        else Odometry.of_rates(time, *rows.T)
        for tag, (time, rows) in read_series(table, reader.values, "odometry").items()
    }


def yaw_of(qx: Floats, qy: Floats, qz: Floats, qw: Floats) -> Floats:
    """The heading in radians of quaternions, which need not have unit length."""
    return np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)


class OdometryReader:
    """Reads blocks of one table. The form that the user named comes first, and then poses."""

    def __init__(self, table: Table, spec: OdometrySpec):
        self._table, self._spec = table, spec
        forms = [form for form in _FORMS if set(form) <= table.positions.keys()]
        if not forms:
            raise InputError(
                f"{table.path}: odometry needs the columns `speed` and `yaw_rate`; or `x`, `y` and "
                "`yaw`; or `left` and `right`. Name them with `columns`."
            )
        self.needed = max(forms, key=lambda roles: len(spec.columns.keys() & roles))
        if "left" in self.needed and spec.wheel_base is None:
            raise InputError(
                f"{table.path}: wheel speeds need a `wheel_base`, the metres between the wheels."
            )

    def values(self, block: Block) -> Floats:
        """(n, 3) poses, or (n, 2) speeds and yaw rates, in metres, radians and seconds."""
        first, second, *rest = (self._column(block, role) for role in self.needed)
        if "left" in self.needed and self._spec.wheel_base:
            first, second = (first + second) / 2, (second - first) / self._spec.wheel_base
        return np.column_stack([first, second, *([yaw_of(*rest)] if len(rest) == 4 else rest)])

    def _column(self, block: Block, role: str) -> Floats:
        if not role.startswith(("yaw", "q")):
            return self._table.lengths(block, role, self._spec.unit)
        found = self._table.lengths(block, role, "m")
        unit = self._spec.angle_unit or self._table.unit_at(self._table.positions[role]) or ""
        return np.radians(found) if role.startswith("yaw") and unit.startswith("deg") else found
