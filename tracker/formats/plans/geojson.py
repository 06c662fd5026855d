"""GeoJSON plans."""

import json
from pathlib import Path

import shapely

from tracker.errors import InputError
from tracker.formats.ledger import Ledger
from tracker.formats.plans.drawing import Drawing
from tracker.formats.spec import MapSpec
from tracker.formats.text import read_text
from tracker.maps.features import Room, Wall


def read_geojson(path: Path, spec: MapSpec, ledger: Ledger) -> Drawing:
    """The walls, doors, rooms and outline among a file's features."""
    try:
        features = json.loads(read_text(path, ledger))["features"]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{path}: it is not a GeoJSON FeatureCollection.") from None
    drawing = Drawing()
    for feature in features:
        shape, about = shapely.geometry.shape(feature["geometry"]), feature.get("properties") or {}
        kind = about.get("type") or about.get("indoor") or about.get("feature_type") or "wall"
        if kind == "wall":
            build = (about.get(key) for key in ("thickness", "permittivity", "material"))
            drawing.walls.append(Wall(shape, *build))
        elif kind == "door":
            drawing.doors.append(shape)
        elif kind == "room" and about.get("name"):
            drawing.rooms.append(Room(str(about["name"]), shape))
        elif kind == "building_outline":
            drawing.outline = shape
    return drawing
