"""A site, and what was recorded in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tracker.maps.plan import FloorPlan
from tracker.models.odometry import Odometry
from tracker.models.readings import EPOCH_WINDOW, Anchor, Epoch, Log, group_into_epochs
from tracker.numeric import Floats

LONGEST_TRUTH_GAP = 2.0
"""Seconds across which the truth is interpolated, or three of its usual steps if that is more."""


@dataclass(frozen=True)
class Site:
    """All that a map-aware estimator knows before the first reading."""

    plan: FloorPlan
    anchors: Mapping[str, Anchor]
    agent_height: float | None = None
    """Metres, in the anchors' frame. Without it, distances are planar."""
    tag_offset: tuple[float, float] = (0.0, 0.0)
    """Metres forward and to the left, from the point that odometry describes to the tag."""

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


@dataclass(frozen=True)
class Trajectory:
    """(n, 2) positions in metres at (n,) strictly rising times in seconds."""

    time: Floats
    position: Floats

    def at(self, times: Floats) -> Floats:
        """(m, 2) positions by linear interpolation. NaN beyond the ends and inside long gaps."""
        found = np.column_stack([np.interp(times, self.time, axis) for axis in self.position.T])
        after = np.searchsorted(self.time, times).clip(max=len(self.time) - 1)
        before = (after - 1).clip(min=0)
        usual = np.median(np.diff(self.time)) if len(self.time) > 1 else 0.0
        since, until = times - self.time[before], self.time[after] - times
        bridged = (since >= 0) & (until >= 0) & (since + until <= max(LONGEST_TRUTH_GAP, 3 * usual))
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

    def epochs(self) -> Iterator[Epoch]:
        """The log, as estimators take it. Each epoch brings the odometry up to its own time."""
        epochs = group_into_epochs(self.log, self.epoch_window)
        return epochs if self.odometry is None else _with_odometry(epochs, self.odometry)


def _with_odometry(epochs: Iterator[Epoch], odometry: Odometry) -> Iterator[Epoch]:
    previous = -np.inf
    for epoch in epochs:
        yield epoch._replace(odometry=odometry.between(previous, epoch.time))
        previous = epoch.time
