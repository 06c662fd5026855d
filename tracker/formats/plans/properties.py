"""The values that describe a part of a plan, in a feature's properties or a table's cells."""

import re

from tracker.errors import InputError

OBSTACLE_TYPES = ("obstacle", "furniture", "cubicle", "low_wall", "railing", "handrail")
"""The types that block motion alone."""


def word(text: str) -> str:
    """A type's name, however it was capitalised and spaced."""
    return re.sub(r"[ -]", "_", text.strip().lower())


def is_yes(value: object, key: str) -> bool:
    """A flag as people write one. Nothing is no."""
    text = str(value).strip().lower().removesuffix(".0")
    if text not in ("1", "true", "yes", "y", "x", "0", "false", "no", "n", "", "-", "none"):
        raise InputError(f"its {key} is {text!r:.40}. Write yes or no.")
    return text in ("1", "true", "yes", "y", "x")
