"""Tracks as GeoJSON, to lay over a plan that was drawn in longitude and latitude."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tracker.estimators.track import Track
from tracker.formats.plans.projection import Projection
from tracker.formats.results.output import atomic_write


def write_geojson_track(
    path: str | Path, track: Track, projection: Projection, inputs: Iterable[Path] = ()
) -> None:
    """Write one line, with the `times` and the standard deviations `sd` (metres) of its points."""
    known = np.isfinite(np.column_stack([track.position, track.covariance])).all(axis=1)
    points = projection.to_degrees(track.position[known]).round(9).tolist()
    geometry = None
    if len(points) > 1:
        geometry = {"type": "LineString", "coordinates": points}
    elif points:
        geometry = {"type": "Point", "coordinates": points[0]}
    properties = {
        "type": "track",
        "version": 1,
        "times": track.time[known].tolist(),
        "sd": np.sqrt(track.covariance[known, :2].sum(axis=1)).round(4).tolist(),
    }
    if track.floor:
        properties["floors"] = np.array(track.floor)[known].tolist()
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    with atomic_write(path, inputs) as temporary:
        temporary.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
