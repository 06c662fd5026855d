"""Anchors, readings, and the epochs in which estimators take them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from tracker.errors import InputError
from tracker.models.kinds.law import LAWS, Law
from tracker.models.odometry import Movement
from tracker.numeric import Bools, Floats, Ints

SPEED_OF_LIGHT = 299_792_458.0
"""Metres a second."""

EPOCH_WINDOW = 0.1
"""Seconds within which readings count as simultaneous, unless a scenario says otherwise."""

Kind: TypeAlias = Literal["range", "tdoa", "rss"]
"""A time of arrival is a `range`, once it is multiplied by the speed of light."""

KINDS: list[Kind] = list(get_args(Kind))

Sensor: TypeAlias = str
"""The name of the link model that describes a kind of reading: `range`, `rss`, or an added kind."""


def sensor_of(kind: Kind) -> Sensor:
    """A TDOA is a difference of ranges. Every other kind has its own link model."""
    return "range" if kind == "tdoa" else kind


def add_kind(kind: Kind, law: Law) -> None:
    """Make a further kind of reading known to the estimators, calibration and the simulator."""
    KINDS.append(kind)
    LAWS[kind] = law


@dataclass(frozen=True)
class Anchor:
    """A fixed radio, in metres. It is never heard from beyond `max_range` on the plan.

    In a building it names its `floor`, and `z` counts from that floor.
    """

    x: float
    y: float
    z: float | None = None
    max_range: float = math.inf
    floor: str | None = None
    slabs: int = field(default=0, repr=False, kw_only=True)
    """Floors between it and the agent, in the site that `Site.on` gives."""

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.x, self.y, self.z or 0.0))):
            raise InputError(f"An anchor's position must be finite, not {self.x, self.y, self.z}.")
        if not self.max_range > 0:
            raise InputError(f"An anchor's max_range must be above 0 m, not {self.max_range}.")

    def rise(self, agent_height: float | None) -> float:
        """Metres above the agent, or 0 if either height is unknown."""
        return 0.0 if self.z is None or agent_height is None else self.z - agent_height

    def distance(self, points: Floats, agent_height: float | None) -> Floats:
        """(n,) metres to an agent at each of (n, 2) points."""
        across, along = points[:, 0] - self.x, points[:, 1] - self.y
        return np.sqrt(across * across + along * along + self.rise(agent_height) ** 2)

    def covers(self, points: Floats) -> Bools:
        """(n,): whether each point lies in the coverage disc."""
        return self.distance(points, None) <= self.max_range


class Reading(NamedTuple):
    """One measurement: metres for `range` and `tdoa`, dBm for `rss`.

    A `tdoa` is the arrival at `anchor` minus the arrival at `reference`.
    """

    anchor: str
    value: float
    kind: Kind = "range"
    reference: str | None = None

    @property
    def age(self) -> float | None:
        """Seconds since it was really made, if that is known."""
        return None

    def aged(self, seconds: float) -> "Reading":
        """The same reading, said to have been made `seconds` before it was reported."""
        reading = AgedReading(*self)
        reading.seconds = seconds
        return reading


class AgedReading(Reading):
    """A reading with an age. That is no fifth field, since programs unpack readings in four."""

    seconds: float

    @classmethod
    def _make(cls, fields: Iterable[Any]) -> Reading:  # type: ignore[override]
        """Four fields say nothing of an age."""
        return Reading._make(fields)

    @property
    def age(self) -> float:
        """See `Reading`."""
        return self.seconds

    def _replace(self, /, **changes: Any) -> Reading:  # type: ignore[override]
        return Reading(*self)._replace(**changes).aged(self.seconds)

    __replace__ = _replace  # For `copy.replace`.


class Epoch(NamedTuple):
    """Readings close enough in time to share a position. `time` is the last one's, in seconds."""

    time: float
    readings: tuple[Reading, ...]
    odometry: tuple[Movement, ...] = ()
    """A robot's poses or a walker's steps since the epoch before, in order of time."""


def group_into_epochs(
    readings: Iterable[tuple[float, Reading]], window: float = EPOCH_WINDOW
) -> Iterator[Epoch]:
    """Group (time, reading) pairs, given in order of time, without looking ahead.

    An epoch ends `window` seconds after its first reading, or sooner if a link repeats.
    Readings with the same time are never parted.
    """
    held: list[Reading] = []
    links: set[tuple[str, Kind, str | None]] = set()
    first = last = -math.inf
    for time, reading in readings:
        link = reading.anchor, reading.kind, reading.reference
        if held and time > last and (time - first > window - 1e-6 or link in links):
            yield Epoch(last, tuple(held))
            held, links = [], set()
        if not held:
            first = time
        held.append(reading)
        links.add(link)
        last = time
    if held:
        yield Epoch(last, tuple(held))


@dataclass(frozen=True)
class Log:
    """Finite readings in order of time, as (n,) columns. Units are those of `Reading`."""

    anchor_ids: tuple[str, ...]
    time: Floats
    anchor: Ints
    """Indices into `anchor_ids`."""
    value: Floats
    kind: Ints
    """Indices into `KINDS`."""
    reference: Ints
    """Indices into `anchor_ids`; -1 where the kind is not `tdoa`."""
    age: Floats | None = None
    """Seconds since each was really made, or NaN. None if no log says."""

    @classmethod
    def of(cls, anchor_ids: Iterable[str], epochs: Iterable[Epoch]) -> "Log":
        """The log that holds `epochs`."""
        ids = tuple(anchor_ids)
        index: dict[str | None, int] = {name: i for i, name in enumerate(ids)} | {None: -1}
        rows = [
            (epoch.time, index[r.anchor], r.value, KINDS.index(r.kind), index[r.reference])
            for epoch in epochs
            for r in epoch.readings
        ]
        time, anchor, value, kind, reference = np.array(rows, dtype=float).reshape(-1, 5).T.copy()
        return cls(ids, time, anchor.astype(int), value, kind.astype(int), reference.astype(int))

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[tuple[float, Reading]]:
        if self.age is None:
            return self._readings()
        pairs = zip(self._readings(), self.age.tolist(), strict=True)
        return ((time, r.aged(age) if age == age else r) for (time, r), age in pairs)

    def _readings(self) -> Iterator[tuple[float, Reading]]:
        names = [*self.anchor_ids, None]
        for start in range(0, len(self), 10_000):
            columns = self.time, self.anchor, self.value, self.kind, self.reference
            rows = zip(
                *(column[start : start + 10_000].tolist() for column in columns), strict=True
            )
            for time, anchor, value, kind, reference in rows:
                yield time, Reading(self.anchor_ids[anchor], value, KINDS[kind], names[reference])

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kinds of reading that occur."""
        return tuple(KINDS[code] for code in np.flatnonzero(np.bincount(self.kind)))

    def select(self, rows: Bools | Ints | slice) -> "Log":
        """The log of the chosen rows."""
        return Log(
            self.anchor_ids, self.time[rows], self.anchor[rows],
            self.value[rows], self.kind[rows], self.reference[rows],
            None if self.age is None else self.age[rows],
        )  # fmt: skip
