"""The errors that charts show. Without truth, the estimators' own uncertainty stands in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError
from tracker.estimators.track import Track
from tracker.evaluation.metrics import scored_errors
from tracker.maps.building import floors_of
from tracker.models.recording import Recording
from tracker.numeric import Floats
from tracker.report.sheet import Sheet

_CELLS_ACROSS = 30


@dataclass(frozen=True)
class Errors:
    """For each track by name: metres at each of its n epochs, and where the agent was."""

    scored: bool
    """True for distances from the truth; False for the radii that the estimators state."""
    metres: dict[str, Floats]
    """(n,), with NaN where an epoch is not scored."""
    places: dict[str, Floats]
    """(n, 2): the truth, or else the estimate, on the `sheet`."""
    sheet: Sheet

    @classmethod
    def of(cls, recording: Recording, tracks: Mapping[str, Track]) -> "Errors":
        """The errors of `tracks`, over the same epochs as their metrics."""
        if not tracks:
            raise InputError("There is no track to plot.")
        metres = {name: scored_errors(track, recording)[0] for name, track in tracks.items()}
        truth, sheet = recording.truth, Sheet(recording, tracks.values())
        if truth is not None and all(np.isfinite(each).any() for each in metres.values()):
            places = {name: sheet.truth(recording, track.time) for name, track in tracks.items()}
            return cls(True, metres, places, sheet)
        radii = {name: stated_radii(track) for name, track in tracks.items()}
        return cls(False, radii, {name: sheet.track(t) for name, t in tracks.items()}, sheet)

    @property
    def quantity(self) -> str:
        """What the metres are, for a label."""
        return "error" if self.scored else "stated uncertainty"

    def ceiling(self, percentile: float) -> float:
        """A round number of metres that holds this percentile of every track."""
        return round_up(max(float(np.nanpercentile(m, percentile)) for m in self.metres.values()))

    def cells(self, name: str, side: float) -> Floats:
        """(cells, 3): the centre's x and y, and the median, of each square that was visited."""
        known = np.isfinite(self.metres[name])
        squares = np.floor(self.places[name][known] / side)
        visited, which = np.unique(squares, axis=0, return_inverse=True)
        ordered = self.metres[name][known][which.ravel().argsort(kind="stable")]
        groups = np.split(ordered, np.bincount(which.ravel()).cumsum()[:-1])
        return np.column_stack([(visited + 0.5) * side, [np.median(group) for group in groups]])


def stated_radii(track: Track) -> Floats:
    """(n,) metres: the root-mean-square error that each estimate expects of itself."""
    return np.sqrt(track.covariance[:, :2].sum(axis=1))


def cell_side(recording: Recording) -> float:
    """Metres along a square of the error map."""
    left, bottom, right, top = floors_of(recording.site.plan)[0][1].bounds
    return round_up(max(right - left, top - bottom) / _CELLS_ACROSS, (1, 2, 2.5, 5, 10))


def round_up(value: float, steps: tuple[float, ...] = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)) -> float:
    """The least of `steps` times a power of ten that is not below `value`, nor below 0.01."""
    value = max(value, 0.01)
    power = 10.0 ** math.floor(math.log10(value))
    return next(round(step * power, 9) for step in steps if step * power >= value * (1 - 1e-9))
