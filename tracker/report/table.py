"""The table of results, as the terminal and the page show it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tracker.evaluation.metrics import time_to_first_fix
from tracker.evaluation.replay import Replay
from tracker.report.errors import stated_radii


class Column(NamedTuple):
    """One measure of each run. A value is None where a run has none."""

    title: str
    meaning: str
    values: list[float | None]
    cells: list[str]
    best: list[bool]
    """Which cells win. None does where more is not simply better or worse, or where all tie."""


class _Measure(NamedTuple):
    title: str
    meaning: str
    form: str
    of: Callable[[Replay], float | None]
    choose: Callable[[list[float]], float] | None = None


def _scored(name: str) -> Callable[[Replay], float | None]:
    return lambda run: getattr(run.accuracy, name, None)


_METRES, _SHARE = "{:.2f} m", "{:.0%}"
_WITH_TRUTH = (
    _Measure("median", "Half of the errors are smaller.", _METRES, _scored("median"), min),
    _Measure("RMSE", "The root of the mean square error.", _METRES, _scored("rmse"), min),
    _Measure("90th pct", "Nine errors in ten are smaller.", _METRES, _scored("p90"), min),
    _Measure("coverage", "How often the 95% ellipse holds the truth. The ideal is 95%.",
             _SHARE, _scored("coverage")),
    _Measure("right room", "How often the estimate lies in the true room.",
             _SHARE, _scored("right_room"), max),
)  # fmt: skip
_MEAN = _Measure("mean", "The mean error.", _METRES, _scored("mean"), min)
_FLOOR = _Measure("right floor", "How often the estimate is on the true floor.",
                  "{:.1%}", _scored("right_floor"), max)  # fmt: skip
_WITHOUT_TRUTH = (
    _Measure("uncertainty", "The median radius of its covariance. It is a claim, not a test.",
             _METRES, lambda run: float(np.median(stated_radii(run.track)))),
    _Measure("tracking", "How often it trusts its own estimate.",
             _SHARE, lambda run: run.track.status.count("tracking") / len(run.track)),
)  # fmt: skip
_ALWAYS = (
    _Measure("first fix", "The time until it first trusts its own estimate.",
             "{:.1f} s", lambda run: time_to_first_fix(run.track)),
    _Measure("per epoch", "Processor time for one update.",
             "{:.2f} ms", lambda run: 1e3 * run.seconds_per_epoch),
)  # fmt: skip


def columns_of(runs: Sequence[Replay], pooled: bool = False) -> list[Column]:
    """The errors that can be scored, or else what the runs say of themselves; then the times."""
    median, *others = _WITH_TRUTH
    mean = [_MEAN] if pooled or _FLOOR.of(runs[0]) is not None else []
    scored = [m for m in (median, *mean, *others, _FLOOR) if m.of(runs[0]) is not None]
    times = _ALWAYS[1:] if pooled else _ALWAYS
    return [_column(measure, runs) for measure in (*(scored or _WITHOUT_TRUTH), *times)]


def _column(measure: _Measure, runs: Sequence[Replay]) -> Column:
    values = [measure.of(run) for run in runs]
    cells = ["-" if value is None else measure.form.format(value) for value in values]
    winner = None
    if measure.choose and len(set(cells)) > 1:
        winner = measure.form.format(measure.choose([v for v in values if v is not None]))
    return Column(measure.title, measure.meaning, values, cells, [c == winner for c in cells])
