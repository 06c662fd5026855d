"""One tag's live events, put in order and cut into the very epochs of a replay."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from operator import attrgetter

import numpy as np

from tracker.estimators.base import Estimate, Start
from tracker.estimators.localiser import Localiser
from tracker.formats.logs.events import Event
from tracker.models.readings import Epoch, Reading, group_into_epochs
from tracker.models.recording import STEP_EPOCH
from tracker.models.steps import ImuSample, StepDetector

_JUMP = 5.0
"""Seconds by which a time must be out of line to be wrong, rather than late."""
_NEW_CLOCK = 5
"""Distinct times in a row, far in the past, that show that the clock was set back."""
_MOST_HELD = 5000

_time_of = attrgetter("time")


class _Queue:
    """Events that wait for stragglers, in order of time and then of arrival."""

    def __init__(self, warn: Callable[[str], None]):
        self._warn = warn
        self.held: list[Event] = []
        self.passed = -math.inf
        """The time of the last event that left."""
        self.times_behind: set[float] = set()

    def add(self, event: Event) -> bool:
        """Hold an event, unless it is too late or repeats one."""
        if event.time < self.passed:
            if event.time < self.passed - _JUMP:
                self.times_behind.add(event.time)
            self._warn(f"it came {self.passed - event.time:.3g} s too late.")
            return False
        self.times_behind.clear()
        while self.held and self.held[-1].time > event.time + _JUMP:
            self._warn(
                f"an earlier one was dropped: its time, {self.held.pop().time}, is far ahead."
            )
        after = self.until(event.time)
        if event in self.held[bisect_left(self.held, event.time, key=_time_of) : after]:
            self._warn("it repeats an earlier one.")
            return False
        self.held.insert(after, event)
        return True

    def until(self, time: float) -> int:
        """How many held events are no later than `time`."""
        return bisect_right(self.held, time, key=_time_of)

    def take(self, count: int) -> list[Event]:
        """Let the first events leave."""
        taken, self.held = self.held[:count], self.held[count:]
        self.passed = taken[-1].time if taken else self.passed
        return taken


class LiveTag:
    """Holds each event until one `wait` seconds later has come, or until it is flushed.

    Odometry only waits for the next readings. A phone's steps make epochs of their own too.

    The end of an epoch's window is waited for as well, unless the tag is `prompt`. Then a
    straggler from there may come to make an epoch of its own.
    """

    def __init__(
        self, localiser: Localiser, epoch_window: float, wait: float, warn: Callable[[str], None],
        prompt: bool = False,
    ):  # fmt: skip
        self._closing = epoch_window - wait * prompt
        """An epoch is whole once all is settled up to this long after its first reading."""
        self.localiser, self._window, self._wait, self._warn = localiser, epoch_window, wait, warn
        self._forget()

    @property
    def holding(self) -> bool:
        """Whether anything waits that may give an estimate."""
        return bool(self._readings.held or self._phone.held)

    @property
    def has_heard(self) -> bool:
        """Whether any reading has come."""
        return bool(self._readings.held) or self._last_epoch < math.inf

    def add(self, event: Event) -> list[Estimate]:
        """Take in an event, and give the estimates of the epochs that it completes."""
        if isinstance(event.content, Reading):
            queue = self._readings
        else:
            queue = self._phone if isinstance(event.content, ImuSample) else self._odometry
        if not queue.add(event):
            if len(queue.times_behind) < _NEW_CLOCK:
                return []
            self._warn("the clock was set back, so tracking starts again.")
            last = self.flush()
            self.reset()
            return last + self.add(event)
        settled = math.inf if len(queue.held) > _MOST_HELD else event.time - self._wait
        if queue is self._odometry:
            self._pass_odometry(settled)
            return []
        self._settled = event.time - self._wait
        return self._release(settled)

    def age(self, seconds: float) -> list[Estimate]:
        """The estimates that are due `seconds` after the last reading came."""
        return self._release(self._settled + seconds)

    @property
    def first_due(self) -> float:
        """The least `age` that may give an estimate."""
        held = self._readings.held or self._phone.held
        return held[0].time - self._settled if held else math.inf

    def flush(self) -> list[Estimate]:
        """The estimates of all that waits."""
        return self._release(math.inf)

    def reset(self, start: Start | None = None) -> None:
        """Forget the past, with the events that wait."""
        self.localiser.reset(start)
        self._forget()

    def _forget(self) -> None:
        self._readings, self._odometry, self._phone = (_Queue(self._warn) for _ in range(3))
        self._detector = StepDetector()
        self._settled = -math.inf
        """The time before which no more was expected, when the last reading came."""
        self._last_epoch = math.inf

    def _release(self, settled: float) -> list[Estimate]:
        """Run the epochs that no reading from `settled` on could join."""
        queue, estimates = self._readings, []
        while queue.held and queue.held[0].time < settled:
            if (epoch := self._whole_epoch(settled)) is None:
                settled = queue.held[0].time
                break
            queue.take(len(epoch.readings))
            self._pass_odometry(epoch.time)
            estimates += self._pass_steps(epoch.time, before=epoch.time)
            estimates.append(self.localiser.update(epoch.time, epoch.readings))
            self._last_epoch = epoch.time
        if self._phone.held:
            estimates += self._pass_steps(math.nextafter(settled, -math.inf), before=settled)
        return estimates

    def _whole_epoch(self, settled: float) -> Epoch | None:
        """The first epoch, if its window has passed, or a later reading that is settled ends it."""
        held, count = self._readings.held, self._readings.until(settled)
        passed = held[0].time + self._closing <= settled
        if not passed and held[count - 1].time == held[0].time:
            return None
        timed = ((e.time, e.content) for e in held if isinstance(e.content, Reading))
        epoch = next(group_into_epochs(timed, self._window))
        return epoch if epoch.time < settled and (passed or count > len(epoch.readings)) else None

    def _pass_odometry(self, until: float) -> None:
        for event in self._odometry.take(self._odometry.until(until)):
            if not isinstance(event.content, Reading):
                self.localiser.add_motion(event.content)

    def _pass_steps(self, until: float, before: float) -> list[Estimate]:
        """Pass on the steps up to a time. Those `before` another make epochs, as in a replay."""
        samples = [event.content for event in self._phone.take(self._phone.until(until))]
        estimates = []
        for step in self._detector.steps(np.array(samples)) if samples else ():
            self.localiser.add_motion(step)
            if self._last_epoch + STEP_EPOCH <= step.time < before:
                estimates.append(self.localiser.update(step.time, ()))
                self._last_epoch = step.time
                self._readings.passed = max(self._readings.passed, step.time)
        return estimates
