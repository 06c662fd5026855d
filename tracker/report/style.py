"""How each estimator looks, in every figure and page.

The colours are Okabe and Ito's, which stay distinct under the common kinds of colour blindness.
Each estimator has a marker too, so that colour is never the only cue.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

TRUTH = "#1b222c"
GRID, MUTED = "#e4e7eb", "#5d6774"


class Look(NamedTuple):
    """An estimator's name in words, its colour and its marker, as matplotlib names it."""

    label: str
    colour: str
    marker: str
    joined: bool = True
    """Whether its estimates form a path. A static estimator's do not."""
    about: str = ""


LOOKS = {
    "pf": Look("Particle filter", "#0072b2", "o", True, "map-aware, online"),
    "smoother": Look("Smoother", "#009e73", "D", True, "map-aware, sees the whole log"),
    "ekf": Look("EKF", "#d55e00", "s", True, "no map, online"),
    "mapbe": Look("MAPBE", "#cc79a7", "v", False, "map-aware, no motion model"),
    "mmse": Look("MMSE", "#56b4e9", "P", False, "map-aware, no motion model"),
    "mle": Look("MLE", "#e69f00", "X", False, "no map, no motion model"),
}


def looks_of(names: Iterable[str]) -> dict[str, Look]:
    """The look of each name. One that is no estimator's takes a colour that is still free."""
    names = list(names)
    spare = cycle([look for name, look in LOOKS.items() if name not in names] or LOOKS.values())
    return {name: LOOKS.get(name) or Look(name, *next(spare)[1:3]) for name in names}
