"""The keys of a scenario file. docs/scenario.md describes each."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from tracker.formats import limits
from tracker.formats.units import PER_METRE, PER_SECOND, LengthUnit, TimeUnit
from tracker.models.readings import EPOCH_WINDOW, Kind

UNITS_OF_KIND: dict[str, tuple[str, ...]] = {
    "range": tuple(PER_METRE),
    "toa": tuple(PER_SECOND),
    "tdoa": (*PER_METRE, *PER_SECOND),
    "rss": ("dBm",),
}


def resolve_path(written: str | Path, folder: Path) -> Path:
    """A path from a file in `folder`, with `~` and `${VARIABLE}` expanded.

    A variable that is not set stays as it is, to be reported if the file is ever needed.
    """
    text = str(written).replace("\\", "/")
    text = re.sub(r"\$\{(\w+)\}", lambda match: _variable(match[1]) or match[0], text)
    return folder / os.path.expanduser(text)  # noqa: PTH111 (Path's raises for an unknown user)


def _variable(name: str) -> str | None:
    value = os.environ.get(name)
    # The shell's relative paths start from the working folder, not from the scenario's.
    return str(Path(value).absolute()) if value and Path(value).exists() else value


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    return path if info.context is None else resolve_path(path, info.context)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


def _lower(value: Any) -> Any:
    return value.lower().replace("µ", "u").replace("dbm", "dBm") if type(value) is str else value


def _as_points(value: Any) -> Any:
    flat = isinstance(value, list | tuple) and value and not hasattr(value[0], "__getitem__")
    return (
        [value] if flat or (isinstance(value, list) and value and type(value[0]) is str) else value
    )


_File: TypeAlias = Annotated[Path, AfterValidator(_beside_scenario)]
_Texts: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
_Positive: TypeAlias = Annotated[float, Field(gt=0)]
_Coordinate: TypeAlias = Annotated[float, Field(gt=-limits.COORDINATE, lt=limits.COORDINATE)]
_Point: TypeAlias = tuple[_Coordinate, _Coordinate]
_Door: TypeAlias = Annotated[tuple[_Point, ...], Field(min_length=1), BeforeValidator(_as_points)]
_Length: TypeAlias = Annotated[LengthUnit, BeforeValidator(_lower)]


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, content: Any) -> Any:
        """A key with nothing after it is a key left out."""
        if not isinstance(content, dict):
            return content
        return {k: v for k, v in content.items() if v is not None or k not in cls.model_fields}


class MapSpec(_Section):
    """The floor plan, and the user's marks on it."""

    file: _File | None = None
    resolution: Annotated[float, Field(ge=1e-6, le=1e3)] | None = None
    origin: Annotated[tuple[_Coordinate, ...], Field(min_length=2, max_length=3)] | None = None
    layers: _Texts | None = None
    unit: Annotated[Literal[LengthUnit, "deg"], BeforeValidator(_lower)] | None = None
    level: str | None = None
    doors: tuple[_Door, ...] = ()
    outline: Annotated[tuple[_Point, ...], Field(min_length=3)] | None = None

    @model_validator(mode="after")
    def _has_a_floor(self) -> Self:
        if self.file is None and self.outline is None:
            raise ValueError("give a `file`, or an `outline` for a floor without walls")
        return self


class TableSpec(_Section):
    """Where a table is, and how to read it."""

    file: _File
    columns: dict[str, str] = {}
    where: dict[str, _Texts] = {}
    missing: _Texts = ()
    time_unit: Annotated[TimeUnit, BeforeValidator(_lower)] | None = None
    time_format: str | None = None
    time_offset: float = 0.0
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    topic: _Texts = ()
    definitions: Annotated[tuple[_File, ...], BeforeValidator(_as_list)] = ()
    rate: _Positive | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            b"text".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is unknown. Try utf-8, utf-16 or cp1252") from None
        return name


class PositionsSpec(TableSpec):
    """A table of anchors, or of true positions."""

    unit: _Length | None = None


class MeasurementSpec(TableSpec):
    """One log."""

    kind: Annotated[Literal["range", "toa", "tdoa", "rss"], BeforeValidator(_lower)]
    unit: Annotated[str, BeforeValidator(_lower)] | None = None
    wide: str | None = None
    ignore: _Texts = ()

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
        return self


class OdometrySpec(TableSpec):
    """A robot's own account of its motion."""

    unit: _Length | None = None
    angle_unit: Annotated[Literal["rad", "deg"], BeforeValidator(_lower)] | None = None
    wheel_base: Annotated[float, Field(ge=1e-3)] | None = None


class AgentSpec(_Section):
    """Who is tracked."""

    height: _Coordinate | None = None
    tag: str | None = None
    offset: _Point = (0.0, 0.0)


class PlanOnlySpec(_Section):
    """The start of a scenario file, which is enough to check the plan."""

    name: str | None = None
    map: MapSpec


class ScenarioSpec(PlanOnlySpec):
    """A whole scenario file, less its `version`."""

    anchors: PositionsSpec
    measurements: Annotated[tuple[MeasurementSpec, ...], BeforeValidator(_as_list)] = ()
    truth: PositionsSpec | None = None
    odometry: OdometrySpec | None = None
    span: tuple[float | None, float | None] | None = None
    agent: AgentSpec = Field(default_factory=AgentSpec)
    model: _Texts = ()
    epoch_window: Annotated[float, Field(ge=0)] = EPOCH_WINDOW
    simulated: bool = False
