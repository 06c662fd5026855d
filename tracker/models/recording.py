"""A site, and what was recorded in it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np

from tracker.errors import InputError
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.models.odometry import Odometry
from tracker.models.readings import EPOCH_WINDOW, Anchor, Epoch, Log, group_into_epochs
from tracker.models.steps import Step
from tracker.numeric import Floats

LONGEST_TRUTH_GAP = 2.0
"""Seconds across which the truth is interpolated, or three of its usual steps if that is more."""
_IN_A_ROW = 0.3
"""Metres from a line, within which an anchor's ranges cannot tell one side from the other."""
STEP_EPOCH = 0.3
"""Seconds without readings after which a step is an epoch of its own."""


@dataclass(frozen=True)
class Site:
    """All that a map-aware estimator knows before the first reading."""

    plan: FloorPlan
    """One floor, or a `Building`."""
    anchors: Mapping[str, Anchor]
    agent_height: float | None = None
    """Metres, in the anchors' frame. Without it, distances are planar."""
    tag_offset: tuple[float, float] = (0.0, 0.0)
    """Metres forward and to the left, from the point that odometry describes to the tag."""

    def __post_init__(self) -> None:
        if isinstance(self.plan, Building):
            for name, anchor in self.anchors.items():
                try:
                    self.plan.index(anchor.floor)
                except InputError as error:
                    raise InputError(f"Anchor {name!r}: {error}") from None

    def by_floor(self) -> "dict[str | None, Site]":
        """Each floor by name, as a site of its own that holds every anchor as seen from there.

        A site of one floor gives itself, under the name None.
        """
        if not isinstance(building := self.plan, Building):
            return {None: self}
        sites: dict[str | None, Site] = {}
        height = self.agent_height or 0.0
        for number, floor in enumerate(building.floors):
            anchors = {}
            for name, anchor in self.anchors.items():
                own = building.index(anchor.floor)
                rise = anchor.rise(self.agent_height) + building.floors[own].elevation
                z = height + rise - floor.elevation
                anchors[name] = replace(anchor, z=z, slabs=abs(own - number))
            sites[floor.name] = Site(floor.plan, anchors, height, self.tag_offset)
        return sites

    def layout(self) -> "AnchorLayout":
        """The site as a map-unaware estimator may know it."""
        return AnchorLayout(self.plan.bounds, self.anchors, self.agent_height, self.tag_offset)


@dataclass(frozen=True)
class AnchorLayout:
    """A site with only the bounding box of its plan."""

    bounds: tuple[float, float, float, float]
    anchors: Mapping[str, Anchor]
    agent_height: float | None = None
    tag_offset: tuple[float, float] = (0.0, 0.0)


def anchor_places(site: Site | AnchorLayout) -> Floats:
    """(anchors, 3): each anchor's x and y, and its metres above the agent."""
    places = [(a.x, a.y, a.rise(site.agent_height)) for a in site.anchors.values()]
    return np.array(places, dtype=float).reshape(-1, 3)


def line_through(places: Floats) -> tuple[Floats, Floats] | None:
    """A (2,) point and the (2,) unit normal, if two or more (n, 2) anchors stand in a row."""
    if len(places) < 2:
        return None
    away = places - (centre := places.mean(axis=0))
    normal = np.linalg.eigh(away.T @ away)[1][:, 0]
    return (centre, normal) if np.abs(away @ normal).max() < _IN_A_ROW else None


@dataclass(frozen=True)
class Trajectory:
    """(n, 2) positions in metres at (n,) strictly rising times in seconds."""

    time: Floats
    position: Floats
    floor: Sequence[str] | None = None
    """(n,) names, in a building."""

    def select(self, rows: slice) -> "Trajectory":
        """The chosen rows."""
        return Trajectory(self.time[rows], self.position[rows], self.floor and self.floor[rows])

    def stays(self) -> "Iterator[tuple[str | None, Trajectory]]":
        """Each run of positions on one floor, with the floor's name."""
        stop = 0
        for floor, run in groupby(self.floor_at(self.time)):
            rows = slice(stop, stop := stop + len(list(run)))
            yield floor, Trajectory(self.time[rows], self.position[rows])

    def floor_at(self, times: Floats) -> list[str | None]:
        """(m,): the floor of the position that is nearest in time."""
        if self.floor is None:
            return [None] * len(times)
        nearest = np.searchsorted((self.time[1:] + self.time[:-1]) / 2, times)
        return [self.floor[row] for row in nearest.tolist()]

    def at(self, times: Floats, usual_gaps: float = 3.0) -> Floats:
        """(m, 2) positions by linear interpolation. NaN beyond the ends and inside long gaps."""
        found = np.column_stack([np.interp(times, self.time, axis) for axis in self.position.T])
        after = np.searchsorted(self.time, times).clip(max=len(self.time) - 1)
        before = (after - 1).clip(min=0)
        usual = np.median(np.diff(self.time)) if len(self.time) > 1 else 0.0
        since, until = times - self.time[before], self.time[after] - times
        longest = max(LONGEST_TRUTH_GAP, usual_gaps * usual)
        bridged = (since >= 0) & (until >= 0) & (since + until <= longest)
        found[~bridged & (np.minimum(np.abs(since), np.abs(until)) > 1e-3)] = np.nan
        return found


@dataclass(frozen=True)
class Recording:
    """One agent's readings in a site. The truth, if any, serves calibration and scoring only."""

    site: Site
    log: Log
    truth: Trajectory | None = None
    epoch_window: float = EPOCH_WINDOW
    odometry: Odometry | None = None
    steps: Sequence[Step] = ()

    def epochs(self) -> Iterator[Epoch]:
        """The log, as estimators take it. Each epoch brings the odometry up to its own time."""
        epochs = group_into_epochs(self.log, self.epoch_window)
        if self.steps:
            return _with_steps(epochs, self.steps)
        return epochs if self.odometry is None else _with_odometry(epochs, self.odometry)

    def by_floor(self) -> "list[Recording]":
        """A recording for each stay on a floor that the truth shows, in that floor's own site."""
        sites, truth = self.site.by_floor(), self.truth
        if None in sites or truth is None or truth.floor is None:
            return [self]
        stays = []
        for floor, own in truth.stays():
            heard = (self.log.time >= own.time[0]) & (self.log.time <= own.time[-1])
            if heard.any():
                log = self.log.select(heard)
                steps = [step for step in self.steps if own.time[0] <= step.time <= own.time[-1]]
                stays.append(replace(self, site=sites[floor], log=log, truth=own, steps=steps))
        return stays


def _with_odometry(epochs: Iterator[Epoch], odometry: Odometry) -> Iterator[Epoch]:
    previous = -np.inf
    for epoch in epochs:
        yield epoch._replace(odometry=odometry.between(previous, epoch.time))
        previous = epoch.time


def _with_steps(epochs: Iterator[Epoch], steps: Sequence[Step]) -> Iterator[Epoch]:
    """From the first reading on, steps also make epochs, so the track goes on between scans."""
    previous, first, stop = np.inf, 0, 0
    for epoch in chain(epochs, [Epoch(np.inf, ())]):
        while stop < len(steps) and (time := steps[stop].time) <= epoch.time:
            stop += 1
            if previous + STEP_EPOCH <= time < epoch.time:
                yield Epoch(time, (), tuple(steps[first:stop]))
                previous, first = time, stop
        if epoch.readings:
            yield epoch._replace(odometry=tuple(steps[first:stop]))
            previous, first = epoch.time, stop
