"""The parameters of every estimator. A model file is a `Model`, written out.

Every reading is first mapped to an *observation* `z` that grows with distance and with walls:
metres for ranges and for linear RSS, decibels of loss for log-distance RSS. Biases and
deviations below are in the unit of `z`. docs/model.md has the equations.
"""

import math
from dataclasses import field, replace
from typing import Annotated, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from tracker.models.radio_map.parameters import RadioMapModel, StepModel
from tracker.models.readings import Anchor, Kind
from tracker.numeric import Floats

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Share: TypeAlias = Annotated[float, Field(ge=0, lt=1)]
Sensor: TypeAlias = Literal["range", "rss"]

NEAREST = 0.1
"""Metres. Logarithms and powers take shorter distances as this one, and so stay finite."""

_SAME_PLACE = 0.25

_Values = TypeVar("_Values", float, Floats)
_Link = TypeVar("_Link", bound="Propagation")


def sensor_of(kind: Kind) -> Sensor:
    """The part of a model that describes a kind of reading. TDOA is a difference of ranges."""
    return "rss" if kind == "rss" else "range"


@dataclass(frozen=True, config=_STRICT)
class PathLoss:
    """Received power in line of sight: `power − slope·d`, or `power − 10·slope·log10(d)`, dBm."""

    law: Literal["linear", "log"]
    power: float
    slope: Positive


@dataclass(frozen=True, config=_STRICT)
class CorrectionField:
    """A smooth function on the plan: the sum over knots of `height·(1 − distance/radius)³`.

    It is exactly zero farther than `radius` metres from every knot.
    """

    radius: Positive
    knots: tuple[tuple[float, float, float], ...]
    """x, y, height."""


@dataclass(frozen=True, config=_STRICT)
class AnchorCorrection:
    """What calibration learned of one anchor."""

    position: tuple[float, float] | None = None
    """Where the anchor stood. The correction lapses if a scenario puts the anchor elsewhere."""
    offset: float = 0.0
    offset_sd: Positive | None = None
    """How unsure that is, should learning go on."""
    bias: CorrectionField | None = None
    """Added to the mean, in units of the wall model's scale."""
    log_scale: CorrectionField | None = None
    """Added to the logarithm of the scale."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Uncertainty:
    """How far a kit and a building may be from a link model: deviations of the learner's prior."""

    offset: NonNegative = 0.0
    stretch: NonNegative = 0.0
    per_wall: NonNegative = 0.0
    anchor_offset: NonNegative = 0.0
    clock_offset: NonNegative = 0.0
    """What TDOA adds to `anchor_offset`."""
    outlier_density: NonNegative = 0.0
    """The least that is learned: gross errors come in patches, which a walk may not have met."""
    shape: NonNegative = 1.0
    """A factor on the usual freedom of the noise, the walls' deviation, the skew and the tails."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Propagation:
    """An unobstructed link: what the map-aware and map-unaware models have in common."""

    path_loss: PathLoss | None = None
    """For RSS only."""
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
    def logarithmic(self) -> bool:
        """Whether observations are decibels of loss rather than metres."""
        return self.path_loss is not None and self.path_loss.law == "log"

    def observe(self, value: _Values) -> _Values:
        """The observation `z` for a reading in metres or dBm."""
        if self.path_loss is None:
            return value
        loss = self.path_loss.power - value
        return loss if self.logarithmic else loss / self.path_loss.slope

    def reading(self, observation: _Values) -> _Values:
        """The inverse of `observe`."""
        if self.path_loss is None:
            return observation
        return self.path_loss.power - observation * (
            1 if self.logarithmic else self.path_loss.slope
        )

    def clear_mean(self, distance: Floats) -> Floats:
        """The observation expected with no wall in the way."""
        if self.path_loss is not None and self.logarithmic:
            distance = 10 * self.path_loss.slope * np.log10(np.maximum(distance, NEAREST))
        return self.offset + (1 + self.stretch) * distance

    def correction(self, name: str, anchor: Anchor) -> AnchorCorrection:
        """What is known of an anchor, if it still stands where it was calibrated."""
        known = self.anchors.get(name)
        if (
            known is None
            or math.dist(known.position or (anchor.x, anchor.y), (anchor.x, anchor.y)) > _SAME_PLACE
        ):
            return AnchorCorrection()
        return replace(known, bias=None, log_scale=None) if anchor.slabs else known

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
    materials: dict[str, NonNegative] = field(default_factory=dict)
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
    motion: Motion = field(default_factory=Motion)
    covariance_scale: Positive = 1.0
    """The factor on the EKF's reported covariance."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class Model:
    """All that every estimator needs."""

    range: AwareModel | None = None
    """Serves ranges, TOA and TDOA."""
    rss: AwareModel | None = None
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
    def mapped(self) -> bool:
        """Whether it holds radio maps."""
        return self.radio_map is not None and self.radio_map.survey is not None

    def learning(self, learn: bool | None) -> "Model":
        """The same model, set to learn while tracking or to stay fixed. None changes nothing."""
        if learn is None:
            return self

        def told(part: _Link | None) -> _Link | None:
            return part and replace(part, learn=learn)

        baseline = replace(self.unaware, range=told(self.unaware.range), rss=told(self.unaware.rss))
        return replace(self, range=told(self.range), rss=told(self.rss), unaware=baseline)

    def __post_init__(self) -> None:
        for ranging, power in ((self.range, self.rss), (self.unaware.range, self.unaware.rss)):
            if ranging is not None and ranging.path_loss is not None:
                raise ValueError("a range model takes no path_loss")
            if power is not None and power.path_loss is None:
                raise ValueError("an rss model needs a path_loss")
