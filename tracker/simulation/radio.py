"""Readings drawn from a map-aware model, along a walk or at the sites of a survey.

Walls are counted exactly, whatever the model's `blur`. A reading's error has two parts, as in the
paper. The *bias* belongs to the place: it drifts as the agent moves, and stays while it stands.
The *noise* belongs to the moment, and repeats as the model's `correlation` says. Their sum is
then bent to the model's tails and skew, so that each reading on its own follows the model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tracker.errors import InputError, suggestion
from tracker.maps.building import Building
from tracker.models.parameters import AwareModel, Model
from tracker.models.radio.link_model import ExactLinks
from tracker.models.readings import EPOCH_WINDOW, KINDS, Anchor, Kind, Log, sensor_of
from tracker.models.recording import Recording, Site, Trajectory
from tracker.numeric import Bools, Floats
from tracker.simulation.floors import walk_building
from tracker.simulation.walks import STEP, WalkableFloor
from tracker.simulation.walls import with_unequal_walls

BIAS_LENGTH = 2.0
"""Metres of walking over which a link's bias loses all but 1/e of its correlation."""

OUTLIER_METRES, OUTLIER_DECIBELS = 3.0, 10.0
"""The mean excess of an outlier: an echo taken for the first path, or a deep fade."""

MOST_READINGS = 20_000_000

_MOVING_TIME = 60.0
"""Seconds without readings between two sites of a survey."""
_SAME_SPOT = 0.01


@dataclass(frozen=True)
class Radio:
    """What is measured, how often, and what goes wrong."""

    kind: Kind = "range"
    rate: float = 5.0
    """Rounds a second. In a round, every anchor is tried once."""
    dropouts: float = 0.05
    """The chance that a clear link gives no reading. Each wall adds the same chance again."""
    outliers: float = 0.01
    """The share of readings that are far too long, or far too weak."""
    wall_spread: float = 0.0
    """The deviation of the logarithm of each wall's own factor on its loss. The plan hides it."""
    wall_seed: int = 0
    """Draws those factors. It is not the walk's seed, so that many walks can share a building."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"Unknown kind {self.kind!r}. {suggestion(self.kind, KINDS)}")
        if not 0 < self.rate <= 1000:
            raise InputError(f"The rate must be above 0 and at most 1000 Hz, not {self.rate}.")
        for name, share in (("dropouts", self.dropouts), ("outliers", self.outliers)):
            if not 0 <= share < 1:
                raise InputError(f"The share of {name} must be from 0 to below 1, not {share}.")
        if not 0 <= self.wall_spread <= 2:
            raise InputError(f"The walls' spread must be from 0 to 2, not {self.wall_spread}.")
        if self.wall_seed < 0:
            raise InputError(f"The walls' seed must be 0 or more, not {self.wall_seed}.")


def simulate_walk(
    site: Site, model: Model, radio: Radio, *, seconds: float = 120.0, seed: int = 0
) -> Recording:
    """A walk of `seconds` through the site, with its truth."""
    _check_size(seconds * max(radio.rate * len(site.anchors), 1 / STEP))
    rng = np.random.default_rng(seed)
    if isinstance(site.plan, Building):
        return simulate_along(walk_building(site.plan, seconds, rng), site, model, radio, rng)
    return simulate_along(WalkableFloor(site.plan).walk(seconds, rng), site, model, radio, rng)


def simulate_along(
    truth: Trajectory, site: Site, model: Model, radio: Radio, rng: np.random.Generator
) -> Recording:
    """The readings along a given trajectory."""
    rounds = int((truth.time[-1] - truth.time[0]) * radio.rate + 1e-9) + 1
    times = truth.time[0] + np.arange(rounds) / radio.rate
    points = truth.at(times)
    known = np.isfinite(points[:, 0])
    times, points = times[known], points[known]
    strides = np.hypot(*np.diff(points, axis=0).T)
    memory = np.exp(-strides / BIAS_LENGTH)
    log = _draw(site, model, radio, times, points, memory, rng, truth.floor_at(times))
    return Recording(site, log, truth, min(EPOCH_WINDOW, 1 / radio.rate))


def simulate_sites(
    site: Site, model: Model, radio: Radio, count: int, *, rounds: int = 50, seed: int = 0
) -> Recording:
    """A survey of `count` places spread over the floor. They are the anchors if there are none."""
    if isinstance(site.plan, Building):
        raise InputError("A survey of sites covers one floor. Give that floor as `map`, or walk.")
    _check_size(rounds * count * (len(site.anchors) or count))
    places = WalkableFloor(site.plan).sites(count, np.random.default_rng([seed, 1])).round(4)
    if not site.anchors:
        anchors = {f"S{i}": Anchor(x, y) for i, (x, y) in enumerate(places.tolist(), 1)}
        site = replace(site, anchors=anchors, agent_height=None)
    return simulate_survey(site, model, radio, places, rounds=rounds, seed=seed)


def simulate_survey(
    site: Site, model: Model, radio: Radio, places: Floats, *, rounds: int = 50, seed: int = 0
) -> Recording:
    """`rounds` of readings at each of (n, 2) places in turn. Each link keeps one bias throughout.

    An anchor that stands on a place is not heard there, so the places can be the anchors too, as
    in the paper's campaign.
    """
    if rounds < 1:
        raise InputError(f"A survey needs at least one round at each site, not {rounds}.")
    _check_size(rounds * len(places) * len(site.anchors))
    stop = np.repeat(np.arange(len(places)), rounds)
    times = np.arange(len(stop)) / radio.rate + stop * _MOVING_TIME
    points = np.asarray(places, dtype=float)[stop]
    stayed = (np.diff(stop) == 0).astype(float)
    log = _draw(site, model, radio, times, points, stayed, np.random.default_rng(seed))
    return Recording(site, log, Trajectory(times, points), min(EPOCH_WINDOW, 1 / radio.rate))


def _check_size(readings: float) -> None:
    if readings > MOST_READINGS:
        raise InputError(
            f"That would be {readings:,.0f} readings, and the most is {MOST_READINGS:,}. "
            "Shorten the simulation, or lower the rate."
        )


def _draw(
    site: Site, whole: Model, radio: Radio, times: Floats, points: Floats,
    bias_memory: Floats, rng: np.random.Generator, floors: Sequence[str | None] = (None,),
) -> Log:  # fmt: skip
    """The log of n rounds. `bias_memory` is the (n − 1,) correlation of the bias between rounds."""
    model = whole.links.get(sensor_of(radio.kind))
    if model is None:
        raise InputError(
            f"The model does not describe {radio.kind} readings. Choose one that does."
        )
    if not site.anchors:
        raise InputError("There are no anchors to simulate.")
    shape = len(times), len(site.anchors)
    links = np.empty((5, *shape))
    for number, (floor, own) in enumerate(site.by_floor().items()):
        rows = np.broadcast_to(np.array(floors) == floor, len(times)) | (floor is None)
        if rows.any():
            built = _as_built(own, model, radio, number)
            links[:, rows] = np.stack([_link(*built, n, points[rows]) for n in own.anchors], -1)
    walls, distance, mean, scale, bias_share = links

    lasting = _drifting(np.exp(-np.diff(times) / model.correlation_time), shape, rng)
    noise = math.sqrt(model.correlation) * lasting
    noise += math.sqrt(1 - model.correlation) * rng.standard_normal(shape)
    error = np.sqrt(bias_share) * _drifting(bias_memory, shape, rng)
    error += np.sqrt(1 - bias_share) * noise
    values = model.reading(mean + scale * _with_tails(error, model))

    excess = -OUTLIER_DECIBELS if radio.kind == "rss" else OUTLIER_METRES
    values += excess * rng.exponential(size=shape) * (rng.random(shape) < radio.outliers)
    heard = rng.random(shape) < (1 - radio.dropouts) ** (1 + walls)
    heard &= np.column_stack([anchor.covers(points) for anchor in site.anchors.values()])
    heard &= distance > _SAME_SPOT
    log = _as_log(tuple(site.anchors), radio.kind, times, values, heard)
    if len(log) == 0:
        raise InputError("No anchor was ever heard. Check the anchors' positions and max_range.")
    return log


def _as_built(site: Site, model: AwareModel, radio: Radio, floor: int) -> tuple[Site, AwareModel]:
    """One floor as the radio meets it."""
    if not radio.wall_spread:
        return site, model
    rng = np.random.default_rng([radio.wall_seed, floor, 2])
    plan, model = with_unequal_walls(site.plan, model, radio.wall_spread, rng)
    return replace(site, plan=plan), model


def _link(site: Site, model: AwareModel, name: str, points: Floats) -> Floats:
    """(5, n): walls, planar distance, mode, scale, and the bias's share of the variance."""
    links, anchor = ExactLinks(site, replace(model, blur=0.0)), site.anchors[name]
    walls = site.plan.count_walls(points, (anchor.x, anchor.y)) + anchor.slabs
    mode, variance, noise = links.predict(name, points)
    parts = walls, anchor.distance(points, None), mode, np.sqrt(variance), 1 - noise / variance
    return np.stack(parts)


def _drifting(memory: Floats, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Standard normals, each row correlated with the one before by its `memory`."""
    values = rng.standard_normal(shape)
    values[1:] *= np.sqrt(1 - memory**2)[:, None]
    for row, kept in enumerate(memory.tolist()):
        values[row + 1] += kept * values[row]
    return values


def _with_tails(normal: Floats, model: AwareModel) -> Floats:
    """Standard normals, mapped quantile for quantile to the model's two-piece density."""
    if model.dof is None and model.skew == 1:
        return normal
    share_below = 1 / (1 + model.skew**2)
    below = special.ndtr(normal) < share_below
    tail = special.ndtr(np.where(below, normal, -normal))
    tail /= 2 * np.where(below, share_below, 1 - share_below)
    size = -(special.ndtri(tail) if model.dof is None else special.stdtrit(model.dof, tail))
    return np.where(below, -size / model.skew, size * model.skew)


def _as_log(names: tuple[str, ...], kind: Kind, times: Floats, values: Floats, heard: Bools) -> Log:
    """The (rounds, anchors) values that were heard. A round's first is its TDOA reference."""
    rounds = np.arange(len(times))
    reference = np.full(len(times), -1)
    if kind == "tdoa":
        reference = heard.argmax(axis=1)
        values = values - values[rounds, reference][:, None]
        heard[rounds, reference] = False
    row, anchor = np.nonzero(heard)
    codes = np.full(len(row), KINDS.index(kind))
    return Log(names, times[row], anchor, values[row, anchor], codes, reference[row])
