"""The floors that a picture shows, side by side: those that an agent or an anchor is on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely
from matplotlib.axes import Axes

from tracker.estimators.track import Track
from tracker.maps.building import Building, floors_of
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Fault
from tracker.models.recording import Recording, Site
from tracker.numeric import Floats
from tracker.report.style import TRUTH


class Sheet:
    """Puts places of a recording's site where a picture has them. One floor is shown as it is."""

    def __init__(self, recording: Recording, tracks: Iterable[Track]):
        self._whole, truth = recording.site, recording.truth
        self.site: Site = recording.site
        """What is drawn: the plan, and the anchors at their places on it."""
        self.offsets: dict[str | None, Floats] = {None: np.zeros(2)}
        if not isinstance(building := recording.site.plan, Building):
            return
        anchors = recording.site.anchors
        wanted = {anchor.floor for anchor in anchors.values()}
        wanted.update(*(track.floor or () for track in tracks), (truth and truth.floor) or ())
        names = tuple(name for name in building.names if name in wanted) or building.names
        plan = _plan_of(building, names)
        self.offsets = {name: by for name, (_, _, by) in zip(names, floors_of(plan), strict=True)}
        moved = {}
        for name, anchor in anchors.items():
            x, y = (self.offsets[anchor.floor] + (anchor.x, anchor.y)).tolist()
            moved[name] = replace(anchor, x=x, y=y)
        self.site = replace(recording.site, plan=plan, anchors=moved)

    def place(self, points: Floats, floors: Sequence[str | None] | None) -> Floats:
        """(n, 2) points on n floors. They are NaN on a floor that is not shown."""
        if None in self.offsets or floors is None:
            return points
        hidden = np.full(2, np.nan)
        return points + np.reshape([self.offsets.get(floor, hidden) for floor in floors], (-1, 2))

    def suspect(self, name: str, fault: Fault) -> Floats:
        """(2, 2): an anchor's stated place, and where it seems to hang."""
        stated, other = self.site.anchors[name], self.site.anchors[fault.other or name]
        own = self.place(np.array([fault.place]), [stated.floor])[0] if fault.place else None
        return np.array([(stated.x, stated.y), (other.x, other.y) if own is None else own])

    def track(self, track: Track) -> Floats:
        """(n, 2): a track's positions."""
        return self.place(track.position, track.floor)

    def truth(self, recording: Recording, times: Floats) -> Floats:
        """(n, 2): the true positions at some times, or NaN."""
        if recording.truth is None:
            return np.full((len(times), 2), np.nan)
        return self.place(recording.truth.at(times), recording.truth.floor_at(times))

    def particles(self, points: Floats) -> Floats:
        """(..., 2) positions of particles, which are on the sheet of the whole building."""
        if not isinstance(building := self._whole.plan, Building):
            return points
        hidden = np.full(2, np.nan)
        offsets = np.array([self.offsets.get(name, hidden) for name in building.names])
        own, floor = building.from_sheet(points.reshape(-1, 2))
        return (own + offsets[floor]).reshape(points.shape)

    def labels(self) -> list[tuple[str, Floats]]:
        """Each named floor, with the (2, 2) least and greatest corner of one box that fits all."""
        boxes = [box for _, box in _boxes(self.site.plan)]
        return [(name, box) for name, box in zip(self.offsets, boxes, strict=True) if name]


def floor_labels(plan: FloorPlan) -> list[tuple[str, Floats]]:
    """As `Sheet.labels`, for a whole plan."""
    return [(name, box) for name, box in _boxes(plan) if name]


def _boxes(plan: FloorPlan) -> list[tuple[str | None, Floats]]:
    box = shapely.total_bounds([own.outline for _, own, _ in floors_of(plan)]).reshape(2, 2)
    return [(name, box + by) for name, _, by in floors_of(plan)]


def label_floors(ax: Axes, labels: Sequence[tuple[str, Floats]]) -> None:
    """Name each floor. Side by side they have no one frame, so a scale takes the axes' place."""
    for name, ((left, _), (_, top)) in labels:
        ax.text(
            left, top, name, va="top", color=TRUTH, fontsize=9, fontweight="bold", zorder=6,
            bbox={"fc": "white", "ec": "none", "pad": 1.5}, parse_math=False, in_layout=False,
        )  # fmt: skip
    if len(labels) > 1:
        width, height = np.ptp(labels[0][1], axis=0)
        ax.set(xticks=[], yticks=[], ylabel="")
        ax.xaxis.label.set_text(f"each floor in {width:.0f} m by {height:.0f} m")


@lru_cache(maxsize=16)
def _plan_of(building: Building, names: tuple[str, ...]) -> FloorPlan:
    floors = [floor for floor in building.floors if floor.name in names]
    if len(floors) == 1:
        return floors[0].plan
    return building if names == building.names else Building(floors)
