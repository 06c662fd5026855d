"""The numbers that the page's scripts draw, packed small enough to travel inside it.

Positions are metres from the corner of the page's view, so that 32 bits serve in any frame. The
plan and the particles, which are most of the bulk, take 16 bits a coordinate.
"""

import base64
from typing import Any, get_args

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from tracker.estimators.base import Status
from tracker.evaluation.metrics import SETTLING
from tracker.evaluation.replay import SHOWN_PARTICLES, Replay
from tracker.maps.features import simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.readings import KINDS
from tracker.numeric import Floats
from tracker.report.comparison import Comparison
from tracker.report.errors import Errors, cell_side
from tracker.report.frames import TRAIL_SECONDS, Frames
from tracker.report.residuals import CLEAR, MODELLED
from tracker.report.style import CLEAR_GREY, HEAT, LOOKS, OUTLINES, gap_of

_STATUSES = get_args(Status)
_MOST_CORNERS = 100_000
_MOST_LABELS = 60
_MARGIN = 0.03


class _View:
    """The rectangle that holds the plan and the anchors."""

    def __init__(self, comparison: Comparison):
        site = comparison.scenario.site
        self.anchors = np.array([(anchor.x, anchor.y) for anchor in site.anchors.values()])
        points = np.vstack([np.reshape(site.plan.outline.bounds, (2, 2)), self.anchors])
        margin = _MARGIN * np.ptp(points, axis=0).max()
        self.corner, self.size = points.min(axis=0) - margin, np.ptp(points, axis=0) + 2 * margin
        self.step = float(self.size.max()) / 65535

    def fine(self, points: Floats) -> dict[str, str]:
        return _packed(points - self.corner, "f4")

    def coarse(self, points: Floats) -> dict[str, str]:
        return _packed(((points - self.corner) / self.step).round().clip(0, 65535), "u2")


def payload_of(comparison: Comparison, frames: Frames, errors: Errors) -> dict[str, Any]:
    """Plain values for JSON. An array is `{"array": its type, "base64": its bytes}`."""
    view, recording = _View(comparison), comparison.recording
    side, log = cell_side(recording), recording.log
    values = np.where(frames.reference, np.nan, log.value[frames.reading].clip(-1e30, 1e30))
    clouds = next((run.clouds for run in comparison.runs if run.clouds is not None), None)
    has_truth = errors.scored or np.isfinite(frames.truth).any()
    return {
        "size": view.size.tolist(),
        "step": view.step,
        "plan": _plan(recording.site.plan, view),
        "anchors": {"names": list(recording.site.anchors), "at": view.fine(view.anchors)},
        "time": _packed(frames.time, "f8"),
        "gap": gap_of(frames.time),
        "trail": TRAIL_SECONDS,
        "truth": view.fine(frames.truth) if has_truth else None,
        "agent": view.fine(frames.agent),
        "links": {
            "first": _packed(frames.first_link, "u4"),
            "anchor": _packed(frames.anchor, "u4"),
            "walls": _packed(frames.walls.clip(max=255), "u1"),
            "kind": _packed(log.kind[frames.reading], "u1"),
            "value": _packed(values, "f4"),
        },
        "kinds": KINDS,
        "statuses": _STATUSES,
        "cloud": None if clouds is None else {"size": SHOWN_PARTICLES, "at": view.coarse(clouds)},
        "runs": [_run(run, frames, errors, view, side) for run in comparison.runs],
        "settling": SETTLING if errors.scored and frames.time[-1] >= SETTLING else 0,
        "scored": errors.scored,
        "quantity": errors.quantity,
        "ceilings": {"time": errors.ceiling(99.5), "spread": errors.ceiling(95)},
        "closeUp": min(max(4.0, 3 * errors.ceiling(75)), view.size.max() / 3),
        "heat": {"colours": HEAT, "top": errors.ceiling(90), "side": side},
        "expectations": [CLEAR, MODELLED],
        "boxColours": [CLEAR_GREY, LOOKS["pf"].colour],
        "residuals": [
            {
                "label": each.axis_label,
                "walls": each.groups("walls"),
                "anchor": each.groups("anchor"),
            }
            for each in comparison.residuals
        ],
    }


def _run(run: Replay, frames: Frames, errors: Errors, view: _View, side: float) -> dict[str, Any]:
    track, look, metres = run.track, LOOKS[run.estimator], errors.metres[run.estimator]
    rooms = [track.room[epoch] or "" for epoch in frames.epoch]
    names = {name: code for code, name in enumerate(dict.fromkeys(rooms))}
    cells = errors.cells(run.estimator, side)
    return {
        "name": run.estimator,
        "label": look.label,
        "colour": look.colour,
        "outline": OUTLINES[look.marker],
        "joined": look.joined,
        "at": view.fine(track.position[frames.epoch]),
        "covariance": _packed(track.covariance[frames.epoch], "f4"),
        "heading": None if track.heading is None else _packed(track.heading[frames.epoch], "f4"),
        "status": _packed([_STATUSES.index(track.status[epoch]) for epoch in frames.epoch], "u1"),
        "rooms": list(names),
        "room": _packed([names[room] for room in rooms], "u2"),
        # The worst epoch from each frame to the next, so that thinning hides no peak.
        "peaks": _packed(np.fmax.reduceat(metres, frames.epoch), "f4"),
        "percentiles": _packed(np.nanpercentile(metres, np.linspace(0, 100, 201)), "f4"),
        "cells": {"at": view.fine(cells[:, :2]), "median": _packed(cells[:, 2], "f4")},
    }


def _plan(plan: FloorPlan, view: _View) -> dict[str, Any]:
    """The floor, the solid walls, and the lines of each thickness, simplified until they fit."""
    by_thickness: dict[float | None, list[Geometry]] = {None: [], 0.0: [plan.outline.boundary]}
    for wall in plan.walls:
        thickness = None if wall.geometry.area else round(wall.thickness or 0.0, 2)
        by_thickness.setdefault(thickness, []).append(wall.geometry)
    layers = [simple_parts(shapes)[0] for shapes in ([plan.support], *by_thickness.values())]
    tolerance = 5 * view.step
    while shapely.get_num_coordinates(np.concatenate(layers)).sum() > _MOST_CORNERS:
        simpler = (shapely.simplify(part, tolerance, preserve_topology=False) for part in layers)
        layers = [simple_parts(part[shapely.length(part) > tolerance])[0] for part in simpler]
        tolerance *= 1.5

    def paths(lines: np.ndarray) -> dict[str, Any]:
        sizes, corners = shapely.get_num_coordinates(lines), shapely.get_coordinates(lines)
        return {"sizes": _packed(sizes, "u4"), "at": view.coarse(corners)}

    floor, solids = (shapely.get_rings(shapely.orient_polygons(part)) for part in layers[:2])
    lines = zip(list(by_thickness)[1:], layers[2:], strict=True)
    rooms = plan.rooms if len(plan.rooms) <= _MOST_LABELS else ()
    middles = shapely.get_coordinates([room.geometry.point_on_surface() for room in rooms])
    return {
        "floor": paths(floor),
        "solids": paths(solids),
        "lines": [{"thickness": thickness, **paths(part)} for thickness, part in lines],
        "rooms": {"names": [room.name for room in rooms], "at": view.fine(middles)},
    }


def _packed(values: ArrayLike, kind: str) -> dict[str, str]:
    raw = np.asarray(values).astype(f"<{kind}").tobytes()
    return {"array": kind, "base64": base64.b64encode(raw).decode()}
