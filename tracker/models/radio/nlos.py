"""Links in line of sight (LOS) and blocked ones (NLOS), with no plan to say which is which.

The residual `z − d` of a LOS link is Gaussian noise. That of an NLOS link takes one of the paper's
three forms, for a bias of mean `ν`:

- `gaussian`: a Gaussian bias, added to the noise.
- `exact`: an exponential bias, convolved with the noise.
- `softened`: the exponential alone, with half a Gaussian of deviation `ν/10` below zero.
"""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.models.kinds.law import NEAREST
from tracker.models.parameters import UnawareModel
from tracker.models.radio.noise import Scores
from tracker.numeric import Floats, Ints, kernel

BiasForm: TypeAlias = Literal["gaussian", "exact", "softened"]
BIAS_FORMS: tuple[BiasForm, ...] = get_args(BiasForm)
_GAUSSIAN, _EXACT, _SOFTENED = range(3)

_OUTLIER = 1e-4
"""The floor under the density of a link whose state is in doubt: no reading is ever proof."""
_FAR = 7.0
"""Deviations beyond which a Gaussian is lost under that floor."""

_NUDGE = 1e-5
"""The step of the finite differences that give the mixture's scores."""
_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


def form_code(model: UnawareModel, form: BiasForm | None) -> int:
    """The number by which kernels know `form`. None is the model's own, with no approximation."""
    if form is None:
        return _GAUSSIAN if model.bias == "gaussian" else _EXACT
    if form not in BIAS_FORMS:
        raise InputError(f"Unknown form of bias {form!r}. {suggestion(form, BIAS_FORMS)}")
    return BIAS_FORMS.index(form)


def bias_moments(
    model: UnawareModel, distance: Floats, gain: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """The mean and the deviation of the NLOS bias. A correction field may bring a `gain`."""
    growth = gain * np.maximum(distance, NEAREST) ** model.bias_exponent
    mean = model.bias_mean * growth
    return mean, mean if model.bias == "exponential" else model.bias_sd * growth


class NlosMixture:
    """The `NoiseModel` of links of these lengths, each of which may be LOS or NLOS."""

    def __init__(self, model: UnawareModel, distance: Floats, gain: Floats | float = 1.0):
        self._share, self._form, self._distance = model.nlos_share, form_code(model, None), distance
        self.bias_mean, self.bias_sd = self._bias = bias_moments(model, distance, gain)

    def log_density(self, residual: Floats, precision: Floats) -> Floats:
        """See `NoiseModel`."""
        return _log_mixture(residual, precision, *self._bias, self._share, self._form)

    def log_odds(self, residual: Floats, precision: Floats) -> Floats:
        """How much better NLOS explains each residual than LOS does."""
        links = residual, precision, *self._bias
        return _log_mixture(*links, 1.0, self._form) - _log_mixture(*links, 0.0, self._form)

    def without_clock_offset(
        self, residual: Floats, precision: Floats, rounds: Ints, tries: int = 8
    ) -> tuple[Floats, Floats]:
        """See `NoiseModel`. Each of the `tries` earliest arrivals is taken in turn as exact."""
        if rounds.max() < 0:
            return residual, self.log_density(residual, precision)
        links = (freed := residual.copy()), 1 / np.sqrt(precision), *self._bias
        return freed, _remove_clocks(*links, self._share, self._form, rounds, tries)

    def linearised(
        self, residual: Floats, precision: Floats, rounds: Ints, mean: Callable[[Floats], Floats]
    ) -> tuple[Scores, list[Scores]]:
        """See `NoiseModel`. The information is the scores' outer product."""
        (bias, sd), share = self._bias, self._share
        more, likelier = 1 + _NUDGE, share + _NUDGE * share * (1 - share)
        nudged = {
            "mode": (residual - _NUDGE, precision, bias, sd, share),
            "log_scale": (residual, precision / more**2, bias, sd, share),
            "log_bias_mean": (residual, precision, bias * more, sd, share),
            "log_bias_sd": (residual, precision, bias, sd * more, share),
            "nlos_log_odds": (residual, precision, bias, sd, likelier),
        }
        here = self.log_density(residual, precision)
        scores: Scores = {
            n: (_log_mixture(*own, self._form) - here) / _NUDGE for n, own in nudged.items()
        }
        by_growth = scores["log_bias_mean"] + scores["log_bias_sd"]
        scores["bias_exponent"] = by_growth * np.log(np.maximum(self._distance, NEAREST))
        return scores, [{name: mean(own) for name, own in scores.items()}]


@kernel
def _log_mixture(
    residual: Floats, precision: Floats, mean: Floats, sd: Floats, share: float, form: int
) -> Floats:
    found = np.empty(residual.shape)
    for k in range(len(residual)):
        for p in range(residual.shape[1]):
            link = residual[k, p], 1 / math.sqrt(precision[k, p]), mean[k, p], sd[k, p]
            found[k, p] = math.log(_either(*link, share, form))
    return found


@kernel
def _remove_clocks(
    residual: Floats, noise: Floats, mean: Floats, sd: Floats, share: float, form: int,
    rounds: Ints, tries: int,
) -> Floats:  # fmt: skip
    """Subtract each round's mean clock offset in place. Its first row gets its log-density."""
    found, first, earliest = np.zeros(residual.shape), 0, np.empty(tries)
    while first < len(rounds):
        stop = first + 1
        while stop < len(rounds) and rounds[stop] == rounds[first] >= 0:
            stop += 1
        offsets = earliest[: min(tries, stop - first)]
        for p in range(residual.shape[1]):
            offsets[:] = np.inf if rounds[first] >= 0 else 0.0
            for k in range(first, stop if rounds[first] >= 0 else first):
                if residual[k, p] < offsets[-1]:
                    _insert(offsets, len(offsets) - 1, residual[k, p])
            top, total, moment = -np.inf, 0.0, 0.0
            for offset in offsets:
                fit, product = 0.0, 1.0
                for k in range(first, stop):
                    error = residual[k, p] - offset
                    product *= _either(error, noise[k, p], mean[k, p], sd[k, p], share, form)
                    if k % 32 == 31 or k == stop - 1:
                        fit, product = fit + math.log(product), 1.0
                kept, chance = math.exp(min(top - fit, 0)), math.exp(min(fit - top, 0))
                top, total = max(top, fit), total * kept + chance
                moment = moment * kept + chance * offset
            found[first, p] = top + math.log(total)
            for k in range(first, stop):
                residual[k, p] -= moment / total
        first = stop
    return found


@kernel
def _either(
    residual: float, noise: float, mean: float, sd: float, share: float, form: int
) -> float:
    """The density, which far from both states' peaks is only the floor."""
    if form == _GAUSSIAN:
        blocked = _normal(residual - mean, math.sqrt(noise * noise + sd * sd))
    elif residual < -_FAR * noise:
        blocked = 0.0
    elif mean > 0 and residual > noise * (_FAR + noise / mean):
        blocked = math.exp((noise * noise / (2 * mean) - residual) / mean) / mean
    else:
        blocked = math.exp(_log_blocked(residual, noise, mean, sd, form))
    return (1 - share) * _normal(residual, noise) + share * blocked + _OUTLIER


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
def _log_link(
    residual: float, noise: float, mean: float, sd: float, chance: float, form: int
) -> float:
    """The log-density of a link with this chance of NLOS. A state that is certain has no floor."""
    if chance == 0:
        return _log_normal(residual, noise)
    blocked = _log_blocked(residual, noise, mean, sd, form)
    if chance == 1:
        return blocked
    return math.log((1 - chance) * _normal(residual, noise) + chance * math.exp(blocked) + _OUTLIER)


@kernel
def paper_log_densities(
    residual: Floats, noise: Floats, mean: Floats, sd: Floats, chances: Floats, form: int,
    rounds: Ints,
) -> Floats:  # fmt: skip
    """The MLE's (m, p, n) log-densities, given each link's (m, p) chance of NLOS.

    A round's log-density, with its clock offset integrated out, stands in its first row.
    """
    found, work = np.zeros(residual.shape), np.empty((2, 3 * len(rounds) + 4))
    for k in range(len(rounds)):
        if k and rounds[k] == rounds[k - 1] >= 0:
            continue
        own = slice(k, k + (rounds == rounds[k]).sum())
        for p in range(residual.shape[1]):
            for i in range(residual.shape[2]):
                if rounds[k] < 0:
                    link = residual[k, p, i], noise[k, p, i], mean[k, p, i], sd[k, p, i]
                    found[k, p, i] = _log_link(*link, chances[k, p], form)
                else:
                    links = residual[own, p, i], noise[own, p, i], mean[own, p, i], sd[own, p, i]
                    found[k, p, i] = _log_round(*links, chances[own, p], form, work)
    return found


@kernel
def _log_round(
    residual: Floats, noise: Floats, mean: Floats, sd: Floats, chance: Floats, form: int,
    work: Floats,
) -> float:  # fmt: skip
    """The log of the integral, over the clock offset, of the product of a round's densities.

    It has a closed form if every link is Gaussian. Otherwise it is taken over nodes around each
    link's peak, between which the log-density is taken as straight.
    """
    nodes, logs = work[0, : 3 * len(residual) + 4], work[1]
    gaussian, pull, precision, widest = True, 0.0, 0.0, 0.0
    for k in range(len(residual)):
        peak, width = residual[k], noise[k]
        if chance[k] == 1:
            peak -= _blocked_mode(width, mean[k], form)
            width = math.hypot(width, sd[k]) if form == _GAUSSIAN else width
        gaussian &= chance[k] == 0 or (chance[k] == 1 and form == _GAUSSIAN)
        pull, precision, widest = pull + peak / width**2, precision + width**-2, max(widest, width)
        for j in range(3):
            _insert(nodes[3:], 3 * k + j, peak + (j - 1) * width)
    nodes[-1], nodes[2] = nodes[-2] + 2 * widest, nodes[3] - widest
    nodes[1], nodes[0] = nodes[2] - mean.max(), nodes[2] - 4 * mean.max()
    top = -np.inf
    for j in range(len(nodes)):
        offset, logs[j] = pull / precision if gaussian else nodes[j], 0.0
        for k in range(len(residual)):
            logs[j] += _log_link(residual[k] - offset, noise[k], mean[k], sd[k], chance[k], form)
        if gaussian:
            return logs[0] + _LOG_ROOT_TAU - 0.5 * math.log(precision)
        top = max(top, logs[j])
        if logs[j] < top - 8:  # Ranges are never far too short, so it will not rise again.
            break
    return _log_integral(nodes[: j + 1], logs[: j + 1])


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
