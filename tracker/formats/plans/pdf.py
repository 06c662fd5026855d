"""A page of a PDF. It is drawn without its text and its frame, and then read as an image."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from tracker.errors import InputError, require_extra
from tracker.formats import limits
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.plans import pdf_render
from tracker.formats.plans.drawing import Drawing, blamed_on
from tracker.formats.plans.levels import Level, choose_level
from tracker.formats.plans.pixels import channels, plan_of_pixels
from tracker.formats.plans.traced import COARSEST
from tracker.formats.text import read_bytes
from tracker.maps.plan import FloorPlan
from tracker.numeric import Bools

_POINT = 0.0254 / 72
"""Metres of paper."""
_PIXEL, _MOST_PIXELS = 0.0125, 16_000_000
"""Metres of building in a pixel, unless the page would then have more than so many."""
_MARGIN, _PEN = 0.03 / _POINT, 0.0015 / _POINT
"""Points between a frame and the paper's edge, and across its line, at the most."""
_SCALE = re.compile(r"(?<![\d:.])1 ?: ?([1-9]\d?[05]0?)(?![\d:])")


def read_pdf(path: Path, spec: MapSpec, report: LoadReport) -> Drawing | FloorPlan:
    """The plan on one page, whose lower-left corner is at `origin`."""
    from PIL import Image

    content = read_bytes(path, report)
    with blamed_on(spec):
        page = int(choose_level(_levels(content, path), spec.level).ordinal) - 1
    if spec.resolution is None:
        said = "".join(f" The page says 1:{n}." for n in _scales(content, path, page)[:3])
        raise InputError(
            f"{path}: a PDF needs a scale. Set `resolution` to the metres in one point, which is "
            f"1/72 inch of paper: {100 * _POINT:.6f} at 1:100, and twice that at 1:200.{said}"
        )
    found, pixels = _rendered(content, path, page, spec.resolution / _PIXEL)
    mend = "Export only the walls."
    limits.require_at_most(found["shapes"], limits.SEGMENTS, "segments", path, mend)
    # The picture has whole pixels, so one side is drawn a little finer than the other.
    zoom = found["size"][0] / found["points"][0]
    grey, _, coloured = channels(Image.frombytes("RGB", found["size"], pixels))
    if not (grey < 200).any():
        raise InputError(f"{path}: page {page + 1} has no drawing. Choose another with `level`.")
    if (frame := _frame(grey < 200, zoom)) is not None:
        report.note(path, "the page's frame, and all that touches it, was passed over.")
        grey[frame] = 255
    resolution = spec.resolution / zoom
    if spec.tidy is None and not found["images"] and resolution <= COARSEST:
        spec = spec.model_copy(update={"tidy": True})
    return plan_of_pixels(grey, coloured, resolution, spec, report)


def pdf_levels(path: Path, report: LoadReport) -> list[Level]:
    """One for each page, from 1."""
    return _levels(read_bytes(path, report), path)


def pdf_resolution(path: Path, page: int) -> float | None:
    """The metres in a point, if the `page`, from 1, names one scale."""
    scales = _scales(read_bytes(path, LoadReport()), path, page - 1)
    return round(scales[0] * _POINT, 7) if len(scales) == 1 else None


def _levels(content: bytes, path: Path) -> list[Level]:
    pages = range(1, _rendered(content, path)[0]["pages"] + 1)
    return [Level(str(number), str(number), number) for number in pages]


def _scales(content: bytes, path: Path, page: int) -> list[int]:
    return sorted(set(map(int, _SCALE.findall(_rendered(content, path, page)[0]["text"]))))


def _rendered(content: bytes, path: Path, page: int = 0, zoom: float = 0) -> tuple[Any, bytes]:
    """See `pdf_render`."""
    require_extra("pypdfium2", "pdf")
    wanted = {
        "page": page, "zoom": zoom, "pixels": _MOST_PIXELS, "shapes": limits.SEGMENTS,
        "seconds": limits.PDF_SECONDS, "bytes": limits.PDF_MEMORY,
    }  # fmt: skip
    command = [sys.executable, "-P", pdf_render.__file__, json.dumps(wanted)]
    try:
        done = subprocess.run(
            command, input=content, capture_output=True, check=True, timeout=6 * limits.PDF_SECONDS
        )
    except subprocess.SubprocessError:
        raise InputError(
            f"{path}: page {page + 1} cannot be drawn within the limit of {limits.PDF_SECONDS} s "
            f"and {limits.PDF_MEMORY:,} bytes. Export only the walls, or export it as PNG."
        ) from None
    line, _, pixels = done.stdout.partition(b"\n")
    if "fault" in (found := json.loads(line)):
        cause = "has a password" if "password" in found["fault"] else "is damaged, or is no PDF"
        raise InputError(f"{path}: it {cause}. Export it again.")
    return found, pixels


def _frame(ink: Bools, zoom: float) -> Bools | None:
    """The thin lines round the paper's edge and its title block, if a drawing is inside."""
    marks, _ = ndimage.label(ink, np.ones((3, 3)))
    spans = [(r.start, c.start, r.stop, c.stop) for r, c in ndimage.find_objects(marks)]
    boxes = np.array(spans)
    outer = (np.abs(boxes - (0, 0, *ink.shape)) < _MARGIN * zoom).all(axis=1)
    inner = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)[~outer].max(initial=0)
    if not outer.any() or inner < 0.03 * ink.size:
        return None
    frame = np.r_[False, outer][marks]
    thick = ndimage.minimum_filter(frame, int(_PEN * zoom) + 2).sum() > frame.sum() / 100
    middle = frame[tuple(slice(side // 3, -side // 3) for side in ink.shape)].any()
    return None if thick or middle else ndimage.binary_dilation(frame, iterations=2)
