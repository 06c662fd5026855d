"""Values as a person would type them in YAML."""

import json
import re
from typing import Any


def flow(value: Any) -> str:
    """A value on one line. Users' text is quoted, so it can be nothing but text."""
    if isinstance(value, float | int):
        return f"{value:.10g}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if re.fullmatch(r"[\w./][\w./-]*", value, re.ASCII) and value.lower() != "null":
        return value
    if "\\" in value and value.isprintable():  # A pattern is easier to read without escapes.
        return "'{}'".format(value.replace("'", "''"))
    return json.dumps(value, ensure_ascii=not value.isprintable())
