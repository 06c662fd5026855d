"""XML files, read without touching any other file or the network."""

import re
from pathlib import Path
from xml.etree import ElementTree

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.load_report import LoadReport
from tracker.formats.text import read_text

MOST_ELEMENTS = 2_000_000
_LONGEST_ENTITY = 500


def read_xml(path: Path, report: LoadReport) -> ElementTree.Element:
    """The root element. The parser loads no DTD, and refuses an external entity."""
    text = re.sub(r"^<\?xml[^>]*>", "", read_text(path, report).lstrip())
    elements = text.count("<") - text.count("</")
    limits.require_at_most(elements, MOST_ELEMENTS, "elements", path, "Crop it.")
    # Illustrator names its namespaces and styles by entities, so plain short ones must pass.
    plain = re.findall(
        rf"""<!ENTITY\s+[\w.-]+\s+(["'])[^&%<]{{0,{_LONGEST_ENTITY}}}?\1\s*>""", text
    )
    if len(plain) != text.count("<!ENTITY"):
        raise InputError(
            f"{path}: it declares an entity that is long, nested or in another file. "
            "Save it as plain XML or SVG."
        )
    swollen = text.count("&") * _LONGEST_ENTITY * bool(plain)
    limits.require_at_most(swollen, limits.DOCUMENT_BYTES, "bytes of entities", path, "Crop it.")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: not XML: {error}. Export it again.") from None
