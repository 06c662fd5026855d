"""Readings as a table, which every estimator and every fit takes, and the weight of each row.

A link's error repeats from one reading to the next, and again when the agent comes back to a
place. So each reading has a *weight*, the power to which its likelihood is raised. One rule gives
it: a reading whose error has the correlation `ρ_j` with each other reading `j` is worth

    1 / (1 + Σ_j ρ_j)

independent ones. `weight_in_time` applies it to a stream, and `weights_by_place` to a fit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.models.parameters import Propagation
from tracker.models.radio_map.scans import FreshReadings
from tracker.models.readings import (
    KINDS,
    AgedReading,
    Anchor,
    Kind,
    Log,
    Reading,
    Sensor,
    sensor_of,
)
from tracker.numeric import Bools, Floats, Ints

SILENT = -2
"""The `round` of a row that stands for a reading that did not come. Its value is the threshold."""

_FAINTEST = 0.5
"""The percentile of the readings that is taken as the threshold. The least may be an error code."""
_MOST_COMPARED = 250
"""Readings that stand for all the others in a sum over `j`, so that its cost stays linear."""


@dataclass(frozen=True)
class Observations:
    """n readings of one sensor, as (n,) columns.

    A TDOA *round* appears as arrival times in metres, with its reference's first and at 0. Its rows
    are adjacent, have one weight, and share an unknown clock offset. In one epoch's table, lone
    readings come before the rounds.
    """

    sensor: Sensor
    time: Floats
    anchor: Ints
    """Numbered in the order of the site's anchors."""
    value: Floats
    """As read: metres or dBm."""
    round: Ints
    """The number of the row's round, -1 for a lone reading, or `SILENT`."""
    weight: Floats

    @staticmethod
    def of(
        sensor: Sensor, time: float, rows: list[tuple[int, float, int, float]]
    ) -> "Observations":
        """From rows of anchor, value, round and weight."""
        anchor, value, number, weight = zip(*rows, strict=True)
        return Observations(
            sensor, np.array([time] * len(rows), float), np.array(anchor), np.array(value, float),
            np.array(number), np.array(weight),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.value)

    def frames(self) -> list[slice]:
        """The rows of each round, and of each lone reading."""
        rounds = self.round.tolist()
        firsts = [i for i, own in enumerate(rounds) if i == 0 or own < 0 or own != rounds[i - 1]]
        return [slice(*ends) for ends in pairwise([*firsts, len(rounds)])]

    def select(self, rows: Bools | Ints | slice) -> Self:
        """The chosen rows."""
        return replace(self, **{name: getattr(self, name)[rows] for name in self._columns()})

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """The rows of all the tables, whose rounds stay apart."""
        first, sizes = tables[0], [len(table) for table in tables]
        columns: dict[str, Any] = {
            n: np.concatenate([getattr(t, n) for t in tables]) for n in first._columns()
        }
        rounds, table = columns["round"], np.repeat(np.arange(len(tables)), sizes)
        opens = (np.diff(rounds, prepend=-1) != 0) | (np.diff(table, prepend=-1) != 0)
        columns["round"] = np.where(rounds < 0, rounds, np.cumsum(opens & (rounds >= 0)) - 1)
        return replace(first, **columns)

    def _columns(self) -> list[str]:
        return [f.name for f in fields(self) if isinstance(getattr(self, f.name), np.ndarray)]


def threshold_of(heard: Floats) -> float:
    """The dBm below which a receiver with these (n,) readings hears nothing."""
    return float(np.percentile(heard, _FAINTEST))


def weight_in_time(model: Propagation, seconds: float) -> float:
    """That of one reading in a long run, `seconds` apart: `ρ_j = ρ^|j|` sums to `2ρ/(1 − ρ)`."""
    rho = model.correlation * math.exp(-abs(seconds) / model.correlation_time)
    return (1 - rho) / (1 + rho)


def weights_by_place(points: Floats, reach: Floats, correlation: float) -> Floats:
    """(n,), for readings at (n, 2) points, where errors repeat over (n,) metres of `reach`.

    The correlation of two readings falls as a Gaussian of the distance between them.
    """
    x, y = (points - points[0]).astype(np.float32).T
    variance = (reach * reach).astype(np.float32)
    some = slice(None, None, math.ceil(len(x) / _MOST_COMPARED))
    squared = (x[:, None] - x[some]) ** 2 + (y[:, None] - y[some]) ** 2
    alike = np.exp(np.maximum(-squared / (variance[:, None] + variance[some]), -30))
    return 1 / (1 + correlation * np.maximum(len(x) * alike.mean(axis=1, dtype=float) - 1, 0))


@dataclass(slots=True)
class _Link:
    sensor: Sensor
    anchor: int
    heard: float = -math.inf


class ObservationBuilder:
    """Checks one agent's readings epoch by epoch, and remembers when each link was last heard."""

    def __init__(self, anchors: Mapping[str, Anchor], models: Mapping[Sensor, Propagation]):
        self.anchors, self.models = anchors, models
        self._numbers: dict[str, int] = {}
        self._links: dict[tuple[str, Kind], _Link] = {}
        self._checked: dict[tuple[str, Kind, str | None], _Link] = {}
        self._fresh = FreshReadings()

    def fresh(self, readings: Sequence[Reading], time: float) -> Sequence[Reading]:
        """The readings, less those whose age shows them to be repeats or long past."""
        return self._fresh.among(readings, time) if AgedReading in map(type, readings) else readings

    def factors(self, readings: Sequence[Reading], time: float | None = None) -> list[Observations]:
        """A table for each sensor. Readings that are not finite are left out.

        With no `time`, each reading has the weight 1, and nothing is remembered.
        """
        rows: dict[Sensor, list[tuple[int, float, int, float]]] = {}
        arrivals: dict[str, list[dict[int, tuple[float, float]]]] = {}
        if time is not None:
            readings = self.fresh(readings, time)
        known, weight = self._checked.get, 1.0
        for anchor, value, kind, reference in readings:
            link = known((anchor, kind, reference)) or self._check(anchor, kind, reference)
            if not math.isfinite(value):
                continue
            if time is not None:
                weight = weight_in_time(self.models[link.sensor], time - link.heard)
                link.heard = time
            if kind != "tdoa" or reference is None:
                rows.setdefault(link.sensor, []).append((link.anchor, value, -1, weight))
            elif anchor != reference:
                rounds = arrivals.setdefault(reference, [])
                if not rounds or link.anchor in rounds[-1]:
                    rounds.append({})
                rounds[-1][link.anchor] = value, weight
        for reference, rounds in arrivals.items():
            own = rows.setdefault("range", [])
            for heard in rounds:
                number, weight = len(own), sum([w for _, w in heard.values()]) / len(heard)
                own.append((self._numbers[reference], 0.0, number, weight))
                own += [(arrival, value, number, weight) for arrival, (value, _) in heard.items()]
        return [Observations.of(sensor, time or 0.0, own) for sensor, own in rows.items()]

    def _check(self, anchor: str, kind: Kind, reference: str | None) -> _Link:
        if kind not in KINDS:
            raise InputError(f"Unknown kind {kind!r}. {suggestion(kind, KINDS)}")
        if kind == "tdoa" and reference is None:
            raise InputError(f"The tdoa reading of anchor {anchor!r} names no reference.")
        self._numbers = self._numbers or {name: n for n, name in enumerate(self.anchors)}
        for name in (anchor,) if reference is None else (anchor, reference):
            if name not in self.anchors:
                raise InputError(f"Unknown anchor {name!r}. {suggestion(str(name), self.anchors)}")
        if (sensor := sensor_of(kind)) not in self.models:
            raise InputError(
                f"The model does not describe {kind} readings. "
                "Choose a preset that does, or calibrate on such readings."
            )
        link = self._links.setdefault((anchor, kind), _Link(sensor, self._numbers[anchor]))
        self._checked[anchor, kind, reference] = link
        return link


def observations_in(log: Log, sensor: Sensor, window: float) -> Observations:
    """A whole log's readings of one sensor, each of weight 1. A round spans `window` at most."""
    log = log.select(np.array([sensor_of(kind) == sensor for kind in KINDS])[log.kind])
    number = round_numbers(log, window)
    rounds, firsts = np.unique(number, return_index=True)
    firsts = firsts[rounds >= 0]
    number = np.r_[number[firsts], number]
    table = Observations(
        sensor, np.r_[log.time[firsts], log.time], np.r_[log.reference[firsts], log.anchor],
        np.r_[np.zeros(len(firsts)), log.value], number, np.ones(len(number)),
    )  # fmt: skip
    return table.select(np.argsort(number, kind="stable"))


def round_numbers(log: Log, window: float) -> Ints:
    """(n,): the round of each TDOA reading, and -1 for any other."""
    number = np.full(len(log), -1)
    firsts: list[int] = []
    open_rounds: dict[int, tuple[int, set[int]]] = {}
    for row in np.flatnonzero(log.reference >= 0).tolist():
        reference, anchor = int(log.reference[row]), int(log.anchor[row])
        current, heard = open_rounds.get(reference, (-1, {anchor}))
        if anchor in heard or log.time[row] - log.time[firsts[current]] > window:
            current, heard = open_rounds[reference] = len(firsts), set()
            firsts.append(row)
        heard.add(anchor)
        number[row] = current
    return number
