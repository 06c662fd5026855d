"""How large an input may be. Each limit is far above real use, and docs/scenario.md lists them."""

from tracker.errors import InputError

TABLE_BYTES = 4_000_000_000
"""A log or other table in text, once unzipped."""
BAG_BYTES = 200_000_000_000
"""A bag is read a message at a time, and may hold camera images too."""
WORKBOOK_BYTES = 1_000_000_000
"""A workbook, once unzipped."""
DOCUMENT_BYTES = 200_000_000
"""A file that is held whole: GeoJSON, DXF, an image or a workbook."""
YAML_BYTES = 20_000_000
YAML_VALUES = 2_000_000
"""Values in a YAML file, counting each use of an alias in full."""
LINE_CHARACTERS = 1_000_000
PATTERN_CHARACTERS = 2000
PATTERN_REPEATS = 10_000
"""The counts in a `pattern`'s braces, multiplied together."""
PATTERN_SECONDS = 0.5
"""For a `pattern` on one line."""
JSON_LINES = 10_000
"""Lines that one JSON object of a log may span."""
JSON_PARTS = 10_000_000
"""Arrays and objects in a plan."""
READINGS = 50_000_000
READINGS_UNCOUNTED = 15_000_000
"""A longer log is read twice, so that one past the limit is refused before it fills the memory."""
PDF_SECONDS, PDF_MEMORY = 15, 1_200_000_000
"""Processor time and bytes, to draw one page."""
PIXELS = 100_000_000
SEGMENTS = 1_000_000
NESTING = 32
"""Levels of YAML, JSON or DXF blocks."""
COORDINATE = 1e8
"""Metres from the origin. Any grid on Earth stays below it."""


def require_at_most(count: float, limit: float, what: str, source: object, mend: str) -> None:
    """Refuse `source`, a file, if it holds more than `limit` of `what`."""
    if count > limit:
        raise InputError(f"{source}: it has more than the limit of {limit:,.0f} {what}. {mend}")
