"""Seeded office floors whose walls are unequal, as no model of ours is told."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from shapely import LineString, box

from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AnchorCorrection, AwareModel, Model
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.radio import Radio, simulate_walk

_UWB = AwareModel(noise=0.06, noise_exponent=0.2, wall_sd=0.08, dof=6, correlation=0.4)
_BLE = AwareModel(path_loss=PathLoss("log", -52, 2.1), noise=4, wall_sd=1.5, correlation=0.4)
KITS = {"range": (_UWB, 0.3, 0.15), "rss": (_BLE, 3.0, 1.5)}
"""Each kit's links, the median loss of a wall, and the deviation of its anchors' offsets."""


def drawn_floor(rng):
    """Rooms on both sides of a corridor: the outline, the walls as lines, and six anchors."""
    width, depth = rng.uniform(26, 34), rng.uniform(12, 16)
    south, north = depth / 2 - 1.2, depth / 2 + 1.2
    lines = []
    for inner, outer in ((south, 0), (north, depth)):
        cuts = np.cumsum(rng.uniform(3.5, 6.5, 10))
        cuts = np.r_[0, cuts[cuts < width - 3], width]
        lines += [[(x, inner), (x, outer)] for x in cuts[1:-1]]
        for left, right in pairwise(cuts):
            door = rng.uniform(left + 0.6, right - 1.6)
            lines += [[(left, inner), (door, inner)], [(door + 1, inner), (right, inner)]]
    along = (np.arange(6) + rng.uniform(0.1, 0.9, 6)) * width / 6
    across = np.where(np.arange(6) % 2, rng.uniform(0.5, 3, 6), depth - rng.uniform(0.5, 3, 6))
    anchors = {f"K{i + 1}": Anchor(x, y) for i, (x, y) in enumerate(np.c_[along, across].tolist())}
    return box(0, 0, width, depth), [LineString(line) for line in lines], anchors


def unequal_floor(seed, kind="range", seconds=240, missing=None, extra=None, walk=0):
    """A walk between walls of log-normal losses, with a plan that draws them all alike.

    The plan lacks the wall numbered `missing`, which is then heavy. It draws the one numbered
    `extra`, which is not there. Also gives the lines and their true losses.
    """
    rng = np.random.default_rng(seed)
    outline, lines, anchors = drawn_floor(rng)
    link, usual, spread = KITS["rss" if kind == "rss" else "range"]
    factors = np.minimum(rng.lognormal(0, 0.9, len(lines)), 6)
    for number, factor in ((missing, 5.0), (extra, 0.0)):
        if number is not None:
            factors[number] = factor
    offsets = {name: AnchorCorrection(offset=rng.normal(0, spread)) for name in anchors}
    materials = {str(number): factor for number, factor in enumerate(factors.tolist())}
    world = Model().with_links(
        [replace(link, per_wall=usual, materials=materials, anchors=offsets)]
    )
    built = [Wall(line, material=str(n)) for n, line in enumerate(lines) if n != extra]
    real = Site(FloorPlan(built, outline=outline), anchors)
    recording = simulate_walk(real, world, Radio(kind, 4), seconds=seconds, seed=1000 * walk + seed)
    drawn = FloorPlan([line for n, line in enumerate(lines) if n != missing], outline=outline)
    return replace(recording, site=Site(drawn, anchors)), lines, usual * factors
