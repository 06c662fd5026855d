"""`tracker follow`, put together from an input, the loop and the listeners that are asked for."""

import gc
import math
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.formats.load_report import counted
from tracker.formats.logs.stream import LineReader
from tracker.formats.scenario import Setup
from tracker.live.follower import Follower, LiveOptions
from tracker.live.loop import Listener, Loop, Remark, Tally
from tracker.live.messages import RoomEvent, Source, estimate_line, event_line
from tracker.live.mqtt.options import MqttOptions
from tracker.live.recorder import Recorder
from tracker.live.roster import Roster
from tracker.live.state import SavedState, StateFile
from tracker.live.status import LiveStatus
from tracker.live.stdin import lines_and_pauses
from tracker.live.suspects import Suspects


@dataclass(frozen=True)
class ServiceOptions:
    """Where readings come from, and where results go."""

    rate: float | None = None
    """Lines a second, if they have no times."""
    away: float = 30.0
    """Seconds of silence after which a tag has gone away."""
    print_estimates: bool = True
    print_events: bool = False
    mqtt: MqttOptions | None = None
    serve: str | None = None
    """The live page's `PORT` or `HOST:PORT`."""
    page: str = ""
    """Its HTML."""
    state: Path | None = None
    record: Path | None = None
    model: str | None = None
    """The preset or file that stands in for the scenario's model, for the recording to name."""

    def __post_init__(self) -> None:
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise InputError(f"--rate must be above 0 Hz, not {self.rate}.")
        if not self.away > 0:
            raise InputError(f"--away must be above 0 seconds, not {self.away}.")
        if self.state and self.record and self.state.resolve() == self.record.resolve():
            raise InputError("--state and --record name the same file.")


class _Printer(Listener):
    def __init__(self, options: ServiceOptions):
        self._options = options

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        if self._options.print_estimates:
            _print(estimate_line(estimate, tag))

    def on_event(self, event: RoomEvent) -> None:
        if self._options.print_events:
            _print(event_line(event))


def _print(line: str) -> None:
    try:
        print(line, flush=True)
    except OSError as error:  # Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Standard output cannot be written: {error.strerror}.") from None


def _remark_if_possible(remark: Remark, label: str, sentences: Iterable[str]) -> None:
    """A log on a full disk must not stop the tracking."""
    with suppress(OSError):
        remark(label, sentences)


def run_service(
    setup: Setup, live: LiveOptions, options: ServiceOptions, remark: Remark,
    source: Source | None = None,
) -> None:  # fmt: skip
    """Follow until the input ends, the output is closed, or a signal comes.

    The input is `source`, or else the broker if there is a subscription, or else standard input.
    """
    remark = partial(_remark_if_possible, remark)
    tally = Tally(remark)
    remark("note", setup.notes)
    saved = SavedState.load(options.state, setup, remark) if options.state else None
    follower = Follower(saved.resumed(setup, live.learn) if saved else setup, live, tally.warn)
    listened = (lambda: follower.elapsed) if live.real_time else None
    roster = (saved or SavedState(basis="")).roster(options.away, listened)
    reader = LineReader(setup, tally.warn, options.rate)
    suspects = Suspects(setup.site.anchors, lambda: follower.learner, remark)
    listeners: list[Listener] = [roster, _Printer(options), suspects]
    with ExitStack() as stack:
        if options.serve is not None:
            status = LiveStatus(setup, options.mqtt, follower, roster, tally, suspects=suspects)
            _serve(options.serve, options.page, status, stack, remark)
            listeners += status.listeners
        if options.mqtt is not None:
            chosen = options.mqtt.announce or ([] if setup.tag is None else [setup.tag])
            publishers, subscriber = _connect(
                options.mqtt, roster, suspects, chosen, live, tally, stack
            )
            listeners += publishers
            source = source or subscriber
        if options.record is not None:
            recorder = Recorder(options.record, setup, options.model, remark)
            listeners.append(stack.enter_context(closing(recorder)))
        if options.state is not None and saved is not None:
            state = StateFile(options.state, saved, follower, roster, remark)
            listeners.append(stack.enter_context(closing(state)))
        gc.freeze()  # Or each full collection would pause tracking to search all that is loaded.
        gc.set_threshold(2000)  # Messages leave cycles behind, and a large heap of them is a pause.
        try:
            loop = Loop(reader, follower, roster.rooms, listeners, tally)
            ended = loop.run(source or _standard_input(setup, remark))
            suspects.look()
        except BrokenPipeError:  # As after `| head`.
            return
    if ended and not tally.estimates and (tally.warnings or tally.messages > 1):
        raise InputError(
            "standard input held no usable reading. Check its columns against the scenario's."
        )
    remark("note", _losses(tally, "message" if options.mqtt and options.mqtt.subscribe else "line"))


def _serve(address: str, page: str, status: LiveStatus, stack: ExitStack, remark: Remark) -> None:
    from tracker.live.server import PageServer, listening_socket

    server = PageServer(listening_socket(address), page, status.snapshot, status.routes.snapshot)
    stack.callback(server.close)
    remark("note", [f"the live page is at {server.url}"])
    if not server.is_private:
        remark("warning", ["the page has no password: all who can reach it see where each tag is."])


def _connect(
    options: MqttOptions, roster: Roster, suspects: Suspects, chosen: Sequence[str],
    live: LiveOptions, tally: Tally, stack: ExitStack,
) -> tuple[list[Listener], Source | None]:  # fmt: skip
    from tracker.live.mqtt.connection import BrokerConnection
    from tracker.live.mqtt.home_assistant import HomeAssistant
    from tracker.live.mqtt.publisher import Publisher
    from tracker.live.mqtt.subscriber import Subscriber

    connection = stack.enter_context(closing(BrokerConnection(options, tally)))
    listeners: list[Listener] = [Publisher(connection, options)]
    suspects.publish = partial(connection.deliver, connection.anchors_topic)
    if options.home_assistant:
        listeners += [HomeAssistant(connection, options.prefix, roster, chosen, live.forget, tally)]
    if not options.subscribe:
        connection.await_first_attempt()
        return listeners, None
    return listeners, stack.enter_context(closing(Subscriber(connection, options, tally)))


def _standard_input(setup: Setup, remark: Remark) -> Source:
    if setup.odometry is not None:
        remark("note", ["odometry is taken from standard input, not from the scenario's file."])
    if os.isatty(0):
        remark("note", ["waiting for lines of time,anchor,value. End with Ctrl-D."])
    return lines_and_pauses(0)


def _losses(tally: Tally, unit: str) -> list[str]:
    sentences = {
        f"{counted(tally.warnings, 'warning')} in {counted(tally.messages, unit)}.": tally.warnings,
        f"{counted(tally.dropped, 'message')} dropped unread.": tally.dropped,
        f"{counted(tally.unsent, 'message')} not published.": tally.unsent,
        f"{counted(tally.retained, 'retained message')} ignored as stale.": tally.retained,
    }
    return [sentence for sentence, count in sentences.items() if count]
