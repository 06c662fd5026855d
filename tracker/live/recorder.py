"""The raw input, kept as CSV that `replay` reads, with a scenario beside it that names it.

Readings are written as they were understood: in seconds, metres and dBm, with their times of
arrival if they had no others, and before any is found to be late. A new run appends.
"""

import csv
import io
import math
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml

from tracker.errors import InputError
from tracker.formats.config.sections import resolve_path
from tracker.formats.config.yaml_file import read_yaml
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.events import Event
from tracker.formats.logs.stream import logs_of
from tracker.formats.results.output import (
    NoSpaceError,
    atomic_write,
    remove_leftovers,
    require_not_input,
    write_error,
)
from tracker.formats.scenario import Setup, spec_of
from tracker.live.loop import Listener, Remark
from tracker.live.messages import NAMELESS
from tracker.models.odometry import MotionInput, OdometryPose
from tracker.models.presets import PRESETS
from tracker.models.readings import Reading
from tracker.models.steps import ImuSample

_HEADING = "# Written by `tracker follow --record`, which writes it again at each start.\n"


class _CsvLog:
    """A CSV file that grows by whole rows. It is opened by the first `flush` that can."""

    def __init__(self, path: Path, header: Sequence[str]):
        self.path, self.header, self._rows = path, tuple(header), io.StringIO()
        self._writer = csv.writer(self._rows, lineterminator="\n")
        self._file: io.FileIO | None = None

    def add(self, row: Sequence[object]) -> None:
        self._writer.writerow(map(_inert, row))

    def flush(self) -> None:
        """Write the rows that wait. If that fails, none is written, and `InputError` rises."""
        rows = self._rows.getvalue().encode(errors="backslashreplace")
        self._rows.seek(0)
        self._rows.truncate()
        try:
            self._file = self._file or self._opened()
            _append(self._file, rows)
        except OSError as error:
            raise write_error(self.path, error) from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _opened(self) -> io.FileIO:
        first = ",".join(self.header).encode() + b"\n"
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as unless_all_is_well:
            file = unless_all_is_well.enter_context(self.path.open("a+b", buffering=0))
            file.seek(0)
            if not (found := file.read(len(first))):
                _append(file, first)
            elif found == first:
                _drop_torn_row(file)
            else:
                raise InputError(
                    f"{self.path} exists, and is no recording of these readings. Name another."
                )
            unless_all_is_well.pop_all()
        return file


def _append(file: io.FileIO, content: bytes) -> None:
    """Write all of it or, with an OSError, none."""
    written = 0
    try:
        while written < len(content):
            written += file.write(content[written:])
    except OSError:
        file.truncate(file.seek(0, os.SEEK_END) - written)
        raise


def _drop_torn_row(file: io.FileIO) -> None:
    """Half a number is another number."""
    start = file.seek(max(file.seek(0, os.SEEK_END) - (1 << 16), 0))
    tail = file.read()
    if b"\n" in tail[:-1] and not tail.endswith(b"\n"):
        file.truncate(start + tail.rindex(b"\n") + 1)


class Recorder(Listener):
    """Writes `path`, and beside it `STEM.scenario.yaml` and any `.odometry.csv` or `.imu.csv`."""

    def __init__(self, path: Path, setup: Setup, model: str | None, remark: Remark):
        if path.suffix.lower() != ".csv":
            raise InputError(
                f"--record writes plain CSV, so end its name in .csv, not {path.name}."
            )
        require_not_input(path, setup.inputs)
        self._setup, self._remark, self._troubles = setup, remark, set[str]()
        self._kinds = list(dict.fromkeys(log.reading_kind for log in logs_of(setup)))
        self._extra = ["reference"] * ("tdoa" in self._kinds) + ["kind"] * (len(self._kinds) > 1)
        self._extra += ["age"] * ("rss" in self._kinds)
        self._readings = _CsvLog(path, ["time", "anchor", "value", "tag", *self._extra])
        self._motions: dict[str, _CsvLog] = {}
        self.scenario = path.with_suffix(".scenario.yaml")
        self._site = _site_keys(setup.path.absolute(), model, path.resolve().parent)
        remove_leftovers(self.scenario)
        self._described = False
        """Whether the scenario names all the logs."""
        self._flush(self._readings, bearable=NoSpaceError)

    def on_input(self, events: Sequence[Event]) -> None:
        for time, tag, content in events:
            name = tag or self._setup.tag or NAMELESS
            if isinstance(content, Reading):
                extra = (getattr(content, column) for column in self._extra)
                self._readings.add((time, content.anchor, content.value, name, *extra))
            else:
                self._add_motion(content, tag)

    def on_tick(self) -> None:
        for log in (self._readings, *self._motions.values()):
            self._flush(log)

    def close(self) -> None:
        self.on_tick()
        for log in (self._readings, *self._motions.values()):
            log.close()

    def _flush(self, log: _CsvLog, bearable: type[InputError] = InputError) -> None:
        try:
            log.flush()
            if not self._described:
                self._write_scenario()
                self._described = True
        except bearable as error:
            self._warn(log.path.name, f"the recording will have gaps: {error}")

    def _add_motion(self, motion: MotionInput, tag: str | None) -> None:
        key = "imu" if isinstance(motion, ImuSample) else "odometry"
        columns = ("time", "x", "y", "yaw") if isinstance(motion, OdometryPose) else motion._fields
        header = (*columns, *["tag"] * (tag is not None))
        if key not in self._motions and key not in self._troubles:
            try:
                log, self._described = _CsvLog(self._beside(key), header), False
                self._flush(log, bearable=NoSpaceError)
                self._motions[key] = log
            except InputError as error:
                self._warn(key, f"{key} is not recorded: {error}")
        if key in self._motions and self._motions[key].header == header:
            values = (None if math.isnan(value) else value for value in motion)
            self._motions[key].add((*values, tag)[: len(header)])
        else:
            self._warn(key, f"{key} comes in several forms, and one alone is recorded.")

    def _beside(self, key: str) -> Path:
        return self._readings.path.with_suffix(f".{key}.csv")

    def _write_scenario(self) -> None:
        if self.scenario in map(Path, self._setup.inputs):
            return
        if self.scenario.is_file() and not self.scenario.read_bytes().startswith(_HEADING.encode()):
            raise InputError(f"{self.scenario} would be replaced. Give --record another name.")
        path, logs = self._readings.path, []
        for kind in self._kinds:
            log: dict[str, Any] = {"file": path.name, "kind": kind, "time_unit": "s"}
            log |= {"unit": "m"} if kind == "tdoa" else {}
            logs.append(log | ({"where": {"kind": kind}} if len(self._kinds) > 1 else {}))
        content = {"version": 1, **self._site, "measurements": logs}
        for key in ("odometry", "imu"):
            if self._beside(key).exists():
                content[key] = {"file": self._beside(key).name, "time_unit": "s"}
        with atomic_write(self.scenario, self._setup.inputs) as temporary:
            text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
            temporary.write_text(_HEADING + text, "utf-8")

    def _warn(self, subject: str, sentence: str) -> None:
        if subject not in self._troubles:
            self._troubles.add(subject)
            self._remark("warning", [sentence])


def _site_keys(scenario: Path, model: str | None, folder: Path) -> dict[str, Any]:
    """A scenario's keys but for its logs, with paths that lead from `folder`."""
    spec = spec_of(read_yaml(scenario, LoadReport()))
    logged = {"measurements", "truth", "odometry", "imu", "span"}
    content = spec.model_dump(exclude_unset=True, exclude=logged)
    names, home = (spec.model, scenario.parent) if model is None else ([model], Path.cwd())
    content["model"] = [name if name in PRESETS else resolve_path(name, home) for name in names]

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        return os.path.relpath(value.resolve(), folder) if isinstance(value, Path) else value

    return plain(content)


def _inert(cell: object) -> object:
    """An apostrophe keeps a name from running as a formula, and is not read as part of it."""
    if not (isinstance(cell, str) and cell.startswith(tuple("'=+-@\t\r"))):
        return cell
    return f"'{cell}'" if cell.endswith("'") else f"'{cell}"
