"""The readings that a self-survey rests on, each paired with the tag's position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from tracker.models.radio.observations import observations_in, round_numbers
from tracker.models.readings import KINDS, Kind, Log, sensor_of
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Bools, Floats, Ints

_MOST_READINGS = 400
_CELL = 0.5


class Walk(NamedTuple):
    """A recording, and the path that is taken for its truth."""

    recording: Recording
    path: Trajectory
    variance: Floats
    """(n,): m² on each axis, of each position of the path."""


@dataclass(frozen=True)
class Observations:
    """n readings of one kind. A TDOA round appears as arrivals, with its reference's at 0."""

    anchor: Ints
    point: Floats
    """(n, 2): the tag's position."""
    variance: Floats
    """Of that position, in m² on each axis."""
    value: Floats
    round: Ints
    """Arrivals with the same number share an unknown clock offset; -1 for a lone reading."""

    def select(self, rows: Bools | Ints) -> "Observations":
        """The chosen rows."""
        return Observations(*(getattr(self, column.name)[rows] for column in fields(self)))


def observations_of(
    walks: Sequence[Walk], kind: Kind, floors: Mapping[str, str | None], latency: float
) -> Observations:
    """The readings made on each anchor's own floor. Anchors are numbered as in `floors`."""
    numbers = {name: number for number, name in enumerate(floors)}
    homes = np.array([*floors.values(), ""], dtype=object)
    parts, rounds = [], 0
    for recording, path, variance in walks:
        log = recording.log.select(recording.log.kind == KINDS.index(kind))
        seen = observations_in(log, sensor_of(kind), recording.epoch_window)
        time, code, value, number = seen.time - latency, seen.anchor, seen.value, seen.round
        anchor = np.array([numbers.get(name, -1) for name in log.anchor_ids])[code]
        point = path.at(time)
        usable = np.isfinite(point[:, 0]) & (homes[anchor] == np.array(path.floor_at(time), object))
        number = np.where(number < 0, -1, number + rounds)
        rounds += len(time)
        columns = anchor, point, np.interp(time, path.time, variance), value, number
        parts.append([column[usable] for column in columns])
    return paired(Observations(*map(np.concatenate, zip(*parts, strict=True))))


def paired(seen: Observations) -> Observations:
    """Less the arrivals that are alone in their round, and so tell nothing."""
    _, number, size = np.unique(seen.round, return_inverse=True, return_counts=True)
    return seen.select((seen.round < 0) | (size[number] > 1))


def thinned(seen: Observations, rng: np.random.Generator) -> Observations:
    """A few hundred readings of each anchor, spread evenly over the ground. Rounds stay whole."""
    own = np.where(seen.round < 0, -1 - np.arange(len(seen.round)), seen.round)
    units, unit = np.unique(own, return_inverse=True)
    lot, kept = rng.random(len(units))[unit], np.zeros(len(units), bool)
    cell = np.unique(np.floor(seen.point / _CELL), axis=0, return_inverse=True)[1].ravel()
    for anchor in np.unique(seen.anchor):
        rows = np.flatnonzero(seen.anchor == anchor)
        rows = rows[np.lexsort((lot[rows], cell[rows]))]
        turn = np.arange(len(rows)) - np.searchsorted(cell[rows], cell[rows])
        kept[unit[rows[np.argsort(turn + lot[rows])[:_MOST_READINGS]]]] = True
    return seen.select(kept[unit])


def heard_by(recording: Recording, names: Sequence[str]) -> Log:
    """The log of those anchors alone. A TDOA round that loses its reference takes another."""
    log = recording.log
    code = np.array([names.index(n) if n in names else -1 for n in log.anchor_ids] + [-1])
    anchor, reference, value = code[log.anchor], code[log.reference], log.value.copy()
    kept = anchor >= 0
    orphans = np.flatnonzero(kept & (log.reference >= 0) & (reference < 0))
    number = round_numbers(log.select(orphans), recording.epoch_window)
    first = orphans[np.unique(number, return_index=True)[1]]
    reference[orphans] = anchor[first][number]
    value[orphans] -= log.value[first][number]
    kept[first] = False
    return Log(tuple(names), log.time, anchor, value, log.kind, reference, log.age).select(kept)
