"""What a batch asks for, laid out as jobs: every combination of its lists."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

from tracker.batch.jobs import Contents, Job, ScenarioSource, Settings, survey, with_settings
from tracker.errors import InputError, suggestion
from tracker.estimators.catalogue import REGISTRY, check_name
from tracker.estimators.particle.filter import DEFAULT_PARTICLES, check_particles
from tracker.formats.config.model_file import load_model
from tracker.formats.results.batch_table import Row, as_cell
from tracker.models.presets import PRESETS
from tracker.workers import run_jobs

MOST_JOBS = 100_000

_FEW_SOURCES = 8
"""Reading this many scenarios takes about as long as starting workers."""


@dataclass(frozen=True)
class Sweep:
    """The lists that a batch combines. No `models` means each scenario's own; no `tags`, all."""

    scenarios: Sequence[str | Path]
    estimators: Sequence[str] = ("pf",)
    models: Sequence[str | Path] = ()
    tags: Sequence[str] = ()
    particles: Sequence[int] = (DEFAULT_PARTICLES,)
    seeds: Sequence[int] = (0,)
    parameters: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Dotted keys of a model file, each with the values to try."""


class Entry(NamedTuple):
    """A row of the table before any work, and its job, or else why it cannot run."""

    row: Row
    job: Job | Exception


class Schedule(NamedTuple):
    """A sweep's entries in order, and what reading its scenarios showed."""

    entries: list[Entry]
    inputs: list[Path]
    notes: list[str]


def lay_out(sweep: Sweep, workers: int | None = None) -> Schedule:
    """Read the scenarios, and list the jobs. A fault that concerns them all is raised."""
    _check_lists(sweep)
    models: Sequence[str | Path | None] = [*dict.fromkeys(sweep.models)] if sweep.models else [None]
    named = list(product(dict.fromkeys(sweep.scenarios), models))
    sources = [ScenarioSource(Path(path).absolute(), _located(model)) for path, model in named]
    found = dict(run_jobs(survey, sources, workers=workers if len(named) > _FEW_SOURCES else 1))
    readable = [each for _, each in sorted(found.items()) if isinstance(each, Contents)]
    if not readable and isinstance(found[0], Exception):
        raise found[0]
    _check_against(sweep, readable)

    entries = []
    for index, (path, model) in enumerate(named):
        contents = found[index]
        row: Row = {"scenario": str(path), "model": str(model) if model else None}
        if isinstance(contents, Exception):
            entries.append(Entry(row, contents))
            continue
        row |= {"model": row["model"] or contents.model_name}
        row |= {"simulated": "yes" if contents.simulated else "no"}
        tags = [tag for tag in contents.tags if not sweep.tags or tag in sweep.tags]
        if not tags:
            entries.append(Entry(row, InputError(f"{path}: its logs have none of these tags.")))
        for job in _jobs(sweep, sources[index], contents.digest, tags):
            entries.append(Entry(row | _labels(job), job))
            _check_size(len(entries))
    inputs = [path for contents in readable for path in contents.inputs]
    notes = dict.fromkeys(note for contents in readable for note in contents.notes)
    return Schedule(entries, inputs, list(notes))


def _located(model: str | Path | None) -> str | Path | None:
    """A worker on a cluster has another working folder."""
    return model if model is None or model in PRESETS else Path(model).absolute()


def _settings(sweep: Sweep) -> list[Settings]:
    choices = ([(key, str(v)) for v in dict.fromkeys(vs)] for key, vs in sweep.parameters.items())
    return list(product(*choices))


def _jobs(
    sweep: Sweep, source: ScenarioSource, digest: str, tags: list[str | None]
) -> Iterator[Job]:
    draws = dict.fromkeys(sweep.particles), dict.fromkeys(sweep.seeds)
    for settings, tag, name in product(_settings(sweep), tags, dict.fromkeys(sweep.estimators)):
        for particles, seed in product(*draws) if REGISTRY[name].random else [(None, None)]:
            yield Job(source, digest, tag, settings, name, particles, seed)


def _labels(job: Job) -> Row:
    return {
        "tag": job.tag,
        "estimator": job.estimator,
        "particles": job.particles,
        "seed": job.seed,
        **{key: as_cell(value) for key, value in job.settings},
        "fingerprint": job.fingerprint,
    }


def _check_lists(sweep: Sweep) -> None:
    lists = {
        name: getattr(sweep, name) for name in ("scenarios", "estimators", "particles", "seeds")
    }
    for name, values in (lists | dict(sweep.parameters)).items():
        if not values:
            raise InputError(f"The batch has no value for {name}. Give at least one.")
    for name in sweep.estimators:
        check_name(name)
    for model in sweep.models:
        load_model(model)
    for count in sweep.particles:
        check_particles(count)
    _check_size(math.prod(map(len, sweep.parameters.values())))


def _check_against(sweep: Sweep, readable: list[Contents]) -> None:
    """Refuse a tag or a setting that suits no scenario: it is a slip, better told at once."""
    known = [tag for contents in readable for tag in contents.tags if tag is not None]
    for tag in sweep.tags:
        if tag not in known:
            hint = suggestion(tag, dict.fromkeys(known)) if known else "Leave out --tag."
            raise InputError(f"No log has the tag {tag!r}. {hint}")
    for key, values in sweep.parameters.items():
        for value in values:
            # The other keys come along, since some are valid only together.
            first = {other: str(held[0]) for other, held in sweep.parameters.items()}
            _require_fit(tuple((first | {key: str(value)}).items()), readable)


def _require_fit(settings: Settings, readable: list[Contents]) -> None:
    faults = []
    for contents in readable:
        try:
            with_settings(contents.model, settings)
        except InputError as fault:
            faults.append(fault)
        else:
            return
    raise faults[0]


def _check_size(jobs: int) -> None:
    if jobs > MOST_JOBS:
        raise InputError(f"That is more than {MOST_JOBS:,} jobs. Split the batch.")
