"""Cutting recordings to a scenario's `span`."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from tracker.errors import InputError
from tracker.formats.load_report import LoadReport
from tracker.models.odometry import Odometry
from tracker.models.recording import Recording
from tracker.numeric import Floats


def within_span(
    recordings: dict[str | None, Recording],
    span: tuple[float | None, float | None],
    path: Path,
    report: LoadReport,
) -> dict[str | None, Recording]:
    """From the start up to but not including the end, both in seconds after the first reading."""
    first = min(recording.log.time[0] for recording in recordings.values())
    start = -math.inf if span[0] is None else first + span[0]
    end = math.inf if span[1] is None else first + span[1]

    def rows(time: Floats, what: str = "") -> slice | None:
        low, high = np.searchsorted(time, (start, end))
        if what and low >= high:
            report.note(path, f"no {what} lies in the `span`. Does it share the log's clock?")
        return slice(low, high) if low < high else None

    kept = {}
    for tag, whole in recordings.items():
        if readings := rows(whole.log.time):
            truth = odometry = None
            if whole.truth and (own := rows(whole.truth.time, "truth")):
                truth = whole.truth.select(own)
            if whole.odometry and (own := rows(whole.odometry.time, "odometry")):
                odometry = Odometry(whole.odometry.time[own], whole.odometry.pose[own])
            steps = [step for step in whole.steps if start <= step.time < end]
            kept[tag] = replace(
                whole, log=whole.log.select(readings), truth=truth, odometry=odometry, steps=steps
            )
    if not kept:
        last = max(recording.log.time[-1] for recording in recordings.values())
        raise InputError(
            f"{path}: no reading lies in the `span`. It is [start, end] in seconds from the first "
            f"reading, and the log lasts {last - first:.1f} s."
        )
    return kept
