"""A program that draws one page of a PDF with PDFium. `pdf.py` runs it.

PDFium has no limits of its own, and a small file can expand without end. A process can be given
limits, and stopped.

It takes the file on standard input. Its argument is JSON: the `page` from 0, the most pixels a
point (`zoom`, or 0 to draw nothing), and the most `pixels`, `shapes`, `seconds` and `bytes`.
It writes a line of JSON, and then any picture as rows of RGB.
"""

import json
import sys
from contextlib import suppress
from itertools import islice
from typing import Any


def drawn(content: bytes, wanted: dict[str, Any]) -> tuple[dict[str, Any], bytes]:
    """What is known of the file and the page, and the page's pixels without its text."""
    import pypdfium2
    from pypdfium2 import raw

    try:
        document = pypdfium2.PdfDocument(content)
        found: dict[str, Any] = {"pages": len(document)}
        page = document[min(wanted["page"], len(document) - 1)]
    except pypdfium2.PdfiumError as error:
        return {"fault": str(error)}, b""
    found["text"] = page.get_textpage().get_text_bounded()[:100_000]
    if not wanted["zoom"]:
        return found, b""
    found["shapes"], found["images"] = 0, 0
    for shape in islice(page.get_objects(), wanted["shapes"] + 1):
        found["shapes"] += max(raw.FPDFPath_CountSegments(shape) - 1, 1)
        found["images"] += shape.type == raw.FPDF_PAGEOBJ_IMAGE
        if shape.type == raw.FPDF_PAGEOBJ_TEXT:
            raw.FPDFTextObj_SetTextRenderMode(shape, raw.FPDF_TEXTRENDERMODE_INVISIBLE)
    if found["shapes"] > wanted["shapes"]:
        return found, b""
    width, height = page.get_size()
    zoom = min(wanted["zoom"], (wanted["pixels"] / max(width * height, 1)) ** 0.5)
    picture = page.render(zoom, draw_annots=False).to_pil().convert("RGB")
    return found | {"size": picture.size, "points": (width, height)}, picture.tobytes()


def main() -> None:
    wanted = json.loads(sys.argv[1])
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_CPU: "seconds", resource.RLIMIT_DATA: "bytes"}
        for limit, key in limits.items():
            with suppress(ValueError, OSError):  # A lower one may be set already.
                resource.setrlimit(limit, (wanted[key], wanted[key]))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    found, pixels = drawn(sys.stdin.buffer.read(), wanted)
    sys.stdout.buffer.writelines([json.dumps(found).encode(), b"\n", pixels])


if __name__ == "__main__":
    main()
