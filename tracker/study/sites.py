"""A recording as the paper's database: sites, each with readings of some anchors to draw from.

In a survey, a site is a place where the agent stood. A moving log has no such places, so it is cut
into *stops* of about a metre, and a site is all the stops in one part of the floor. Either way, a
run draws its readings from one stop, and is scored against where they were made.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.calibration.samples import Samples
from tracker.errors import InputError
from tracker.models.radio.observations import Observations
from tracker.numeric import Bools, Floats, Ints

FEWEST_ANCHORS = 3

_STOP_LENGTH = 1.0
_SAME_SPOT = 0.05


class Run(NamedTuple):
    """One draw of readings, at a true (2,) position, with each of their m links' true state."""

    site: int
    position: Floats
    anchors: tuple[str, ...]
    heard: Observations
    blocked: Bools
    luck: Floats
    """(m,) uniform numbers, which say at what error rate the detector gets each link wrong."""


class _Stop(NamedTuple):
    position: Floats
    rounds: list[list[Ints]]
    """The rows of each anchor's readings. TDOA has such a list for each round; the rest, one."""
    blocked: dict[int, bool]


@dataclass(frozen=True)
class Sites:
    """k sites, and the stops of each."""

    samples: Samples
    names: list[str]
    positions: Floats
    """(k, 2)."""
    stops: list[list[_Stop]]
    notes: list[str]

    @classmethod
    def of(cls, samples: Samples, count: int, surveyed: bool) -> "Sites":
        """The sites of one recording's readings. A moving log is shared among `count` of them."""
        groups = _standing(samples) if surveyed else _passing(samples)
        stops = [stop for rows in groups if (stop := _stop_of(samples, rows)).rounds]
        word = "sites" if surveyed else "stops of about a metre"
        if not stops:
            raise InputError(
                f"None of the {word} has readings of {FEWEST_ANCHORS} anchors (TDOA: of "
                f"{FEWEST_ANCHORS + 1} in one round), so there is nothing to study."
            )
        notes = []
        if left := len(groups) - len(stops):
            notes.append(f"{left} of the {len(groups)} {word} hear too few anchors for a fix.")
        places = np.array([stop.position for stop in stops])
        if not surveyed:
            notes.append(f"the agent moves, so each site pools the {word} nearest to it.")
            centres = _spread(places, count)
            nearest = np.linalg.norm(places[:, None] - centres, axis=2).argmin(axis=1)
            shared = [[stops[i] for i in np.flatnonzero(nearest == k)] for k in range(len(centres))]
            return cls(samples, [str(k + 1) for k in range(len(centres))], centres, shared, notes)
        anchors = samples.sites[0].anchors.items()
        names = [
            next((n for n, a in anchors if np.hypot(a.x - x, a.y - y) < _SAME_SPOT), str(k))
            for k, (x, y) in enumerate(places, 1)
        ]
        return cls(samples, names, places, [[stop] for stop in stops], notes)

    def draw(self, most: int, rng: np.random.Generator) -> Run:
        """A random site, at most `most` of the anchors that it hears, and one reading of each."""
        site = int(rng.integers(len(self.stops)))
        stop = self.stops[site][rng.integers(len(self.stops[site]))]
        heard = stop.rounds[rng.integers(len(stop.rounds))]
        chosen = [heard[i] for i in rng.permutation(len(heard))[:most]]
        picks, luck = rng.random((2, len(chosen)))
        rows = [own[int(pick * len(own))] for own, pick in zip(chosen, picks, strict=True)]
        table = self.samples.select(np.array(rows))
        blocked = np.array([stop.blocked[anchor] for anchor in table.anchor.tolist()])
        columns = table.time, table.anchor, table.value, table.round, table.weight
        names = tuple(table.names[anchor] for anchor in table.anchor.tolist())
        return Run(site, stop.position, names, Observations(table.sensor, *columns), blocked, luck)


def _standing(samples: Samples) -> list[Ints]:
    """The rows at each place, in the order visited. Places that were only passed are left out."""
    order = np.argsort(samples.time, kind="stable")
    place = np.unique(samples.point[order].round(3), axis=0, return_inverse=True)[1].ravel()
    groups = sorted(_grouped(order, place), key=lambda rows: samples.time[rows[0]])
    return [rows for rows in groups if np.ptp(samples.time[rows]) > 0] or groups


def _passing(samples: Samples) -> list[Ints]:
    order = np.argsort(samples.time, kind="stable")
    points, starts = (samples.point[order] @ (1, 1j)).tolist(), [0]
    for row, point in enumerate(points):
        if abs(point - points[starts[-1]]) > _STOP_LENGTH:
            starts.append(row)
    return np.split(order, starts[1:])


def _grouped(rows: Ints, keys: Ints) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)


def _stop_of(samples: Samples, rows: Ints) -> _Stop:
    site, points = samples.sites[0], samples.point[rows]
    position = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    rounds = []
    for together in _grouped(rows, samples.round[rows]):
        heard = _grouped(together, samples.anchor[together])
        if len(heard) >= FEWEST_ANCHORS + (samples.round[together[0]] >= 0):
            rounds.append(heard)
    anchors = {i: site.anchors[samples.names[i]] for i in np.unique(samples.anchor[rows]).tolist()}
    blocked = {i: bool(site.plan.count_walls(position, (a.x, a.y))[0]) for i, a in anchors.items()}
    return _Stop(position, rounds, blocked)


def _spread(places: Floats, count: int) -> Floats:
    """Up to `count` of the places, each the farthest from those before it; in the order visited."""
    chosen, apart = [0], np.full(len(places), np.inf)
    while len(chosen) < count:
        apart = np.minimum(apart, np.linalg.norm(places - places[chosen[-1]], axis=1))
        if apart.max() == 0:
            break
        chosen.append(int(apart.argmax()))
    return places[sorted(chosen)]
