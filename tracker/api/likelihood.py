"""The map-aware measurement model, for use in any filter."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tracker.api.arguments import (
    Anchors,
    ModelSource,
    ReadingParser,
    Readings,
    known_anchor,
    model_of,
    site_of,
)
from tracker.errors import InputError
from tracker.formats.scenario import Setup
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.link_model import Links, mode_gradient, predict, student_of
from tracker.models.readings import Kind, sensor_of
from tracker.numeric import Floats, as_points


class MapAwareLikelihood:
    """What readings say of a position, given the walls between it and each anchor.

    Points are (n, 2) metres in the plan's frame. Values are metres for the kinds `range` and
    `tdoa`, and dBm for `rss`. A `tdoa` is the arrival at an anchor minus that at `reference`.
    Distances are planar unless `agent_height` and the anchors' z are given. In a `Building`, the
    points are on the named `floor`. Radio maps serve `log_likelihood`, and predict no readings.

    The predictions have a column for each of the m `anchors` that they are asked for, by default
    for each of `anchor_ids`. They hold off the support too, where a Kalman filter may stray.
    """

    def __init__(
        self,
        plan: FloorPlan,
        anchors: Anchors | None,
        model: ModelSource = None,
        *,
        kind: Kind | None = None,
        reference: str | None = None,
        agent_height: float | None = None,
        floor: str | None = None,
    ):
        whole = model_of(model, kind)
        self._site = site_of(plan, anchors, agent_height, mapped=whole.mapped)
        self._likelihood, self._offset = Likelihood(self._site, whole), np.zeros(2)
        if isinstance(plan, Building):
            self._offset, self._site = plan.offsets[plan.index(floor)], self._site.by_floor()[floor]
        elif floor is not None:
            raise InputError(f"The plan has one floor, so leave out floor={floor!r}.")
        self._parser = ReadingParser.of(kind, reference, self._site, whole)
        if sensor_of(self._parser.kind) not in self._likelihood.links:
            raise InputError(
                "The model has radio maps alone. Give it an `rss` part, as `wifi` has."
            )
        self._links = self._likelihood.links[sensor_of(self._parser.kind)]
        self._model = self._links.model
        self._shift, self._spread = student_of(self._model).moments()
        self._gain = self._model.reading(1.0) - self._model.reading(0.0)
        """The change in a reading for each unit of the model's observation."""

    @classmethod
    def from_scenario(
        cls, scenario: Setup, *, reference: str | None = None, floor: str | None = None
    ) -> Self:
        """For a scenario's plan, anchors, height and model, and the kind of its first log."""
        site, logs = scenario.site, scenario.measurements
        return cls(
            site.plan, site.anchors, scenario.model, agent_height=site.agent_height,
            kind=logs[0].reading_kind if logs else None, reference=reference, floor=floor,
        )  # fmt: skip

    @property
    def plan(self) -> FloorPlan:
        """The floor plan."""
        return self._site.plan

    @property
    def anchor_ids(self) -> tuple[str, ...]:
        """The anchors in the order given, less any reference."""
        return tuple(name for name in self._site.anchors if name != self._parser.reference)

    def log_likelihood(
        self, points: ArrayLike, readings: Readings, *, interval: float | None = None
    ) -> Floats:
        """(n,): −inf off the support, and beyond the `max_range` of an anchor that was heard.

        A link's error repeats from one reading to the next. In a filter, pass as `interval` the
        seconds between a link's readings, and each is discounted for what the last one said.
        """
        points, heard = as_points(points), self._parser.readings(readings)
        builder = self._likelihood.new_builder()
        if interval is not None:
            if not interval > 0:
                raise InputError(f"The interval must be above 0 s, not {interval}.")
            builder.factors(heard, 0.0)
        factors = builder.factors(heard, interval)
        inside = self.plan.contains(points)
        total = np.full(len(points), -np.inf)
        if inside.any():
            total[inside] = self._likelihood.log_likelihood(points[inside] + self._offset, factors)
        return total

    def mean(self, points: ArrayLike, anchors: Iterable[str] | None = None) -> Floats:
        """(n, m): the expected readings."""
        mode, scale = self._modes_and_scales(points, self._names(anchors))
        return self._differenced(self._model.reading(mode + self._shift * scale))

    def variance(self, points: ArrayLike, anchors: Iterable[str] | None = None) -> Floats:
        """(n, m): the readings' variances. Tails count as having at least 3 degrees of freedom."""
        own, shared = self._variances(points, anchors)
        return own + shared

    def covariance(self, points: ArrayLike, anchors: Iterable[str] | None = None) -> Floats:
        """(n, m, m). It is diagonal but for TDOA, whose readings share the reference's error."""
        own, shared = self._variances(points, anchors)
        return own[:, None] * np.eye(own.shape[1]) + shared[:, None]

    def jacobian(self, points: ArrayLike, anchors: Iterable[str] | None = None) -> Floats:
        """(n, m, 2): the gradient of `mean`, with the walls and any learned field held fixed.

        The mean jumps at the edge of a wall's shadow, and no gradient can describe that.
        """
        points, names, model = as_points(points), self._names(anchors), self._model
        scale = self._modes_and_scales(points, names)[1]
        links = Links(self._site, model)
        legs = links.legs(np.array([links.names.index(name) for name in names]), points)
        # A skewed density's mean lies off its mode, by more where the noise is wider.
        widening = (
            model.noise_exponent * predict(model, legs).variance / (legs.clamped**2 * scale.T)
        )
        gradient = mode_gradient(model, legs)[:2] + self._shift * widening * np.array(legs[:2])
        return self._differenced(self._gain * gradient.T)

    def sample(
        self,
        points: ArrayLike,
        anchors: Iterable[str] | None = None,
        *,
        rng: np.random.Generator | int | None = None,
    ) -> Floats:
        """(n, m): readings drawn afresh for each point, with a generator or a seed."""
        mode, scale = self._modes_and_scales(points, self._names(anchors))
        errors = scale * student_of(self._model).sample(mode.shape, np.random.default_rng(rng))
        return self._differenced(self._model.reading(mode + errors))

    def _names(self, anchors: Iterable[str] | None) -> list[str]:
        """The links behind the chosen readings: for TDOA, the reference's comes last."""
        kind, reference = self._parser.kind, self._parser.reference
        chosen = [anchors] if isinstance(anchors, str) else anchors
        chosen = self.anchor_ids if chosen is None else chosen
        names = [known_anchor(name, self._site) for name in chosen]
        if not names or reference in names:
            raise InputError("Choose at least one anchor, and leave out any reference.")
        if kind == "tdoa" and reference is None:
            raise InputError("To predict tdoa readings, give the likelihood a `reference`.")
        return names if reference is None else [*names, reference]

    def _modes_and_scales(self, points: ArrayLike, names: list[str]) -> tuple[Floats, Floats]:
        points = as_points(points)
        if not np.isfinite(points).all():
            raise InputError("A point is not finite, so no reading can be predicted there.")
        points = points + self._offset
        mode, scale = np.stack([self._links.moments(name, points) for name in names], axis=-1)
        return mode, scale

    def _differenced(self, by_link: Floats) -> Floats:
        return by_link if self._parser.reference is None else by_link[:, :-1] - by_link[:, -1:]

    def _variances(self, points: ArrayLike, anchors: Iterable[str] | None) -> tuple[Floats, Floats]:
        """(n, m) of each reading's own, and (n, 1) that they all share."""
        scale = self._modes_and_scales(points, self._names(anchors))[1]
        variance = self._spread * (self._gain * scale) ** 2
        if self._parser.reference is None:
            return variance, np.zeros((len(variance), 1))
        return variance[:, :-1], variance[:, -1:]
