"""Seeded random sites, whose radio follows laws that are not the tracker's.

Only the walk comes from the package. Walls have log-normal losses that grow with the angle of
incidence, and the plan draws them all alike. Ranges have antenna delays, a scale error and echoes
that belong to a place. RSS has two slopes, a wall loss that saturates, shadowing, Rician fading,
whole decibels and a threshold. Links behind many walls drop out.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from shapely import LineString, Polygon, box

from tracker.maps.plan import FloorPlan
from tracker.models.readings import KINDS, Anchor, Log
from tracker.models.recording import Recording, Site
from tracker.simulation.walks import WalkableFloor

KITS = ("uwb", "tdoa", "ble", "wifi-rtt", "wifi")
FAULTS = ("misplaced", "swapped", "moved", "frozen", "wild")


@dataclass(frozen=True)
class RandomSite:
    """A walk, with the preset that a user would choose, and the anchors that are at fault."""

    recording: Recording
    kit: str
    faulty: dict[str, tuple[float, float]]
    """Where each truly hangs."""

    @property
    def preset(self):
        return "uwb" if self.kit == "tdoa" else self.kit


def random_site(seed, kit=None, fault=None, anchors=None, seconds=180, walk=0, gain=0.0):
    """The same seed gives the same floor, kit and radio for each `walk`, with a fault or without.

    `gain` is the decibels by which the tag sends more strongly than the site's usual one.
    """
    rng, kit = np.random.default_rng(seed), kit or KITS[seed % len(KITS)]
    outline, walls = _floor(rng)
    plan = FloorPlan([LineString(wall) for wall in walls], outline=outline)
    per_anchor = rng.uniform(25, 60) if kit in ("ble", "wifi") else rng.uniform(45, 90)
    places = _places(plan, anchors or int(np.clip(outline.area / per_anchor, 6, 16)), rng)
    rate = rng.choice([0.5, 1, 2] if kit == "wifi" else [1, 2, 4])
    speed, bands = rng.uniform(0.5, 1.3), 1 + (kit == "wifi" and rng.random() < 0.5)
    world = _Ranging(kit, walls, len(places), rng)
    if kit in ("ble", "wifi"):
        places = np.tile(places, (bands, 1))
        world = _Power(kit, walls, len(places), bands, rng)

    rng = np.random.default_rng([seed, walk + 1])
    truth = WalkableFloor(plan).walk(seconds, rng, speed=speed)
    time = np.arange(0, seconds, 1 / rate)
    points, names = truth.at(time), tuple(f"K{n + 1}" for n in range(len(places)))
    values = world.read(places, points, rng, gain)
    stated, guilty = places.copy(), []
    if fault:
        guilty = _inject(fault, world, plan, stated, points, values, rng)
    site = Site(plan, {n: Anchor(*at) for n, at in zip(names, stated.tolist(), strict=True)})
    kind = {"tdoa": "tdoa", "ble": "rss", "wifi": "rss"}.get(kit, "range")
    faulty = {names[number]: tuple(places[number]) for number in guilty}
    return RandomSite(Recording(site, _log(names, kind, time, values), truth), kit, faulty)


def without_inner_walls(recording):
    """The same readings, on a plan that has the outline alone."""
    closed = recording.site.plan.outline.buffer(0.3, join_style="mitre")
    plan = FloorPlan(outline=closed.buffer(-0.3, join_style="mitre"))
    return replace(recording, site=replace(recording.site, plan=plan))


def _floor(rng):
    """Rooms along a corridor, perhaps with a corner missing; or a hall with a few partitions."""
    width, depth = rng.uniform(18, 42), rng.uniform(11, 20)
    if rng.random() < 0.2:
        starts = rng.uniform((2, 2), (width - 6, depth - 6), (rng.integers(2, 7), 2))
        ends = starts + np.eye(2)[rng.integers(2, size=len(starts))] * rng.uniform(2, 4)
        return box(0, 0, width, depth), np.stack([starts, ends], axis=1)
    south = rng.uniform(4, depth - 6.5)
    north, room, walls = south + rng.uniform(1.8, 2.6), rng.uniform(3.5, 6), []
    short = width * (rng.uniform(0.5, 0.75) if rng.random() < 0.3 else 1)
    for inner, outer, length in ((south, 0, width), (north, depth, short)):
        cuts = np.cumsum(rng.uniform(room - 0.5, room + 2, 14))
        cuts = np.r_[0, cuts[cuts < length - 3], length]
        walls += [[(x, inner), (x, outer)] for x in cuts[1:-1]]
        for left, right in pairwise(cuts):
            door = rng.uniform(left + 0.5, right - 1.5)
            walls += [[(left, inner), (door, inner)], [(door + 1, inner), (right, inner)]]
    corners = [(0, 0), (width, 0), (width, north), (short, north), (short, depth), (0, depth)]
    return Polygon(corners).buffer(0).simplify(0), np.array(walls)


def _places(plan, count, rng):
    """(count, 2): spread out as an installer would, and clear of the walls."""
    free = plan.sample(3000, rng)
    free = free[[plan.contains(at + 0.3 * np.r_[np.eye(2), -np.eye(2)]).all() for at in free]]
    places = free[:1]
    for _ in range(count - 1):
        some = free[rng.integers(len(free), size=12)]
        gaps = np.linalg.norm(some[:, None] - places, axis=2).min(axis=1)
        places = np.r_[places, [some[gaps.argmax()]]]
    return places


class _World:
    """Walls of unequal weight, and a smooth random field for each anchor."""

    def __init__(self, walls, count, rng):
        self.walls = walls
        self.weights = np.minimum(rng.lognormal(0, rng.uniform(0.3, 1.0), len(walls)), 6)
        self._waves = rng.normal(0, 1 / rng.uniform(0.8, 2.5), (count, 24, 2))
        self._phases = rng.uniform(0, 2 * np.pi, (count, 24))

    def links(self, places, points):
        """(n, anchors) arrays: metres, the weight of the walls between, and the field."""
        ray, (start, end) = points[:, None, None] - places[:, None], self.walls.swapaxes(0, 1)
        side, gap = end - start, start - places[:, None]
        across = _cross(ray, side) + 1e-12
        on_ray, on_wall = _cross(gap, side) / across, _cross(gap, ray) / across
        hit = (on_ray > 0) & (on_ray < 1) & (on_wall >= 0) & (on_wall < 1)
        distance = np.maximum(np.linalg.norm(ray[:, :, 0], axis=2), 0.3)
        cosine = np.abs(across) / distance[..., None] / np.linalg.norm(side, axis=1)
        slanted = hit / np.sqrt(0.6 + 0.4 * cosine**2)
        waves = np.cos(np.einsum("nd,awd->naw", points, self._waves) + self._phases)
        return distance, slanted @ self.weights, waves.sum(axis=2) / np.sqrt(12)


class _Ranging(_World):
    def __init__(self, kit, walls, count, rng):
        super().__init__(walls, count, rng)
        coarse = 5 if kit == "wifi-rtt" else 1
        self.noise, self.per_wall = rng.uniform(0.04, 0.14) * coarse, rng.uniform(0.05, 0.4)
        spread = rng.choice([0, 0.1, 0.3]) if kit != "tdoa" else rng.choice([0, 0, 0.3, 2])
        common = rng.normal(0, 0.4 * coarse**0.8) * (rng.random() < 0.7)
        self.delays = common + rng.normal(0, spread, count)
        self.scale = 1 + rng.normal(0, 0.04 if rng.random() < 0.15 else 0.004)
        self.echoes, self.opaque = rng.uniform(0.002, 0.03), rng.uniform(8, 30)

    def read(self, places, points, rng, gain=0.0):
        distance, walls, field = self.links(places, points)
        lasting = self.noise * (0.4 * field + np.sqrt(walls) * np.abs(field) / 2)
        values = self.scale * distance + self.delays + self.per_wall * walls + lasting
        values += rng.normal(0, self.noise, values.shape) * np.sqrt(1 + walls / 4)
        echo = rng.random(values.shape) < self.echoes * (1 + walls / 2)
        values += echo * rng.exponential(1 + distance / 8)
        heard = rng.random(values.shape) < 0.97 * np.exp(-((walls / self.opaque) ** 2))
        return np.where(heard, values.round(3), np.nan)


class _Power(_World):
    def __init__(self, kit, walls, count, bands, rng):
        super().__init__(walls, count, rng)
        band = np.repeat([0, -rng.uniform(5, 10)][:bands], count // bands)
        common = rng.normal(-58 if kit == "ble" else -38, 5)
        self.power = common + band + rng.normal(0, rng.choice([0.5, 1.5, 3, 5]), count)
        self.near, self.far = rng.uniform(1.6, 2.1), rng.uniform(2, 3.2)
        self.per_wall, self.most = rng.uniform(2, 8), rng.uniform(15, 35)
        self.shadowing, self.rice = rng.uniform(1.5, 3.5), rng.uniform(2, 10)
        self.threshold = rng.uniform(-100, -90) if kit == "ble" else rng.uniform(-92, -80)
        self.lost = rng.uniform(0.02, 0.3)

    def read(self, places, points, rng, gain=0.0):
        distance, walls, field = self.links(places, points)
        loss = 10 * self.near * np.log10(distance)
        loss += 10 * (self.far - self.near) * np.log10(np.maximum(distance / 8, 1))
        loss += self.most * np.tanh(self.per_wall * walls / self.most) + self.shadowing * field
        rice = self.rice / (1 + walls)
        scatter = rng.normal(0, 0.5**0.5, (*loss.shape, 2, 2)) @ [1, 1j]
        fading = (abs(np.sqrt(rice)[..., None] + scatter) ** 2).mean(axis=2) / (1 + rice)
        values = self.power + gain - loss + 10 * np.log10(fading)
        heard = values > self.threshold + rng.normal(0, 1, values.shape)
        return np.where(heard & (rng.random(values.shape) > self.lost), values.round(), np.nan)


def _inject(fault, world, plan, stated, points, values, rng):
    """Change the `stated` places or the `values`. Gives the numbers of the guilty anchors."""
    one, other = rng.choice(len(stated), 2, replace=False).tolist()
    turns = np.exp(2j * np.pi * (rng.random() + np.arange(24) / 24))
    around = stated[one] + 2.5 * np.c_[turns.real, turns.imag]
    elsewhere, half = around[plan.contains(around).argmax()], len(points) // 2
    if fault == "swapped":
        stated[[one, other]] = stated[[other, one]]
        return [one, other]
    if fault == "misplaced":
        stated[one] = elsewhere
    elif fault == "moved":
        places = np.where(np.arange(len(stated))[:, None] == one, elsewhere, stated)
        values[half:, one] = world.read(places, points, rng)[half:, one]
    elif fault == "frozen":
        values[half:, one] = values[:half, one][np.isfinite(values[:half, one])][-1]
    else:
        values[:, one] = rng.uniform(np.nanmin(values), np.nanmax(values), len(values)).round(2)
    return [one]


def _log(names, kind, time, values):
    heard, reference = np.isfinite(values), np.full(len(time), -1)
    if kind == "tdoa":
        reference = heard.argmax(axis=1)
        values = values - values[np.arange(len(time)), reference][:, None]
        heard[np.arange(len(time)), reference] = False
    row, anchor = np.nonzero(heard)
    codes = np.full(len(row), KINDS.index(kind))
    return Log(names, time[row], anchor, values[row, anchor], codes, reference[row])


def _cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
