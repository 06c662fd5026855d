"""Opening a DXF file, whatever an editor or a faulty export has done to it."""

import codecs
import io
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tracker.errors import InputError, require_extra
from tracker.formats import limits
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.dxf_units import INSUNITS
from tracker.formats.text import read_bytes

_BINARY = b"AutoCAD Binary DXF"
_POINT_BYTES = 20
"""Two points take no less."""


def open_dxf(
    path: Path, report: LoadReport, walls_among: Callable[[list[str]], list[str]]
) -> tuple[Any, str | None]:
    """The document, and the unit that its header names. `walls_among` picks layers by name."""
    content = read_bytes(path, report)
    if len(content) > _POINT_BYTES * limits.SEGMENTS and not content.startswith(_BINARY):
        points = _points_by_layer(content)
        ends = sum(points[layer] for layer in walls_among(list(points)))
        limits.require_at_most(
            ends, 2 * limits.SEGMENTS, "segment ends", path, "Keep only the walls."
        )
    content = _tidied(content)
    ezdxf = require_extra("ezdxf", "dxf")
    with guarded(path):
        document = _parsed(ezdxf, content, path, report)
        # ezdxf fills in a header that the file lacks.
        stated = document.header.get("$INSUNITS") if b"$INSUNITS" in content else None
        return document, INSUNITS.get(stated or 0)


def _points_by_layer(content: bytes) -> Counter[str]:
    """A count from the bare text, since ezdxf takes minutes over a drawing that is too large."""
    points, layer, lines = Counter[bytes](), b"0", map(bytes.strip, io.BytesIO(content))
    for code, value in zip(lines, lines, strict=False):
        if code == b"8":
            layer = value
        elif code in (b"10", b"11"):
            points[layer] += 1
    return Counter({name.decode(errors="replace"): count for name, count in points.items()})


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


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Turn whatever ezdxf raises into our own error, and keep its log quiet."""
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
