"""What is wrong with the input right now, in sentences for the top of the live page.

Faults are timed on a clock that runs only while input comes. So one is cleared when the input goes
on without it, and not when the input stops.
"""

import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import monotonic

from tracker.checks.warnings import unit_warnings
from tracker.estimators.base import Estimate
from tracker.formats.load_report import counted, listed
from tracker.formats.logs.events import Event
from tracker.formats.scenario import Setup
from tracker.live.loop import Listener, Tally
from tracker.live.mqtt.options import MqttOptions
from tracker.live.pace import BusyClock, Pace
from tracker.models.readings import KINDS, Epoch, Log, Reading

_QUIET, _MENDED = 5.0, 10.0
"""The least seconds without an estimate that are a stop, and without a warning that end it."""
_MOST_FAULTS, _MOST_NAMED = 3, 12
_SAMPLE = 20, 200
"""The fewest and the most recent readings by which a unit is judged."""
_PARTICULARS = re.compile(r"'[^']*'|[\d.,]+|(?<=is unknown).*")


@dataclass
class _Fault:
    text: str
    since: float
    """When `text` was taken. It is kept for a while, so that it can be read."""
    pace: Pace = field(default_factory=Pace)


class Diagnosis(Listener):
    """The loop writes, and a server's thread may read at any time."""

    def __init__(
        self, setup: Setup, mqtt: MqttOptions | None, tally: Tally,
        clock: Callable[[], float] = monotonic,
    ):  # fmt: skip
        self._setup, self._mqtt, self._tally, self._clock = setup, mqtt, tally, clock
        self._busy, self._estimates = BusyClock(clock), Pace()
        self._faults: dict[str, _Fault] = {}
        self._readings: deque[Reading] = deque(maxlen=_SAMPLE[1])
        self._other_tags: dict[str, None] = {}
        self._messages_used = 0
        tally.on_warning = self._on_warning

    def on_input(self, events: Sequence[Event]) -> None:
        self._busy.advance()
        for _, tag, content in events:
            if tag is not None and self._setup.tag not in (None, tag):
                if len(self._other_tags) < _MOST_NAMED:
                    self._other_tags[tag[:60]] = None
            elif isinstance(content, Reading):
                self._readings.append(content)

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        self._estimates.hear(self._clock())
        self._messages_used = self._tally.messages
        self._other_tags.clear()

    @property
    def is_live(self) -> bool:
        """Whether estimates come at their usual pace."""
        last = self._estimates.last
        return last is not None and not self._estimates.is_overdue(self._clock() - last, _QUIET)

    def problems(self) -> list[str]:
        """A sentence or two for each, with the worst first."""
        tally, found = self._tally, []
        if self._mqtt and tally.connected is False:
            found += [f"The broker at {self._mqtt.address} {tally.trouble or 'is being tried.'}"]
        found += [f"The broker does not allow reading {name}." for name in tally.denied]
        found += [] if self.is_live else [self._why_not_live()]
        found += self._unit_faults()
        now = self._busy.seconds
        return found + [
            fault.text
            for fault in self._faults.copy().values()
            if not fault.pace.is_overdue(now - (fault.pace.last or 0), _MENDED)
        ]

    def _why_not_live(self) -> str:
        tally, first = self._tally, self._estimates.last is None
        topics = ", ".join(self._mqtt.subscribe) if self._mqtt else ""
        unit, source = "line", "on standard input"
        if self._mqtt and topics:
            unit, source = "message", f"on {topics} from the broker at {self._mqtt.address}"
        if not (count := tally.messages - self._messages_used):
            said = f"No {unit} has come {source}{'' if first else ' lately'}."
            if first and tally.retained:
                said += f" {counted(tally.retained, 'retained message')} did, and those are stale."
            hint = first and topics and tally.connected
            return f"{said} Check that the kit publishes there." if hint else said
        said = f"{counted(count, unit)} came {source}{'' if first else ' since the last estimate'}"
        if others := list(self._other_tags):
            chosen = f"`agent.tag` chooses {self._setup.tag}"
            return f"{said}, with readings of the {listed('tag', others)}. But {chosen}."
        return (
            f"{said}, with no {'estimate yet' if first and self._readings else 'usable reading'}."
        )

    def _unit_faults(self) -> list[str]:
        site, readings = self._setup.site, list(self._readings)
        placed = tuple(
            r for r in readings if {r.anchor, r.reference} - {None} <= site.anchors.keys()
        )
        log = Log.of(site.anchors, [Epoch(0.0, placed)])
        logs = {kind: log.select(log.kind == KINDS.index(kind)) for kind in log.kinds}
        enough = {kind: own for kind, own in logs.items() if len(own) >= _SAMPLE[0]}
        return list(unit_warnings(enough, site, None))

    def _on_warning(self, reason: str, text: str) -> None:
        kind, now = _PARTICULARS.sub("", reason), self._busy.seconds
        text = re.sub(r" \([\d,]+ readings?\)", "", text)  # That counts one message alone.
        if "is unknown" in reason and "Known:" not in reason:
            names = list(self._setup.site.anchors)
            more = ", ..." if len(names) > _MOST_NAMED else ""
            text += f" Known: {', '.join(names[:_MOST_NAMED])}{more}."
        fault = self._faults.setdefault(kind, _Fault(text, now))
        if now - fault.since > _MENDED:
            fault.text, fault.since = text, now
        fault.pace.hear(now)
        if len(self._faults) > _MOST_FAULTS:
            others = self._faults.keys() - {kind}
            del self._faults[min(others, key=lambda key: self._faults[key].pace.last or 0)]
