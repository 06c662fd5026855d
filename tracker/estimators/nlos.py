"""Links in line of sight (LOS) and blocked ones (NLOS), with no plan to say which is which.

The residual `z − d` of a LOS link is Gaussian noise. That of an NLOS link takes one of the paper's
three forms, for a bias of mean `ν`:

- `gaussian`: a Gaussian bias, added to the noise.
- `exact`: an exponential bias, convolved with the noise.
- `softened`: the exponential alone, with half a Gaussian of deviation `ν/10` below zero.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, Protocol, TypeAlias, get_args

import numpy as np
from scipy.special import expit

from tracker.errors import InputError, suggestion
from tracker.models.parameters import NEAREST, Sensor, UnawareModel
from tracker.numeric import Floats, kernel

BiasForm: TypeAlias = Literal["gaussian", "exact", "softened"]
BIAS_FORMS: tuple[BiasForm, ...] = get_args(BiasForm)
_GAUSSIAN, _EXACT, _SOFTENED = range(3)

_OUTLIER = 1e-4
"""The floor under the density of a link whose state is in doubt: no reading is ever proof."""

LOG_OUTLIER = math.log(_OUTLIER)
_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


def form_code(model: UnawareModel, form: BiasForm | None) -> int:
    """The number by which kernels know `form`. None is the model's own, with no approximation."""
    if form is None:
        return _GAUSSIAN if model.bias == "gaussian" else _EXACT
    if form not in BIAS_FORMS:
        raise InputError(f"Unknown form of bias {form!r}. {suggestion(form, BIAS_FORMS)}")
    return BIAS_FORMS.index(form)


def bias_moments(model: UnawareModel, distance: Floats) -> tuple[Floats, Floats]:
    """The mean and the deviation of the NLOS bias."""
    growth = np.maximum(distance, NEAREST) ** model.bias_exponent
    mean = model.bias_mean * growth
    return mean, mean if model.bias == "exponential" else model.bias_sd * growth


def state_log_densities(
    model: UnawareModel, residual: Floats, distance: Floats, doubt: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Log-densities of a residual if the link is LOS, and if it is NLOS.

    `doubt` is the variance that the uncertain position adds to the residual.
    """
    noise = np.sqrt(model.noise_sd(distance) ** 2 + doubt)
    links = np.empty((4, *np.broadcast(residual, noise).shape))
    links[0], links[1], (links[2], links[3]) = residual, noise, bias_moments(model, distance)
    both = _both_states(links.reshape(4, -1), form_code(model, None))
    clear, blocked = np.logaddexp(both, LOG_OUTLIER).reshape(2, *links.shape[1:])
    return clear, blocked


def mixture_log_density(
    model: UnawareModel, residual: Floats, distance: Floats, doubt: Floats | float = 0.0
) -> Floats:
    """As `state_log_densities`, for a link whose state is not known."""
    clear, blocked = state_log_densities(model, residual, distance, doubt)
    share = model.nlos_share
    return np.logaddexp(clear + math.log(1 - share), blocked + math.log(share))


@kernel
def _log_normal(residual: float, sd: float) -> float:
    return -0.5 * (residual / sd) ** 2 - math.log(sd) - _LOG_ROOT_TAU


@kernel
def _log_blocked(residual: float, noise: float, mean: float, sd: float, form: int) -> float:
    if form == _GAUSSIAN:
        return _log_normal(residual - mean, math.sqrt(noise * noise + sd * sd))
    mean = max(mean, 1e-3 * noise)
    if form == _SOFTENED:  # The paper's weights, 0.8 and 0.2, give a total of 0.9.
        if residual >= 0:
            return math.log(0.8 / 0.9 / mean) - residual / mean
        return math.log(0.2 / 0.9) + _log_normal(residual, mean / 10)
    ratio = noise / mean
    tail = ratio - residual / noise
    if tail < 30:
        below = 0.5 * math.erfc(tail / math.sqrt(2))
        return ratio * ratio / 2 - residual / mean + math.log(below / mean)
    mills = (1 - (1 - (3 - 15 / tail**2) / tail**2) / tail**2) / tail  # erfc would underflow.
    return _log_normal(residual, noise) + math.log(ratio * mills)


@kernel
def _blocked_mode(noise: float, mean: float, form: int) -> float:
    """Where `_log_blocked` peaks. For the convolution, to within a tenth of the noise."""
    if form == _EXACT:
        return noise * math.sqrt(math.log(1 + (mean / noise) ** 2) / 1.6)
    return mean if form == _GAUSSIAN else 0.0


@kernel
def _both_states(links: Floats, form: int) -> Floats:
    both = np.empty((2, links.shape[1]))
    for i in range(links.shape[1]):
        both[0, i] = _log_normal(links[0, i], links[1, i])
        both[1, i] = _log_blocked(links[0, i], links[1, i], links[2, i], links[3, i], form)
    return both


@kernel
def _log_link(links: Floats, k: int, i: int, offset: float, chance: float, form: int) -> float:
    """The greatest log-density of link `k` at place `i`, within its spans."""
    low, high = links[0, k, i] - offset, links[1, k, i] - offset
    narrow, wide, mean, sd = links[2, k, i], links[3, k, i], links[4, k, i], links[5, k, i]
    clear = blocked = 0.0
    if chance < 1:
        residual = min(max(0.0, low), high)
        clear = _log_normal(residual, min(max(abs(residual), narrow), wide))
        if chance == 0:
            return clear
    residual, noise = low, narrow
    if high > low:
        mode = _blocked_mode(narrow, mean, form)
        residual = min(max(mode, low), high)
        noise = min(max(abs(residual - mode), narrow), wide)
    blocked = _log_blocked(residual, noise, mean, sd, form)
    if chance == 1:
        return blocked
    return math.log((1 - chance) * math.exp(clear) + chance * math.exp(blocked) + _OUTLIER)


@kernel
def lone_log_likelihood(links: Floats, chances: Floats, weights: Floats, form: int) -> Floats:
    """(p·n,): the weighted sum of the log-densities of m independent links.

    `links` is (6, m, p·n): the least and the greatest residual, the least and the greatest noise,
    and the bias's mean and deviation. Where those are spans, the result is a ceiling.
    `chances` is (m, p): the chance of NLOS, which runs of n places share.
    """
    total = np.zeros(links.shape[2])
    run = len(total) // chances.shape[1]
    for k in range(len(chances)):
        for row in range(chances.shape[1]):
            for i in range(row * run, (row + 1) * run):
                total[i] += weights[k] * _log_link(links, k, i, 0.0, chances[k, row], form)
    return total


@kernel
def differenced_log_likelihood(links: Floats, chances: Floats, form: int) -> Floats:
    """As `lone_log_likelihood`, for arrivals that share an unknown clock offset.

    The offset is integrated out: in closed form if every link is Gaussian, and otherwise over
    nodes around each link's peak, between which the log-density is taken as straight.
    """
    total, count = np.empty(links.shape[2]), len(chances)
    run = len(total) // chances.shape[1]
    nodes, logs = np.empty(3 * count + 4), np.empty(3 * count + 4)
    for i in range(len(total)):
        chance = chances[:, i // run]
        gaussian, pull, precision, widest, longest = True, 0.0, 0.0, 0.0, 0.0
        for k in range(count):
            low, high, sd, mode = links[0, k, i], links[1, k, i], links[2, k, i], 0.0
            if chance[k] == 1:
                mode = _blocked_mode(sd, links[4, k, i], form)
                sd = math.hypot(sd, links[5, k, i]) if form == _GAUSSIAN else sd
            gaussian &= low == high and (chance[k] == 0 or (chance[k] == 1 and form == _GAUSSIAN))
            pull, precision = pull + (low - mode) / sd**2, precision + 1 / sd**2
            widest, longest = max(widest, sd), max(longest, links[4, k, i])
            for j, node in enumerate((low - sd, (low + high) / 2, high + sd)):
                _insert(nodes[3:], 3 * k + j, node - mode)
        if gaussian:
            total[i] = _LOG_ROOT_TAU - 0.5 * math.log(precision)
            for k in range(count):
                total[i] += _log_link(links, k, i, pull / precision, chance[k], form)
            continue
        nodes[-1], nodes[2] = nodes[-2] + 2 * widest, nodes[3] - widest
        nodes[1], nodes[0] = nodes[2] - longest, nodes[2] - 4 * longest
        top = -np.inf
        for j in range(len(nodes)):
            logs[j] = 0.0
            for k in range(count):
                logs[j] += _log_link(links, k, i, nodes[j], chance[k], form)
            top = max(top, logs[j])
            if logs[j] < top - 8:  # Ranges are never far too short, so it will not rise again.
                break
        total[i] = _log_integral(nodes[: j + 1], logs[: j + 1])
    return total


@kernel
def _insert(ordered: Floats, held: int, value: float) -> None:
    while held > 0 and ordered[held - 1] > value:
        ordered[held] = ordered[held - 1]
        held -= 1
    ordered[held] = value


@kernel
def _log_integral(nodes: Floats, logs: Floats) -> float:
    top, area = logs.max(), 0.0
    for j in range(len(nodes) - 1):
        higher, fall = max(logs[j], logs[j + 1]), abs(logs[j] - logs[j + 1]) + 1e-12
        area -= (nodes[j + 1] - nodes[j]) * math.exp(higher - top) * math.expm1(-fall) / fall
    return top + math.log(area)


class Detector(Protocol):
    """Says how likely links are to be NLOS."""

    def detect(
        self, time: float, sensor: Sensor, anchors: Sequence[str], log_ratios: Floats
    ) -> Floats:
        """(m,) chances of NLOS, one for each anchor.

        `log_ratios` say how much better NLOS explains each link's innovation than LOS does.
        """


class InnovationDetector:
    """A two-state Markov chain for each link, updated with the filter's innovations.

    It works from the readings alone. Its memory matters: a link that was blocked a moment ago
    is not believed again on the strength of one short reading.
    """

    def __init__(self, models: Mapping[Sensor, UnawareModel]):
        self._models = models
        self._last: dict[tuple[Sensor, str], tuple[float, float]] = {}

    def detect(
        self, time: float, sensor: Sensor, anchors: Sequence[str], log_ratios: Floats
    ) -> Floats:
        """See `Detector`."""
        model = self._models[sensor]
        chances = np.empty(len(anchors))
        for i, name in enumerate(anchors):
            then, chance = self._last.get((sensor, name), (-math.inf, 0.0))
            kept = 0.999 * math.exp((then - time) / model.nlos_memory)
            prior = kept * chance + (1 - kept) * model.nlos_share
            chances[i] = expit(math.log(prior / (1 - prior)) + log_ratios[i])
            self._last[sensor, name] = time, float(chances[i])
        return chances
