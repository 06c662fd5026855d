"""The table of results, as the terminal and the page show it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tracker.evaluation.metrics import time_to_first_fix
from tracker.evaluation.replay import Replay


class Column(NamedTuple):
    """One measure of each run. A value is None where a run has none."""

    title: str
    meaning: str
    values: list[float | None]
    cells: list[str]
    best: list[bool]
    """Which cells win. None does where more is not simply better or worse, or where all tie."""


def columns_of(runs: Sequence[Replay]) -> list[Column]:
    """The measures that any of the runs has."""

    def scored(measure: str) -> list[float | None]:
        return [run.accuracy and getattr(run.accuracy, measure) for run in runs]

    fixes = [time_to_first_fix(run.track) for run in runs]
    tracking = [run.track.status.count("tracking") / len(run.track) for run in runs]
    costs = [1e3 * run.seconds_per_epoch for run in runs]
    metres, share = "{:.2f} m", "{:.0%}"
    errors = [
        _column("median", "Half of the errors are smaller.", scored("median"), metres, min),
        _column("RMSE", "The root of the mean square error.", scored("rmse"), metres, min),
        _column("90th pct", "Nine errors in ten are smaller.", scored("p90"), metres, min),
        _column(
            "coverage",
            "How often the 95% ellipse holds the truth. 95% is honest.",
            scored("coverage"),
            share,
        ),
        _column(
            "right room", "How often it names the true room.", scored("right_room"), share, max
        ),
    ]
    known = [column for column in errors if set(column.values) != {None}]
    return [
        *(known or [_column("tracking", "How often it trusts its own estimate.", tracking, share)]),
        _column("first fix", "The time until it first trusts itself.", fixes, "{:.1f} s"),
        _column("per epoch", "Processor time for one update.", costs, "{:.2f} ms"),
    ]


def _column(
    title: str,
    meaning: str,
    values: Sequence[float | None],
    form: str,
    choose: Callable[[list[float]], float] | None = None,
) -> Column:
    cells = ["-" if value is None else form.format(value) for value in values]
    known = [value for value in values if value is not None]
    winner = form.format(choose(known)) if choose and len(set(cells)) > 1 else None
    return Column(title, meaning, list(values), cells, [cell == winner for cell in cells])
