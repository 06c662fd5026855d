"""Readings made ready for a likelihood: checked, discounted, and with TDOA grouped.

A link's error repeats from one reading to the next, so a reading that follows another closely
says less than a fresh one. If the two errors have the correlation `ρ`, a long run of such
readings is worth `(1 − ρ)/(1 + ρ)` independent readings each. That is the reading's *weight*:
the power to which its likelihood is raised.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from tracker.errors import InputError, suggestion
from tracker.models.parameters import Propagation, Sensor, sensor_of
from tracker.models.radio_map.scans import FreshReadings
from tracker.models.readings import KINDS, AgedReading, Anchor, Kind, Reading

_Model = TypeVar("_Model", bound=Propagation)
_new = tuple.__new__
"""Twice as quick as a named tuple's own constructor."""


class Term(NamedTuple):
    """One factor of a likelihood: a lone observation, or arrivals that share a clock offset.

    The first of several `anchors` is the TDOA reference, whose observation is 0.
    """

    sensor: Sensor
    anchors: tuple[str, ...]
    observations: tuple[float, ...]
    weight: float = 1.0


def by_sensor(ranging: _Model | None, power: _Model | None) -> dict[Sensor, _Model]:
    """Those of a range model and an RSS model that exist."""
    both: dict[Sensor, _Model | None] = {"range": ranging, "rss": power}
    return {sensor: model for sensor, model in both.items() if model is not None}


@dataclass(slots=True)
class _Link:
    sensor: Sensor
    model: Propagation
    heard: float = -math.inf


class Evidence:
    """Turns the readings of one agent into terms, and remembers when each link last spoke."""

    def __init__(self, anchors: Mapping[str, Anchor], models: Mapping[Sensor, Propagation]):
        self._anchors, self._models = anchors, models
        self._links: dict[tuple[str, Kind], _Link] = {}
        self._checked: dict[tuple[str, Kind, str | None], _Link] = {}
        self._fresh = FreshReadings()

    def news(self, readings: Sequence[Reading], time: float) -> Sequence[Reading]:
        """The readings, less those whose age shows them to be repeats or long past."""
        return self._fresh.among(readings, time) if AgedReading in map(type, readings) else readings

    def terms(self, readings: Sequence[Reading], time: float | None = None) -> list[Term]:
        """The factors of the readings' likelihood. Readings that are not finite are left out.

        With a `time`, each is discounted for what its link has already said.
        """
        terms: list[Term] = []
        arrivals: dict[str, list[dict[str, tuple[float, float]]]] = {}
        if time is not None:
            readings = Evidence.news(self, readings, time)
        known, weight = self._checked.get, 1.0
        for anchor, value, kind, reference in readings:
            link = known((anchor, kind, reference)) or self._check(anchor, kind, reference)
            if not math.isfinite(value):
                continue
            model = link.model
            if time is not None:
                kept = model.correlation * math.exp(
                    -abs(time - link.heard) / model.correlation_time
                )
                weight, link.heard = (1 - kept) / (1 + kept), time
            if kind != "tdoa" or reference is None:
                observed = model.observe(float(value)) if kind == "rss" else float(value)
                terms.append(_new(Term, (link.sensor, (anchor,), (observed,), weight)))
            elif anchor != reference:
                rounds = arrivals.setdefault(reference, [])
                if not rounds or anchor in rounds[-1]:
                    rounds.append({})
                rounds[-1][anchor] = float(value), weight
        for reference, rounds in arrivals.items():
            for heard in rounds:
                values, weights = zip(*heard.values(), strict=True)
                weight = sum(weights) / len(weights)
                terms.append(Term("range", (reference, *heard), (0.0, *values), weight))
        return terms

    def retune(self, models: Mapping[Sensor, Propagation]) -> None:
        """Go on under other models of the same sensors."""
        self._models = models
        for link in self._links.values():
            link.model = models[link.sensor]

    def _check(self, anchor: str, kind: Kind, reference: str | None) -> _Link:
        if kind not in KINDS:
            raise InputError(f"Unknown kind {kind!r}. {suggestion(kind, KINDS)}")
        if kind == "tdoa" and reference is None:
            raise InputError(f"The tdoa reading of anchor {anchor!r} names no reference.")
        for name in (anchor,) if reference is None else (anchor, reference):
            if name not in self._anchors:
                raise InputError(f"Unknown anchor {name!r}. {suggestion(str(name), self._anchors)}")
        sensor = sensor_of(kind)
        if sensor not in self._models:
            raise InputError(
                f"The model does not describe {kind} readings. "
                "Choose a preset that does, or calibrate on such readings."
            )
        link = self._links.setdefault((anchor, kind), _Link(sensor, self._models[sensor]))
        self._checked[anchor, kind, reference] = link
        return link
