"""The particle smoother: one filter runs forward, another backward, and their beliefs multiply.

The motion model looks the same in reverse, and its long-run prior is uniform on the support. So a
filter that runs backward from the end holds all that the later readings say of the position now,
and the product with the forward belief is the posterior given the whole log (the two-filter
formula). Both filters obey the walls, and no ancestry is traced, so nothing collapses.
With odometry or steps, the backward filter retraces the path in reverse gear.

The log is taken in blocks, each with a run-up for the backward filter. Time is therefore linear
in the log's length, and memory does not depend on it.
"""

import cmath
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from tracker.estimators.base import Estimate
from tracker.estimators.health import FIX_RADIUS
from tracker.estimators.particle.cloud import Cloud
from tracker.estimators.particle.filter import ParticleFilter
from tracker.estimators.particle.summary import Summariser
from tracker.maps.plan import FloorPlan
from tracker.models.motion.base import Heading
from tracker.models.motion.dead_reckoning import UNKNOWN_HEADING, von_mises
from tracker.models.odometry import Movement
from tracker.models.readings import Epoch
from tracker.models.steps import Step
from tracker.numeric import Floats, summing_kernel

BLOCK = 3000
"""Epochs smoothed at once."""
RUN_UP = 600
"""Later epochs that the backward filter sees before it reaches a block."""

_KEPT = 400
"""Particles that stand for each filter's belief at one epoch."""
_BANDWIDTH = 0.2
"""The kernel's width, as a share of the two beliefs' spread. A wider one inflates the covariance,
and a narrower one leaves too few particles."""


def smooth(
    epochs: Iterable[Epoch],
    plan: FloorPlan,
    new_filter: Callable[[np.random.SeedSequence, bool], ParticleFilter],
    *,
    covariance_scale: float = 1.0,
    added_variance: float = 0.0,
    fix_radius: float = FIX_RADIUS,
    seed: int = 0,
) -> Iterator[Estimate]:
    """One estimate for each epoch, in order.

    `new_filter` makes a filter from a seed, and from whether it will run backward.
    """
    seeds = np.random.SeedSequence(seed)
    rng = np.random.default_rng(seeds.spawn(1)[0])
    forward, summariser = new_filter(seeds.spawn(1)[0], False), Summariser(plan, fix_radius)
    source = iter(epochs)
    held = list(islice(source, BLOCK + RUN_UP))
    while held:
        block = held if len(held) < BLOCK + RUN_UP else held[:BLOCK]
        futures = _run_backward(new_filter(seeds.spawn(1)[0], True), held, rng)
        for epoch in block:
            forward.advance(epoch)
            forward.reweight()
            future, later_heading = futures.pop()
            past, heading = forward.cloud.resampled(_KEPT, rng), forward.heading()
            yield summariser.estimate(
                epoch.time, _product(past, future),
                heading and _both_headings(heading, later_heading),
                forward.misfits, covariance_scale, added_variance,
            )  # fmt: skip
        held = held[len(block) :] + list(islice(source, BLOCK))


def _run_backward(
    backward: ParticleFilter, epochs: list[Epoch], rng: np.random.Generator
) -> list[tuple[Cloud, Heading | None]]:
    """The cloud and the heading from the later readings alone at each epoch, last epoch first."""
    futures = []
    poses = [_reversed(pose) for epoch in epochs for pose in epoch.odometry]
    odometry = tuple(reversed(poses))
    for epoch in reversed(epochs):
        backward.advance(Epoch(-epoch.time, epoch.readings, odometry))
        odometry = ()
        kept = backward.cloud.resampled(_KEPT, rng)
        if "velocity" in kept.state:
            kept = Cloud(kept.state | {"velocity": -kept.state["velocity"]}, kept.weights)
        futures.append((kept, backward.heading()))
        backward.reweight()
    return futures


def _reversed(movement: Movement) -> Movement:
    """A step is undone just after the backward filter has passed its time."""
    if isinstance(movement, Step):
        return movement._replace(time=1e-6 - movement.time, length=-movement.length)
    return movement._replace(time=-movement.time)


def _both_headings(past: Heading, future: Heading | None) -> Heading:
    belief = von_mises(*past) + (von_mises(*future) if future else 0)
    return cmath.phase(belief), 1 / max(abs(belief), 1 / UNKNOWN_HEADING)


def _product(past: Cloud, future: Cloud) -> Cloud:
    """Weigh each of two even clouds by the other's kernel density, and pool them.

    The kernel compares positions, and velocities if both clouds have them.
    """
    positions = np.concatenate([past.positions, future.positions])
    compared = [positions - positions[0]]
    if "velocity" in past.state and "velocity" in future.state:
        compared.append(np.concatenate([past.state["velocity"], future.state["velocity"]]))
    rows = [axis for part in compared for axis in part.T]
    features = np.array(rows, np.float32).reshape(-1, 2, _KEPT)
    # Quartiles, so that a few far particles do not widen the kernel.
    ordered = np.sort(features, axis=2)
    spread = ordered[..., 3 * _KEPT // 4] - ordered[..., _KEPT // 4]
    width = _BANDWIDTH * np.maximum(np.sqrt(2 * spread[:, 0] * spread[:, 1]) / 1.35, 1e-3)
    features /= width[:, None, None]
    weights = _affinities(features[:, 0].copy(), features[:, 1].copy()) + 1e-30
    # Each half counts by its effective size: a vague belief has few particles where it matters.
    weights *= weights.sum(axis=1, keepdims=True) / (weights**2).sum(axis=1, keepdims=True)
    return Cloud.of({"position": positions}, weights.ravel())


@summing_kernel
def _affinities(first: Floats, second: Floats) -> Floats:
    """(2, n): the row and column sums of a heavy-tailed kernel between two (k, n) point sets."""
    count = first.shape[1]
    sums = np.zeros((2, count))
    squared, columns = np.empty(count, np.float32), np.zeros(count, np.float32)
    for i in range(count):
        for j in range(count):
            squared[j] = 0
        for axis in range(len(first)):
            own, others = first[axis, i], second[axis]
            for j in range(count):
                squared[j] += (others[j] - own) * (others[j] - own)
        row = np.float32(0)
        for j in range(count):
            near = np.float32(8) / (np.float32(8) + min(squared[j], np.float32(1e7)))
            near *= near
            near *= near
            row += near
            columns[j] += near
        sums[0, i] = row
    for j in range(count):
        sums[1, j] = columns[j]
    return sums
