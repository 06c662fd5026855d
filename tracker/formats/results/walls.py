"""The audit of a plan, as GeoJSON to lay over that plan."""

import json
from pathlib import Path

import shapely

from tracker.calibration.audit import Audit
from tracker.formats.plans.projection import Projection
from tracker.formats.results.output import atomic_write


def walls_paths(model: Path) -> tuple[Path, Path]:
    """Where the audit and its picture go: beside the model file."""
    return model.parent / f"{model.stem}.walls.geojson", model.parent / f"{model.stem}.walls.png"


def write_walls(path: Path, audit: Audit, projection: Projection | None) -> None:
    """A feature for each wall, in metres, or in degrees if the plan has a `projection`."""
    shapes = shapely.transform(
        shapely.orient_polygons([wall.geometry for wall in audit.walls]),
        lambda xy: projection.to_degrees(xy).round(9) if projection else xy.round(4),
    )
    features = []
    for wall, geometry in zip(audit.walls, shapely.to_geojson(shapes), strict=True):
        properties = {
            "loss": round(wall.loss, 3), "sd": round(wall.sd, 3), "unit": audit.unit,
            "crossed": wall.crossed, "finding": wall.finding,
        } | ({"floor": wall.floor} if wall.floor else {})  # fmt: skip
        features.append(
            {"type": "Feature", "properties": properties, "geometry": json.loads(geometry)}
        )
    with atomic_write(path) as temporary:
        whole = {"type": "FeatureCollection", "version": 1, "features": features}
        temporary.write_text(json.dumps(whole))
