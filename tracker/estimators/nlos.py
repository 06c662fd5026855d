"""Links in line of sight (LOS) and blocked ones (NLOS), with no plan to say which is which.

The residual `z − d` of a LOS link is Gaussian noise. That of an NLOS link takes one of the paper's
three forms, for a bias of mean `ν`:

- `gaussian`: a Gaussian bias, added to the noise.
- `exact`: an exponential bias, convolved with the noise.
- `softened`: the exponential alone, with half a Gaussian of deviation `ν/10` below zero.
"""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.models.parameters import NEAREST, UnawareModel
from tracker.numeric import Floats, kernel

BiasForm: TypeAlias = Literal["gaussian", "exact", "softened"]
BIAS_FORMS: tuple[BiasForm, ...] = get_args(BiasForm)
_GAUSSIAN, _EXACT, _SOFTENED = range(3)

_OUTLIER = 1e-4
"""The floor under the density of a link whose state is in doubt: no reading is ever proof."""
_FAR = 7.0
"""Deviations beyond which a Gaussian is lost under that floor."""

Mixture: TypeAlias = tuple[float, float, float, float, float, float, float]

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


def mixture_of(model: UnawareModel) -> Mixture:
    """The model's numbers, as kernels take them."""
    sd = model.bias_mean if model.bias == "exponential" else model.bias_sd
    bias = model.bias_mean, sd, model.bias_exponent
    return model.noise, model.noise_exponent, *bias, model.nlos_share, float(form_code(model, None))


@kernel
def link_states(residual: Floats, distance: Floats, doubt: Floats, mixture: Mixture) -> Floats:
    """(5, m): the log-densities if LOS and if NLOS, the noise's deviation, and `bias_moments`.

    `doubt` is the variance that the uncertain position adds to each of the m residuals.
    """
    found = np.empty((5, len(residual)))
    for i in range(len(residual)):
        noise, mean, sd = _spreads(distance[i], mixture)
        wide = math.sqrt(noise * noise + doubt[i])
        blocked = _log_blocked(residual[i], wide, mean, sd, int(mixture[6]))
        found[0, i] = math.log(math.exp(_log_normal(residual[i], wide)) + _OUTLIER)
        found[1, i] = math.log(math.exp(blocked) + _OUTLIER)
        found[2, i], found[3, i], found[4, i] = noise, mean, sd
    return found


@kernel
def mixture_log_density(
    residual: Floats, distance: Floats, doubt: Floats, mixture: Mixture
) -> Floats:
    """(m,): as `link_states`, for links whose state is not known."""
    found = np.empty(len(residual))
    for i in range(len(residual)):
        noise, mean, sd = _spreads(distance[i], mixture)
        wide = math.sqrt(noise * noise + doubt[i])
        found[i] = math.log(_either(residual[i], wide, mean, sd, mixture))
    return found


@kernel
def clock_offsets(
    residuals: Floats, distances: Floats, doubt: float, mixture: Mixture, tries: int
) -> Floats:
    """(2, n): the offset that each row of (n, m) arrivals shares, and the row's log-likelihood.

    Each of the `tries` earliest arrivals is taken in turn as the one that is clear and exact.
    """
    found, spreads = np.empty((2, len(residuals))), np.empty((residuals.shape[1], 3))
    tried = np.empty(min(tries, residuals.shape[1]))
    for p, residual in enumerate(residuals):
        tried[:] = np.inf
        for k in range(len(residual)):
            noise, spreads[k, 1], spreads[k, 2] = _spreads(distances[p, k], mixture)
            spreads[k, 0] = math.sqrt(noise * noise + doubt)
            if residual[k] < tried[-1]:
                _insert(tried, len(tried) - 1, residual[k])
        top, total, pull = -np.inf, 0.0, 0.0
        for offset in tried:
            fit, product = 0.0, 1.0
            for k in range(len(residual)):
                noise, mean, sd = spreads[k, 0], spreads[k, 1], spreads[k, 2]
                product *= _either(residual[k] - offset, noise, mean, sd, mixture)
                if k % 32 == 31 or k == len(residual) - 1:
                    fit, product = fit + math.log(product), 1.0
            kept, chance = math.exp(min(top - fit, 0)), math.exp(min(fit - top, 0))
            top, total, pull = max(top, fit), total * kept + chance, pull * kept + chance * offset
        found[0, p], found[1, p] = pull / total, top + math.log(total)
    return found


@kernel
def _spreads(distance: float, mixture: Mixture) -> tuple[float, float, float]:
    noise, noise_exponent, mean, sd, bias_exponent, _, _ = mixture
    log_distance = math.log(max(distance, NEAREST))
    growth = math.exp(bias_exponent * log_distance) if bias_exponent else 1.0
    return noise * math.exp(noise_exponent * log_distance), mean * growth, sd * growth


@kernel
def _either(residual: float, noise: float, mean: float, sd: float, mixture: Mixture) -> float:
    """The density, which far from both states' peaks is only the floor."""
    share, form, clear = mixture[5], int(mixture[6]), _normal(residual, noise)
    if form == _GAUSSIAN:
        blocked = _normal(residual - mean, math.sqrt(noise * noise + sd * sd))
    elif residual < -_FAR * noise:
        blocked = 0.0
    elif mean > 0 and residual > noise * (_FAR + noise / mean):
        blocked = math.exp((noise * noise / (2 * mean) - residual) / mean) / mean
    else:
        blocked = math.exp(_log_blocked(residual, noise, mean, sd, form))
    return (1 - share) * clear + share * blocked + _OUTLIER


@kernel
def _normal(residual: float, sd: float) -> float:
    u = residual / sd
    return math.exp(-0.5 * u * u - _LOG_ROOT_TAU) / sd if abs(u) < _FAR else 0.0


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
