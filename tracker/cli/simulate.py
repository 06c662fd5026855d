"""`tracker simulate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tracker.cli.shared.console import remark, say
from tracker.cli.shared.options import ModelName, OutputFolder, Seed
from tracker.errors import InputError

_SECONDS, _ROUNDS = 120.0, 50


class KindOption(StrEnum):
    range = "range"
    toa = "toa"
    tdoa = "tdoa"
    rss = "rss"


def simulate(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO", help="A scenario, whose logs are not read; or a plan by itself."
        ),
    ],
    output: OutputFolder,
    anchors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of anchors, for the scenario's.")
    ] = None,
    kind: Annotated[
        KindOption | None,
        typer.Option(help="What is measured.  [default: as the scenario or model]"),
    ] = None,
    model: ModelName = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="The length of the walk.  [default: 120]")
    ] = None,
    sites: Annotated[
        int | None, typer.Option(metavar="N", help="Survey this many fixed sites, with no walk.")
    ] = None,
    rounds: Annotated[
        int | None, typer.Option(metavar="N", help="Readings of each surveyed link.  [default: 50]")
    ] = None,
    site_anchors: Annotated[
        bool, typer.Option("--site-anchors", help="The sites are the anchors, as in the paper.")
    ] = False,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Rounds of readings a second.")] = 5.0,
    dropouts: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Of clear readings.  [default: 0.05; 0 in a survey]"),
    ] = None,
    outliers: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Of all readings.  [default: 0.01; 0 in a survey]"),
    ] = None,
    seed: Seed = 0,
    wall_spread: Annotated[
        float,
        typer.Option(metavar="SD", help="Of the logarithm of each wall's loss. Try 0.8."),
    ] = 0.0,
    wall_seed: Annotated[
        int, typer.Option(metavar="N", help="Draws the walls' losses, whatever --seed is.")
    ] = 0,
) -> None:
    """Write a scenario of a simulated walk or survey on any plan."""
    from dataclasses import replace

    from tracker.formats.config.simulation_setup import load_simulation_setup
    from tracker.formats.load_report import counted
    from tracker.formats.results.export import write_scenario
    from tracker.simulation.radio import Radio, simulate_sites, simulate_walk

    if sites is None and (rounds is not None or site_anchors):
        raise InputError("--rounds and --site-anchors belong to a survey. Add --sites N.")
    if sites is not None and seconds is not None:
        raise InputError("--seconds belongs to a walk, and --sites to a survey. Leave out one.")
    if site_anchors and anchors is not None:
        raise InputError("Give either --anchors or --site-anchors.")
    setup = load_simulation_setup(source, anchors, model, kind and kind.value)
    remark("note", setup.notes)
    site = replace(setup.site, anchors={}) if site_anchors else setup.site
    if not site.anchors and sites is None:
        raise InputError(f"{source} has no anchors. Give a table of them with --anchors FILE.")

    flaws = Radio() if sites is None else Radio(dropouts=0, outliers=0)
    radio = Radio(
        setup.reading_kind,
        rate,
        flaws.dropouts if dropouts is None else dropouts,
        flaws.outliers if outliers is None else outliers,
        wall_spread,
        wall_seed,
    )
    if sites is None:
        seconds = _SECONDS if seconds is None else seconds
        recording = simulate_walk(site, setup.model, radio, seconds=seconds, seed=seed)
        what = f"a walk of {seconds:g} s"
    else:
        rounds = _ROUNDS if rounds is None else rounds
        recording = simulate_sites(site, setup.model, radio, sites, rounds=rounds, seed=seed)
        what = f"a survey of {counted(sites, 'site')}"
    path = write_scenario(
        output, recording, name=f"{setup.name}: {what}", kind=setup.kind,
        model=setup.preset or setup.model,
    )  # fmt: skip
    say(f"Wrote {path}: {what}, with {len(recording.log):,} simulated {setup.kind} readings.")
