"""Keeps a mirror image alive while the anchors that are heard stand in a row.

Their readings fit both sides of that line alike, so the belief has two peaks. The ratio of their
weights then drifts by Monte Carlo error alone, until one dies out and the filter is sure of the
other for no reason. So the lighter side is drawn back towards half. That is slow, and any real
evidence outweighs it: a wall, the support, or an anchor off the line.

The first readings are so sharp that few particles survive them, perhaps all on one side. So the
particles meet them in pairs, each the mirror image of the other.
"""

from collections.abc import Sequence

import numpy as np

from tracker.estimators.particle.cloud import Cloud
from tracker.models.outdoors import outdoors_at
from tracker.models.radio.observations import Observations
from tracker.models.recording import Site, anchor_places, line_through

_PULL = 3.0
"""The greatest factor on the lighter side's weight, each time."""


class MirrorGuard:
    """For one agent on one floor, from a start that is `unknown` or given."""

    def __init__(self, site: Site, unknown: bool):
        self._plan, self._places = site.plan, anchor_places(site)[:, :2]
        self._heard, self._unpaired = set[int](), unknown

    def hear(self, cloud: Cloud, factors: Sequence[Observations]) -> Cloud:
        """Note an epoch's anchors, before they weigh the cloud. The first time, pair it up."""
        for heard in factors:
            self._heard.update(heard.anchor.tolist())
        if not (self._unpaired and factors):
            return cloud
        self._unpaired = False
        line = line_through(self._places) or line_through(self._places[sorted(self._heard)])
        if line is None:
            return cloud
        positions, plan = cloud.positions.copy(), self._plan
        images = positions - 2 * ((positions - line[0]) @ line[1])[:, None] * line[1]
        # Only where the prior is the same on both sides, so that the cloud still follows it.
        even = plan.contains(images)
        if plan.outdoors:
            even &= outdoors_at(plan, images) == outdoors_at(plan, positions)
        rows = np.flatnonzero(even)
        positions[rows[1::2]] = images[rows[: len(rows) - 1 : 2]]
        return Cloud(cloud.state | {"position": positions}, cloud.weights)

    def balanced(self, cloud: Cloud) -> Cloud:
        """The cloud with its sides more even, if the anchors since the last call are in a row."""
        line, self._heard = line_through(self._places[sorted(self._heard)]), set()
        if line is None:
            return cloud
        beyond = (cloud.positions - line[0]) @ line[1] > 0
        odds = (cloud.weights @ beyond + 1e-300) / (cloud.weights @ ~beyond + 1e-300)
        return cloud.penalised(np.flatnonzero(beyond), float(np.clip(1 / odds, 1 / _PULL, _PULL)))
