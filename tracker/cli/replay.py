"""`tracker replay`."""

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
)


def replay(
    scenario: ScenarioFile,
    output: OutputFolder,
    estimator: Annotated[
        str, typer.Option(metavar="NAME", help="pf, smoother, ekf, mapbe, mmse, mle or knn.")
    ] = "pf",
    model: ModelName = None,
    seed: Seed = 0,
    particles: Particles = None,
    figures: FigureFormats = None,
    gif: Gif = False,
    learn: Learn = None,
    save_model: SaveModel = None,
    workers: Workers = None,
) -> None:
    """Run one estimator over a recording.

    Writes track.csv, track.tum, track.png and metrics.json. Any truth is used for scoring only.
    """
    from tracker.cli.shared.replays import run
    from tracker.cli.shared.tag_replays import ReplayRequest

    options = model, seed, particles, figures or (), gif, learn, save_model
    run(ReplayRequest(scenario, output, [estimator], *options, workers=workers))
