"""Plans and anchors as the pages' scripts draw them.

Positions are metres from the corner of the page's view, so that 32 bits serve in any frame. The
plan and the particles, which are most of the bulk, take 16 bits a coordinate.
"""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from tracker.maps.features import simple_parts
from tracker.maps.plan import FloorPlan
from tracker.models.recording import Site
from tracker.numeric import Floats

_MOST_CORNERS = 100_000
_MOST_LABELS = 60
_MARGIN = 0.03


class PlanFrame:
    """The rectangle that holds the plans and the anchors of one or more floors."""

    def __init__(self, floors: Sequence[Site]):
        corners = [np.reshape(site.plan.outline.bounds, (2, 2)) for site in floors]
        points = np.vstack([*corners, *map(_anchor_points, floors)])
        margin = _MARGIN * np.ptp(points, axis=0).max()
        self.corner, self.size = points.min(axis=0) - margin, np.ptp(points, axis=0) + 2 * margin
        self.step = float(self.size.max()) / 65535

    def description(self) -> dict[str, Any]:
        """What a script needs to read positions."""
        return {"corner": self.corner.tolist(), "size": self.size.tolist(), "step": self.step}

    def level(self, site: Site) -> dict[str, Any]:
        """One floor, as a `PlanView` in plan.js draws it."""
        anchors = {"names": list(site.anchors), "at": self.fine(_anchor_points(site))}
        return {"plan": _plan(site.plan, self), "anchors": anchors}

    def fine(self, points: Floats) -> dict[str, str]:
        """(..., 2) positions in 32 bits."""
        return packed(points - self.corner, "f4")

    def coarse(self, points: Floats) -> dict[str, str]:
        """(..., 2) positions in 16 bits, as multiples of `step`."""
        return packed(((points - self.corner) / self.step).round().clip(0, 65535), "u2")

    def simplified(self, layers: list[np.ndarray]) -> list[np.ndarray]:
        """Arrays of simple shapes, with few enough corners in all to fit in a page."""
        tolerance = 5 * self.step
        while shapely.get_num_coordinates(np.concatenate(layers)).sum() > _MOST_CORNERS:
            simpler = (shapely.simplify(own, tolerance, preserve_topology=False) for own in layers)
            layers = [simple_parts(own[shapely.length(own) > tolerance])[0] for own in simpler]
            tolerance *= 1.5
        return layers

    def paths(self, lines: np.ndarray) -> dict[str, Any]:
        """Simple lines, as `pathOf` in plan.js reads them."""
        sizes, corners = shapely.get_num_coordinates(lines), shapely.get_coordinates(lines)
        return {"sizes": packed(sizes, "u4"), "at": self.coarse(corners)}

    def areas(self, polygons: np.ndarray) -> dict[str, Any]:
        """The same for polygons, whose holes run the other way round."""
        return self.paths(shapely.get_rings(shapely.orient_polygons(polygons)))


def _anchor_points(site: Site) -> Floats:
    return np.reshape([(anchor.x, anchor.y) for anchor in site.anchors.values()], (-1, 2))


def _plan(plan: FloorPlan, view: PlanFrame) -> dict[str, Any]:
    """The areas, and the lines of each style, simplified until they fit."""
    solids = [wall.geometry for wall in plan.walls if wall.geometry.area]
    by_thickness: dict[float, list[Geometry]] = {0.0: [plan.outline.boundary]}
    permeable = []
    for wall in plan.walls:
        if wall.permeable and not wall.geometry.area:
            permeable.append(wall.geometry)
        elif not wall.geometry.area:
            by_thickness.setdefault(round(wall.thickness or 0.0, 2), []).append(wall.geometry)
    # Neighbours share an edge, and two rows of dashes would fill each other's gaps.
    dashed = shapely.line_merge(shapely.union_all(permeable, grid_size=0.01))
    groups = [plan.support], solids, plan.obstacles, [dashed], *by_thickness.values()
    layers = view.simplified([simple_parts(shapes)[0] for shapes in groups])
    styles = [{"thickness": 0.0, "permeable": True}, *({"thickness": t} for t in by_thickness)]
    rooms = plan.rooms if len(plan.rooms) <= _MOST_LABELS else ()
    middles = shapely.get_coordinates([room.geometry.point_on_surface() for room in rooms])
    return {
        **dict(zip(("floor", "solids", "obstacles"), map(view.areas, layers[:3]), strict=True)),
        "lines": [style | view.paths(part) for style, part in zip(styles, layers[3:], strict=True)],
        "rooms": {"names": [room.name for room in rooms], "at": view.fine(middles)},
    }


def packed(values: ArrayLike, kind: str) -> dict[str, str]:
    """An array for JSON, as its numpy type and its bytes."""
    raw = np.asarray(values).astype(f"<{kind}").tobytes()
    return {"array": kind, "base64": base64.b64encode(raw).decode()}
