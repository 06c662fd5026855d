"""`tracker follow`."""

from typing import Annotated

import typer

from tracker.cli.shared.options import ModelName, Particles, ScenarioFile, Seed


def follow(
    scenario: ScenarioFile,
    estimator: Annotated[
        str, typer.Option(metavar="NAME", help="pf, ekf, mapbe, mmse or mle.")
    ] = "pf",
    model: ModelName = None,
    seed: Seed = 0,
    particles: Particles = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for late readings.")
    ] = 0.5,
    forget: Annotated[
        float, typer.Option(metavar="SECONDS", help="Forget a tag after this much silence.")
    ] = 300.0,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Lines a second, if they have no times and are not live."),
    ] = None,
) -> None:
    """Track live from readings on standard input.

    Takes CSV, JSON Lines or DWM1001 lines, and prints one JSON estimate a line. Each tag is
    tracked on its own. The scenario gives the plan, anchors and model; its logs are not read.
    """
    from tracker.cli.shared.pipe import run
    from tracker.live.follower import LiveOptions

    run(scenario, model, LiveOptions(estimator, seed, particles, wait, forget), rate)
