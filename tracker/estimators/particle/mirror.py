"""Keeps a mirror image alive while the anchors that are heard stand in a row.

Their readings fit both sides of that line alike, so the belief has two peaks. The ratio of their
weights then drifts by Monte Carlo error alone, until one dies out and the filter is sure of the
other for no reason. So the lighter side is drawn back towards half. That is slow, and any real
evidence outweighs it: a wall, the support, or an anchor off the line.
"""

from collections.abc import Sequence

import numpy as np

from tracker.estimators.particle.cloud import Cloud
from tracker.models.radio.observations import Observations
from tracker.models.recording import Site, anchor_places, line_through

_PULL = 3.0
"""The greatest factor on the lighter side's weight, each time."""


class MirrorGuard:
    """For one agent on one floor."""

    def __init__(self, site: Site):
        self._places, self._heard = anchor_places(site)[:, :2], set[int]()

    def hear(self, factors: Sequence[Observations]) -> None:
        """Note an epoch's anchors."""
        for heard in factors:
            self._heard.update(heard.anchor.tolist())

    def balanced(self, cloud: Cloud) -> Cloud:
        """The cloud with its sides more even, if the anchors since the last call are in a row."""
        line, self._heard = line_through(self._places[sorted(self._heard)]), set()
        if line is None:
            return cloud
        beyond = (cloud.positions - line[0]) @ line[1] > 0
        odds = (cloud.weights @ beyond + 1e-300) / (cloud.weights @ ~beyond + 1e-300)
        return cloud.penalised(np.flatnonzero(beyond), float(np.clip(1 / odds, 1 / _PULL, _PULL)))
