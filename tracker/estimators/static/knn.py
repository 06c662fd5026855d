"""The fingerprinting baseline: weighted nearest neighbours among the training scans.

It knows no plan. Readings count by their height above a threshold, raised to a power. Scans are
compared by cosine or by Sørensen's coefficient, the neighbours vote on the floor, and those on it
are averaged with weights that are inverse to their distance.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tracker.estimators.base import Estimate, elapsed
from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.radio_map.scans import FreshReadings, ScanWindow, scan_of
from tracker.models.radio_map.survey import SparseRows, Survey
from tracker.models.readings import Epoch
from tracker.numeric import Floats, Ints, kernel


class Fingerprints:
    """The training scans, indexed by transmitter. Floors are named only `in_building`."""

    def __init__(self, model: RadioMapModel, survey: Survey, in_building: bool):
        self.model, self._places = model, survey.places
        self._floors = survey.floors if in_building else (None,) * len(survey.floors)
        self.numbers = {name: number for number, name in enumerate(survey.transmitters)}
        starts, columns, values = survey.fingerprints
        shape = len(survey.places), len(survey.transmitters)
        scans = sparse.csr_array((self._features(values), columns, starts), shape)
        self._cosine = model.knn.similarity == "cosine"
        self._sizes = np.sqrt((scans * scans).sum(axis=1)) if self._cosine else scans.sum(axis=1)
        by_transmitter = scans.tocsc()
        self._index = SparseRows(by_transmitter.indptr, by_transmitter.indices, by_transmitter.data)

    def __deepcopy__(self, memo: object) -> "Fingerprints":
        return self

    def locate(self, time: float, transmitters: Ints, values: Floats) -> Estimate | None:
        """The fix for (m,) readings in dBm, unless they have nothing in common with any scan."""
        features = self._features(values)
        shared = _overlaps(self._index, transmitters, features, len(self._sizes), self._cosine)
        if not shared.any():
            return None
        if self._cosine:
            similarity = shared / np.maximum(self._sizes * np.linalg.norm(features), 1e-9)
        else:
            similarity = 2 * shared / (self._sizes + features.sum())
        count = min(self.model.knn.neighbours, int(np.count_nonzero(shared)))
        nearest = np.argpartition(-similarity, count - 1)[:count]
        weights, floors = 1 / (1.001 - similarity[nearest]), self._places[nearest, 2].astype(int)
        floor = int(np.bincount(floors, weights).argmax())
        x, y = np.average(self._places[nearest, :2], 0, weights * (floors == floor)).tolist()
        variance = self.model.knn.sd**2
        return Estimate(time, x, y, variance, variance, 0.0, floor=self._floors[floor])

    def middle(self, time: float) -> Estimate:
        """The estimate from no readings at all."""
        (x, y), spread = self._places[:, :2].mean(axis=0), self._places[:, :2].var(axis=0) + 1
        floor = self._floors[np.bincount(self._places[:, 2].astype(int)).argmax()]
        var_x, var_y = spread.tolist()
        return Estimate(time, float(x), float(y), var_x, var_y, 0.0, "searching", floor=floor)

    def _features(self, values: Floats) -> Floats:
        knn = self.model.knn
        return np.maximum(values.astype(float).clip(max=0) - knn.threshold, 0) ** knn.exponent


class NearestNeighbours:
    """Locates one phone from the readings that it made within the model's `window`."""

    def __init__(self, fingerprints: Fingerprints):
        self._fingerprints, model = fingerprints, fingerprints.model
        self._fresh = FreshReadings(model.knn.window, model.cached)
        self._window = ScanWindow(len(fingerprints.numbers), model.knn.window)
        self._last: Estimate | None = None
        self._time: float | None = None
        self.taken_at: float | None = None
        """The time of the last fix."""
        self.age = 0.0
        """Seconds by which the last fix trails the phone."""

    def fix(self, epoch: Epoch) -> Estimate | None:
        """Take in an epoch. Gives a new fix if it brings new readings."""
        elapsed(self._time, epoch.time)
        self._time = epoch.time
        powers = (reading for reading in epoch.readings if reading.kind == "rss")
        scan = scan_of(self._fresh.among(powers, epoch.time), self._fingerprints.numbers)
        if not len(scan.values):
            return None
        recent, values, ages = self._window.advance(scan, epoch.time)
        if not self._fingerprints.model.knn.gathered:
            self.age = float(ages.mean())
        return self._fingerprints.locate(epoch.time, recent, values)

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        if fix := self.fix(epoch):
            self._last, self.taken_at = fix, epoch.time
        return replace(self._last or self._fingerprints.middle(epoch.time), time=epoch.time)


@kernel
def _overlaps(index: SparseRows, heard: Ints, features: Floats, count: int, dot: bool) -> Floats:
    """(count,): each training scan's `dot` product with the features, or the sum of the lesser."""
    total = np.zeros(count)
    for i in range(len(heard)):
        for at in range(index.starts[heard[i]], index.starts[heard[i] + 1]):
            other = index.values[at]
            total[index.columns[at]] += other * features[i] if dot else min(other, features[i])
    return total
