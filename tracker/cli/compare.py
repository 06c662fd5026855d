"""`tracker compare`."""

from typing import Annotated

import typer

from tracker.cli.figure_options import FigureFormats, Gif
from tracker.cli.options import ModelName, OutputFolder, Particles, ScenarioFile, Seed

COMPARED = ("pf", "smoother", "ekf", "mapbe")


def compare(
    scenario: ScenarioFile,
    output: OutputFolder,
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="pf, smoother, ekf, mapbe, mmse or mle. Repeat it, or use commas, for several.  "
            f"[default: {', '.join(COMPARED)}]",
        ),
    ] = None,
    model: ModelName = None,
    seed: Seed = 0,
    particles: Particles = None,
    figures: FigureFormats = None,
    gif: Gif = False,
) -> None:
    """Run several estimators over a recording, and write a report.

    Writes report.html, and for each estimator a folder with the files that `replay` writes.
    """
    from tracker.cli.replaying import Job, run

    asked = [name.strip() for text in estimator or COMPARED for name in text.split(",")]
    names = list(dict.fromkeys(asked))
    run(Job(scenario, output, names, model, seed, particles, figures or (), gif, report=True))
