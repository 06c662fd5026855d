"""The report's view of the walls: each in the colour of the loss that the model gives it."""

from dataclasses import replace
from typing import Any

import numpy as np
from shapely.affinity import translate

from tracker.calibration.audit import drawn_walls
from tracker.maps.building import floor_name
from tracker.models.radio.losses import Pieces
from tracker.report.comparison import Comparison
from tracker.report.plan_payload import PlanFrame
from tracker.report.walls import UNCROSSED, by_colour, loss_scale

_INFORMED = 0.7
"""A model holds no links, so a piece counts as crossed if its deviation is below this share of the
prior's. That also holds for many of their neighbours."""


def losses_payload(comparison: Comparison, view: PlanFrame) -> dict[str, Any] | None:
    """None if the model has no loss for any piece of the site. Ranges come before RSS."""
    site, sheet = comparison.recording.site, comparison.sheet
    parts = (part.in_site(site.anchors) for part in comparison.aware_model.links.values())
    model = next((part for part in parts if part.losses and part.losses.floors), None)
    if model is None or model.losses is None:
        return None
    walls, sites = [], site.by_floor()
    for name, offset in sheet.offsets.items():
        plan = sites[name].plan
        pieces = Pieces(plan, model.losses)
        heavier = np.maximum(1 + pieces.loss / max(model.per_wall, 1e-3), 1)  # It scatters more.
        crossed = pieces.sd < _INFORMED * heavier * pieces.prior_sd
        values = np.array([pieces.loss, pieces.sd, crossed])
        own = drawn_walls(floor_name(plan), plan, pieces, values, model) if plan.walls else []
        walls += [replace(wall, geometry=translate(wall.geometry, *offset)) for wall in own]
    if not walls:
        return None
    scale = loss_scale(walls)
    groups = list(by_colour(walls, scale))
    layers = view.simplified([part for _, *own in groups for part in own])
    return {
        "top": scale.norm.vmax,
        "unit": "dB" if model.logarithmic else "m",
        "uncrossed": UNCROSSED,
        "learned": model.losses != comparison.scenario.model.links[model.sensor].losses,
        "shades": [
            {"colour": colour, "lines": view.paths(lines), "solids": view.areas(solids)}
            for (colour, *_), lines, solids in zip(groups, layers[::2], layers[1::2], strict=True)
        ],
    }
