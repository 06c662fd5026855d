"""Plain Python arguments, checked and turned into the package's own types."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from tracker.errors import InputError, suggestion
from tracker.formats.config.model_file import load_model
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Model
from tracker.models.presets import DEFAULT_PRESET
from tracker.models.readings import KINDS, Anchor, Kind, Reading, sensor_of
from tracker.models.recording import Site
from tracker.numeric import Floats

Anchors: TypeAlias = Mapping[Any, Anchor | Sequence[float] | Floats]
"""By id: an (x, y), an (x, y, z) or an `Anchor`. An id that is not text is turned into text."""
ModelSource: TypeAlias = str | Path | Model | None
"""A preset's name, a model file or a model. None is `uwb`, or `ble` for RSS."""
Readings: TypeAlias = Mapping[Any, float | None] | Iterable[Reading]
"""Values by anchor, with None or NaN where unheard; or `Reading`s, which may mix kinds."""
Ages: TypeAlias = Mapping[Any, float | None]
"""By anchor: the seconds since its reading was really made."""


def site_of(
    plan: FloorPlan,
    anchors: Anchors | None,
    agent_height: float | None,
    tag_offset: Sequence[float] = (0.0, 0.0),
    *,
    mapped: bool = False,
) -> Site:
    """The site that the arguments describe. One that is `mapped` by radio needs no anchors."""
    if not isinstance(plan, FloorPlan):
        raise InputError(f"The plan must be a FloorPlan, not {plan!r:.60}. Use tracker.load_plan.")
    anchors = {} if anchors is None else anchors
    if not isinstance(anchors, Mapping) or not (anchors or mapped):
        raise InputError(
            'Give the anchors by id, as in {"A": (3.0, 4.0)}, or a model that has radio maps.'
        )
    placed = {str(name): _anchor(name, place) for name, place in anchors.items()}
    if agent_height is not None:
        (agent_height,) = finite([agent_height], (1,), "agent_height must be finite metres")
    forward, left = finite(tag_offset, (2,), "tag_offset must be (forward, left) in metres")
    return Site(plan, placed, agent_height, (forward, left))


def _anchor(name: object, place: Anchor | Sequence[float] | Floats) -> Anchor:
    if isinstance(place, Anchor):
        return place
    x, y, *z = finite(place, (2, 3), f"Anchor {name!r} must be (x, y) or (x, y, z)")
    return Anchor(x, y, z[0] if z else None)


def finite(values: Iterable[float], counts: tuple[int, ...], rule: str) -> list[float]:
    """`values` as one of the `counts` of finite numbers. Anything else breaks the `rule`."""
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise InputError(f"{rule}, not {values!r:.60}.")
    return numbers


def model_of(source: ModelSource, kind: Kind | None) -> Model:
    """The model that `source` names."""
    if isinstance(source, Model):
        return source
    return load_model(
        DEFAULT_PRESET["rss" if kind == "rss" else "range"] if source is None else source
    )


@dataclass(frozen=True)
class ReadingParser:
    """What a bare value stands for."""

    kind: Kind
    reference: str | None

    @classmethod
    def of(cls, kind: Kind | None, reference: object, site: Site, model: Model) -> "ReadingParser":
        """With no `kind`, a reference means TDOA, and a model of RSS alone means RSS."""
        if kind is None:
            ranging = model.range and site.anchors
            kind = "tdoa" if reference is not None else "range" if ranging else "rss"
        if kind not in KINDS:
            raise InputError(
                f"Unknown kind {kind!r}. Use range, tdoa or rss. A time of arrival is a range "
                "once it is multiplied by the speed of light."
            )
        if sensor_of(kind) not in model.links and not (kind == "rss" and model.mapped):
            raise InputError(f"The model does not describe {kind} readings. Choose one that does.")
        if reference is None:
            return cls(kind, None)
        if kind != "tdoa":
            raise InputError(f"Only tdoa readings have a reference, and these are {kind}.")
        return cls(kind, known_anchor(reference, site))

    def readings(self, given: Readings, ages: Ages | None = None) -> tuple[Reading, ...]:
        """`given` as readings, with the `ages` of those that have one."""
        readings = self._readings(given)
        if ages is None:
            return readings
        if not isinstance(ages, Mapping):
            raise InputError(
                f'Give ages as seconds by anchor, such as {{"A": 1.5}}, not {ages!r:.60}.'
            )
        rule = "An age must be finite seconds"
        seconds = {
            str(k): finite([age], (1,), rule)[0] for k, age in ages.items() if age is not None
        }
        return tuple(
            r.aged(max(seconds[r.anchor], 0)) if r.anchor in seconds else r for r in readings
        )

    def _readings(self, given: Readings) -> tuple[Reading, ...]:
        try:
            if isinstance(given, Mapping):
                return tuple(
                    Reading(str(name), float(value), self.kind, self.reference)
                    for name, value in given.items()
                    if value is not None
                )
            return tuple(map(_plain, given))
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                'Give readings as numbers by anchor, such as {"A": 5.2}, or as a list of '
                f"tracker.Reading, not {given!r:.80}."
            ) from None


def known_anchor(name: object, site: Site) -> str:
    """`name` as the id of one of the site's anchors."""
    if str(name) not in site.anchors:
        raise InputError(f"Unknown anchor {name!r}. {suggestion(str(name), site.anchors)}")
    return str(name)


def _plain(given: Reading) -> Reading:
    reference = None if given.reference is None else str(given.reference)
    reading = Reading(str(given.anchor), float(given.value), given.kind, reference)
    age = getattr(given, "age", None)
    return reading if age is None else reading.aged(float(age))
