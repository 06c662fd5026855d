"""The work that `replay`, `compare` and `demo` share: read, run, write and print."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tracker.checks.warnings import warnings_for
from tracker.cli.shared.console import printable, progress_bar, remark, say, say_table
from tracker.cli.shared.tag_replays import REPORT, ReplayRequest, TagReplays
from tracker.errors import InputError
from tracker.estimators.catalogue import REGISTRY, check_name
from tracker.estimators.particle.filter import DEFAULT_PARTICLES, check_particles
from tracker.formats.config.model_file import save_model
from tracker.formats.results import tracks
from tracker.formats.scenario import Scenario, load_scenario
from tracker.report.comparison import Comparison
from tracker.report.pooled import Pool, is_pooled
from tracker.report.table import Column, columns_of


def run(job: ReplayRequest) -> None:
    """Replay every tag through every estimator. A bad output is refused before the first."""
    for name in job.estimators:
        check_name(name)
    check_particles(DEFAULT_PARTICLES if job.particles is None else job.particles)
    scenario = load_scenario(job.scenario, job.model)
    if job.if_mapped and scenario.model.mapped:
        job = replace(job, estimators=job.if_mapped)
    tags, pooled = TagReplays(job, scenario), is_pooled(scenario)
    summary = job.output / (REPORT if job.report else "track.csv")
    paths = [folder / file for folder in tags.folders.values() for file in tags.files]
    paths += [path for name in job.estimators if pooled for path in _pooled_files(job, name)]
    estimators = tags.estimators
    for name in job.estimators:
        if REGISTRY[name].needs_radio_maps:
            estimators.online(name)  # Refuses a model that has none.
    if job.save_model is not None:
        if not any(map(estimators.new_learner, job.estimators)):
            raise InputError("--save-model: nothing will be learned. Use --learn, with pf or ekf.")
        paths.append(job.save_model)
    tracks.require_writable([summary, *paths], scenario.inputs)
    tags.warnings += warnings_for(scenario)
    remark("note", scenario.notes)
    remark("warning", tags.warnings)

    with progress_bar() as bar:
        done = {tags.folders[each.tag].name: each for each in tags.run_all(bar)}
    remark("warning", dict.fromkeys(said for each in done.values() for said in each.fault_warnings))
    for each in () if tags.brief else done.values():
        _print(each, columns_of(each.runs), scenario, each.learning + "\n")
    pool = Pool(list(done.values())) if pooled else None
    if pool is not None:
        _write_pooled(job, pool)
        _print(pool, pool.columns, scenario, "")
    if len(done) > 1:
        _write_summary(summary, done, pool)
    say(f"Wrote {summary}, and the other results beside it.")
    if job.save_model is not None:
        _save_learned(job.save_model, max(done.values(), key=lambda each: len(each.recording.log)))


def _save_learned(path: Path, comparison: Comparison) -> None:
    """Of several tags, the one with the most readings gives the model."""
    model = comparison.learned or comparison.scenario.model
    save_model(model, path, printable(f"Learned while tracking: {comparison.title}"))
    say(f"Wrote {path}, with what was learned from {comparison.title}.")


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
