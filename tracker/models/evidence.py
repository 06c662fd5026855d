"""Readings made ready for a likelihood: checked, discounted, and with TDOA grouped.

A link's error repeats from one reading to the next, so a reading that follows another closely
says less than a fresh one. If the two errors have the correlation `ρ`, a long run of such
readings is worth `(1 − ρ)/(1 + ρ)` independent readings each. That is the reading's *weight*:
the power to which its likelihood is raised.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from tracker.errors import InputError, suggestion
from tracker.models.parameters import Propagation, Sensor, sensor_of
from tracker.models.readings import KINDS, Anchor, Kind, Reading

_Model = TypeVar("_Model", bound=Propagation)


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


class Evidence:
    """Turns the readings of one agent into terms, and remembers when each link last spoke."""

    def __init__(self, anchors: Mapping[str, Anchor], models: Mapping[Sensor, Propagation]):
        self._anchors, self._models = anchors, models
        self._heard: dict[tuple[str, Kind], float] = {}

    def terms(self, readings: Sequence[Reading], time: float | None = None) -> list[Term]:
        """The factors of the readings' likelihood. Readings that are not finite are left out.

        With a `time`, each is discounted for what its link has already said.
        """
        terms: list[Term] = []
        arrivals: dict[str, list[dict[str, tuple[float, float]]]] = {}
        for reading in readings:
            model = self._model_for(reading)
            if not math.isfinite(reading.value):
                continue
            weight = 1.0 if time is None else self._discount(reading, model, time)
            if reading.kind != "tdoa" or reading.reference is None:
                observed = model.observe(float(reading.value))
                terms.append(Term(sensor_of(reading.kind), (reading.anchor,), (observed,), weight))
            elif reading.anchor != reading.reference:
                rounds = arrivals.setdefault(reading.reference, [])
                if not rounds or reading.anchor in rounds[-1]:
                    rounds.append({})
                rounds[-1][reading.anchor] = float(reading.value), weight
        for reference, rounds in arrivals.items():
            for heard in rounds:
                values, weights = zip(*heard.values(), strict=True)
                weight = sum(weights) / len(weights)
                terms.append(Term("range", (reference, *heard), (0.0, *values), weight))
        return terms

    def _model_for(self, reading: Reading) -> Propagation:
        if reading.kind not in KINDS:
            raise InputError(f"Unknown kind {reading.kind!r}. {suggestion(reading.kind, KINDS)}")
        if reading.kind == "tdoa" and reading.reference is None:
            raise InputError(f"The tdoa reading of anchor {reading.anchor!r} names no reference.")
        for name in (reading.anchor, reading.reference):
            if name is not None and name not in self._anchors:
                raise InputError(f"Unknown anchor {name!r}. {suggestion(str(name), self._anchors)}")
        model = self._models.get(sensor_of(reading.kind))
        if model is None:
            raise InputError(
                f"The model does not describe {reading.kind} readings. "
                "Choose a preset that does, or calibrate on such readings."
            )
        return model

    def _discount(self, reading: Reading, model: Propagation, time: float) -> float:
        link = reading.anchor, reading.kind
        silence = time - self._heard.get(link, -math.inf)
        self._heard[link] = time
        correlation = model.correlation * math.exp(-abs(silence) / model.correlation_time)
        return (1 - correlation) / (1 + correlation)
