"""The numbers that the report's scripts draw, packed small enough to travel inside its page."""

from typing import Any, get_args

import numpy as np

from tracker.estimators.base import Status
from tracker.evaluation.metrics import SETTLING, scores_marks
from tracker.evaluation.replay import SHOWN_PARTICLES, Replay
from tracker.models.readings import KINDS
from tracker.report.comparison import Comparison
from tracker.report.errors import Errors, cell_side
from tracker.report.frames import TRAIL_SECONDS, Frames
from tracker.report.losses import losses_payload
from tracker.report.plan_payload import PlanFrame, packed
from tracker.report.residuals import CLEAR, MODELLED
from tracker.report.style import CLEAR_GREY, HEAT, LOOKS, OUTLINES, gap_of

_STATUSES = get_args(Status)


def payload_of(comparison: Comparison, frames: Frames, errors: Errors) -> dict[str, Any]:
    """Plain values for JSON. An array is `{"array": its type, "base64": its bytes}`."""
    sheet, recording = comparison.sheet, comparison.recording
    view = PlanFrame([sheet.site])
    side, log = cell_side(recording), recording.log
    values = np.where(frames.reference, np.nan, log.value[frames.reading].clip(-1e30, 1e30))
    clouds = next((run.clouds for run in comparison.runs if run.clouds is not None), None)
    clouds = None if clouds is None else np.nan_to_num(sheet.particles(clouds), nan=-1e30)
    settles = errors.scored and frames.time[-1] >= SETTLING and not scores_marks(recording)
    floors = [
        {
            "name": name,
            "centre": (box.mean(axis=0) - view.corner).tolist(),
            "size": np.ptp(box, axis=0).tolist(),
        }
        for name, box in sheet.labels()
    ]
    has_truth = errors.scored or np.isfinite(frames.truth).any()
    return {
        **view.description(),
        **view.level(sheet.site),
        **({"floors": floors} if floors else {}),
        "suspects": [
            (sheet.suspect(*own) - view.corner).tolist()
            for own in comparison.findings.faults.items()
        ],
        "time": packed(frames.time, "f8"),
        "gap": gap_of(frames.time),
        "trail": TRAIL_SECONDS,
        "truth": view.fine(frames.truth) if has_truth else None,
        "agent": view.fine(frames.agent),
        "links": {
            "first": packed(frames.first_link, "u4"),
            "anchor": packed(frames.anchor, "u4"),
            "walls": packed(frames.walls.clip(max=255), "u1"),
            "kind": packed(log.kind[frames.reading], "u1"),
            "value": packed(values, "f4"),
        },
        "kinds": KINDS,
        "statuses": _STATUSES,
        "cloud": None if clouds is None else {"size": SHOWN_PARTICLES, "at": view.coarse(clouds)},
        "runs": [_run(run, frames, errors, view, side) for run in comparison.runs],
        "settling": SETTLING if settles else 0,
        "scored": errors.scored,
        "quantity": errors.quantity,
        "ceilings": {"time": errors.ceiling(99.5), "spread": errors.ceiling(95)},
        "closeUp": min(max(4.0, 3 * errors.ceiling(75)), view.size.max() / 3),
        "heat": {"colours": HEAT, "top": errors.ceiling(90), "side": side},
        "losses": losses_payload(comparison, view),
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


def _run(
    run: Replay, frames: Frames, errors: Errors, view: PlanFrame, side: float
) -> dict[str, Any]:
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
        "at": view.fine(errors.sheet.track(track)[frames.epoch]),
        "covariance": packed(track.covariance[frames.epoch], "f4"),
        "heading": None if track.heading is None else packed(track.heading[frames.epoch], "f4"),
        "status": packed([_STATUSES.index(track.status[epoch]) for epoch in frames.epoch], "u1"),
        "rooms": list(names),
        "room": packed([names[room] for room in rooms], "u2"),
        # The worst epoch from each frame to the next, so that thinning hides no peak.
        "peaks": packed(np.fmax.reduceat(metres, frames.epoch), "f4"),
        "percentiles": packed(np.nanpercentile(metres, np.linspace(0, 100, 201)), "f4"),
        "cells": {"at": view.fine(cells[:, :2]), "median": packed(cells[:, 2], "f4")},
    }
