"""The training scans, each with the true place at which it was made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from tracker.maps.building import floors_of
from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.radio_map.scans import FreshReadings, scan_of
from tracker.models.readings import KINDS, Log, group_into_epochs
from tracker.models.recording import Recording
from tracker.numeric import Bools, Floats, Ints

_SCAN_SECONDS = 1.0
"""Readings that come one by one, as Bluetooth's do, are gathered for this long."""
_CACHED_SHARE = 0.4
"""A live reading equals the one before it less often than this."""
SPARSE_GAPS = 6.0
"""A surveyor walks straight between marks that are up to this many of the usual gaps apart."""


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

    @classmethod
    def of(cls, recordings: Sequence[Recording], model: RadioMapModel) -> "TrainingScans":
        """The fresh readings of every transmitter that is not an anchor."""
        numbers: dict[str, int] = {}
        rows = []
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
        columns, values, recording_of, time = zip(*rows, strict=True) if rows else [[[]]] * 4
        starts = np.r_[0, np.cumsum([len(each) for each in columns])]
        readings = sparse.csr_array(
            (np.concatenate(values, dtype=np.float32), np.concatenate(columns), starts),
            (len(starts) - 1, len(numbers)),
        )
        floors = (name or "" for r in recordings for name, _, _ in floors_of(r.site.plan))
        return cls(
            recordings, tuple(numbers), tuple(dict.fromkeys(floors)), readings,
            np.array(recording_of), np.array(time),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: Bools) -> "TrainingScans":
        """The chosen scans."""
        return replace(
            self, readings=self.readings[rows], recording=self.recording[rows], time=self.time[rows]
        )

    @property
    def interval(self) -> float:
        """The usual seconds between scans."""
        gaps = np.diff(self.time)[np.diff(self.recording) == 0]
        return max(float(np.median(gaps)), 0.1) if len(gaps) else 1.0

    def places(self, latency: float) -> Floats:
        """(n, 3): x, y and the floor's number, `latency` seconds earlier. NaN where unknown."""
        found = np.full((len(self), 3), np.nan)
        cuts = np.searchsorted(self.recording, np.arange(len(self.recordings) + 1))
        for recording, (start, stop) in zip(self.recordings, pairwise(cuts), strict=True):
            if (truth := recording.truth) is not None:
                times = (self.time[start:stop] - latency).clip(min=truth.time[0])
                found[start:stop, :2] = truth.at(times, SPARSE_GAPS)
                found[start:stop, 2] = [self.floors.index(f or "") for f in truth.floor_at(times)]
                found[start:stop][self.time[start:stop] < truth.time[0] - self.interval] = np.nan
        return found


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
