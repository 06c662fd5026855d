"""`tracker init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tracker.cli.shared.console import remark, say, say_table

_SHOWN = 30


def init(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The floor plan.")],
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="Logs, and any truth, odometry or table of anchors."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="The scenario, or its folder.")
    ] = Path("scenario.yaml"),
    level: Annotated[
        str | None, typer.Option(metavar="NAME", help="The plan's floor, or a PDF's page.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="The size of a pixel, or of a PDF's point."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the scenario.")] = False,
) -> None:
    """Write a first scenario for your plan and logs.

    Each guess has a comment, and the first readings are printed. The anchors that were heard go
    into anchors.csv, beside the scenario, for you to fill in. An existing table is kept.
    """
    from tracker.checks.draft import draft_scenario
    from tracker.errors import InputError
    from tracker.formats.results.export import write_table
    from tracker.formats.results.output import atomic_write

    if output.suffix.lower() not in (".yaml", ".yml"):
        output /= "scenario.yaml"
    if output.exists() and not force:
        raise InputError(f"{output} exists. Choose another with -o, or replace it with --force.")
    table, keys = output.with_name("anchors.csv"), {"level": level, "resolution": resolution}
    draft = draft_scenario(plan, logs, table, {k: v for k, v in keys.items() if v is not None})
    heard, kept = sorted(draft.to_survey.items()), table.exists()
    with atomic_write(output, [plan, *logs]) as temporary:
        temporary.write_text("\n".join(draft.lines) + "\n", encoding="utf-8")
        if heard and not kept:
            write_table(table, ("id", "x", "y"), [(name, "", "") for name, _ in heard])
    for label, text in draft.facts:
        say(f"{label:<10}{text}")
    for name, rows in draft.samples.items():
        say(f"\nThe first readings of {name}:")
        say_table(("time", "tag", "anchor", "value"), rows, left=3)
    if heard:
        say()
        most = draft.to_survey.most_common(_SHOWN)
        say_table(("anchor", "readings"), [(name, f"{count:,}") for name, count in most])
    say(f"\nWrote {output}" + (f" and {table}" if heard and not kept else ""))
    if heard and kept:
        say(f"{table} was there already, and is kept. See that it lists these anchors.")
    elif heard:
        say(f"Fill in x and y in {table}, and delete the row of any id that is no anchor.")
    say(f"Then run: tracker check {shlex.quote(str(output))} -o check.png")
    remark("note", draft.notes)
    remark("to do", draft.doubts)
