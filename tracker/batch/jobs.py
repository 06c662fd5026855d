"""One job of a batch: what it is, how it is recognised later, and how a worker runs it."""

import hashlib
import threading
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from tracker import __version__
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.particle.filter import DEFAULT_PARTICLES
from tracker.evaluation.metrics import time_to_first_fix
from tracker.evaluation.replay import replay
from tracker.formats.config.yaml_file import explain
from tracker.formats.results.batch_table import MEASURES, Row
from tracker.formats.scenario import Scenario, load_scenario
from tracker.models.parameters import Model
from tracker.models.radio.likelihood import Likelihood

Settings: TypeAlias = tuple[tuple[str, str], ...]
"""Dotted keys of a model file, each with a value as the file would spell it."""

_MODEL = TypeAdapter(Model)


@dataclass(frozen=True)
class ScenarioSource:
    """A scenario file and the model that overrides its own. Files have absolute paths."""

    path: Path
    model: str | Path | None


@dataclass(frozen=True)
class Contents:
    """What planning needs to know of a source."""

    tags: tuple[str | None, ...]
    model: Model
    model_name: str
    simulated: bool
    notes: tuple[str, ...]
    inputs: tuple[Path, ...]
    digest: str
    """Of this release, the model and every byte that was read, but of no path."""


@dataclass(frozen=True)
class Job:
    """One estimator on one recording. One that draws nothing has no particles and no seed."""

    source: ScenarioSource
    digest: str
    tag: str | None
    settings: Settings
    estimator: str
    particles: int | None
    seed: int | None

    @property
    def fingerprint(self) -> str:
        """Equal for jobs that must give equal results."""
        parts = self.digest, self.tag, sorted(self.settings), self.estimator
        return hashlib.sha256(repr((*parts, self.particles, self.seed)).encode()).hexdigest()[:20]


def with_settings(model: Model, settings: Settings) -> Model:
    """`model` with each of the settings in place of its own value."""
    if not settings:
        return model
    content = _MODEL.dump_python(model, exclude_none=True)
    try:
        for key, value in settings:
            *sections, last = key.split(".")
            section: Any = content
            for name in sections:
                if name not in section and name in ("range", "rss"):
                    raise InputError(f"--set {key}: the model does not describe {name} readings.")
                section = section.setdefault(name, {})
                if not isinstance(section, dict):
                    raise InputError(f"--set {key}: `{name}` is a value, with no keys under it.")
            section[last] = None if value == "null" else value
        return _MODEL.validate_python(content)
    except ValidationError as error:
        raise InputError(f"--set: {explain(error.errors()[0], _MODEL)}") from None


class _Workspace(threading.local):
    """What a worker keeps from one job to the next. Jobs that share it follow each other."""

    source: ScenarioSource | None = None
    scenario: Scenario
    digest: str
    likelihood: Likelihood | None
    link_models: object

    def load(self, source: ScenarioSource) -> None:
        self.source = self.likelihood = None
        self.scenario = load_scenario(source.path, source.model)
        self.digest = _digest(self.scenario)
        self.source = source

    def likelihood_for(self, model: Model) -> Likelihood:
        if self.likelihood is None or self.link_models != (model.range, model.rss):
            self.likelihood = Likelihood(self.scenario.site, model)
            self.link_models = model.range, model.rss
        return self.likelihood


_DESK = _Workspace()


def survey(source: ScenarioSource) -> Contents:
    """Read a source as it is now."""
    _DESK.load(source)
    scenario = _DESK.scenario
    return Contents(
        tuple(scenario.recordings), scenario.model, scenario.model_name, scenario.simulated,
        scenario.notes, scenario.inputs, _DESK.digest,
    )  # fmt: skip


def run_job(job: Job) -> Row:
    """The job's cells under `MEASURES` and `LATER`."""
    if _DESK.source != job.source or _DESK.digest != job.digest:
        _DESK.load(job.source)
    if _DESK.digest != job.digest:
        raise InputError(
            f"{job.source.path}: a file changed after the batch began, or this worker has other "
            "files or another release of mapaware-tracker. Run the batch again."
        )
    recording = _DESK.scenario.recordings[job.tag]
    model = with_settings(_DESK.scenario.model, job.settings)
    particles = job.particles or DEFAULT_PARTICLES
    estimators = Estimators(recording.site, model, particles, _DESK.likelihood_for(model))
    run = replay(estimators, job.estimator, recording, job.seed or 0)
    measures: dict[str, Any] = {
        "epochs": len(run.track),
        **(asdict(run.accuracy) if run.accuracy else {"scored": 0}),
        "time_to_first_fix": time_to_first_fix(run.track),
        "ms_per_epoch": 1000 * run.seconds_per_epoch,
    }
    row = {k: round(v, 4) for k in (*MEASURES, "misleading") if (v := measures.get(k)) is not None}
    return row | {"suspect_anchors": "; ".join(sorted(run.findings.faults)) or None}


def _digest(scenario: Scenario) -> str:
    digest = hashlib.sha256(repr((__version__, scenario.model)).encode())
    for path in scenario.inputs:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
