"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from tracker.errors import InputError

ScenarioFile: TypeAlias = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file.", show_default=False)
]
OutputFolder: TypeAlias = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
]
ModelName: TypeAlias = Annotated[
    str | None,
    typer.Option("--model", metavar="MODEL", help="A preset or a model file, for the scenario's."),
]
Seed: TypeAlias = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same result.")
]
Particles: TypeAlias = Annotated[
    int | None,
    typer.Option("--particles", metavar="N", help="Particles while tracking.  [default: 2000]"),
]
Workers: TypeAlias = Annotated[
    int | None,
    typer.Option("--workers", min=1, metavar="N", help="Processes.  [default: one for each core]"),
]
Learn: TypeAlias = Annotated[
    bool | None,
    typer.Option(
        "--learn/--no-learn", show_default=False,
        help="Learn the kit and the building while tracking.  [default: with a robust preset]",
    ),
]  # fmt: skip
SaveModel: TypeAlias = Annotated[
    Path | None,
    typer.Option("--save-model", metavar="FILE", help="Write what was learned as a model file."),
]


def items_of(lists: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or parted by commas."""
    items = [item.strip() for text in lists or () for item in text.split(",")]
    if "" in items:
        raise InputError(f"The list {','.join(items)!r} has an empty item. Write it as a,b,c.")
    return items
