"""The audit of a plan: what each of its walls does to the radio, and where the plan is wrong."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import shapely
from shapely import Geometry

from tracker.calibration.links import fit_aware, fit_path_loss
from tracker.calibration.losses import plans_of, scatter_per_wall
from tracker.calibration.samples import Samples
from tracker.calibration.training import Training
from tracker.calibration.unplanned import with_segments
from tracker.estimators import solver
from tracker.estimators.prior import Block, Prior
from tracker.estimators.solver import Fit, Nodes, Problem
from tracker.maps.building import floor_name
from tracker.maps.crossings import ALONG_X, ALONG_Y
from tracker.maps.features import segments_of, simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, LossMap, Model
from tracker.models.radio.link_model import log_noise_of
from tracker.models.radio.losses import LinearLosses, Pieces, SitePieces
from tracker.models.radio.obstruction import worth_of
from tracker.models.recording import LONGEST_TRUTH_GAP, Recording, Site, Trajectory
from tracker.numeric import Floats, Ints

Finding = Literal["not_on_plan", "not_there"]

_OPEN_SHARE = 0.05
"""Of a usual link's scale: the prior deviation of the loss in a metre of open space."""
_STEPS = 12
"""Of the solver: more than calibration takes, since segments are judged by what they add."""
_CLEAR = 0.3
"""Metres by which the truth and the plan may disagree. A track must clear a wall by as much."""
_BESIDE = 0.5
"""Metres from a drawn wall within which a loss may be that wall's own."""
_LONGEST_PASSAGE = 3.0
"""Metres from one side of a wall to the other. Over more, the track may have used a door."""


@dataclass(frozen=True)
class AuditedWall:
    """A piece of a wall of the plan, or a whole wall that the plan lacks."""

    floor: str
    geometry: Geometry
    loss: float
    """All that a link gains by crossing it."""
    sd: float
    crossed: bool
    finding: Finding | None = None


@dataclass(frozen=True)
class Audit:
    """The walls of all the floors. A lone floor's name is empty."""

    sites: dict[str, Site]
    walls: list[AuditedWall]
    unit: str
    faults: list[AuditedWall]
    """One for each finding, however many pieces it has."""


def audit_plan(
    site: Site, recordings: Sequence[Recording], model: Model, surveyed: bool = True
) -> Audit | None:
    """From a calibration's recordings and model. None if their plans differ from the `site`'s.

    Unless they were `surveyed`, their truth is a track that obeys the plan, and finds no fault.
    """
    sites = {name or "": own for name, own in site.by_floor().items()}
    plans = plans_of([*(recording.site for recording in recordings), *sites.values()])
    if plans is None or len(plans) > len(sites):
        return None
    training = Training(recordings, model)
    sensor = "range" if "range" in training.sensors else training.sensors[0]
    samples = training.samples(sensor, model.motion.latency, None)
    fit, pieces, crossings = _fit_pieces(plans, samples)
    tracks = {
        name: [
            r.truth for r in recordings if surveyed and r.truth and floor_name(r.site.plan) == name
        ]
        for name in plans
    }
    faults = []
    if surveyed:
        fit, segments = with_segments(
            fit, pieces, samples, lambda name, ends: _could_stand(ends, plans[name], tracks[name])
        )
        faults = [
            AuditedWall(floor, shapely.LineString(ends), loss, sd, True, "not_on_plan")
            for floor, ends, loss, sd in segments
        ]
    walls = faults.copy()
    values = np.array(
        [*pieces.shared(fit.block("loss"), fit.loss_information, pieces.prior_sd), crossings]
    )
    for name in sites:
        own = values[:, pieces.columns[name]]
        drawn = drawn_walls(name, plans[name], pieces.floors[name], own, fit.model)
        gone = _not_there(drawn, plans[name], tracks[name], fit.model.per_wall)
        for number in gone:
            drawn[number] = replace(drawn[number], finding="not_there")
        walls += drawn
        faults += _joined([drawn[number] for number in gone])
    # A recording's own site also holds the anchors that a self-survey found.
    sites |= {floor_name(recording.site.plan): recording.site for recording in recordings}
    return Audit(sites, walls, "dB" if fit.model.logarithmic else "m", faults)


def _fit_pieces(
    plans: dict[str, FloorPlan], samples: Samples
) -> tuple[Fit[AwareModel], SitePieces, Floats]:
    """With no blur and no term for the first wall, so that a loss belongs to one place.

    The last value is how much of each piece the links cross, in independent readings.
    """
    plain = fit_aware(samples, AwareModel(noise=1.0, path_loss=fit_path_loss(samples, "log")))
    model, scale = replace(plain.model, first_wall=0.0), float(np.median(plain.scale))
    # A piece must be free to have no loss, so its prior is Gaussian, and as wide as a wall's loss.
    piece_sd = max(scatter_per_wall(plain.residual, samples), model.per_wall)
    pieces = SitePieces(plans.values(), LossMap(piece_sd=piece_sd, open_sd=_OPEN_SHARE * scale))
    amounts = pieces.amounts(samples.links(), samples.point, 0.0)
    offsets = [model.anchors[n].offset if n in model.anchors else 0.0 for n in samples.names]
    blocks = {
        "offset": Block(model.offset, 3 * scale),
        "stretch": Block(model.stretch, 0.4 if model.logarithmic else 0.05),
        "per_wall": Block(model.per_wall, scale, 0.0),
        "log_noise": Block(log_noise_of(model), 2.0, math.log(0.005)),
        "log_wall_sd": Block(math.log(model.wall_sd), 2.0, math.log(scale / 100)),
        **{f"material {name}": Block(own, 2.0, 0.0) for name, own in model.materials.items()},
        "anchor_offset": Block(np.array(offsets), scale),
        "loss": Block(0.0, pieces.prior_sd),
    }
    nodes = Nodes.known(samples.legs, samples.obstruction(model), samples.round)
    problem = Problem(
        model, Prior.of(blocks), samples, nodes, losses=LinearLosses(amounts @ pieces.sharing)
    )
    return solver.fit(problem, steps=_STEPS), pieces, samples.weight @ amounts


def drawn_walls(
    floor: str, plan: FloorPlan, pieces: Pieces, values: Floats, model: AwareModel
) -> list[AuditedWall]:
    """The plan's walls by piece and material. `values` is (3, pieces): loss, sd and crossings."""
    shapes = np.array([wall.geometry for wall in plan.walls], dtype=object)
    solids = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    lines = np.setdiff1d(np.arange(len(shapes)), solids)
    ends, line = segments_of(shapes[lines])
    whole = np.r_[shapely.linestrings(ends.reshape(-1, 2, 2)), shapes[solids]]
    parts, source = _cut(whole, pieces)
    wall, solid, boxes = (
        np.r_[lines[line], solids][source],
        source >= len(line),
        shapely.bounds(parts),
    )
    size, middle = boxes[:, 2:] - boxes[:, :2], (boxes[:, 2:] + boxes[:, :2]) / 2
    layer = np.where(solid | (size[:, 0] <= size[:, 1]), ALONG_Y, ALONG_X)
    # A solid has faces in both layers. It takes their mean, by the links that cross each.
    both = np.c_[
        pieces.number(layer, middle), pieces.number(np.where(solid, ALONG_X, layer), middle)
    ]
    worth = [worth_of(w, model) * model.materials.get(w.material or "", 1.0) for w in plan.walls]
    factor = np.array(worth)[wall]
    share = (values[2, both] + 1e-9) / (values[2, both] + 1e-9).sum(axis=1, keepdims=True)
    loss, sd, crossings = (values[:, both] * share).sum(axis=2)
    alike: dict[tuple[int, float, bool], list[int]] = {}
    for number, key in enumerate(
        zip(both[:, 0].tolist(), factor.tolist(), solid.tolist(), strict=True)
    ):
        alike.setdefault(key, []).append(number)
    loss += model.per_wall * factor
    return [
        AuditedWall(
            floor,
            shapely.union_all(parts[own]),
            float(loss[own[0]]),
            float(sd[own[0]]),
            bool(crossings[own[0]] > 0),
        )
        for own in alike.values()
    ]


def _cut(shapes: np.ndarray, pieces: Pieces) -> tuple[np.ndarray, Ints]:
    """The parts of shapes in each square, and the shape that each is from."""
    parts, source, side = shapes, np.arange(len(shapes)), pieces.tiling.side
    for axis in (0, 1):  # Into columns first, so that a large solid is not walked for each square.
        boxes, edge = shapely.bounds(parts), pieces.tiling[axis]
        first, last = ((boxes[:, axis::2] - edge) // side).astype(int).T
        own = np.repeat(np.arange(len(parts)), last - first + 1)
        strip = first[own] + np.arange(len(own)) - np.searchsorted(own, own)
        boxes = boxes[own] + (-1, -1, 1, 1)
        boxes[:, axis::2] = edge + side * np.c_[strip, strip + 1]
        parts, long = parts[own], (last > first)[own]
        parts[long] = shapely.intersection(parts[long], shapely.box(*boxes[long].T))
        parts, part = simple_parts(parts)
        source = source[own[part]]
    kept = shapely.get_dimensions(parts) == shapely.get_dimensions(shapes)[source]
    return parts[kept], source[kept]


def _could_stand(ends: Floats, plan: FloorPlan, tracks: Sequence[Trajectory]) -> bool:
    """Whether a segment is mostly on the floor and clear of its walls, and no track passes it."""
    points, line = np.linspace(ends[0], ends[1], 20), shapely.STRtree([shapely.LineString(ends)])
    clear, walls = plan.contains(points), shapely.STRtree([wall.geometry for wall in plan.walls])
    clear[walls.query(shapely.points(points), "dwithin", _BESIDE)[0]] = False
    return clear.mean() >= 0.5 and not any(any(_passages(line, track)) for track in tracks)


def _not_there(
    drawn: Sequence[AuditedWall], plan: FloorPlan, tracks: Sequence[Trajectory], usual: float
) -> list[int]:
    """The numbers of the pieces that the tag passes, and whose loss is slight or may be none.

    A permeable wall is left out, since the plan says that it has a door.
    """
    tree = shapely.STRtree([wall.geometry for wall in drawn])
    permeable = shapely.STRtree([wall.geometry for wall in plan.walls if wall.permeable])
    passed = {n for track in tracks for numbers in _passages(tree, track) for n in numbers}
    return [
        n for n in sorted(passed)
        if drawn[n].crossed and drawn[n].loss < max(usual / 2, 3 * drawn[n].sd)
        and not len(permeable.query(drawn[n].geometry.point_on_surface(), "dwithin", 0.01))
    ]  # fmt: skip


def _passages(walls: shapely.STRtree, track: Trajectory) -> Iterator[list[int]]:
    """The walls on each stretch that goes from well on one side of them to well on the other."""
    points = shapely.points(track.position)
    clear = np.setdiff1d(np.arange(len(points)), walls.query(points, "dwithin", _CLEAR)[0])
    chords = shapely.linestrings(
        np.stack([track.position[clear[:-1]], track.position[clear[1:]]], 1)
    )
    for number in np.unique(walls.query(chords, "intersects")[0]):
        rows = slice(clear[number], clear[number + 1] + 1)
        path = shapely.LineString(track.position[rows])
        if (
            chords[number].length > _LONGEST_PASSAGE
            or np.diff(track.time[rows]).max() > LONGEST_TRUTH_GAP
        ):
            continue
        around = path.buffer(_CLEAR)
        # Widened a little, which closes the seams between pieces.
        barrier = shapely.union_all(
            shapely.buffer(walls.geometries[walls.query(around)], 0.02, quad_segs=1)
        )
        sides = shapely.get_parts(around.difference(barrier))
        if not (
            shapely.intersects(sides, points[rows][0]) & shapely.intersects(sides, points[rows][-1])
        ).any():
            yield walls.query(path, "intersects").tolist()


def _joined(pieces: Sequence[AuditedWall]) -> list[AuditedWall]:
    """Pieces that adjoin, as one wall each."""
    shapes = np.array([piece.geometry for piece in pieces], dtype=object)
    groups = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, 1.0)))
    members = (np.flatnonzero(shapely.intersects(group, shapes)) for group in groups)
    return [replace(pieces[own[0]], geometry=shapely.union_all(shapes[own])) for own in members]
