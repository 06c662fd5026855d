"""The work that `replay`, `compare` and `demo` share: read, run, write and print."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from tracker.checks.warnings import warnings_for
from tracker.cli.shared.console import printable, progress_bar, remark, say, say_table
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators, check_name
from tracker.estimators.particle.count import DEFAULT_PARTICLES, check_particles
from tracker.evaluation.replay import replay
from tracker.formats.config.model_file import save_model
from tracker.formats.results import tracks
from tracker.formats.results.geojson_track import write_geojson_track
from tracker.formats.scenario import Scenario, load_scenario
from tracker.report import pictures
from tracker.report.comparison import Comparison
from tracker.report.pooled import Pool, is_pooled
from tracker.report.table import Column, columns_of

REPORT = "report.html"

_MOST_DETAILED = 8
"""Of more pooled tags than this, none has its table printed, nor its track.png drawn unasked."""

_Writer: TypeAlias = Callable[[Path, Comparison], None]


@dataclass(frozen=True)
class ReplayRequest:
    """What a command was asked for."""

    scenario: Path
    output: Path
    estimators: Sequence[str]
    model: str | None = None
    seed: int = 0
    particles: int | None = None
    figures: Sequence[str] = ()
    """Suffixes, without the dot."""
    gif: bool = False
    learn: bool | None = None
    save_model: Path | None = None
    report: bool = False
    """Whether to write the report, and give each estimator a folder of its own."""
    if_mapped: Sequence[str] = ()
    """The estimators to run instead, should the model have radio maps."""


def run(job: ReplayRequest) -> None:
    """Replay every tag through every estimator. A bad output is refused before the first."""
    for name in job.estimators:
        check_name(name)
    particles = DEFAULT_PARTICLES if job.particles is None else job.particles
    check_particles(particles)
    scenario = load_scenario(job.scenario, job.model)
    if job.if_mapped and scenario.model.mapped:
        job = replace(job, estimators=job.if_mapped)
    pooled = is_pooled(scenario)
    brief = pooled and len(scenario.recordings) > _MOST_DETAILED
    folders, files = _folders(job.output, scenario), dict(_files(job, scenario, brief))
    summary = job.output / (REPORT if job.report else "track.csv")
    paths = [folder / file for folder in folders.values() for file in files]
    paths += [path for name in job.estimators if pooled for path in _pooled_files(job, name)]
    estimators = Estimators(scenario.site, scenario.model, particles, learn=job.learn)
    if "knn" in job.estimators:
        estimators.online("knn")
    if job.save_model is not None:
        if not any(map(estimators.new_learner, job.estimators)):
            raise InputError("--save-model: nothing will be learned. Use --learn, with pf or ekf.")
        paths.append(job.save_model)
    tracks.require_writable([summary, *paths], scenario.inputs)
    warnings = warnings_for(scenario)
    remark("note", scenario.notes)
    remark("warning", warnings)

    done: dict[str, Comparison] = {}
    for number, (tag, recording) in enumerate(scenario.recordings.items(), start=1):
        with progress_bar() as bar:
            show = partial(_show, bar, f"{number} of {len(folders)}: " * brief)
            one = partial(replay, estimators, clouds=job.report or job.gif)
            runs = [one(n, recording, job.seed, progress=partial(show, n)) for n in job.estimators]
            comparison = Comparison(scenario, tag, runs, job.seed, particles, warnings)
            for written, (file, write) in enumerate(files.items()):
                show(file, written / len(files))
                write(folders[tag] / file, comparison)
        if not brief:
            _print(comparison, columns_of(runs), scenario, comparison.learning + "\n")
        kept = [replace(each, clouds=None) for each in runs]
        done[folders[tag].name] = replace(comparison, runs=kept)
    pool = Pool(list(done.values())) if pooled else None
    if pool is not None:
        _write_pooled(job, pool)
        _print(pool, pool.columns, scenario, "")
    if len(done) > 1:
        _write_summary(summary, done, pool)
    say(f"Wrote {summary}, and the other results beside it.")
    if job.save_model is not None:
        _save_learned(job.save_model, max(done.values(), key=lambda each: len(each.recording.log)))


def _show(bar: Callable[[str, float], None], prefix: str, task: str, share: float) -> None:
    bar(prefix + task, share)


def _save_learned(path: Path, comparison: Comparison) -> None:
    """Of several tags, the one with the most readings gives the model."""
    model = comparison.learned or comparison.scenario.model
    save_model(model, path, printable(f"Learned while tracking: {comparison.title}"))
    say(f"Wrote {path}, with what was learned from {comparison.title}.")


def _folders(output: Path, scenario: Scenario) -> dict[str | None, Path]:
    """Each of several tags has a folder of its own."""
    if len(scenario.recordings) == 1:
        return dict.fromkeys(scenario.recordings, output)
    names = tracks.folder_names(map(str, scenario.recordings))
    return {tag: output / name for tag, name in names.items()}


def _files(job: ReplayRequest, scenario: Scenario, brief: bool) -> Iterator[tuple[str, _Writer]]:
    """Each file of a tag's folder, and what writes it. The writers that load slowly load late."""
    own = ["track.csv", "track.tum", "metrics.json"] + ["track.png"] * (
        not brief or bool(job.figures)
    )
    for index, name in enumerate(job.estimators):
        for file in own + ["track.geojson"] * (scenario.projection is not None):
            yield f"{name}/{file}" if job.report else file, partial(_write_run, index)
    if job.report:
        from tracker.report.webpage import write_report

        yield REPORT, write_report
    for suffix in job.figures:
        yield from ((f"figures/{name}.{suffix}", pictures.save_figure) for name in pictures.FIGURES)
    if job.gif:
        from tracker.report.animation import save_gif

        yield "replay.gif", save_gif


def _write_run(index: int, path: Path, comparison: Comparison) -> None:
    """One of an estimator's own files, by its suffix."""
    scenario, tag, chosen = comparison.scenario, comparison.tag, comparison.runs[index]
    match path.suffix:
        case ".csv":
            tracks.write_tracks(path, {tag: chosen.track})
        case ".tum":
            tracks.write_tum(path, chosen.track, scenario.site.agent_height)
        case ".json":
            tracks.write_metrics(path, comparison.metrics(chosen))
        case ".png":
            pictures.save_track(path, replace(comparison, runs=[chosen]))
        case ".geojson" if scenario.projection is not None:
            write_geojson_track(path, chosen.track, scenario.projection)


def _pooled_files(job: ReplayRequest, estimator: str) -> tuple[Path, Path]:
    """An estimator's metrics and tracks for all tags. No tag's folder has a dot in its name."""
    which = f".{estimator}" * job.report
    return job.output / f"metrics{which}.json", job.output / f"track{which}.csv"


def _write_pooled(job: ReplayRequest, pool: Pool) -> None:
    for index, name in enumerate(job.estimators):
        metrics, track = _pooled_files(job, name)
        tracks.write_metrics(metrics, pool.metrics(index))
        if job.report:
            tracks.write_tracks(track, {part.tag: part.runs[index].track for part in pool.parts})


def _write_summary(path: Path, by_folder: dict[str, Comparison], pool: Pool | None) -> None:
    """The one file that covers several tags."""
    if path.name == REPORT:
        from tracker.report.webpage import write_index

        write_index(path, by_folder, pool)
    else:
        tracks.write_tracks(path, {each.tag: each.runs[0].track for each in by_folder.values()})


def _print(
    comparison: Comparison | Pool, columns: Sequence[Column], scenario: Scenario, more: str
) -> None:
    names = [each.estimator for each in comparison.runs]
    say(comparison.title)
    say(f"{comparison.extent}, with the model {scenario.model_name}\n")
    say_table(
        ["estimator", *(column.title for column in columns)],
        zip(names, *(column.cells for column in columns), strict=True),
    )
    say(f"\n{comparison.scoring}\n{more}")
