"""The units that files may use."""

from typing import Literal, TypeAlias

from tracker.numeric import Floats

LengthUnit: TypeAlias = Literal["m", "cm", "mm", "ft", "in"]
TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns", "days"]

PER_METRE: dict[str, float] = {"m": 1, "cm": 100, "mm": 1000, "ft": 1 / 0.3048, "in": 1 / 0.0254}
PER_SECOND: dict[str, float] = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12}
SECONDS_A_DAY = 86_400


def to_metres(lengths: Floats, unit: str | None) -> Floats:
    """Convert by division, so that 1234 mm is the very float that 1.234 m is."""
    return lengths / PER_METRE[unit or "m"]
