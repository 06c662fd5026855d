"""The features of a GeoJSON document: each a geometry with its properties."""

import re
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.json_file import read_json
from tracker.formats.load_report import LoadReport, listed
from tracker.formats.tables.cells import label
from tracker.formats.text import read_bytes

_POSITION = re.compile(rb"\[\s*+[-\d]")
_HSTORE = re.compile(r'"([^"]{1,255})"=>"([^"]{0,255})"')


class Feature(NamedTuple):
    number: int
    shape: Geometry
    about: dict[str, Any]
    """The properties, with their keys in lower case."""

    def text(self, *keys: str) -> str:
        """The first of the properties that is set. IMDF gives a name in several languages."""
        for key in keys:
            value = self.about.get(key)
            if isinstance(value, dict):
                value = value.get("en") or next(iter(value.values()), None)
            if isinstance(value, float):
                return f"{value:.15g}"
            if isinstance(value, str) and value.strip():
                return label(value.encode(errors="replace").decode())
        return ""


def read_plan_json(path: Path, report: LoadReport) -> Any:
    """The content of a plan's JSON file."""
    require_few_positions(read_bytes(path, report), path)
    return read_json(path, report)


def require_few_positions(content: bytes, path: Path) -> None:
    """Refuse GeoJSON before it is parsed, which takes twenty times its size in memory."""
    parts = content.count(b"[") + content.count(b"{")
    limits.require_at_most(parts, limits.JSON_PARTS, "arrays and objects", path, "Crop it.")
    positions = sum(1 for _ in islice(_POSITION.finditer(content), 2 * limits.SEGMENTS + 1))
    limits.require_at_most(positions, 2 * limits.SEGMENTS, "segment ends", path, "Crop it.")


def features_of(document: Any, path: Path, report: LoadReport) -> list[Feature]:
    """The features that have a geometry, in two dimensions."""
    items = None
    if isinstance(document, dict):
        lone = {"geometry", "coordinates", "geometries"} & document.keys()
        items = [document] if lone else document.get("features")
    if not isinstance(items, list):
        raise InputError(f"{path}: it is not GeoJSON, for it has no list of `features`.")
    features, empty = [], []
    for number, item in enumerate(items, start=1):
        try:
            with np.errstate(invalid="ignore"):
                feature = Feature(number, _shape(item.get("geometry", item)), _properties(item))
        except Exception:  # shapely raises whatever a malformed geometry happens to cause.
            raise InputError(
                f"{path}, feature {number}: its geometry or its properties are not valid GeoJSON. "
                "Correct it or remove it."
            ) from None
        # An IMDF level with no outline still names the floor of its units.
        if not feature.shape.is_empty or "ordinal" in feature.about:
            features.append(feature)
        else:
            empty.append(number)
    if empty:
        report.note(path, f"passed over {listed('feature', empty)}, with no geometry.")
    return features


def _shape(geometry: dict[str, Any] | None) -> Geometry:
    if geometry is None:
        return shapely.Polygon()
    if "geometries" in geometry:
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    return shapely.geometry.shape(geometry | {"coordinates": _flat(geometry["coordinates"])})


def _flat(coordinates: list[Any]) -> list[Any]:
    """Each position without its height and whatever follows that."""
    if coordinates and isinstance(coordinates[0], list):
        return [_flat(inner) for inner in coordinates]
    return coordinates[:2]


def _properties(item: dict[str, Any]) -> dict[str, Any]:
    about = dict(item.get("properties") or {})
    # Converters of OpenStreetMap keep its tags in a member, or in one string.
    if isinstance(tags := about.get("tags"), dict):
        about |= tags
    if isinstance(tags := about.get("other_tags"), str):
        about |= _HSTORE.findall(tags)
    beside = {key: item[key] for key in ("id", "feature_type") if item.get(key) is not None}
    about = {key.lower(): value for key, value in about.items()}
    return about | beside if "feature_type" in beside else beside | about
