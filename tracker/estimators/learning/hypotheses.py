"""The statistics by which the fault detector judges a hypothesis about the anchors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.estimators.learning.keyframes import Keyframe
from tracker.estimators.learning.search import KeyframeSearch, Solution
from tracker.estimators.prior import Block
from tracker.estimators.solver import Fit, Problem
from tracker.models.kinds.law import Legs
from tracker.models.parameters import AwareModel, Fault
from tracker.models.radio import link_model
from tracker.models.radio.observations import SILENT
from tracker.numeric import Floats, Ints

Faults: TypeAlias = Mapping[str, Fault]

_ANYWHERE = 3.0
"""Metres: the prior deviation of an anchor's x and y about the start of their fit."""
_FROZEN = 12
"""Equal readings in a row. Whole decibels do not repeat so often by chance."""


class Hypothesis(NamedTuple):
    """Some anchors' faults, and the keyframes' fit with them."""

    faults: Faults
    search: KeyframeSearch
    found: Solution
    bonus: float = 0.0
    """Nats that its score gains."""


def freed(
    search: KeyframeSearch, found: Solution, anchor: int | None, steps: int, width: float = 0.0
) -> Solution:
    """Go on with the anchors' x and y among the parameters. Only those of `anchor` can change."""
    sd = _ANYWHERE * (np.arange(len(search.geometry.anchors)) == anchor)

    def amend(problem: Problem[AwareModel]) -> Problem[AwareModel]:
        prior = problem.prior.extended("anchor_x", Block(0.0, sd))
        return replace(problem, prior=prior.extended("anchor_y", Block(0.0, sd)))

    values = np.r_[found.fit.values[: len(search.prior.sd)], 0 * sd, 0 * sd]
    for _ in range(steps):
        found = search.step(values, found.spread, found.places, width, amend=amend)
        values = found.fit.values
    return found


def position_scores(own: Hypothesis) -> Floats:
    """(anchors,): the score test, or the evidence that each would gain with a free x and y."""
    free = freed(own.search, own.found, None, 1).fit
    prior, scores = free.problem.prior, np.full(len(own.search.geometry.anchors), -np.inf)
    columns = [prior.columns[name].start for name in ("anchor_x", "anchor_y")]
    for anchor in np.unique(free.problem.observations.anchor):
        scores[anchor] = free.prior_evidence(columns + anchor, _ANYWHERE / prior.sd[-1:], 2).item()
    return scores


class _LeftOut(NamedTuple):
    """The m rows of an anchor that a fit ignores."""

    rows: Ints
    frame: Ints
    rounds: Ints
    """-1 or `SILENT`, since any clock offset is out already."""
    observed: Floats
    log_density: Floats
    """What each row has added to the fit's evidence, wherever it was made."""

    @classmethod
    def of(cls, fit: Fit[AwareModel], anchor: int) -> "_LeftOut":
        rows = np.flatnonzero(fit.problem.observations.anchor == anchor)
        frame, rounds = (
            fit.problem.nodes.frame[rows],
            fit.problem.observations.round[rows].clip(max=-1),
        )
        residual, precision = fit.residual[rows], fit.precision[rows]
        flat = link_model.student_of(fit.model).without_clock_offset(residual, precision, rounds)[1]
        observed = ((residual + fit.mode[rows]) * fit.chance[frame]).sum(axis=1)
        return cls(rows, frame, rounds, observed, flat[:, 0])


def wild_evidence(own: Hypothesis, anchor: int, weights: Floats) -> float:
    """What an ignored anchor adds, if it is heard by chance and its readings are one Gaussian."""
    left = _LeftOut.of(own.found.fit, anchor)
    if not (heard := left.rounds != SILENT).any():
        return 0.0
    width = math.sqrt(math.tau * math.e) * max(
        left.observed[heard].std(), own.found.fit.model.noise
    )
    density = np.where(heard, heard.mean() / width, 1 - heard.mean())
    return float(weights[left.frame] @ (np.log(density) - left.log_density))


def shadowed_evidence(own: Hypothesis, anchor: int, weights: Floats) -> float:
    """What an ignored anchor adds at its stated place, with any delay and a wider long side."""
    fit, nodes, left = (
        own.found.fit,
        own.found.fit.problem.nodes,
        _LeftOut.of(own.found.fit, anchor),
    )
    noise, chance = link_model.student_of(fit.model), fit.chance[left.frame]
    if not (heard := left.rounds != SILENT).any():
        return 0.0
    variance = link_model.predict(fit.model, nodes.legs, nodes.walls).variance[left.rows]
    residual, scale, scores = fit.residual[left.rows], np.median(variance) ** 0.5, []
    levels = np.percentile((residual * chance).sum(axis=1)[heard], (10, 30, 50, 70))
    for level, factor in product([0, *levels], 2.0 ** np.arange(6)):
        wider = replace(noise, skew=noise.skew * math.sqrt(factor))
        density = wider.without_clock_offset(
            residual - level, 1 / (factor * variance), left.rounds
        )[1]
        gains = np.log((np.exp(density) * chance).sum(axis=1) + 1e-30) - left.log_density
        scores.append(weights[left.frame] @ gains - 2 * math.log1p((level / scale) ** 2))
    return float(max(scores))


def likeliest_place(rest: Hypothesis, anchor: int) -> Floats:
    """(2,): the node of the lattice from which the distances follow an anchor's observations."""
    fit, geometry = rest.found.fit, rest.search.geometry
    left = _LeftOut.of(fit, anchor)
    if not (heard := left.rounds != SILENT).any():
        return geometry.places[0, anchor, :2]
    observed = left.observed[heard]
    points = geometry.lattice.centres()
    x, y = np.moveaxis(rest.found.places.mean[left.frame[heard]] - points[:, None], 2, 0)
    residual = observed - fit.model.line_of_sight(
        Legs.of(x, y, 0 * x - geometry.places[0, anchor, 2])
    )
    level, scale = np.median(residual, axis=1), np.median(fit.precision) ** -0.5 + rest.search.grain
    own = rest.search.prior.sd[rest.search.prior.columns["anchor_offset"]][anchor]
    cost = np.log1p(((residual - level[:, None]) / scale) ** 2).sum(axis=1)
    return points[np.argmin(cost + 3 * np.log1p((level / (scale + own)) ** 2))]


def mean_misfits(found: Solution) -> Floats:
    """(anchors,): the mean nats by which each one's readings lie below the density's peak."""
    fit, rows = found.fit, found.fit.problem.observations
    surprise = link_model.student_of(fit.model).surprise(fit.residual, fit.precision)
    surprise = (surprise * fit.chance[fit.problem.nodes.frame]).sum(axis=1)
    heard, count = rows.round != SILENT, len(fit.block("anchor_offset"))
    total, number = (np.bincount(rows.anchor, own, count) for own in (surprise * heard, heard))
    return total / (number + 3)  # So that a few readings cannot single an anchor out.


def frozen_anchors(keyframes: Sequence[Keyframe], names: Sequence[str]) -> set[str]:
    """The anchors whose last readings are all the same, though the agent has moved."""
    if np.ptp([keyframe.position for keyframe in keyframes][-_FROZEN:], axis=0).max() < 3:
        return set()
    readings: dict[str, list[float]] = {}
    for rows in (keyframe.rows for keyframe in keyframes):
        for anchor, value in zip(
            *(own[rows.round == -1].tolist() for own in (rows.anchor, rows.value)), strict=True
        ):
            readings.setdefault(names[anchor], []).append(value)
    return {n for n, own in readings.items() if own[-_FROZEN:] == [own[-1]] * _FROZEN}


def excess_scatter(own: Hypothesis) -> float:
    """How many times wider a usual link is than under the prior."""
    fit, nodes = own.found.fit, own.found.fit.problem.nodes
    expected = link_model.predict(own.search.geometry.model, nodes.legs, nodes.walls).variance
    return float(np.median(expected * fit.precision) ** -0.5)
