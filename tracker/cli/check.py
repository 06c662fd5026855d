"""`tracker check`."""

from pathlib import Path
from typing import Annotated

import typer

from tracker.cli.shared.console import remark, say, say_table


def check(
    scenario: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file, or a plan by itself.", show_default=False
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Draw it, as .png, .svg or .pdf."),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on a warning.")] = False,
    level: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a plan by itself: its floor or page.")
    ] = None,
    resolution: Annotated[
        float | None, typer.Option(metavar="METRES", help="Likewise: the size of a pixel or point.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="Likewise: m, cm, mm, ft or in.")
    ] = None,
    layers: Annotated[
        str | None, typer.Option(metavar="A,B", help="Likewise: the layers that are walls.")
    ] = None,
) -> None:
    """Say what was understood of a scenario, and what looks wrong."""
    from tracker.checks.inspection import inspect

    keys = {"level": level, "resolution": resolution, "unit": unit}
    given = {key: value for key, value in keys.items() if value is not None}
    found = inspect(scenario, given | ({"layers": layers.split(",")} if layers else {}))
    for label, text in found.facts:
        say(f"{label:<10}{text}")
    if found.readings:
        say()
        say_table(found.readings[0], found.readings[1:])
    if output is not None:
        from tracker.report.inspection import save_inspection

        save_inspection(output, found)
        say(f"\nWrote {output}")
    remark("note", found.notes)
    remark("warning", found.warnings)
    if not found.warnings:
        say("\nNothing looks wrong.")
    elif strict:
        raise typer.Exit(1)
