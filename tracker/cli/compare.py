"""`tracker compare`."""

from typing import Annotated

import typer

from tracker.cli.shared.figure_options import FigureFormats, Gif
from tracker.cli.shared.options import (
    Learn,
    ModelName,
    OutputFolder,
    Particles,
    SaveModel,
    ScenarioFile,
    Seed,
    Workers,
    items_of,
)

COMPARED = ("pf", "smoother", "ekf", "mapbe")


def compare(
    scenario: ScenarioFile,
    output: OutputFolder,
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="pf, smoother, ekf, mapbe, mmse, mle or knn. Repeat it, or use commas, for "
            "several.  [default: pf, smoother, ekf, mapbe; with radio maps, knn for mapbe]",
        ),
    ] = None,
    model: ModelName = None,
    seed: Seed = 0,
    particles: Particles = None,
    figures: FigureFormats = None,
    gif: Gif = False,
    learn: Learn = None,
    save_model: SaveModel = None,
    workers: Workers = None,
) -> None:
    """Run several estimators over a recording, and write a report.

    Writes report.html, and for each estimator a folder with the files that `replay` writes.
    """
    from tracker.cli.shared.replays import run
    from tracker.cli.shared.tag_replays import ReplayRequest

    names = list(dict.fromkeys(items_of(estimator) or COMPARED))
    options = model, seed, particles, figures or (), gif, learn, save_model
    if_mapped = () if estimator else (*COMPARED[:-1], "knn")
    run(
        ReplayRequest(
            scenario, output, names, *options, report=True, if_mapped=if_mapped, workers=workers
        )
    )
