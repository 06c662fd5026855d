"""The work of `tracker follow`: from standard input to standard output."""

import math
import os
import sys
from pathlib import Path

from tracker.cli.shared.console import remark
from tracker.errors import InputError
from tracker.formats.load_report import counted
from tracker.formats.logs.stream import LineReader, estimate_line
from tracker.formats.logs.stream_input import lines_and_pauses
from tracker.formats.scenario import load_setup
from tracker.live.follower import Follower, LiveOptions, Tagged

_WARNINGS_IN_FULL = 20


class _Session:
    """Prints estimates and warnings, and counts them."""

    def __init__(self) -> None:
        self.line = self.warnings = self.estimates = 0

    def warn(self, reason: str) -> None:
        """After the first few, warnings thin out, so that a faulty kit cannot fill the disk."""
        self.warnings += 1
        if self.warnings <= _WARNINGS_IN_FULL:
            remark("warning", [f"line {self.line}: {reason}"])
        elif self.warnings.bit_count() == 1:
            remark("warning", [f"line {self.line}: {reason} ({self.warnings:,} warnings so far)"])

    def print(self, estimates: Tagged) -> None:
        for tag, estimate in estimates:
            print(estimate_line(estimate, tag), flush=True)
            self.estimates += 1


def run(scenario: Path, model: str | None, options: LiveOptions, rate: float | None) -> None:
    """Follow until the input ends, the output is closed, or the user interrupts."""
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate must be above 0 Hz, not {rate}.")
    setup, session = load_setup(scenario, model), _Session()
    follower, reader = Follower(setup, options, session.warn), LineReader(setup, session.warn, rate)
    remark("note", setup.notes)
    if setup.odometry is not None:
        remark("note", ["odometry is taken from standard input, not from the scenario's file."])
    if os.isatty(0):
        remark("note", ["waiting for lines of time,anchor,value. End with Ctrl-D."])
    try:
        _pump(reader, follower, session)
    except BrokenPipeError:  # As after `| head`. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    if not session.estimates and (session.warnings or session.line > 1):
        raise InputError(
            "standard input held no usable reading. Check its columns against the scenario's."
        )
    if session.warnings:
        remark(
            "note", [f"{counted(session.warnings, 'warning')} in {counted(session.line, 'line')}."]
        )


def _pump(reader: LineReader, follower: Follower, session: _Session) -> None:
    for item in lines_and_pauses(0):
        if isinstance(item, float):
            session.print(follower.idle(item))
            continue
        session.line += 1
        for event in reader.read(item):
            session.print(follower.add(event))
    session.print(follower.flush())
