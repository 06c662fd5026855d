"""How each estimator looks, in every figure and page.

The colours are Okabe and Ito's, which stay distinct under the common kinds of colour blindness.
Each estimator has a marker too, so that colour is never the only cue.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from tracker.numeric import Floats

TRUTH = "#1b222c"
GRID, MUTED, CLEAR_GREY = "#e4e7eb", "#5d6774", "#a3abb5"
HEAT = ("#fdeaa0", "#f9b555", "#e5693f", "#a82c62", "#3f1263")
"""From small errors to large. It darkens steadily, so it reads in grey too."""


class Look(NamedTuple):
    """An estimator's name in words, its colour and its marker, as matplotlib names it."""

    label: str
    colour: str
    marker: str
    joined: bool = True
    """Whether its estimates form a path. A static estimator's do not."""
    about: str = ""

    @property
    def prose(self) -> str:
        """The label in the middle of a sentence."""
        return self.label if self.label.isupper() else self.label.lower()


LOOKS = {
    "pf": Look("Particle filter", "#0072b2", "o", True, "map-aware, online"),
    "smoother": Look("Smoother", "#009e73", "D", True, "map-aware, sees the whole log"),
    "ekf": Look("EKF", "#d55e00", "s", True, "no map, online"),
    "mapbe": Look("MAPBE", "#cc79a7", "v", False, "map-aware, no motion model"),
    "mmse": Look("MMSE", "#56b4e9", "P", False, "map-aware, no motion model"),
    "mle": Look("MLE", "#e69f00", "X", False, "no map, no motion model"),
    "knn": Look("KNN", "#8c6d31", "p", False, "nearest training scans, no map"),
}

OUTLINES = {
    "o": "M1 0A1 1 0 0 1-1 0A1 1 0 0 1 1 0Z",
    "D": "M0-1.25 1.25 0 0 1.25-1.25 0Z",
    "p": "M0-1.15 1.1-.35.68.93H-.68L-1.1-.35Z",
    "s": "M-.88-.88H.88V.88H-.88Z",
    "v": "M-1.15-.85H1.15L0 1.2Z",
    "P": "M-.4-1.1H.4V-.4H1.1V.4H.4V1.1H-.4V.4H-1.1V-.4H-.4Z",
    "X": "M0-.55.55-1.1 1.1-.55.55 0 1.1.55.55 1.1 0 .55-.55 1.1-1.1.55-.55 0-1.1-.55-.55-1.1Z",
}
"""Each marker as an SVG path about the origin, with a radius near 1."""


def looks_of(names: Iterable[str]) -> dict[str, Look]:
    """The look of each name. One that is no estimator's takes a colour that is still free."""
    names = list(names)
    spare = cycle([look for name, look in LOOKS.items() if name not in names] or LOOKS.values())
    return {name: LOOKS.get(name) or Look(name, *next(spare)[1:3]) for name in names}


def gap_of(time: Floats) -> float:
    """Seconds of silence beyond which no line joins two points of a series at these times."""
    return max(5.0, 10 * float(np.median(np.diff(time)))) if len(time) > 1 else 5.0
