"""Many runs into one table, which is kept up to date so that a batch can resume from it."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from tracker.batch.jobs import Job, run_job
from tracker.batch.sweep import Entry, Sweep, lay_out
from tracker.errors import InputError
from tracker.formats.load_report import counted
from tracker.formats.results.batch_table import (
    LATER,
    MEASURES,
    Row,
    label_of,
    read_results,
    write_results,
)
from tracker.formats.results.output import require_not_input
from tracker.workers import run_jobs

_SAVING_SHARE = 0.02
"""A table is saved after every job, unless that would take more than this share of the time."""

_LOGGER = logging.getLogger("tracker")


def run_batch(
    sweep: Sweep,
    output: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] = lambda task, share: None,
) -> list[Row]:
    """Run the jobs whose results `output` lacks, and return all of its rows.

    Finished rows that the sweep does not ask for are dropped only with `overwrite`.
    """
    entries, inputs, notes = lay_out(sweep, workers)
    require_not_input(output, inputs)
    for note in notes:
        _LOGGER.info(note)
    earlier = read_results(output) if output.exists() else []
    finished = [row for row in earlier if row["status"] == "ok"]
    if not overwrite:
        _require_all_asked_for(finished, entries, output)
    rows = _resumed(entries, finished)
    waiting = [
        (row, job)
        for row, (_, job) in zip(rows, entries, strict=True)
        if row["status"] == "pending" and isinstance(job, Job)
    ]
    answers = run_jobs(run_job, [job for _, job in waiting], workers=workers, scheduler=scheduler)

    def save() -> float:
        """Returns when the next save is due."""
        started = time.process_time()
        write_results(output, list(sweep.parameters), rows)
        return time.monotonic() + (time.process_time() - started) / _SAVING_SHARE

    due = save()
    try:
        with closing(answers):
            progress(f"0 of {len(waiting)} jobs", 0)
            for count, (index, answer) in enumerate(answers, start=1):
                row, _ = waiting[index]
                row |= _failure(answer) if isinstance(answer, Exception) else _success(answer)
                if time.monotonic() >= due:
                    due = save()
                progress(f"{count} of {len(waiting)} jobs", count / len(waiting))
    finally:
        save()
    return rows


def _success(measures: Row) -> Row:
    return {"status": "ok", **{name: measures.get(name) for name in MEASURES + LATER}}


def _failure(error: Exception) -> Row:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": " ".join(cause.split())[:2000]}


def _resumed(entries: list[Entry], finished: list[Row]) -> list[Row]:
    """The entries' rows, with the results that still hold."""
    by_fingerprint = {row["fingerprint"]: row for row in finished}
    labels = set(map(label_of, finished))
    rows, kept, stale = [], 0, 0
    for row, job in entries:
        if isinstance(job, Exception):
            rows.append(row | _failure(job))
        elif job.fingerprint in by_fingerprint:
            rows.append(row | _success(by_fingerprint[job.fingerprint]))
            kept += 1
        else:
            rows.append(row | {"status": "pending"})
            stale += label_of(row) in labels
    if kept:
        _LOGGER.info(f"keeping {counted(kept, 'result')} from the table.")
    if stale:
        _LOGGER.info(f"running {counted(stale, 'job')} again: an input or the release has changed.")
    return rows


def _require_all_asked_for(finished: list[Row], entries: list[Entry], output: Path) -> None:
    """A slip on the command line, or a drive that is not mounted, must not cost hours of work."""
    fingerprints = {row.get("fingerprint") for row, _ in entries}
    labels = {label_of(row) for row, _ in entries}
    lost = [
        row
        for row in finished
        if row["fingerprint"] not in fingerprints and label_of(row) not in labels
    ]
    if not lost:
        return
    held = f"{output} holds {counted(len(lost), 'result')}"
    scenarios = {row["scenario"] for row in lost}
    for row, job in entries:
        if isinstance(job, Exception) and row["scenario"] in scenarios:
            raise InputError(f"{job}\n{held} that would be lost. Mend this, or add --overwrite.")
    raise InputError(
        f"{held} that this batch does not ask for. Choose another output, or add --overwrite."
    )
