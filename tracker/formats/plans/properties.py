"""The values that describe a part of a plan, in properties, in cells and in other tools' YAML."""

import re
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from tracker.errors import InputError

OBSTACLE_TYPES = ("obstacle", "furniture", "cubicle", "low_wall", "railing", "handrail")
"""The types that block motion alone."""


class ForeignSection(BaseModel):
    """A section of another tool's YAML. Keys that are unknown or empty are passed over."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        return {key: value for key, value in content.items() if value not in (None, "", [], {})}


def first(count: int) -> BeforeValidator:
    """Keeps the first items of a list."""
    return BeforeValidator(lambda items: items[:count] if isinstance(items, list) else items)


def word(text: str) -> str:
    """A type's name, however it was capitalised and spaced."""
    return re.sub(r"[ -]", "_", text.strip().lower())


def is_yes(value: object, key: str, strict: bool = True) -> bool:
    """A flag as people write one. Nothing is no."""
    text = str(value).strip().lower().removesuffix(".0")
    if strict and text not in (
        "1",
        "true",
        "yes",
        "y",
        "x",
        "0",
        "false",
        "no",
        "n",
        "",
        "-",
        "none",
    ):
        raise InputError(f"its {key} is {text!r:.40}. Write yes or no.")
    return text in ("1", "true", "yes", "y", "x")
