"""The paper's experiment: the MAPBE against the MLE, on random draws from a database of readings.

All the runs are drawn first, from one seed, and solved in chunks of a fixed size. So the result
does not depend on how the chunks are spread over processes.
"""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tracker.calibration.paper import calibrate_paper
from tracker.calibration.paper.links import is_survey
from tracker.calibration.samples import samples_of
from tracker.errors import InputError
from tracker.estimators.static.search.aware import AwareSurface, PredictionGrid
from tracker.estimators.static.search.beam import Surface, peaks
from tracker.estimators.static.search.unaware import UnawareSurface
from tracker.evaluation.oracle import check_error_rate, verdicts
from tracker.models.parameters import Model, UnawareModel
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.nlos import BiasForm, form_code
from tracker.models.readings import Sensor, sensor_of
from tracker.models.recording import Recording, Site
from tracker.numeric import Floats, Ints
from tracker.study.sites import FEWEST_ANCHORS, Run, Sites
from tracker.workers import run_jobs

MOST_RUNS = 1_000_000

_CHUNK = 500
"""Runs in one job of a worker: about a second of work."""
_BATCH = 100
"""Runs that are searched together. More would not fit in the processor's cache."""


@dataclass(frozen=True, kw_only=True)
class Design:
    """How the experiment is run. The defaults are the paper's."""

    runs: int = 20_000
    most_anchors: int = 5
    error_rates: tuple[float, ...] = (0.1, 0.3)
    """Of the NLOS detector. The MLE runs once for each."""
    form: BiasForm | None = None
    """The MLE's NLOS density. By default `softened` or `gaussian`, as the model's bias is."""
    sensor: Sensor | None = None
    """For a log with both ranges and RSS."""
    sites: int = 16
    """How many a moving log is shared among. A survey has its own."""
    fit: bool = False
    """Fit the paper's models on a quarter of the links, and draw the runs from the rest."""
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.runs <= MOST_RUNS:
            raise InputError(f"A study takes 1 to {MOST_RUNS:,} runs, not {self.runs}.")
        if self.most_anchors < FEWEST_ANCHORS:
            raise InputError(f"A fix needs {FEWEST_ANCHORS} anchors, not {self.most_anchors}.")
        if self.sites < 1:
            raise InputError(f"A study needs at least 1 site, not {self.sites}.")
        if not self.error_rates or len(set(self.error_rates)) < len(self.error_rates):
            raise InputError("Give one detector error rate or more, each once.")
        for rate in self.error_rates:
            check_error_rate(rate)


@dataclass(frozen=True)
class Contest:
    """What the estimators are given, apart from readings."""

    site: Site = field(compare=False)
    model: Model = field(compare=False)
    sensor: Sensor
    form: BiasForm
    error_rates: tuple[float, ...]
    token: str = field(default_factory=secrets.token_hex)
    """Lets a worker see that it has built this contest's tables already."""

    def aware(self, runs: Sequence[Run]) -> Surface:
        """The MAPBE's likelihoods for runs with the same number of links."""
        return AwareSurface(_grid_of(self), [[run.heard] for run in runs])

    def unaware(self, runs: Sequence[Run], error_rate: float) -> Surface:
        """The MLE's."""
        said = np.array([verdicts(run.blocked, run.luck, error_rate) for run in runs])
        model = getattr(self.model.unaware, self.sensor)
        cases = [[run.heard] for run in runs]
        return UnawareSurface(self.site.layout(), {self.sensor: model}, cases, said, self.form)


@lru_cache(maxsize=1)
def _grid_of(contest: Contest) -> PredictionGrid:
    return PredictionGrid(Likelihood(contest.site, contest.model))


@dataclass(frozen=True)
class Study:
    """n runs, and e estimates of each: the MAPBE's, then the MLE's at each error rate."""

    design: Design
    contest: Contest
    sites: Sites
    runs: list[Run]
    estimates: Floats
    """(n, e, 2)."""
    notes: list[str]

    @property
    def errors(self) -> Floats:
        """(n, e) metres."""
        return np.linalg.norm(self.estimates - [[run.position] for run in self.runs], axis=2)

    @property
    def site(self) -> Ints:
        """(n,): each run's."""
        return np.array([run.site for run in self.runs])

    @property
    def labels(self) -> list[str]:
        """The e estimators' names."""
        return ["MAPBE", *(f"MLE {rate:g}" for rate in self.design.error_rates)]


def run_study(
    recording: Recording,
    model: Model,
    design: Design | None = None,
    *,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] = lambda task, share: None,
) -> Study:
    """Run the experiment on a recording with truth, in local `workers` or on a Dask cluster."""
    design = design or Design()
    sensor = _sensor_of(recording, design)
    samples, notes = samples_of([recording], sensor), []
    if len(samples) == 0:
        raise InputError("No reading has a true position. Check that both share a clock.")
    surveyed = is_survey(samples)
    if design.fit:
        fit = calibrate_paper([recording], design.seed)
        model, samples = fit.model, samples.select(fit.validation[sensor])
        notes += [note for note in fit.notes if "`motion`" not in note]
        if len(samples) == 0:
            raise InputError("The fit takes every link, and leaves none to study. Record more.")
    unaware: UnawareModel | None = getattr(model.unaware, sensor)
    if unaware is None or getattr(model, sensor) is None:
        raise InputError(f"The model must describe both `{sensor}` and `unaware.{sensor}`.")
    form = design.form or ("gaussian" if unaware.bias == "gaussian" else "softened")
    form_code(unaware, form)

    sites, rng = Sites.of(samples, design.sites, surveyed), np.random.default_rng(design.seed)
    runs = [sites.draw(design.most_anchors, rng) for _ in range(design.runs)]
    contest = Contest(recording.site, model, sensor, form, design.error_rates)
    chunks = [(contest, runs[start : start + _CHUNK]) for start in range(0, len(runs), _CHUNK)]
    solved = {}
    spread = run_jobs(_solve, chunks, workers=None if scheduler else workers, scheduler=scheduler)
    for index, result in spread:
        if isinstance(result, Exception):
            spread.close()
            raise result
        solved[index] = result
        progress("Runs", len(solved) / len(chunks))
    estimates = np.concatenate([solved[index] for index in range(len(chunks))])

    found = np.isfinite(estimates).all(axis=(1, 2))
    if not found.any():
        raise InputError("No position is within reach of the anchors heard. Check `max_range`.")
    if not found.all():
        notes.append(f"{(~found).sum()} runs are left out: their coverage discs do not overlap.")
    runs = [run for run, kept in zip(runs, found, strict=True) if kept]
    return Study(design, contest, sites, runs, estimates[found], notes + sites.notes)


def _sensor_of(recording: Recording, design: Design) -> Sensor:
    if recording.truth is None:
        raise InputError("A study needs the truth. Add `truth` to the scenario.")
    heard = sorted({sensor_of(kind) for kind in recording.log.kinds})
    if design.sensor is None and len(heard) > 1:
        raise InputError("The log holds both ranges and RSS. Choose one with --sensor.")
    if design.sensor is not None and design.sensor not in heard:
        raise InputError(f"The log holds no {design.sensor} readings.")
    return design.sensor or heard[0]


def _solve(chunk: tuple[Contest, list[Run]]) -> Floats:
    """(n, e, 2) estimates."""
    contest, runs = chunk
    estimates = np.empty((len(runs), 1 + len(contest.error_rates), 2))
    shapes: dict[tuple[bool, int], list[int]] = {}
    for row, run in enumerate(runs):
        shapes.setdefault((run.heard.round[0] >= 0, len(run.heard)), []).append(row)
    for alike in shapes.values():
        for rows in np.array_split(alike, -(-len(alike) // _BATCH)):
            batch = [runs[row] for row in rows]
            estimates[rows, 0] = peaks(contest.aware(batch))
            luck, before = np.array([run.luck for run in batch]), None
            for column, rate in enumerate(contest.error_rates, 1):
                # Where the detector's verdicts are those at the last rate, so is the estimate.
                new = rows if before is None else rows[((luck < rate) != before).any(axis=1)]
                estimates[rows, column], before = estimates[rows, column - 1], luck < rate
                if len(new):
                    estimates[new, column] = peaks(contest.unaware([runs[i] for i in new], rate))
    return estimates
