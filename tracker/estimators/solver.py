"""The one solver: a link model's most probable parameters, by Fisher scoring.

It maximises, over named blocks of parameters `θ` with a Gaussian prior,

    log p(θ) + Σ_frames weight · log Σ_nodes p(node) · p(the frame's observations | node, θ).

A *frame* is the observations from one position, and its *nodes* are the places where that may be.

| Job         | Nodes                        | Free blocks                              |
| ----------- | ---------------------------- | ---------------------------------------- |
| Calibration | one: the true position       | the model, and each anchor's offset      |
| Learning    | many, which integrate it out | the same                                 |
| Self-survey | one                          | those, and each anchor's x, y and height |

A frame's own unknowns, its position and its clock offset, leave the normal equations by a Schur
complement, as in bundle adjustment. What they would explain as well stays at its prior.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Generic, NamedTuple

import numpy as np

from tracker.models.kinds.law import Legs
from tracker.models.radio import link_model
from tracker.models.radio.link_model import Link, Walls
from tracker.models.radio.observations import Observations
from tracker.numeric import Floats, Ints, summing_kernel

ANCHOR_BLOCKS = ("anchor_offset", "anchor_x", "anchor_y", "anchor_z")
"""These have a value for each anchor. The last three move it from where the legs begin."""

_LONGEST_STEP = 1.5
"""In prior deviations. The linear model is not trusted further."""
_CONVERGED = 0.02
"""Nats. The fit ends once a step promises less."""
_MOST_DENSE = 48
"""Parameters. With more, the Jacobian is a sparse matrix."""
_PINNED = 1.0
"""Metres to within which the walls and the support alone fix a frame's position."""
_SHARP = 0.25
"""Metres. The pull on a frame whose links fix it more sharply is mostly the nodes' own error."""


class Block(NamedTuple):
    """The Gaussian prior of one parameter, or of one for each anchor, with its bounds."""

    mean: float | Floats
    sd: float | Floats
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Prior:
    """Blocks as one vector. The `scalars` come first, by the names that `with_values` takes."""

    scalars: list[str]
    columns: dict[str, slice]
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, blocks: Mapping[str, Block]) -> "Prior":
        """A deviation of 0 holds a value all but fixed."""
        scalars, columns, parts = [n for n in blocks if n not in ANCHOR_BLOCKS], {}, []
        for name in (*scalars, *(n for n in blocks if n in ANCHOR_BLOCKS)):
            parts.append(np.column_stack(np.broadcast_arrays(*blocks[name])))
            stop = sum(map(len, parts))
            columns[name] = slice(stop - len(parts[-1]), stop)
        mean, sd, low, high = np.vstack(parts).T
        return cls(scalars, columns, mean.clip(low, high), np.maximum(sd, 1e-4), low, high)


class Nodes(NamedTuple):
    """Where n observations in k frames may have been made: j places for each frame."""

    legs: Legs
    """(n, j)."""
    walls: Walls | None
    frame: Ints
    """(n,), rising from 0."""
    log_prior: Floats
    """(k, j)."""
    noise_gain: Floats | float = 1.0

    @classmethod
    def known(cls, legs: Legs, walls: Walls | None, rounds: Ints) -> "Nodes":
        """For (n, 1) legs to true positions. A frame is then a round, or a lone reading."""
        frame = np.cumsum((rounds < 0) | (np.diff(rounds, prepend=-1) != 0)) - 1
        return cls(legs, walls, frame, np.zeros((frame[-1] + 1, 1)))


@dataclass(frozen=True)
class Problem(Generic[Link]):
    """What is known, and what is free. Whatever `prior` does not name stays as in `model`."""

    model: Link
    prior: Prior
    observations: Observations
    """The rows of one frame have one weight."""
    nodes: Nodes
    added_variance: Floats | float = 0.0
    """(n, 1): what is added to each link's own, as for an uncertain position."""
    held: Collection[str] = ()
    """Blocks that keep the values from which the fit starts."""

    def model_at(self, values: Floats) -> Link:
        """The model with the scalars of a parameter vector."""
        scalars = zip(self.prior.scalars, values.tolist(), strict=False)
        return link_model.with_values(self.model, dict(scalars))


@dataclass(frozen=True)
class Fit(Generic[Link]):
    """The parameter vector after a step, and the observations as they were seen before it."""

    problem: Problem[Link]
    values: Floats
    active: Ints
    """(a,): the places in `values` of the parameters that the observations bear on."""
    information: Floats
    """(a, a): that of the observations alone."""
    log_prior: float
    log_evidence: Floats
    """(k,): each frame's, before its weight."""
    chance: Floats
    """(k, j): each node's posterior probability."""
    residual: Floats
    """(n, j), less any clock offset."""
    precision: Floats
    """(n, j)."""
    mode_design: Floats
    """(scalars, n): the derivatives of each link's mode."""
    moves: Floats
    """(k, 2): the metres by which the step moves frames whose position is free."""

    @cached_property
    def model(self) -> Link:
        """The model with the fitted scalars. Its `anchors` are still those of the problem."""
        return self.problem.model_at(self.values)

    def block(self, name: str) -> Floats:
        """The values of one block."""
        return self.values[self.problem.prior.columns[name]]

    def covariance(self, discount: float = 1.0) -> Floats:
        """(a, a), if the observations count `discount` times less."""
        precision = np.diag(self.problem.prior.sd[self.active] ** -2.0)
        return np.linalg.inv(self.information / discount + precision)


def fit(problem: Problem[Link], start: Floats | None = None, steps: int = 40) -> Fit[Link]:
    """Take up to so many steps from `start`, or from the prior's mean. A bad step is halved."""
    values = best_values = problem.prior.mean if start is None else start
    best, best_objective = None, -np.inf
    for _ in range(steps):
        found, objective, promised = _step(problem, values)
        if best is None or objective > best_objective:
            best, best_objective, best_values = found, objective, values
            best_promise = promised
        else:
            best, best_promise = replace(best, values=(best_values + values) / 2), best_promise / 2
        values = best.values
        if best_promise < _CONVERGED:
            break
    assert best is not None
    return best


def _step(problem: Problem[Link], values: Floats) -> tuple[Fit[Link], float, float]:
    """One step. Also gives the objective before it, and the gain that it promises."""
    prior, seen, nodes = problem.prior, problem.observations, problem.nodes
    model, walls, frame = problem.model_at(values), nodes.walls, nodes.frame
    legs, real = nodes.legs, nodes.legs.distance.dtype
    residual: Floats
    own = {
        name: values[columns][seen.anchor, None].astype(real)
        for name, columns in prior.columns.items()
        if name in ANCHOR_BLOCKS
    }
    if own.keys() - {"anchor_offset"}:
        legs = Legs.of(*(legs[axis] - own.get(ANCHOR_BLOCKS[1 + axis], 0) for axis in range(3)))

    # The posterior of each frame's position.
    offset, noise = own.get("anchor_offset", 0.0), link_model.noise_of(model, legs)
    prediction = link_model.predict(model, legs, walls, offset, nodes.noise_gain)
    precision = 1 / (prediction.variance + np.asarray(problem.added_variance, real))
    residual = model.observe(seen.value).astype(real)[:, None] - prediction.mode
    residual, log_density = noise.without_clock_offset(residual, precision, seen.round)
    log_joint = nodes.log_prior + _sums(log_density, frame)
    top = log_joint.max(axis=1, keepdims=True)
    chance = np.exp(np.maximum(log_joint - top, -50))
    evidence = chance.sum(axis=1, keepdims=True)
    chance /= evidence
    row_chance = chance.astype(real).take(frame, 0)

    def mean(array: Floats) -> Floats:
        return np.einsum("nj,nj->n", row_chance, array)

    # The chain rule: parameters move the mode, the scale or the noise's shape, which have scores.
    scores, roots = noise.linearised(residual, precision, seen.round, mean)
    by_mode, by_variance = link_model.jacobians(model, legs, walls, prediction)
    weighted, half = row_chance * seen.weight.astype(real)[:, None], precision / 2
    pulls = {channel: weighted * score for channel, score in scores.items()}
    gradient = np.zeros(len(prior.scalars))
    designs = {channel: np.zeros((len(gradient), len(seen))) for channel in scores}
    for row, name in enumerate(prior.scalars):
        by_scale = by_variance[name] * half if name in by_variance else None
        for channel, jacobian in (("mode", by_mode.get(name)), ("log_scale", by_scale)):
            if jacobian is not None:
                gradient[row] += np.vdot(pulls[channel], jacobian)
                designs[channel][row] = mean(jacobian)
        if name in scores:
            gradient[row], designs[name][row] = pulls[name].sum(), 1
    first, *others = (reduce(np.add, (root[c] * designs[c] for c in root)) for root in roots)

    # Anchors and a frame's own unknowns move the mode alone.
    pull, root_weight = pulls["mode"].sum(axis=1), np.sqrt(seen.weight)
    distance = mean(legs.clamped)
    centre = Legs(mean(legs.x), mean(legs.y), legs.z[:, 0], distance, distance)
    by_position = link_model.mode_gradient(model, centre)
    by_anchor = dict(zip(ANCHOR_BLOCKS, [np.ones(len(seen)), *-by_position], strict=True))
    heard = np.flatnonzero(np.bincount(seen.anchor))
    active = np.concatenate(
        [np.arange(len(gradient)), *(prior.columns[n].start + heard for n in own)]
    )
    slot = np.searchsorted(heard, seen.anchor)
    gradient = np.concatenate([gradient, *(np.bincount(slot, pull * by_anchor[n]) for n in own)])
    entries = np.vstack([first, *(roots[0]["mode"] * by_anchor[name] for name in own)])
    design = _design((entries * root_weight).T, slot, len(own), len(active))
    information = _dense(design.T @ design)
    for other in others:
        information[: len(other), : len(other)] += (other * seen.weight) @ other.T

    roams, timed = chance.shape[1] > 1, seen.round >= 0
    local = np.column_stack([*by_position[: 2 * roams], timed])
    follows: Floats = np.zeros((0, 2, len(active)))
    if roams or timed.any():
        own_pull, local = _sums(local * pull[:, None], frame), local * roots[0]["mode"][:, None]
        follows, explained, absorbed = _eliminate(design, local, own_pull, frame, root_weight)
        information, gradient = information - explained, gradient - absorbed

    change, log_prior, promised = _solve(problem, values, active, information, gradient)
    stepped, log_evidence = values.copy(), (top + np.log(evidence))[:, 0]
    stepped[active] += change
    found = Fit(
        problem, stepped, active, information, log_prior, log_evidence, chance, residual,
        precision, designs["mode"], -(follows @ change)[:, :2],
    )  # fmt: skip
    frame_weight = seen.weight[np.searchsorted(frame, np.arange(len(chance)))]
    return found, float(frame_weight @ log_evidence) + log_prior, promised


def _design(entries: Floats, slot: Ints, blocks: int, size: int) -> Any:
    """The (n, size) Jacobian. The last `blocks` entries of a row are those of its anchor's slot."""
    count, scalars = len(entries), entries.shape[1] - blocks
    columns = scalars + slot[:, None] + (size - scalars) // max(blocks, 1) * np.arange(blocks)
    if size <= _MOST_DENSE:
        dense = np.zeros((count, size))
        dense[:, :scalars] = entries[:, :scalars]
        np.put_along_axis(dense, columns, entries[:, scalars:], 1)
        return dense
    return _sparse(entries, np.hstack([np.tile(np.arange(scalars), (count, 1)), columns]), size)


def _eliminate(
    design: Any, local: Floats, pull: Floats, frame: Ints, root_weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """The Schur complement of each frame's q unknowns, whose Jacobian is (n, q) `local`.

    `pull` is their (k, q) gradient. Gives how they follow the parameters, as (k, q, a), and the
    information and the gradient that they take from those.
    """
    count, size = len(pull), local.shape[1]
    own = _sums((local[:, :, None] * local[:, None]).reshape(len(local), -1), frame)
    if isinstance(design, np.ndarray):
        mixed = _sums((local[:, :, None] * design[:, None]).reshape(len(local), -1), frame)
    else:
        mixed = _dense(_sparse(local, frame[:, None] * size + range(size), pull.size).T @ design)
    own, mixed = own.reshape(count, size, size), mixed.reshape(count, size, -1)
    pinned, sharp = (np.diag([metres**-2] * (size - 1) + [1e-9]) for metres in (_PINNED, _SHARP))
    scale = root_weight[np.searchsorted(frame, np.arange(count))][:, None]
    follows, shift = (
        np.linalg.inv(own + pinned) @ mixed,
        np.linalg.solve(own + sharp, pull[..., None]),
    )
    flat = mixed.reshape(pull.size, -1)
    explained = flat.T @ follows.reshape(flat.shape)
    return follows / scale[..., None], explained, (shift[..., 0] / scale).ravel() @ flat


def _solve(
    problem: Problem[Link], values: Floats, active: Ints, information: Floats, gradient: Floats
) -> tuple[Floats, float, float]:
    """The (a,) step under the prior and within its bounds, the log-prior, and the promised gain."""
    prior, held = problem.prior, np.zeros(len(values), bool)
    for name in prior.columns.keys() & problem.held:
        held[prior.columns[name]] = True
    now, sd, free = values[active], prior.sd[active], ~held[active]
    standard = (now - prior.mean[active]) / sd
    slope, normal = gradient - standard / sd, information + np.diag(sd**-2.0)
    change = np.zeros(len(now))
    while free.any():  # Whatever would pass its bound stops there.
        pull = slope - normal[:, ~free] @ change[~free]
        change[free] = np.linalg.solve(normal[np.ix_(free, free)], pull[free])
        inside = (now + change).clip(prior.low[active], prior.high[active]) - now
        passed = free & (np.abs(inside - change) > 1e-12)
        change, free = inside, free & ~passed
        if not passed.any():
            break
    change /= max(np.abs(change / sd).max() / _LONGEST_STEP, 1)
    return change, float(-standard @ standard / 2), float(slope @ change / 2)


def _sparse(entries: Floats, columns: Ints, size: int) -> Any:
    from scipy import sparse  # It loads slowly, and small problems never need it.

    starts = entries.shape[1] * np.arange(len(entries) + 1)
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(entries), size))


def _dense(matrix: Any) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@summing_kernel
def _sums(values: Floats, frame: Ints) -> Floats:
    """(k, j): the sums of (n, j) values over the rows of each frame."""
    sums = np.zeros((frame[-1] + 1, values.shape[1]), values.dtype)
    for row in range(len(frame)):
        total, own = sums[frame[row]], values[row]
        for j in range(len(own)):
            total[j] += own[j]
    return sums
