"""The work that `replay`, `compare` and `demo` share: read, run, write and print."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from tracker.cli.console import progress_bar, remark, say, say_table
from tracker.estimators.catalogue import Estimators, check_name
from tracker.estimators.particle_filter import DEFAULT_PARTICLES
from tracker.evaluation.metrics import SETTLING
from tracker.evaluation.replay import metrics_of, replay
from tracker.formats import results
from tracker.formats.ledger import counted
from tracker.formats.scenario import Scenario, load_scenario
from tracker.report.comparison import Comparison
from tracker.report.pictures import save_tracks
from tracker.report.table import columns_of


@dataclass(frozen=True)
class Job:
    """What a command was asked for."""

    scenario: Path
    output: Path
    estimators: Sequence[str]
    model: str | None = None
    seed: int = 0
    particles: int | None = None
    report: bool = False
    """Whether to write report.html, and give each estimator a folder of its own."""


def run(job: Job) -> None:
    """Replay every tag through every estimator. A bad output is refused before the first."""
    for name in job.estimators:
        check_name(name)
    scenario = load_scenario(job.scenario, job.model)
    folders = _folders(job.output, scenario)
    results.require_writable(_files(job, folders), scenario.inputs)
    particles = DEFAULT_PARTICLES if job.particles is None else job.particles
    estimators = Estimators(scenario.site, scenario.model, particles)
    remark("note", scenario.notes)

    comparisons = []
    for tag, recording in scenario.recordings.items():
        with progress_bar() as show:
            runs = [
                replay(estimators, name, recording, job.seed, progress=partial(show, name))
                for name in job.estimators
            ]
            comparison = Comparison(scenario, tag, runs, job.seed, particles)
            _write(job, comparison, folders[tag], show)
        _print(comparison)
        comparisons.append(comparison)
    if len(comparisons) > 1 and not job.report:
        tracks = {each.tag: each.runs[0].track for each in comparisons}
        results.write_tracks(job.output / "track.csv", tracks)
    say(f"Wrote {job.output}")


def _folders(output: Path, scenario: Scenario) -> dict[str | None, Path]:
    if len(scenario.recordings) == 1:
        return dict.fromkeys(scenario.recordings, output)
    names = results.folder_names(map(str, scenario.recordings))
    return {tag: output / name for tag, name in names.items()}


def _files(job: Job, folders: dict[str | None, Path]) -> list[Path]:
    own = ["track.csv", "track.tum", "track.png", "metrics.json"]
    if job.report:
        own = [f"{name}/{file}" for name in job.estimators for file in own]
    return [folder / file for folder in folders.values() for file in own]


def _write(
    job: Job, comparison: Comparison, folder: Path, show: Callable[[str, float], None]
) -> None:
    scenario, tag = comparison.scenario, comparison.tag
    for done, run in enumerate(comparison.runs):
        show("writing", done / len(comparison.runs))
        own = folder / run.estimator if job.report else folder
        results.write_tracks(own / "track.csv", {tag: run.track})
        results.write_tum(own / "track.tum", run.track, scenario.site.agent_height)
        metrics = metrics_of(run, scenario, tag, seed=job.seed, particles=comparison.particles)
        results.write_metrics(own / "metrics.json", metrics)
        alone = replace(comparison, runs=[run])
        save_tracks(own / "track.png", alone.recording, alone.tracks, alone.title)


def _print(comparison: Comparison) -> None:
    runs, track = comparison.runs, comparison.runs[0].track
    readings, epochs = len(comparison.recording.log), len(track)
    say(comparison.title)
    say(
        f"{counted(readings, 'reading')} in {counted(epochs, 'epoch')} over "
        f"{track.time[-1] - track.time[0]:,.0f} s, with the model {comparison.scenario.model_name}\n"
    )
    columns = columns_of(runs)
    say_table(
        ["estimator", *(column.title for column in columns)],
        zip([run.estimator for run in runs], *(column.cells for column in columns), strict=True),
    )
    say(f"\nErrors leave out the first {SETTLING:g} s.")
