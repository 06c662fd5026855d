"""The normal equations of the parameters, with each keyframe's own unknowns eliminated.

As in bundle adjustment, a keyframe's position and clock offset leave by a Schur complement.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.estimators.learning import parameters as at
from tracker.estimators.learning.keyframes import KeyframeArrays
from tracker.estimators.learning.parameters import SHARED
from tracker.estimators.learning.posterior import Posterior, fisher_information
from tracker.numeric import Floats, Ints

_PINNED = 1.0
"""Metres to within which the walls and the support alone pin a keyframe down."""
_SHARP = 0.25
"""Metres. The pull on a keyframe whose links fix it more sharply is mostly the nodes' own error."""
_USUAL_TRUST = 0.7


@dataclass(frozen=True)
class NormalEquations:
    """For the a parameters that k keyframes of m links bear on."""

    active: Ints
    """(a,): their places in the parameter vector."""
    gradient: Floats
    information: Floats
    """(a, a)."""
    index: Ints
    """(k, SHARED + m): each keyframe's parameters, among the active ones."""
    response: Floats
    """(k, 2, SHARED + m): how each keyframe's position follows them."""

    @classmethod
    def of(
        cls, frames: KeyframeArrays, posterior: Posterior, values: Floats, weights: Floats
    ) -> "NormalEquations":
        """The sum over keyframes, each by its weight."""
        whole = _information(frames, posterior, values)
        mixed, own = whole[:, -3:, :-3], whole[:, -3:, -3:]
        follows, absorbs = (
            np.linalg.inv(own + np.diag([metres**-2, metres**-2, 1e-9])) @ mixed
            for metres in (_PINNED, _SHARP)
        )
        pull = posterior.scores[..., at.OFFSET]
        by_place = (pull[..., None] * posterior.mean_design[..., 3:]).sum(axis=1)
        by_own = np.column_stack([by_place, pull.sum(axis=1) * frames.differenced])
        gradient = (
            np.hstack([posterior.scores.sum(axis=1), pull]) - (by_own[:, None] @ absorbs)[:, 0]
        )
        information = whole[:, :-3, :-3] - mixed.swapaxes(1, 2) @ follows

        anchors, slot = np.unique(frames.anchor, return_inverse=True)
        shared = np.tile(np.arange(SHARED), (len(weights), 1))
        index, size = np.hstack([shared, SHARED + slot.reshape(pull.shape)]), SHARED + len(anchors)
        pairs = (index[:, :, None] * size + index[:, None, :]).ravel()
        slope = np.bincount(index.ravel(), (weights[:, None] * gradient).ravel(), size)
        total = np.bincount(pairs, (weights[:, None, None] * information).ravel(), size * size)
        active = np.concatenate([shared[0], SHARED + anchors])
        square = total.astype(float).reshape(size, size)
        return cls(active, slope.astype(float), square, index, -follows[:, :2])

    def moves(self, change: Floats) -> Floats:
        """(k, 2): how the keyframes move with an (a,) change of the parameters."""
        return (self.response @ change[self.index][..., None])[..., 0]


def _information(frames: KeyframeArrays, posterior: Posterior, values: Floats) -> Floats:
    """Each keyframe's Fisher information: shared parameters, its m offsets, x, y and its clock."""
    count, links = frames.heard.shape
    design = np.zeros((count, links, 4, SHARED + links + 3), np.float32)
    mean, log_scale, skew, tails = np.moveaxis(design, 2, 0)
    # An outlier holds the mean loosely, which lets an anchor that is metres off take long steps.
    grip = np.sqrt(np.minimum(posterior.trust / _USUAL_TRUST, 1)) / posterior.scale
    by_mean = posterior.mean_design * grip[..., None]
    mean[..., :3], mean[..., -3:-1] = by_mean[..., :3], by_mean[..., 3:]
    mean[:, range(links), range(SHARED, SHARED + links)] = grip
    mean[..., -1] = grip * frames.differenced[:, None]
    log_scale[..., at.LOG_NOISE : at.LOG_SKEW] = posterior.scale_design
    skew[..., at.LOG_SKEW] = tails[..., at.TAILS] = 1
    design *= frames.heard[..., None, None]
    shape = round(1 / values[at.TAILS], 1), round(math.exp(values[at.LOG_SKEW]), 1)
    rooted = (np.linalg.cholesky(fisher_information(*shape)).T @ design).reshape(
        count, 4 * links, -1
    )
    return rooted.swapaxes(1, 2) @ rooted
