"""Each tag's replays and files, with the tags spread over the processor's cores."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeAlias

from tracker.estimators.catalogue import Estimators
from tracker.estimators.particle.filter import DEFAULT_PARTICLES
from tracker.evaluation.replay import Replay, replay
from tracker.formats.results import tracks
from tracker.formats.results.geojson_track import write_geojson_track
from tracker.formats.scenario import Scenario
from tracker.report import pictures
from tracker.report.comparison import Comparison
from tracker.report.pooled import is_pooled
from tracker.workers import Residents, cores

REPORT = "report.html"

_MOST_DETAILED = 8
"""Of more pooled tags than this, none has its table printed, nor its track.png drawn unasked."""
_READINGS_PER_PROCESS = 20_000
"""A process takes seconds to start, which less work than this does not repay."""

_Writer: TypeAlias = Callable[[Path, Comparison], None]
_Progress: TypeAlias = Callable[[str, float], None]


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
    workers: int | None = None


class TagReplays:
    """Runs a request's estimators over each tag, and writes that tag's folder."""

    def __init__(self, job: ReplayRequest, scenario: Scenario, warnings: Sequence[str] = ()):
        self._job, self._scenario, self.warnings = job, scenario, list(warnings)
        self._particles = DEFAULT_PARTICLES if job.particles is None else job.particles
        self.brief = is_pooled(scenario) and len(scenario.recordings) > _MOST_DETAILED
        self.folders = _folders(job.output, scenario)
        self.files = dict(_files(job, scenario, self.brief))

    @cached_property
    def estimators(self) -> Estimators:
        """Those that all the tags of this process share."""
        site, model = self._scenario.site, self._scenario.model
        return Estimators(site, model, self._particles, learn=self._job.learn)

    def run_all(self, progress: _Progress) -> list[Comparison]:
        """Each tag's comparison, in order. The number of processes changes no result."""
        own, *others = self._shares()
        elsewhere = partial(TagReplays, self._job, self._scenario, self.warnings)
        with closing(Residents(self, elsewhere, 1 + len(others))) as residents:
            asked = {
                tag: residents.submit(lane, partial(TagReplays.run, tag=tag))
                for lane, tags in enumerate(others, start=1)
                for tag in tags
            }
            runs = {}
            for number, tag in enumerate(own):
                part = partial(_as_part, progress, len(self.folders), number, len(own))
                runs[tag] = self.run(tag, part if len(self.folders) > 1 else progress)
            runs |= {tag: answer.result() for tag, answer in asked.items()}
        return [self._comparison(tag, runs[tag]) for tag in self.folders]

    def run(self, tag: str | None, progress: _Progress = lambda task, share: None) -> list[Replay]:
        """Replay one tag and write its files. The runs are returned without their clouds."""
        job, recording = self._job, self._scenario.recordings[tag]
        one = partial(replay, self.estimators, clouds=job.report or job.gif)
        runs = [one(n, recording, job.seed, progress=partial(progress, n)) for n in job.estimators]
        comparison = self._comparison(tag, runs)
        for written, (file, write) in enumerate(self.files.items()):
            progress(file, written / len(self.files))
            write(self.folders[tag] / file, comparison)
        return [replace(each, clouds=None) for each in runs]

    def _comparison(self, tag: str | None, runs: list[Replay]) -> Comparison:
        return Comparison(self._scenario, tag, runs, self._job.seed, self._particles, self.warnings)

    def _shares(self) -> list[list[str | None]]:
        """The tags of each process. The longest logs are dealt first, to whichever has least."""
        sizes = {tag: len(recording.log) for tag, recording in self._scenario.recordings.items()}
        worthwhile = sum(sizes.values()) * len(self._job.estimators) // _READINGS_PER_PROCESS
        count = min(self._job.workers or min(cores(), max(worthwhile, 1)), len(sizes))
        shares: list[list[str | None]] = [[] for _ in range(count)]
        loads = [0] * count
        for tag in sorted(sizes, key=lambda tag: -sizes[tag]):
            lightest = loads.index(min(loads))
            shares[lightest].append(tag)
            loads[lightest] += sizes[tag]
        return shares


def _as_part(progress: _Progress, tags: int, done: int, own: int, task: str, share: float) -> None:
    """The other processes have about as much to do, so this one's share stands for all."""
    progress(f"{tags} tags", done / own)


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
