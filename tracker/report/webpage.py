"""report.html: one file that needs no network. Its markup, style and scripts are in page/."""

from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from tracker.evaluation.replay import SHOWN_PARTICLES
from tracker.formats.results.output import atomic_write
from tracker.report.comparison import Comparison
from tracker.report.errors import Errors
from tracker.report.frames import Frames
from tracker.report.learned import anchor_changes, shared_changes
from tracker.report.payload import payload_of
from tracker.report.pooled import Pool
from tracker.report.style import LOOKS, OUTLINES
from tracker.report.table import columns_of
from tracker.report.templates import rendered


def write_report(path: Path, comparison: Comparison) -> None:
    """The page of one comparison."""
    frames, errors = Frames.of(comparison), Errors.of(comparison.recording, comparison.tracks)
    _render(
        path, "report.html",
        comparison=comparison, scenario=comparison.scenario, errors=errors,
        payload=payload_of(comparison, frames, errors), shown_particles=SHOWN_PARTICLES,
    )  # fmt: skip


def write_index(path: Path, reports: Mapping[str, Comparison], pool: Pool | None = None) -> None:
    """The page that lists several tags, given each one's comparison by the name of its folder."""
    links = {f"{quote(folder)}/{path.name}": each for folder, each in reports.items()}
    _render(
        path, "tags.html", scenario=next(iter(reports.values())).scenario, links=links, pool=pool
    )


def _verdict(comparison: Comparison) -> str:
    """The table's main result in a sentence or two, whichever estimator it favours."""
    medians = {run.estimator: run.accuracy.median for run in comparison.runs if run.accuracy}
    if not medians:
        return (
            f"{comparison.scoring} The table and charts show the uncertainty that each estimator "
            "states, which does not tell which is nearest."
        )
    best, *others = sorted(medians, key=medians.__getitem__)
    if not others:
        return f"The {LOOKS[best].prose} has a median error of {medians[best]:.2f} m."
    words = f"The {LOOKS[best].prose} has the smallest median error, {medians[best]:.2f} m."
    if best == "smoother" and len(others) > 1:
        best, *others = others
        words += f" Of those that can run live, the {LOOKS[best].prose} leads with"
        return f"{words} {medians[best]:.2f} m, and the {_next(others[0], medians)}."
    return f"{words} The {_next(others[0], medians)}."


def _next(name: str, medians: Mapping[str, float]) -> str:
    return f"{LOOKS[name].prose} follows with {medians[name]:.2f} m"


def _render(path: Path, template: str, **values: object) -> None:
    text = rendered(
        template, looks=LOOKS, outlines=OUTLINES, columns_of=columns_of, verdict=_verdict,
        shared_changes=shared_changes, anchor_changes=anchor_changes, **values,
    )  # fmt: skip
    with atomic_write(path) as temporary:
        temporary.write_text(text, "utf-8", errors="backslashreplace")
