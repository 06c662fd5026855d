"""The options with which `replay` and `compare` draw more."""

from enum import StrEnum
from typing import Annotated, TypeAlias

import typer


class FigureFormat(StrEnum):
    """A file format for figures, by its suffix."""

    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


FigureFormats: TypeAlias = Annotated[
    list[FigureFormat] | None,
    typer.Option(
        "--figures",
        metavar="FORMAT",
        case_sensitive=False,
        help="Also write figures to DIR/figures, as png, svg or pdf. Repeat it for several.",
    ),
]
Gif: TypeAlias = Annotated[bool, typer.Option("--gif", help="Also write DIR/replay.gif.")]
