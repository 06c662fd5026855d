"""Maximum likelihood for a link model, with weak priors and one offset for each anchor.

The priors matter only where the data are silent: a log that crosses no wall leaves the wall terms
at their starting values. TDOA rounds have unknown clock offsets. Those are drawn from their
posterior between fits (stochastic EM), since fitting them would make the noise look too small.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from tracker.calibration.samples import Samples
from tracker.models.parameters import AnchorCorrection, Propagation
from tracker.numeric import Floats

_Model = TypeVar("_Model", bound=Propagation)

_WORTH = 0.1
"""Readings repeat each other, so against the priors each counts for this much."""
_CLOCK_ROUNDS, _CLOCK_STEPS = 4, 24
_STEP = 1e-6
_MOST_STEPS, _MOST_TIMED_STEPS, _SETTLED = 40, 6, 0.02
"""The fit ends once a step promises fewer nats than the last."""


class FreeParameter(NamedTuple):
    """A number to fit: its name, its start and prior deviation, and its bounds."""

    name: str
    start: float
    spread: float
    low: float = -np.inf
    high: float = np.inf


def maximise(
    samples: Samples,
    parameters: Sequence[FreeParameter],
    build: Callable[[dict[str, float]], _Model],
    log_density: Callable[[_Model, Floats], Floats],
    offset_spread: float,
) -> tuple[_Model, Floats]:
    """The best model, and the (n,) observations less their anchor's and their clock's offset.

    `build` makes a model from values by name, and `log_density` gives the (n,) log-densities of
    observations under it. Anchors' offsets have the prior deviation `offset_spread`.
    """
    start, spread, low, high = np.array([free[1:] for free in parameters]).T
    fixed = samples.fixed_anchors()
    reach = np.array([offset_spread * (i in fixed) for i in range(len(samples.names))])
    count = len(parameters)

    def model_at(steps: Floats) -> _Model:
        values = (start + spread * steps[:count]).tolist()
        return build({free.name: value for free, value in zip(parameters, values, strict=True)})

    def corrected(steps: Floats) -> Floats:
        return observed - (reach * steps[count:])[samples.anchor]

    def log_densities(steps: Floats) -> Floats:
        return log_density(model_at(steps), corrected(steps))

    def scores_at(steps: Floats, each: Floats) -> Floats:
        scores, z = np.zeros((len(steps), len(each))), corrected(steps)
        for row, nudged in enumerate(steps + _STEP * np.eye(count, len(steps))):
            scores[row] = log_density(model_at(nudged), z) - each
        by_shift = log_density(model_at(steps), z - _STEP) - each
        scores[count + samples.anchor, np.arange(len(each))] = reach[samples.anchor] * by_shift
        return scores / _STEP

    free = np.full(len(reach), np.inf)
    bounds = np.r_[(low - start) / spread, -free], np.r_[(high - start) / spread, free]
    steps: Floats = np.zeros(count + len(reach))
    model = model_at(steps)
    observed = model.observe(samples.value).copy()
    timed = bool((samples.round >= 0).any())
    if timed:
        excess = observed - model.clear_mean(samples.distance)
        observed -= _least_in_round(samples, excess)
    rng = np.random.default_rng(0)
    for _ in range(_CLOCK_ROUNDS if timed else 1):
        if timed:
            observed += _redraw_clocks(samples, log_density, model, corrected(steps), rng)
        most = _MOST_TIMED_STEPS if timed else _MOST_STEPS
        steps = _ascend(steps, log_densities, scores_at, bounds, most)
        model = model_at(steps)

    offsets = (reach * steps[count:]).tolist()
    anchors = {
        samples.names[i]: AnchorCorrection((anchor.x, anchor.y), offsets[i])
        for i, anchor in fixed.items()
    }
    return replace(model, anchors=anchors), corrected(steps)


def _ascend(
    steps: Floats, log_densities: Callable[[Floats], Floats],
    scores_at: Callable[[Floats, Floats], Floats], bounds: tuple[Floats, Floats], most: int,
) -> Floats:  # fmt: skip
    """Berndt, Hall, Hall and Hausman's steps within bounds, under a standard normal prior."""

    def objective(steps: Floats, each: Floats) -> float:
        return float(_WORTH * each.sum() - steps @ steps / 2)

    each = log_densities(steps)
    for _ in range(most):
        scores = scores_at(steps, each)
        slope = _WORTH * scores.sum(axis=1) - steps
        normal = _WORTH * scores @ scores.T + np.eye(len(steps))
        change, free = np.zeros(len(steps)), np.ones(len(steps), bool)
        for _ in range(len(steps)):  # Whatever would pass its bound stops there.
            pull = slope - normal[:, ~free] @ change[~free]
            change[free] = np.linalg.solve(normal[np.ix_(free, free)], pull[free])
            inside = (steps + change).clip(*bounds) - steps
            if not (passed := np.abs(inside - change) > 1e-12).any():
                break
            change, free = inside, free & ~passed
        if (promised := slope @ change) < 2 * _SETTLED:
            break
        before, length = objective(steps, each), 1.0
        while length > 1e-3:
            tried = (steps + length * change).clip(*bounds)
            if objective(tried, found := log_densities(tried)) > before + 0.1 * length * promised:
                steps, each = tried, found
                break
            length /= 3
        else:
            break
    return steps


def _least_in_round(samples: Samples, values: Floats) -> Floats:
    """(n,): the least of `values` in each sample's round, or 0 for a lone reading."""
    least = np.full(samples.round.max() + 2, np.inf)
    np.minimum.at(least, samples.round, values)
    least[-1] = 0
    return least[samples.round]


def _redraw_clocks(
    samples: Samples,
    log_density: Callable[[_Model, Floats], Floats],
    model: _Model,
    observed: Floats,
    rng: np.random.Generator,
) -> Floats:
    """(n,) shifts, one for each round, by Metropolis steps of many sizes."""
    slot = samples.round + 1
    shift = np.zeros(slot.max() + 1)
    score = np.bincount(slot, log_density(model, observed))
    typical = float(np.median(model.noise_sd(samples.distance)))
    for step in range(_CLOCK_STEPS):
        tried = shift + typical * (10, 3, 1, 0.5)[step % 4] * rng.standard_normal(len(shift))
        tried[0] = 0
        new_score = np.bincount(slot, log_density(model, observed + tried[slot]))
        taken = new_score - score > -rng.exponential(size=len(shift))
        shift[taken], score[taken] = tried[taken], new_score[taken]
    return shift[slot]
