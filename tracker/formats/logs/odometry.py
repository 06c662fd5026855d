"""Odometry from tables: poses, speeds and yaw rates, or the speeds of two wheels."""

import numpy as np

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.config.spec import OdometrySpec
from tracker.formats.load_report import LoadReport
from tracker.formats.tables.frame import Block
from tracker.formats.tables.header import TAG, TIME, ColumnLayout
from tracker.formats.tables.series import read_series
from tracker.formats.tables.table import Table
from tracker.formats.units import PER_METRE, to_metres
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
    form = _form(table, spec)

    def values(block: Block) -> Floats:
        return np.column_stack([_column(table, block, role, spec) for role in form])

    series = read_series(table, values, "odometry", report)
    return {tag: _odometry(form, time, rows, spec) for tag, (time, rows) in series.items()}


def yaw_of(qx: Floats, qy: Floats, qz: Floats, qw: Floats) -> Floats:
    """The heading in radians of quaternions, which need not have unit length."""
    return np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)


def _form(table: Table, spec: OdometrySpec) -> tuple[str, ...]:
    """The roles to read. Those that the user named come first, and then poses."""
    forms = [form for form in _FORMS if set(form) <= table.positions.keys()]
    if not forms:
        raise InputError(
            f"{table.path}: odometry needs the columns `speed` and `yaw_rate`; or `x`, `y` and "
            "`yaw`; or `left` and `right`. Name them with `columns`."
        )
    form = max(forms, key=lambda roles: len(spec.columns.keys() & roles))
    if "left" in form and spec.wheel_base is None:
        raise InputError(
            f"{table.path}: wheel speeds need a `wheel_base`, the metres between the wheels."
        )
    return form


def _column(table: Table, block: Block, role: str, spec: OdometrySpec) -> Floats:
    """A column in metres, radians and seconds."""
    found = table.numbers(block, table.positions[role])
    found[np.abs(found) > limits.COORDINATE] = np.nan
    named = (table.unit_at(table.positions[role]) or "").removesuffix("/s")
    if role.startswith("yaw"):
        return np.radians(found) if (spec.angle_unit or named) == "deg" else found
    if role.startswith("q"):
        return found
    return to_metres(found, spec.unit or (named if named in PER_METRE else None))


def _odometry(form: tuple[str, ...], time: Floats, rows: Floats, spec: OdometrySpec) -> Odometry:
    if "x" in form:
        yaw = rows[:, 2] if "yaw" in form else yaw_of(*rows[:, 2:].T)
        return Odometry(time, np.column_stack([rows[:, :2], np.unwrap(yaw)]))
    if spec.wheel_base and "left" in form:
        left, right = rows.T
        return Odometry.of_rates(time, (left + right) / 2, (right - left) / spec.wheel_base)
    return Odometry.of_rates(time, *rows.T)
