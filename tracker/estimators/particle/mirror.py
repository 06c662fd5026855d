"""Keeps a mirror image alive while the anchors that are heard stand in a row.

Their readings fit both sides of that line alike, so the belief has two peaks. The ratio of their
weights then drifts by Monte Carlo error alone, until one dies out and the filter is sure of the
other for no reason. So the lighter side is drawn back towards half. That is slow, and any real
evidence outweighs it: a wall, the support, or an anchor off the line.

The first readings are so sharp that few particles survive them, perhaps all on one side. So over
the first epochs, half of the particles are moved to their mirror images.
"""

from collections.abc import Sequence

import numpy as np

from tracker.estimators.particle.cloud import Cloud
from tracker.models.radio.observations import Observations
from tracker.models.recording import Site, anchor_places, line_through

_FIRST_EPOCHS = 4
_PULL = 3.0
"""The greatest factor on the lighter side's weight, each time."""


class MirrorGuard:
    """For one agent on one floor, from a start that is `unknown` or given."""

    def __init__(self, site: Site, unknown: bool):
        self._plan, self._places = site.plan, anchor_places(site)[:, :2]
        self._heard, self._mirrorings = set[int](), _FIRST_EPOCHS * unknown

    def hear(self, cloud: Cloud, factors: Sequence[Observations]) -> Cloud:
        """Note an epoch's anchors. Gives the cloud, which may be mirrored in the first epochs."""
        for heard in factors:
            self._heard.update(heard.anchor.tolist())
        if not (self._mirrorings and factors) or len(self._heard) < 2:
            return cloud
        line = line_through(self._places[sorted(self._heard)])
        self._mirrorings = 0 if line is None else self._mirrorings - 1
        if line is None:
            return cloud
        positions = cloud.positions.copy()
        half = positions[::2]
        images = half - 2 * ((half - line[0]) @ line[1])[:, None] * line[1]
        inside = self._plan.contains(images)
        half[inside] = images[inside]
        return Cloud(cloud.state | {"position": positions}, cloud.weights)

    def balanced(self, cloud: Cloud) -> Cloud:
        """The cloud with its sides more even, if the anchors since the last call are in a row."""
        line, self._heard = line_through(self._places[sorted(self._heard)]), set()
        if line is None:
            return cloud
        beyond = (cloud.positions - line[0]) @ line[1] > 0
        odds = (cloud.weights @ beyond + 1e-300) / (cloud.weights @ ~beyond + 1e-300)
        return cloud.penalised(np.flatnonzero(beyond), float(np.clip(1 / odds, 1 / _PULL, _PULL)))
