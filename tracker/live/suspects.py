"""Tells when the learner begins to suspect an anchor, and when that anchor fits again."""

import json
from collections.abc import Callable, Mapping
from time import monotonic

from tracker.checks.faults import DISAGREEING, fault_sentence, fault_warnings
from tracker.estimators.learning.learner import Findings, Learner
from tracker.live.loop import Listener, Remark
from tracker.live.messages import STREAM_VERSION
from tracker.models.readings import Anchor

_PERIOD = 1.0
"""Seconds between looks at the learner."""


class Suspects(Listener):
    """Warns of each new finding. `publish` is given each change, as a line of JSON."""

    def __init__(
        self, anchors: Mapping[str, Anchor], learner: Callable[[], Learner | None], remark: Remark
    ):
        self._anchors, self._learner, self._remark, self._due = anchors, learner, remark, 0.0
        self.findings = Findings()
        self.publish: Callable[[str], None] = lambda line: None

    @property
    def sentences(self) -> list[str]:
        """What is wrong now."""
        return fault_warnings(self.findings, self._anchors)

    def on_tick(self) -> None:
        if monotonic() >= self._due:
            self._due = monotonic() + _PERIOD
            self.look()

    def look(self) -> None:
        """Take up the learner's findings. A found place that is only refined is no change."""
        if (learner := self._learner()) is None:
            return
        before, self.findings = _causes(self.findings), learner.findings()
        now, faults, said = _causes(self.findings), self.findings.faults, []
        for name in (own for own in before | now if before.get(own) != now.get(own)):
            content: dict[str, object] = {"event": "suspect" if name in now else "cleared"}
            content["anchor"] = name
            if name in now:
                text = DISAGREEING if name is None else fault_sentence(name, faults, self._anchors)
                place = None if name is None else faults[name].place
                content |= {"cause": now[name][0], "other": now[name][1], "place": place}
                content["message"] = text
                said.append(text)
            self.publish(json.dumps(content | {"version": STREAM_VERSION}))
        self._remark("warning", dict.fromkeys(said))


def _causes(findings: Findings) -> dict[str | None, tuple[str, str | None]]:
    """None stands for the readings as a whole."""
    found: dict[str | None, tuple[str, str | None]] = {
        name: (fault.cause, fault.other) for name, fault in findings.faults.items()
    }
    return found | ({None: ("disagreeing", None)} if findings.disagreeing else {})
