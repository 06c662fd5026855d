"""Common building materials, as the presets know them.

The permittivities are from Recommendation ITU-R P.2040-1, Table 3. A loss is that of a wall of the
usual thickness at 2.4 GHz, by that table's conductivity and the reflection at each face. Nothing
passes through metal, so waves go round it. Its loss is that of metal-coated glass in 3GPP
TR 38.901, Table 7.4.3-1, and its permittivity is a stand-in for a detour of 1.5 m.
"""

import re
from typing import NamedTuple


class Material(NamedTuple):
    """A usual wall of it."""

    thickness: float
    """Metres. For plasterboard, that of its two sheets."""
    permittivity: float
    loss: float
    """Decibels."""


MATERIALS = {
    "metal": Material(0.25, 37.0, 23.7),
    "concrete": Material(0.2, 5.31, 10.9),
    "brick": Material(0.12, 3.75, 4.8),
    "glass": Material(0.012, 6.27, 1.9),
    "plasterboard": Material(0.025, 2.94, 1.8),
    "wood": Material(0.045, 1.99, 0.9),
}
"""The heaviest first."""

PLAIN_LOSS = 4.0
"""Decibels: what a material's loss is divided by, to give its worth in plain walls."""

_OTHER_NAMES = {
    "metal": ("steel", "aluminium", "aluminum", "iron"),
    "brick": ("bricks", "masonry"),
    "glass": ("glazing", "window"),
    "plasterboard": ("drywall", "gypsum", "sheetrock"),
    "wood": ("wooden", "timber", "plywood"),
}


def material_named(name: str | None) -> Material | None:
    """The heaviest material that a name mentions as a word, such as `Reinforced concrete`."""
    words = set(re.findall("[a-z]+", (name or "").lower()))
    known = (own for own in MATERIALS if words & {own, *_OTHER_NAMES.get(own, ())})
    return MATERIALS.get(next(known, ""))
