"""Everything that a report is about."""

from collections.abc import Sequence
from dataclasses import dataclass

from tracker.estimators.track import Track
from tracker.evaluation.replay import Replay
from tracker.formats.scenario import Scenario
from tracker.models.recording import Recording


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

    @property
    def title(self) -> str:
        """The scenario's name, with any tag, and with a label if the data are simulated."""
        tag = "" if self.tag is None else f", tag {self.tag}"
        return self.scenario.name + tag + " (simulated)" * self.scenario.simulated
