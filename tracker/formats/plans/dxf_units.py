"""The unit of a drawing: what its header says, and what the sizes of its parts say."""

import math

import numpy as np
import shapely

from tracker.formats import units
from tracker.maps.linework import SMALLEST_BUILDING, face_spacings
from tracker.maps.swings import find_swings, outlines

PER_METRE = units.PER_METRE | {
    "yd": 1 / 0.9144, "dm": 10, "dam": 0.1, "hm": 0.01, "km": 1e-3, "mi": 1 / 1609.344,
    "mil": 1 / 25.4e-6, "um": 1e6,
}  # fmt: skip
INSUNITS = {
    1: "in", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 9: "mil", 10: "yd", 13: "um",
    14: "dm", 15: "dam", 16: "hm", 21: "ft", 22: "in", 23: "yd",
}  # fmt: skip
UNIT_NAMES = {"in": "inches", "ft": "feet", "yd": "yards"}

_LARGEST_BUILDING = 1000.0
_RARITY = {"m": 0, "mm": 0, "cm": 0.3, "in": 0.5, "ft": 1.5}
"""How unusual it is to draw in each unit, as a negative log-probability."""
_BUILDING, _THICKNESS, _LEAF = (25.0, 0.9), (0.18, 0.55), (0.85, 0.15)
"""The usual metres of each, and the standard deviation of their logarithm."""
_WORST = 8.0
"""No one clue counts for more than this, since it may have been misread."""


class UnitClues:
    """The width of a drawing, the thickness of its walls and the width of its doors."""

    def __init__(self, walls: np.ndarray, doors: np.ndarray):
        lines = outlines(walls)
        corners = shapely.get_coordinates(lines)
        # A stray line or a title may lie far from the building.
        self.size = float(np.ptp(np.quantile(corners, (0.02, 0.98), 0, method="nearest"), 0).max())
        spacings, lengths = face_spacings(lines, self.size / 20)
        paired = np.isfinite(spacings)
        self._thickness = self._leaf = None
        if lengths[paired].sum() > lengths.sum() / 2:
            self._thickness = _typical(spacings[paired], lengths[paired])
        sizes = self.size / 500, self.size / 3
        swings = find_swings(doors, sizes) or find_swings(walls, sizes)
        if len(radii := np.array([swing.radius for swing in swings])) > 1:
            self._leaf = _typical(radii, radii)

    @property
    def likeliest(self) -> str:
        """The unit that makes the most ordinary building."""
        return min(_RARITY, key=self._misfit)

    def fault_in(self, unit: str) -> str | None:
        """Why the drawing cannot be in `unit`, if it cannot."""
        size = self.size / PER_METRE[unit]
        if unit == self.likeliest or not self.size:
            return None
        if size < SMALLEST_BUILDING or (size > _LARGEST_BUILDING and self.doubts(unit)):
            return f"{size:.3g} m across, too {'small' if size < 10 else 'large'} for a building"
        if (
            self._leaf
            and self._thickness
            and self._misfit(unit) > self._misfit(self.likeliest) + 10
        ):
            return f"a building with doors {self._leaf / PER_METRE[unit]:.2g} m wide"
        return None

    def doubts(self, unit: str) -> bool:
        """Whether another unit is far likelier."""
        return self._misfit(unit) > self._misfit(self.likeliest) + 5

    def _misfit(self, unit: str) -> float:
        def surprise(length: float | None, usual: tuple[float, float]) -> float:
            return (
                (math.log(length / PER_METRE[unit] / usual[0]) / usual[1]) ** 2 / 2 if length else 0
            )

        details = surprise(self._thickness, _THICKNESS), surprise(self._leaf, _LEAF)
        total = surprise(self.size, _BUILDING) + sum(min(each, _WORST) for each in details)
        return total + _RARITY.get(unit, 0)


def _typical(values: np.ndarray, weights: np.ndarray) -> float:
    """A little above the weighted median, since plaster and handles pull that down."""
    order = np.argsort(values)
    total = weights[order].cumsum()
    return float(values[order][total.searchsorted(0.6 * total[-1])])
