"""The keys under a scenario's `map`. docs/plans.md describes each."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from tracker.formats.config.sections import Coordinate, File, Point, Section, Texts, lowered
from tracker.formats.units import LengthUnit


def _as_points(value: Any) -> Any:
    flat = isinstance(value, list | tuple) and value and not hasattr(value[0], "__getitem__")
    return (
        [value] if flat or (isinstance(value, list) and value and type(value[0]) is str) else value
    )


_Mark: TypeAlias = Annotated[tuple[Point, ...], Field(min_length=1), BeforeValidator(_as_points)]
"""A point, a line of two points, or a polygon."""
_Area: TypeAlias = Annotated[tuple[Point, ...], Field(min_length=3)]

MARKS = ("doors", "obstacles", "low_walls", "stairs", "lifts", "permeable")
"""The keys that change any plan, beside `outline`."""


class MapSpec(Section):
    """The floor plan, and the user's marks on it."""

    file: File | None = None
    resolution: Annotated[float, Field(ge=1e-6, le=1e3)] | None = None
    origin: Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)] | None = None
    layers: Texts | None = None
    obstacle_layers: Texts | None = None
    unit: Annotated[Literal[LengthUnit, "deg"], BeforeValidator(lowered)] | None = None
    tidy: bool | None = None
    level: str | None = None
    doors: tuple[_Mark, ...] = ()
    outline: _Area | None = None
    obstacles: tuple[Annotated[tuple[Point, ...], Field(min_length=2)], ...] = ()
    low_walls: tuple[_Area, ...] = ()
    stairs: tuple[_Mark, ...] = ()
    lifts: tuple[_Mark, ...] = ()
    permeable: bool | None = None

    @model_validator(mode="after")
    def _has_a_floor(self) -> Self:
        if self.file is None and self.outline is None:
            raise ValueError("give a `file`, or an `outline` for a floor without walls")
        return self
