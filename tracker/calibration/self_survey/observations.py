"""The readings that a self-survey rests on, each paired with the tag's position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tracker.calibration.samples import Samples, samples_of
from tracker.models.radio.observations import round_numbers
from tracker.models.readings import KINDS, Anchor, Kind, Log, sensor_of
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats

_MOST_READINGS = 400
"""For each anchor. Errors repeat over the floor, so more would add time and little else."""
_CELL = 0.5
"""Metres. Thinning takes from each such cell in turn, so that a long stop does not dominate."""


class Walk(NamedTuple):
    """A recording, and the path that is taken for its truth."""

    recording: Recording
    path: Trajectory
    variance: Floats
    """(n,): m² on each axis, of each position of the path."""


@dataclass(frozen=True)
class WalkSamples(Samples):
    """Samples whose legs begin at the origin, so that an anchor's shift is its position."""

    variance: Floats
    """Of the tag's position, in m² on each axis."""


def samples_along(
    walks: Sequence[Walk], kind: Kind, floors: Mapping[str, str | None], latency: float
) -> WalkSamples:
    """The readings of one kind that were made on each anchor's own floor, as `floors` names it."""
    origins = {name: Anchor(0, 0, floor=floor) for name, floor in floors.items()}
    recordings = [
        replace(r, site=replace(r.site, anchors=origins), truth=path,
                log=r.log.select(r.log.kind == KINDS.index(kind)))
        for r, path, _ in walks
    ]  # fmt: skip
    samples = samples_of(recordings, sensor_of(kind), latency)
    variance, floor = np.empty(len(samples)), np.empty(len(samples), object)
    for number, (_, path, own) in enumerate(walks):
        time = samples.time[rows := samples.recording == number] - latency
        variance[rows], floor[rows] = np.interp(time, path.time, own), path.floor_at(time)
    homes = np.array([floors.get(name) for name in samples.names], object)[samples.anchor]
    columns = {name: getattr(samples, name) for name in Samples.__dataclass_fields__}
    return paired(WalkSamples(**columns, variance=variance).select(floor == homes))


def paired(samples: WalkSamples) -> WalkSamples:
    """Less the arrivals that are alone in their round, and so tell nothing."""
    _, number, size = np.unique(samples.round, return_inverse=True, return_counts=True)
    return samples.select((samples.round < 0) | (size[number] > 1))


def thinned(samples: WalkSamples, rng: np.random.Generator) -> WalkSamples:
    """A few hundred readings of each anchor, spread evenly over the ground. Rounds stay whole."""
    own = np.where(samples.round < 0, -1 - np.arange(len(samples.round)), samples.round)
    units, unit = np.unique(own, return_inverse=True)
    lot, kept = rng.random(len(units))[unit], np.zeros(len(units), bool)
    cell = np.unique(np.floor(samples.point / _CELL), axis=0, return_inverse=True)[1].ravel()
    for anchor in np.unique(samples.anchor):
        rows = np.flatnonzero(samples.anchor == anchor)
        rows = rows[np.lexsort((lot[rows], cell[rows]))]
        turn = np.arange(len(rows)) - np.searchsorted(cell[rows], cell[rows])
        kept[unit[rows[np.argsort(turn + lot[rows])[:_MOST_READINGS]]]] = True
    return samples.select(kept[unit])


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
