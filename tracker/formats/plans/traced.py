"""Architects' drawings, whose walls are told from the rest of their ink by its shape."""

import numpy as np
import shapely
from shapely import Geometry, affinity

from tracker.formats.plans.drawing import Drawing
from tracker.maps.enclosure import separate_parts, several_drawings
from tracker.maps.features import Wall
from tracker.maps.swings import outlines
from tracker.numeric import Bools

FINEST, COARSEST = 0.002, 0.05
"""Metres a pixel at which lettering and swings can be told from walls."""

_PEN = 0.015
_MOST_PIXELS = 12_000_000


def trace_ink(
    ink: Bools, resolution: float, origin: tuple[float, ...], *, sure: bool
) -> Drawing | None:
    """As `trace_drawing`, for a mask whose first row is at its lower-left `origin`."""
    from tracker.maps.raster_drawing import trace_drawing

    if (found := trace_drawing(ink, resolution, sure=sure)) is None:
        return None
    cos, sin = np.cos(sum(origin[2:])), np.sin(sum(origin[2:]))

    def placed(shapes: list[Geometry]) -> list[Geometry]:
        return [affinity.affine_transform(s, (cos, -sin, sin, cos, *origin[:2])) for s in shapes]

    [outline] = placed([found.enclosure.floor])
    # The extents of separate drawings are stated again, in the plan's frame.
    doubts = [doubt for doubt in found.enclosure.warnings if "drawings" not in doubt]
    return Drawing(
        walls=[Wall(shape) for shape in placed(found.walls)],
        doors=placed(found.doors),
        outline=outline,
        obstacles=[Wall(shape) for shape in placed(found.furniture)],
        room_edges=placed(found.partitions),
        doors_optional=True,
        doubts=[*several_drawings(separate_parts(outline)), *doubts],
    )


def trace_lines(lines: np.ndarray, solids: list[Geometry]) -> Drawing | None:
    """The same for lines and polygons in metres, which are drawn as an image first."""
    from PIL import Image, ImageDraw

    low, high = np.reshape(shapely.total_bounds([*lines, *solids]), (2, 2)) + np.c_[[-0.1, 0.1]]
    resolution = max(_PEN, float(np.sqrt(np.prod(high - low) / _MOST_PIXELS)))
    if not resolution <= COARSEST:
        return None
    image = Image.new("1", tuple(np.ceil((high - low) / resolution).astype(int).tolist()))
    pen = ImageDraw.Draw(image)

    def pixels(line: Geometry) -> list[float]:
        return ((shapely.get_coordinates(line) - low) / resolution).ravel().tolist()

    for solid in sorted(solids, key=lambda solid: -solid.envelope.area):
        for index, ring in enumerate(shapely.get_rings(solid)):
            pen.polygon(pixels(ring), fill=int(index == 0))
    for line in outlines(lines):
        pen.line(pixels(line), fill=1)
    return trace_ink(np.asarray(image), resolution, tuple(low), sure=True)
