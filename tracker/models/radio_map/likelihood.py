"""The likelihood of a scan, given a radio map for each transmitter.

The map says how strongly transmitter j is expected in cell c, as a class `s(j, c)`. One table,
counted on walks that the map had not seen, gives the chance `p(z | s)` of a reading of z dBm, and
so the chance `p(s)` of any reading. A scan is n draws from all that can be heard in a cell:

    log L(c) = Σ_heard log p(z_j − level | s(j, c)) − n · log Σ_all p(s(j, c)).

The last term is the evidence of silence: a cell loses by all that should be heard there and is
not. As n is taken as given, a scan that is partial or cut short misleads no one.

Errors are far from independent, so the sum is tempered: the readings of the last few seconds
count as the root of their number. A phone's `level` is learned at each scan's likeliest cell.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.models.radio.observations import ObservationBuilder, Observations
from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.radio_map.scans import FreshReadings, Scan, scan_of
from tracker.models.radio_map.survey import STRONGEST, WEAKEST, SparseRows, Survey, SurveyCells
from tracker.models.readings import Reading
from tracker.numeric import Floats, Ints, kernel

_LEVELS = np.arange(-20, 21)
"""Decibels that a phone may add."""
_LEVEL_MEMORY, _LEVEL_ROUNDS, _LEVEL_STEP = 60.0, 4, 3
_SURELY_HEARD = 0.6
"""Of the best chance of being heard. Of weaker classes, only the luckier readings are heard."""


class ScanFactor(NamedTuple):
    """The factor that a scan adds to a likelihood. It comes last among an epoch's factors."""

    cells: SurveyCells
    scores: Floats
    """(cells,): the log-likelihood, which peaks at 0."""
    age: float
    """Seconds since the readings were made."""
    alone: float
    """The factor on `scores` for one who has not used the scans before it."""

    def at(self, points: Floats) -> Floats:
        """(n,): the log-likelihood at (n, 2) points."""
        return self.scores.take(self.cells.locate(points))


class RadioMap:
    """A survey, laid on a plan."""

    def __init__(self, plan: FloorPlan, model: RadioMapModel, survey: Survey):
        self.model, self._strengths, self.cell = model, survey.strengths, survey.grid.cell
        self.cells = SurveyCells(plan, survey.floors, survey.grid)
        self.numbers = {name: number for number, name in enumerate(survey.transmitters)}
        chances = survey.chances.astype(float)
        self._log_chances = np.log(chances)
        self._gains = np.log(chances / chances[:, :1]).astype(np.float32)
        self._faintest = float(np.percentile(survey.fingerprints.values, 1))
        self._at_least = chances[::-1].cumsum(axis=0)[::-1]
        """By bin and class: the chance of a reading that is so strong, or stronger."""
        self._sure = self._at_least[0] > _SURELY_HEARD * self._at_least[0].max()
        self._silences: dict[int, Floats] = {}

    def __deepcopy__(self, memo: object) -> "RadioMap":
        return self

    def scores(self, scan: Scan, level: float = 0.0) -> Floats:
        """(cells,): the log-likelihood of a scan, up to a constant, before tempering.

        What a phone hears only because it reads higher than those of the survey is left out.
        """
        shared = scan.values - level > self._faintest - _LEVEL_STEP
        scores = int(shared.sum()) * self._silence(_LEVEL_STEP * round(min(level, 0) / _LEVEL_STEP))
        bins = _bins(scan.values[shared] - level)
        _add_scan(scores, self._strengths, scan.transmitters[shared], bins, self._gains)
        return scores

    def level_scores(self, scan: Scan, cell: int) -> Floats:
        """The log-likelihood of each of `_LEVELS`, for a scan that was made in `cell`."""
        classes = _column(self._strengths, scan.transmitters, cell)
        values, classes = scan.values[self._sure[classes]], classes[self._sure[classes]]
        bins = _bins(np.maximum(values - _LEVELS[:, None], self._faintest))
        heard = self._at_least[self._least(_LEVELS)][:, classes]
        return (self._log_chances[bins, classes] - np.log(heard)).sum(axis=1)

    def _least(self, levels: Ints) -> Ints:
        """The weakest bin that phones of these levels hear. One that reads low hears less."""
        return np.where(levels < 0, _bins(self._faintest - levels), 0)

    def _silence(self, level: int) -> Floats:
        """(cells,): minus the logarithm of how many transmitters such a phone should hear."""
        if level not in self._silences:
            heard = self._at_least[self._least(np.array([level]))[0]]
            audible = np.full(self.cells.count, len(self.numbers) * heard[0])
            _add_rows(audible, self._strengths, heard - heard[0])
            self._silences[level] = -np.log(audible).astype(np.float32)
        return self._silences[level]


class ScanBuilder:
    """Takes the RSS of all but the anchors as scans, and learns a phone's level.

    The anchors' readings go to `anchored`.
    """

    def __init__(self, anchored: ObservationBuilder, maps: RadioMap):
        self._anchored, self._map = anchored, maps
        self._scanned = FreshReadings(maps.model.oldest, maps.model.cached)
        self._time, self._recent = 0.0, 0.0
        self._level_scores = np.zeros(len(_LEVELS))
        self.level = 0.0
        """Decibels by which the phone reads higher than those of the survey."""

    def fresh(self, readings: Sequence[Reading], time: float) -> Sequence[Reading]:
        """See `ObservationBuilder`."""
        anchored, scanned = self._split(readings)
        return [*self._anchored.fresh(anchored, time), *self._scanned.among(scanned, time)]

    def factors(
        self, readings: Sequence[Reading], time: float | None = None
    ) -> Sequence[Observations | ScanFactor]:
        """See `ObservationBuilder`. Without a `time`, a scan is taken as the only one."""
        anchored, scanned = self._split(readings)
        tables = self._anchored.factors(anchored, time)
        if not scanned:
            return tables
        if time is None:
            return [*tables, *ScanBuilder(self._anchored, self._map).factors(scanned, 0.0)]
        scan = scan_of(self._scanned.among(scanned, time), self._map.numbers)
        return [*tables, self._factor(scan, time)] if len(scan.values) else tables

    def _split(self, readings: Sequence[Reading]) -> tuple[list[Reading], list[Reading]]:
        parts: tuple[list[Reading], list[Reading]] = [], []
        anchors = self._anchored.anchors
        for reading in readings:
            parts[reading.kind == "rss" and reading.anchor not in anchors].append(reading)
        return parts

    def _factor(self, scan: Scan, time: float) -> ScanFactor:
        model, count = self._map.model, len(scan.values)
        seconds, self._time = abs(time - self._time), time
        before = self._recent * math.exp(-seconds / model.memory)
        self._recent = before + count
        weight = model.weight * (math.sqrt(self._recent) - math.sqrt(before)) / count
        earlier = self._level_scores * math.exp(-seconds / _LEVEL_MEMORY)
        for _ in range(_LEVEL_ROUNDS):  # The likeliest cell and the level each depend on the other.
            scores, level = self._map.scores(scan, self.level), self.level
            best = int(scores.argmax())
            if model.level_sd > 0:
                self._level_scores = earlier + weight * self._map.level_scores(scan, best)
                belief = self._level_scores - (_LEVELS / model.level_sd) ** 2 / 2
                self.level = float(np.average(_LEVELS, weights=np.exp(belief - belief.max())))
            if abs(self.level - level) < 1:
                break
        age = float(np.median(scan.ages)) + model.latency
        alone = model.weight / math.sqrt(count) / weight
        return ScanFactor(self._map.cells, (scores - scores[best]) * weight, age, alone)


def _bins(values: Floats) -> Ints:
    return np.rint(values.clip(WEAKEST, STRONGEST)).astype(np.int64) - WEAKEST


@kernel
def _add_rows(total: Floats, strengths: SparseRows, by_class: Floats) -> None:
    for at in range(len(strengths.columns)):
        total[strengths.columns[at]] += by_class[strengths.values[at]]


@kernel
def _add_scan(total: Floats, strengths: SparseRows, heard: Ints, bins: Ints, gains: Floats) -> None:
    for i in range(len(heard)):
        run = slice(strengths.starts[heard[i]], strengths.starts[heard[i] + 1])
        cells, classes, gain = strengths.columns[run], strengths.values[run], gains[bins[i]]
        for at in range(len(cells)):
            total[cells[at]] += gain[classes[at]]


@kernel
def _column(strengths: SparseRows, heard: Ints, cell: int) -> Ints:
    classes = np.zeros(len(heard), np.int64)
    for i in range(len(heard)):
        start, stop = strengths.starts[heard[i]], strengths.starts[heard[i] + 1]
        at = start + np.searchsorted(strengths.columns[start:stop], cell)
        if at < stop and strengths.columns[at] == cell:
            classes[i] = strengths.values[at]
    return classes
