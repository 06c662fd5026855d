"""The audit of the plan, as `tracker calibrate` writes and prints it."""

from collections.abc import Sequence
from pathlib import Path

from tracker.calibration.audit import AuditedWall, audit_plan
from tracker.cli.shared.console import remark, say
from tracker.formats.results.output import atomic_write
from tracker.formats.results.walls import walls_paths, write_walls
from tracker.formats.scenario import Scenario
from tracker.models.parameters import Model
from tracker.models.recording import Recording
from tracker.report.walls import draw_walls

_MOST_PRINTED = 5
"""Findings. More would push the other warnings off the screen."""
_ADVICE = {
    "not_on_plan": "The radio feels a wall at {}, which the plan lacks: it adds {}. "
    "Look there, and draw it if it is a wall.",
    "not_there": "The tag and the radio both pass through the wall at {}: it adds {}. "
    "Take it off the plan, or draw its door.",
}


def write_audit(
    loaded: Sequence[Scenario], recordings: Sequence[Recording], model: Model, output: Path
) -> None:
    """For the `recordings` to which `model` was fitted, beside its file `output`."""
    surveyed = [s for s in loaded if any(r.truth is not None for r in s.recordings.values())]
    scenario = (surveyed or loaded)[0]
    if (audit := audit_plan(scenario.site, recordings, model, bool(surveyed))) is None:
        remark("note", ["The scenarios have different plans, so the walls were not audited."])
        return
    table, picture = walls_paths(output)
    write_walls(table, audit, scenario.projection)
    with atomic_write(picture) as temporary:
        draw_walls(audit, recordings).savefig(temporary, dpi=150)
    if not surveyed:
        remark("note", ["With no truth, the audit gives each wall's loss, but no findings."])
    remark("warning", warnings_of(audit.faults, audit.unit))
    say(f"Wrote {table} and {picture}")


def warnings_of(faults: Sequence[AuditedWall], unit: str) -> list[str]:
    """The first few findings, each with its place and what to do, and a count of the rest."""
    sentences = []
    for fault in faults[:_MOST_PRINTED]:
        x, y = fault.geometry.centroid.coords[0]
        place = f"({x:.1f}, {y:.1f})" + f" on floor {fault.floor}" * bool(fault.floor)
        loss = f"{fault.loss:z.2f} ± {fault.sd:.2f} {unit}"
        sentences.append(_ADVICE[str(fault.finding)].format(place, loss))
    if rest := len(faults) - len(sentences):
        sentences.append(f"The audit's picture and GeoJSON mark {rest} more.")
    return sentences
