"""CAD drawings in DXF: from the lines on their layers to walls, doors and an outline."""

import glob
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.plans.drawing import Drawing, blamed_on, require_drawable
from tracker.formats.plans.dxf_file import guarded, open_dxf
from tracker.formats.plans.dxf_layers import content_of, likely_walls, matching, names, short
from tracker.formats.plans.dxf_shapes import Flattener
from tracker.formats.plans.dxf_units import PER_METRE, UNIT_NAMES, UnitClues
from tracker.maps.enclosure import UNENCLOSED, enclose
from tracker.maps.features import Wall, segments_of, simple_parts
from tracker.maps.linework import WIDEST_CAVITY, face_spacings, walls_of_linework
from tracker.maps.swings import find_swings, hang_doors, outlines, without_swings

_WIDEST_DOOR = 3.0
"""Metres. On a layer of doors and windows, a longer line is a window."""
_MOST_TRIED = 40
"""Layers of unknown content whose lines are searched for walls."""


class _Sheet:
    """A drawing's model space, and the choice of its unit and its wall layers."""

    def __init__(self, spec: MapSpec, path: Path, report: LoadReport):
        self._path, self._report = path, report
        self._document, stated = open_dxf(path, report, partial(_named_walls, spec))
        self.warnings: list[str] = []
        self._use(spec.unit or stated or "m")
        with guarded(path):
            self.used = self.flattener.layers()
        low = spec.obstacle_layers
        self.obstacle_layers = matching(low, self.used, path) if low else []
        hidden = self.flattener.hidden | {name.casefold() for name in self.obstacle_layers}
        self.shown = [name for name in self.used if name.casefold() not in hidden]
        chosen = matching(spec.layers, self.used, path) if spec.layers else likely_walls(self.shown)
        self.layers = [name for name in chosen if name not in self.obstacle_layers]
        if not shapely.length(self.shapes(self.layers)).any():
            raise InputError(
                f"{path}: the chosen layers hold no lines in model space. "
                f"Set `layers` to some of: {names(self.used) or 'none'}."
            )
        if spec.unit is None:
            self._settle_unit(stated)
        if not spec.layers:
            self._settle_layers()

    def shapes(self, layers: Sequence[str]) -> np.ndarray:
        """What is drawn on the layers, in metres. A door's block is one collection."""
        if (key := frozenset(layers)) not in self._shapes:
            with guarded(self._path):
                drawn = self.flattener.shapes(set(layers)) if layers else np.empty(0, object)
            self._shapes[key] = shapely.transform(drawn, lambda xy: xy / PER_METRE[self.unit])
        return self._shapes[key]

    def beside_walls(self, *contents: str) -> np.ndarray:
        """The shapes on the other layers of those contents. They only help, so they may fail."""
        layers = [n for n in self.shown if content_of(n) in contents and n not in self.layers]
        return self._tried(layers)

    def _tried(self, layers: Sequence[str]) -> np.ndarray:
        with suppress(InputError):
            return self.shapes(layers)
        self._report.note(self._path, f"could not search {names(layers)} for doors or walls.")
        return np.empty(0, object)

    def _use(self, unit: str) -> None:
        self.unit = unit
        self._shapes: dict[frozenset[str], np.ndarray] = {}
        with guarded(self._path):
            self.flattener = Flattener(self._document, PER_METRE[unit], self._path)

    def _settle_unit(self, stated: str | None) -> None:
        walls, unit = self.shapes(self.layers), self.unit
        doors = self.beside_walls("door", "opening")
        as_drawn = shapely.transform(np.r_[walls, doors], lambda xy: xy * PER_METRE[unit])
        clues = UnitClues(as_drawn[: len(walls)], as_drawn[len(walls) :])
        fault, likeliest = clues.fault_in(unit), clues.likeliest
        why = "as its header says" if stated else "for its header names no usual unit"
        if fault or (stated is None and clues.doubts(unit)):
            self._use(likeliest)
            why = "to suit its size"
        said = UNIT_NAMES.get(self.unit, self.unit)
        self._report.note(self._path, f"lengths were read in {said}, {why}. `unit` overrides that.")
        if stated and fault:
            self.warnings.append(
                f"The drawing's header says {stated}, which makes it {fault}. It was read "
                f"with `unit: {likeliest}`. Set that under `map` if the extent is right."
            )
        elif stated and clues.doubts(unit):
            self.warnings.append(
                f"The drawing's header says {stated}, but its walls and its size suit "
                f"`unit: {likeliest}` far better. Check the extent, and set `unit` under `map`."
            )

    def _settle_layers(self) -> None:
        """Names may mislead, or say nothing. A layer of walls is one of long pairs of lines."""
        unknown = [name for name in self.shown if content_of(name) == "unknown"][:_MOST_TRIED]
        if any(content_of(name) == "wall" for name in self.layers):
            named = self.shapes(self.layers)
            if found := [name for name in unknown if _outweighs(self._tried([name]), named)]:
                self.layers = sorted([*self.layers, *found])
                self.warnings.append(
                    f"The layers named as walls hold little, so {names(found)} was taken too. "
                    "Look at the picture, and set `layers` under `map`."
                )
        elif len(unknown) > 1:
            pairs = {name: _paired(_without_doors(self._tried([name]))) for name in unknown}
            doors = [name for name in unknown if not pairs[name][1]]
            clutter = [name for name, (paired, whole) in pairs.items() if paired < whole / 4]
            if len(unknown) - len(doors) > 2 and len(clutter) + len(doors) < len(unknown):
                doors += clutter
            self.layers = [name for name in self.layers if name not in doors] or self.layers
            if sum(whole > 0 for _, whole in pairs.values()) > 1:
                self.warnings.append(
                    f"No layer's name says that it holds walls, so these were taken: "
                    f"{names(self.layers)}. Look at the picture, and set `layers` under `map`."
                )
        if others := names([name for name in self.used if name not in self.layers]):
            taken = f"walls were taken from {names(self.layers)}. `layers` can name: {others}."
            self._report.note(self._path, taken)
        elif len(self.used) > 1:
            taken = f"every layer was taken as walls. Choose with `layers`: {names(self.used)}."
            self._report.note(self._path, taken)


def _named_walls(spec: MapSpec, layers: list[str]) -> list[str]:
    with suppress(InputError):  # The drawing's own encoding may spell its layers otherwise.
        return matching(spec.layers, layers, Path()) if spec.layers else likely_walls(layers)
    return []


def survey_dxf(path: Path) -> tuple[dict[str, str | list[str]], list[str]]:
    """The likeliest `unit` and `layers`, and all the layers."""
    spec = MapSpec(file=path)
    with blamed_on(spec):
        sheet = _Sheet(spec, path, LoadReport())
    plain = len({short(name) for name in sheet.used}) == len(sheet.used)
    layers = [glob.escape(short(name) if plain else name) for name in sheet.layers]
    keys: dict[str, str | list[str]] = {"unit": sheet.unit, "layers": layers}
    if sheet.unit not in ("m", "cm", "mm", "ft", "in"):
        del keys["unit"]
    return keys, sheet.used


def read_dxf(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """The walls on the chosen layers of a drawing's model space, and the doors on any."""
    with blamed_on(spec):
        sheet = _Sheet(spec, path, report)
        chosen, low = sheet.shapes(sheet.layers), sheet.shapes(sheet.obstacle_layers)
        require_drawable(shapely.get_coordinates([*chosen, *low]), path)
        named, unknown = sheet.beside_walls("door", "opening"), sheet.beside_walls("unknown")
        every = np.r_[chosen, named, unknown]
        blocks, lines = every[_is_door_block(every)], chosen[~_is_door_block(chosen)]

        swings = find_swings([*named, *blocks], need_leaf=False) + find_swings([*chosen, *unknown])
        swings, doors = hang_doors(swings, lines, [*named, *unknown, *blocks])
        lines = without_swings(lines, swings)
        doors += _sliding_doors(blocks, doors, lines)
        ribbons = _long_lines(sheet.beside_walls("opening"), _WIDEST_DOOR)
        walls = walls_of_linework(np.r_[lines, ribbons])
        if not walls:
            raise InputError(
                f"its walls are all doors. Set `layers` to some of: {names(sheet.used)}."
            )
        drawing = Drawing([Wall(shape) for shape in walls], doors, warnings=sheet.warnings)
        drawing.obstacles = [Wall(shape) for shape in _furniture(low)]
        if not spec.outline:
            _add_outline(drawing, _without_doors(np.r_[named, sheet.beside_walls("window")]))
    if doors:
        report.note(path, f"found {counted(len(doors), 'door')}, by their swings and blocks.")
    if unread := sheet.flattener.unread(sheet.layers):
        kinds = ", ".join(f"{count} {kind}" for kind, count in unread.most_common(6))
        report.note(path, f"passed over {kinds}. If they are walls, explode them into lines.")
        if unread.total() > len(chosen) or unread["external reference"]:
            drawing.warnings.append(
                f"The wall layers hold what cannot be read: {kinds}. Explode or bind those."
            )
    return drawing


def _add_outline(drawing: Drawing, openings: np.ndarray) -> None:
    """Where the walls alone leak, doors and windows shut the outer wall."""
    walls = [wall.geometry for wall in drawing.walls]
    found = enclose(walls, sheet=True)
    hull = shapely.GeometryCollection(walls).convex_hull
    if len(lines := _long_lines(openings, 0.5)) and (
        found.warnings or found.floor.area < 0.9 * hull.area
    ):
        shut = enclose([*walls, *lines], sheet=True)
        leaks = UNENCLOSED in found.warnings or shut.floor.area > 1.1 * found.floor.area
        within = shapely.envelope(shapely.GeometryCollection(walls)).buffer(1).covers(shut.floor)
        if leaks and UNENCLOSED not in shut.warnings and (within or found.warnings):
            found = shut
    drawing.outline, drawing.doubts = found.floor, list(found.warnings)


def _long_lines(shapes: np.ndarray, shortest: float) -> np.ndarray:
    ends = segments_of(outlines(shapes))[0].reshape(-1, 2, 2)
    return shapely.linestrings(ends[np.hypot(*(ends[:, 1] - ends[:, 0]).T) > shortest])


def _is_door_block(shapes: np.ndarray) -> np.ndarray:
    return shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION


def _without_doors(shapes: np.ndarray) -> np.ndarray:
    shapes = shapes[~_is_door_block(shapes)]
    return without_swings(shapes, find_swings(shapes))


def _sliding_doors(blocks: np.ndarray, known: list[Geometry], walls: np.ndarray) -> list[Geometry]:
    """The lines along the door blocks that have no swing, and lie flat in a wall."""
    found, tree, taken = [], shapely.STRtree(walls), shapely.STRtree(known)
    for frame in shapely.oriented_envelope(blocks):
        if frame.area and len(tree.query(frame, "dwithin", 0.1)) and not len(taken.query(frame)):
            corners = shapely.get_coordinates(frame)[:4]
            sides = np.hypot(*np.diff(corners[:3], axis=0).T)
            if sides.min() < WIDEST_CAVITY < sides.max():
                middles = (corners + np.roll(corners, -1, axis=0)) / 2
                found.append(shapely.LineString(middles[sides.argmin() :: 2]))
    return found


def _furniture(shapes: np.ndarray) -> list[Geometry]:
    """The lines, with the desks and tables among them filled in."""
    lines = shapely.union_all(outlines(shapes), grid_size=1e-3)
    faces = shapely.get_parts(shapely.polygonize([lines]))
    filled = shapely.union_all(faces[shapely.is_empty(shapely.buffer(faces, -0.8))])
    return list(simple_parts([filled, shapely.line_merge(lines.difference(filled))])[0])


def _outweighs(shapes: np.ndarray, walls: np.ndarray) -> bool:
    """Whether a layer has far more wall than `walls`, or a far larger shell that they adjoin."""
    if _paired(shapes)[0] > 2 * shapely.length(walls).sum():
        return True
    lines, inner = outlines(shapes), shapely.GeometryCollection(list(walls)).convex_hull
    if not shapely.multilinestrings(lines).convex_hull.area > 2 * inner.area:
        return False
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=1e-3)]))
    shell = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(faces)))
    adjoins = shell.area > 2 * inner.area and shapely.dwithin(shell.boundary, walls, 0.05).any()
    return bool(adjoins and shell.buffer(WIDEST_CAVITY).covers(inner))


def _paired(shapes: np.ndarray) -> tuple[float, float]:
    """The metres of line that could be the long faces of walls, and the metres of all."""
    spacings, lengths = face_spacings(outlines(shapes), 0.5)
    return lengths[(spacings > 0.06) & (lengths > 1.5) & (spacings < 0.5)].sum(), lengths.sum()
