"""Everything that a report is about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tracker import __version__
from tracker.checks.faults import fault_warnings, held_findings
from tracker.estimators.catalogue import REGISTRY
from tracker.estimators.learning.learner import Findings
from tracker.estimators.track import Track
from tracker.evaluation.metrics import SETTLING, scores_marks, time_to_first_fix
from tracker.evaluation.replay import Replay
from tracker.formats.load_report import counted
from tracker.formats.scenario import Scenario
from tracker.models.parameters import Model
from tracker.models.recording import Recording
from tracker.report.residuals import Residuals, residuals_of
from tracker.report.sheet import Sheet


@dataclass(frozen=True)
class Comparison:
    """The runs of one or more estimators on one tag of a scenario."""

    scenario: Scenario
    tag: str | None
    runs: Sequence[Replay]
    seed: int
    particles: int
    warnings: Sequence[str] = ()

    @property
    def recording(self) -> Recording:
        """The tag's recording."""
        return self.scenario.recordings[self.tag]

    @property
    def tracks(self) -> dict[str, Track]:
        """The tracks, by estimator."""
        return {run.estimator: run.track for run in self.runs}

    @cached_property
    def sheet(self) -> Sheet:
        """The floors that its pictures show."""
        return Sheet(self.recording, self.tracks.values())

    @property
    def title(self) -> str:
        """The scenario's name, with any tag, and with a label if the data are simulated."""
        tag = "" if self.tag is None else f", tag {self.tag}"
        return self.scenario.name + tag + " (simulated)" * self.scenario.simulated

    @property
    def scored(self) -> bool:
        """Whether there is truth for any epoch that counts."""
        return self.runs[0].accuracy is not None

    @property
    def guide(self) -> Replay:
        """The run that stands in for missing truth: the one that has the most to go on."""
        return min(self.runs, key=lambda run: REGISTRY[run.estimator].rank)

    @cached_property
    def residuals(self) -> list[Residuals]:
        """The readings' residuals along the truth, or else along the guide's track."""
        along = None if self.scored else self.guide.track
        return residuals_of(self.recording, self.aware_model, along)

    @property
    def aware_model(self) -> Model:
        """The model as the map-aware estimators left it."""
        taught = self.taught
        learned = taught.learned if taught and REGISTRY[taught.estimator].map_aware else None
        return learned or self.scenario.model

    @property
    def taught(self) -> Replay | None:
        """Of the runs that learned, the one that had the most to go on."""
        runs = (run for run in self.runs if run.learned is not None)
        return min(runs, key=lambda run: REGISTRY[run.estimator].rank, default=None)

    @property
    def findings(self) -> Findings:
        """Those of the best run that learned, or else the faults that the model holds."""
        return self.taught.findings if self.taught else held_findings(self.scenario)

    @property
    def fault_warnings(self) -> list[str]:
        """The findings, in sentences."""
        return fault_warnings(self.findings, self.scenario.site.anchors)

    @property
    def learned(self) -> Model | None:
        """All that the runs learned, as one model."""
        model = self.taught.learned if self.taught else None
        for run in self.runs:
            if model and run.learned and not REGISTRY[run.estimator].map_aware:
                model = replace(model, unaware=run.learned.unaware)
        return model

    @property
    def learning(self) -> str:
        """A sentence on which estimators learned."""
        learned = ", ".join(run.estimator for run in self.runs if run.learned is not None)
        fixed = ", ".join(run.estimator for run in self.runs if run.learned is None)
        if not learned:
            return "The model was held fixed."
        return f"Learned from this log: {learned}." + f" Held fixed: {fixed}." * bool(fixed)

    @property
    def extent(self) -> str:
        """How much was recorded, in words."""
        time = self.runs[0].track.time
        readings, epochs = counted(len(self.recording.log), "reading"), counted(len(time), "epoch")
        return f"{readings} in {epochs} over {time[-1] - time[0]:,.0f} s"

    @property
    def scoring(self) -> str:
        """A sentence on which epochs were scored."""
        time, score = self.runs[0].track.time, self.runs[0].accuracy
        if score is None and self.recording.truth is None:
            return "There is no truth to measure errors against."
        if scores_marks(self.recording):
            return marks_scored(score.scored if score else 0)
        if score is None:
            return f"The truth covers no epoch after the first {SETTLING:g} s, so none is scored."
        if time[-1] - time[0] < SETTLING:
            return (
                f"The log is shorter than {SETTLING:g} s, so errors include the search for a fix."
            )
        return f"Errors are over {counted(score.scored, 'epoch')}, after the first {SETTLING:g} s."

    def metrics(self, run: Replay) -> dict[str, object]:
        """The content of one run's metrics.json."""
        scenario, track, fix = self.scenario, run.track, time_to_first_fix(run.track)
        return {
            "package_version": __version__,
            "scenario": scenario.name,
            "scenario_file": scenario.path.name,
            "simulated": scenario.simulated,
            "tag": self.tag,
            "estimator": run.estimator,
            "model": scenario.model_name,
            "seed": self.seed,
            "particles": self.particles if REGISTRY[run.estimator].random else None,
            "readings": len(self.recording.log),
            "skipped_rows": scenario.skipped,
            "epochs": len(track),
            "duration": round(float(track.time[-1] - track.time[0]), 6),
            "settling": 0.0 if scores_marks(self.recording) else SETTLING,
            "accuracy": run.accuracy and run.accuracy.as_dict(),
            "time_to_first_fix": fix and round(fix, 6),
            "seconds_per_epoch": run.seconds_per_epoch,
            "learned": run.learned is not None,
            "suspect_anchors": sorted(self.findings.faults),
        }


def marks_scored(count: int) -> str:
    """A sentence on the scoring of tracks at their true positions."""
    return f"Errors are at {counted(count, 'true position')}, from the first scan on."
