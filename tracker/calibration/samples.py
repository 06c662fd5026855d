"""Readings paired with the true position at their time: what every fit starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from tracker.models.parameters import AwareModel, Sensor
from tracker.models.radio.obstruction import Obstruction, materials_of, obstruction_at
from tracker.models.readings import KINDS, Anchor, Log
from tracker.models.recording import Recording, Site
from tracker.numeric import Bools, Floats, Ints


@dataclass(frozen=True)
class Samples:
    """n readings of one sensor. A TDOA round appears as arrivals, with its reference's at 0."""

    sites: tuple[Site, ...]
    names: tuple[str, ...]
    recording: Ints
    """Indices into `sites`."""
    anchor: Ints
    """Indices into `names`."""
    time: Floats
    point: Floats
    """(n, 2): the agent's true position."""
    distance: Floats
    value: Floats
    round: Ints
    """Arrivals with the same number share an unknown clock offset; -1 for a lone reading."""

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: Bools | Ints) -> "Samples":
        """The chosen rows."""
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[2:]})

    def fixed_anchors(self) -> dict[int, Anchor]:
        """The anchors that were heard, and that stand in one place in every site."""
        fixed = {}
        for index in np.unique(self.anchor).tolist():
            name = self.names[index]
            seen = [site.anchors[name] for site in self.sites if name in site.anchors]
            if len({(anchor.x, anchor.y) for anchor in seen}) == 1:
                fixed[index] = seen[0]
        return fixed

    def materials(self) -> list[str]:
        """The materials of all the plans, in the order of `obstruction`'s loads."""
        return sorted({name for site in self.sites for name in materials_of(site.plan)})

    def obstruction(self, model: AwareModel) -> Obstruction:
        """The walls on each sample's link, as `model` sees them."""
        materials = self.materials()
        layers = np.zeros((4 + len(materials), len(self)))
        link = self.recording * len(self.names) + self.anchor
        for key in np.unique(link).tolist():
            site, name = self.sites[key // len(self.names)], self.names[key % len(self.names)]
            rows = np.flatnonzero(link == key)
            seen = obstruction_at(site.plan, site.anchors[name], model, self.point[rows])
            where = [0, 1, 2, 3, *(4 + materials.index(m) for m in materials_of(site.plan))]
            layers[np.array(where)[:, None], rows] = np.vstack(seen)
        return Obstruction(layers[0], layers[1], layers[2], layers[3:])


def samples_of(recordings: Sequence[Recording], sensor: Sensor, latency: float = 0.0) -> Samples:
    """The sensor's readings for which the truth is known, `latency` seconds before each."""
    names = tuple(dict.fromkeys(name for r in recordings for name in r.log.anchor_ids))
    parts, rounds = [], 0
    for index, recording in enumerate(recordings):
        if recording.truth is None:
            continue
        site, log = recording.site, recording.log
        log = log.select((log.kind == KINDS.index("rss")) == (sensor == "rss"))
        time, anchor, value, number = _as_arrivals(log, recording.epoch_window)
        point, distance = recording.truth.at(time - latency), np.empty(len(time))
        for code in np.unique(anchor).tolist():
            rows = anchor == code
            distance[rows] = site.anchors[log.anchor_ids[code]].distance(
                point[rows], site.agent_height
            )
        anchor = np.array([names.index(name) for name in log.anchor_ids])[anchor]
        number = np.where(number < 0, -1, number + rounds)
        rounds += len(time)
        parts.append((np.full(len(time), index), anchor, time, point, distance, value, number))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    samples = Samples(tuple(r.site for r in recordings), names, *columns)
    return samples.select(np.isfinite(samples.distance))


def _as_arrivals(log: Log, window: float) -> tuple[Floats, Ints, Floats, Ints]:
    """The time, anchor, value and round of each reading, and of each TDOA round's reference."""
    number = np.full(len(log), -1)
    firsts: list[int] = []
    open_rounds: dict[int, tuple[int, set[int]]] = {}
    for row in np.flatnonzero(log.reference >= 0).tolist():
        reference, anchor = int(log.reference[row]), int(log.anchor[row])
        current, heard = open_rounds.get(reference, (-1, {anchor}))
        if anchor in heard or log.time[row] - log.time[firsts[current]] > window:
            current, heard = open_rounds[reference] = len(firsts), set()
            firsts.append(row)
        heard.add(anchor)
        number[row] = current
    return (
        np.r_[log.time, log.time[firsts]],
        np.r_[log.anchor, log.reference[firsts]],
        np.r_[log.value, np.zeros(len(firsts))],
        np.r_[number, np.arange(len(firsts))],
    )
