"""Many walks in one building, scored as one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from tracker.estimators.track import Track
from tracker.evaluation.metrics import SETTLING, accuracy, scores_marks
from tracker.evaluation.replay import Replay
from tracker.formats.load_report import counted
from tracker.formats.scenario import Scenario
from tracker.maps.building import Building
from tracker.report.comparison import Comparison, marks_scored
from tracker.report.table import Column, columns_of


def is_pooled(scenario: Scenario) -> bool:
    """Whether a scenario's tags are scored together, as in a building or on radio maps."""
    site = scenario.site
    return len(scenario.recordings) > 1 and (isinstance(site.plan, Building) or not site.anchors)


@dataclass(frozen=True)
class Pool:
    """The comparisons of several tags, each with the same estimators."""

    parts: Sequence[Comparison]

    @cached_property
    def runs(self) -> list[Replay]:
        """For each estimator, all its tracks end to end, with their pooled accuracy."""
        pooled = []
        for own in zip(*(part.runs for part in self.parts), strict=True):
            tracks = [run.track for run in own]
            joined = Track(
                np.concatenate([track.time for track in tracks]),
                np.concatenate([track.position for track in tracks]),
                np.concatenate([track.covariance for track in tracks]),
                tuple(chain.from_iterable(track.status for track in tracks)),
                tuple(chain.from_iterable(track.room for track in tracks)),
            )
            seconds = sum(run.seconds_per_epoch * len(run.track) for run in own) / len(joined)
            score = accuracy([(t, p.recording) for t, p in zip(tracks, self.parts, strict=True)])
            pooled.append(Replay(own[0].estimator, joined, score, seconds))
        return pooled

    @property
    def columns(self) -> list[Column]:
        """The table of the pooled runs."""
        return columns_of(self.runs, pooled=True)

    @property
    def title(self) -> str:
        """The scenario's name, and how many tags were pooled."""
        scenario = self.parts[0].scenario
        return f"{scenario.name}, all {len(self.parts)} tags" + " (simulated)" * scenario.simulated

    @property
    def extent(self) -> str:
        """How much was recorded, in words."""
        totals = self._totals()
        readings, epochs = counted(totals[0], "reading"), counted(totals[1], "epoch")
        return f"{readings} in {epochs} over {totals[2]:,.0f} s"

    @property
    def scoring(self) -> str:
        """A sentence on what was scored."""
        if (score := self.runs[0].accuracy) is None:
            return "There is no truth to measure errors against."
        if scores_marks(self.parts[0].recording):
            return marks_scored(score.scored)
        return f"Errors are over {counted(score.scored, 'epoch')}, after each first {SETTLING:g} s."

    def metrics(self, index: int) -> dict[str, object]:
        """The content of one estimator's pooled metrics.json."""
        run, (readings, epochs, duration) = self.runs[index], self._totals()
        return self.parts[0].metrics(self.parts[0].runs[index]) | {
            "tag": None,
            "readings": readings,
            "epochs": epochs,
            "duration": round(duration, 6),
            "accuracy": run.accuracy and run.accuracy.as_dict(),
            "time_to_first_fix": None,
            "seconds_per_epoch": run.seconds_per_epoch,
            "tags": len(self.parts),
            "suspect_anchors": sorted({n for part in self.parts for n in part.findings.faults}),
        }

    def _totals(self) -> tuple[int, int, float]:
        """Readings, epochs and seconds."""
        times = [part.runs[0].track.time for part in self.parts]
        readings = sum(len(part.recording.log) for part in self.parts)
        return readings, sum(map(len, times)), float(sum(time[-1] - time[0] for time in times))
