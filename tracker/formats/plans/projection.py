"""Between longitude and latitude and the metres of a plan."""

from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError, require_extra
from tracker.numeric import Floats

_EQUATOR = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


@dataclass(frozen=True)
class Projection:
    """The plane that touches the WGS 84 ellipsoid at an origin in degrees: x east, y north.

    Within 10 km of the origin it changes lengths by about a millionth at most.
    """

    longitude: float
    latitude: float
    grid: str | None = None
    """The system that the plan was drawn in, such as "EPSG:3857", if that was not degrees."""

    def locate(self, drawn: Floats) -> Floats:
        """(n, 2) x and y of points in the coordinates that the plan was drawn in."""
        return self.to_metres(degrees_of(drawn, self.grid))

    def to_metres(self, degrees: Floats) -> Floats:
        """(n, 2) x and y of (n, 2) longitudes and latitudes."""
        longitude, latitude = np.radians(degrees - (self.longitude, 0)).T
        origin = np.radians(self.latitude)
        (radius, height), (origin_radius, origin_height) = _meridian(latitude), _meridian(origin)
        outward, upward = radius * np.cos(longitude) - origin_radius, height - origin_height
        north = upward * np.cos(origin) - outward * np.sin(origin)
        return np.column_stack([radius * np.sin(longitude), north])

    def to_degrees(self, metres: Floats) -> Floats:
        """The inverse of `to_metres`, by iteration."""
        per_degree = np.radians(_EQUATOR) * np.array([np.cos(np.radians(self.latitude)), 1])
        degrees = np.array([self.longitude, self.latitude]) + metres / per_degree
        for _ in range(6):
            degrees += (metres - self.to_metres(degrees)) / per_degree
        degrees[:, 0] -= 360 * np.round(degrees[:, 0] / 360)
        return degrees


def degrees_of(points: Floats, grid: str | None) -> Floats:
    """(n, 2) longitudes and latitudes of points on a `grid`. With none, they are so already."""
    if grid is None:
        return points
    pyproj = require_extra("pyproj", "geo")
    try:
        transformer = pyproj.Transformer.from_crs(grid, "OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise InputError(f"the coordinate system {grid:.80} is unknown.") from None
    return np.column_stack(transformer.transform(*points.T.tolist()))


def _meridian(latitude: Floats) -> tuple[Floats, Floats]:
    """Metres from the Earth's axis and from its equator's plane, at a latitude in radians."""
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
