"""The link model: what an anchor is expected to read, and how surely.

For a link of length `d` through `N` walls, the observation has

    mode   = offset + (1 + stretch)·free_space + the anchor's offset + the walls' bias
    scale² = (noise·d^noise_exponent)² + the walls' variance.

The reading's `Law` gives `free_space`, the `Walls` give the bias and its variance, and the
`NoiseModel` gives the scatter about the mode. The map-unaware model is the same with no walls.
Everything that predicts a reading calls `predict`, except for the compiled copy in `lookup`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from tracker.models.kinds.law import NEAREST, Legs
from tracker.models.parameters import AwareModel, Propagation, UnawareModel
from tracker.models.radio.field import field_at
from tracker.models.radio.nlos import NlosMixture
from tracker.models.radio.noise import NoiseModel, SkewStudent
from tracker.models.radio.observations import Observations
from tracker.models.radio.obstruction import obstruction_at
from tracker.models.recording import AnchorLayout, Site, anchor_places
from tracker.numeric import Floats, Ints, kernel

PIVOT = 5.0
"""Metres. A fit takes the noise at this typical distance, where its exponent does not change it."""

_BLOCK = 40_000
"""Links that are evaluated at once, which keeps the arrays in the processor's cache."""

_SHARES = {"nlos_log_odds": "nlos_share", "miss_log_odds": "miss_rate"}

Link = TypeVar("Link", bound=Propagation)


class Walls(Protocol):
    """What lies on some links."""

    def effect(self, model: Any) -> tuple[Floats, Floats]:
        """The bias that it adds to each, and the variance."""

    def jacobians(self, model: Any) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The derivatives of both, by the name of each parameter that they depend on."""


class Prediction(NamedTuple):
    """The observations that are expected on some links."""

    mode: Floats
    variance: Floats
    """The square of the scale."""
    noise_variance: Floats
    """The part of it that is there with no wall."""


def predict(
    model: Propagation, legs: Legs, walls: Walls | None = None, offset: Floats | float = 0.0,
    noise_gain: Floats | float = 1.0,
) -> Prediction:  # fmt: skip
    """For links whose anchors have this `offset`. A correction field may bring a `noise_gain`."""
    mode = model.line_of_sight(legs) + offset
    noise = (noise_gain * model.noise) ** 2 * legs.clamped ** (2 * model.noise_exponent)
    if walls is None:
        return Prediction(mode, noise, noise)
    bias, variance = walls.effect(model)
    return Prediction(mode + bias, noise + variance, noise)


def jacobians(
    model: Propagation, legs: Legs, walls: Walls | None, prediction: Prediction
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The derivatives of the mode and of the variance, by the names that `with_values` takes."""
    by_mode, by_variance = ({}, {}) if walls is None else walls.jacobians(model)
    by_mode |= {"offset": np.ones_like(legs.distance), "stretch": model.law.free_space(legs)}
    by_variance["log_noise"] = 2 * prediction.noise_variance
    by_variance["noise_exponent"] = by_variance["log_noise"] * np.log(legs.clamped / PIVOT)
    return by_mode, by_variance


def mode_gradient(model: Propagation, legs: Legs) -> Floats:
    """(3, ...): the mode's derivatives by the agent's x, y and z, with the walls held fixed."""
    return (1 + model.stretch) * np.array(model.law.gradient(legs))


def with_values(model: Link, values: Mapping[str, float]) -> Link:
    """The model with other parameters, on the scales on which they are fitted.

    A name is a field of the model, `log_` and a field, `tails` (1/dof), `nlos_log_odds`,
    `miss_log_odds`, or `material` and its name. `log_noise` is the noise at the `PIVOT`.
    """
    changes: dict[str, Any] = {}
    for name, value in values.items():
        if name.startswith("material "):
            changes.setdefault("materials", {})[name.removeprefix("material ")] = value
        elif name == "tails":
            changes["dof"] = 1 / value
        elif name in _SHARES:
            changes[_SHARES[name]] = 1 / (1 + math.exp(-value))
        else:
            changes[name.removeprefix("log_")] = math.exp(value) if "log_" in name else value
    if "noise" in changes:
        changes["noise"] /= PIVOT ** changes.get("noise_exponent", model.noise_exponent)
    return replace(model, **changes)


def log_noise_of(model: Propagation) -> float:
    """The value of `log_noise` that a model has."""
    return math.log(model.noise * PIVOT**model.noise_exponent)


def student_of(model: AwareModel) -> SkewStudent:
    """The noise of a map-aware model."""
    return SkewStudent(*model.tails, model.outlier_density, model.miss_rate)


def noise_of(model: Propagation, legs: Legs) -> NoiseModel:
    """The noise of either kind of model, on some links."""
    if isinstance(model, UnawareModel):
        return NlosMixture(model, legs.distance)
    assert isinstance(model, AwareModel)
    return student_of(model)


class Links(Generic[Link]):
    """One sensor's link model, bound to the anchors of a site.

    `variances` is (anchors,): how uncertain each link's mode is, while it is being learned.
    """

    def __init__(self, site: Site | AnchorLayout, model: Link, variances: Floats | None = None):
        self.site, self.model, self.names = site, model, list(site.anchors)
        self.variances = model.ignored(site.anchors) + (0 if variances is None else variances)
        self.found = model.as_found(site.anchors)

    def retuned(self, model: Link, variances: Floats | None = None) -> Self:
        """The same geometry, under other parameters."""
        return type(self)(self.site, model, variances)

    @cached_property
    def places(self) -> Floats:
        """(anchors, 3): see `anchor_places`."""
        return anchor_places(replace(self.site, anchors=self.found))

    @cached_property
    def offsets(self) -> Floats:
        """(anchors,): the offset of each."""
        return np.array([self.model.correction(*own).offset for own in self.site.anchors.items()])

    def legs(self, anchor: Ints, points: Floats) -> Legs:
        """(m, n): from (m,) anchors to (n, 2) points."""
        return Legs(*_legs(self.places, anchor, np.ascontiguousarray(points)))


class ExactLinks(Links[AwareModel]):
    """Map-aware links that count the walls for every position."""

    site: Site
    resolution = 0.0
    """Metres within which positions are much alike to every link."""

    def predict(self, name: str, points: Floats) -> Prediction:
        """(n,): for an anchor at (n, 2) points, with its correction fields."""
        model, anchor, number = self.model, self.site.anchors[name], self._numbers[name]
        known, (x, y, rise) = model.correction(name, anchor), self.places[number]
        legs = Legs.of(points[:, 0] - x, points[:, 1] - y, np.full(len(points), -rise))
        walls = obstruction_at(self.site.plan, self.found[name], self._walled, points)
        mode, variance, noise = predict(model, legs, walls, known.offset)
        if known.bias:
            mode = mode + np.sqrt(variance) * field_at(known.bias, points)
        gain = np.exp(2 * field_at(known.log_scale, points)) if known.log_scale else 1.0
        return Prediction(mode, gain * variance + self.variances[number], gain * noise)

    def moments(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The (n,) mode and scale of the observation from an anchor, at (n, 2) points."""
        mode, variance, _ = self.predict(name, points)
        return mode, np.sqrt(variance)

    def add_log_likelihood(self, total: Floats, points: Floats, heard: Observations) -> None:
        """Add to (n,) `total`, with −inf outside the coverage disc of any anchor that was heard."""
        noise, step = student_of(self.model), max(_BLOCK // len(heard), 1000)
        for block in (slice(start, start + step) for start in range(0, len(points), step)):
            compared = self._residuals(points[block], heard)
            total[block] += heard.weight @ noise.without_clock_offset(*compared, heard.round)[1]
        for anchor in (self.found[self.names[number]] for number in heard.anchor.tolist()):
            if anchor.max_range < math.inf:
                total[~anchor.covers(points)] = -np.inf

    def misfit(self, point: Floats, heard: Observations) -> list[float]:
        """How far each observation's log-density at a (1, 2) point lies below its peak."""
        noise, (residual, precision) = student_of(self.model), self._residuals(point, heard)
        residual = noise.without_clock_offset(residual, precision, heard.round)[0]
        return noise.surprise(residual, precision)[:, 0].tolist()

    @cached_property
    def _walled(self) -> AwareModel:
        return self.model.in_site(self.site.anchors)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def _residuals(self, points: Floats, heard: Observations) -> tuple[Floats, Floats]:
        """(m, n) residuals and precisions."""
        moments = np.array([self.moments(self.names[n], points) for n in heard.anchor.tolist()])
        observed = self.model.observe(heard.value).clip(-1e12, 1e12)  # So that squares stay finite.
        return observed[:, None] - moments[:, 0], moments[:, 1] ** -2


@kernel
def _legs(
    places: Floats, anchor: Ints, points: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """`Legs.of` in one call, since the EKF's arrays are too small to repay numpy's overhead."""
    legs = np.empty((5, len(anchor), len(points)))
    for i in range(len(anchor)):
        for p in range(len(points)):
            x, y = points[p, 0] - places[anchor[i], 0], points[p, 1] - places[anchor[i], 1]
            distance = math.sqrt(x * x + y * y + places[anchor[i], 2] ** 2)
            legs[0, i, p], legs[1, i, p], legs[2, i, p] = x, y, -places[anchor[i], 2]
            legs[3, i, p], legs[4, i, p] = distance, max(distance, NEAREST)
    return legs[0], legs[1], legs[2], legs[3], legs[4]
