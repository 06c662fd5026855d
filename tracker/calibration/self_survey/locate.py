"""Finding anchors from one kind of reading, and judging whether each is really fixed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracker.calibration.self_survey.adjustment import OFFSET, RISE, Adjustment, Station
from tracker.calibration.self_survey.observations import Observations, paired, thinned
from tracker.calibration.self_survey.search import AnchorSearch, Candidate, place_all
from tracker.models.parameters import AwareModel
from tracker.models.readings import Kind
from tracker.numeric import Floats

_FEWEST_READINGS = 30
_LEAST_ROAMING = 0.5
"""Metres of deviation along the walk's longer axis."""
_SWEEPS = (True, False, True)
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
    seen: Observations, stations: Mapping[str, Station], kind: Kind, model: AwareModel,
    seed: int, progress: Callable[[float], None],
) -> dict[str, Fix | str]:  # fmt: skip
    """For each station without a position: its fix, or why there is none."""
    names = list(stations)
    results: dict[str, Fix | str] = {}
    # With TDOA, leaving one anchor out can leave another with nothing to be compared with.
    while lacking := {
        number: reason
        for number, name in enumerate(names)
        if name not in results and (reason := _shortfall(seen.point[seen.anchor == number]))
    }:
        results |= {names[number]: reason for number, reason in lacking.items()}
        seen = paired(seen.select(~np.isin(seen.anchor, list(lacking))))
    heard = [name for name in names if name not in results]
    sought = [number for number, name in enumerate(heard) if stations[name].position is None]
    if sought:
        seen = replace(seen, anchor=np.unique(seen.anchor, return_inverse=True)[1])
        seen = thinned(seen, np.random.default_rng(seed))
        fit = Adjustment(seen, [stations[name] for name in heard], kind, model)
        rivals = _solve(fit, sought, progress)
        covariances = fit.covariances()
        results |= {heard[i]: _judge(fit, i, covariances[i], rivals[i]) for i in sought}
    return {name: results[name] for name in names if stations[name].position is None}


def _shortfall(points: Floats) -> str | None:
    if len(points) < _FEWEST_READINGS:
        return (
            f"it has {len(points)} readings with a position of the tag on its floor, and needs "
            f"{_FEWEST_READINGS}. Walk for longer within its reach"
        )
    if np.linalg.eigvalsh(np.cov(points.T))[1] < _LEAST_ROAMING**2:
        return "the tag hardly moved while it was heard. Walk about within its reach"
    return None


def _solve(
    fit: Adjustment, sought: list[int], progress: Callable[[float], None]
) -> dict[int, list[Candidate]]:
    """Fit all together and search for each alone, in turn. Returns the last search's optima."""
    place_all(fit)
    everyone, rivals = np.ones(len(fit.stations), bool), {}
    fit.fit()
    for sweep, far in enumerate(_SWEEPS):
        for done, anchor in enumerate(sought):
            progress((sweep + done / len(sought)) / len(_SWEEPS))
            best, *_ = rivals[anchor] = AnchorSearch(fit, anchor, everyone).candidates(far)
            fit.move(anchor, best.place)
            fit.own[anchor, OFFSET] = best.offset
        fit.fit()
    return rivals


def _judge(fit: Adjustment, anchor: int, whole: Floats, rivals: list[Candidate]) -> Fix | str:
    """The fix, widened by the nearby rivals and by the doubt in the tag's own positions."""
    position, covariance = fit.own[anchor, :2].copy(), whole[:2, :2]
    costs = np.array([rival.cost for rival in rivals]) - rivals[0].cost
    shifts = np.array([rival.place for rival in rivals]) - position
    sigmas = np.sqrt((shifts @ np.linalg.inv(covariance) * shifts).sum(axis=1))
    for cost, shift, sigma in zip(costs, shifts, sigmas, strict=True):
        if cost < _DECISIVE and sigma > 4 and math.hypot(*shift) > _VAGUEST[fit.kind]:
            (x, y), (other_x, other_y) = position, position + shift
            return (
                f"its readings fit ({x:.1f}, {y:.1f}) and ({other_x:.1f}, {other_y:.1f}) about "
                "equally, as when a straight walk cannot tell left from right. Walk to both sides"
            )
    odds = np.exp(-costs) / np.exp(-costs).sum()
    covariance = covariance + (shifts.T * odds) @ shifts
    unseen = np.median(fit.seen.variance[fit.rows[anchor]]) + (fit.kind == "rss") * _ANTENNA_SD**2
    covariance += unseen * np.eye(2)
    if (vagueness := math.sqrt(np.linalg.eigvalsh(covariance)[1])) > _VAGUEST[fit.kind]:
        return f"its position is uncertain by {vagueness:.1f} m. Walk nearer to it, and around it"
    return Fix(position, covariance, abs(fit.own[anchor, RISE]), math.sqrt(whole[RISE, RISE]))
