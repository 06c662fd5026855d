"""The one solver: a link model's most probable parameters, by Fisher scoring.

It maximises, over named blocks of parameters `θ` with a Gaussian prior,

    log p(θ) + Σ_frames weight · log Σ_nodes p(node) · p(the frame's observations | node, θ).

A *frame* is the observations from one position, and its *nodes* are the places where that may be.

| Job         | Nodes                        | Free blocks                              |
| ----------- | ---------------------------- | ---------------------------------------- |
| Calibration | one: the true position       | the model, and each anchor's offset      |
| Learning    | many, which integrate it out | the same                                 |
| Self-survey | one                          | those, and each anchor's x, y and height |

With `Problem.losses`, the block `loss` is free too: one value for each piece of wall.
There may be tens of thousands, so those steps are found by conjugate gradients.

A frame's own unknowns, its position and its clock offset, leave the normal equations by a Schur
complement, as in bundle adjustment. What they would explain as well stays at its prior.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Generic, NamedTuple

import numpy as np

from tracker.estimators.prior import ANCHOR_BLOCKS, Prior
from tracker.models.kinds.law import Legs
from tracker.models.radio import link_model
from tracker.models.radio.link_model import Link, Walls
from tracker.models.radio.losses import LossEffect, Losses
from tracker.models.radio.noise import Scores
from tracker.models.radio.observations import Observations
from tracker.numeric import Bools, Floats, Ints, summing_kernel

_LONGEST_STEP = 1.5
"""In prior deviations. The linear model is not trusted further."""
_CONVERGED = 0.02
"""Nats. The fit ends once a step promises less."""
_MOST_DENSE = 48
"""Parameters. With more, the Jacobian is a sparse matrix."""
_SCALE_INFORMATION = 1.2
"""About that of a reading on the logarithm of its scale, for tails as heavy as real ones."""
_PINNED = 1.0
"""Metres to within which the walls and the support alone fix a frame's position."""
_SHARP = 0.25
"""Metres. The pull on a frame whose links fix it more sharply is mostly the nodes' own error."""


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
    losses: Losses | None = None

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
    """(a,): the places in `values` of those that the observations bear on, but for `loss`."""
    information: Floats
    """(a, a): that of the observations alone."""
    objective: float
    """What the solver maximises."""
    log_prior: float
    log_evidence: Floats
    """(k,): each frame's, before its weight."""
    chance: Floats
    """(k, j): each node's posterior probability."""
    mode: Floats
    """(n, j)."""
    residual: Floats
    """(n, j), less any clock offset."""
    precision: Floats
    """(n, j)."""
    mode_design: Floats
    """(scalars, n): the derivatives of each link's mode."""
    moves: Floats
    """(k, 2): the metres by which the step moves frames whose position is free."""
    promised: float
    """The nats that the step would gain if the problem were linear."""
    loss_information: Floats
    """(losses,): that of each, if the others are known."""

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

    def prior_evidence(
        self, columns: slice | list[int], factors: Floats, discount: float
    ) -> Floats:
        """The log-evidence, but for a constant, with some prior deviations times each factor.

        It is that of the linearised problem, whose observations count `discount` times less.
        """
        prior, active = self.problem.prior, self.active
        sd, own = prior.sd[active], np.isin(active, np.arange(len(prior.sd))[columns])
        information = self.information * sd * sd[:, None]
        standard = (self.values - prior.mean)[active] / sd
        pull, information = (information @ standard + standard) / discount, information / discount
        mixed = information[own][:, ~own]
        through = mixed @ np.linalg.inv(information[~own][:, ~own] + np.eye(sum(~own)))
        sizes, axes = np.linalg.eigh(information[own][:, own] - through @ mixed.T)
        squares, variance = ((pull[own] - through @ pull[~own]) @ axes) ** 2, factors[:, None] ** 2
        widened = 1 + variance * np.maximum(sizes, 0)
        return (variance * squares / widened - np.log(widened)).sum(axis=1) / 2


def fit(problem: Problem[Link], start: Floats | None = None, steps: int = 40) -> Fit[Link]:
    """Take up to so many steps from `start`, or from the prior's mean. A bad step is halved."""
    values = best_values = problem.prior.mean if start is None else start
    best = None
    for _ in range(steps):
        found = _step(problem, values)
        if best is None or found.objective > best.objective:
            best, best_values = found, values
        else:
            best = replace(best, values=(best_values + values) / 2, promised=best.promised / 2)
        values = best.values
        if best.promised < _CONVERGED:
            break
    assert best is not None
    return best


def _step(problem: Problem[Link], values: Floats) -> Fit[Link]:
    prior, seen = problem.prior, _Linearisation(problem, values)
    equations, standard = _NormalEquations(problem, seen), (values - prior.mean) / prior.sd
    slope = equations.gradient - standard / prior.sd
    change, log_prior = equations.solve(values, slope), float(-standard @ standard / 2)
    objective = float(equations.frame_weight @ seen.log_evidence + log_prior)
    return Fit(
        problem, values + change, equations.active, equations.information, objective, log_prior,
        seen.log_evidence, seen.chance, seen.mode, seen.residual, seen.precision, seen.mode_design,
        equations.moves(change), float(slope @ change / 2), equations.loss_information,
    )  # fmt: skip


class _Linearisation(Generic[Link]):
    """Each frame's posterior under `values`, and each link's derivatives averaged over that."""

    def __init__(self, problem: Problem[Link], values: Floats):
        prior, seen, nodes = problem.prior, problem.observations, problem.nodes
        model, legs, real = problem.model_at(values), nodes.legs, nodes.legs.distance.dtype
        offset, *shift = (
            values[prior.columns[name]][seen.anchor, None] if name in prior.columns else 0.0
            for name in ANCHOR_BLOCKS
        )
        if any(name in prior.columns for name in ANCHOR_BLOCKS[1:]):
            legs = Legs.of(legs.x - shift[0], legs.y - shift[1], legs.z - shift[2])
        added, self.pieces = problem.added_variance, None
        if problem.losses is not None:
            self.pieces = own = problem.losses.at(values[prior.columns["loss"]])
            offset = offset + own.bias[:, None]
            added = added if own.variance is None else added + own.variance[:, None]
        offset, noise = np.asarray(offset, real), link_model.noise_of(model, legs)
        prediction = link_model.predict(model, legs, nodes.walls, offset, nodes.noise_gain)
        self.precision = 1 / (prediction.variance + np.asarray(added, real))
        self.mode = prediction.mode
        residual = model.observe(seen.value).astype(real)[:, None] - self.mode
        self.residual, log_density = noise.without_clock_offset(
            residual, self.precision, seen.round
        )

        log_joint = nodes.log_prior + _sums(log_density, nodes.frame)
        top = log_joint.max(axis=1, keepdims=True)
        self.chance = np.exp(np.maximum(log_joint - top, -50))
        evidence = self.chance.sum(axis=1, keepdims=True)
        self.chance /= evidence
        self.log_evidence = (top + np.log(evidence))[:, 0]
        self._chance = self.chance.astype(real).take(nodes.frame, 0)

        distance = self._mean(legs.clamped)
        centre = Legs(self._mean(legs.x), self._mean(legs.y), legs.z[:, 0], distance, distance)
        self.by_position = link_model.mode_gradient(model, centre)
        scores, roots = noise.linearised(self.residual, self.precision, seen.round, self._mean)
        jacobians = link_model.jacobians(model, legs, nodes.walls, prediction)
        self._chain(prior.scalars, seen.weight.astype(real), scores, roots, *jacobians)

    def _mean(self, array: Floats) -> Floats:
        return np.einsum("nj,nj->n", self._chance, array)

    def _chain(
        self, scalars: list[str], weight: Floats, scores: Scores, roots: list[Scores],
        by_mode: dict[str, Floats], by_variance: dict[str, Floats],
    ) -> None:  # fmt: skip
        """A scalar moves the mode, the scale or the noise's shape, each of which has a score."""
        weighted, half = self._chance * weight[:, None], self.precision / 2
        pulls = {channel: weighted * score for channel, score in scores.items()}
        designs = {channel: np.zeros((len(scalars), len(weight))) for channel in scores}
        self.gradient = np.zeros(len(scalars))
        for row, name in enumerate(scalars):
            by_scale = by_variance[name] * half if name in by_variance else None
            for channel, jacobian in (("mode", by_mode.get(name)), ("log_scale", by_scale)):
                if jacobian is not None:
                    self.gradient[row] += np.vdot(pulls[channel], jacobian)
                    designs[channel][row] = self._mean(jacobian)
            if name in scores:
                self.gradient[row], designs[name][row] = pulls[name].sum(), 1
        self.pull, self.mode_design = pulls["mode"].sum(axis=1), designs["mode"]
        if self.pieces is not None:
            self.variance_pull = (pulls["log_scale"] * half).sum(axis=1)
            self.variance_information = weight * self._mean(half) ** 2 * _SCALE_INFORMATION
        self.root = roots[0]["mode"]
        """(n,): the square root of the information on each link's mode."""
        self.rows = [reduce(np.add, (root[c] * designs[c] for c in root)) for root in roots]
        """(scalars, n) arrays, whose squares add up to the information. The first has the mode."""


class _NormalEquations(Generic[Link]):
    """Those of the parameters, with each frame's own unknowns eliminated."""

    def __init__(self, problem: Problem[Link], seen: _Linearisation[Link]):
        self._problem, prior, rows = problem, problem.prior, problem.observations
        self._frame, scalars, root_weight = (
            problem.nodes.frame,
            len(prior.scalars),
            np.sqrt(rows.weight),
        )
        self.frame_weight = rows.weight[np.searchsorted(self._frame, np.arange(len(seen.chance)))]

        # An anchor's parameters move the mode alone.
        by_anchor = zip(ANCHOR_BLOCKS, [np.ones(len(rows)), *-seen.by_position], strict=True)
        free = {name: by_mode for name, by_mode in by_anchor if name in prior.columns}
        heard = np.flatnonzero(np.bincount(rows.anchor))
        slot = np.searchsorted(heard, rows.anchor)
        self.active = np.concatenate(
            [np.arange(scalars), *(prior.columns[n].start + heard for n in free)]
        )
        entries = np.vstack([seen.rows[0], *(seen.root * by_mode for by_mode in free.values())])
        self._design = _design((entries * root_weight).T, slot, len(free), len(self.active))
        self._shape = np.zeros((len(self.active),) * 2)
        for other in seen.rows[1:]:
            self._shape[:scalars, :scalars] += (other * rows.weight) @ other.T
        self.information = _dense(self._design.T @ self._design) + self._shape

        # So do a frame's position, if it is free, and its clock offset.
        local = np.column_stack(
            [*seen.by_position[: 2 * (seen.chance.shape[1] > 1)], rows.round >= 0]
        )
        self._local, absorbed = local * seen.root[:, None], np.zeros(len(rows))
        self._inverse = np.zeros((len(seen.chance), local.shape[1], local.shape[1]))
        if local.any():
            absorbed = self._eliminate(_sums(local * seen.pull[:, None], self._frame)) / root_weight
        self.gradient, self.loss_information = np.zeros(len(prior.sd)), np.empty(0)
        by_slot = (np.bincount(slot, seen.pull * by_mode) for by_mode in free.values())
        self.gradient[self.active] = (
            np.concatenate([seen.gradient, *by_slot]) - absorbed @ self._design
        )

        self._pieces = pieces = seen.pieces
        if pieces is not None:
            self._scale, self._on_variance = seen.root * root_weight, seen.variance_information
            by_loss = (seen.pull - absorbed * self._scale) @ pieces.by_mode
            own = np.einsum("nq,nqr,nr->n", self._local, self._inverse[self._frame], self._local)
            self.loss_information = (self._scale**2 * (1 - own)) @ pieces.by_mode.power(2)
            if pieces.by_variance is not None:
                by_loss += seen.variance_pull @ pieces.by_variance
                self.loss_information += self._on_variance @ pieces.by_variance.power(2)
            self.gradient[prior.columns["loss"]] = by_loss

    def solve(self, values: Floats, slope: Floats) -> Floats:
        """The step from `values`, within the prior's bounds. `slope` includes the prior's."""
        prior, active, held = self._problem.prior, self.active, np.zeros(len(values), bool)
        for name in prior.columns.keys() & self._problem.held:
            held[prior.columns[name]] = True
        normal = self.information + np.diag(prior.sd[active] ** -2.0)
        low, high = prior.low - values, prior.high - values
        change, step, free = np.zeros(len(values)), np.zeros(len(active)), ~held[active]
        while free.any():  # Whatever would pass its bound stops there.
            pull = slope[active] - normal[:, ~free] @ step[~free]
            step[free] = np.linalg.solve(normal[np.ix_(free, free)], pull[free])
            inside = step.clip(low[active], high[active])
            passed, step = inside != step, inside
            free &= ~passed
            if not passed.any():
                break
        change[active] = step
        if self._pieces is not None:
            change = self._with_losses(self._pieces, change, slope, normal, free).clip(low, high)
            losses, longest = prior.columns["loss"], self._pieces.longest_step
            change[losses] = change[losses].clip(-longest, longest)
        return change / max(np.abs(change / prior.sd)[active].max() / _LONGEST_STEP, 1)

    def moves(self, change: Floats) -> Floats:
        """(k, 2): how the frames' positions follow a change of the parameters."""
        return -self._follow(self._rows(change))[:, :2] / np.sqrt(self.frame_weight)[:, None]

    def _eliminate(self, pull: Floats) -> Floats:
        """Take the Schur complement of the frames' q unknowns, whose gradient is (k, q) `pull`.

        Gives, as (n,), how their own step would change each link.
        """
        local, frame, design, (count, size) = self._local, self._frame, self._design, pull.shape
        own = _sums((local[:, :, None] * local[:, None]).reshape(len(local), -1), frame)
        if isinstance(design, np.ndarray):
            mixed = _sums((local[:, :, None] * design[:, None]).reshape(len(local), -1), frame)
        else:
            mixed = _dense(
                _sparse(local, frame[:, None] * size + range(size), pull.size).T @ design
            )
        own, mixed = own.reshape(count, size, size), mixed.reshape(pull.size, -1)
        pinned, sharp = (
            np.diag([metres**-2] * (size - 1) + [1e-9]) for metres in (_PINNED, _SHARP)
        )
        self._inverse = np.linalg.inv(own + pinned)
        self.information -= mixed.T @ (self._inverse @ mixed.reshape(count, size, -1)).reshape(
            mixed.shape
        )
        return (local * np.linalg.solve(own + sharp, pull[..., None])[frame, :, 0]).sum(axis=1)

    def _rows(self, change: Floats) -> Floats:
        """(n,): what a change of the parameters does to each link, in its weighted deviations."""
        rows, prior = self._design @ change[self.active], self._problem.prior
        if self._pieces is None:
            return rows
        return rows + self._scale * (self._pieces.by_mode @ change[prior.columns["loss"]])

    def _follow(self, rows: Floats) -> Floats:
        """(k, q): the values of the frames' unknowns that best explain such rows."""
        return np.einsum(
            "kqr,kr->kq", self._inverse, _sums(self._local * rows[:, None], self._frame)
        )

    def _with_losses(
        self, pieces: LossEffect, change: Floats, slope: Floats, normal: Floats, free: Bools
    ) -> Floats:
        """The joint step, by conjugate gradients. The two blocks, each alone, precondition them."""
        from scipy.sparse.linalg import LinearOperator, cg

        problem, active = self._problem, self.active
        losses, firmness = problem.prior.columns["loss"], problem.prior.sd**-2.0
        inverse, crossed = np.linalg.inv(normal[np.ix_(free, free)]), pieces.by_mode.T

        moving = np.zeros(len(slope), bool)
        moving[active[free]] = moving[losses] = True

        def times(vector: Floats) -> Floats:
            rows, product = self._rows(vector), firmness * vector
            rows -= np.einsum("nq,nq->n", self._local, self._follow(rows)[self._frame])
            product[active] += rows @ self._design + self._shape @ vector[active]
            product[losses] += crossed @ (self._scale * rows)
            if (spread := pieces.by_variance) is not None:
                product[losses] += (self._on_variance * (spread @ vector[losses])) @ spread
            return product * moving

        def alone(vector: Floats) -> Floats:
            solved = np.zeros(len(vector))
            solved[active[free]] = inverse @ vector[active[free]]
            solved[losses] = vector[losses] / (self.loss_information + firmness[losses])
            return solved

        system, guide = (LinearOperator((len(slope),) * 2, f, dtype=float) for f in (times, alone))
        return cg(system, slope * moving, change, rtol=1e-6, maxiter=pieces.iterations, M=guide)[0]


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
