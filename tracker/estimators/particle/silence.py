"""Silence as evidence: an anchor that should have been heard counts against a place.

An anchor is silent if its signal is below the receiver's threshold, if its packets are lost, or if
it is switched off. So for each silent anchor a particle's weight is multiplied by

    P(off) + (1 − P(off)) · (miss_rate + (1 − miss_rate) · P(below the threshold | position)).

`P(off)` rises with each silence that the belief did not expect, and a reading sets it back. An
anchor that is switched off therefore stops counting within seconds.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from tracker.estimators.particle.cloud import Cloud, binned
from tracker.maps.building import to_sheet
from tracker.models.radio.likelihood import Likelihood
from tracker.models.radio.link_model import student_of
from tracker.models.radio.observations import Observations, weight_in_time
from tracker.models.recording import Site
from tracker.numeric import Ints

_OFF_ODDS, _UNHEARD_OFF_ODDS = 0.05, 0.3
"""That an anchor is off, once it has been heard and before. They bound its pull on a track."""
_MOST_ANCHORS = 12
"""The nearest silent ones. Others are out of reach for the whole belief, and would cost time."""
_SQUARE = 0.5
"""Metres within which particles share one evaluation."""


class Silence:
    """Follows which anchors one agent's RSS comes from."""

    def __init__(self, site: Site):
        self._anchors, count = list(site.anchors.items()), len(site.anchors)
        places = np.reshape([(a.x, a.y) for a in site.anchors.values()], (-1, 2))
        self._places = to_sheet(site.plan, places, [a.floor for a in site.anchors.values()])
        self._heard, self._judged = np.full(count, -np.inf), -np.inf
        self._off_odds = np.full(count, _UNHEARD_OFF_ODDS)
        self._intervals: deque[float] = deque(maxlen=15)

    def reweighted(
        self, cloud: Cloud, factors: Sequence[Observations], likelihood: Likelihood
    ) -> Cloud:
        """Take in an epoch's RSS. Once in each round, weigh the cloud by the silent anchors."""
        model = likelihood.models.get("rss")
        if model is None or model.threshold is None:
            return cloud
        before, heard = self._judged, next((own for own in factors if own.sensor == "rss"), None)
        if heard is None or not len(silent := self._silent(heard)):
            return cloud
        points, bins = binned(cloud.positions, _SQUARE)
        mass = np.bincount(bins, cloud.weights)
        apart = ((self._places[silent] - points[mass.argmax()]) ** 2).sum(axis=1)
        silent = silent[apart.argsort()[:_MOST_ANCHORS]]

        anchors = [self._anchors[number] for number in silent]
        mode, scale = np.swapaxes(
            [likelihood.links["rss"].moments(n, points) for n, _ in anchors], 0, 1
        )
        faintest = np.array(
            [model.correction(*own).threshold or model.threshold for own in anchors]
        )
        residual = model.observe(faintest)[:, None] - mode
        chance = student_of(model).silence(residual, scale**-2) ** weight_in_time(
            model, self._judged - before
        )
        odds = self._off_odds[silent]
        self._off_odds[silent] = np.minimum(odds / (chance @ mass), 1e3)
        return cloud.reweighted(np.log(odds[:, None] + chance).sum(axis=0), bins) or cloud

    def _silent(self, heard: Observations) -> Ints:
        """Those that have missed a round, at the others' pace. Empty until a round is over."""
        time, intervals = heard.time[0], heard.time[0] - self._heard[heard.anchor]
        self._intervals += intervals[(intervals > 0) & (intervals < np.inf)].tolist()
        self._heard[heard.anchor], self._off_odds[heard.anchor] = time, _OFF_ODDS
        if not self._intervals or time - self._judged < 0.9 * (pace := median(self._intervals)):
            return np.empty(0, int)
        self._judged = time
        return np.flatnonzero(time - self._heard > 1.5 * pace)
