"""A whole JSON document."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.load_report import LoadReport
from tracker.formats.text import read_text


def read_json(path: Path, report: LoadReport, *, numbers_as_text: bool = False) -> Any:
    """The content of a file, with its depth bounded. Numbers are floats unless kept as text."""
    text = read_text(path, report)
    bare = re.sub(r'"(?:[^"\\\n]++|\\.)*+"?', "", text).encode("ascii", "ignore")
    brackets = np.frombuffer(bare.translate(None, _NOT_BRACKETS), np.uint8)
    depth = np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1), dtype=np.int32)
    limits.require_at_most(depth.max(initial=0), limits.NESTING, "levels", path, "Flatten it.")
    number = str if numbers_as_text else float
    try:
        return json.loads(text, parse_int=number, parse_float=number, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not JSON: "
            f"{error.msg.removesuffix(' at').lower()}. Correct it, or export it again."
        ) from None


_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
