"""What the sections of a scenario file are made of: paths, lists, lengths and points."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from tracker.formats import limits
from tracker.formats.units import LengthUnit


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


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


def lowered(value: Any) -> Any:
    return value.lower().replace("µ", "u").replace("dbm", "dBm") if type(value) is str else value


File: TypeAlias = Annotated[Path, AfterValidator(_beside_scenario)]
Texts: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Coordinate: TypeAlias = Annotated[float, Field(gt=-limits.COORDINATE, lt=limits.COORDINATE)]
Point: TypeAlias = tuple[Coordinate, Coordinate]
Length: TypeAlias = Annotated[LengthUnit, BeforeValidator(lowered)]


class Section(BaseModel):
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
