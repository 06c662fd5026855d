"""The parameters of every estimator. A model file is a `Model`, written out.

A reading's `Law` first maps it to an *observation* `z`: metres for ranges and for linear RSS,
decibels of loss for log-distance RSS. Biases and deviations below are in the unit of `z`.
`radio/link_model.py` has the equations.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import field, replace
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from tracker.models.kinds.law import LAWS, NEAREST, Law, Legs
from tracker.models.kinds.range import DISTANCE
from tracker.models.kinds.rss import PathLoss
from tracker.models.radio_map.parameters import RadioMapModel, StepModel
from tracker.models.readings import Anchor, Sensor
from tracker.numeric import Floats

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Share: TypeAlias = Annotated[float, Field(ge=0, lt=1)]

_SAME_PLACE = 0.25
"""Metres by which a scenario may move an anchor, as a new survey does, and keep its correction."""

_Values = TypeVar("_Values", float, Floats)
_Link = TypeVar("_Link", bound="Propagation")


@dataclass(frozen=True, config=_STRICT)
class CorrectionField:
    """A smooth function on the plan: the sum over knots of `height·(1 − distance/radius)³`.

    It is exactly zero farther than `radius` metres from every knot.
    """

    radius: Positive
    knots: tuple[tuple[float, float, float], ...]
    """x, y, height."""


@dataclass(frozen=True, config=_STRICT)
class Fault:
    """What the readings show to be wrong with an anchor."""

    cause: Literal["swapped", "misplaced", "moved", "wild", "frozen"]
    place: tuple[float, float] | None = None
    """Where it seems to hang."""
    other: str | None = None
    """The anchor at whose stated place it seems to hang."""

    @property
    def ignored(self) -> bool:
        """Whether no place explains its readings."""
        return self.place is None and self.other is None


@dataclass(frozen=True, config=_STRICT)
class AnchorCorrection:
    """What calibration learned of one anchor."""

    position: tuple[float, float] | None = None
    """Where the anchor stood. The correction lapses if a scenario puts the anchor elsewhere."""
    offset: float = 0.0
    offset_sd: Positive | None = None
    """How unsure that is, should learning go on."""
    bias: CorrectionField | None = None
    """Added to the mean, in units of the wall model's scale. For a map-unaware model it is in the
    unit of the observation."""
    log_scale: CorrectionField | None = None
    """Added to the logarithm of the scale."""
    threshold: float | None = None
    """In the place of the link model's."""
    fault: Fault | None = None


_Pieces: TypeAlias = tuple[tuple[float, float, float, NonNegative], ...]


@dataclass(frozen=True, config=_STRICT)
class FloorLosses:
    """Pieces of one floor. Each is the x and y of its square, its loss, and its deviation."""

    along_y: _Pieces = ()
    """Walls that run more along y than along x. Their loss is beyond the plain wall model's."""
    along_x: _Pieces = ()
    open_space: _Pieces = ()
    """Their loss is for each metre."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class LossMap:
    """How walls and open space differ from place to place, in squares of `side` metres."""

    side: Annotated[float, Field(ge=0.25)] = 1.5
    piece_sd: NonNegative = 0.0
    """The deviation of the loss of a piece of wall that is not listed."""
    open_sd: NonNegative = 0.0
    floors: dict[str, FloorLosses] = field(default_factory=dict)
    """By name. That of a lone floor is empty."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Uncertainty:
    """How far a kit and a building may be from a link model: deviations of the learner's prior."""

    offset: NonNegative = 0.0
    stretch: NonNegative = 0.0
    per_wall: NonNegative = 0.0
    anchor_offset: NonNegative = 0.0
    clock_offset: NonNegative = 0.0
    """What TDOA adds to `anchor_offset`."""
    tag_offset: NonNegative = 0.0
    """How much the tags that share a learner differ."""
    outlier_density: NonNegative = 0.0
    """The least for a model that learns. Gross errors come in patches that a walk may miss."""
    shape: NonNegative = 1.0
    """A factor on the usual freedom of the noise, the walls' deviation, the skew and the tails."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Propagation:
    """An unobstructed link: what the map-aware and map-unaware models have in common."""

    path_loss: PathLoss | None = None
    """For RSS only."""
    kind: str | None = None
    """For a kind of reading other than ranges and RSS: its name among `LAWS`."""
    offset: float = 0.0
    stretch: Annotated[float, Field(gt=-1)] = 0.0
    """The share by which the observation outgrows its free-space value."""
    noise: Positive
    """The noise's deviation at 1 m."""
    noise_exponent: float = 0.0
    correlation: Share = 0.0
    """The correlation of a link's error between readings that follow each other at once."""
    correlation_time: Positive = 1.0
    """Seconds in which that correlation falls to 1/e."""
    learn: bool = False
    """Whether the filters take these values as a prior, and learn on from there."""
    uncertainty: Uncertainty | None = None
    anchors: dict[str, AnchorCorrection] = field(default_factory=dict)

    @property
    def sensor(self) -> Sensor:
        """The readings that it describes."""
        return self.kind or ("range" if self.path_loss is None else "rss")

    @property
    def law(self) -> Law:
        """How those depend on the geometry."""
        return LAWS[self.kind] if self.kind else self.path_loss or DISTANCE

    @property
    def logarithmic(self) -> bool:
        """Whether observations are decibels of loss rather than metres."""
        return self.path_loss is not None and self.path_loss.law == "log"

    def observe(self, value: _Values) -> _Values:
        """The observation `z` for a reading in metres or dBm."""
        return self.law.observe(value)

    def reading(self, observation: _Values) -> _Values:
        """The inverse of `observe`."""
        return self.law.reading(observation)

    def line_of_sight(self, legs: Legs) -> Floats:
        """The observation expected with no wall in the way."""
        return self.offset + (1 + self.stretch) * self.law.free_space(legs)

    def clear_mean(self, distance: Floats) -> Floats:
        """`line_of_sight`, for a law that depends on the distance alone."""
        return self.line_of_sight(Legs.along_x(distance))

    def correction(self, name: str, anchor: Anchor) -> AnchorCorrection:
        """What is known of an anchor, if it still stands where it was calibrated."""
        known = self.anchors.get(name)
        if (
            known is None
            or math.dist(known.position or (anchor.x, anchor.y), (anchor.x, anchor.y)) > _SAME_PLACE
        ):
            return AnchorCorrection()
        return replace(known, bias=None, log_scale=None) if anchor.slabs else known

    def faults(self, anchors: Mapping[str, Anchor]) -> dict[str, Fault]:
        """Those of the anchors that still stand where they were stated."""
        named = [name for name, own in self.anchors.items() if own.fault and name in anchors]
        found = {name: self.correction(name, anchors[name]).fault for name in named}
        return {n: own for n, own in found.items() if own and (own.other or n) in anchors}

    def with_faults(self, faults: Mapping[str, Fault], anchors: Mapping[str, Anchor]) -> Self:
        """With these in the place of its own."""
        known = {name: replace(own, fault=None) for name, own in self.anchors.items()}
        for name, fault in faults.items():
            own, stated = self.correction(name, anchors[name]), (anchors[name].x, anchors[name].y)
            known[name] = replace(own, position=stated, fault=fault)
        return replace(self, anchors=known)

    def as_found(self, anchors: Mapping[str, Anchor]) -> Mapping[str, Anchor]:
        """The anchors where they seem to hang."""
        moved = {}
        for name, fault in self.faults(anchors).items():
            x, y = fault.place or (anchors[name].x, anchors[name].y)
            moved[name] = anchors[fault.other] if fault.other else replace(anchors[name], x=x, y=y)
        return {**anchors, **moved} if moved else anchors

    def ignored(self, anchors: Mapping[str, Anchor]) -> Floats:
        """(anchors,): a variance that drowns the readings of those that are not trusted, else 0."""
        faults = self.faults(anchors)
        return np.array([name in faults and faults[name].ignored for name in anchors]) * 1e6

    def noise_sd(self, distance: Floats) -> Floats:
        """The paper's `sd_n`."""
        return self.noise * np.maximum(distance, NEAREST) ** self.noise_exponent


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class AwareModel(Propagation):
    """A link through `N` walls.

    For `N > 0` the bias has the mean `first_wall + per_wall·N` and the deviation
    `max(wall_sd_base + wall_sd·N^wall_sd_exponent, 0)`. In the mean, each wall counts in
    proportion to its own `thickness·√(permittivity − 1)` and its material's factor.
    """

    first_wall: float = 0.0
    per_wall: float = 0.0
    plain_wall: tuple[Positive, Annotated[float, Field(gt=1)]] | None = None
    """The thickness and permittivity that `per_wall` stands for. None ignores the plan's."""
    typical_materials: bool = False
    """Whether a wall of a common material counts as `materials.py` has it, before its factor."""
    materials: dict[str, NonNegative] = field(default_factory=dict)
    levelling: NonNegative = 0.0
    """With this `k`, `N` walls count as `(1 − exp(−k·N))/k`, since waves find a way round many."""
    wall_sd_base: float = 0.0
    wall_sd: float = 0.0
    wall_sd_exponent: Positive = 1.0
    dof: Positive | None = None
    """Degrees of freedom of the Student-t tails. None is Gaussian."""
    skew: Positive = 1.0
    """The scale is multiplied by this above the mode, and divided by it below."""
    outlier_density: NonNegative = 0.0
    """A floor under the filters' density of a reading, so that a gross error pulls no way."""
    blur: NonNegative = 0.0
    """Metres over which wall counts are averaged. With 0 they are exact."""
    losses: LossMap | None = None
    threshold: float | None = None
    """For RSS: the dBm below which nothing is heard. With None, silence says nothing."""
    miss_rate: Annotated[float, Field(gt=0, lt=1)] = 0.2
    """The chance that an anchor is silent for a round though its signal is strong enough."""

    def in_site(self, anchors: Mapping[str, Anchor]) -> "AwareModel":
        """The model for a site. In one with none of its anchors, its pieces' losses lapse."""
        if self.losses is None or not self.losses.floors or not self.anchors:
            return self
        if any(self.correction(*own).position for own in anchors.items()):
            return self
        return replace(self, losses=replace(self.losses, floors={}))

    @property
    def tails(self) -> tuple[float, float]:
        """`dof`, which is infinite for the Gaussian, and `skew`."""
        return self.dof or math.inf, self.skew


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class UnawareModel(Propagation):
    """A link that is either in line of sight or not (NLOS), with no plan to say which."""

    bias: Literal["gaussian", "exponential"]
    bias_mean: NonNegative
    """The mean NLOS bias at 1 m."""
    bias_sd: NonNegative = 0.0
    """Its deviation at 1 m, if Gaussian. An exponential's equals its mean."""
    bias_exponent: float = 0.0
    """Both grow with this power of the distance."""
    nlos_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """The chance that a link is NLOS before any reading."""
    nlos_memory: Positive = 3.0
    """Seconds for which a link tends to keep its state."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Motion:
    """A velocity that wanders about zero (Ornstein-Uhlenbeck), and a random walk on top."""

    speed: NonNegative = 1.0
    """Root mean square, metres a second."""
    persistence: Positive = 4.0
    """Seconds for which the agent tends to hold its course."""
    diffusion: NonNegative = 0.05
    """Metres of random walk on each axis in one second."""
    latency: float = 0.0
    """Seconds by which readings trail the agent, as when a kit averages before it reports."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class OdometryModel:
    """How a robot's true motion follows from its odometry. Each noise is a random walk."""

    distance_scale: Positive = 1.0
    """True metres for each reported one."""
    turn_scale: Positive = 1.0
    """True radians for each reported one."""
    veer: float = 0.0
    """Unreported radians to the left for each metre forward, as from unequal wheels."""
    yaw_rate_bias: float = 0.0
    """Radians a second by which the yaw rate reads too high, as a gyroscope's does."""
    latency: float = 0.0
    """Seconds by which odometry trails the robot. Wheel commands lead it, and are negative."""
    distance_noise: NonNegative = 0.07
    """Metres of error on each axis after one metre."""
    diffusion: NonNegative = 0.02
    """Metres of error on each axis after one second."""
    veer_noise: NonNegative = 0.06
    """Radians of error after one metre."""
    turn_noise: NonNegative = 0.07
    """Radians of error after a turn of one radian."""
    heading_diffusion: NonNegative = 0.01
    """Radians of error after one second."""
    timeout: Positive = 2.0
    """Seconds of silence after which an estimator goes on without odometry."""

    def true_turn(self, reported: _Values, forward: _Values, seconds: _Values) -> _Values:
        """Radians turned in a step of `forward` metres. Wheels that stand still have no bias."""
        bias = self.yaw_rate_bias * seconds * ((reported != 0) | (forward != 0))
        return self.turn_scale * (reported - bias) + self.veer * forward

    def variances(
        self, metres: _Values, radians: _Values, seconds: _Values
    ) -> tuple[_Values, _Values]:
        """What a step adds to the variance of the position on each axis, and of the heading."""
        swerve = self.veer_noise**2 * metres + self.turn_noise**2 * radians
        return (
            self.distance_noise**2 * metres + self.diffusion**2 * seconds,
            swerve + self.heading_diffusion**2 * seconds,
        )


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class FilterSettings:
    """The particle filter's and the smoother's own settings."""

    blocked_weight: Annotated[float, Field(ge=0, le=1)] = 0.3
    """The share of its weight that a particle keeps when a wall stops it."""
    crossing_weight: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The share that it keeps when it passes through a wall whose doors the plan does not show."""
    kidnap_rate: NonNegative = 1e-4
    """The chance, in a second, that the agent is in truth anywhere else."""
    slip_rate: NonNegative = 3e-3
    """The chance, in a second, that it is nearby but out of reach, as in the next room."""
    floor_change_rate: NonNegative = 2e-3
    """The chance, in a second, of a change to a neighbouring floor where no way is marked."""
    fix_radius: Positive = 2.5
    """Metres of root-mean-square spread within which a belief is a fix."""
    added_variance: NonNegative = 0.0
    """Square metres added on each axis to the reported covariances, before their factors."""
    covariance_scale: Positive = 1.0
    """The factor on the filter's reported covariance."""
    smoother_covariance_scale: Positive = 1.0


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Baseline:
    """The parameters of the map-unaware estimators."""

    range: UnawareModel | None = None
    rss: UnawareModel | None = None
    others: tuple[UnawareModel, ...] = ()
    motion: Motion = field(default_factory=Motion)
    covariance_scale: Positive = 1.0
    """The factor on the EKF's reported covariance."""

    @property
    def links(self) -> dict[Sensor, UnawareModel]:
        """The link models that it has."""
        return _by_sensor([self.range, self.rss, *self.others])


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Model:
    """All that every estimator needs."""

    range: AwareModel | None = None
    """Serves ranges, TOA and TDOA."""
    rss: AwareModel | None = None
    others: tuple[AwareModel, ...] = ()
    """Link models that name their `kind`."""
    motion: Motion = field(default_factory=Motion)
    filter: FilterSettings = field(default_factory=FilterSettings)
    unaware: Baseline = field(default_factory=Baseline)
    odometry: OdometryModel = field(default_factory=OdometryModel)
    """Serves the filter, the smoother and the EKF alike."""
    steps: StepModel | None = None
    """None is the usual walker, on a plan whose north is unknown."""
    radio_map: RadioMapModel | None = None
    """Serves the RSS of transmitters that are not anchors."""

    @property
    def links(self) -> dict[Sensor, AwareModel]:
        """The map-aware link models that it has."""
        return _by_sensor([self.range, self.rss, *self.others])

    @property
    def mapped(self) -> bool:
        """Whether it holds radio maps."""
        return self.radio_map is not None and self.radio_map.survey is not None

    def learning(self, learn: bool | None) -> "Model":
        """The same model, set to learn while tracking or to stay fixed. None changes nothing."""
        if learn is None:
            return self
        parts = *self.links.values(), *self.unaware.links.values()
        return self.with_links(replace(part, learn=learn) for part in parts)

    def with_links(self, parts: Iterable[Propagation]) -> "Model":
        """With each link model, map-aware or not, in the place of its sensor's."""
        sides: list[dict[Sensor, Any]] = [self.links, self.unaware.links]
        for part in parts:
            sides[isinstance(part, UnawareModel)][part.sensor] = part
        aware, unaware = (
            {
                "range": own.pop("range", None),
                "rss": own.pop("rss", None),
                "others": (*own.values(),),
            }
            for own in sides
        )
        return replace(self, **aware, unaware=replace(self.unaware, **unaware))

    def __post_init__(self) -> None:
        for ranging, power in ((self.range, self.rss), (self.unaware.range, self.unaware.rss)):
            if ranging is not None and ranging.path_loss is not None:
                raise ValueError("a range model takes no path_loss")
            if power is not None and power.path_loss is None:
                raise ValueError("an rss model needs a path_loss")
        for side in (self, self.unaware):
            if any(part.kind not in LAWS for part in side.others):
                raise ValueError("a link model under `others` needs a known `kind`")
            if any(part and part.kind for part in (side.range, side.rss)):
                raise ValueError("a range or rss model takes no `kind`")


def _by_sensor(parts: Iterable[_Link | None]) -> dict[Sensor, _Link]:
    return {part.sensor: part for part in parts if part is not None}
