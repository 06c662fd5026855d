"""`tracker calibrate`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tracker.cli.shared.console import printable, progress_bar, remark, say, say_table
from tracker.cli.shared.options import Seed, Workers

if TYPE_CHECKING:
    from tracker.models.parameters import Model
    from tracker.models.recording import Recording


class Method(StrEnum):
    robust = "robust"
    paper = "paper"


def calibrate(
    context: typer.Context,
    scenarios: Annotated[
        list[Path], typer.Argument(metavar="SCENARIO...", help="Training scenarios.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")
    ],
    method: Annotated[
        Method, typer.Option(help="Our robust model, or the paper's own procedure.")
    ] = Method.robust,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="A preset or model file to start from."),
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to draw the fit.  [default: beside the model]"),
    ] = None,
    wall_thickness: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="The paper method's wall thickness.  [default: 0.35]"),
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
) -> None:
    """Fit a model to recordings, with truth or without. Find anchors with blank x and y."""
    from tracker.workers import cores, spare_process

    if method is Method.robust and (workers or cores()) > 1:
        context.with_resource(spare_process("tracker.calibration.tuning"))

    from tracker.checks.warnings import warnings_for
    from tracker.errors import InputError
    from tracker.formats.config.model_file import save_model
    from tracker.formats.results.anchor_table import anchors_path, write_surveyed_anchors
    from tracker.formats.results.output import atomic_write, require_not_input
    from tracker.formats.results.tracks import require_writable
    from tracker.formats.results.walls import walls_paths
    from tracker.formats.scenario import load_unsurveyed
    from tracker.models.presets import combine

    figure = figure or output.parent / f"{output.stem}.fit.png"
    if figure.suffix.lower() not in (".png", ".svg", ".pdf") or figure == output:
        raise InputError(f"{figure}: the figure needs a .png, .svg or .pdf file of its own.")
    if wall_thickness is not None and method is Method.robust:
        raise InputError("--wall-thickness belongs to --method paper.")
    loaded = [load_unsurveyed(path, model) for path in scenarios]
    for scenario in loaded:
        remark("note", scenario.notes)
        remark("warning", warnings_for(scenario))
        for path in (output, figure):
            require_not_input(path, scenario.inputs)
    recordings = [recording for scenario in loaded for recording in scenario.recordings.values()]

    if not any(scenario.site.anchors or scenario.unplaced for scenario in loaded):
        from tracker.cli.shared.radio_maps import calibrate_radio_maps

        if method is Method.paper:
            raise InputError("--method paper needs `anchors`.")
        calibrate_radio_maps(loaded, output, figure, seed)
        return

    if method is Method.robust:
        if figure.resolve() in (path.resolve() for path in walls_paths(output)):
            raise InputError(f"{figure} is the picture of the walls. Give --figure another name.")
        require_writable([output, *walls_paths(output)], [p for s in loaded for p in s.inputs])

    if any(scenario.unplaced for scenario in loaded):
        from tracker.cli.shared.self_survey import find_anchors

        table = anchors_path(output)
        require_writable([output, figure, table], [path for s in loaded for path in s.inputs])
        survey = find_anchors(loaded, seed)
        # Written at once, so that the positions are kept even if no model can be fitted.
        write_surveyed_anchors(table, survey.anchors, survey.covariances, loaded[0].projection)
        say(f"Wrote {table}")
        recordings = [r for r in map(survey.applied, recordings) if len(r.log)]

    # Both files are opened first, so that a bad path is refused before the long work.
    with atomic_write(output) as model_file, atomic_write(figure) as figure_file:
        if method is Method.paper:
            recordings = [stay for recording in recordings for stay in recording.by_floor()]
            fitted = _by_paper(recordings, wall_thickness, seed)
        else:
            start = combine(scenario.model for scenario in loaded)
            fitted, recordings = _by_robust(recordings, start, seed, workers)
        from tracker.report.fit import draw_fit

        sources = "; ".join(s.name + " (simulated)" * s.simulated for s in loaded)
        save_model(fitted, model_file, printable(f"Fitted by the {method} method to: {sources}"))
        draw_fit(recordings, fitted).savefig(figure_file, dpi=150)
    say(f"Wrote {output} and {figure}")
    if method is Method.robust:
        from tracker.cli.shared.audit import write_audit

        write_audit(loaded, recordings, fitted, output)


def _by_robust(
    recordings: "list[Recording]", start: "Model", seed: int, workers: int | None
) -> "tuple[Model, list[Recording]]":
    from tracker.calibration import robust

    with progress_bar() as progress:
        result = robust.calibrate(recordings, start, seed, progress, workers)
    for estimator, choices in result.choices.items():
        rows = [choice.row for choice in choices]
        say_table((estimator, "chosen", "mean error on held-back stretches (m)"), rows, left=3)
        say()
    remark("note", result.notes)
    remark("warning", result.warnings)
    return result.model, list(result.recordings)


def _by_paper(recordings: "list[Recording]", wall_thickness: float | None, seed: int) -> "Model":
    from tracker.calibration.paper import calibrate_paper

    given = {} if wall_thickness is None else {"wall_thickness": wall_thickness}
    result = calibrate_paper(recordings, seed=seed, **given)
    for title, header, rows in result.tables:
        say(title)
        say_table(header, rows)
        say()
    remark("note", result.notes)
    return result.model
