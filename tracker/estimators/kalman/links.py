"""Links as the EKF sees them: distances alone, with no plan."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tracker.estimators.nlos import mixture_log_density
from tracker.models.parameters import NEAREST, Sensor, UnawareModel
from tracker.models.radio.evidence import Term
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats


class LinkBatch(NamedTuple):
    """m observations of one sensor. If `differenced`, they share an unknown clock offset."""

    sensor: Sensor
    anchors: list[str]
    observations: Floats
    weights: Floats
    differenced: bool


class LinkResiduals(NamedTuple):
    """A batch's m links from n positions, as (n, m) arrays, taking all for line of sight."""

    residual: Floats
    distance: Floats
    slope: Floats
    """The observation's rise for each metre of distance."""
    direction: Floats
    """(n, m, 2): the gradient of the distance."""


def batches_of(terms: Sequence[Term]) -> list[LinkBatch]:
    """One batch for the lone observations of each sensor, and one for each TDOA term."""
    groups: dict[tuple[Sensor, int], list[Term]] = {}
    for index, term in enumerate(terms):
        groups.setdefault((term.sensor, index if len(term.anchors) > 1 else -1), []).append(term)
    return [
        LinkBatch(
            sensor,
            [name for term in group for name in term.anchors],
            np.array([value for term in group for value in term.observations]),
            np.array([term.weight for term in group for _ in term.anchors]),
            differenced=index >= 0,
        )
        for (sensor, index), group in groups.items()
    ]


class UnawareLinks:
    """The map-unaware model of each sensor, in one layout of anchors."""

    def __init__(self, layout: AnchorLayout, models: Mapping[Sensor, UnawareModel]):
        self._models = models
        self._anchors = {
            (sensor, name): (
                a.x,
                a.y,
                a.rise(layout.agent_height),
                model.correction(name, a).offset,
            )
            for sensor, model in models.items()
            for name, a in layout.anchors.items()
        }

    def residuals(self, batch: LinkBatch, points: Floats, doubt: float) -> LinkResiduals:
        """At (n, 2) points, each uncertain by `doubt` square metres on an axis.

        A differenced batch is shifted by the clock offset that explains it best.
        """
        model = self._models[batch.sensor]
        anchors = np.array([self._anchors[batch.sensor, name] for name in batch.anchors])
        away = points[:, None] - anchors[:, :2]
        distance = np.maximum(np.sqrt((away**2).sum(axis=2) + anchors[:, 2] ** 2), NEAREST)
        mean = model.clear_mean(distance)
        slope = (model.clear_mean(distance + 1e-4) - mean) / 1e-4
        residual = batch.observations - anchors[:, 3] - mean
        if batch.differenced:
            # Try each link in turn as the one that is clear and exact.
            shifted = residual[:, None, :] - residual[:, :, None]
            fit = mixture_log_density(model, shifted, distance[:, None], doubt).sum(axis=2)
            chance = np.exp(fit - fit.max(axis=1, keepdims=True))
            residual = residual - ((chance * residual).sum(axis=1) / chance.sum(axis=1))[:, None]
        return LinkResiduals(residual, distance, slope, away / distance[..., None])

    def log_likelihood(self, batches: Sequence[LinkBatch], points: Floats, doubt: float) -> Floats:
        """(n,): how well each point explains the batches, whatever their links' states."""
        total = np.zeros(len(points))
        for batch in batches:
            links = self.residuals(batch, points, doubt)
            total += mixture_log_density(
                self._models[batch.sensor], links.residual, links.distance, doubt * links.slope**2
            ).sum(axis=1)
        return total
