"""Odometry and steps as they arrive, turned into the legs of the path from epoch to epoch.

The particle filter and the EKF both move along these legs. Points and vectors in the plane are
complex numbers here, so that a rotation is a product.
"""

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from tracker.models.motion.base import Heading
from tracker.models.odometry import Movement, OdometryPose
from tracker.models.parameters import OdometryModel
from tracker.models.radio_map.parameters import StepModel
from tracker.models.steps import Step
from tracker.numeric import Bools, Floats

_FASTEST = 20.0
"""Metres a second. No indoor robot is faster, so odometry that outruns this has been reset."""
_LONGEST_LEG = 0.4
"""Metres that are taken as straight, so that a long move can bend round walls."""
_PACE_SECONDS = 0.1
"""The least span over which a speed is measured, since timestamps jitter."""
_START_SECONDS = 3.0
"""A start's heading holds only this long without odometry, since the robot may turn unseen."""
_REMEMBERED = 60.0
"""Seconds of steps that are kept, to find where an old reading was made."""
_NO_HEADING: Heading = 0.0, math.inf


class Leg(NamedTuple):
    """A short, straight move of the tag, and what it does to the errors that last.

    Those are the angle `h` from the leg's frame to the plan's, and the relative error `s` of the
    leg's length. Before the move, each becomes `kept·error + noise`. After it, `h` gains `turn`.
    """

    shift: complex
    """Metres. For a robot, forward plus `1j` times to the left. For a walker, by the compass."""
    turn: float
    position_variance: float
    """Square metres on each axis."""
    heading_variance: float = 0.0
    heading_kept: float = 1.0
    scale_variance: float = 0.0
    scale_kept: float = 1.0


class Reckoning(Protocol):
    """Follows one agent's motion sensor, and hands out legs epoch by epoch."""

    live: bool
    """Whether the sensor covers the time last advanced to."""
    heading: float
    """Radians: the way that the agent faces, in the legs' frame."""
    scale_sd: float
    """The standard deviation of `s`, before any reading."""

    def reset(self, heading: Heading | None = None) -> None:
        """Forget all inputs. The agent is said to have this heading at the next epoch."""

    def advance(self, time: float, inputs: Iterable[Movement]) -> list[Leg] | None:
        """The legs from the last call's time to `time`. None unless the sensor covers them all."""

    def behind(self, seconds: float) -> complex:
        """From where the tag is to where it was `seconds` ago, in the legs' frame."""

    def take_prior(self) -> Heading:
        """The mean and variance of `h` for a new hypothesis. A start's heading serves only once."""


def is_break(metres: Floats | float, seconds: Floats | float, timeout: float) -> Bools | bool:
    """Whether odometry fell silent or was reset between two samples that lie so far apart."""
    return (seconds > timeout) | (metres > 0.5 + _FASTEST * seconds)


class _Mark(NamedTuple):
    """The tag's pose by corrected odometry. Marks of different runs cannot be compared."""

    time: float
    place: complex
    heading: float
    run: int


class OdometryReckoning:
    """A `Reckoning` by a robot's odometry. `tag_offset` is metres forward and to the left.

    Odometry and readings keep their own clocks and rates. Between two samples the pose is
    interpolated. Past the newest it is extrapolated, and the next leg makes up for any error.
    """

    heading = scale_sd = 0.0

    def __init__(self, model: OdometryModel, tag_offset: tuple[float, float] = (0.0, 0.0)):
        self._model, self._offset = model, complex(*tag_offset)
        self.reset()

    def reset(self, heading: Heading | None = None) -> None:
        """The heading serves if odometry begins within seconds."""
        self._marks: list[_Mark] = []
        self._sample: OdometryPose | None = None
        self._now: _Mark | None = None
        self.live, self._prior, self._first_time = False, heading or _NO_HEADING, math.inf

    def advance(self, time: float, inputs: Iterable[Movement]) -> list[Leg] | None:
        """See `Reckoning`."""
        self._first_time = min(self._first_time, time)
        if time - self._first_time > _START_SECONDS:
            self._prior = _NO_HEADING
        for sample in inputs:
            if isinstance(sample, OdometryPose):
                self._add(sample)
        if not self._marks:
            return None
        start, end = self._now, self._at(time + self._model.latency)
        self._now, self.live, legs = end, end is not None, None
        if start is not None and end is not None and start.run == end.run:
            legs = self._legs(start, end)
        del self._marks[: max(self._after(time - 2 * self._model.timeout) - 1, 0)]
        return legs

    def behind(self, seconds: float) -> complex:
        """See `Reckoning`."""
        now = self._now
        then = self._at(now.time - seconds) if now is not None and seconds else None
        if now is None or then is None or then.run != now.run:
            return 0j
        return (then.place - now.place) * cmath.rect(1, -now.heading)

    def take_prior(self) -> Heading:
        """The robot may face any way, unless it was just placed."""
        prior, self._prior = self._prior, _NO_HEADING
        return prior

    def _add(self, sample: OdometryPose) -> None:
        before, model = self._sample, self._model
        if before is None:
            self._sample, self._marks = sample, [_Mark(sample.time, self._offset, 0.0, 0)]
            return
        if sample.time <= before.time:
            return
        self._sample, last, seconds = sample, self._marks[-1], sample.time - before.time
        step = complex(sample.x - before.x, sample.y - before.y) * cmath.rect(1, -before.heading)
        if is_break(abs(step), seconds, model.timeout):
            self._marks.append(last._replace(time=sample.time, run=last.run + 1))
            return
        reported = math.remainder(sample.heading - before.heading, math.tau)
        turn = model.true_turn(reported, step.real, seconds)
        step *= cmath.rect(model.distance_scale, (turn - reported) / 2)
        step += self._offset * (cmath.rect(1, turn) - 1)
        place = last.place + step * cmath.rect(1, last.heading)
        self._marks.append(_Mark(sample.time, place, last.heading + turn, last.run))

    def _after(self, time: float) -> int:
        """The index of the first mark that is later than `time`."""
        return bisect_right(self._marks, time, key=lambda mark: mark.time)

    def _at(self, time: float) -> _Mark | None:
        marks, after = self._marks, self._after(time)
        last = marks[max(after - 1, 0)]
        if abs(time - last.time) > self._model.timeout + abs(self._model.latency):
            return None
        if 0 < after < len(marks) and marks[after].run == last.run:
            other = marks[after]
        else:
            other = marks[max(self._after(last.time - _PACE_SECONDS) - 1, 0)]
        if other is last or other.run != last.run:
            return last._replace(time=time)
        # Along the arc through both marks: a chord of it turns by half as much as the robot does.
        share, turn = (time - last.time) / (other.time - last.time), other.heading - last.heading
        length = math.sin(share * turn / 2) / math.sin(turn / 2) if 1e-6 < abs(turn) < 4 else share
        chord = (other.place - last.place) * cmath.rect(length, (share - 1) * turn / 2)
        return _Mark(time, last.place + chord, last.heading + share * turn, last.run)

    def _legs(self, start: _Mark, end: _Mark) -> list[Leg]:
        corners = [start]
        for mark in self._marks[self._after(start.time) : self._after(end.time)]:
            if abs(mark.place - corners[-1].place) > _LONGEST_LEG and mark.time < end.time:
                corners.append(mark)
        legs = []
        for first, second in zip(corners, [*corners[1:], end], strict=True):
            shift = (second.place - first.place) * cmath.rect(1, -first.heading)
            turn = second.heading - first.heading
            variances = self._model.variances(abs(shift), abs(turn), second.time - first.time)
            legs.append(Leg(shift, turn, *variances))
        return legs


class StepReckoning:
    """A `Reckoning` by a walker's steps: pedestrian dead reckoning.

    The errors of length and heading last for `model.memory` steps. With a compass and a known
    north, `h` keeps returning to zero. Otherwise it starts unknown, and drifts.
    """

    def __init__(self, model: StepModel):
        self._model, self._east, self.scale_sd = model, model.east or 0.0, model.length_sd
        self.reset()

    def reset(self, heading: Heading | None = None) -> None:
        """The heading is not used: the phone has its own, or else the path shows it."""
        self._steps: list[Step] = []
        self._taken, self._time = 0, -math.inf
        self.live, self.heading, self._oriented = False, 0.0, False

    def advance(self, time: float, inputs: Iterable[Movement]) -> list[Leg] | None:
        """See `Reckoning`."""
        steps, model = self._steps, self._model
        steps += [given for given in inputs if isinstance(given, Step)]
        if not steps:
            return None
        legs, covered = [], self.live
        while self._taken < len(steps) and (step := steps[self._taken]).time <= time:
            rest = step.time - steps[self._taken - 1].time if self._taken else 0.0
            covered &= rest <= model.timeout
            if step.length:
                legs.append(self._leg(step))
            elif rest > 0:
                legs.append(Leg(0j, 0.0, model.diffusion**2 * rest))
            self._taken += 1
        last = steps[max(self._taken - 1, 0)]
        self._time, self.live = time, abs(time - last.time) <= model.timeout
        self.heading, self._oriented = last.heading + self._east, self._has_north(last)
        while self._taken > 1 and steps[0].time < time - _REMEMBERED:
            del steps[0]
            self._taken -= 1
        return legs if covered and self.live else None

    def behind(self, seconds: float) -> complex:
        """See `Reckoning`. Negative `seconds` look ahead, as the smoother's backward pass does."""
        then = bisect_right(self._steps, self._time - seconds, key=lambda step: step.time)
        if then < self._taken:
            return -sum(map(self._shift, reversed(self._steps[then : self._taken])), 0j)
        return sum(map(self._shift, self._steps[self._taken : then]), 0j)

    def take_prior(self) -> Heading:
        """The compass is roughly right, if there is one and north is known."""
        return (0.0, self._model.heading_sd**2) if self._oriented else _NO_HEADING

    def _has_north(self, step: Step) -> bool:
        return step.compass and self._model.east is not None

    def _shift(self, step: Step) -> complex:
        return cmath.rect(step.length * self._model.length_scale, step.heading + self._east)

    def _leg(self, step: Step) -> Leg:
        model, kept = self._model, 1 - 1 / self._model.memory
        renewed = math.sqrt(1 - kept**2)
        return Leg(
            shift=self._shift(step),
            turn=0.0,
            position_variance=model.noise**2,
            heading_variance=(renewed * model.heading_sd) ** 2,
            heading_kept=kept if self._has_north(step) else 1.0,
            scale_variance=(renewed * model.length_sd) ** 2,
            scale_kept=kept,
        )
