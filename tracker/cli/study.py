"""`tracker study`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from tracker.cli.shared.console import printable, progress_bar, remark, say, say_table
from tracker.cli.shared.options import ModelName, OutputFolder, ScenarioFile, Seed
from tracker.errors import InputError

if TYPE_CHECKING:
    from tracker.formats.scenario import Scenario
    from tracker.study.scores import Scores

_FILES = "sites.csv", "study.json", "errors.png", "surfaces.png"


class Form(StrEnum):
    gaussian = "gaussian"
    softened = "softened"
    exact = "exact"


class SensorOption(StrEnum):
    range = "range"
    rss = "rss"


def study(
    scenario: ScenarioFile,
    output: OutputFolder,
    model: ModelName = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Fit on a quarter of the links, and study the rest.")
    ] = False,
    runs: Annotated[int, typer.Option(metavar="N", help="Random draws of readings.")] = 20_000,
    most_anchors: Annotated[int, typer.Option(metavar="N", help="Anchors in one run.")] = 5,
    error_rates: Annotated[
        str, typer.Option(metavar="LIST", help="How often the MLE's NLOS detector errs.")
    ] = "0.1,0.3",
    form: Annotated[
        Form | None, typer.Option(help="The MLE's NLOS density.  [default: as in the paper]")
    ] = None,
    sites: Annotated[
        int, typer.Option(metavar="N", help="Sites for a moving log. A survey has its own.")
    ] = 16,
    sensor: Annotated[SensorOption | None, typer.Option(help="For a log that holds both.")] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers", "--jobs", metavar="N", help="Local processes.  [default: one a core]"
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Run the paper's experiment: the MAPBE against the MLE.

    Each run takes a random site and one reading from each of a few anchors. Writes DIR/sites.csv,
    study.json, errors.png and surfaces.png.
    """
    from tracker.evaluation.oracle import CAVEAT
    from tracker.formats.results.tracks import require_writable
    from tracker.formats.scenario import load_scenario
    from tracker.study.experiment import Design, run_study
    from tracker.study.scores import Scores

    if fit and model is not None:
        raise InputError("--fit makes its own model. Leave out --model or --fit.")
    if workers is not None and scheduler is not None:
        raise InputError("A Dask cluster has its own workers. Leave out --jobs or --scheduler.")
    design = Design(
        runs=runs, most_anchors=most_anchors, error_rates=_rates(error_rates), sites=sites,
        form=cast(Any, form and form.value), sensor=cast(Any, sensor and sensor.value),
        fit=fit, seed=seed,
    )  # fmt: skip
    loaded = load_scenario(scenario, model)
    remark("note", loaded.notes)
    require_writable([output / name for name in _FILES], loaded.inputs)
    with progress_bar() as progress:
        done = run_study(
            loaded.recording, loaded.model, design,
            workers=workers, scheduler=scheduler, progress=progress,
        )  # fmt: skip
    remark("note", done.notes)
    scores = Scores.of(done)
    title = printable(loaded.name) + " (simulated)" * loaded.simulated
    _write(output, loaded, scores, title)
    say(f"{title}: {len(done.runs):,} runs, with at most {most_anchors} anchors\n")
    _print(scores)
    say(f"\n{CAVEAT}\nWrote {output}: {', '.join(_FILES)}")


def _rates(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"--error-rates takes numbers such as 0.1,0.3, not {text!r}.") from None


def _print(scores: "Scores") -> None:
    labels = scores.study.labels
    rows = [
        [name, str(runs), *(f"{error:.2f}" for error in errors)]
        for name, runs, errors in zip(scores.names, scores.runs, scores.by_site[0], strict=True)
    ]
    say("Median error (m) at each site. The number after MLE is its detector's error rate.")
    say_table(["site", "runs", *labels], rows)
    ratios = [["", ""], *([str(ratio) for ratio in both] for both in scores.ratios)]
    rows = [
        [label, f"{median:.2f}", of_medians, f"{rmse:.2f}", of_rmses]
        for label, (median, rmse), (of_medians, of_rmses) in zip(
            labels, scores.overall.T, ratios, strict=True
        )
    ]
    say("\nMeans over the sites, and their ratios to the MAPBE's, with 95% confidence intervals.")
    say_table(["estimator", "median (m)", "ratio", "RMSE (m)", "ratio"], rows)


def _write(output: Path, scenario: "Scenario", scores: "Scores", title: str) -> None:
    from tracker.formats.results.export import write_table
    from tracker.formats.results.output import atomic_write
    from tracker.formats.results.tracks import write_metrics
    from tracker.report.pictures import quiet_fonts
    from tracker.report.study import draw_errors, draw_surfaces

    table, summary, *pictures = (output / name for name in _FILES)
    model = "fitted by the paper's method" if scores.study.design.fit else scenario.model_name
    about = {"scenario": scenario.name, "simulated": scenario.simulated, "model": model}
    write_table(table, scores.header(), scores.rows())
    write_metrics(summary, about | scores.summary())
    figures = draw_errors(scores, title), draw_surfaces(scores.study, title)
    for path, figure in zip(pictures, figures, strict=True):
        with atomic_write(path) as temporary, quiet_fonts():
            figure.savefig(temporary, dpi=150)
