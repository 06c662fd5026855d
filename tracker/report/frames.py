"""The moments that a player or an animation shows, with the links that are alive at each."""

from dataclasses import dataclass

import numpy as np

from tracker.evaluation.replay import frames_of
from tracker.maps.building import Building
from tracker.numeric import Bools, Floats, Ints
from tracker.report.comparison import Comparison

TRAIL_SECONDS = 15.0

_LINK_SECONDS, _LINK_EPOCHS = 1.0, 3
"""A link stays in view after its reading for this long, or this many epochs of a slow log."""
_MOST_LINKS = 12


@dataclass(frozen=True)
class Frames:
    """f frames and their k links. Those of frame i are `first_link[i]:first_link[i + 1]`.

    Places are on the comparison's `sheet`.
    """

    epoch: Ints
    """(f,) indices into the tracks."""
    time: Floats
    """(f,) seconds since the first epoch."""
    truth: Floats
    """(f, 2), with NaN where it is not known."""
    agent: Floats
    """(f, 2): where the links end. It is the truth, or else the guide's estimate."""
    first_link: Ints
    reading: Ints
    """(k,) rows of the log."""
    reference: Bools
    """(k,): whether the link goes to the reading's TDOA reference, rather than its anchor."""
    anchor: Ints
    """(k,) indices into the site's anchors."""
    walls: Ints
    """(k,) walls and slabs."""
    end: Floats
    """(k, 2): the anchor, as it is seen from the agent's floor."""

    @classmethod
    def of(cls, comparison: Comparison) -> "Frames":
        """The frames at which `replay` keeps the particle cloud."""
        recording, guide = comparison.recording, comparison.guide.track
        log, site = recording.log, recording.site
        epoch = frames_of(len(guide))
        time = guide.time[epoch]
        sheet = comparison.sheet
        truth = sheet.truth(recording, time)
        agent = np.where(np.isnan(truth), sheet.track(guide)[epoch], truth)

        places = {name: index for index, name in enumerate(site.anchors)}
        numbers = np.array([*(places.get(name, -1) for name in log.anchor_ids), -1])
        ends_of_rows = numbers[np.column_stack([log.reference, log.anchor])]
        row, side = np.nonzero(ends_of_rows >= 0)
        heard = ends_of_rows[row, side]
        usual = np.median(np.diff(guide.time)) if len(guide) > 1 else 0.0
        lingering = max(_LINK_SECONDS, _LINK_EPOCHS * float(usual))
        starts, ends = np.searchsorted(log.time[row], [time - lingering, time], side="right")
        alive = [_latest(heard, start, end) for start, end in zip(starts, ends, strict=True)]
        sizes = np.array(list(map(len, alive)))
        link, origins = np.concatenate(alive), agent.repeat(sizes, axis=0)
        anchor, walls = heard[link], np.zeros(len(link), int)
        drawn, ends_at = sheet.site.plan, np.zeros((len(link), 2))
        floor = drawn.floor_of(origins) if isinstance(drawn, Building) else np.zeros_like(walls)
        sites = site.by_floor()
        for number, (name, offset) in enumerate(sheet.offsets.items()):
            for index, radio in enumerate(sites[name].anchors.values()):
                if (rows := (anchor == index) & (floor == number)).any():
                    own, place = origins[rows] - offset, (radio.x, radio.y)
                    walls[rows] = sites[name].plan.count_walls(own, place) + radio.slabs
                    ends_at[rows] = offset + place
        first_link = np.r_[0, sizes.cumsum()]
        links = first_link, row[link], side[link] == 0, anchor, walls, ends_at
        return cls(epoch, time - time[0], truth, agent, *links)


def _latest(heard: Ints, start: int, end: int) -> Ints:
    """The last place of each anchor in `heard[start:end]`, in the anchors' order."""
    _, back = np.unique(heard[start:end][::-1], return_index=True)
    newest = back[np.sort(back.argsort()[:_MOST_LINKS])]
    return end - 1 - newest
