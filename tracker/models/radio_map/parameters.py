"""The parts of a model for transmitters at unknown places, and for a walker's steps."""

from dataclasses import field
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, InstanceOf
from pydantic.dataclasses import dataclass
from pydantic.json_schema import SkipJsonSchema

from tracker.models.radio_map.survey import Survey

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class KnnModel:
    """Weighted nearest neighbours among the training scans."""

    neighbours: Annotated[int, Field(ge=1)] = 7
    similarity: Literal["cosine", "sorensen"] = "cosine"
    threshold: float = -100.0
    """dBm. A reading counts by how far it lies above this, raised to `exponent`."""
    exponent: Annotated[float, Field(gt=0, le=8)] = 1.0
    window: Annotated[float, Field(ge=0)] = 5.0
    """Seconds for which a reading stays in the fingerprint, from when it was made."""
    gathered: bool = False
    """Whether the training scans were gathered over that window too, and placed at its end. A fix
    then tells where the phone is. Otherwise it tells where the readings were made."""
    sd: Annotated[float, Field(gt=0)] = 5.0
    """Metres of error on each axis."""
    ekf_sd: Annotated[float, Field(gt=0)] = 5.0
    """The same, as the EKF takes it. Fixes repeat their errors, so it may be more."""


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class RadioMapModel:
    """How scans are weighed against a survey."""

    file: str | None = None
    """The survey's arrays, beside the model file. Without it, nothing has been learned yet."""
    survey: Annotated[SkipJsonSchema[InstanceOf[Survey]] | None, Field(exclude=True)] = None
    weight: Annotated[float, Field(gt=0)] = 0.5
    """n readings close in time count as `weight·√n` independent ones."""
    memory: Annotated[float, Field(gt=0)] = 4.0
    """Seconds within which readings count as close in time."""
    oldest: Annotated[float, Field(ge=0)] = 5.0
    """Seconds of `age` beyond which a reading is not used."""
    cached: bool = False
    """Whether a value that has not changed is the old reading again, where there is no `age`."""
    latency: float = 0.0
    """Seconds by which readings are older than they say."""
    level_sd: Annotated[float, Field(ge=0)] = 5.0
    """Decibels by which a phone may read higher or lower than those of the survey."""
    walkable_rate: Annotated[float, Field(ge=0)] = 0.3
    """How often in a second the walkable space counts as evidence. With 0 it is not used."""
    knn: KnnModel = field(default_factory=KnnModel)


@dataclass(frozen=True, kw_only=True, config=_STRICT)
class StepModel:
    """How a walker's true motion follows from the steps that a phone detects."""

    length_scale: Annotated[float, Field(gt=0)] = 1.0
    """True metres for each detected one."""
    length_sd: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The share by which that differs from walker to walker, and from minute to minute."""
    east: float | None = None
    """Radians from the plan's x axis to the compass's east. None is unknown."""
    heading_sd: Annotated[float, Field(gt=0)] = 0.13
    """Radians of the compass's lasting error."""
    memory: Annotated[float, Field(ge=1)] = 60.0
    """Steps over which the errors of length and heading last."""
    noise: Annotated[float, Field(gt=0)] = 0.22
    """Metres of error on each axis in one step."""
    diffusion: Annotated[float, Field(ge=0)] = 0.15
    """Metres on each axis in a second without steps."""
    timeout: Annotated[float, Field(gt=0)] = 2.5
    """Seconds of silence after which an estimator goes on without steps."""
