"""The keys of a scenario file. docs/scenario.md describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.sections import (
    Coordinate,
    File,
    Length,
    Point,
    Section,
    Texts,
    as_list,
    lowered,
)
from tracker.formats.logs.pattern import compiled
from tracker.formats.units import PER_METRE, PER_SECOND, TimeUnit
from tracker.models.readings import EPOCH_WINDOW, Kind

UNITS_OF_KIND: dict[str, tuple[str, ...]] = {
    "range": tuple(PER_METRE),
    "toa": tuple(PER_SECOND),
    "tdoa": (*PER_METRE, *PER_SECOND),
    "rss": ("dBm",),
}


class TableSpec(Section):
    """Where a table is, and how to read it."""

    file: File
    header: Annotated[Texts, Field(max_length=10_000)] = ()
    columns: dict[str, str] = Field(default_factory=dict)
    where: dict[str, Texts] = Field(default_factory=dict)
    missing: Texts = ()
    time_unit: Annotated[TimeUnit, BeforeValidator(lowered)] | None = None
    time_format: str | None = None
    time_offset: float = 0.0
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    topic: Texts = ()
    definitions: Annotated[tuple[File, ...], BeforeValidator(as_list)] = ()
    rate: Annotated[float, Field(ge=1e-6)] | None = None
    pattern: str | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            b"text".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is unknown. Try utf-8, utf-16 or cp1252") from None
        return name

    @field_validator("pattern")
    @classmethod
    def _is_a_pattern(cls, pattern: str) -> str:
        compiled(pattern)
        return pattern


class PositionsSpec(TableSpec):
    """A table of anchors, or of true positions."""

    unit: Length | None = None


class MeasurementSpec(TableSpec):
    """One log."""

    kind: Annotated[Literal["range", "toa", "tdoa", "rss"], BeforeValidator(lowered)]
    unit: Annotated[str, BeforeValidator(lowered)] | None = None
    wide: str | None = None
    ignore: Texts = ()
    carry: Annotated[
        tuple[Literal["time", "tag", "anchor", "reference"], ...], BeforeValidator(as_list)
    ] = ()
    split: Annotated[str, Field(min_length=1)] | None = None
    hex: Annotated[tuple[Literal["time", "value"], ...], BeforeValidator(as_list)] = ()

    @property
    def reading_kind(self) -> Kind:
        """The kind of the readings once they are in metres or dBm."""
        return "range" if self.kind == "toa" else self.kind

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        units = UNITS_OF_KIND[self.kind]
        if self.unit is not None and self.unit not in units:
            raise ValueError(f"the unit of {self.kind} is {' or '.join(units)}, not {self.unit!r}")
        if self.wide is not None and self.wide.count("{anchor}") != 1:
            raise ValueError('`wide` must hold {anchor} once, as in "rssi_{anchor}"')
        if self.wide is not None and self.split:
            raise ValueError("give `wide` or `split`, not both")
        if self.split and self.split == (self.decimal or "."):
            raise ValueError("`split` cannot be the decimal mark")
        slots = {role for role, column in self.columns.items() if "{n}" in column}
        if slots and "value" not in slots:
            raise ValueError('with {n} in `columns`, `value` needs it too, as in "range{n}"')
        return self


class OdometrySpec(TableSpec):
    """A robot's own account of its motion."""

    unit: Length | None = None
    angle_unit: Annotated[Literal["rad", "deg"], BeforeValidator(lowered)] | None = None
    wheel_base: Annotated[float, Field(ge=1e-3)] | None = None


class ImuSpec(TableSpec):
    """A phone's inertial sensors."""

    scale: Annotated[float, Field(ge=-1e3, le=1e3)] | None = None


class FloorSpec(MapSpec):
    """One floor of a building, or all the levels of one file."""

    name: str | None = None
    elevation: Coordinate | None = None


def _as_floors(value: Any) -> Any:
    return [{"file": each} if isinstance(each, str) else each for each in as_list(value)]


class AgentSpec(Section):
    """Who is tracked."""

    height: Coordinate | None = None
    tag: str | None = None
    offset: Point = (0.0, 0.0)


class PlanOnlySpec(Section):
    """The start of a scenario file, which is enough to check the plan."""

    name: str | None = None
    map: MapSpec | None = None
    floors: Annotated[
        tuple[FloorSpec, ...], BeforeValidator(_as_floors), Field(max_length=200)
    ] = ()

    @model_validator(mode="after")
    def _has_one_plan(self) -> Self:
        if self.map is None and not self.floors:
            raise ValueError("the key `map` is missing. Add it, or `floors` for a building")
        if self.map is not None and self.floors:
            raise ValueError("give `map` or `floors`, not both")
        return self


class ScenarioSpec(PlanOnlySpec):
    """A whole scenario file, less its `version`."""

    anchors: PositionsSpec | None = None
    measurements: Annotated[tuple[MeasurementSpec, ...], BeforeValidator(as_list)] = ()
    truth: PositionsSpec | None = None
    odometry: OdometrySpec | None = None
    imu: ImuSpec | None = None
    span: tuple[float | None, float | None] | None = None
    agent: AgentSpec = Field(default_factory=AgentSpec)
    model: Texts = ()
    epoch_window: Annotated[float, Field(ge=0)] = EPOCH_WINDOW
    simulated: bool = False

    @model_validator(mode="after")
    def _has_one_motion(self) -> Self:
        if self.odometry is not None and self.imu is not None:
            raise ValueError("give a robot's `odometry` or a walker's `imu`, not both")
        return self
