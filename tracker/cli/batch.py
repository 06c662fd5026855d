"""`tracker batch`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from tracker.cli.shared.console import progress_bar, remark, say, say_table
from tracker.cli.shared.options import items_of
from tracker.errors import InputError

_Values: TypeAlias = list[str] | None

_GROUPS_SHOWN, _FAULTS_SHOWN = 40, 5


def _option(name: str, metavar: str, meaning: str) -> Any:
    return typer.Option(name, metavar=metavar, help=meaning, show_default=False)


def batch(
    scenarios: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO...", help="Scenario files.", show_default=False),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The CSV table to write or resume."),
    ],
    estimator: Annotated[
        _Values, _option("--estimator", "LIST", "Such as pf,smoother,ekf.  [default: pf]")
    ] = None,
    model: Annotated[
        _Values, _option("--model", "LIST", "Presets or model files, for each scenario's own.")
    ] = None,
    tag: Annotated[_Values, _option("--tag", "LIST", "Tags to track.  [default: all]")] = None,
    particles: Annotated[
        _Values, _option("--particles", "LIST", "Such as 500,2000.  [default: 2000]")
    ] = None,
    seed: Annotated[_Values, _option("--seed", "LIST", "Such as 0-9 or 1,5.  [default: 0]")] = None,
    settings: Annotated[
        _Values, _option("--set", "KEY=LIST", "Values of a model key, such as motion.speed=0.5,1.")
    ] = None,
    workers: Annotated[
        int | None, _option("--workers", "N", "Local processes.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, _option("--scheduler", "ADDRESS", "Run on the Dask cluster at this address.")
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Drop rows of FILE that this batch does not ask for."),
    ] = False,
) -> None:
    """Run many scenarios, seeds or settings into one table.

    Every combination of the lists is a job. Part a list with commas, or repeat its option. Run the
    same command again to resume. It exits with 1 if any job failed.
    """
    from tracker.batch.runner import run_batch
    from tracker.batch.sweep import MOST_JOBS, Sweep

    sweep = Sweep(
        scenarios,
        estimators=items_of(estimator) or Sweep.estimators,
        models=_models(model),
        tags=items_of(tag),
        particles=_numbers(particles, "--particles", MOST_JOBS) or Sweep.particles,
        seeds=_numbers(seed, "--seed", MOST_JOBS) or Sweep.seeds,
        parameters=_parameters(settings),
    )
    try:
        with progress_bar() as progress:
            rows = run_batch(
                sweep, output, workers=workers, scheduler=scheduler, overwrite=overwrite,
                progress=progress,
            )  # fmt: skip
    except KeyboardInterrupt:
        remark("note", ["interrupted. Run the same command again to resume."])
        raise typer.Exit(130) from None

    finished = [row for row in rows if row["status"] == "ok"]
    _summarise(finished, ["scenario", "tag", "model", "estimator", "particles", *sweep.parameters])
    say(f"Wrote {output}: {len(finished):,} of {len(rows):,} jobs succeeded.")
    causes = list(dict.fromkeys(str(row["error"]) for row in rows if row["status"] == "failed"))
    remark("failed", causes[:_FAULTS_SHOWN])
    if causes:
        raise typer.Exit(1)


def _models(lists: _Values) -> list[str]:
    """A file's name may hold a comma."""
    return [
        m for text in lists or () for m in ([text] if Path(text).is_file() else items_of([text]))
    ]


def _numbers(lists: _Values, option: str, most: int) -> list[int]:
    numbers: list[int] = []
    for item in items_of(lists):
        span = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", item)
        if not span or not (run := range(int(span[1]), int(span[2] or span[1]) + 1)):
            raise InputError(f"{option} takes whole numbers such as 1,5 or 1-9, not {item!r}.")
        if len(numbers) + len(run) > most:
            raise InputError(f"{option} lists more than {most:,} numbers. Split the batch.")
        numbers += run
    return numbers


def _parameters(settings: _Values) -> dict[str, list[str]]:
    parameters: dict[str, list[str]] = {}
    for setting in settings or ():
        key, _, values = (part.strip() for part in setting.partition("="))
        if "." not in key or not values:
            raise InputError(
                f"--set takes a model's key and values, as in motion.speed=0.5,1, not {setting!r}."
            )
        parameters.setdefault(key, []).extend(items_of([values]))
    return parameters


def _summarise(rows: Sequence[Mapping[str, Any]], labels: list[str]) -> None:
    """Print the errors, averaged over seeds, against the labels that differ."""
    shown = [name for name in labels if len({row[name] for row in rows} - {None}) > 1]
    shown = shown or ["scenario"]
    groups: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for row in rows:
        if row["scored"]:
            key = tuple("" if row[name] is None else str(row[name]) for name in shown)
            groups.setdefault(key, []).append(row)
    if not 0 < len(groups) <= _GROUPS_SHOWN:
        return
    errors = "median", "rmse", "p90"
    lines = [
        [
            *key,
            str(len(runs)),
            *(f"{sum(run[name] for run in runs) / len(runs):.2f}" for name in errors),
            "simulated" if runs[0]["simulated"] == "yes" else "recorded",
        ]
        for key, runs in groups.items()
    ]
    say_table([*shown, "runs", *(f"{name} (m)" for name in errors), "data"], lines)
