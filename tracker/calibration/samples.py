"""Readings paired with the true position at their time: what every fit starts from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracker.models.kinds.law import Legs
from tracker.models.parameters import AwareModel
from tracker.models.radio.likelihood import links_of
from tracker.models.radio.noise import round_sums
from tracker.models.radio.observations import (
    SILENT,
    Observations,
    observations_in,
    weights_by_place,
)
from tracker.models.radio.obstruction import Obstruction, materials_of, obstruction_at
from tracker.models.readings import Anchor, Sensor
from tracker.models.recording import Recording, Site, anchor_places
from tracker.numeric import Floats, Ints

REACH, _CORRELATION = 0.5, 0.6
"""The metres over which multipath repeats an error, and the presets' share of it that repeats."""
_NEAREST_ANCHORS = 30
"""The silence of farther ones is no surprise, and in a large site there would be millions."""


@dataclass(frozen=True)
class Samples(Observations):
    """Observations from several recordings, whose anchors are numbered as in `names`."""

    sites: tuple[Site, ...]
    names: tuple[str, ...]
    recording: Ints
    """Indices into `sites`."""
    point: Floats
    """(n, 2): the agent's true position."""
    place: Floats
    """(n, 3): the anchor's x and y, and its metres above the agent."""

    @cached_property
    def legs(self) -> Legs:
        """(n, 1): from each anchor to the true position."""
        x, y, z = (np.pad(self.point, ((0, 0), (0, 1))) - self.place).T.copy()[..., None]
        return Legs.of(x, y, z)

    @property
    def distance(self) -> Floats:
        """(n,) metres."""
        return self.legs.distance[:, 0]

    def weighted(
        self, reach: float | Floats = REACH, correlation: float = _CORRELATION
    ) -> "Samples":
        """With the weights of `weights_by_place` on each link. A round has its links' mean."""
        weight, reach = np.ones((len(self), 1)), np.broadcast_to(reach, len(self))
        for anchor in np.unique(self.anchor):
            rows = self.anchor == anchor
            weight[rows, 0] = weights_by_place(self.point[rows], reach[rows], correlation)
        mean = round_sums(weight, self.round) / round_sums(np.ones_like(weight), self.round)
        return replace(self, weight=np.where(self.round < 0, weight[:, 0], mean[:, 0]))

    def silences(self, thresholds: Floats) -> "Samples":
        """A `SILENT` row for each anchor that a round lacks, of those nearest to the true position.

        A round lasts as long as a link usually takes to repeat. `thresholds` is (names,).
        """
        gaps = np.concatenate([np.diff(self.time[rows]) for _, _, rows in self.links()])
        pace, parts = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0, []
        for index in np.unique(self.recording):
            own = self.select(self.recording == index)
            number = np.rint((own.time - own.time[0]) / pace)
            _, first, number = np.unique(number, return_index=True, return_inverse=True)
            known = np.unique(own.anchor)
            heard = np.zeros((len(first), len(known)), bool)
            heard[number, np.searchsorted(known, own.anchor)] = True
            place = own.place[np.unique(own.anchor, return_index=True)[1]]
            apart = np.linalg.norm(own.point[first, None] - place[:, :2], axis=2)
            row, slot = np.nonzero(~heard & (apart.argsort().argsort() < _NEAREST_ANCHORS))
            anchor, silent = known[slot], own.select(first[row])
            silent = replace(silent, round=np.full(len(row), SILENT), value=thresholds[anchor])
            parts.append(replace(silent, anchor=anchor, place=place[slot]))
        return self.joined(parts)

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
        """(n, 1): the walls on each sample's link, as `model` sees them."""
        materials = self.materials()
        layers = np.zeros((4 + len(materials), len(self), 1))
        local = None if model.losses is None else np.zeros((2, len(self), 1))
        for site, name, rows in self.links():
            seen = obstruction_at(site.plan, site.anchors[name], model, self.point[rows])
            where = [0, 1, 2, 3, *(4 + materials.index(own) for own in seen.materials)]
            layers[np.array(where)[:, None], rows, 0] = np.vstack(seen[:4])
            if local is not None:
                local[:, rows, 0] = seen.local
        return Obstruction(layers[0], layers[1], layers[2], layers[3:], materials, local)

    def wall_counts(self) -> Ints:
        """(n,): the exact number of walls and slabs on each link."""
        return self.obstruction(AwareModel(noise=1.0)).walls[:, 0].astype(int)

    def moments(self, model: AwareModel) -> tuple[Floats, Floats]:
        """The (n,) mode and scale that a tracker would expect of each sample."""
        mode, scale = np.empty((2, len(self)))
        links = {id(site): links_of(site, model) for site in self.sites}
        for site, name, rows in self.links():
            mode[rows], scale[rows] = links[id(site)].moments(name, self.point[rows])
        return mode, scale

    def links(self) -> Iterator[tuple[Site, str, Ints]]:
        """Each anchor of each recording, with its rows."""
        link = self.recording * len(self.names) + self.anchor
        for key in np.unique(link).tolist():
            recording, anchor = divmod(key, len(self.names))
            yield self.sites[recording], self.names[anchor], np.flatnonzero(link == key)


def samples_of(recordings: Sequence[Recording], sensor: Sensor, latency: float = 0.0) -> Samples:
    """The sensor's readings for which the truth is known, `latency` seconds before each."""
    names = tuple(dict.fromkeys(name for r in recordings for name in r.log.anchor_ids))
    sites, parts = tuple(recording.site for recording in recordings), []
    for index, recording in enumerate(recordings):
        if recording.truth is None:
            continue
        site, ids = recording.site, recording.log.anchor_ids
        seen = observations_in(recording.log, sensor, recording.epoch_window)
        places = dict(zip(site.anchors, anchor_places(site), strict=True))
        place = np.array([places.get(name, np.full(3, np.nan)) for name in ids])[seen.anchor]
        anchor = np.array([names.index(name) for name in ids])[seen.anchor]
        parts.append(
            Samples(
                sensor, seen.time, anchor, seen.value, seen.round, seen.weight, sites, names,
                np.full(len(seen), index), recording.truth.at(seen.time - latency), place,
            )
        )  # fmt: skip
    samples = Samples.joined(parts)
    return samples.select(np.isfinite(samples.distance))
