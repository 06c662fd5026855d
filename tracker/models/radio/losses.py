"""What each piece of wall, and of open space, does beyond the plain wall model.

A plan draws a lift shaft and a cubicle with the same line. So the floor is cut into squares, and
each piece has a loss of its own, which all anchors and tags share. A link gains

    bias = Σ amount·loss,    variance = Σ amount²·sd²

over its pieces. The amount is 1 for a wall, and the metres that the link runs for open space.
A piece that no link has crossed has no loss and the prior's deviation, so it only widens links.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from tracker.maps.building import floor_name
from tracker.maps.crossings import LAYERS, OPEN_SPACE, Tiling
from tracker.maps.plan import FloorPlan, pieces_on_links
from tracker.models.parameters import FloorLosses, LossMap
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.numeric import Floats, Ints, summing_kernel

_MARGIN = 0.37
"""Squares begin this share of a side outside the plan, so that walls at round coordinates do not
lie along their edges."""
_ALONG_WALL, _ACROSS_SPACE = (0.36, 0.6, 1, 0.6, 0.36), (0.4, 1, 0.4)
"""How much of a piece's loss its neighbours share: a wall goes on for several metres."""
_BLUR_POINTS = np.array([(0, 0), (1.5, 0.5), (-0.5, 1.5), (-1.5, -0.5), (0.5, -1.5)])
"""They stand for a Gaussian blur, and have its variance of 1 on each axis."""
_BLOCK = 10_000
"""Links whose pieces are listed at once, which bounds the memory."""


class Pieces:
    """The pieces of one floor, numbered by layer, row and column."""

    def __init__(self, plan: FloorPlan, losses: LossMap):
        self._plan, self._losses, side = plan, losses, losses.side
        low, high = np.reshape(plan.outline.bounds, (2, 2))
        (left, bottom), size = (low - _MARGIN * side).tolist(), high - low + 2 * _MARGIN * side
        known = losses.floors.get(floor_name(plan), FloorLosses())
        columns, rows = (math.ceil(extent / side) for extent in size)
        self.tiling = Tiling(
            left, bottom, side, columns, rows, bool(losses.open_sd or known.open_space)
        )
        self.shape = len(LAYERS), self.tiling.rows, self.tiling.columns
        self.prior_sd: Floats = np.repeat(
            [losses.piece_sd, losses.piece_sd, losses.open_sd], math.prod(self.shape[1:])
        )
        self.loss, self.sd = np.zeros(len(self.prior_sd)), self.prior_sd.copy()
        for layer, listed in enumerate((known.along_y, known.along_x, known.open_space)):
            table = np.reshape(listed, (-1, 4))
            number = self.number(layer, table[:, :2])
            self.loss[number], self.sd[number] = table[:, 2], table[:, 3]

    def number(self, layer: int | Ints, points: Floats) -> Ints:
        """(n,): the piece of a layer at each of (n, 2) points, or the nearest."""
        left, bottom, side, columns, rows, _ = self.tiling
        square = ((points - (left, bottom)) / side).clip(0, (columns - 1, rows - 1)).astype(int)
        return (layer * rows + square[:, 1]) * columns + square[:, 0]

    def centres(self, number: Ints) -> Floats:
        """(n, 2): those of the squares of some pieces."""
        _, row, column = np.unravel_index(number, self.shape)
        return (np.column_stack([column, row]) + 0.5) * self.tiling.side + self.tiling[:2]

    def listed(self, loss: Floats, sd: Floats, factor: float) -> FloorLosses:
        """Values for all the pieces, as a model holds them. Those at their prior are left out."""
        prior = factor * self.prior_sd
        known = np.flatnonzero(np.maximum(np.abs(loss), np.abs(sd - prior)) > 0.02 * prior)
        rows = np.c_[self.centres(known).round(2), np.c_[loss, sd][known].round(4)]
        layer = np.unravel_index(known, self.shape)[0]
        return FloorLosses(*(rows[layer == own].tolist() for own in LAYERS))

    def totals(self, anchor: Anchor, points: Floats) -> Floats:
        """(3, n): the walls, the bias and the variance on the links to (n, 2) points."""
        walled, found = OPEN_SPACE * math.prod(self.shape[1:]), []
        for start in range(0, max(len(points), 1), _BLOCK):
            links = self._on_links(anchor, points[start : start + _BLOCK])
            found.append(_totals(*links, walled, self.loss, self.sd))
        return np.hstack(found)

    def amounts(self, anchor: Anchor, points: Floats, blur: float) -> Any:
        """A sparse (n, pieces) matrix of the amounts on those links, averaged over the blur."""
        from scipy import sparse

        around = (points[:, None] + blur * _BLUR_POINTS).reshape(-1, 2)
        share = self._plan.contains(around).reshape(len(points), -1) + 1e-4
        share /= share.sum(axis=1, keepdims=True)
        starts = np.arange(0, share.size + 1, len(_BLUR_POINTS))
        average = sparse.csr_array((share.ravel(), np.arange(share.size), starts), dtype="f4")
        return average @ sparse.csr_array(
            self._on_links(anchor, around), (share.size, len(self.sd))
        )

    def sharing(self) -> Any:
        """A sparse matrix that turns independent losses into ones that neighbours share.

        Each piece keeps its variance.
        """
        from scipy import sparse

        def band(size: int, taps: tuple[float, ...]) -> Any:
            values = np.tile(np.array(taps)[:, None] / math.hypot(*taps), size)
            return sparse.dia_array((values, np.arange(len(taps)) - len(taps) // 2), (size, size))

        layers = (_ALONG_WALL, (1,)), ((1,), _ALONG_WALL), (_ACROSS_SPACE, _ACROSS_SPACE)
        blocks = [sparse.kron(band(self.shape[1], y), band(self.shape[2], x)) for y, x in layers]
        return sparse.csr_array(sparse.block_diag(blocks), dtype="f4")

    def _on_links(self, anchor: Anchor, points: Floats) -> tuple[Floats, Ints, Ints]:
        return pieces_on_links(self._plan, points, (anchor.x, anchor.y), self.tiling)


class SitePieces:
    """The pieces of all the floors as one vector of independent losses, which `sharing` spreads.

    So the Jacobian of readings on that vector is `amounts(…) @ sharing`.
    """

    def __init__(self, plans: Iterable[FloorPlan], form: LossMap):
        from scipy import sparse

        self._form, self.floors = form, {floor_name(plan): Pieces(plan, form) for plan in plans}
        self.prior_sd = np.concatenate([pieces.prior_sd for pieces in self.floors.values()])
        self.sharing = sparse.block_diag([own.sharing() for own in self.floors.values()], "csr")
        ends = np.cumsum([0, *(len(pieces.sd) for pieces in self.floors.values())])
        self.columns = dict(zip(self.floors, map(slice, ends, ends[1:]), strict=True))

    def amounts(self, links: Iterable[tuple[Site, str, Ints]], points: Floats, blur: float) -> Any:
        """A sparse (n, pieces) matrix for (n, 2) points. `links` gives each anchor's rows."""
        from scipy import sparse

        parts, order = [], []
        for site, name, rows in links:
            floor = floor_name(site.plan)
            own = self.floors[floor].amounts(site.anchors[name], points[rows], blur)
            own = own.data, own.indices + self.columns[floor].start, own.indptr
            parts.append(sparse.csr_array(own, (len(rows), len(self.prior_sd))))
            order.append(rows)
        return sparse.vstack(parts, "csr")[np.argsort(np.concatenate(order))]

    def shared(
        self, values: Floats, information: Floats, sd: Floats | float
    ) -> tuple[Floats, Floats]:
        """Each piece's value and deviation, from a fit's independent ones with the prior `sd`."""
        count = len(self.prior_sd)
        variance = sd**2 / (1 + information[:count] * sd**2)
        return self.sharing @ values[:count], np.sqrt(self.sharing.power(2) @ variance)

    def loss_map(self, loss: Floats, sd: Floats, factor: float = 1.0) -> LossMap:
        """As a model holds them. An unknown piece has `factor` times its `prior_sd`."""
        floors = {
            name: self.floors[name].listed(loss[own], sd[own], factor)
            for name, own in self.columns.items()
        }
        piece_sd, open_sd = factor * self._form.piece_sd, factor * self._form.open_sd
        return replace(self._form, piece_sd=piece_sd, open_sd=open_sd, floors=floors)


class LossEffect(NamedTuple):
    """What k values add to the mode and the variance of n links, with sparse (n, k) Jacobians."""

    bias: Floats
    by_mode: Any
    variance: Floats | None = None
    by_variance: Any = None
    longest_step: float = math.inf
    """How far a value may move before the Jacobians no longer hold."""
    iterations: int = 40
    """Of conjugate gradients in one step. The next step makes up for what they leave."""


class Losses(Protocol):
    """How the solver's block `loss` acts on its links."""

    def at(self, values: Floats) -> LossEffect:
        """For these values of the block."""


class LinearLosses(NamedTuple):
    """`Losses` that add to the mode through a sparse (n, k) matrix."""

    design: Any

    def at(self, values: Floats) -> LossEffect:
        """See `Losses`."""
        return LossEffect(self.design @ values, self.design)


@summing_kernel
def _totals(
    amount: Floats, piece: Ints, starts: Ints, walled: int, loss: Floats, sd: Floats
) -> Floats:
    totals = np.empty((3, len(starts) - 1))
    for link in range(len(starts) - 1):
        walls = bias = variance = 0.0
        for i in range(starts[link], starts[link + 1]):
            walls += piece[i] < walled
            bias += amount[i] * loss[piece[i]]
            variance += (amount[i] * sd[piece[i]]) ** 2
        totals[0, link], totals[1, link], totals[2, link] = walls, bias, variance
    return totals
