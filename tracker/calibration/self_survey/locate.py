"""Finding anchors from one kind of reading, and judging whether each is really fixed."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from tracker.calibration.self_survey.network import Network, Station
from tracker.calibration.self_survey.observations import WalkSamples, paired, thinned
from tracker.calibration.self_survey.search import Candidate
from tracker.models.parameters import AwareModel
from tracker.models.readings import Kind
from tracker.numeric import Floats

_FEWEST_READINGS = 30
"""Fewer cannot outvote their outliers."""
_LEAST_ROAMING = 0.5
"""Metres of deviation along the walk's longer axis. With less, all directions look alike."""
_SWEEPS = 2
"""Searches for each anchor. The second has walls and clocks that are about right."""
_DECISIVE = 3.0
"""A rival place is ruled out once it is this many nats less likely: odds of 20 to 1."""
_VAGUEST: dict[Kind, float] = {"range": 2.0, "tdoa": 2.0, "rss": 5.0}
"""Metres of deviation beyond which a position is of no use."""
_ANTENNA_SD = 1.0
"""Metres on each axis by which an antenna's pattern moves the place that RSS points to."""


class Fix(NamedTuple):
    """A (2,) position with its (2, 2) covariance, and the metres above the tag with their own."""

    position: Floats
    covariance: Floats
    rise: float
    rise_sd: float


def locate(
    samples: WalkSamples, stations: Mapping[str, Station], kind: Kind, model: AwareModel,
    seed: int, progress: Callable[[float], None],
) -> dict[str, Fix | str]:  # fmt: skip
    """For each station without a position: its fix, or why there is none."""
    numbers = {name: number for number, name in enumerate(samples.names)}
    results: dict[str, Fix | str] = {}
    # With TDOA, leaving one anchor out can leave another with nothing to be compared with.
    while lacking := {
        name: reason
        for name in stations.keys() - results.keys()
        if (reason := _shortfall(samples.point[samples.anchor == numbers.get(name, -1)]))
    }:
        results |= lacking
        samples = paired(samples.select(~np.isin(samples.names, list(lacking))[samples.anchor]))
    heard = {numbers[name]: station for name, station in stations.items() if name not in results}
    if sought := [number for number, station in heard.items() if station.position is None]:
        network = Network(thinned(samples, np.random.default_rng(seed)), heard, kind, model)
        fit, rivals = network.adjust(), {}
        for sweep in range(_SWEEPS):
            for done, number in enumerate(sought):
                progress((sweep + done / len(sought)) / _SWEEPS)
                rivals[number] = network.relocate(number)
            fit = network.adjust()
        whole, columns = fit.covariance(), fit.problem.prior.columns
        for number in sought:
            own = np.searchsorted(
                fit.active, [columns[f"anchor_{a}"].start + number for a in "xyz"]
            )
            results[samples.names[number]] = _judge(
                network, kind, number, whole[np.ix_(own, own)], rivals[number]
            )
    return {name: results[name] for name in stations if stations[name].position is None}


def _shortfall(points: Floats) -> str | None:
    if len(points) < _FEWEST_READINGS:
        return (
            f"it has {len(points)} readings with a position of the tag on its floor, and needs "
            f"{_FEWEST_READINGS}. Walk for longer within its reach"
        )
    if np.linalg.eigvalsh(np.cov(points.T))[1] < _LEAST_ROAMING**2:
        return "the tag hardly moved while it was heard. Walk about within its reach"
    return None


def _judge(
    network: Network, kind: Kind, anchor: int, whole: Floats, rivals: list[Candidate]
) -> Fix | str:
    """The fix, from the fit's (3, 3) covariance. Rivals and the tag's uncertainty widen it."""
    position, covariance = network.places[anchor, :2].copy(), whole[:2, :2]
    costs = np.array([rival.loss for rival in rivals]) - rivals[0].loss
    shifts = np.array([rival.place for rival in rivals]) - position
    sigmas = np.sqrt((shifts @ np.linalg.inv(covariance) * shifts).sum(axis=1))
    for cost, shift, sigma in zip(costs, shifts, sigmas, strict=True):
        if cost < _DECISIVE and sigma > 4 and math.hypot(*shift) > _VAGUEST[kind]:
            (x, y), (other_x, other_y) = position, position + shift
            return (
                f"its readings fit ({x:.1f}, {y:.1f}) and ({other_x:.1f}, {other_y:.1f}) about "
                "equally, as when a straight walk cannot tell left from right. Walk to both sides"
            )
    odds = np.exp(-costs) / np.exp(-costs).sum()
    covariance = covariance + (shifts.T * odds) @ shifts
    unseen = (
        np.median(network.samples.variance[network.rows[anchor]]) + (kind == "rss") * _ANTENNA_SD**2
    )
    covariance += unseen * np.eye(2)
    if (vagueness := math.sqrt(np.linalg.eigvalsh(covariance)[1])) > _VAGUEST[kind]:
        return f"its position is uncertain by {vagueness:.1f} m. Walk nearer to it, and around it"
    return Fix(position, covariance, abs(network.places[anchor, 2]), math.sqrt(whole[2, 2]))
