"""The search for walls that the radio feels and the plan lacks.

Such a wall leaves a peak in the loss of open space. Near each peak, a matched filter scores short
straight segments. The best joins the fit as one more loss, and stays if the fit gains much by it.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from scipy import linalg, ndimage, sparse

from tracker.calibration.samples import Samples
from tracker.estimators import solver
from tracker.estimators.prior import Block
from tracker.estimators.solver import Fit
from tracker.maps.building import floor_name
from tracker.maps.crossings import OPEN_SPACE
from tracker.maps.features import segments_of, simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel
from tracker.models.radio.link_model import student_of
from tracker.models.radio.losses import LinearLosses, SitePieces
from tracker.numeric import Bools, Floats

_PEAKS = 4
"""Places that are searched. Twice as many took longer, and found no more single walls."""
_REACH = 4.5
"""Metres from a peak within which a wall's ends are sought: about the depth of a room."""
_ENDS = np.arange(-_REACH, _REACH + 0.1, 0.25)
"""Where along a line a segment may end. Shadows seldom have sharper edges."""
_SHORTEST = 1.5
"""Metres. Anything shorter is a pillar or a cupboard, which open space takes up."""
_COARSE = np.radians(np.arange(0, 180, 15)), np.arange(-1.5, 1.6, 0.5)
_FINE = np.radians([-7, -3.5, 0, 3.5, 7]), np.arange(-0.3, 0.31, 0.15)
"""The turns and the sideways metres of the lines that are tried: about a peak, then the best."""
_PARALLEL, _ALIKE = np.arange(-2, 2.1, 0.2), 0.97
"""Sideways metres, and the share of the best score within which the readings cannot choose.
Between two parts of the walk, a wall could stand anywhere."""
_RIVALS = 120
"""The pieces that may explain a segment's links instead: about all within reach."""
_ASKEW = 0.8
"""The factor on the score of a segment that is not square to the plan. Where one anchor alone sees
a wall, all the segments that cast its shadow fit alike."""
_LEAST_GAIN, _LEAST_SDS = 15.0, 4.0
"""The nats that a segment must promise and then gain, and the deviations by which its loss must
exceed 0. On sound simulated floors, the best segment seldom reaches them."""
_STEPS = 4
"""Of the solver. It starts from the last fit and the search's loss, so few are enough."""


class Segment(NamedTuple):
    """A straight wall, with the loss that the links give it."""

    floor: str
    ends: Floats
    """(2, 2)."""
    loss: float
    sd: float


class _Guess(NamedTuple):
    promise: float
    ends: Floats
    loss: float
    sd: float


def with_segments(
    fit: Fit[AwareModel], pieces: SitePieces, samples: Samples,
    possible: Callable[[str, Floats], bool],
) -> tuple[Fit[AwareModel], list[Segment]]:  # fmt: skip
    """The segments that `fit` lacks, and the fit with their losses after those of the pieces.

    `possible` says whether a wall could stand on a floor, between (2, 2) ends.
    """
    floor = np.array([floor_name(site.plan) for site in samples.sites])[samples.recording]
    found: list[Segment] = []
    for name, peak in _peaks(pieces, pieces.sharing @ fit.block("loss")):
        rows = floor == name
        promised, ends, loss, sd = _Search(fit, samples, rows, peak).best()
        if promised < _LEAST_GAIN or not possible(name, ends):
            continue
        at = _crossing(samples.place[:, :2], samples.point, ends[0], ends[1] - ends[0])
        trial = _with_loss(fit, rows & (at > 0) & (at < 1), loss)
        loss, gain = float(trial.values[-1]), trial.objective - fit.objective
        if gain > _LEAST_GAIN and loss > max(_LEAST_SDS * sd, fit.model.per_wall):
            fit = trial
            found.append(Segment(name, ends, loss, sd))
    return fit, found


def _peaks(pieces: SitePieces, loss: Floats) -> list[tuple[str, Floats]]:
    """The floors and places at which open space has the greatest loss, greatest first."""
    peaks = []
    for name, own in pieces.floors.items():
        space = loss[pieces.columns[name]].reshape(own.shape)[OPEN_SPACE]
        tops = np.flatnonzero((space == ndimage.maximum_filter(space, 3)) & (space > 0))
        places = own.centres(tops)
        peaks += [(top, name, place) for top, place in zip(space.flat[tops], places, strict=True)]
    return [peak[1:] for peak in sorted(peaks, key=lambda peak: -peak[0])[:_PEAKS]]


class _Search:
    """The matched filter on the links that pass near a peak.

    A segment whose links have the pull `p` and the information `i` promises `p²/2i` nats. What the
    pieces nearby would explain as well is taken out of `i`, by a Schur complement.
    """

    def __init__(self, fit: Fit[AwareModel], samples: Samples, rows: Bools, peak: Floats):
        self._peak, self._grain = peak, _grain(samples.sites[samples.recording[rows][0]].plan)
        start, link = samples.place[:, :2], samples.point - samples.place[:, :2]
        foot = ((peak - start) * link).sum(1) / np.maximum((link**2).sum(1), 1e-9)
        rows = rows & (np.hypot(*(start + foot.clip(0, 1)[:, None] * link - peak).T) < _REACH)
        weight = student_of(fit.model).robust_weight(fit.residual, fit.precision)[:, 0]
        weight, prior = weight * samples.weight, fit.problem.prior
        self._start, self._end, self._weight = start[rows], samples.point[rows], weight[rows]

        sd, whole = prior.sd[prior.columns["loss"]], _design_of(fit)
        near = whole[rows]
        rivals = np.argsort(-(self._weight @ near.power(2)) * sd**2)[:_RIVALS]
        design = whole[:, rivals]
        normal = (design.T @ (design * weight[:, None])).toarray() + np.diag(sd[rivals] ** -2)
        whitening = linalg.inv(linalg.cholesky(normal))
        self._shared = (near[:, rivals] @ whitening * self._weight[:, None]).astype(np.float32)
        self._pull = self._weight * fit.residual[rows, 0]

    def best(self) -> _Guess:
        """Of parallel segments that fit alike, it is the middle one, which errs least."""
        centre, angle = self._peak, self._grain
        for turns, shifts in (_COARSE, _FINE):
            lines = [(angle + turn, shift) for turn, shift in product(turns, shifts)]
            guesses = [self._on_line(centre, *line) for line in lines]
            top = int(np.argmax([guess.promise for guess in guesses]))
            centre, angle = guesses[top].ends.mean(axis=0), lines[top][0]
        guesses = [self._on_line(centre, angle, shift) for shift in _PARALLEL]
        least = _ALIKE * max(guess.promise for guess in guesses)
        alike = [guess for guess in guesses if guess.promise >= least]
        return alike[len(alike) // 2]

    def _on_line(self, centre: Floats, angle: float, shift: float) -> _Guess:
        """The best segment of one line. Running sums along it give those of all its segments."""
        along = np.array([np.cos(angle), np.sin(angle)])
        origin = centre + shift * np.array([-along[1], along[0]])
        at = _crossing(self._start, self._end, origin, along)
        rows = np.flatnonzero(np.abs(at) < _REACH)
        cells = np.searchsorted(_ENDS, at[rows]), rows
        bins = sparse.coo_array((np.ones(len(rows), "f4"), cells), (len(_ENDS), len(at)))
        pull, weight, shared = (
            np.cumsum(bins @ each, 0, float) for each in (self._pull, self._weight, self._shared)
        )
        gram, pull, length = shared @ shared.T, pull - pull[:, None], _ENDS - _ENDS[:, None]
        explained = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram
        information = np.maximum(weight - weight[:, None] - explained, 0) + 1e-3
        promise = np.maximum(pull, 0) ** 2 / information / 2 * (length >= _SHORTEST)
        promise *= 1 if abs(np.sin(2 * (angle - self._grain))) < 1e-3 else _ASKEW
        pair = np.unravel_index(np.argmax(promise - 1e-6 * length), length.shape)
        ends, variance = origin + _ENDS[list(pair), None] * along, 1 / float(information[pair])
        return _Guess(promise[pair], ends, pull[pair] * variance, variance**0.5)


def _grain(plan: FloorPlan) -> float:
    """The angle along or across which most of the plan's walls run."""
    shapes = np.array([plan.outline, *(wall.geometry for wall in plan.walls)], dtype=object)
    solid = shapely.get_dimensions(shapes) == 2
    shapes[solid] = shapely.boundary(shapes[solid])
    # Simplified, since the edges of pixels all run along the axes.
    ends = segments_of(simple_parts(shapely.simplify(shapes, 0.1, preserve_topology=False))[0])[0]
    runs = (ends[:, 2:] - ends[:, :2]) @ (1, 1j)
    return float(np.angle(np.abs(runs) @ np.exp(4j * np.angle(runs))) / 4)


def _crossing(start: Floats, end: Floats, origin: Floats, along: Floats) -> Floats:
    """(n,): where each link crosses a line, in steps of `along` from `origin`, or infinity."""
    normal = np.array([-along[1], along[0]])
    before, after = start @ normal - origin @ normal, end @ normal - origin @ normal
    with np.errstate(all="ignore"):
        at = (before * (end @ along) - after * (start @ along)) / (before - after) - origin @ along
    return np.where(before * after < 0, at / (along @ along), np.inf)


def _design_of(fit: Fit[AwareModel]) -> sparse.csr_array:
    assert isinstance(fit.problem.losses, LinearLosses)
    return fit.problem.losses.design


def _with_loss(fit: Fit[AwareModel], crossed: Bools, loss: float) -> Fit[AwareModel]:
    """Fitted again, with one more loss on some links. Its prior is wide."""
    prior = fit.problem.prior.extended("loss", Block(0.0, 3 * loss, 0.0))
    design = sparse.hstack([_design_of(fit), sparse.csr_array(crossed[:, None], dtype="f4")], "csr")
    problem = replace(fit.problem, prior=prior, losses=LinearLosses(design))
    return solver.fit(problem, np.append(fit.values, loss), _STEPS)
