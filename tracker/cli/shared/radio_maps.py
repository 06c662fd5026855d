"""The work of `tracker calibrate` for transmitters at unknown places."""

from collections.abc import Sequence
from pathlib import Path

from tracker.calibration.radio_map.procedure import calibrate_radio_map
from tracker.cli.shared.console import printable, progress_bar, remark, say, say_table
from tracker.formats.config.model_file import save_model, survey_path
from tracker.formats.results.output import atomic_write
from tracker.formats.results.tracks import require_writable
from tracker.formats.scenario import Scenario
from tracker.models.presets import combine
from tracker.report.pictures import quiet_fonts
from tracker.report.radio_map import draw_survey


def calibrate_radio_maps(loaded: Sequence[Scenario], output: Path, figure: Path, seed: int) -> None:
    """Fit, print what was chosen, and write the model, its arrays and its figure."""
    inputs = [path for scenario in loaded for path in scenario.inputs]
    require_writable([output, survey_path(output), figure], inputs)
    recordings = [recording for scenario in loaded for recording in scenario.recordings.values()]
    with progress_bar() as progress:
        result = calibrate_radio_map(recordings, combine(s.model for s in loaded), seed, progress)
    for part, choices in result.choices.items():
        rows = [choice.row for choice in choices]
        measure = (
            "error of held-back scans (dB)"
            if part == "radio map"
            else "mean error on held-back walks (m)"
        )
        say_table((part, "chosen", measure), rows, left=3)
        say()
    remark("note", result.notes)
    sources = "; ".join(s.name + " (simulated)" * s.simulated for s in loaded)
    with atomic_write(figure) as figure_file, quiet_fonts():
        draw_survey(recordings[0].site.plan, result.model).savefig(figure_file, dpi=150)
        save_model(result.model, output, printable(f"Radio maps, fitted to: {sources}"))
    say(f"Wrote {output}, {survey_path(output)} and {figure}")
