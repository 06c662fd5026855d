"""Links as the EKF sees them: distances alone, with no plan."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tracker.estimators.detector import Detector
from tracker.estimators.nlos import clock_offsets, link_states, mixture_log_density, mixture_of
from tracker.models.parameters import NEAREST, Sensor, UnawareModel
from tracker.models.radio.evidence import Term
from tracker.models.radio.likelihood import Variances
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats, kernel

_GATE = 3.0
"""Innovations beyond this many deviations lose weight in proportion."""
_CLOCKS_TRIED, _CLOCKS_SEARCHED = 8, 2
"""The earliest arrivals of a TDOA round that may be the clear one, in a step and in a search."""
_X, _Y, _RISE, _OFFSET, _UNSURE, _OBSERVED, _WEIGHT = range(7)


class LinkBatch(NamedTuple):
    """m observations of one sensor. If `differenced`, they share an unknown clock offset."""

    sensor: Sensor
    anchors: list[str]
    rows: Floats
    """(m, 7): each anchor's place, its offset with the variance of that, and its reading."""
    differenced: bool


class UnawareLinks:
    """The map-unaware model of each sensor, in one layout of anchors.

    `variances` are added to the links of anchors that are still being learned.
    """

    def __init__(
        self, layout: AnchorLayout, models: Mapping[Sensor, UnawareModel], variances: Variances
    ):
        self._mixtures = {sensor: mixture_of(model) for sensor, model in models.items()}
        self._laws = {sensor: _law_of(model) for sensor, model in models.items()}
        self._anchors = {
            sensor: {
                name: (
                    a.x, a.y, a.rise(layout.agent_height),
                    model.offset + model.correction(name, a).offset,
                    variances.get(sensor, {}).get(name, 0.0),
                )
                for name, a in layout.anchors.items()
            }
            for sensor, model in models.items()
        }  # fmt: skip

    def batches(self, terms: Sequence[Term]) -> list[LinkBatch]:
        """One for the lone observations of each sensor, and one for each TDOA term."""
        groups: dict[tuple[Sensor, int], tuple[list[str], list[float]]] = {}
        for index, (sensor, names, observations, weight) in enumerate(terms):
            heard, numbers = groups.setdefault((sensor, index if names[1:] else -1), ([], []))
            heard += names
            for i, name in enumerate(names):
                numbers += *self._anchors[sensor][name], observations[i], weight
        return [
            LinkBatch(sensor, heard, np.array(numbers, float).reshape(-1, 7), index >= 0)
            for (sensor, index), (heard, numbers) in groups.items()
        ]

    def log_likelihood(self, terms: Sequence[Term], points: Floats, doubt: float) -> Floats:
        """(n,): how well each point explains the terms, whatever their links' states.

        Each is uncertain by `doubt` square metres on an axis.
        """
        total = np.zeros(len(points))
        for sensor, _, rows, differenced in self.batches(terms):
            residual, distance, slope = _residuals(rows, points, *self._laws[sensor])
            mixture = self._mixtures[sensor]
            if differenced:
                total += clock_offsets(residual, distance, doubt, mixture, _CLOCKS_SEARCHED)[1]
            else:
                flat = residual.ravel(), distance.ravel(), doubt * slope.ravel() ** 2
                total += mixture_log_density(*flat, mixture).reshape(residual.shape).sum(axis=1)
        return total

    def information(
        self, time: float, batch: LinkBatch, belief: Floats, detector: Detector, total: Floats
    ) -> list[float]:
        """Add what a batch says of the position to `total`, and give each link's misfit in nats.

        `belief` is (2, 3): the covariance, and then the position. So is `total`: the information
        matrix, and then the information vector of the innovation.
        """
        sensor, anchors, rows, differenced = batch
        mixture = self._mixtures[sensor]
        links = _linearised(rows, belief, *self._laws[sensor])
        if differenced:
            doubt = (belief.item(0, 0) + belief.item(1, 1)) / 2
            links[0] -= clock_offsets(links[:1], links[1:2], doubt, mixture, _CLOCKS_TRIED).item(0)
        states = link_states(links[0], links[1], links[2], mixture)
        chances = detector.detect(time, sensor, anchors, states[1] - states[0])
        return _add_information(rows, links, states, chances, differenced, total).tolist()


def _law_of(model: UnawareModel) -> tuple[float, bool]:
    """The factor on the distance, and whether that is on its logarithm."""
    if model.path_loss is not None and model.logarithmic:
        return (1 + model.stretch) * 10 * model.path_loss.slope / math.log(10), True
    return 1 + model.stretch, False


@kernel
def _residuals(rows: Floats, points: Floats, factor: float, logarithmic: bool) -> Floats:
    """(3, n, m): residuals for line of sight, distances, and the mean's rise for each metre."""
    found = np.empty((3, len(points), len(rows)))
    for p in range(len(points)):
        for i in range(len(rows)):
            across, along = points[p, 0] - rows[i, _X], points[p, 1] - rows[i, _Y]
            distance = max(math.sqrt(across**2 + along**2 + rows[i, _RISE] ** 2), NEAREST)
            mean = rows[i, _OFFSET] + factor * (math.log(distance) if logarithmic else distance)
            found[0, p, i], found[1, p, i] = rows[i, _OBSERVED] - mean, distance
            found[2, p, i] = factor / distance if logarithmic else factor
    return found


@kernel
def _linearised(rows: Floats, belief: Floats, factor: float, logarithmic: bool) -> Floats:
    """(5, m): residuals, distances, the variance that doubts add, and the gradient's x and y."""
    position, found = np.empty((1, 2)), np.empty((5, len(rows)))
    position[0, 0], position[0, 1] = belief[0, 2], belief[1, 2]
    links = _residuals(rows, position, factor, logarithmic)
    for i in range(len(rows)):
        per_metre = links[2, 0, i] / links[1, 0, i]
        x, y = per_metre * (belief[0, 2] - rows[i, _X]), per_metre * (belief[1, 2] - rows[i, _Y])
        doubt = max(x * x * belief[0, 0] + 2 * x * y * belief[0, 1] + y * y * belief[1, 1], 0.0)
        found[0, i], found[1, i] = links[0, 0, i], links[1, 0, i]
        found[2, i], found[3, i], found[4, i] = doubt + rows[i, _UNSURE], x, y
    return found


@kernel
def _add_information(
    rows: Floats, links: Floats, states: Floats, chances: Floats, differenced: bool, total: Floats
) -> Floats:
    """Blend each link's two models by its chance of NLOS. Returns the (m,) misfits."""
    misfits, design, sums = np.empty(len(rows)), np.ones(4), np.zeros((4, 4))
    for i in range(len(rows)):
        noise = states[2, i] ** 2 + rows[i, _UNSURE]
        as_blocked = chances[i] / (noise + states[4, i] ** 2)
        variance = 1 / ((1 - chances[i]) / noise + as_blocked)
        innovation = min(max(links[0, i] - variance * as_blocked * states[3, i], -1e12), 1e12)
        misfits[i] = innovation**2 / (variance + links[2, i] - rows[i, _UNSURE]) / 2
        precision = rows[i, _WEIGHT] / (variance * max(2 * misfits[i] / _GATE**2, 1))
        design[0], design[1], design[2] = links[3, i], links[4, i], innovation
        for j in range(4):
            for k in range(4):
                sums[j, k] += precision * design[j] * design[k]
    for j in range(2):
        for k in range(3):  # The clock offset, in the last row, leaves by a Schur complement.
            total[j, k] += sums[j, k] - differenced * sums[j, 3] * sums[3, k] / sums[3, 3]
    return misfits


@kernel
def as_measurement(total: Floats) -> tuple[Floats, Floats]:
    """The (2,) innovation and (2, 2) gradient, of unit noise, that hold the same information."""
    least = 1e-9 * (total[0, 0] + total[1, 1]) + 1e-12
    root = np.zeros((2, 2))
    root[0, 0] = math.sqrt(max(total[0, 0], 0.0) + least)
    root[0, 1] = total[0, 1] / root[0, 0]
    root[1, 1] = math.sqrt(max(total[1, 1] - root[0, 1] ** 2, 0.0) + least)
    innovation = np.empty(2)
    innovation[0] = total[0, 2] / root[0, 0]
    innovation[1] = (total[1, 2] - root[0, 1] * innovation[0]) / root[1, 1]
    return innovation, root
