"""The training scans, the true places at which they were made, and those that are held back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tracker.maps.building import floors_of
from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.radio_map.scans import FreshReadings, Scan, ScanWindow, scan_of
from tracker.models.radio_map.survey import SparseRows
from tracker.models.readings import KINDS, Log, group_into_epochs
from tracker.models.recording import Recording, Trajectory
from tracker.numeric import Bools, Floats, Ints

_SCAN_SECONDS = 1.0
"""Readings that come one by one, as Bluetooth's do, are gathered for this long."""
_CACHED_SHARE = 0.4
"""A live reading equals the one before it less often than this."""
_SPARSE_GAPS = 6.0
"""A surveyor walks straight between marks that are up to this many of the usual gaps apart."""
_TRACE_SECONDS = 0.25
"""A path is traced this finely, so that a walker leaves a mark in about every walkable cell."""
_HELD_EVERY = 4
"""One walk in so many is held back. There is only one fold, since a fit of the maps is slow."""
_ENOUGH_WALKS, _PIECES, _SHORTEST_PIECE = 12, 24, 10
"""Under 12 walks are too few to choose from. They are cut into 24 pieces of 10 scans or more."""
_MOST_TRIED, _MOST_TRIED_IN_ONE = 800, 30
"""Scans that a trial tracks, in all and in one walk. This bounds the time."""


@dataclass(frozen=True)
class TrainingScans:
    """n scans of t transmitters, in order of recording and time."""

    recordings: Sequence[Recording]
    transmitters: tuple[str, ...]
    floors: tuple[str, ...]
    readings: sparse.csr_array
    """(n, t) dBm."""
    recording: Ints
    time: Floats
    """(n,) seconds at which the readings say that they were made."""
    arrivals: Sequence[tuple[Scan, float]]
    """Each scan with its ages, and the time at which it came."""

    @classmethod
    def of(cls, recordings: Sequence[Recording], model: RadioMapModel) -> "TrainingScans":
        """The fresh readings of every transmitter that is not an anchor."""
        numbers: dict[str, int] = {}
        rows, arrivals = [], []
        for index, recording in enumerate(recordings):
            log, fresh = _powers(recording.log), FreshReadings(model.oldest, model.cached)
            for name in (log.anchor_ids[code] for code in np.unique(log.anchor)):
                if name not in recording.site.anchors:
                    numbers.setdefault(name, len(numbers))
            for epoch in group_into_epochs(log, max(recording.epoch_window, _SCAN_SECONDS)):
                scan = scan_of(fresh.among(epoch.readings, epoch.time), numbers)
                heard, first = np.unique(scan.transmitters, return_index=True)
                if len(heard):
                    powers = scan.values[first].clip(max=-1)
                    rows.append((heard, powers, index, epoch.time - np.median(scan.ages)))
                    arrivals.append((Scan(heard, powers, scan.ages[first]), epoch.time))
        columns, values, recording_of, time = zip(*rows, strict=True) if rows else [[[]]] * 4
        starts = np.r_[0, np.cumsum([len(each) for each in columns])]
        readings = sparse.csr_array(
            (np.concatenate(values, dtype=np.float32), np.concatenate(columns), starts),
            (len(starts) - 1, len(numbers)),
        )
        floors = (name or "" for r in recordings for name, _, _ in floors_of(r.site.plan))
        return cls(
            recordings, tuple(numbers), tuple(dict.fromkeys(floors)), readings,
            np.array(recording_of), np.array(time), arrivals,
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def interval(self) -> float:
        """The usual seconds between scans."""
        return _interval(self.time, self.recording)

    def places(self, latency: float) -> Floats:
        """(n, 3): x, y and the floor's number, `latency` seconds earlier. NaN where unknown."""
        found = np.full((len(self), 3), np.nan)
        for index, truth in self._truths():
            own = (self.recording == index) & (self.time >= truth.time[0] - self.interval)
            found[own] = self._on_path(truth, (self.time[own] - latency).clip(min=truth.time[0]))
        return found

    def fingerprints(self, rows: Bools, seconds: float) -> tuple[SparseRows, Floats]:
        """Some scans, gathered over a window as `knn` gathers a phone's, and their (m, 3) places.

        A scan's place is where it arrived, or where it was made if the truth ends in between.
        """
        numbers, found = np.flatnonzero(rows), []
        breaks = (np.diff(numbers) > 1) | (np.diff(self.recording[numbers]) != 0)
        for run in np.split(numbers, np.flatnonzero(breaks) + 1):
            window = ScanWindow(len(self.transmitters), seconds)
            found += [window.advance(*self.arrivals[number]) for number in run]
        columns, values, _ = zip(*found, strict=True)
        starts = np.r_[0, np.cumsum([len(each) for each in columns])]
        table = SparseRows(starts, np.concatenate(columns), np.concatenate(values, dtype="f4"))
        return table, self._arrival_places[rows]

    @cached_property
    def _arrival_places(self) -> Floats:
        places = replace(self, time=np.array([time for _, time in self.arrivals])).places(0.0)
        return np.where(np.isnan(places[:, :1]), self.places(0.0), places)

    def walked(self, rows: Bools) -> Floats:
        """(m, 3): the true paths, finely traced, within one interval before the chosen scans."""
        interval = _interval(self.time[rows], self.recording[rows])
        back = np.arange(0, min(interval, 10.0), _TRACE_SECONDS)
        walked = np.concatenate([
            self._on_path(truth, (self.time[rows & (self.recording == index), None] - back).ravel())
            for index, truth in self._truths()
        ])  # fmt: skip
        return walked[np.isfinite(walked[:, 0])]

    def hold_back(self, known: Bools) -> tuple[Bools, list[Recording]]:
        """Hold back some of the (n,) scans with a `known` place, in whole walks or long pieces.

        Returns which scans those are, and the walks among them that trials track.
        """
        piece = self.recording.copy()
        if len(np.unique(piece[known])) < _ENOUGH_WALKS:
            length = max(known.sum() // _PIECES, _SHORTEST_PIECE)
            piece = piece * len(self) + np.cumsum(known) // length
        chosen = np.random.default_rng(0).permutation(np.unique(piece[known]))[::_HELD_EVERY]
        walks, room = [], _MOST_TRIED
        for each in chosen:
            rows = np.flatnonzero((piece == each) & known)[:_MOST_TRIED_IN_ONE]
            recording, time = self.recordings[self.recording[rows[0]]], self.time[rows]
            walks.append(_cut(recording, time[0] - 1e-3, time[-1] + self.interval))
            if (room := room - len(rows)) <= 0:
                break
        return np.isin(piece, chosen), walks

    def _truths(self) -> list[tuple[int, Trajectory]]:
        return [(n, r.truth) for n, r in enumerate(self.recordings) if r.truth is not None]

    def _on_path(self, truth: Trajectory, times: Floats) -> Floats:
        floors = [self.floors.index(name or "") for name in truth.floor_at(times)]
        return np.c_[truth.at(times, _SPARSE_GAPS), floors]


def is_cached(recordings: Sequence[Recording]) -> bool:
    """Whether the logs repeat old readings without giving their `age`."""
    same = pairs = 0
    for log in (_powers(r.log) for r in recordings if r.log.age is None):
        order = np.argsort(log.anchor, kind="stable")
        again = np.diff(log.anchor[order]) == 0
        same += int((again & (np.diff(log.value[order]) == 0)).sum())
        pairs += int(again.sum())
    return same > _CACHED_SHARE * pairs


def _powers(log: Log) -> Log:
    return log.select(log.kind == KINDS.index("rss"))


def _interval(time: Floats, recording: Ints) -> float:
    gaps = np.diff(time)[np.diff(recording) == 0]
    return max(float(np.median(gaps)), 0.1) if len(gaps) else 1.0


def _cut(recording: Recording, start: float, end: float) -> Recording:
    """The readings of transmitters at unknown places between two times, and the steps."""
    log, anchors = recording.log, recording.site.anchors
    unplaced = np.array([name not in anchors for name in log.anchor_ids])[log.anchor]
    return replace(
        recording,
        log=log.select((log.time >= start) & (log.time <= end) & unplaced),
        steps=tuple(step for step in recording.steps if start - 3 <= step.time <= end),
    )
