"""CAD drawings in DXF: the file, its unit, and which of its layers hold walls."""

import codecs
import io
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import shapely

from tracker.errors import InputError, require_extra, suggestion
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.drawing import Drawing, blamed_on, require_drawable
from tracker.formats.plans.dxf_shapes import Flattener
from tracker.formats.text import read_bytes
from tracker.formats.units import PER_METRE
from tracker.maps.features import Wall
from tracker.maps.linework import walls_of_linework

_BINARY = b"AutoCAD Binary DXF"
_INSUNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 21: "ft"}
_WALL_LAYERS = (
    r"^[ai]-wall(?!.*(iden|patt|anno|head|demo))",  # The US National CAD Standard's.
    r"wall|partition|wand|wände|\bmur[os]{0,2}\b|cloison|pared|paret|vägg|стен|墙|壁",
)
_WITH_WALLS = r"glaz|window|column|-cols|pillar|concr"
_NEVER_WALLS = r"door|^dim|-dims|anno|text|hatch|defpoints"


def read_dxf(path: Path, spec: MapSpec, report: LoadReport) -> Drawing:
    """The walls on the chosen layers of a drawing's model space."""
    content = _tidied(read_bytes(path, report))
    ezdxf = require_extra("ezdxf", "dxf")
    with _guarded(path):
        document = _parsed(ezdxf, content, path, report)
        # ezdxf fills in a header that the file lacks.
        stated = document.header.get("$INSUNITS") if b"$INSUNITS" in content else None
        unit = spec.unit or _INSUNITS.get(stated or 0)
        flattener = Flattener(document, PER_METRE[unit or "m"], path)
        used = flattener.layers()
        hidden = {
            layer.dxf.name.casefold()
            for layer in document.layers
            if layer.is_off() or layer.is_frozen()
        }
        shown = [name for name in used if name.casefold() not in hidden]
        layers = _matching(spec.layers, used, path) if spec.layers else _likely(shown)
        shapes = flattener.shapes(set(layers))
    if spec.unit is None:
        why = "as its header says" if unit else "for its header names no usual unit"
        report.note(path, f"lengths were read in {unit or 'm'}, {why}. `unit` overrides that.")
    if not spec.layers and len(layers) < len(used):
        others = _names([name for name in used if name not in layers])
        report.note(path, f"walls were taken from {_names(layers)}. `layers` can name: {others}.")
    elif not spec.layers and len(used) > 1:
        report.note(path, f"every layer was taken as walls. Choose with `layers`: {_names(used)}.")
    if flattener.unread:
        kinds = ", ".join(f"{count} {kind}" for kind, count in flattener.unread.most_common(6))
        report.note(path, f"passed over {kinds}. If they are walls, explode them into lines.")

    shapes = shapely.transform(shapes, lambda points: points / PER_METRE[unit or "m"])
    require_drawable(shapely.get_coordinates(shapes), path)
    with blamed_on(spec):
        walls = walls_of_linework(shapes)
    if not walls:
        raise InputError(
            f"{path}: the chosen layers hold no lines in model space. "
            f"Set `layers` to some of: {_names(used) or 'none'}."
        )
    return Drawing([Wall(shape) for shape in walls])


def _tidied(content: bytes) -> bytes:
    """A text drawing without what an editor may have done to it."""
    if content.startswith(_BINARY):
        return content
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    return b"\n".join(map(bytes.rstrip, content.removeprefix(codecs.BOM_UTF8).splitlines()))


def _parsed(ezdxf: Any, content: bytes, path: Path, report: LoadReport) -> Any:
    if content.startswith(b"AC10"):
        raise InputError(f"{path}: this is a DWG file. Export it as DXF.")
    if content.startswith(_BINARY):
        tags = ezdxf.lldxf.tagger.binary_tags_loader(content)
        return ezdxf.document.Drawing.load(tags)
    if not re.search(rb"\bEOF\b", content[-4096:]):
        raise InputError(f"{path}: it is cut short, or is not DXF. Export it again.")
    recover = require_extra("ezdxf.recover", "dxf")
    document, audit = recover.read(io.BytesIO(content))
    if audit.has_errors:
        report.note(path, "it has errors that could not be mended, so walls may be missing.")
    return document


def _short(layer: str) -> str:
    """A layer's name, less that of the external drawing that it was bound from."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


def _names(layers: Sequence[str]) -> str:
    names = list(dict.fromkeys(map(_short, layers)))
    return ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def _matching(patterns: Sequence[str], used: list[str], path: Path) -> list[str]:
    """The layers that fit a pattern, less those that fit one that starts with `!`."""

    def fitting(pattern: str) -> set[str]:
        plain = pattern.casefold()
        found = {
            layer
            for layer in used
            for name in (layer.casefold(), _short(layer).casefold())
            if name == plain or fnmatchcase(name, plain)
        }
        if not found:
            hint = suggestion(pattern, dict.fromkeys(map(_short, used)))
            raise InputError(f"{path}: no layer with lines fits {pattern!r}. {hint}")
        return found

    wanted = [fitting(pattern) for pattern in patterns if not pattern.startswith("!")]
    unwanted = [fitting(pattern[1:]) for pattern in patterns if pattern.startswith("!")]
    return sorted((set().union(*wanted) if wanted else set(used)).difference(*unwanted))


def _likely(layers: list[str]) -> list[str]:
    """The layers whose names say wall, with their windows and columns; or else nearly all."""

    def named(pattern: str) -> list[str]:
        return [name for name in layers if re.search(pattern, _short(name).replace("_", "-"), re.I)]

    for pattern in _WALL_LAYERS:
        if walls := named(pattern):
            return sorted({*walls, *set(named(_WITH_WALLS)).difference(named(_NEVER_WALLS))})
    return sorted(set(layers).difference(named(_NEVER_WALLS))) or layers


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    logger = logging.getLogger("ezdxf")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged drawing may raise anything from within ezdxf.
        raise InputError(f"{path}: the DXF is damaged ({error!s:.120}). Export it again.") from None
    finally:
        logger.disabled = was_disabled
