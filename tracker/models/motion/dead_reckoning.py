"""Odometry as it arrives, turned into the moves of the tag from one epoch to the next.

Odometry and readings keep their own clocks and rates. Between two samples the pose is
interpolated. Past the newest it is carried on at the last pace, and the next move makes up for
any error in that. Points and vectors in the plane are complex numbers here, so that a rotation is
a product.
"""

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from tracker.models.odometry import Movement, OdometryPose
from tracker.models.parameters import OdometryModel

FASTEST = 20.0
"""Metres a second. Odometry that outruns this by half a metre has been reset."""

_LONGEST_LEG = 0.4
"""Metres that are taken as straight, so that a long move can bend round walls."""
_PACE_SECONDS = 0.1
"""The least span over which a pace is measured, lest jitter in the timestamps distort it."""


class PoseDelta(NamedTuple):
    """A short move of the tag, in the frame of the robot at its start."""

    shift: complex
    """Metres forward, plus `1j` times metres to the left."""
    turn: float
    position_variance: float
    """Square metres on each axis."""
    heading_variance: float


class _Mark(NamedTuple):
    """The tag's pose by corrected odometry. Marks of different runs cannot be compared."""

    time: float
    place: complex
    heading: float
    run: int


class DeadReckoning:
    """Follows one robot's odometry. `tag_offset` is metres forward and to the left."""

    def __init__(self, model: OdometryModel, tag_offset: tuple[float, float] = (0.0, 0.0)):
        self._model, self._offset = model, complex(*tag_offset)
        self.forget()

    def forget(self) -> None:
        """Start again, as if no odometry had come."""
        self._marks: list[_Mark] = []
        self._sample: OdometryPose | None = None
        self._now: _Mark | None = None

    @property
    def live(self) -> bool:
        """Whether odometry covers the time last advanced to."""
        return self._now is not None

    def advance(self, time: float, samples: Iterable[Movement]) -> list[PoseDelta] | None:
        """The legs from the last call's time to `time`. None unless odometry covers them all."""
        for sample in samples:
            if isinstance(sample, OdometryPose):
                self._add(sample)
        if not self._marks:
            return None
        start, end = self._now, self._at(time + self._model.latency)
        self._now = end
        legs = None
        if start is not None and end is not None and start.run == end.run:
            legs = self._legs(start, end)
        del self._marks[: max(self._after(time - 2 * self._model.timeout) - 1, 0)]
        return legs

    def behind(self, seconds: float) -> complex:
        """Where the tag was `seconds` ago, in the frame of the robot now."""
        now = self._now
        then = self._at(now.time - seconds) if now is not None and seconds else None
        if now is None or then is None or then.run != now.run:
            return 0j
        return (then.place - now.place) * cmath.rect(1, -now.heading)

    def _add(self, sample: OdometryPose) -> None:
        before, model = self._sample, self._model
        if before is None:
            self._sample, self._marks = sample, [_Mark(sample.time, self._offset, 0.0, 0)]
            return
        if sample.time <= before.time:
            return
        self._sample, last, seconds = sample, self._marks[-1], sample.time - before.time
        step = complex(sample.x - before.x, sample.y - before.y) * cmath.rect(1, -before.heading)
        if seconds > model.timeout or abs(step) > 0.5 + FASTEST * seconds:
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

    def _legs(self, start: _Mark, end: _Mark) -> list[PoseDelta]:
        corners = [start]
        for mark in self._marks[self._after(start.time) : self._after(end.time)]:
            if abs(mark.place - corners[-1].place) > _LONGEST_LEG and mark.time < end.time:
                corners.append(mark)
        legs = []
        for first, second in zip(corners, [*corners[1:], end], strict=True):
            shift = (second.place - first.place) * cmath.rect(1, -first.heading)
            turn = second.heading - first.heading
            variances = self._model.variances(abs(shift), abs(turn), second.time - first.time)
            legs.append(PoseDelta(shift, turn, *variances))
        return legs
