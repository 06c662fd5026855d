"""The work of `tracker calibrate` for anchors whose x and y are blank."""

from collections.abc import Sequence

import numpy as np

from tracker.calibration.self_survey.procedure import SelfSurvey, survey_anchors
from tracker.cli.shared.console import progress_bar, remark, say, say_table
from tracker.errors import InputError
from tracker.formats.load_report import listed
from tracker.formats.scenario import Scenario
from tracker.models.presets import combine


def find_anchors(loaded: Sequence[Scenario], seed: int) -> SelfSurvey:
    """Find the scenarios' unplaced anchors, print them, and name those that stay unknown."""
    _require_one_site(loaded)
    unplaced = {name: anchor for s in loaded for name, anchor in s.unplaced.items()}
    recordings = [recording for scenario in loaded for recording in scenario.recordings.values()]
    model = combine(scenario.model for scenario in loaded)
    with progress_bar() as progress:
        survey = survey_anchors(recordings, unplaced, model, seed, progress)
    reasons = [f"Anchor {name!r} was not found: {why}." for name, why in survey.unfixed.items()]
    if not survey.covariances:
        raise InputError("\n".join(["The walk fixes no anchor, so nothing was written.", *reasons]))
    rows = []
    for name, covariance in survey.covariances.items():
        numbers = survey.anchors[name].x, survey.anchors[name].y, *np.sqrt(covariance.diagonal())
        rows.append([name, *(f"{metres:.2f}" for metres in numbers)])
    say_table(("anchor found", "x (m)", "y (m)", "sd x (m)", "sd y (m)"), rows)
    say()
    if reasons:
        left_out = (
            f"The model and the table leave out the {listed('anchor', list(survey.unfixed))}. "
            "To track with that table, list what it lacks under the log's `ignore`."
        )
        remark("warning", [*reasons, left_out])
    return survey


def _require_one_site(loaded: Sequence[Scenario]) -> None:
    sites = [(s.site.anchors, s.site.plan.bounds, s.site.agent_height) for s in loaded]
    for scenario, site in zip(loaded, sites, strict=True):
        if site != sites[0]:
            raise InputError(
                f"{scenario.path}: its plan, anchors or `agent.height` differ from those of "
                f"{loaded[0].path}. To find anchors, give scenarios that share them."
            )
