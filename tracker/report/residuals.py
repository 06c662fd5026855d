"""How far readings lie from what was expected of them, by anchor and by wall count.

Each reading is set against two expectations: a clear line of sight, and the whole map-aware
model. The first shows what the walls do, and the second what the model leaves unexplained.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tracker.calibration.samples import samples_of
from tracker.estimators.track import Track
from tracker.models.parameters import Model
from tracker.models.readings import Sensor, sensor_of
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Floats, Ints

Grouping: TypeAlias = Literal["walls", "anchor"]

CLEAR, MODELLED = "against line of sight", "against the model"
PERCENTILES = (5, 25, 50, 75, 95)

_MOST_WALLS = 8
"""Links through this many walls or more form one group."""


class Group(NamedTuple):
    """The `PERCENTILES` of some readings' residuals, against each expectation."""

    label: str
    readings: int
    clear: list[float]
    modelled: list[float]


@dataclass(frozen=True)
class Residuals:
    """n readings of one sensor, less what was expected, in metres or decibels."""

    sensor: Sensor
    names: tuple[str, ...]
    anchor: Ints
    """Indices into `names`."""
    walls: Ints
    clear: Floats
    modelled: Floats

    @property
    def axis_label(self) -> str:
        """The quantity and its unit."""
        return "RSS residual (dB)" if self.sensor == "rss" else "range residual (m)"

    def groups(self, by: Grouping) -> list[Group]:
        """A group for each wall count, or each anchor, that has readings."""
        keys, labels = self.anchor, self.names
        if by == "walls":
            keys = np.minimum(self.walls, _MOST_WALLS)
            labels = (*map(str, range(_MOST_WALLS)), f"{_MOST_WALLS}+")
        groups = []
        for key in np.unique(keys).tolist():
            rows = keys == key
            clear, modelled = np.percentile(
                [self.clear[rows], self.modelled[rows]], PERCENTILES, 1
            ).T
            groups.append(Group(labels[key], int(rows.sum()), clear.tolist(), modelled.tolist()))
        return groups


def residuals_of(recording: Recording, model: Model, track: Track | None = None) -> list[Residuals]:
    """The residuals of each sensor, along `track` if one is given and else along the truth."""
    if track is not None:
        recording = replace(recording, truth=Trajectory(track.time, track.position, track.floor))
    log, placed = recording.log, len(recording.site.anchors)
    if len(log.anchor_ids) > placed:  # A transmitter at an unknown place has no link to judge.
        log = replace(log.select(log.anchor < placed), anchor_ids=log.anchor_ids[:placed])
    stays, heard = replace(recording, log=log).by_floor(), set(map(sensor_of, log.kinds))
    found = []
    for sensor, part in model.links.items():
        if sensor not in heard or not stays:
            continue
        if not len(samples := samples_of(stays, sensor, model.motion.latency)):
            continue
        modelled = samples.value - part.reading(samples.moments(part)[0])
        clear = samples.value - part.reading(part.line_of_sight(samples.legs)[:, 0])
        clock = _clock_offsets(modelled, samples.round)
        links = samples.names, samples.anchor, samples.wall_counts()
        found.append(Residuals(sensor, *links, clear - clock, modelled - clock))
    return found


def _clock_offsets(residuals: Floats, rounds: Ints) -> Floats:
    """(n,): the median residual of each TDOA arrival's round, and 0 for any other reading.

    Unlike the model's own offset, a median leaves the whole of a fault with the faulty anchor.
    """
    ordered = residuals[np.lexsort((residuals, rounds))]
    _, which, sizes = np.unique(rounds, return_inverse=True, return_counts=True)
    starts = sizes.cumsum() - sizes
    medians = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return np.where(rounds < 0, 0.0, medians[which])
